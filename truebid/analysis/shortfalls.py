"""Who buys less day-ahead than it uses, period after period. Only meters or their totals tell."""

import math
from dataclasses import dataclass

import numpy as np

from truebid.analysis.estimates import Estimate
from truebid.data_sources.loads import Loads
from truebid.models.arrays import Floats, Ints, floats, ratio
from truebid.observed.hours import Hours, meters_of
from truebid.observed.metered import metered_periods
from truebid.run.calibration import Calibration
from truebid.settings import Settings
from truebid.statistics.intervals import clustered_interval
from truebid.thresholds import LEAST_TOTALS, STANDING_PERIODS, STANDING_SHARE


@dataclass(frozen=True)
class Shortfall:
    """Means over the hours in which the player has a meter, or a total that is about them."""

    hours: int
    mwh: float
    share: float
    #: The periods: a month of hourly meters is one, and so is a total, however long it is.
    months: int
    short_months: int
    #: The mean's 95% interval, or NaN where there are too few weeks or totals.
    low_mwh: float
    high_mwh: float

    @property
    def stands(self) -> bool:
        is_large = self.share >= STANDING_SHARE
        is_regular = self.short_months >= STANDING_PERIODS * self.months
        return is_large and is_regular and (math.isnan(self.low_mwh) or self.low_mwh > 0)


def standing_shortfalls(run: Calibration) -> dict[str, Shortfall]:
    return shortfalls_in(run.loads, run.fitted.slots.history, run.settings)


def shortfalls_in(loads: Loads, hours: Hours, settings: Settings) -> dict[str, Shortfall]:
    """For each player that has something to be judged by. The settings must be resolved."""
    if loads.forecast_only:
        return {}
    meters, periods = meters_of(loads, hours), metered_periods(loads, hours, settings)
    # A total is for all clock hours, but hourly meters can be held to the chosen ones.
    is_chosen = np.isin(hours.clock_hours, settings.hours)
    meters = np.where(is_chosen[:, None], meters, np.nan)
    found = {}
    for i, name in enumerate(loads.players):
        totals = [(one.rows, one.energies[i]) for one in periods if np.isfinite(one.energies[i])]
        # A total serves where the hourly meters leave some of the chosen hours open.
        is_open = is_chosen & np.isnan(meters[:, i])
        totals = [(rows, energy) for rows, energy in totals if is_open[rows].any()]
        if shortfall := _shortfall(hours, hours.reports[:, i], meters[:, i], totals):
            found[name] = shortfall
    return found


def _shortfall(
    hours: Hours, reports: Floats, meters: Floats, totals: list[tuple[Ints, float]]
) -> Shortfall | None:
    """Of one player. Of totals that overlap the shortest serve, and the meters serve elsewhere."""
    periods, in_total = [], np.zeros(len(hours), dtype=bool)
    for rows, energy in sorted(totals, key=lambda total: len(total[0])):
        if not in_total[rows].any():
            periods.append((rows, energy))
            in_total[rows] = True
    metered = np.isfinite(meters) & ~in_total
    for month in np.unique(hours.months[metered]):
        rows = np.flatnonzero(metered & (hours.months == month))
        periods.append((rows, meters[rows].sum()))
    if not periods:
        return None

    counts, used, bought = floats([(len(at), mwh, reports[at].sum()) for at, mwh in periods]).T
    short = used - bought
    low = high = math.nan
    if not in_total.any():
        by_hour = (meters - reports)[metered]
        mean = Estimate.of_ratio(hours.seconds[metered], by_hour, np.ones(len(by_hour)))
        low, high = mean.low, mean.high
    elif len(periods) >= LEAST_TOTALS:
        low, high = clustered_interval(np.arange(len(periods)), short, counts)
    return Shortfall(
        hours=int(counts.sum()),
        mwh=float(short.sum() / counts.sum()),
        share=ratio(short.sum(), used.sum()),
        months=len(periods),
        short_months=int((short > 1e-9 * used).sum()),
        low_mwh=low,
        high_mwh=high,
    )
