"""Means and lines over the days around each hour."""

import numpy as np

from truebid.models.arrays import Floats, floats
from truebid.observed.hours import Hours

# Added to the variance of the log load, so that a line through a few like days stays flat.
_FLAT = 2e-4


class Nearby:
    """Values have a row for each hour. A reach of n days takes 2n + 1 days around the hour's own,
    or, with `past_only`, as many before it. Where there are no values, the result is NaN.
    """

    def __init__(self, hours: Hours, *, past_only: bool = False) -> None:
        self._days = hours.days - hours.days[0]
        self._clock = hours.clock_hours
        self._count = int(self._days[-1]) + 1
        self._past_only = past_only
        self._day_starts = np.flatnonzero(np.diff(self._days, prepend=-1))
        self._cell_starts = np.flatnonzero(np.diff(24 * self._days + self._clock, prepend=-1))
        self._follows = np.diff(hours.seconds, prepend=0) == 3600
        self._series = list(hours.series())

    def mean(
        self, values: Floats, reach: int, weights: Floats | None = None, *, all_hours: bool = False
    ) -> Floats:
        """At the same clock hour, or over all of them. NaN values are passed over."""
        counted = np.where(np.isfinite(values), 1.0 if weights is None else weights, 0.0)
        weighted = np.where(counted > 0, values, 0.0) * counted
        top, bottom = (self._sums(part, reach, all_hours) for part in (weighted, counted))
        return floats(np.divide(top, bottom, out=np.full(top.shape, np.nan), where=bottom > 1e-9))

    def line(
        self,
        values: Floats,
        levels: Floats,
        reach: int,
        weights: Floats | None = None,
        *,
        all_hours: bool = False,
    ) -> Floats:
        """What a least-squares line of the values on the levels gives at each hour's own level."""
        value, level, product, square = (
            self.mean(part, reach, weights, all_hours=all_hours)
            for part in (values, levels, values * levels, levels**2)
        )
        slope = (product - value * level) / (square - level**2 + _FLAT)
        return value + slope * (levels - level)

    def slope(self, values: Floats, levels: Floats, reach: int) -> Floats:
        """That of a line through 0, over all clock hours."""
        product, square = (
            self.mean(part, reach, all_hours=True) for part in (values * levels, levels**2)
        )
        return product / (square + _FLAT / 100)

    def days_seen(self, reach: int) -> Floats:
        """How many values a mean at the same clock hour rests on; at least 1."""
        return np.maximum(self._sums(np.ones((len(self._days), 1)), reach, all_hours=False), 1.0)

    def within_day(self, values: Floats) -> Floats:
        """Each value less its day's mean."""
        counts = np.diff(self._day_starts, append=len(values))
        means = np.add.reduceat(values, self._day_starts) / counts[:, None]
        return values - means.repeat(counts, axis=0)

    def day_mean(self, values: Floats) -> Floats:
        """Over the hour's own day or, with `past_only`, over that day so far."""
        if not self._past_only:
            return values - self.within_day(values)
        rows = np.arange(len(values))
        first = self._day_starts.repeat(np.diff(self._day_starts, append=len(values)))
        sums = np.vstack([np.zeros(values.shape[1]), np.cumsum(values, axis=0)])
        return floats((sums[rows + 1] - sums[first]) / (rows + 1 - first)[:, None])

    def since_last_hour(self, values: Floats) -> Floats:
        return np.where(self._follows[:, None], values - np.roll(values, 1, axis=0), np.nan)

    def since_last_day(self, values: Floats) -> Floats:
        changes = np.empty(values.shape)
        for rows in self._series:
            changes[rows] = np.diff(values[rows], axis=0, prepend=np.nan)
        return changes

    def _sums(self, values: Floats, reach: int, all_hours: bool) -> Floats:
        starts = self._day_starts if all_hours else self._cell_starts
        clock = np.zeros_like(self._clock) if all_hours else self._clock
        grid = np.zeros((self._count + 1, 1 if all_hours else 24, values.shape[1]))
        own = values if len(starts) == len(values) else np.add.reduceat(values, starts)
        grid[self._days[starts] + 1, clock[starts]] = own
        last = np.arange(self._count) + (0 if self._past_only else reach + 1)
        first, last = (np.clip(end, 0, self._count) for end in (last - 2 * reach - 1, last))
        np.cumsum(grid, axis=0, out=grid)
        return floats((grid[last] - grid[first])[self._days, clock])
