"""Keep trial shares feasible."""

import numpy as np

from truebid.models.arrays import Floats, floats


def onto_simplex(owned: Floats) -> Floats:
    """Shares of all units but the last, brought to 0 or more and to a sum of at most 1."""
    kept = np.maximum(owned, 0.0)
    return floats(kept / np.maximum(kept.sum(axis=-1, keepdims=True), 1.0))


def with_backstop(owned: Floats) -> Floats:
    return np.concatenate([owned, np.maximum(1 - owned.sum(axis=-1, keepdims=True), 0.0)], axis=-1)
