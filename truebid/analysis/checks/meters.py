"""Validate the fitted demands, and two simple guesses, against the meters."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from truebid.analysis.checks.examination import Examination
from truebid.analysis.checks.verdicts import Answer, answer_of
from truebid.analysis.estimates import Estimate
from truebid.calibrate.priors.centres import nearest_allowed
from truebid.calibrate.priors.demands import demand_estimate, estimate_from_history, interval_ends
from truebid.calibrate.priors.weights import was_learnt_on
from truebid.errors import Obstacle
from truebid.models.arrays import SAME_MWH, Flags, Floats, ratio, rmse
from truebid.parallel import Progress
from truebid.run.calibration import Calibration
from truebid.serialization import Real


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
class Meters(Errors):
    against_size: Estimate | None
    #: Whether the demands that are judged had seen the meters, as in truebid 0.3 they could.
    fitted_to_meters: bool
    #: Whether this is a market that the history prior was learnt on.
    learnt_here: bool
    players: dict[str, Errors]
    given_totals: bool = False
    #: The run's own demands use the meters, so an estimate that has not seen them is judged.
    stands_in: bool = False

    def answer(self) -> Answer:
        return Answer.NO_TEST if self.fitted_to_meters else answer_of(self.against_size, 1)


def check_meters(exam: Examination, _: Progress) -> Meters:
    if meters := validate(exam.run, exam.ranges):
        return meters
    raise Obstacle("no fit slot has a meter")


def validate(run: Calibration, ranges: pd.DataFrame | None = None) -> Meters | None:
    """Over the fit slots that have a meter, overall and for each player. None with no meter."""
    slots = run.fitted.slots
    hours = slots.history
    meters = slots.meters
    if not (known := np.isfinite(meters)).any():
        return None
    history = estimate_from_history(hours, run.settings).demands[slots.rows_in(hours)]
    demands, stands_in = run.fitted.solution.demands, run.settings.prior == "metered"
    low, high = _ends(run.intervals if ranges is None else ranges, "demand_mwh", meters)
    if stands_in:
        # The fit, its ranges and the intervals that reach them have all seen the meters.
        estimate, rows, ranges = (
            demand_estimate(hours, run.loads, run.settings),
            slots.rows_in(hours),
            None,
        )
        demands = nearest_allowed(slots, estimate.demands[rows])
        low, high = (end[rows] for end in interval_ends(estimate))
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
