"""The two tests behind the screens of a buyer: of a slope, and of a change at an unknown date."""

from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc, stdtr

from truebid.models.arrays import Floats, Ints, floats
from truebid.statistics.blocks import block_sums
from truebid.statistics.regression import Residualizer

#: A signal varies if the controls leave more than this share of its sum of squares.
_VARIES = 1e-8
#: The weights of the last period in the next one's error, among which the likeliest is taken.
_PERSISTENCES = np.append(np.linspace(-0.6, 0.95, 32), 0.99)


class SlopeTest(NamedTuple):
    slope: float
    std_error: float
    #: Of the hypothesis that the slope is not positive.
    p_value: float


def slope_test(y: Floats, x: Floats, controls: Floats, clusters: Ints) -> SlopeTest | None:
    """Least squares of y on x and the controls (rows, k), with cluster-robust errors.

    The controls are partialled out first. If x varies in only a few clusters, the usual test
    rejects far too often. So t is referred to Student's distribution with G − 1 degrees of freedom,
    where G = (Σv)²/Σv² is the effective number of clusters (Carter, Schnepel and Steigerwald,
    2017), and v is each cluster's sum of x². It is None if x or y does not vary, or G is below 2.
    """
    from statsmodels.regression.linear_model import OLS

    norms = np.linalg.norm(controls, axis=0)
    both = np.column_stack([y, x])
    left = Residualizer(controls / np.where(norms > 0, norms, 1.0))(both)
    if ((left**2).sum(axis=0) <= _VARIES * (both**2).sum(axis=0)).any():
        return None
    variation = block_sums(clusters, left[:, 1] ** 2)
    if (effective := variation.sum() ** 2 / (variation**2).sum()) < 2:
        return None
    fit = OLS(*left.T).fit(cov_type="cluster", cov_kwds={"groups": clusters - clusters[0]})
    # Statsmodels does not know of the controls' degrees of freedom.
    error = fit.bse[0] * np.sqrt((len(y) - 1) / (len(y) - 1 - controls.shape[1]))
    slope = float(fit.params[0])
    return SlopeTest(slope, float(error), float(stdtr(effective - 1, -slope / error)))


class ChangeTest(NamedTuple):
    """The mean differs in the periods from `start` to before `end`."""

    start: int
    end: int
    p_value: float


def change_test(means: Floats, least: int) -> ChangeTest | None:
    """The likelihood-ratio test of a shift in the mean of a series with AR(1) errors.

    The shift is a *step*, which lasts to the end, or a *spell*, which stops before it. Each level
    must hold for `least` periods. With S₀ and S₁ the least sums of squares without and with a
    shift, each at its own likeliest persistence, F = (n − 3)(S₀ − S₁)/S₁. Its p-value is multiplied
    by the number of shifts of its kind, and by the two kinds (Bonferroni). It is None if the series
    is too short, or does not vary.
    """
    count = len(means)
    if count < 2 * least or np.ptp(means) < 1e-9:
        return None
    starts = range(least, count - least + 1)
    steps = [(start, count) for start in starts]
    spells = [(start, end) for start in starts for end in starts if end - start >= least]
    kinds = [kind for kind in (steps, spells) if kind]
    tests = []
    for shifts in kinds:
        first, last = np.transpose(shifts)
        periods = np.arange(count)[:, None]
        without, with_each = _sums_of_squares(means, floats((first <= periods) & (periods < last)))
        best = int(with_each.argmin())
        f = (count - 3) * (without / max(with_each[best], 1e-12 * without) - 1)
        tests.append(ChangeTest(*shifts[best], len(kinds) * len(shifts) * fdtrc(1, count - 3, f)))
    chosen = min(tests, key=lambda test: test.p_value)
    return chosen._replace(p_value=min(float(chosen.p_value), 1.0))


def _sums_of_squares(y: Floats, dummies: Floats) -> tuple[float, Floats]:
    """Of y on a constant, and on a constant and each of the dummies (periods, k) in turn.

    At each persistence ρ the rows are transformed as Prais and Winsten do. A sum is divided by
    (1 − ρ²)^(1/n), so that its least value over ρ gives the exact Gaussian likelihood.
    """
    columns = np.column_stack([np.ones(len(y)), y, dummies])
    without, with_each = np.inf, np.full(dummies.shape[1], np.inf)
    for rho in _PERSISTENCES:
        white = np.vstack([np.sqrt(1 - rho**2) * columns[0], columns[1:] - rho * columns[:-1]])
        left = Residualizer(white[:, :1])(white[:, 1:])
        outcome, shifts = left[:, 0], left[:, 1:]
        total, scale = outcome @ outcome, (1 - rho**2) ** (1 / len(y))
        explained = (outcome @ shifts) ** 2 / (shifts**2).sum(axis=0)
        without = min(without, total / scale)
        with_each = np.minimum(with_each, (total - explained) / scale)
    return float(without), with_each
