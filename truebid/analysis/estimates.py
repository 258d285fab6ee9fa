"""Figures with their sampling error, and what may be concluded from them."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from truebid.models.arrays import SAME_MWH, Floats, Ints, ratio
from truebid.observed.hours import Hours
from truebid.serialization import Real
from truebid.statistics import intervals
from truebid.statistics.blocks import blocks_of_weeks
from truebid.thresholds import LEAST_GAP_MWH, LEAST_SLOTS


def is_long_enough(seconds: Ints) -> bool:
    return len(seconds) >= LEAST_SLOTS and blocks_of_weeks(seconds) is not None


@dataclass(frozen=True)
class Estimate:
    """A figure and its 95% interval from whole weeks, which is NaN with too little data."""

    value: Real
    low: Real
    high: Real

    @classmethod
    def of_ratio(cls, seconds: Ints, top: Floats, bottom: Floats) -> Self:
        """Σtop / Σbottom."""
        value = ratio(top.sum(), bottom.sum())
        if not is_long_enough(seconds):
            return cls(value, math.nan, math.nan)
        return cls(value, *intervals.ratio_interval(seconds, top, bottom))

    @classmethod
    def of_change(cls, seconds: Ints, new: intervals.Ratio, old: intervals.Ratio) -> Self:
        """One such ratio less another, in the same hours."""
        value = ratio(new[0].sum(), new[1].sum()) - ratio(old[0].sum(), old[1].sum())
        if not is_long_enough(seconds):
            return cls(value, math.nan, math.nan)
        return cls(value, *intervals.difference_interval(seconds, new, old))

    @classmethod
    def of_errors(cls, seconds: Ints, misses: Floats, rivals_misses: Floats) -> Self:
        """One RMSE over another, from misses with a row for each hour."""
        top, bottom = ((one**2).sum(axis=1) for one in (misses, rivals_misses))
        if bottom.sum() <= SAME_MWH**2 * rivals_misses.size:
            return cls(math.nan, math.nan, math.nan)
        squared = cls.of_ratio(seconds, top, bottom)
        return cls(*np.sqrt([squared.value, squared.low, squared.high]).tolist())


@dataclass(frozen=True)
class MeanGap:
    """The mean gap in MWh, and its 95% interval.

    With too few weeks the interval takes the days as independent. That is too narrow, so it can
    show that there is no clear gap, but not that there is one.
    """

    mwh: Real
    low: Real
    high: Real
    from_weeks: bool

    @classmethod
    def of(cls, hours: Hours) -> Self:
        low, high = intervals.ratio_interval(hours.seconds, hours.gaps, np.ones(len(hours)))
        from_weeks = not math.isnan(low)
        if not from_weeks:
            low, high = intervals.clustered_interval(hours.days, hours.gaps)
        return cls(float(hours.gaps.mean()), low, high, from_weeks)

    @property
    def is_shortfall(self) -> bool:
        return self.low > LEAST_GAP_MWH

    @property
    def is_clear(self) -> bool:
        """Whether a share of it is defined."""
        return self.is_shortfall or self.high < -LEAST_GAP_MWH
