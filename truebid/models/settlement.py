"""One-price settlement of a delivered hour."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from truebid.models.arrays import INACTIVE_MWH, Floats, Ints, floats, ratio
from truebid.models.market import Market


class Cleared(NamedTuple):
    """How both markets clear. Bins count from 1; 0 is an inactive real-time market."""

    cleared_mwh: Floats
    imbalance_mwh: Floats
    da_price: Floats
    da_bin: Ints
    rt_price: Floats
    rt_bin: Ints
    dispatch_cost: Floats


def clear(market: Market, reports: Floats, totals: Floats, levels: ArrayLike = 0.0) -> Cleared:
    """Clear the reports (..., players) day-ahead, and the rest of the totals in real time.

    Each hour's price level is added to all its costs.
    """
    level = floats(levels)[..., None]
    cleared = reports.sum(axis=-1, keepdims=True)
    imbalance = totals[..., None] - cleared
    costs = market.day_ahead.cost(cleared) + market.real_time.cost(imbalance)
    columns = (
        cleared,
        imbalance,
        market.day_ahead.price(cleared) + level,
        market.day_ahead.bin(cleared) + 1,
        market.real_time_price(imbalance) + level,
        np.where(imbalance > INACTIVE_MWH, market.real_time.bin(imbalance) + 1, 0),
        costs + level * (cleared + np.maximum(imbalance, 0.0)),
    )
    return Cleared._make(column[..., 0] for column in columns)


def mean_payments(hours: Cleared) -> tuple[float, float]:
    """The buyers' mean bill for energy, and the mean cost of generation. NaN with no hours."""
    bill = hours.da_price * hours.cleared_mwh + hours.rt_price * hours.imbalance_mwh
    # Whoever takes a surplus saves the surplus price for it.
    cost = hours.dispatch_cost + hours.rt_price * np.minimum(hours.imbalance_mwh, 0.0)
    return ratio(bill.sum(), len(bill)), ratio(cost.sum(), len(cost))


@dataclass(frozen=True, eq=False)
class Settlement:
    """What `settle_hour` returns. Each party's money is what it receives, so all sum to 0.

    Attributes:
        day_ahead_price: Money per MWh.
        real_time_price: Money per MWh.
        imbalance: The demands less the reports, in MWh.
        buyers: For each player, minus its bill and its penalty.
        day_ahead_units: Each day-ahead unit's revenue.
        real_time_units: Each real-time unit's revenue.
        surplus_taker: Whoever takes a surplus off the system pays the surplus price for it.
        neutrality_account: The sum of the penalties.

    Example:
        >>> models.settle_hour(stacks, [70, 50], [95, 45]).real_time_units.tolist()
        [1350.0, 450.0]
    """

    day_ahead_price: Floats
    real_time_price: Floats
    imbalance: Floats
    buyers: Floats
    day_ahead_units: Floats
    real_time_units: Floats
    surplus_taker: Floats
    neutrality_account: Floats


def settle_hour(
    market: Market, reports: ArrayLike, demands: ArrayLike, penalties: ArrayLike = 0.0
) -> Settlement:
    """Settle an hour: each buyer pays p_DA·r + p_RT·(d − r) and its penalty.

    A buyer who reported nothing still pays for its deviation: otherwise the real-time units that
    served it would go unpaid.

    Args:
        market: The market.
        reports: r in MWh, (..., players).
        demands: The metered d in MWh, of the same shape.
        penalties: Money for each player. Without them this is M^E.

    Returns:
        The prices and all transfers.

    Example:
        >>> models.settle_hour(stacks, [70, 50], [95, 45]).buyers.tolist()
        [-7850.0, -3550.0]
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
