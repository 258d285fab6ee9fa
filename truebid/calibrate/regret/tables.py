"""Regret as a function of demand, with each slot's gap handed out in equal steps.

A report is judged only against deviations up to the player's own demand. A *table* holds a regret
for each number of steps, on its last axis.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from truebid.calibrate.by_slot.problem import Group
from truebid.calibrate.slots import Slots
from truebid.calibrate.solution import group_of, prices_for, valuation_floor
from truebid.models.arrays import TICK, Floats, floats, packed
from truebid.models.kernels import sweep
from truebid.models.kernels.compiler import kernel, lean_kernel
from truebid.models.kernels.sweep import DAY_AHEAD, KIND, POINT, PROFIT, REAL_TIME
from truebid.settings import Settings


class Regrets:
    """The regret tables of some slots, for any capacities and shares."""

    def __init__(self, slots: Slots, settings: Settings, steps: int = 32) -> None:
        self.players = slots.reports.shape[1]
        self.steps = max(steps, 2 * self.players)
        self._group, self._gaps = group_of(slots, settings), packed(np.maximum(slots.gaps, 0.0))
        self._prices, self._valuation = prices_for(settings), valuation_floor(settings)

    def of(self, player: int, capacities: Floats, shares: Floats, forgiven: ArrayLike) -> Floats:
        """One player's tables, (trials, slots, steps + 1).

        `capacities` and `shares` have the axes (trials, slots, units); either of the first two may
        have length 1. A report counts as the best one within `forgiven` MWh of it.
        """
        tables = np.empty((max(len(capacities), len(shares)), len(self._gaps), self.steps + 1))
        arguments = packed(capacities), packed(shares), packed(np.atleast_1d(forgiven))
        _fill(self._group, self._gaps, player, *arguments, self._valuation, self._prices, tables)
        return tables

    def of_all(self, capacities: Floats, shares: Floats, forgiven: ArrayLike) -> list[Floats]:
        """Every player's tables. `shares` has the axes (trials, slots, players, units)."""
        return [self.of(i, capacities, shares[:, :, i], forgiven) for i in range(self.players)]


def combine(first: Floats, second: Floats) -> Floats:
    """The least regret of two parties that take each number of steps between them."""
    rows = (-1, first.shape[-1])
    return _combine(first.reshape(rows), second.reshape(rows)).reshape(first.shape)


def least_total(tables: Sequence[Floats]) -> Floats:
    """The least total regret when the whole gap is handed out."""
    return floats((reduce(combine, tables[1:])[..., ::-1] + tables[0]).min(axis=-1))


def without_each(
    tables: Sequence[Floats], merge: Callable[[Floats, Floats], Floats] = combine
) -> list[Floats]:
    """For each player, the others' merged table, indexed by the steps that the player takes."""
    before, after = [tables[0]], [tables[-1]]
    for place in range(1, len(tables) - 1):
        before.append(merge(before[-1], tables[place]))
        after.append(merge(after[-1], tables[-1 - place]))
    inner = [merge(*pair) for pair in zip(before[:-1], after[-2::-1], strict=True)]
    return [others[..., ::-1] for others in (after[-1], *inner, before[-1])]


@kernel
def _combine(first: Floats, second: Floats) -> Floats:
    rows, width = first.shape
    least = np.full((rows, width), math.inf)
    for row in range(rows):
        for own in range(width):
            taken, out, other = first[row, own], least[row, own:], second[row]
            for rest in range(len(out)):
                total = taken + other[rest]
                out[rest] = total if total < out[rest] else out[rest]
    return least


@kernel
def _fill(
    group: Group,
    gaps: Floats,
    i: int,
    capacities: Floats,
    shares: Floats,
    forgiven: Floats,
    valuation: float,
    prices: sweep.Prices,
    tables: Floats,
) -> None:
    work, tags = sweep.workspace(group.others.shape[2], group.scenarios.shape[2], prices)
    trials, slots, width = tables.shape
    demands, kept = np.empty(width), np.empty(width)
    units, settled = len(prices.real_time), prices.settled
    for slot in range(slots):
        report, others, scenarios = (
            group.reports[slot, i],
            group.others[slot, i],
            group.scenarios[slot, i],
        )
        day_ahead, near = group.day_ahead[slot], forgiven[slot % len(forgiven)]
        for steps in range(width):
            demands[steps] = report + gaps[slot] * steps / (width - 1)
        count = own = 0
        for trial in range(trials):
            sizes = capacities[trial % len(capacities), slot % capacities.shape[1]]
            if trial < len(capacities):
                cap = demands[-1]
                count = sweep.find_breakpoints(others, scenarios, day_ahead, sizes, cap, work, tags)
                own = 0
                while own < count and sweep.passes(
                    report, work[POINT, own], tags[KIND, own], units
                ):
                    own += 1
            owned = shares[trial % len(shares), slot % shares.shape[1]]
            sweep.price_segments(
                count, others, len(scenarios), day_ahead, sizes, owned, prices, work, tags
            )
            best = tables[trial, slot]
            for steps in range(width):
                best[steps] = kept[steps] = -math.inf
            # The best line so far that every demand can reach, at the least and greatest one.
            at_least = at_most = -math.inf
            for segment in range(count, -1, -1):
                opens = work[POINT, segment - 1] if segment else -math.inf
                closes = work[POINT, segment] if segment < count else math.inf
                # Within a segment, U = by_demand·d + by_report·x + profit.
                balancing = work[REAL_TIME, segment] if settled else valuation
                by_demand, by_report = valuation - balancing, balancing - work[DAY_AHEAD, segment]
                profit = work[PROFIT, segment]
                x = report if segment == own else (closes if segment < own else opens)
                if segment == own or abs(x - report) < near:
                    line = (by_demand, by_report, profit) if x > 0 else (0.0, 0.0, 0.0)
                    _raise(kept, demands, x, x, *line)
                left, right = max(opens + TICK, TICK), closes - TICK
                # Only the segment's better end can be a best response.
                end = right if by_report >= 0 else left
                first = by_demand * report + by_report * end + profit
                last = first + by_demand * gaps[slot]
                if left > right or (end <= report and first <= at_least and last <= at_most):
                    continue
                if end <= report and first > at_least:
                    at_least, at_most = first, last
                _raise(best, demands, left, end, by_demand, by_report, profit)
            for steps in range(width):
                best[steps] = max(best[steps] - kept[steps], 0.0)


@lean_kernel
def _raise(
    values: Floats,
    demands: Floats,
    least: float,
    end: float,
    by_demand: float,
    by_report: float,
    profit: float,
) -> None:
    """Raise each value to the utility of reporting `end`, or the demand if that is less."""
    for steps in range(len(values)):
        demand = demands[steps]
        value = by_demand * demand + by_report * (end if end < demand else demand) + profit
        values[steps] = value if (least <= demand) & (value > values[steps]) else values[steps]
