"""Uncertainty from whole weeks, since neighbouring hours and days move together."""

import numpy as np
from scipy.special import stdtrit

from truebid.models.arrays import Floats, Ints, floats
from truebid.thresholds import LEAST_WEEKS

#: A figure as the ratio of two sums over the slots, so that it can be resampled.
Ratio = tuple[Floats, Floats]

DAY = 86400
_WEEK = 7 * DAY
_FIRST_MONDAY = 4 * DAY
# Neighbouring weeks are alike too, so blocks are two weeks or more wherever the period allows.
_MOST_BLOCKS = 13
_SINGLE_WEEKS_BELOW = 6
_FEW_DAYS = 10
_NORMAL_QUANTILE = 1.96


def weeks_of(seconds: Ints) -> Ints:
    """Calendar weeks."""
    return (seconds - _FIRST_MONDAY) // _WEEK


def block_sums(blocks: Ints, values: Floats) -> Floats:
    """The sums along the last axis within each run of equal `blocks`."""
    starts = np.flatnonzero(np.diff(blocks, prepend=blocks[0] - 1))
    return floats(np.add.reduceat(values, starts, axis=-1))


def blocks_of_weeks(seconds: Ints) -> Ints | None:
    """Consecutive blocks of about as many whole weeks each; None if there are too few."""
    # An hour's grace, so that a change of the clocks moves no daily series into another week.
    step = int(np.diff(seconds).min(initial=DAY))
    elapsed = seconds - seconds[0] + (3600 if step > 3600 else 0)
    # A last, partial week joins the one before.
    whole = (elapsed[-1] + step) // _WEEK
    _, weeks = np.unique(np.minimum(elapsed // _WEEK, whole - 1), return_inverse=True)
    count = weeks[-1] + 1
    blocks = np.clip(count // 2, LEAST_WEEKS, _MOST_BLOCKS)
    return weeks * blocks // count if count >= LEAST_WEEKS else None


def jackknife_interval(seconds: Ints, estimate: float, without_each: Floats) -> tuple[float, float]:
    """Student's 95% interval, from the estimates that leave out one block each."""
    count = len(without_each)
    # Blocks of a single week are much like their neighbours, which costs a degree of freedom.
    single_weeks = seconds[-1] - seconds[0] < _SINGLE_WEEKS_BELOW * _WEEK - 2 * DAY
    freedom = count - 2 if single_weeks else count - 1
    reach = stdtrit(freedom, 0.975) * np.sqrt((count - 1) * without_each.var())
    return float(estimate - reach), float(estimate + reach)


def ratio_interval(seconds: Ints, top: Floats, bottom: Floats) -> tuple[float, float]:
    """The 95% interval of Σtop / Σbottom, or NaN where the data cannot give one."""
    if (blocks := blocks_of_weeks(seconds)) is None:
        return np.nan, np.nan
    tops, bottoms = block_sums(blocks, top), block_sums(blocks, bottom)
    if np.any(bottoms.sum() - bottoms <= 0):
        return np.nan, np.nan
    estimate = tops.sum() / bottoms.sum()
    others = (tops.sum() - tops) / (bottoms.sum() - bottoms)
    low, high = jackknife_interval(seconds, estimate, others)
    if top.min() >= 0 and estimate > 0:
        # What cannot be negative is skewed upward, and a sample without its spikes looks too sure.
        low = max(low, 0.0)
        high = estimate * np.exp(min(high / estimate - 1, 3.0))
    return low, high


def difference_interval(seconds: Ints, first: Ratio, second: Ratio) -> tuple[float, float]:
    """The 95% interval of one Σtop / Σbottom less another, over the same hours."""
    if (blocks := blocks_of_weeks(seconds)) is None:
        return np.nan, np.nan
    sums = block_sums(blocks, floats([first, second]))
    whole = sums.sum(axis=-1, keepdims=True)
    samples = np.concatenate([whole, whole - sums], axis=-1)
    if np.any(samples[:, 1] <= 0):
        return np.nan, np.nan
    differences = samples[0, 0] / samples[0, 1] - samples[1, 0] / samples[1, 1]
    return jackknife_interval(seconds, differences[0], differences[1:])


def student_interval(blocks: Ints, top: Floats, bottom: Floats) -> tuple[float, float]:
    """The 95% interval of Σtop / Σbottom, if the runs of equal `blocks` are independent."""
    count = len(np.unique(blocks))
    if count < 2:
        return np.nan, np.nan
    estimate = top.sum() / bottom.sum()
    reach = stdtrit(count - 1, 0.975) * ratio_error(blocks, top, bottom)
    return float(estimate - reach), float(estimate + reach)


def daily_interval(days: Ints, values: Floats) -> tuple[float, float]:
    """The mean's 95% interval if days were independent, which they seldom are."""
    return student_interval(days, values, np.ones(len(values)))


def slope_interval(seconds: Ints, x: Floats, y: Floats) -> tuple[float, float, float]:
    """The least-squares slope of y on x, and its 95% interval. NaN where the data give none."""
    x, y = x - x.mean(), y - y.mean()
    terms = np.stack([np.ones(len(x)), x, y, x * x, x * y])
    blocks = blocks_of_weeks(seconds)

    def slope(sums: Floats) -> Floats:
        count, xs, ys, squares, products = sums
        spread = squares - xs * xs / count
        varies = spread > 1e-12 * np.maximum(squares, 1.0)
        return floats((products - xs * ys / count) / np.where(varies, spread, np.nan))

    estimate = float(slope(terms.sum(axis=1)))
    if blocks is None:
        return estimate, np.nan, np.nan
    others = terms.sum(axis=1, keepdims=True) - block_sums(blocks, terms)
    return estimate, *jackknife_interval(seconds, estimate, slope(others))


def share_interval(seconds: Ints, happened: Floats) -> tuple[float, float]:
    """The 95% interval of the share of hours in which something happened."""
    low, high = ratio_interval(seconds, happened, np.ones(len(happened)))
    share = happened.mean()
    days = len(np.unique(seconds // DAY))
    if min(share, 1 - share) * days < _FEW_DAYS and not np.isnan(low):
        # The blocks' spread says too little of a rare event: Wilson's interval, with a day a trial.
        pull = _NORMAL_QUANTILE**2 / days
        reach = np.sqrt(pull * share * (1 - share) + pull**2 / 4)
        low = min(low, (share + pull / 2 - reach) / (1 + pull))
        high = max(high, (share + pull / 2 + reach) / (1 + pull))
    return float(np.clip(low, 0, 1)), float(np.clip(high, 0, 1))


def ratio_error(blocks: Ints, top: Floats, bottom: Floats) -> Floats:
    """The standard error of Σtop / Σbottom along the last axis, with the blocks as clusters."""
    tops, bottoms = block_sums(blocks, top), block_sums(blocks, bottom)
    residuals = tops - bottoms * tops.sum(axis=-1, keepdims=True) / bottoms.sum()
    return floats(np.sqrt(len(bottoms) * residuals.var(axis=-1, ddof=1)) / bottoms.sum())
