"""A run in two halves: one chooses a penalty, and the other is held out to measure it."""

from typing import NamedTuple

import numpy as np

from truebid.errors import DataError
from truebid.models.arrays import Flags, Floats, Ints
from truebid.models.intervals import DAY, weeks_of


class Split(NamedTuple):
    """Alternate weeks, so that both halves see every season; alternate days in a short run."""

    unit: str
    #: The weeks or days that have fit slots.
    fitted_blocks: Ints

    def blocks(self, seconds: Ints) -> Ints:
        """Each slot's week or day, for standard errors."""
        return weeks_of(seconds) if self.unit == "weeks" else seconds // DAY

    def chooses(self, seconds: Ints) -> Flags:
        """Those with fit slots take turns, and so do any others."""
        blocks = self.blocks(seconds)
        others = np.setdiff1d(blocks, self.fitted_blocks)
        return np.isin(blocks, [*self.fitted_blocks[::2], *others[::2]])


def split(seconds: Ints, bills: Floats) -> Split:
    for unit, blocks, least in (("weeks", weeks_of(seconds), 8), ("days", seconds // DAY, 4)):
        if len(labels := np.unique(blocks)) >= least:
            halves = Split(unit, labels)
            chosen = halves.chooses(seconds)
            if (least_bill := min(bills[chosen].sum(), bills[~chosen].sum())) <= 0:
                raise DataError(
                    f"The day-ahead bill of alternate {unit} is not positive ({least_bill:,.0f}),"
                    " so a budget that is a share of it is undefined. Check the day-ahead prices,"
                    " or fit other hours."
                )
            return halves
    raise DataError("Choosing a penalty needs fit slots on four days or more. Fit a longer period.")
