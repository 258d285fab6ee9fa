"""Released names that have given way to the field's own. Each keeps working through this module."""

from collections.abc import Mapping
from typing import Any

from truebid.errors import SettingsError

#: The released JSON key for each of today's.
KEYS = {"coverage": "held", "model_range_coverage": "held_by_model_range"}
BY_SLOT, POOLED, STRUCTURAL = "by-slot", "pooled", "structural"


def with_both_keys(figures: Mapping[str, Any]) -> dict[str, Any]:
    """Each figure under today's key and under the released one, whichever it came with."""
    both = {
        key: with_both_keys(value) if isinstance(value, Mapping) else value
        for key, value in figures.items()
    }
    for new, old in KEYS.items():
        # A player may have such a name too, and its figures are a table.
        for given, other in ((new, old), (old, new)):
            if given in both and not isinstance(both[given], Mapping):
                both.setdefault(other, both[given])
    return both


def with_pool_and_estimator(values: Mapping[str, Any], pool_before: str = "none") -> dict[str, Any]:
    """`pool` is the pooled estimator's period, and also names it. So each implies the other."""
    estimator, pool = values.get("estimator"), values.get("pool")
    if estimator is None and pool is None:
        return dict(values)
    if estimator is None:
        estimator = BY_SLOT if pool == "none" else POOLED
    elif estimator == POOLED and pool in (None, "none"):
        pool = "year" if pool_before == "none" else pool_before
    elif estimator != POOLED and pool not in (None, "none"):
        raise SettingsError(
            f"The pool {pool!r} serves the pooled estimator, not {estimator!r}. Leave one out."
        )
    return {**values, "estimator": estimator, "pool": pool or "none"}
