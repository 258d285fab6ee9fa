"""Standard errors and 95% intervals that allow for neighbouring hours and days moving together.

Most figures are functions of sums over the hours. `jackknife_interval` serves all of those, and the
functions after it only say which sums and which function.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri, stdtr, stdtrit

from truebid.models.arrays import Floats, Ints, floats
from truebid.statistics.blocks import DAY, block_sums, blocks_of_weeks, degrees_of_freedom
from truebid.statistics.regression import slope_from_means

#: A figure as the ratio of two sums over the hours: each hour's part of the top and of the bottom.
Ratio = tuple[Floats, Floats]
Interval = tuple[float, float]
NO_INTERVAL = np.nan, np.nan


def jackknife_interval(
    seconds: Ints, terms: Floats, statistic: Callable[[Floats], Floats]
) -> Interval:
    """The delete-a-block jackknife (Shao and Tu, 1995) over blocks of whole weeks.

    `terms` is (k, hours), and `statistic` takes their sums, (k, samples), to a figure for each
    sample. With θ_b the figure without block b of B, the variance is (B − 1)/B · Σ(θ_b − mean θ)²,
    and the interval is Student's. It is NaN with too few weeks, or if any θ_b is undefined.
    """
    if (blocks := blocks_of_weeks(seconds)) is None:
        return NO_INTERVAL
    whole = terms.sum(axis=1, keepdims=True)
    estimate, without_each = statistic(whole)[0], statistic(whole - block_sums(blocks, terms))
    error = np.sqrt((len(without_each) - 1) * without_each.var())
    reach = stdtrit(degrees_of_freedom(seconds, len(without_each)), 0.975) * error
    return float(estimate - reach), float(estimate + reach)


def ratio_interval(seconds: Ints, top: Floats, bottom: Floats) -> Interval:
    """Of Σtop / Σbottom. A figure that cannot be negative is skewed, so it gets the log scale."""
    terms = np.stack([top, bottom])
    if top.min() < 0:
        return jackknife_interval(seconds, terms, _ratio)
    low, high = np.exp(jackknife_interval(seconds, terms, lambda sums: _logarithm(_ratio(sums))))
    if np.isnan(low):
        # All of it lies in one block, or there is none.
        low, high = np.maximum(jackknife_interval(seconds, terms, _ratio), 0.0)
    return float(low), float(high)


def difference_interval(seconds: Ints, first: Ratio, second: Ratio) -> Interval:
    """Of one ratio less another, over the same hours."""
    terms = np.stack([*first, *second])
    return jackknife_interval(seconds, terms, lambda sums: _ratio(sums[:2]) - _ratio(sums[2:]))


def slope_interval(seconds: Ints, x: Floats, y: Floats) -> tuple[float, float, float]:
    """The least-squares slope of y on x, and its interval. NaN where x does not vary."""
    x, y = x - x.mean(), y - y.mean()
    terms = np.stack([np.ones(len(x)), x, y, x * x, x * y])

    def slope(sums: Floats) -> Floats:
        return slope_from_means(*sums[1:] / sums[0])

    return float(slope(terms.sum(axis=1))), *jackknife_interval(seconds, terms, slope)


def share_interval(seconds: Ints, happened: Floats) -> Interval:
    """Of the share p of hours in which something happened: Wilson's, at an effective sample size.

    That size is the number n of independent trials for which p(1 − p)/n would give the jackknife's
    interval (Korn and Graubard, 1998). No more trials count than there are days.
    """
    low, high = jackknife_interval(seconds, np.stack([happened, np.ones(len(happened))]), _ratio)
    if np.isnan(low):
        return NO_INTERVAL
    share, z, reach = happened.mean(), ndtri(0.975), (high - low) / 2
    trials = len(np.unique(seconds // DAY))
    if reach > 0:
        trials = min(trials, share * (1 - share) * (z / reach) ** 2)
    weight = z**2 / trials
    middle = (share + weight / 2) / (1 + weight)
    reach = np.sqrt(weight * share * (1 - share) + weight**2 / 4) / (1 + weight)
    return float(np.clip(middle - reach, 0, share)), float(np.clip(middle + reach, share, 1))


def clustered_error(clusters: Ints, top: Floats, bottom: Floats) -> Floats:
    """The cluster-robust standard error of θ = Σtop / Σbottom, along the last axis of `top`.

    With T_c and B_c the sums in each of C runs of equal `clusters`, its square is
    C/(C − 1) · Σ(T_c − θ·B_c)² / (ΣB_c)². With a bottom of ones, θ is a mean.
    """
    tops, bottoms = block_sums(clusters, top), block_sums(clusters, bottom)
    residuals = tops - bottoms * tops.sum(axis=-1, keepdims=True) / bottoms.sum()
    return floats(np.sqrt(len(bottoms) * residuals.var(axis=-1, ddof=1)) / bottoms.sum())


def clustered_interval(clusters: Ints, top: Floats, bottom: Floats | None = None) -> Interval:
    """Student's, from `clustered_error`, for data with no weeks to take blocks of."""
    if (count := len(np.unique(clusters))) < 2:
        return NO_INTERVAL
    bottom = np.ones(len(top)) if bottom is None else bottom
    estimate = top.sum() / bottom.sum()
    reach = stdtrit(count - 1, 0.975) * clustered_error(clusters, top, bottom)
    return float(estimate - reach), float(estimate + reach)


def p_of_no_excess(clusters: Ints, top: Floats, bottom: Floats) -> float:
    """The one-sided p-value of the hypothesis that Σtop / Σbottom is not above 0."""
    error, estimate = clustered_error(clusters, top, bottom), top.sum() / bottom.sum()
    return float(stdtr(len(np.unique(clusters)) - 1, -estimate / max(float(error), 1e-300)))


def _ratio(sums: Floats) -> Floats:
    top, bottom = sums
    return floats(top / np.where(bottom > 0, bottom, np.nan))


def _logarithm(values: Floats) -> Floats:
    """NaN for any that is 0 but for rounding."""
    return floats(np.log(np.where(values > 1e-9 * np.max(values), values, np.nan)))
