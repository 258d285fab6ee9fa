"""A run in two halves: one chooses a penalty, and the other is held out to measure it."""

from typing import NamedTuple

import numpy as np

from truebid.calibrate.fitted import FittedMarket
from truebid.errors import DataError
from truebid.models.arrays import Ints
from truebid.models.intervals import weeks_of


class Half(NamedTuple):
    fitted: FittedMarket
    #: Each slot's week or day, for standard errors.
    blocks: Ints


def split(fitted: FittedMarket) -> tuple[Half, Half, str]:
    """Alternate weeks, so that both halves see every season; alternate days in a short run."""
    seconds, bills = fitted.slots.seconds, fitted.day_ahead_bills
    for unit, blocks, least in (("weeks", weeks_of(seconds), 8), ("days", seconds // 86400, 4)):
        labels, order = np.unique(blocks, return_inverse=True)
        if len(labels) >= least:
            even = order % 2 == 0
            if (least_bill := min(bills[even].sum(), bills[~even].sum())) <= 0:
                raise DataError(
                    f"The day-ahead bill of alternate {unit} is not positive ({least_bill:,.0f}),"
                    " so a budget that is a share of it is undefined. Check the day-ahead prices,"
                    " or fit other hours."
                )
            return Half(fitted[even], blocks[even]), Half(fitted[~even], blocks[~even]), unit
    raise DataError("Choosing a penalty needs fit slots on four days or more. Fit a longer period.")
