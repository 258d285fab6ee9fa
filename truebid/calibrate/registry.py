"""From the settings to their estimator. Nothing else asks which is in use."""

from truebid.calibrate.by_slot import estimator as _by_slot  # noqa: F401
from truebid.calibrate.estimator import ESTIMATORS, Estimator
from truebid.calibrate.structural import estimator as _structural  # noqa: F401
from truebid.errors import SettingsError, suggest
from truebid.legacy.pooled import estimator as _pooled  # noqa: F401
from truebid.settings import Settings

__all__ = ["Estimator", "estimator_for", "estimator_of", "with_estimator"]


def estimator_for(settings: Settings) -> Estimator:
    name = settings.estimator
    if name not in ESTIMATORS:
        raise SettingsError(f"Unknown estimator {name!r}. {suggest(name, ESTIMATORS)}")
    return ESTIMATORS[name](settings)


def estimator_of(settings: Settings) -> Estimator:
    """For a stored run, which must open even in a program that lacks its estimator's class."""
    return ESTIMATORS.get(settings.estimator, Estimator)(settings)


def with_estimator(settings: Settings, name: str) -> Settings:
    """The settings for another estimator. A default prior gives way to that one's own."""
    changed = settings.replace(estimator=name)
    if settings.prior != estimator_of(settings).default_prior:
        return changed
    return changed.replace(prior=estimator_for(changed).default_prior)
