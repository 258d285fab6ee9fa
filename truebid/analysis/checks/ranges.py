"""The identified sets of a run, and the counterfactual at their ends."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from truebid.analysis.checks.examination import Examination
from truebid.analysis.checks.verdicts import Answer, answer_of
from truebid.analysis.counterfactual.next_day import figures_from, headline_parts, play
from truebid.analysis.estimates import Estimate
from truebid.calibrate.fitted_market import FittedMarket
from truebid.calibrate.registry import estimator_for
from truebid.calibrate.solution import Solution
from truebid.legacy.identified_sets import ranges_of
from truebid.legacy.ranges.walk import Ranges
from truebid.models.arrays import SAME_MWH, Floats, Ints
from truebid.observed.hours import numbered
from truebid.observed.slots import Slots
from truebid.parallel import Progress, part_of
from truebid.penalties import penalty_of
from truebid.serialization import Real
from truebid.settings.derived import on_floor
from truebid.thresholds import NARROW_RANGE, VERDICT_SEED

_YEAR_OF_SLOTS = 367
#: A sample has about this many reports, and at least this many slots.
_SAMPLE_REPORTS, _LEAST_SAMPLE = 180, 40
_HEADLINES = ("imbalance_e_mwh", "imbalance_s_mwh", "imbalance_removed", "honest_cost")


@dataclass(frozen=True)
class PlayerRanges:
    """Means over the slots: the fit's, and the two ends'."""

    under_reporting_mwh: tuple[Real, Real, Real]
    share_1: tuple[Real, Real, Real]


@dataclass(frozen=True)
class IdentifiedSets:
    tolerance: float
    demand_width_mwh: Real
    demand_width_of_gap: Real
    #: That share of the gap again, with its sampling error.
    width: Estimate | None
    interval_width_mwh: Real
    valuations_on_floor: Real
    not_identified: list[str]
    players: dict[str, PlayerRanges]
    counterfactual: dict[str, tuple[Real, Real]]
    #: The slots that were walked, where they are a sample. The figures are then theirs.
    sampled_slots: int | None = None

    def answer(self) -> Answer:
        return answer_of(self.width, NARROW_RANGE)


def check_ranges(exam: Examination, progress: Progress) -> IdentifiedSets:
    """It also leaves the table of `ranges.csv` with the examination."""
    run = exam.run
    estimator = estimator_for(run.settings)
    # Sound ranges widen every slot's interval, so none may be left out.
    in_full = exam.in_full or estimator.sound_ranges
    walked = np.arange(len(run.fitted)) if in_full else _sample(exam)
    fitted = run.fitted[walked]
    slots = fitted.slots
    solution = fitted.solution
    is_sample = len(walked) < len(run.fitted)
    parts = list(_even_parts(len(slots)) if is_sample else _parts(slots))
    tasks = [(fitted[rows], exam.tolerance) for rows in parts]
    walks = exam.workers.map(ranges_of, tasks, part_of(progress, 0, 0.9))
    order = np.argsort(np.concatenate(parts))
    ends = Ranges.join([one for one, _ in walks])[order]
    extremes = [
        (replace(fitted, solution=Solution.join(list(solutions))[order]),)
        for solutions in zip(*(solutions for _, solutions in walks), strict=True)
    ]
    outcomes = exam.workers.map(_next_day, [(fitted,), *extremes], part_of(progress, 0.9, 1))

    low, high = (
        run.intervals[f"demand_mwh_{end}"].to_numpy().reshape(len(run.fitted), -1)
        for end in ("low", "high")
    )
    if estimator.sound_ranges:
        low, high = np.minimum(low, ends.demands[:, 0]), np.maximum(high, ends.demands[:, 1])

    def in_every_slot(values: Floats) -> Floats:
        every = np.full((len(run.fitted), *values.shape[1:]), np.nan)
        every[walked] = values
        return every

    columns: dict[str, Any] = {}
    for end, suffix in enumerate(("_low", "_high")):
        columns |= {
            f"demand_mwh{suffix}": (low, high)[end],
            f"model_demand_mwh{suffix}": in_every_slot(ends.demands[:, end]),
            **numbered("share", in_every_slot(ends.shares[:, end]), suffix),
            **numbered("capacity", in_every_slot(ends.capacities[:, end, None]), suffix),
        }
    exam.ranges = run.fitted.slots.by_player(**columns)

    widths = (ends.demands[:, 1] - ends.demands[:, 0]).mean(axis=1)
    width = Estimate.of_ratio(
        slots.seconds, widths, np.where(slots.unreported > SAME_MWH, slots.unreported, 0)
    )
    demands = np.concatenate([solution.demands[:, None], ends.demands], axis=1)
    withheld = (demands - slots.reports[:, None]).mean(axis=0)
    owned = np.concatenate([solution.shares[:, None], ends.shares], axis=1)[..., 0].mean(axis=0)
    return IdentifiedSets(
        tolerance=exam.tolerance,
        demand_width_mwh=widths.mean(),
        demand_width_of_gap=width.value,
        width=width,
        interval_width_mwh=(high - low).mean(),
        valuations_on_floor=float(on_floor(solution.valuations, run.settings).mean()),
        not_identified=["valuations on their floor", "the last capacity"],
        players={
            name: PlayerRanges(tuple(withheld[:, i]), tuple(owned[:, i]))
            for i, name in enumerate(run.players)
        },
        counterfactual={
            name: (min(one[name] for one in outcomes), max(one[name] for one in outcomes))
            for name in _HEADLINES
        },
        sampled_slots=len(walked) if is_sample else None,
    )


def _sample(exam: Examination) -> Ints:
    """One slot at random from each of so many equal stretches of the run."""
    count = len(exam.run.fitted)
    wanted = exam.sample_slots or max(_SAMPLE_REPORTS // len(exam.run.players), _LEAST_SAMPLE)
    edges = np.linspace(0, count, min(wanted, count) + 1).astype(np.int64)
    return np.random.default_rng(VERDICT_SEED).integers(edges[:-1], edges[1:])


def _even_parts(count: int) -> list[Ints]:
    return np.array_split(np.arange(count), -(-count // _YEAR_OF_SLOTS))


def _next_day(fitted: FittedMarket) -> dict[str, float]:
    return figures_from(headline_parts(fitted, *play(fitted, penalty_of(fitted.settings.penalty))))


def _parts(slots: Slots) -> Iterator[Ints]:
    """Each clock hour's series; a longer one by calendar year, which bounds a walk's memory."""
    for rows in slots.series():
        years = slots.months[rows] // 12
        if len(rows) <= _YEAR_OF_SLOTS:
            yield rows
        else:
            yield from (rows[years == year] for year in np.unique(years))
