"""The next-day figures with one assumption changed at a time, each on the same slots."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from truebid.analysis.checks.examination import Examination
from truebid.analysis.checks.verdicts import Answer, answer_of
from truebid.analysis.counterfactual.next_day import figures_from
from truebid.analysis.estimates import Estimate
from truebid.calibrate.fit import refit
from truebid.calibrate.fitted_market import FittedMarket
from truebid.calibrate.priors.centres import with_centres
from truebid.calibrate.registry import estimator_for, with_estimator
from truebid.data_sources.columns import CLEARED
from truebid.data_sources.loads import Loads
from truebid.errors import DataError
from truebid.models.arrays import Floats, floats, rmse
from truebid.observed.hours import Hours, complete_hours
from truebid.observed.prices import has_measured_costs, spreads_of
from truebid.observed.slots import with_windows
from truebid.parallel import Progress
from truebid.serialization import Real
from truebid.settings import Settings
from truebid.statistics.intervals import Ratio
from truebid.thresholds import ROBUST_CHANGE

_DEARER = 1.5
#: A variation with fewer slots, and with under half of the sample's, says too little to count.
_FEW_SLOTS = 100


@dataclass(frozen=True)
class Case:
    name: str
    #: In the whole run, and in the sample with this case and as run alike.
    fit_slots: int
    slots: int
    #: In the share removed, from the run's own settings on those same slots.
    change: Estimate | None
    rmse_mwh: Real = math.nan
    imbalance_e_mwh: Real = math.nan
    imbalance_s_mwh: Real = math.nan
    imbalance_removed: Real = math.nan
    honest_cost: Real = math.nan
    honest_cost_billed: Real = math.nan
    neutrality_account: Real = math.nan


@dataclass(frozen=True)
class Sensitivity:
    #: The share that is removed in the sample, as run.
    effect: Estimate | None
    #: The first is the run itself.
    cases: list[Case]

    def answer(self) -> Answer:
        has_effect = answer_of(self.effect, 0, above=True)
        if has_effect in (Answer.OUTDATED, Answer.TOO_SHORT):
            return has_effect
        if has_effect is not Answer.YES or not (changes := self.changes_that_count().values()):
            return Answer.UNDEFINED
        limit = ROBUST_CHANGE * self.cases[0].imbalance_removed
        if any(one.low > limit or one.high < -limit for one in changes):
            return Answer.NO
        within = all(-limit < one.low and one.high < limit for one in changes)
        return Answer.YES if within else Answer.UNCLEAR

    def changes_that_count(self) -> dict[str, Estimate]:
        least = min(_FEW_SLOTS, self.cases[0].slots / 2)
        return {
            one.name: one.change
            for one in self.cases[1:]
            if one.change and one.slots >= least and not math.isnan(one.change.low)
        }


def check_sensitivity(exam: Examination, progress: Progress) -> Sensitivity:
    """Refit the sample under each variation, and give the paired change in the share removed."""
    own = exam.small_sample
    loads = exam.run.loads
    own_parts = exam.next_day_parts(own)
    removed = own_parts["imbalance_removed"]

    def vary(name: str, settings: Settings) -> Case:
        try:
            hours = exam.hours
            if (settings.count, settings.prior) != (own.settings.count, own.settings.prior):
                hours = with_centres(complete_hours(loads, settings), loads, settings)
        except DataError:
            return Case(name, 0, 0, None)
        slots = with_windows(hours, settings)
        sample = slots.at_clock_hours(own.settings.hours)
        if not exam.in_full:
            # A slower estimator takes a smaller sample.
            sample = sample.at_clock_hours(exam.sampled(settings).hours)
        if own is not exam.refitted_sample:
            sample = sample[np.isin(sample.seconds, own.slots.seconds)]
        if not np.isin(sample.seconds, own.slots.seconds).any():
            return Case(name, len(slots), 0, None)
        fitted = refit(sample, settings)
        fitted = fitted[np.isin(fitted.slots.seconds, own.slots.seconds)]
        rows = np.isin(own.slots.seconds, fitted.slots.seconds)
        parts = exam.next_day_parts(fitted)
        before = removed[0][rows], removed[1][rows]
        change = Estimate.of_change(fitted.slots.seconds, parts["imbalance_removed"], before)
        return _case(name, len(slots), fitted, parts, change)

    changed = variations(loads, own.settings.replace(hours=exam.run.settings.hours))
    as_run = _case("As run", len(exam.fitted), own, own_parts, Estimate(0.0, 0.0, 0.0))
    return Sensitivity(
        Estimate.of_ratio(own.slots.seconds, *removed),
        [as_run, *exam.workers.map(vary, list(changed.items()), progress)],
    )


def _case(
    name: str, fit_slots: int, fitted: FittedMarket, parts: dict[str, Ratio], change: Estimate
) -> Case:
    miss = rmse(fitted.responses - fitted.slots.reports)
    return Case(name, fit_slots, len(fitted), change, miss, **figures_from(parts))


def variations(loads: Loads, settings: Settings) -> dict[str, Settings]:
    """The penalty's μ stays as it is in each."""
    other_prior = "equalising" if settings.prior == "proportional" else "proportional"
    rival = with_estimator(settings, estimator_for(settings).rival)
    horizons = max(settings.horizon // 2, 1), 2 * settings.horizon
    changes: dict[str, dict[str, Any]] = {
        **{f"Window of {horizon}": {"horizon": horizon} for horizon in horizons},
        **_cost_changes(complete_hours(loads, settings), settings),
        f"Prior {other_prior}": {"prior": other_prior},
        estimator_for(rival).label: rival.model_dump(include={"estimator", "prior"}),
    }
    present = [name for name in CLEARED if name in loads.table]
    for count in (present[:n] for n in range(len(present) + 1)):
        if set(count) != set(settings.count):
            changes[f"Counting {', '.join(count) or 'nothing'}"] = {"count": count}
    return {name: settings.replace(**change) for name, change in changes.items()}


def _cost_changes(hours: Hours, settings: Settings) -> dict[str, dict[str, Any]]:
    """By name, the changes to the settings that make each assumed cost dearer."""

    def real_time(prices: Floats) -> dict[str, Any]:
        return {"real_time": {"surplus_price": float(prices[0]), "costs": prices[1:].tolist()}}

    day_ahead = floats(settings.day_ahead.costs)
    stack = settings.real_time
    costs = floats([stack.surplus_price, *stack.costs])
    changes = {}
    if settings.prices == "observed":
        # The level is the observed one whatever the costs are, so only the spreads can change.
        wider = costs + (_DEARER - 1) * spreads_of(hours, settings)
        changes[f"Real-time spreads × {_DEARER}"] = real_time(wider - min(wider[-1] - costs[-1], 0))
    else:
        dearer = (_DEARER * day_ahead).tolist()
        changes[f"Real-time costs × {_DEARER}"] = real_time(_DEARER * costs)
        changes[f"Day-ahead costs × {_DEARER}"] = {"day_ahead": {"costs": dearer}}
    # That real time can be the cheaper is no assumption where the prices show it.
    if (lift := day_ahead[-1] - costs[1]) > 0 and not has_measured_costs(hours, settings):
        lifted = np.append(costs[0], costs[1:] + lift)
        changes[f"Real-time costs + {lift:,.4g}, above day-ahead"] = real_time(lifted)
    return changes
