"""Rolling means and lines over the days around each hour."""

import numpy as np
import pandas as pd

from truebid.models.arrays import Floats, floats
from truebid.observed.hours import Hours
from truebid.statistics.regression import slope_from_means

#: Added to the variance of the log load, so that a line through a few like days stays flat.
_RIDGE = 2e-4


class Nearby:
    """Values are (hours, columns). A reach of n days takes 2n + 1 days around the hour's own or,
    with `past_only`, as many before it. Where there are no values, the result is NaN.
    """

    def __init__(self, hours: Hours, *, past_only: bool = False) -> None:
        self._days = hours.days - hours.days[0]
        self._clock_hours = hours.clock_hours
        self._past_only = past_only
        self._follows_an_hour = np.diff(hours.seconds, prepend=0) == 3600

    def mean(
        self, values: Floats, reach: int, weights: Floats | None = None, *, all_hours: bool = False
    ) -> Floats:
        """At the same clock hour, or over all of them. NaN values are passed over."""
        counted = np.where(np.isfinite(values), 1.0 if weights is None else weights, 0.0)
        weighted = np.where(counted > 0, values, 0.0) * counted
        top, bottom = np.hsplit(self._sums(np.hstack([weighted, counted]), reach, all_hours), 2)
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
        """A local linear regression of the values on the levels, at each hour's own level."""
        level, value, square, product = (
            self.mean(part, reach, weights, all_hours=all_hours)
            for part in (levels, values, levels**2, values * levels)
        )
        return value + slope_from_means(level, value, square, product, _RIDGE) * (levels - level)

    def slope(self, values: Floats, levels: Floats, reach: int) -> Floats:
        """That of a line through 0, over all clock hours."""
        product, square = (
            self.mean(part, reach, all_hours=True) for part in (values * levels, levels**2)
        )
        return product / (square + _RIDGE / 100)

    def days_seen(self, reach: int) -> Floats:
        """How many values a mean at the same clock hour rests on; at least 1."""
        return np.maximum(self._sums(np.ones((len(self._days), 1)), reach, all_hours=False), 1.0)

    def within_day(self, values: Floats) -> Floats:
        """Each value less its day's mean."""
        return floats(values - pd.DataFrame(values).groupby(self._days).transform("mean"))

    def day_mean(self, values: Floats) -> Floats:
        """Over the hour's own day or, with `past_only`, over that day so far."""
        by_day = pd.DataFrame(values).groupby(self._days)
        if self._past_only:
            return floats(by_day.cumsum().div(by_day.cumcount() + 1, axis=0))
        return floats(by_day.transform("mean"))

    def since_last_hour(self, values: Floats) -> Floats:
        changes = np.diff(values, axis=0, prepend=np.nan)
        return np.where(self._follows_an_hour[:, None], changes, np.nan)

    def since_last_day(self, values: Floats) -> Floats:
        return floats(pd.DataFrame(values).groupby(self._clock_hours).diff())

    def _sums(self, values: Floats, reach: int, all_hours: bool) -> Floats:
        """Through a table with a row for each calendar day, and columns for each clock hour."""
        clock = np.zeros_like(self._clock_hours) if all_hours else self._clock_hours
        _, clock = np.unique(clock, return_inverse=True)
        shape = self._days[-1] + 1, clock.max() + 1
        cells = np.ravel_multi_index((self._days, clock), shape)
        sums = [np.bincount(cells, column, shape[0] * shape[1]) for column in values.T]
        by_day = pd.DataFrame(np.column_stack(sums).reshape(shape[0], -1))
        if self._past_only:
            window = by_day.rolling(2 * reach + 1, min_periods=0, closed="left")
        else:
            window = by_day.rolling(2 * reach + 1, min_periods=0, center=True)
        return floats(window.sum().to_numpy().reshape(-1, values.shape[1])[cells])
