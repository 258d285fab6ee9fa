"""Uncertainty from resampling whole weeks, since neighbouring hours and days move together."""

import numpy as np

from truebid.models.arrays import Floats, Ints, floats, ratio

DRAWS = 2000
_WEEK, _FIRST_MONDAY = 7 * 86400, 4 * 86400


def weeks_of(seconds: Ints) -> Ints:
    return (seconds - _FIRST_MONDAY) // _WEEK


def block_sums(blocks: Ints, values: Floats) -> Floats:
    """The sums of the rows of `values` within each block."""
    _, labels = np.unique(blocks, return_inverse=True)
    sums = np.zeros((labels.max() + 1, *values.shape[1:]))
    np.add.at(sums, labels, values)
    return sums


def ratio_interval(blocks: Ints, top: Floats, bottom: Floats, seed: int = 0) -> tuple[float, float]:
    """The 95% percentile interval of Σtop / Σbottom. NaN with fewer than two blocks."""
    sums = block_sums(blocks, np.column_stack([top, bottom]))
    if len(sums) < 2:
        return np.nan, np.nan
    counts = np.random.default_rng(seed).multinomial(
        len(sums), np.full(len(sums), 1 / len(sums)), DRAWS
    )
    tops, bottoms = (counts @ sums).T
    if not bottoms.any():
        return np.nan, np.nan
    low, high = np.quantile(tops[bottoms != 0] / bottoms[bottoms != 0], [0.025, 0.975])
    return float(low), float(high)


def ratio_error(blocks: Ints, top: Floats, bottom: Floats) -> float:
    """The standard error of Σtop / Σbottom, with the blocks as clusters."""
    tops, bottoms = block_sums(blocks, np.column_stack([top, bottom])).T
    if len(tops) < 2 or not bottoms.sum():
        return 0.0
    residuals = floats(tops - bottoms * ratio(tops.sum(), bottoms.sum()))
    return float(np.sqrt(len(tops) * residuals.var(ddof=1)) / abs(bottoms.sum()))
