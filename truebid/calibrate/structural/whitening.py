"""The weights of feasible generalised least squares, across a day's hours and across the players.

Forecast errors last for hours, and are larger by day than by night. Without these weights, a few
noisy hours would drown the rest.
"""

from typing import NamedTuple, Self

import numpy as np

from truebid.models.arrays import Floats, Ints, floats
from truebid.observed import Hours

#: So much of the correlation between clock hours is replaced by its mean over all pairs (Ledoit and
#: Wolf, 2004). A few months of days leave the 276 pairs' own correlations too noisy to invert.
_SHRINKAGE = 0.25


class HourlyCovariance(NamedTuple):
    """Of the errors at the 24 clock hours of one day."""

    deviations: Floats
    correlations: Floats
    mean_correlation: float

    @classmethod
    def of(cls, hours: Hours, errors: Floats) -> Self:
        """From errors (hours, players), which are pooled in units of each player's deviation."""
        errors = errors / np.maximum(errors.std(axis=0), 1e-9)
        _, days = np.unique(hours.days, return_inverse=True)
        by_hour = np.zeros((24, days.max() + 1, errors.shape[1]))
        by_hour[hours.clock_hours, days] = errors
        flat = by_hour.reshape(24, -1)
        counts = np.bincount(hours.clock_hours, minlength=24) * errors.shape[1]
        # One made-up error of average size, so that an hour with none has a deviation too.
        products = flat @ flat.T + np.eye(24)
        norms = np.sqrt(np.diag(products))
        correlations = products / np.outer(norms, norms)
        pairs = correlations[np.triu(np.outer(counts, counts) > 0, 1)]
        mean = max(pairs.sum() / max(len(pairs), 1), 0.0)
        return cls(norms / np.sqrt(counts + 1), correlations, mean)

    def root(self, clock_hours: tuple[int, ...]) -> Floats:
        """The lower-triangular L for which LL' is the shrunk covariance in these hours."""
        constant = self.mean_correlation + (1 - self.mean_correlation) * np.eye(len(clock_hours))
        own = self.correlations[np.ix_(clock_hours, clock_hours)]
        shrunk = (1 - _SHRINKAGE) * own + _SHRINKAGE * constant
        return floats(self.deviations[list(clock_hours), None] * np.linalg.cholesky(shrunk))


class Whitener:
    """Multiplies each day's rows of (hours, columns) by L⁻¹, which leaves errors uncorrelated."""

    def __init__(self, hours: Hours, covariance: HourlyCovariance) -> None:
        # Days that have the same clock hours share a matrix.
        alike: dict[tuple[int, ...], list[Ints]] = {}
        for rows in np.split(np.arange(len(hours)), np.flatnonzero(np.diff(hours.days)) + 1):
            alike.setdefault(tuple(hours.clock_hours[rows]), []).append(rows)
        self._blocks = [
            (np.array(days), np.linalg.inv(covariance.root(clock_hours)))
            for clock_hours, days in alike.items()
        ]

    def __call__(self, columns: Floats) -> Floats:
        white = np.empty(columns.shape)
        for rows, matrix in self._blocks:
            white[rows] = matrix @ columns[rows]
        return white


def precision(residuals: Floats) -> Floats:
    """W: the inverse of the covariance across players of residuals (slots, players)."""
    covariance = residuals.T @ residuals / len(residuals)
    # Players who are fixed shares of one forecast have the same residuals.
    floor = 1e-4 * np.diag(covariance) + 1e-8 * np.trace(covariance) + 1e-18
    return floats(np.linalg.inv(covariance + np.diag(floor)))
