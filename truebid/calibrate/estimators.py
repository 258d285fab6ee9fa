"""The table of estimators. Nothing else looks at `pool` or `backend`."""

from truebid.calibrate.by_slot.estimator import BySlot, ReferenceBySlot
from truebid.calibrate.estimator import Estimator
from truebid.calibrate.pooled.estimator import PooledByMonth, PooledByYear
from truebid.errors import SettingsError
from truebid.settings import Settings

ESTIMATORS: dict[tuple[str, str], type[Estimator]] = {
    ("none", "fast"): BySlot,
    ("none", "reference"): ReferenceBySlot,
    ("month", "fast"): PooledByMonth,
    ("year", "fast"): PooledByYear,
}


def estimator_for(settings: Settings) -> Estimator:
    if (settings.pool, settings.backend) not in ESTIMATORS:
        raise SettingsError(
            f"The fit with --pool {settings.pool} has no {settings.backend} backend. Leave"
            " --backend out."
        )
    return ESTIMATORS[settings.pool, settings.backend](settings)


def with_pool(settings: Settings, pool: str) -> Settings:
    """The settings for another estimator. A default prior gives way to that one's own."""
    changed = settings.replace(pool=pool)
    if settings.prior != estimator_for(settings).default_prior:
        return changed
    return changed.replace(prior=estimator_for(changed).default_prior)
