"""The real-time curve: how the spread, the real-time less the day-ahead price, follows the gap."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from truebid.models.arrays import SAME_MWH, Floats, Ints, floats
from truebid.statistics.intervals import slope_interval

#: Each cost lies above the one before by at least this share of the spreads' range.
_LEAST_RISE = 0.01
#: A step may stand between any two of this many equally full bins.
_FINE_BINS = 50


def gap_edges(gaps: Floats, bins: int) -> Floats:
    """The edges that cut the positive gaps into equally full bins; NaN if there is no such gap."""
    short = gaps[gaps > SAME_MWH]
    levels = np.arange(1, bins) / bins
    return floats(np.quantile(short, levels) if len(short) else levels * np.nan)


@dataclass(frozen=True, eq=False)
class PriceCurve:
    """Hours in time order that have a gap and both prices."""

    seconds: Ints
    gaps: Floats
    spreads: Floats
    #: The bins end where the spread steps up most, and not at the gaps' quarters.
    at_steps: bool = False

    @cached_property
    def slope(self) -> tuple[float, float, float]:
        """Money per MWh for each MWh of gap, and the ends of its 95% interval."""
        return slope_interval(self.seconds, self.gaps, self.spreads)

    @property
    def answers_to_the_gap(self) -> bool:
        return self.slope[1] > 0

    @cached_property
    def edges(self) -> Floats:
        return np.append(SAME_MWH, self._steps() if self.at_steps else gap_edges(self.gaps, 4))

    def _steps(self) -> Floats:
        """The three edges of the step function with the least squared error."""
        fine, short = gap_edges(self.gaps, _FINE_BINS), self.gaps > SAME_MWH
        places = np.searchsorted(fine, self.gaps[short])
        counts, sums = (
            np.append(0, np.bincount(places, weights, _FINE_BINS).cumsum())
            for weights in (None, self.spreads[short])
        )
        cuts = np.array([(0, *one, _FINE_BINS) for one in combinations(range(1, _FINE_BINS), 3)])
        explained = np.diff(sums[cuts]) ** 2 / np.maximum(np.diff(counts[cuts]), 1)
        return floats(fine[cuts[explained.sum(axis=1).argmax(), 1:-1] - 1])

    @cached_property
    def bins(self) -> Ints:
        """Each hour's: 0 for a surplus, and 1 to 4 for the positive gaps."""
        return np.asarray((self.gaps[:, None] > self.edges).sum(axis=1), dtype=np.int64)

    def rising_spreads(self) -> Floats | None:
        """The bins' mean spreads, made to rise. None where they cannot stand for a stack."""
        from scipy.optimize import isotonic_regression

        counts = np.bincount(self.bins, minlength=len(self.edges) + 1)
        if not self.answers_to_the_gap or not counts[1:].all():
            return None
        means = np.bincount(self.bins, self.spreads)[counts > 0] / counts[counts > 0]
        rising = isotonic_regression(means, weights=counts[counts > 0]).x
        least = _LEAST_RISE * (np.ptp(rising) or self.slope[0] * self.gaps.std())
        steps = least * np.arange(len(rising))
        rising = np.maximum.accumulate(rising - steps) + steps
        # With no surplus in the data, its price is the cheapest unit's.
        return floats(rising if counts[0] else np.append(rising[0], rising))

    def cost_parts(self) -> tuple[float, float]:
        """The mean of gap × spread, as the part of the two means and their covariance."""
        steady = float(self.gaps.mean() * self.spreads.mean())
        return steady, float(np.mean(self.gaps * self.spreads)) - steady
