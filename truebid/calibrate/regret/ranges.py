"""The demands and shares that explain the reports almost as well as the best ones do.

A random walk explores the capacities and shares whose regret is within the tolerance: one walker
for each slot, or for each pooled period. A walk can miss a corner, so the true ranges may be wider.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from truebid.calibrate.capacities import capacity_box
from truebid.calibrate.fitted import FittedMarket
from truebid.calibrate.kernel_inputs import seed_at
from truebid.calibrate.regret.merging import combine, keep_least, least_total, without_each
from truebid.calibrate.regret.shares import onto_simplex, with_backstop
from truebid.calibrate.regret.tables import Regrets
from truebid.calibrate.solution import Solution
from truebid.models.arrays import Floats, Ints, Rows, floats
from truebid.models.market import consumer_shares
from truebid.models.responses import tie_of

_STEPS_FOR_EACH_PLAYER, _MOST_STEPS, _STEPS_BETWEEN_STARTS = 600, 3000, 60


@dataclass(frozen=True, eq=False)
class Ranges(Rows):
    """The least and the greatest values, on the second axis."""

    demands: Floats
    shares: Floats
    capacities: Floats


class Walkers(NamedTuple):
    """Which slots share their capacities and shares, and so one walker."""

    of_slot: Ints
    starting_capacities: Floats
    #: For each slot, how far a report may lie from the report that it counts as, in MWh.
    report_errors: Floats
    restart: bool = False


def explore(
    series: FittedMarket, walkers: Walkers, tolerance: float
) -> tuple[Ranges, list[Solution]]:
    """The ranges in one clock hour's series, and a whole solution at each end of each demand's.

    A regret is near enough if it exceeds the best by no more than `tolerance` × the gap × the top
    real-time cost, plus the best regret itself: a model that fits badly pins down little. A pool of
    n slots shares one such tolerance among them, and its mean regret may rise by 1/√n of itself.
    """
    walk = _Walk(series, walkers, tolerance)
    for step in range(1, walk.length):
        walk.advance(step)
    return walk.ranges(), [
        walk.extreme(player, end) for player in range(walk.regrets.players) for end in (0, 1)
    ]


class _Walk:
    def __init__(self, series: FittedMarket, walkers: Walkers, tolerance: float) -> None:
        slots, solution, settings = series.slots, series.solution, series.settings
        self.slots, self.solution, self.settings = slots, solution, settings
        self.walker, starts, self.report_errors, self.restart = walkers
        self.regrets = Regrets(slots, settings)
        self.random = np.random.default_rng(seed_at(settings, slots.seconds[0]))
        self.length = min(_STEPS_FOR_EACH_PLAYER * self.regrets.players, _MOST_STEPS)
        _, first = np.unique(self.walker, return_index=True)
        _, self.low, self.high = capacity_box(starts, settings)
        self.slack = tolerance * np.maximum(slots.gaps, 0.0) * settings.real_time.costs[-1]
        self.tie = tie_of(series.market)
        self.mean_slack, self.weight = self._mean(self.slack), np.zeros(len(first))
        self.first, self.scenarios = first, slots.beliefs(settings).scenarios

        # Every point that was tried, with its mean regret; `at` is each walker's current step.
        self.capacities = np.tile(solution.capacities[first], (self.length, 1, 1))
        self.shares = np.tile(solution.shares[first], (self.length, 1, 1, 1))
        self.losses = np.full((self.length, len(first)), np.inf)
        self.best_losses = np.full(len(first), np.inf)
        self.at = np.zeros(len(first), dtype=np.int64)
        # For each player, slot and demand: the least regret seen there, and the step that had it.
        self.least = np.full((*slots.reports.T.shape, self.regrets.steps + 1), np.inf)
        self.best_step = np.zeros(self.least.shape, dtype=np.int64)
        # Each player's table at each walker's current step.
        self.tables = self._tables_at(0, range(self.regrets.players))
        self._measure(0, self.tables)

    def advance(self, step: int) -> None:
        walkers = np.arange(len(self.at))
        capacities, shares = self.capacities[self.at, walkers], self.shares[self.at, walkers]
        size = np.exp(self.random.uniform(np.log(0.02), np.log(2.0), len(walkers)))
        move = step % (self.regrets.players + 2)
        moved: Iterable[int] = range(self.regrets.players)
        afresh = self.restart and step % _STEPS_BETWEEN_STARTS == 0
        if afresh:
            capacities, shares = self._fresh_start(shares.shape)
        elif (
            capacities.shape[1]
            and move < self.regrets.players
            and self.settings.ownership != "none"
        ):
            shares[:, move], moved = self._moved_shares(shares, move, size), [move]
        elif capacities.shape[1]:
            capacities = self._moved_edge(capacities, size, snap=move % 2 == 0)
        self.capacities[step], self.shares[step] = np.clip(capacities, self.low, self.high), shares
        tables = self._tables_at(step, moved)
        self._measure(step, self.tables | tables)
        allowed = np.maximum(self._limit(), self.losses[self.at, walkers])
        taken = afresh | (self.losses[step] <= allowed)
        self.at, stayed = np.where(taken, step, self.at), np.flatnonzero(~taken[self.walker])
        for player, table in tables.items():
            table[stayed] = self.tables[player][stayed]
        self.tables |= tables

    def ranges(self) -> Ranges:
        near = self.losses <= self._limit()
        near[0] = True
        ends = []
        for values in (self.shares, self.capacities):
            where = near.reshape(near.shape + (1,) * (values.ndim - 2))
            pair = (
                values.min(axis=0, where=where, initial=np.inf),
                values.max(axis=0, where=where, initial=-np.inf),
            )
            ends.append(np.stack(pair, axis=1)[self.walker])
        # Between two steps of the grid nothing was tried, so each end reaches halfway to the next.
        parts = np.clip((self._ends() + floats([-0.5, 0.5])[:, None]) / self.regrets.steps, 0, 1)
        demands = (
            self.slots.reports[:, None] + np.maximum(self.slots.gaps, 0.0)[:, None, None] * parts
        )
        fitted = self.solution.demands
        demands = np.stack(
            [np.minimum(demands[:, 0], fitted), np.maximum(demands[:, 1], fitted)], axis=1
        )
        return Ranges(demands, *ends)

    def extreme(self, player: int, end: int) -> Solution:
        """The primitives that put this player's demand at one end of its range, in every slot."""
        rows, steps = np.arange(len(self.slots)), self._ends()[:, end, player]
        point = self.best_step[player, rows, steps], self.walker
        capacities, shares = self.capacities[point], self.shares[point]
        tables = [
            table[0]
            for table in self.regrets.of_all(capacities[None], shares[None], self.report_errors)
        ]
        tables[player] = np.where(np.arange(self.regrets.steps + 1) == steps[:, None], 0.0, np.inf)
        parts = _best_split(tables) / self.regrets.steps
        demands = self.slots.reports + np.maximum(self.slots.gaps, 0.0)[:, None] * parts
        return replace(self.solution, demands=demands, shares=shares, capacities=capacities)

    def _fresh_start(self, shape: tuple[int, ...]) -> tuple[Floats, Floats]:
        """Any capacities, and at most one owner, of one unit."""
        count, players, units = shape
        shares = np.tile(consumer_shares(units), (count, players, 1))
        if self.settings.ownership != "none":
            owner, unit = (self.random.integers(n, size=count) for n in (players, units))
            shares[np.arange(count), owner] = np.eye(units)[unit]
        return self.low + (self.high - self.low) * self.random.random(self.low.shape) ** 2, shares

    def _moved_shares(self, shares: Floats, player: int, size: Floats) -> Floats:
        owned = shares[:, player, :-1]
        moved = (
            size[:, None]
            * self.random.standard_normal(owned.shape)
            * (self.random.random(owned.shape) < 0.6)
        )
        # One time in ten, try the player as a pure consumer.
        moved = onto_simplex(owned + moved) * (self.random.random((len(owned), 1)) > 0.1)
        if self.settings.ownership == "exclusive":
            moved = np.minimum(moved, np.maximum(1 - shares[:, :, :-1].sum(axis=1) + owned, 0.0))
        return with_backstop(moved)

    def _moved_edge(self, capacities: Floats, size: Floats, *, snap: bool) -> Floats:
        """Move one edge. A blind step would never put a report on a breakpoint, so `snap` does."""
        count, edges = len(capacities), np.cumsum(capacities, axis=1)
        chosen = np.arange(count), self.random.integers(edges.shape[1], size=count)
        if snap:
            player, scenario = (
                self.random.integers(n, size=count) for n in self.scenarios.shape[1:]
            )
            edges[chosen] = np.abs(
                self.scenarios[self.first, player, scenario]
                - self.slots.reports[self.first, player]
            )
        else:
            edges[chosen] *= np.exp(size * self.random.standard_normal(count))
        return floats(np.diff(np.sort(edges), prepend=0.0))

    def _tables_at(self, step: int, players: Iterable[int]) -> dict[int, Floats]:
        capacities, shares = self.capacities[step, self.walker], self.shares[step, self.walker]
        return {
            i: self.regrets.of(i, capacities[None], shares[None, :, i], self.report_errors)[0]
            for i in players
        }

    def _measure(self, step: int, tables: dict[int, Floats]) -> None:
        best = least_total(list(tables.values()))
        self.losses[step] = self._mean(best)
        self.best_losses = np.minimum(self.best_losses, self.losses[step])
        if step == 0:
            size, allowed = np.bincount(self.walker), self.losses[0] + self.mean_slack + self.tie
            self.weight = allowed / (
                self.losses[0] / np.sqrt(size) + (self.mean_slack + self.tie) / size
            )
        # In a pool, a slot's own excess counts on top of the whole pool's mean regret.
        floor = (self.weight * self.losses[step])[self.walker]
        # The limit only falls, so a slot that is past it now will never count this step.
        rows = np.flatnonzero(floor <= self._slot_limit())
        own = [table[rows] for table in tables.values()]
        for i, others in enumerate(without_each(own)):
            keep_least(rows, own[i], others, floor - best, step, self.least[i], self.best_step[i])

    def _slot_limit(self) -> Floats:
        return floats(((1 + self.weight) * self.best_losses)[self.walker] + self.slack + self.tie)

    def _mean(self, values: Floats) -> Floats:
        return floats(np.bincount(self.walker, values) / np.bincount(self.walker))

    def _limit(self) -> Floats:
        best = self.best_losses
        return floats(best + (best + self.mean_slack) / self.weight)

    def _ends(self) -> Ints:
        near = self.least.swapaxes(0, 1) <= self._slot_limit()[:, None, None]
        return np.stack(
            [near.argmax(axis=-1), self.regrets.steps - near[..., ::-1].argmax(axis=-1)], axis=1
        )


def _best_split(tables: list[Floats]) -> Ints:
    """Each player's steps in the split of least regret."""
    steps = np.arange(tables[0].shape[-1])
    left, taken = np.full(len(tables[0]), steps[-1]), []
    for player, own in enumerate(tables[:-1]):
        rest = np.take_along_axis(
            reduce(combine, tables[player + 1 :]), np.maximum(left[:, None] - steps, 0), axis=1
        )
        taken.append(np.where(steps <= left[:, None], own + rest, np.inf).argmin(axis=1))
        left = left - taken[-1]
    return np.stack([*taken, left], axis=1)
