"""The errors that last, learnt from totals and from weeks of meters.

A player's error, as a share of the load, is a standing bias and a slow drift: a Gaussian process
over the days. A total, or a week's meters, observes its mean over those hours.
"""

from typing import NamedTuple

import numpy as np

from truebid.models.arrays import Floats, Ints, floats
from truebid.observed.hours import Hours

#: The drift's part of the variance, and the days in which the drift and the bias fade to 1/e.
_DRIFT, _DRIFT_DAYS, _BIAS_DAYS = 0.2, 45.0, 3000.0


class Observation(NamedTuple):
    rows: Ints
    #: The energy observed in those hours less the estimate's, as a share of their load.
    residual: float
    #: Its variance from errors that pass, against that of the lasting ones.
    noise: float = 1e-9


def lasting_errors(hours: Hours, observations: list[Observation]) -> tuple[Floats, Floats]:
    """The posterior of one player's lasting error, by Gaussian-process regression (kriging).

    With K the days' correlations, W each observation's weights on the days, N its noise and y its
    residual, the mean is KW'(WKW' + N)⁻¹y. The results have a value for each hour: that mean, as a
    share of the load, and the part of the prior variance that is left.
    """
    if not observations:
        return np.zeros(len(hours)), np.ones(len(hours))
    days, places = np.unique(hours.days, return_inverse=True)
    weights = floats(
        [np.bincount(places[one.rows], hours.totals[one.rows], len(days)) for one in observations]
    )
    weights /= weights.sum(axis=1, keepdims=True)
    covariances = floats([one[one > 0] @ _correlations(days[one > 0], days) for one in weights])
    among = covariances @ weights.T + np.diag([one.noise for one in observations])
    gains = np.linalg.solve(among, covariances)
    errors = floats([one.residual for one in observations]) @ gains
    return errors[places], (1 - (gains * covariances).sum(axis=0)).clip(0, 1)[places]


def _correlations(first: Ints, second: Ints) -> Floats:
    apart = abs(first[:, None] - second)
    drift, bias = np.exp(-apart / _DRIFT_DAYS), np.exp(-apart / _BIAS_DAYS)
    return floats(_DRIFT * drift + (1 - _DRIFT) * bias)
