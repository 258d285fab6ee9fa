"""Least squares, in the forms that truebid needs. The tests hold each of them to statsmodels.

Regressors X are (rows, k), and outcomes Y are (rows,) or (rows, m). None adds a constant.
"""

from collections.abc import Sequence

import numpy as np

from truebid.models.arrays import Floats, Ints, floats

#: A direction of X with less than this share of the largest one's variance is only rounding error.
_COLLINEAR = 1e-11


class LeastSquares:
    """The coefficients (X'X + ridge·I)⁻¹ X'Y, kept as two sums, so that rows can be added."""

    def __init__(self, x: Floats, y: Floats, ridge: float) -> None:
        self._gram = x.T @ x + ridge * np.eye(x.shape[1])
        self._moments = x.T @ y

    def add(self, x: Floats, y: Floats, weight: float = 1.0) -> None:
        """With a weight of −1, these rows are taken out again."""
        self._gram += weight * (x.T @ x)
        self._moments += weight * (x.T @ y)

    def predict(self, x: Floats) -> Floats:
        return floats(x @ np.linalg.solve(self._gram, self._moments))


def recursive_residuals(x: Floats, y: Floats, starts: Sequence[int], ridge: float) -> Floats:
    """From each start to the next, Y less its least-squares fit to all earlier rows.

    These are the recursive residuals of Brown, Durbin and Evans (1975), for the rows from
    `starts[0]` on.
    """
    fit = LeastSquares(x[: starts[0]], y[: starts[0]], ridge)
    residuals = []
    for rows in map(slice, starts, [*starts[1:], len(x)]):
        residuals.append(y[rows] - fit.predict(x[rows]))
        fit.add(x[rows], y[rows])
    return np.concatenate(residuals)


def cross_validated_residuals(x: Floats, y: Floats, groups: Ints, ridge: float) -> Floats:
    """Y less its fit to the rows of all other groups."""
    fit, residuals = LeastSquares(x, y, ridge), y.copy()
    for group in np.unique(groups):
        own = groups == group
        fit.add(x[own], y[own], weight=-1.0)
        residuals[own] -= fit.predict(x[own])
        fit.add(x[own], y[own])
    return residuals


class Residualizer:
    """Y less its least-squares fit to one X, for any number of Y: Y − QQ'Y, with Q a basis of X.

    By the theorem of Frisch, Waugh and Lovell, a regression among such residuals gives the same
    coefficients as one that includes X. Columns of X may be collinear.
    """

    def __init__(self, x: Floats) -> None:
        variances, directions = np.linalg.eigh(x.T @ x)
        kept = variances > _COLLINEAR * variances[-1]
        self._basis = x @ (directions[:, kept] / np.sqrt(variances[kept]))

    def __call__(self, y: Floats) -> Floats:
        return floats(y - self._basis @ (self._basis.T @ y))


def slope_from_means(x: Floats, y: Floats, xx: Floats, xy: Floats, ridge: float = 0.0) -> Floats:
    """The slope cov(x, y) / (var x + ridge), from the means of x, y, x² and xy, which broadcast.

    It is NaN where x does not vary.
    """
    variance = xx - x * x + ridge
    varies = variance > _COLLINEAR * np.maximum(xx, 1e-3)
    return floats((xy - x * y) / np.where(varies, variance, np.nan))
