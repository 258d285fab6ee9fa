"""One-price settlement of a delivered hour."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from truebid.models.arrays import INACTIVE_MWH, Floats, Ints, floats
from truebid.models.market import Market
from truebid.models.stacks import Stack


class Cleared(NamedTuple):
    """How both markets clear. Bins count from 1; 0 is an inactive real-time market."""

    cleared_mwh: Floats
    imbalance_mwh: Floats
    da_price: Floats
    da_bin: Ints
    rt_price: Floats
    rt_bin: Ints
    dispatch_cost: Floats


def clear(market: Market, reports: Floats, totals: Floats) -> Cleared:
    """Clear the reports (..., players) day-ahead, and the rest of the totals in real time."""
    cleared = reports.sum(axis=-1, keepdims=True)
    imbalance = totals[..., None] - cleared
    return Cleared._make(
        column[..., 0]
        for column in (
            cleared,
            imbalance,
            market.day_ahead.price(cleared),
            market.day_ahead.bin(cleared) + 1,
            market.real_time_price(imbalance),
            np.where(imbalance > INACTIVE_MWH, market.real_time.bin(imbalance) + 1, 0),
            market.day_ahead.cost(cleared) + market.real_time.cost(imbalance),
        )
    )


def day_ahead_bills(stack: Stack, reports: Floats) -> Floats:
    """What each of the reports (..., players) costs at the price that they clear at."""
    return stack.price(reports.sum(axis=-1, keepdims=True)) * reports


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
    hour = clear(market, bought, used.sum(axis=-1))
    cleared, imbalance, day_ahead, real_time = (
        one[..., None]
        for one in (hour.cleared_mwh, hour.imbalance_mwh, hour.da_price, hour.rt_price)
    )
    return Settlement(
        day_ahead_price=hour.da_price,
        real_time_price=hour.rt_price,
        imbalance=hour.imbalance_mwh,
        buyers=-day_ahead * bought - real_time * (used - bought) - fines,
        day_ahead_units=day_ahead * market.day_ahead.dispatch(cleared)[..., 0, :],
        real_time_units=real_time * market.real_time.dispatch(imbalance)[..., 0, :],
        surplus_taker=(real_time * np.minimum(imbalance, 0.0))[..., 0],
        neutrality_account=fines.sum(axis=-1),
    )
