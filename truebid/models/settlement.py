"""One-price settlement of a delivered hour."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from truebid.models.arrays import Floats, floats
from truebid.models.market import Market


@dataclass(frozen=True, eq=False)
class Settlement:
    """Prices, and the money that each party receives; a payment is negative."""

    day_ahead_price: Floats
    real_time_price: Floats
    imbalance: Floats
    buyers: Floats
    day_ahead_units: Floats
    real_time_units: Floats
    #: Whoever takes a surplus off the system pays the surplus price for it.
    surplus_taker: Floats
    neutrality_account: Floats


def settle_hour(
    market: Market, reports: ArrayLike, demands: ArrayLike, penalties: ArrayLike = 0.0
) -> Settlement:
    """Settle reports (..., players) against metered demands. Without penalties this is M^E.

    A buyer who reported nothing still pays for its deviation: otherwise the real-time units that
    served it would go unpaid.
    """
    bought, used = floats(reports), floats(demands)
    fines = np.broadcast_to(floats(penalties), bought.shape)
    cleared = bought.sum(axis=-1, keepdims=True)
    imbalance = used.sum(axis=-1, keepdims=True) - cleared
    day_ahead, real_time = market.day_ahead.price(cleared), market.real_time_price(imbalance)
    return Settlement(
        day_ahead_price=day_ahead[..., 0],
        real_time_price=real_time[..., 0],
        imbalance=imbalance[..., 0],
        buyers=-day_ahead * bought - real_time * (used - bought) - fines,
        day_ahead_units=day_ahead * market.day_ahead.dispatch(cleared)[..., 0, :],
        real_time_units=real_time * market.real_time.dispatch(imbalance)[..., 0, :],
        surplus_taker=(real_time * np.minimum(imbalance, 0.0))[..., 0],
        neutrality_account=fines.sum(axis=-1),
    )
