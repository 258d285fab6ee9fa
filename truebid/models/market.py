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
    """The private side of a player.

    Attributes:
        demand: d in MWh, (...).
        valuation: v in money per MWh, (...).
        shares: α, its fraction of each real-time unit, (..., J). The last unit earns nothing.

    Example:
        >>> half_owner = models.Player(demand=105, valuation=120, shares=[0.5, 0.5])
        >>> stacks.real_time.profits(half_owner.shares).tolist()
        [0.0, 375.0]
    """

    demand: ArrayLike
    valuation: ArrayLike
    shares: ArrayLike


def consumer_shares(units: int) -> Floats:
    """The shares of a pure consumer: all in the last unit, which earns nothing."""
    return floats(np.eye(units)[-1])


@dataclass(frozen=True, eq=False)
class Outlook:
    """What `Market.outlook` returns: what a player expects after each of C reports.

    Attributes:
        reports: MWh, (..., C).
        day_ahead_price: The expected price, in money per MWh.
        short: The chance that the system is short.
        shortfall: Its expected shortfall, in MWh.
        bins: The imbalance's distribution over the bins, for each row of residuals:
            (..., C, G, J).

    Example:
        >>> stacks.outlook(beliefs, [90, 110]).shortfall.tolist()
        [20.0, 5.0]
    """

    reports: Floats
    day_ahead_price: Floats
    short: Floats
    shortfall: Floats
    bins: Floats


def bin_chances(outlook: Outlook) -> Floats:
    """The chance of each bin after each report, (..., C, J), over all rows of residuals."""
    bins = outlook.bins
    # One row is the usual case, and NumPy's mean of it takes a tenth of a replay's time.
    return bins[..., 0, :] if bins.shape[-2] == 1 else floats(bins.mean(axis=-2))


@dataclass(frozen=True, eq=False)
class Market:
    """Today's market, M^E.

    Attributes:
        day_ahead: The day-ahead stack.
        real_time: The real-time stack.
        surplus_price: The real-time price when the system is not short, in money per MWh.
        utility_kind: `settled` or `allocated`; see `utility`.

    Example:
        >>> stacks.utility(stacks.outlook(beliefs, [100]), owner).tolist()
        [4750.0]
    """

    day_ahead: Stack
    real_time: Stack
    surplus_price: float = 0.0
    utility_kind: UtilityKind = "settled"

    def outlook(self, beliefs: Beliefs, reports: ArrayLike) -> Outlook:
        """The outlook straight from its definition, scenario by scenario.

        Args:
            beliefs: The player's.
            reports: MWh, (..., C).

        Returns:
            What the player expects after each report.
        """
        x = floats(reports)
        cleared = x[..., :, None] + beliefs.others[..., None, :]
        prices = self.day_ahead.price(cleared.reshape(*cleared.shape[:-2], -1))
        imbalance = beliefs.residuals[..., None, :, :] - x[..., :, None, None]
        rows = imbalance.reshape(*imbalance.shape[:-3], -1, imbalance.shape[-1])
        bins = self.bin_distribution(rows)
        return Outlook(
            reports=np.broadcast_to(x, cleared.shape[:-1]),
            day_ahead_price=prices.reshape(cleared.shape).mean(axis=-1),
            short=(imbalance > SAME_MWH).mean(axis=(-2, -1)),
            shortfall=np.maximum(imbalance, 0.0).mean(axis=(-2, -1)),
            bins=bins.reshape(*imbalance.shape[:-1], -1),
        )

    def bin_distribution(self, imbalances: Floats) -> Floats:
        """Count imbalances into the real-time bins. A surplus counts in the first.

        Args:
            imbalances: Rows of equally likely values in MWh, (..., n, K).

        Returns:
            Each row's distribution, (..., n, J).
        """
        edges = self.real_time.edges[..., None, :, None] + SAME_MWH
        above = (imbalances[..., None, :] > edges).mean(axis=-1)
        return floats(-np.diff(above, axis=-1, prepend=1.0, append=0.0))

    def real_time_price(self, imbalances: ArrayLike) -> Floats:
        """The marginal unit's cost, or the surplus price.

        Args:
            imbalances: The load less the cleared demand in MWh, (..., n).

        Returns:
            Money per MWh.
        """
        short = floats(imbalances) > INACTIVE_MWH
        return np.where(short, self.real_time.price(imbalances), self.surplus_price)

    def expected_real_time_price(self, outlook: Outlook) -> Floats:
        """E[p_RT].

        Args:
            outlook: What a player expects.

        Returns:
            Money per MWh, at each report.
        """
        costs = self.real_time.costs
        surplus = (1 - outlook.short) * (self.surplus_price - costs[0])
        return floats(bin_chances(outlook) @ costs + surplus)

    def utility(self, outlook: Outlook, player: Player) -> Floats:
        """U(x), which is 0 for a player who reports nothing.

        `settled` is v·d − E[p_DA]·x − E[p_RT]·(d − x) + E[w], and `allocated` is
        (v − E[p_DA])·x + E[w]. Here w is the profit on the player's real-time shares.

        Args:
            outlook: What the player expects at each report x.
            player: Its demand, valuation and shares.

        Returns:
            Money, at each report.
        """
        x = outlook.reports
        demand, valuation = floats(player.demand)[..., None], floats(player.valuation)[..., None]
        profits = self.real_time.profits(player.shares)[..., None]
        value = (bin_chances(outlook) @ profits)[..., 0] - outlook.day_ahead_price * x
        if self.utility_kind == "settled":
            value += valuation * demand - self.expected_real_time_price(outlook) * (demand - x)
        else:
            value += valuation * x
        return np.where(x > 0, value, 0.0)


def with_backstop(owned: Floats) -> Floats:
    """Shares of all units but the last, with what they leave of 1 as the last share."""
    return np.concatenate([owned, np.maximum(1 - owned.sum(axis=-1, keepdims=True), 0.0)], axis=-1)
