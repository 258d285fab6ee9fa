"""Put the players' regret tables together. A table has a regret for each number of steps."""

import math
from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from truebid.models.arrays import Floats, Ints
from truebid.models.kernels.compiler import lean_entry, lean_kernel

_ROWS_AT_ONCE = 32


def combine(first: Floats, second: Floats) -> Floats:
    """The least regret of two parties that take each number of steps between them."""
    least = np.empty(first.shape)
    turned = np.zeros((3, first.shape[-1], _ROWS_AT_ONCE))
    _combine(_rows(first), _rows(second), turned, _rows(least))
    return least


def least_total(tables: Sequence[Floats]) -> Floats:
    """The least total regret when the whole gap is handed out. The first may have more trials."""
    least = np.empty(tables[0].shape[:-1])
    _least_sum(_rows(tables[0]), _rows(reduce(combine, tables[1:])), least.reshape(-1))
    return least


def without_each(
    tables: Sequence[Floats], merge: Callable[[Floats, Floats], Floats] = combine
) -> list[Floats]:
    """For each player, the others' merged table."""
    before, after = [tables[0]], [tables[-1]]
    for place in range(1, len(tables) - 1):
        before.append(merge(before[-1], tables[place]))
        after.append(merge(after[-1], tables[-1 - place]))
    inner = [merge(*pair) for pair in zip(before[:-1], after[-2::-1], strict=True)]
    return [after[-1], *inner, before[-1]]


@lean_entry
def keep_least(
    rows: Ints, own: Floats, others: Floats, extra: Floats, step: int, least: Floats, at: Ints
) -> None:
    """In these rows, lower `least` to the total at each of a player's demands. `at` notes when."""
    last = own.shape[1] - 1
    for place, row in enumerate(rows):
        for steps in range(last + 1):
            total = own[place, steps] + others[place, last - steps] + extra[row]
            if total < least[row, steps]:
                least[row, steps], at[row, steps] = total, step


def _rows(table: Floats) -> Floats:
    return table.reshape(-1, table.shape[-1])


@lean_entry
def _least_sum(own: Floats, others: Floats, least: Floats) -> None:
    last = own.shape[1] - 1
    for row in range(len(own)):
        rest = others[row % len(others)]
        lowest = math.inf
        for steps in range(last + 1):
            lowest = _less(own[row, steps] + rest[np.uint64(last - steps)], lowest)
        least[row] = lowest


@lean_entry
def _combine(first: Floats, second: Floats, turned: Floats, least: Floats) -> None:
    """In each row, place k of `least` gets the least `first[j] + second[k − j]`.

    Blocks of rows are `turned` on their side, since a loop along a row is too short to be fast.
    """
    rows, width = first.shape
    out = turned[2, 0]
    for start in range(0, rows, len(out)):
        mine = first[start:]
        theirs = second[start:]
        lowest = least[start:]
        for row in range(min(len(out), len(mine))):
            for steps in range(width):
                turned[0, steps, row] = mine[row, steps]
                turned[1, steps, row] = theirs[row, steps]
        for steps in range(width):
            for row in range(len(out)):
                out[row] = math.inf
            for own in range(steps // 2 + 1):
                a, b = turned[0, own], turned[1, steps - own]
                c, d = turned[0, steps - own], turned[1, own]
                for row in range(len(out)):
                    out[row] = _less(_less(a[row] + b[row], c[row] + d[row]), out[row])
            for row in range(min(len(out), len(mine))):
                lowest[row, steps] = out[row]


@lean_kernel
def _less(first: float, second: float) -> float:
    """Unlike `min`, one machine instruction."""
    return first if first < second else second
