"""The monthly reset of μ, by feedback from what the operator has seen before each month."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from truebid.errors import Obstacle
from truebid.models.arrays import Floats, Ints, floats
from truebid.observed import Slots
from truebid.observed.day_ahead import DayAheadSlope
from truebid.penalties.penalty import Penalty
from truebid.settings import Settings
from truebid.statistics.blocks import DAY
from truebid.statistics.intervals import slope_interval

#: The operator measures the slope over up to this many days, and at least over this many.
_MEMORY_DAYS, _LEAST_DAYS = 365, 7


@dataclass(frozen=True, eq=False)
class Months:
    """The billed months, with their means over all complete hours at the chosen clock hours."""

    months: Ints
    gaps: Floats
    totals: Floats
    #: Both slopes together, as the operator knows them at each month's end.
    known_slopes: Floats

    @classmethod
    def of(
        cls, slots: Slots, settings: Settings, slope: float | None, day_ahead: DayAheadSlope
    ) -> Self:
        """With no `slope`, it is measured from the prices."""
        history, months = slots.history, np.unique(slots.months)
        hours = history.at_clock_hours(settings.hours)
        rows = []
        for month in months:
            own = hours.months == month
            end = int(history.seconds[history.months == month][-1]) + 1
            real_time = _measured_slope(slots, end) if slope is None else slope
            known = real_time + day_ahead.before(end)
            rows.append([hours.gaps[own].mean(), hours.totals[own].mean(), known])
        return cls(months, *floats(rows).T)

    def changed(self, slope_factor: float, added_gap: float) -> Self:
        gaps, slopes = self.gaps + added_gap, self.known_slopes * slope_factor
        return replace(self, gaps=gaps, known_slopes=slopes)

    def rows_of(self, months: Ints) -> Ints:
        """An hour before the first billed month counts as in it."""
        return np.searchsorted(self.months[1:], months, side="right")

    def strengths(
        self,
        penalty: Penalty,
        closed: Callable[[int, Floats], Floats | float],
        first: Floats | None = None,
    ) -> Floats:
        """Each month's μ. `closed` gives the MWh by which a month's μ lower its mean gap.

        With a row of `first` μ for each of several markets, it gives that for each.
        """
        reset, mus = penalty.settings, [penalty.mu if first is None else first]
        step = reset.reset_gain * _per_price(penalty) if reset.reset_gain else 0.0
        for month, slope in enumerate(self.known_slopes):
            gap = floats(self.gaps[month] - closed(month, mus[-1]))[..., None]
            excess = gap - reset.reset_target * self.totals[month]
            mus.append(np.maximum(mus[-1] + step * slope * excess, 0.0))
        return floats(mus[:-1])


def _per_price(penalty: Penalty) -> Floats:
    """How far each μ moves for the price of a MWh to move by 1."""
    if price := penalty.settings.reset_price:
        return penalty.mu / price
    if penalty.rule is not None:
        raise Obstacle(
            f"The {penalty.name} rule's μ is no price, so its reset must be told its worth.",
            "Give the --reset-price that design printed, or use --penalty-from.",
        )
    return np.ones(len(penalty.mu))


def _measured_slope(slots: Slots, end: int) -> float:
    """0 until the prices before `end` show a rise."""
    hours = slots.history
    rows = (end - _MEMORY_DAYS * DAY <= hours.seconds) & (hours.seconds < end)
    rows &= np.isfinite(hours.spreads)
    if len(np.unique(hours.days[rows])) < _LEAST_DAYS:
        return 0.0
    slope, _, _ = slope_interval(hours.seconds[rows], hours.gaps[rows], hours.spreads[rows])
    return slope if slope > 0 else 0.0
