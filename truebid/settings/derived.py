"""The model's own objects, as the settings describe them."""

from collections.abc import Mapping

import numpy as np

from truebid.models import Market, Stack
from truebid.models.arrays import Flags, Floats, floats
from truebid.settings.run import Settings


def market_of(settings: Settings, day_ahead: Floats, real_time: Floats) -> Market:
    """The market with these capacities, less each stack's backstop."""
    return Market(
        Stack(floats(settings.day_ahead.costs), day_ahead),
        Stack(floats(settings.real_time.costs), real_time),
        settings.real_time.surplus_price,
        settings.utility,
    )


def day_ahead_stack(settings: Settings) -> Stack:
    return Stack.of(settings.day_ahead.costs, settings.day_ahead.capacities or ())


def valuation_floor(settings: Settings) -> float:
    top = settings.day_ahead.costs[-1]
    return top + settings.valuation_margin * top


def most_owned(settings: Settings) -> float:
    """The most that all players' shares in one unit may add up to."""
    return {"free": np.inf, "exclusive": 1, "none": 0}[settings.ownership]


def given_shares(settings: Settings, players: int) -> Floats | None:
    """(players, units less the backstop), where there are no shares to infer."""
    if settings.ownership == "none":
        return np.zeros((players, len(settings.real_time.costs) - 1))
    if settings.owners is None:
        return None
    assert isinstance(settings.owners, Mapping), "the table of owners must have been read"
    return allowed_shares(floats(list(settings.owners.values()))[:, :-1], settings)


def allowed_shares(shares: Floats, settings: Settings) -> Floats:
    """Scaled down until no player's add up to more than 1, nor any unit's if it is `exclusive`."""
    shares = shares.clip(0, 1)
    shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1.0)
    if settings.ownership == "exclusive":
        shares /= np.maximum(shares.sum(axis=0), 1.0)
    return shares


def on_floor(valuations: Floats, settings: Settings) -> Flags:
    return np.isclose(valuations, valuation_floor(settings), rtol=1e-7, atol=0)


def given_zone(settings: Settings) -> str | None:
    return settings.timezone if "timezone" in settings.model_fields_set else None


def leaves_estimator_open(settings: Settings) -> bool:
    """A `pool`, a preset and a stored file of settings all name one."""
    return "estimator" not in settings.model_fields_set
