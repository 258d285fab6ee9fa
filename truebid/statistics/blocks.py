"""Weeks and blocks of weeks: the units that truebid's intervals take as independent."""

import numpy as np

from truebid.models.arrays import Floats, Ints, floats
from truebid.thresholds import LEAST_WEEKS

DAY = 86400
_WEEK = 7 * DAY
_FIRST_MONDAY = 4 * DAY
#: Neighbouring weeks are alike too, so a block is two weeks or more wherever the period allows.
#: A year has four weeks to a block, which still leaves twelve degrees of freedom.
_MOST_BLOCKS = 13
_SINGLE_WEEKS_BELOW = 6


def weeks_of(seconds: Ints) -> Ints:
    """Calendar weeks."""
    return (seconds - _FIRST_MONDAY) // _WEEK


def weeks_of_days(days: Ints) -> Ints:
    """The same, from days since 1970 on any clock."""
    return weeks_of(DAY * days)


def block_sums(blocks: Ints, values: Floats) -> Floats:
    """The sums along the last axis within each run of equal `blocks`."""
    starts = np.append(0, np.flatnonzero(blocks[1:] != blocks[:-1]) + 1)
    return floats(np.add.reduceat(values, starts, axis=-1))


def blocks_of_weeks(seconds: Ints) -> Ints | None:
    """Consecutive blocks of about as many whole weeks each; None if there are too few."""
    # An hour's grace, so that a change of the clocks moves no daily series into another week.
    step = int(np.diff(seconds).min(initial=DAY))
    elapsed = seconds - seconds[0] + (3600 if step > 3600 else 0)
    # A last, partial week joins the one before.
    whole = (elapsed[-1] + step) // _WEEK
    _, weeks = np.unique(np.minimum(elapsed // _WEEK, whole - 1), return_inverse=True)
    count = weeks[-1] + 1
    blocks = np.clip(count // 2, LEAST_WEEKS, _MOST_BLOCKS)
    return weeks * blocks // count if count >= LEAST_WEEKS else None


def degrees_of_freedom(seconds: Ints, blocks: int) -> int:
    """Blocks of a single week are much like their neighbours, which costs one more."""
    are_single_weeks = seconds[-1] - seconds[0] < _SINGLE_WEEKS_BELOW * _WEEK - 2 * DAY
    return blocks - 2 if are_single_weeks else blocks - 1
