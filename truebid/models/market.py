"""Today's market, M^E: what a report leads a player to expect, and what that is worth."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from truebid.models.arrays import INACTIVE_MWH, SAME_MWH, Floats, floats
from truebid.models.beliefs import Beliefs
from truebid.models.stacks import Stack

UtilityKind = Literal["settled", "allocated"]


@dataclass(frozen=True, eq=False)
class Player:
    """The private side of a player: `demand` (...), `valuation` (...) and `shares` (..., J)."""

    demand: ArrayLike
    valuation: ArrayLike
    shares: ArrayLike


def consumer_shares(units: int) -> Floats:
    """The shares of a pure consumer: all in the last unit, which earns nothing."""
    return floats(np.eye(units)[-1])


@dataclass(frozen=True, eq=False)
class Outlook:
    """What a player expects after each of the `reports` (..., C)."""

    reports: Floats
    day_ahead_price: Floats
    #: The chance that the system is short, and its expected shortfall in MWh.
    short: Floats
    shortfall: Floats
    #: The imbalance's distribution over the bins, for each row of residuals: (..., C, G, J).
    bins: Floats


@dataclass(frozen=True, eq=False)
class Market:
    """Both stacks, the real-time price of a surplus, and the form of the players' utility."""

    day_ahead: Stack
    real_time: Stack
    surplus_price: float = 0.0
    utility_kind: UtilityKind = "settled"

    def outlook(self, beliefs: Beliefs, reports: ArrayLike) -> Outlook:
        """The outlook straight from its definition, scenario by scenario."""
        x = floats(reports)
        cleared = x[..., :, None] + beliefs.others[..., None, :]
        prices = self.day_ahead.price(cleared.reshape(*cleared.shape[:-2], -1))
        imbalance = beliefs.residuals[..., None, :, :] - x[..., :, None, None]
        bins = self.bin_distribution(
            imbalance.reshape(*imbalance.shape[:-3], -1, imbalance.shape[-1])
        )
        return Outlook(
            reports=np.broadcast_to(x, cleared.shape[:-1]),
            day_ahead_price=prices.reshape(cleared.shape).mean(axis=-1),
            short=(imbalance > SAME_MWH).mean(axis=(-2, -1)),
            shortfall=np.maximum(imbalance, 0.0).mean(axis=(-2, -1)),
            bins=bins.reshape(*imbalance.shape[:-1], -1),
        )

    def bin_distribution(self, imbalances: Floats) -> Floats:
        """The distribution over the bins of each row of imbalances: (..., n, K) to (..., n, J)."""
        edges = self.real_time.edges[..., None, :, None] + SAME_MWH
        above = (imbalances[..., None, :] > edges).mean(axis=-1)
        return floats(-np.diff(above, axis=-1, prepend=1.0, append=0.0))

    def real_time_price(self, imbalances: ArrayLike) -> Floats:
        short = floats(imbalances) > INACTIVE_MWH
        return np.where(short, self.real_time.price(imbalances), self.surplus_price)

    def expected_real_time_price(self, outlook: Outlook) -> Floats:
        costs = self.real_time.costs
        surplus = (1 - outlook.short) * (self.surplus_price - costs[0])
        return floats(outlook.bins.mean(axis=-2) @ costs + surplus)

    def utility(self, outlook: Outlook, player: Player) -> Floats:
        """U at each report of the outlook. Reporting 0 is leaving the market."""
        x = outlook.reports
        demand, valuation = floats(player.demand)[..., None], floats(player.valuation)[..., None]
        profits = self.real_time.profits(player.shares)[..., None]
        value = (outlook.bins.mean(axis=-2) @ profits)[..., 0] - outlook.day_ahead_price * x
        if self.utility_kind == "settled":
            value += valuation * demand - self.expected_real_time_price(outlook) * (demand - x)
        else:
            value += valuation * x
        return np.where(x > 0, value, 0.0)
