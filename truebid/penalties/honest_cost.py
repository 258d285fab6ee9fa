"""What a penalty would cost players who told the truth."""

from dataclasses import dataclass

import numpy as np

from truebid.models.arrays import Floats, floats, ratio


def paid(charges: Floats) -> Floats:
    """Rebates are left out, since one hour's does not make up for another's charge."""
    return floats(np.maximum(charges, 0.0))


@dataclass(frozen=True, eq=False)
class HonestCost:
    """The honest charges that are paid, as a share of the day-ahead bills: (slots, players)."""

    charges: Floats
    bills: Floats

    def sums(self, axis: int) -> tuple[Floats, Floats]:
        return paid(self.charges).sum(axis=axis), self.bills.sum(axis=axis)

    @property
    def overall(self) -> float:
        return ratio(*map(np.sum, self.sums(-1)))

    @property
    def by_player(self) -> Floats:
        return floats(list(map(ratio, *self.sums(-2))))

    @property
    def highest(self) -> float:
        """That of the player who bears most."""
        return float(np.nan_to_num(self.by_player).max(initial=0.0))
