"""Predict each slot's reports from earlier slots and its total load alone.

The run's own primitives cannot serve: its prior, default edges, measured costs and pooled values
have seen the whole period. So the slots are fitted again, each with only what was known before it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from truebid.analysis.checks.examination import Examination
from truebid.analysis.checks.verdicts import Answer, answer_of
from truebid.analysis.estimates import Estimate
from truebid.calibrate.estimator import EarlierFit, Estimator
from truebid.calibrate.fitted_market import FittedMarket
from truebid.calibrate.priors.centres import with_centres
from truebid.calibrate.registry import estimator_for
from truebid.data_sources.loads import Loads
from truebid.models.arrays import Floats, Ints, rmse
from truebid.models.beliefs import window_shares
from truebid.observed.defaults import data_capacities, default_capacities, resolve, unresolved
from truebid.observed.hours import Hours, complete_hours
from truebid.observed.slots import Slots
from truebid.parallel import Progress, Workers, part_of
from truebid.serialization import Real
from truebid.settings import Settings
from truebid.statistics.blocks import DAY
from truebid.thresholds import LEAST_WEEKS


@dataclass(frozen=True)
class Holdout:
    rmse_mwh: Real
    naive_rmse_mwh: Real
    no_ownership_rmse_mwh: Real
    against_naive: Estimate | None
    against_no_ownership: Estimate | None
    beats_naive: bool
    beats_no_ownership: bool
    long_enough: bool
    slots: int

    def answer(self) -> Answer:
        return answer_of(self.against_naive, 1)


def check_holdout(exam: Examination, progress: Progress) -> Holdout:
    """The RMSE of predicted reports, against a naive guess and against a model with no owners."""
    slots = (exam.fitted if exam.in_full else exam.sample).slots
    settings = exam.fitted.settings

    def misses(settings: Settings, progress: Progress) -> Floats:
        return predict(slots, exam.run.loads, settings, exam.workers, progress) - slots.reports

    own = misses(settings, part_of(progress, 0, 0.5))
    no_owners = misses(settings.replace(ownership="none", owners=None), part_of(progress, 0.5, 1))
    naive = slots.usual_reports - slots.reports
    against_naive = Estimate.of_errors(slots.seconds, own, naive)
    against_no_owners = Estimate.of_errors(slots.seconds, own, no_owners)
    return Holdout(
        rmse_mwh=rmse(own),
        naive_rmse_mwh=rmse(naive),
        no_ownership_rmse_mwh=rmse(no_owners),
        against_naive=against_naive,
        against_no_ownership=against_no_owners,
        beats_naive=against_naive.high < 1,
        beats_no_ownership=against_no_owners.high < 1,
        long_enough=not math.isnan(against_naive.high),
        slots=len(slots),
    )


def predict(
    slots: Slots,
    loads: Loads,
    settings: Settings,
    workers: Workers,
    progress: Progress | None = None,
) -> Floats:
    """The predicted reports of every fit slot."""
    hours = with_centres(complete_hours(loads, settings), loads, settings, past_only=True)
    slots = slots.centred_as(hours)
    if settings.day_ahead.capacities == data_capacities(hours):
        slots = _with_known_edges(slots, hours)
    stages = list(_stages(hours, loads, settings, int(slots.seconds[0])))
    ends = [start for start, _ in stages[1:]] + [slots.seconds[-1] + 1]
    tasks, predicted = [], []
    for (start, known), end in zip(stages, ends, strict=True):
        for rows in slots.series():
            first, last = np.searchsorted(slots.seconds[rows], [start, end])
            if first < last:
                tasks.append((slots[rows[:last]], known, first))
                predicted.append(rows[first:last])
    by_task = workers.map(_predict_series, tasks, progress)
    predictions = np.empty(slots.reports.shape)
    predictions[np.concatenate(predicted)] = np.concatenate(by_task)
    return predictions


def _stages(
    hours: Hours, loads: Loads, settings: Settings, start: int
) -> Iterator[tuple[int, Settings]]:
    """From which second on which settings hold. Costs are measured anew as the history doubles."""
    given = unresolved(settings, hours)
    known = resolve(given, loads, hours[hours.seconds < start])
    yield start, known
    given = given.replace(search=known.search)
    age = LEAST_WEEKS * 7 * DAY
    while (second := int(hours.seconds[0]) + age) <= hours.seconds[-1]:
        later = resolve(given, loads, hours[hours.seconds < second])
        if second > start and later.real_time != known.real_time:
            known = later
            yield second, known
        age *= 2


def _with_known_edges(slots: Slots, hours: Hours) -> Slots:
    place = np.searchsorted(hours.seconds, slots.seconds)
    least = np.minimum.accumulate(hours.cleared)[place - 1]
    largest = np.maximum.accumulate(hours.totals)[place]
    return replace(slots, day_ahead=default_capacities(least, largest)[:, :-1])


def _predict_series(slots: Slots, settings: Settings, first: int) -> Floats:
    """From row `first` on, the mean best response over the earlier fits that a slot may use."""
    sums, counts = np.zeros(slots.reports.shape), np.zeros(len(slots))

    def add(earlier: EarlierFit) -> None:
        part = slots[earlier.rows]
        if len(part):
            unreported = part.past_gaps + part.past_other_purchases
            usual_gap = (unreported / part.past_totals).mean(axis=1) * part.totals
            demands = part.usual_reports + earlier.gap_parts * usual_gap[:, None]
            guess = FittedMarket(part, replace(earlier.solution, demands=demands), settings)
            sums[earlier.rows] += np.concatenate([one.responses() for one in guess.choice_sets()])
            counts[earlier.rows] += 1

    for earlier in estimator_for(settings).earlier_fits(slots, first):
        add(earlier)
    add(_before_any_fit(slots, first + np.flatnonzero(counts[first:] == 0), settings))
    return sums[first:] / counts[first:, None]


def _before_any_fit(slots: Slots, rows: Ints, settings: Settings) -> EarlierFit:
    """Pure consumers, the window's own gaps, and the gap shared by size."""
    part = slots[rows]
    guess = Estimator(settings).solution(part, part.demands_by_size)
    return EarlierFit(rows, guess, window_shares(part.past_reports))
