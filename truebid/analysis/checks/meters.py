"""Validate the fitted demands, and two simple guesses, against the meters."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from truebid.analysis.checks.examination import Examination
from truebid.analysis.checks.verdicts import Answer, Finding, answer_of, errors_in_words
from truebid.analysis.estimates import Estimate, Real
from truebid.calibrate.calibration import Calibration
from truebid.calibrate.priors.centres import nearest_allowed
from truebid.calibrate.priors.demands import guess_demands, interval_ends, unaided_guess
from truebid.calibrate.priors.weights import was_learnt_on
from truebid.display import Table, number, percent, sentences
from truebid.errors import Obstacle
from truebid.models.arrays import SAME_MWH, Flags, Floats, ratio, rmse
from truebid.observed.hours import meters_of
from truebid.parallel import Progress

GUESSES = {
    "rmse_mwh": "Estimated demands",
    "history_rmse_mwh": "History alone",
    "by_size_rmse_mwh": "Gap shared by size",
    "reports_rmse_mwh": "The reports",
}


@dataclass(frozen=True)
class Errors:
    rmse_mwh: Real
    history_rmse_mwh: Real
    by_size_rmse_mwh: Real
    reports_rmse_mwh: Real
    ratio: Real
    metered_shortfall_mwh: Real
    fitted_shortfall_mwh: Real
    #: Of the demands' intervals, and of the model's ranges.
    coverage: Real
    model_range_coverage: Real
    over_reported: Real


@dataclass(frozen=True)
class Meters(Errors, Finding):
    against_size: Estimate | None
    #: Whether the demands that are judged had seen the meters, as in truebid 0.3 they could.
    fitted_to_meters: bool
    #: Whether this is a market that the history prior was learnt on.
    learnt_here: bool
    players: dict[str, Errors]
    given_totals: bool = False
    #: The run's own demands use the meters, so an estimate that has not seen them is judged.
    stands_in: bool = False

    title = "Meters"
    question = "Are the demands nearer the meters than sharing the gap by size is?"

    def answer(self) -> Answer:
        return Answer.NO_TEST if self.fitted_to_meters else answer_of(self.against_size, 1)

    def figure(self) -> str:
        errors = errors_in_words(self.rmse_mwh, "sharing", self.by_size_rmse_mwh, self.against_size)
        if self.fitted_to_meters:
            return f"{errors}, but this fit was given the meters"
        return f"{errors}, but the prior was learnt on this market" if self.learnt_here else errors

    def explanation(self) -> str:
        return sentences(
            "This run's own demands use the meters, so these figures are for the estimate that"
            " truebid makes without them."
            if self.stands_in
            else "",
            f"The {'estimated' if self.stands_in else 'fitted'} demands miss the meters by"
            f" {number(self.rmse_mwh)} MWh, and the reports miss them by"
            f" {number(self.reports_rmse_mwh)}.",
            f"The intervals aim at 90%, and cover {percent(self.coverage, 0)} of the meters.",
            "This fit was given the meters, so that is no test." if self.fitted_to_meters else "",
            "It was given meter totals, which sharing by size was not."
            if self.given_totals
            else "",
            "The prior and the intervals were learnt partly on this market, so this is no"
            " independent test."
            if self.learnt_here
            else "",
        )

    def clause(self) -> str:
        nearer = {
            Answer.YES: "nearer the meters than",
            Answer.NO: "further from the meters than",
            Answer.UNCLEAR: "not clearly nearer the meters than",
        }.get(self.answer())
        return f"the demands are {nearer} sharing the gap by size" if nearer else ""

    def tables(self) -> list[Table]:
        headings = {key: title.replace(" ", "\n", 1) for key, title in GUESSES.items()}
        headings["metered_shortfall_mwh"] = "Shortfall,\nmetered"
        headings["fitted_shortfall_mwh"] = "Shortfall,\nestimated"
        rows = (
            {"Player": name}
            | {heading: number(getattr(one, key)) for key, heading in headings.items()}
            | {"Coverage": percent(one.coverage, 0)}
            for name, one in [*self.players.items(), ("All", self)]
        )
        title = "In the fit slots: the RMSE against the meters, and the mean shortfalls (MWh)"
        return [Table.of(title, rows)]


def check_meters(exam: Examination, _: Progress) -> Meters:
    if meters := validate(exam.run, exam.ranges):
        return meters
    raise Obstacle("no fit slot has a meter")


def validate(run: Calibration, ranges: pd.DataFrame | None = None) -> Meters | None:
    """Over the fit slots that have a meter, overall and for each player. None with no meter."""
    slots = run.fitted.slots
    hours = slots.history
    meters = meters_of(run.loads, slots)
    if not (known := np.isfinite(meters)).any():
        return None
    history = unaided_guess(hours, run.settings).demands[slots.rows_in(hours)]
    demands, stands_in = run.fitted.solution.demands, run.settings.prior == "metered"
    low, high = _ends(run.intervals if ranges is None else ranges, "demand_mwh", meters)
    if stands_in:
        # The fit, its ranges and the intervals that reach them have all seen the meters.
        guess, rows, ranges = (
            guess_demands(hours, run.loads, run.settings),
            slots.rows_in(hours),
            None,
        )
        demands = nearest_allowed(slots, guess.demands[rows])
        low, high = (end[rows] for end in interval_ends(guess))
        low, high = np.minimum(low, demands), np.maximum(high, demands)
    fitted = demands - meters
    by_size = slots.demands_by_size - meters
    from_history = nearest_allowed(slots, history) - meters
    reported = slots.reports - meters
    covered = _covers(low, high, meters)
    in_range = walked = np.zeros(meters.shape, dtype=bool)
    if ranges is not None:
        low, high = _ends(ranges, "model_demand_mwh", meters)
        in_range, walked = _covers(low, high, meters), np.isfinite(low)

    def errors(cells: Flags) -> Errors:
        return Errors(
            rmse_mwh=rmse(fitted[cells]),
            history_rmse_mwh=rmse(from_history[cells]),
            by_size_rmse_mwh=rmse(by_size[cells]),
            reports_rmse_mwh=rmse(reported[cells]),
            ratio=ratio(rmse(fitted[cells]), rmse(by_size[cells])),
            metered_shortfall_mwh=float(-reported[cells].mean()),
            fitted_shortfall_mwh=float((fitted - reported)[cells].mean()),
            coverage=float(covered[cells].mean()),
            model_range_coverage=ratio(in_range[cells].sum(), walked[cells].sum()),
            over_reported=float((reported[cells] > SAME_MWH).mean()),
        )

    metered = known.any(axis=1)
    return Meters(
        **vars(errors(known)),
        against_size=Estimate.of_errors(
            slots.seconds[metered], np.nan_to_num(fitted[metered]), np.nan_to_num(by_size[metered])
        ),
        fitted_to_meters=False,
        stands_in=stands_in,
        learnt_here=was_learnt_on(run.players, run.settings.weights_version),
        given_totals=bool(run.settings.meter_totals),
        players={
            name: errors(own)
            for name, column in zip(run.players, np.eye(len(run.players), dtype=bool), strict=True)
            if (own := known & column).any()
        },
    )


def _ends(table: pd.DataFrame, name: str, meters: Floats) -> tuple[Floats, Floats]:
    low, high = (table[f"{name}_{end}"].to_numpy().reshape(meters.shape) for end in ("low", "high"))
    return low, high


def _covers(low: Floats, high: Floats, meters: Floats) -> Flags:
    return np.asarray((low - 1e-6 <= meters) & (meters <= high + 1e-6))
