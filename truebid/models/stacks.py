"""Supply stacks: units in rising cost order, the last of them a backstop with no limit."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from truebid.errors import SettingsError
from truebid.models.arrays import SAME_MWH, Floats, Ints, floats


@dataclass(frozen=True, eq=False)
class Stack:
    """Supply: units in rising cost order, the last of them a backstop with no limit.

    Attributes:
        costs: Money per MWh, (J,).
        capacities: MWh, (..., J − 1). The backstop has none.

    Example:
        >>> models.Stack.of([40, 90], [15]).price([15, 16]).tolist()
        [40.0, 90.0]
    """

    costs: Floats
    capacities: Floats

    @classmethod
    def of(cls, costs: ArrayLike, capacities: ArrayLike) -> Self:
        """Make a checked stack.

        Args:
            costs: Rising, in money per MWh.
            capacities: MWh. One given for the last unit is ignored.

        Returns:
            The stack.
        """
        prices, sizes = floats(costs), floats(capacities)
        if prices.ndim != 1 or not np.all(np.diff(prices) > 0):
            raise SettingsError(f"A stack's costs must rise, got {prices.tolist()}.")
        if sizes.shape[-1:] not in ((len(prices),), (len(prices) - 1,)) or not np.all(sizes >= 0):
            raise SettingsError(f"A stack of {len(prices)} units needs as many capacities ≥ 0.")
        return cls(prices, sizes[..., : len(prices) - 1])

    @property
    def edges(self) -> Floats:
        """The cumulative capacities G_j, in MWh."""
        return np.cumsum(self.capacities, axis=-1)

    def bin(self, quantities: ArrayLike) -> Ints:
        """Find the marginal unit: the first with q ≤ G_j.

        Args:
            quantities: MWh, (..., n).

        Returns:
            The unit, from 0, at each quantity.
        """
        above = floats(quantities)[..., None] > self.edges[..., None, :] + SAME_MWH
        return np.asarray(above.sum(axis=-1), dtype=np.int64)

    def price(self, quantities: ArrayLike) -> Floats:
        """The marginal unit's cost.

        Args:
            quantities: MWh, (..., n).

        Returns:
            Money per MWh.
        """
        return self.costs[self.bin(quantities)]

    def dispatch(self, quantities: ArrayLike) -> Floats:
        """Supply each quantity in the cheapest way.

        Args:
            quantities: MWh, (..., n).

        Returns:
            Each unit's output in MWh, (..., n, J).
        """
        wanted = np.maximum(floats(quantities), 0.0)[..., None]
        filled = np.minimum(wanted, self.edges[..., None, :])
        total = np.broadcast_to(wanted, (*filled.shape[:-1], 1))
        return np.diff(filled, axis=-1, prepend=0.0, append=total)

    def cost(self, quantities: ArrayLike) -> Floats:
        """The cost of that dispatch.

        Args:
            quantities: MWh, (..., n).

        Returns:
            Money.
        """
        return floats(self.dispatch(quantities) @ self.costs)

    def unit_profits(self) -> Floats:
        """What each whole unit earns in each bin: shape (..., bin, unit)."""
        margins = np.maximum(self.costs[:, None] - self.costs[None, :], 0.0)
        backstop = np.zeros((*self.capacities.shape[:-1], 1))
        sizes = np.concatenate([self.capacities, backstop], axis=-1)
        return floats(margins * sizes[..., None, :])

    def profits(self, shares: ArrayLike) -> Floats:
        """The vector w, with w_j = Σ_{l<j} (c_j − c_l)·α_l·g_l.

        Args:
            shares: α, an owner's fraction of each unit, (..., J).

        Returns:
            The money that it earns in each bin.
        """
        return floats((self.unit_profits() * floats(shares)[..., None, :]).sum(axis=-1))
