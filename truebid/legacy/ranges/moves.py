"""The random moves of the walk over capacities and shares, which keep them feasible."""

from typing import NamedTuple

import numpy as np

from truebid.calibrate.fitted_market import FittedMarket
from truebid.calibrate.kernel_inputs import seed_at
from truebid.models.arrays import Flags, Floats, Ints, floats
from truebid.models.market import consumer_shares, with_backstop
from truebid.observed.capacities import capacity_box
from truebid.settings.derived import given_shares

_STEPS_BETWEEN_STARTS = 60


class Walkers(NamedTuple):
    """Which slots share their capacities and shares, and so one walker."""

    of_slot: Ints
    starting_capacities: Floats
    #: For each slot, how far a report may lie from the report that it counts as, in MWh.
    report_errors: Floats
    restart: bool = False


class Trial(NamedTuple):
    """A point for each walker."""

    capacities: Floats
    shares: Floats
    #: The players whose regrets differ from those at the point before.
    moved: range
    afresh: bool = False


class Proposals:
    """The same trials come again if the same ones are taken, so a walk need not keep them."""

    def __init__(self, series: FittedMarket, walkers: Walkers) -> None:
        slots = series.slots
        self.settings = series.settings
        self.restart = walkers.restart
        self.random = np.random.default_rng(seed_at(self.settings, slots.seconds[0]))
        _, self.first = np.unique(walkers.of_slot, return_index=True)
        _, self.low, self.high = capacity_box(walkers.starting_capacities, self.settings)
        self.reports = slots.reports
        self.scenarios = slots.beliefs(self.settings).scenarios
        self.capacities = series.solution.capacities[self.first]
        self.shares = series.solution.shares[self.first]

    def trial(self, step: int) -> Trial:
        """Step 0 is the fit itself."""
        capacities, shares = self.capacities.copy(), self.shares.copy()
        count, players, units = shares.shape
        moved = range(players)
        if step == 0:
            return Trial(capacities, shares, moved)
        size = np.exp(self.random.uniform(np.log(0.02), np.log(2.0), count))
        move = step % (players + 2)
        afresh = self.restart and step % _STEPS_BETWEEN_STARTS == 0
        if afresh:
            capacities, shares = self._fresh_start(shares.shape)
        elif units > 1 and move < players and given_shares(self.settings, players) is None:
            shares[:, move] = self._moved_shares(shares, move, size)
            moved = range(move, move + 1)
        elif units > 1:
            capacities = self._moved_edge(capacities, size, snap=move % 2 == 0)
        return Trial(np.clip(capacities, self.low, self.high), shares, moved, afresh)

    def take(self, trial: Trial, taken: Flags) -> None:
        self.capacities[taken], self.shares[taken] = trial.capacities[taken], trial.shares[taken]

    def _fresh_start(self, shape: tuple[int, ...]) -> tuple[Floats, Floats]:
        """Any capacities, and at most one owner, of one unit."""
        count, players, units = shape
        shares = np.tile(consumer_shares(units), (count, players, 1))
        if (given := given_shares(self.settings, players)) is not None:
            shares[:] = with_backstop(given)
        else:
            owner, unit = (self.random.integers(n, size=count) for n in (players, units))
            shares[np.arange(count), owner] = np.eye(units)[unit]
        return self.low + (self.high - self.low) * self.random.random(self.low.shape) ** 2, shares

    def _moved_shares(self, shares: Floats, player: int, size: Floats) -> Floats:
        owned = shares[:, player, :-1]
        steps = size[:, None] * self.random.standard_normal(owned.shape)
        moved = onto_simplex(np.where(self.random.random(owned.shape) < 0.6, owned + steps, owned))
        # One time in ten, try the player as a pure consumer.
        moved[self.random.random(len(owned)) <= 0.1] = 0.0
        if self.settings.ownership == "exclusive":
            moved = np.minimum(moved, np.maximum(1 - shares[:, :, :-1].sum(axis=1) + owned, 0.0))
        return with_backstop(moved)

    def _moved_edge(self, capacities: Floats, size: Floats, *, snap: bool) -> Floats:
        """Move one edge. A blind step would never put a report on a breakpoint, so `snap` does."""
        count = len(capacities)
        edges = np.cumsum(capacities, axis=1)
        chosen = np.arange(count), self.random.integers(edges.shape[1], size=count)
        if snap:
            _, players, scenarios = self.scenarios.shape
            player, scenario = (self.random.integers(n, size=count) for n in (players, scenarios))
            believed = self.scenarios[self.first, player, scenario]
            edges[chosen] = np.abs(believed - self.reports[self.first, player])
        else:
            edges[chosen] *= np.exp(size * self.random.standard_normal(count))
        return floats(np.diff(np.sort(edges), prepend=0.0))


def onto_simplex(owned: Floats) -> Floats:
    """Shares of all units but the last, brought to 0 or more and to a sum of at most 1."""
    kept = np.maximum(owned, 0.0)
    return floats(kept / np.maximum(kept.sum(axis=-1, keepdims=True), 1.0))
