"""Whether one fit is clearly better than another, and which of many such findings stand."""

import numpy as np
from scipy.special import stdtr

from truebid.models.arrays import Flags, Floats, floats


def p_of_no_better(losses: Floats, rivals_losses: Floats) -> Floats:
    """The one-sided p-value of the hypothesis that a fit is no better than its rival.

    Both are losses by week, on the last axis. With d the rival's less the fit's in each of n weeks,
    t = mean(d) / (sd(d)/√n) is referred to Student's distribution with n − 1 degrees of freedom.
    This is the test of Diebold and Mariano (1995) and of Vuong (1989), clustered by week. It asks
    which fit is nearer the truth, so it needs neither of them to be true.
    """
    gains = rivals_losses - losses
    weeks = gains.shape[-1]
    error = gains.std(axis=-1, ddof=1) / np.sqrt(weeks)
    # Two fits that are the same but for rounding give no evidence.
    t = np.divide(gains.mean(axis=-1), error, out=np.zeros(error.shape), where=error > 1e-9)
    return floats(stdtr(weeks - 1, -t))


def holm(p_values: Floats, level: float) -> Flags:
    """Which hypotheses Holm's (1979) method rejects: at most `level` is the chance of any error."""
    if not (p_values < level).any():
        # This spares a second of importing.
        return np.zeros(len(p_values), dtype=bool)
    from statsmodels.stats.multitest import multipletests

    return np.asarray(multipletests(p_values, level, method="holm")[0])
