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
    #: The energy that the estimate lacks in those hours, as a share of their load.
    lack: float
    #: Its variance from errors that pass, against that of the lasting ones.
    noise: float = 1e-9


def lasting_errors(hours: Hours, observations: list[Observation]) -> tuple[Floats, Floats]:
    """For each hour, the share of the load that is lacking, and the part of its variance left."""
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
    lacking = floats([one.lack for one in observations]) @ gains
    return lacking[places], (1 - (gains * covariances).sum(axis=0)).clip(0, 1)[places]


def _correlations(first: Ints, second: Ints) -> Floats:
    apart = abs(first[:, None] - second)
    drift, bias = np.exp(-apart / _DRIFT_DAYS), np.exp(-apart / _BIAS_DAYS)
    return floats(_DRIFT * drift + (1 - _DRIFT) * bias)
