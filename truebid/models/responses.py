"""One player's candidate reports and responses, written to be read. `sweep` is the fast form."""

from collections.abc import Callable

import numpy as np

from truebid.models.arrays import SAME_MWH, TICK, TIE_MWH, Floats, Ints, floats
from truebid.models.beliefs import Beliefs
from truebid.models.market import Market, Outlook, Player

#: The soft response's τ, as a share of the load's worth over the range of the real-time costs.
TEMPERATURE = 5e-5


def candidates(market: Market, beliefs: Beliefs, cap: float) -> Floats:
    """The reports at which U can be greatest, since it is linear between its breakpoints.

    Args:
        market: The market.
        beliefs: One player's.
        cap: The largest report, in MWh.

    Returns:
        A tick (0.001 MWh), a tick either side of each breakpoint, and the cap, in rising order.

    Example:
        >>> models.candidates(stacks, beliefs, cap=90).tolist()
        [0.001, 84.999, 85.001, 90.0]
    """
    thresholds = np.append(0.0, market.real_time.edges)
    breakpoints = np.append(
        beliefs.scenarios[:, None] - thresholds, market.day_ahead.edges[:, None] - beliefs.others
    )
    points = np.sort(np.concatenate([[TICK], breakpoints - TICK, breakpoints + TICK]))
    points = points[(points >= TICK) & (points < cap - SAME_MWH)]
    return np.append(points[np.diff(points, prepend=-np.inf) > SAME_MWH], cap)


def at_demand(values: Floats, axis: int = -1) -> Floats:
    """The value at the truthful report: candidates up to a demand end with that demand."""
    return floats(values.take(-1, axis))


def tie_of(market: Market) -> float:
    """Utilities closer than this are equal."""
    return float(TIE_MWH * abs(market.real_time.costs[-1]))


def temperature_of(costs: Floats, share: float = TEMPERATURE) -> float:
    """τ for each MWh of load. A lone real-time unit has no range of costs, so its own serves."""
    return float(share * (costs[-1] - costs[0] or abs(costs[-1]) or 1.0))


def best_index(market: Market, utilities: Floats) -> Ints:
    """The best of rising candidates, along the last axis. A tie goes to the larger."""
    near = utilities >= utilities.max(axis=-1, keepdims=True) - tie_of(market)
    return np.asarray(near.shape[-1] - 1 - near[..., ::-1].argmax(axis=-1), dtype=np.int64)


def best_response(
    market: Market,
    beliefs: Beliefs,
    player: Player,
    penalty: Callable[[Outlook], Floats] | None = None,
) -> float:
    """The best of the candidates up to the player's demand. A tie goes to the larger.

    Args:
        market: The market.
        beliefs: One player's.
        player: That player.
        penalty: The money to take off U at each report of an outlook.

    Returns:
        The report in MWh.

    Example:
        >>> models.best_response(stacks, beliefs, owner)
        85.001
    """
    outlook = _choices(market, beliefs, player)
    utilities = market.utility(outlook, player) - (penalty(outlook) if penalty else 0.0)
    return float(outlook.reports[best_index(market, utilities)])


def soft_response(
    market: Market, beliefs: Beliefs, player: Player, total: float, temperature: float = TEMPERATURE
) -> float:
    """The candidates' mean under the weights exp(U/τ).

    τ is money: the total load, times the range of the real-time costs, times `temperature`.

    Args:
        market: The market.
        beliefs: One player's.
        player: That player.
        total: The total load in MWh.
        temperature: As the setting `search.temperature`.

    Returns:
        The report in MWh.

    Example:
        >>> round(models.soft_response(stacks, beliefs, owner, total=200), 1)
        85.0
    """
    outlook = _choices(market, beliefs, player)
    utilities = market.utility(outlook, player)
    tau = temperature_of(market.real_time.costs, temperature) * total
    weights = np.exp((utilities - utilities.max()) / tau)
    return float(weights @ outlook.reports / weights.sum())


def _choices(market: Market, beliefs: Beliefs, player: Player) -> Outlook:
    return market.outlook(beliefs, candidates(market, beliefs, float(floats(player.demand))))
