"""The demands and shares that explain the reports almost as well as the best ones do.

A random walk explores the capacities and shares whose regret is within the tolerance: one walker
for each slot, or for each pooled period. A walk can miss a corner, so the true ranges may be wider.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from truebid.calibrate.fitted_market import FittedMarket
from truebid.calibrate.solution import Solution
from truebid.legacy.ranges.merging import combine, keep_least, least_total, without_each
from truebid.legacy.ranges.moves import Proposals, Trial, Walkers
from truebid.legacy.ranges.tables import Regrets
from truebid.models.arrays import Floats, Ints, Rows, floats
from truebid.models.responses import tie_of

_STEPS_FOR_EACH_PLAYER = 600
_MOST_STEPS = 3000


@dataclass(frozen=True, eq=False)
class Ranges(Rows):
    """The least and the greatest values, on the second axis."""

    demands: Floats
    shares: Floats
    capacities: Floats


def explore(
    series: FittedMarket, walkers: Walkers, tolerance: float
) -> tuple[Ranges, list[Solution]]:
    """The ranges in one clock hour's series, and a whole solution at each end of each demand's.

    A regret is near enough if it exceeds the best by no more than `tolerance` × the gap × the top
    real-time cost, plus the best regret itself: a model that fits badly pins down little. A pool of
    n slots shares one such tolerance among them, and its mean regret may rise by 1/√n of itself.
    """
    walk = _Walk(series, walkers, tolerance)
    walk.run()
    return walk.result()


class _Walk:
    def __init__(self, series: FittedMarket, walkers: Walkers, tolerance: float) -> None:
        slots = series.slots
        settings = series.settings
        self.series = series
        self.walkers = walkers
        self.walker = walkers.of_slot
        self.regrets = Regrets(slots, settings)
        self.gaps = np.maximum(slots.unreported, 0.0)
        self.slack = tolerance * self.gaps * settings.real_time.costs[-1]
        self.mean_slack = self._mean(self.slack)
        self.tie = tie_of(series.market)
        count = len(self.mean_slack)
        self.weight = np.zeros(count)

        # For each step and walker: the trial's mean regret, and whether the walker went there.
        length = min(_STEPS_FOR_EACH_PLAYER * self.regrets.players, _MOST_STEPS)
        self.losses = np.full((length, count), np.inf)
        self.taken = np.ones((length, count), dtype=bool)
        self.best_losses = np.full(count, np.inf)
        # For each player, slot and demand: the least regret seen there, and the step that had it.
        self.least = np.full((*slots.reports.T.shape, self.regrets.steps + 1), np.inf)
        self.best_step = np.zeros(self.least.shape, dtype=np.int64)

    def run(self) -> None:
        # Each player's table, and the mean regret, at each walker's current point.
        current: dict[int, Floats] = {}
        current_losses = np.full(len(self.best_losses), np.inf)
        for step, trial in self._trials():
            tables = self._tables_at(trial)
            self._measure(step, current | tables)
            allowed = np.maximum(self._limit(), current_losses)
            self.taken[step] = taken = trial.afresh | (self.losses[step] <= allowed)
            current_losses = np.where(taken, self.losses[step], current_losses)
            stayed = np.flatnonzero(~taken[self.walker])
            for player in tables.keys() & current.keys():
                tables[player][stayed] = current[player][stayed]
            current |= tables

    def result(self) -> tuple[Ranges, list[Solution]]:
        """Only now is it known which trials were near enough, so they are gone through again."""
        solution = self.series.solution
        ends = self._ends()
        near = self.losses <= self._limit()
        players = range(self.regrets.players)
        rows = np.arange(len(self.walker))
        extremes = [(player, ends[:, end, player]) for player in players for end in (0, 1)]
        wanted = np.array([self.best_step[player, rows, steps] for player, steps in extremes])
        capacities = np.empty((len(extremes), *solution.capacities.shape))
        shares = np.empty((len(extremes), *solution.shares.shape))
        for step, trial in self._trials():
            if step == 0:
                share_ends = np.stack([trial.shares] * 2, axis=1)
                capacity_ends = np.stack([trial.capacities] * 2, axis=1)
            own = np.flatnonzero(near[step])
            for both, values in ((share_ends, trial.shares), (capacity_ends, trial.capacities)):
                both[own, 0] = np.minimum(both[own, 0], values[own])
                both[own, 1] = np.maximum(both[own, 1], values[own])
            extreme, slot = np.nonzero(wanted == step)
            capacities[extreme, slot] = trial.capacities[self.walker[slot]]
            shares[extreme, slot] = trial.shares[self.walker[slot]]
        ranges = Ranges(self._demands(ends), share_ends[self.walker], capacity_ends[self.walker])
        return ranges, [
            self._extreme(*one, capacities[n], shares[n]) for n, one in enumerate(extremes)
        ]

    def _trials(self) -> Iterator[tuple[int, Trial]]:
        moves = Proposals(self.series, self.walkers)
        for step in range(len(self.losses)):
            trial = moves.trial(step)
            yield step, trial
            moves.take(trial, self.taken[step])

    def _demands(self, ends: Ints) -> Floats:
        # Between two steps of the grid nothing was tried, so each end reaches halfway to the next.
        parts = np.clip((ends + floats([-0.5, 0.5])[:, None]) / self.regrets.steps, 0, 1)
        demands = self.series.slots.reports[:, None] + self.gaps[:, None, None] * parts
        fitted = self.series.solution.demands
        return np.stack([np.minimum(demands[:, 0], fitted), np.maximum(demands[:, 1], fitted)], 1)

    def _extreme(self, player: int, steps: Ints, capacities: Floats, shares: Floats) -> Solution:
        """The primitives that give this player so many steps of each slot's gap."""
        everyone = self.regrets.of_all(capacities[None], shares[None], self.walkers.report_errors)
        tables = [table[0] for table in everyone]
        tables[player] = np.where(np.arange(self.regrets.steps + 1) == steps[:, None], 0.0, np.inf)
        parts = _best_split(tables) / self.regrets.steps
        demands = self.series.slots.reports + self.gaps[:, None] * parts
        return replace(self.series.solution, demands=demands, shares=shares, capacities=capacities)

    def _tables_at(self, trial: Trial) -> dict[int, Floats]:
        capacities, shares = trial.capacities[None, self.walker], trial.shares[None, self.walker]
        errors = self.walkers.report_errors
        return {i: self.regrets.of(i, capacities, shares[:, :, i], errors)[0] for i in trial.moved}

    def _measure(self, step: int, tables: dict[int, Floats]) -> None:
        best = least_total(list(tables.values()))
        self.losses[step] = self._mean(best)
        self.best_losses = np.minimum(self.best_losses, self.losses[step])
        if step == 0:
            size = np.bincount(self.walker)
            allowed = self.losses[0] + self.mean_slack + self.tie
            pooled = self.losses[0] / np.sqrt(size) + (self.mean_slack + self.tie) / size
            self.weight = allowed / pooled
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
        last = self.regrets.steps - near[..., ::-1].argmax(axis=-1)
        return np.stack([near.argmax(axis=-1), last], axis=1)


def _best_split(tables: list[Floats]) -> Ints:
    """Each player's steps in the split of least regret."""
    steps = np.arange(tables[0].shape[-1])
    left = np.full(len(tables[0]), steps[-1])
    taken = []
    for player, own in enumerate(tables[:-1]):
        later = reduce(combine, tables[player + 1 :])
        rest = np.take_along_axis(later, np.maximum(left[:, None] - steps, 0), axis=1)
        taken.append(np.where(steps <= left[:, None], own + rest, np.inf).argmin(axis=1))
        left = left - taken[-1]
    return np.stack([*taken, left], axis=1)
