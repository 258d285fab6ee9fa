"""The day-ahead price's rise with the quantity bought, from an exchange's curves."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from truebid.models.arrays import Floats, floats

#: The slope is taken between this many MW more and less than was cleared.
_REACH_MW = 250.0
#: Far below a price's last digit, to reach both sides of a jump.
_HAIR = 1e-6
#: A clearing price is published to the cent, so it may lie this far to either side.
_HALF_CENT = 0.005
#: The vertices' rising prices, and their quantities in MW.
Curve = tuple[Floats, Floats]


class NetSupply(NamedTuple):
    """The quantity offered less the quantity bid, linear between vertices."""

    prices: Floats
    quantities: Floats

    @classmethod
    def of(cls, offers: Sequence[Curve], bids: Sequence[Curve]) -> Self:
        vertices = np.unique(np.concatenate([prices for prices, _ in (*offers, *bids)]))
        prices = (vertices[:, None] + [-_HAIR, _HAIR]).ravel()
        offered, bid = (sum(np.interp(prices, *one) for one in side) for side in (offers, bids))
        return cls(prices, floats(offered - bid))

    def slope_at(self, price: float) -> float:
        """Where net supply jumps at the clearing price, the middle of the jump was cleared."""
        cleared = np.interp([price - _HALF_CENT, price + _HALF_CENT], *self).mean()
        less, more = np.interp(cleared + floats([-1, 1]) * _REACH_MW, self.quantities, self.prices)
        return float((more - less) / (2 * _REACH_MW))
