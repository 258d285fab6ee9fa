"""Whether one fit is clearly better than another, and which of many such findings stand."""

import gc
from collections.abc import Mapping
from typing import TypeVar

import numpy as np
from scipy.special import chdtrc, stdtr

from truebid.models.arrays import Flags, Floats, floats

Key = TypeVar("Key")


def p_of_no_better(losses: Floats, rivals_losses: Floats) -> Floats:
    """The one-sided p-value of the hypothesis that a fit is no better than its rival.

    Both are losses by week, on the last axis. With d the rival's less the fit's in each of n weeks,
    t = mean(d) / (sd(d)/√n) is referred to Student's distribution with n − 1 degrees of freedom.
    This is the test of Diebold and Mariano (1995) and of Vuong (1989), clustered by week. It asks
    which fit is nearer the truth, so it needs neither of them to be true.
    """
    t = _t_of_gains(rivals_losses - losses)
    return floats(stdtr(losses.shape[-1] - 1, -t))


def p_of_needless(losses: Floats, restricted_losses: Floats, freed: int) -> Floats:
    """The p-value of the hypothesis that the `freed` parameters of a larger model are all 0.

    Both are sums of squares by week, on the last axis. The likelihood ratio is the whole gain G.
    Errors that last inflate it by a design effect c, and G/c is χ² with `freed` degrees of freedom
    (Rao and Scott, 1984). The variance of G is 4cG, so G/c is 4t², with t as in `p_of_no_better`.
    """
    t = np.maximum(_t_of_gains(restricted_losses - losses), 0.0)
    return floats(chdtrc(freed, 4 * t**2))


def _t_of_gains(gains: Floats) -> Floats:
    error = gains.std(axis=-1, ddof=1) / np.sqrt(gains.shape[-1])
    # Two fits that are the same but for rounding give no evidence.
    t = np.divide(gains.mean(axis=-1), error, out=np.zeros(error.shape), where=error > 1e-9)
    return floats(t)


def holm(p_values: Floats, level: float) -> Flags:
    """Which hypotheses Holm's (1979) method rejects: at most `level` is the chance of any error."""
    if not (p_values < level).any():
        # This spares a second of importing.
        return np.zeros(len(p_values), dtype=bool)
    return _holm_corrected(p_values) <= level


def holm_p_values(p_values: Mapping[Key, float]) -> dict[Key, float]:
    """For each hypothesis, the least level at which `holm` rejects it. A NaN takes no part."""
    tested = {key: value for key, value in p_values.items() if not np.isnan(value)}
    if not tested:
        return dict(p_values)
    corrected = _holm_corrected(floats(list(tested.values())))
    return dict(p_values) | dict(zip(tested, corrected.tolist(), strict=True))


def _holm_corrected(p_values: Floats) -> Floats:
    from statsmodels.stats.multitest import multipletests

    # Each call runs the garbage collector, which takes half a second unless its objects are frozen.
    gc.freeze()
    try:
        return floats(multipletests(p_values, method="holm")[1])
    finally:
        gc.unfreeze()
