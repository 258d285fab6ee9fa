"""Who buys less day-ahead than it uses, period after period. Only meters or their totals tell."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from truebid.analysis.estimates import Estimate
from truebid.data_sources.loads import Loads
from truebid.models.arrays import Floats, Ints, floats, ratio
from truebid.observed.hours import Hours, month_label
from truebid.observed.metered import metered_periods
from truebid.run.calibration import Calibration
from truebid.settings import Settings
from truebid.statistics.blocks import blocks_of_weeks
from truebid.statistics.comparison import holm_p_values
from truebid.statistics.intervals import clustered_interval, p_of_no_excess
from truebid.thresholds import LEAST_TOTALS, STANDING_LEVEL, STANDING_PERIODS, STANDING_SHARE


@dataclass(frozen=True)
class Period:
    """A month of hourly meters, or a total, however long that is. The figures are its means."""

    period: str
    hours: int
    shortfall_mwh: float
    shortfall_share: float


@dataclass(frozen=True)
class Shortfall:
    """Means over the hours in which the player has a meter, or a total that is about them."""

    hours: int
    mwh: float
    share: float
    periods: tuple[Period, ...]
    #: How many periods there are, and in how many of them it is short.
    months: int
    short_months: int
    #: The mean's 95% interval; and the p-value of its not being above 0, by Holm's method over all
    #: players. Each is NaN where there are too few weeks or totals.
    low_mwh: float
    high_mwh: float
    p_value: float

    @property
    def stands(self) -> bool:
        is_large = self.share >= STANDING_SHARE
        is_regular = self.short_months >= STANDING_PERIODS * self.months
        return is_large and is_regular and not (self.p_value >= STANDING_LEVEL or self.low_mwh <= 0)


class _Metered(NamedTuple):
    period: str
    rows: Ints
    energy: float


def standing_shortfalls(run: Calibration) -> dict[str, Shortfall]:
    return shortfalls_in(run.loads, run.fitted.slots.history, run.settings)


def shortfalls_in(loads: Loads, hours: Hours, settings: Settings) -> dict[str, Shortfall]:
    """For each player that has something to be judged by. The settings must be resolved."""
    periods = [] if loads.forecast_only else metered_periods(loads, hours, settings)
    # A total is for all clock hours, but hourly meters can be held to the chosen ones.
    is_chosen = np.isin(hours.clock_hours, settings.hours)
    found = {}
    for i, name in enumerate(hours.players):
        is_present = hours.present[:, i]
        meters = np.where(is_chosen & is_present, hours.meters[:, i], np.nan)
        # A total serves where the hourly meters leave some of the chosen hours open.
        is_open = is_chosen & is_present & np.isnan(meters)
        totals = [
            _Metered(one.period, one.rows[is_present[one.rows]], one.energies[i])
            for one in periods
            if np.isfinite(one.energies[i]) and is_open[one.rows].any()
        ]
        if shortfall := _shortfall(hours, hours.reports[:, i], meters, totals):
            found[name] = shortfall
    corrected = holm_p_values({name: one.p_value for name, one in found.items()})
    return {name: replace(one, p_value=corrected[name]) for name, one in found.items()}


def _shortfall(
    hours: Hours, reports: Floats, meters: Floats, totals: list[_Metered]
) -> Shortfall | None:
    """Of one player. Of totals that overlap the shortest serve, and the meters serve elsewhere."""
    periods, in_total = [], np.zeros(len(hours), dtype=bool)
    for total in sorted(totals, key=lambda total: len(total.rows)):
        if not in_total[total.rows].any():
            periods.append(total)
            in_total[total.rows] = True
    metered = np.isfinite(meters) & ~in_total
    for month in np.unique(hours.months[metered]).tolist():
        rows = np.flatnonzero(metered & (hours.months == month))
        periods.append(_Metered(month_label(month), rows, meters[rows].sum()))
    if not periods:
        return None

    periods.sort(key=lambda period: period.rows[0])
    counts, used, bought = floats([(len(at), mwh, reports[at].sum()) for _, at, mwh in periods]).T
    short = used - bought
    low = high = p_value = math.nan
    if not in_total.any():
        seconds, by_hour = hours.seconds[metered], (meters - reports)[metered]
        mean, ones = (
            Estimate.of_ratio(seconds, by_hour, np.ones(len(by_hour))),
            np.ones(len(by_hour)),
        )
        low, high = mean.low, mean.high
        if not math.isnan(low) and (blocks := blocks_of_weeks(seconds)) is not None:
            p_value = p_of_no_excess(blocks, by_hour, ones)
    elif len(periods) >= LEAST_TOTALS:
        low, high = clustered_interval(np.arange(len(periods)), short, counts)
        p_value = p_of_no_excess(np.arange(len(periods)), short, counts)
    by_period = tuple(
        Period(one.period, len(one.rows), float(mwh / len(one.rows)), ratio(mwh, one.energy))
        for one, mwh in zip(periods, short, strict=True)
    )
    mean_mwh, share = float(short.sum() / counts.sum()), ratio(short.sum(), used.sum())
    months = len(periods), int((short > 1e-9 * used).sum())
    return Shortfall(int(counts.sum()), mean_mwh, share, by_period, *months, low, high, p_value)
