"""The pooled fit: one set of capacities and shares for a period of one clock hour's series.

It minimises the players' total regret. That surface has narrow valleys, because a best response
sits exactly on a breakpoint, and one CMA-ES run over everything sticks. So the search scans one
edge or one share at a time, from several starts, and at first forgives reports that are near a
breakpoint rather than on it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from truebid.calibrate.by_slot.problem import LEAST_SCALE
from truebid.calibrate.regret.tables import Regrets, least_total, without_each
from truebid.calibrate.slots import Slots
from truebid.calibrate.solution import (
    POOLED,
    Solution,
    capacity_box,
    given_capacities,
    seed_at,
    valuation_floor,
)
from truebid.models import Player
from truebid.models.arrays import Floats, Ints, floats
from truebid.settings import Settings

# Forgiveness, in units of the starting capacity u: for every start, then for the best of them, and
# last, rising again, for reports too noisy to sit on a breakpoint.
_FIRST_PASSES = (0.2, 0.1, 0.05, 0.03)
_FINE_PASSES = (0.03, 0.02, 0.01, 0.005, 0.005, 0.005)
FORGIVENESS = (0.005, 0.02, 0.05, 0.1, 0.2, 0.4)
#: A level of forgiveness is enough once it leaves this share of the unforgiven regret.
_UNEXPLAINED = 0.15
_FIRST_SLOTS, _FINALISTS, _TRIALS = 48, 3, 10
# As shares of u × the top real-time cost: a mean regret that counts as none, and the cost of
# owning a whole unit, which leaves a share at 0 where nothing in the reports calls for it.
_NO_REGRET, _PARSIMONY = 2e-4, 1e-5


@dataclass(frozen=True, eq=False)
class Parameters:
    capacities: Floats
    shares: Floats
    forgiven: float = 0.0
    regret: float = np.inf

    def tables(self, regrets: Regrets) -> list[Floats]:
        return regrets.of_all(self.capacities[None, None], self.shares[None, None], self.forgiven)


def periods(slots: Slots, settings: Settings) -> list[Ints]:
    """The rows of each group that shares its capacities and shares."""
    period = slots.months // (12 if settings.pool == "year" else 1)
    labels = period * 24 + slots.clock_hours
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]


def pooled_start(slots: Slots, settings: Settings) -> float:
    """The starting capacity u of a group."""
    usual = max(np.quantile(slots.gaps, 0.9), LEAST_SCALE * slots.totals.mean())
    return float(usual / len(settings.real_time.costs))


def fit_slots(slots: Slots, settings: Settings) -> Solution:
    """Fit one group."""
    search = _Search(slots, settings)
    found = search.run()
    demands = _central_demands(slots, settings, found, search.no_regret)
    capacities = np.tile(found.capacities, (len(slots), 1))
    shares = np.tile(found.shares, (len(slots), 1, 1))
    valuations = np.full(demands.shape, valuation_floor(settings))
    if settings.utility == "settled":
        # The valuation moves no response, so it is the least at which the player takes part.
        market = slots.market(settings, capacities)
        outlook = market.outlook(slots.beliefs(settings), slots.reports[..., None])
        loss = np.maximum(-market.utility(outlook, Player(demands, valuations, shares))[..., 0], 0)
        valuations += np.divide(loss, demands, out=np.zeros_like(loss), where=demands > 0)
    return Solution(demands, valuations, shares, capacities, np.full(len(slots), POOLED))


def forgiveness_at(slots: Slots, settings: Settings, capacities: Floats, shares: Floats) -> float:
    """How near its breakpoint a report must lie under these fitted values, in MWh."""
    search, regrets = _Search(slots, settings), Regrets(slots, settings)

    def measure(found: Parameters, level: float) -> Parameters:
        found = replace(found, forgiven=level * search.unit)
        return replace(found, regret=float(least_total(found.tables(regrets)).mean()))

    return search.forgive(measure(Parameters(capacities, shares), FORGIVENESS[0]), measure).forgiven


class _Search:
    def __init__(self, slots: Slots, settings: Settings) -> None:
        self.slots, self.settings = slots, settings
        self.unit = pooled_start(slots, settings)
        _, self.low, self.high = (box[0] for box in capacity_box(floats([self.unit]), settings))
        money = self.unit * settings.real_time.costs[-1]
        self.no_regret, self.parsimony = _NO_REGRET * money, _PARSIMONY * money
        self.random = np.random.default_rng(seed_at(settings, slots.seconds[0]))

    def run(self) -> Parameters:
        spread = np.unique(np.linspace(0, len(self.slots) - 1, _FIRST_SLOTS).astype(np.int64))
        sample, whole = (
            Regrets(self.slots[spread], self.settings),
            Regrets(self.slots, self.settings),
        )
        starts = [
            self._anneal(sample, self._start(number), _FIRST_PASSES)
            for number in range(self.settings.search.starts)
        ]
        finalists = sorted(starts, key=self._loss)[:_FINALISTS]
        best = min(
            (self._anneal(whole, start, _FINE_PASSES) for start in finalists), key=self._loss
        )
        best = self._anneal(whole, best, _FINE_PASSES[-3:])
        return self.forgive(best, lambda found, level: self._anneal(whole, found, (level, level)))

    def forgive(
        self, found: Parameters, at: Callable[[Parameters, float], Parameters]
    ) -> Parameters:
        """Raise the forgiveness until it explains the reports. Noisy ones need the most."""
        enough = max(self.no_regret, _UNEXPLAINED * found.regret)
        for level in FORGIVENESS[1:]:
            if found.regret <= enough:
                break
            found = at(found, level)
        return found

    def _loss(self, found: Parameters) -> float:
        return found.regret + self.parsimony * float(found.shares[:, :-1].sum())

    def _start(self, number: int) -> Parameters:
        """Each player in turn starts as the only owner, and then nobody does."""
        players, units = self.slots.reports.shape[1], len(self.settings.real_time.costs)
        shares = np.tile(np.eye(units)[-1], (players, 1))
        if number % (players + 1) < players and self.settings.ownership != "none":
            shares[number % (players + 1)] = (np.eye(units)[0] + np.eye(units)[-1]) / 2
        sizes = self.unit * self.random.uniform(1, 5, units - 1)
        return Parameters(np.clip(sizes, self.low, self.high), shares)

    def _anneal(self, regrets: Regrets, found: Parameters, levels: tuple[float, ...]) -> Parameters:
        for level in levels:
            found = replace(found, forgiven=level * self.unit)
            if given_capacities(self.settings) is None:
                for edge in range(len(found.capacities)):
                    found = self._scan_edge(regrets, found, edge)
            tables = found.tables(regrets)
            if self.settings.ownership != "none":
                for player in self.random.permutation(regrets.players):
                    found = self._scan_shares(regrets, found, int(player), tables)
            found = replace(found, regret=float(least_total(tables).mean()))
        return found

    def _scan_edge(self, regrets: Regrets, found: Parameters, edge: int) -> Parameters:
        """Try one edge over its whole range and close to where it is, with the others held."""
        edges = np.tile(np.cumsum(found.capacities), (2 * _TRIALS, 1))
        across = ((np.arange(1, _TRIALS) - self.random.random()) / (_TRIALS - 1)) ** 1.5
        edges[1:_TRIALS, edge] = found.capacities[:edge].sum() + self.high[edge] * across
        nearby = found.forgiven * np.geomspace(0.3, 10, _TRIALS)
        edges[_TRIALS:, edge] += nearby * self.random.standard_normal(_TRIALS)
        trials = np.clip(np.diff(np.sort(edges), prepend=0.0), self.low, self.high)
        tables = regrets.of_all(trials[:, None], found.shares[None, None], found.forgiven)
        return replace(found, capacities=trials[least_total(tables).mean(axis=1).argmin()])

    def _scan_shares(
        self, regrets: Regrets, found: Parameters, player: int, tables: list[Floats]
    ) -> Parameters:
        """Try each of a player's shares, then all of them together. Updates `tables`."""
        others, shares = without_each(tables)[player], found.shares.copy()
        for unit in range(shares.shape[1]):
            owned = self._share_trials(shares[player, :-1], unit)
            if self.settings.ownership == "exclusive":
                free = 1 - np.delete(shares, player, axis=0)[:, :-1].sum(axis=0)
                owned = np.minimum(owned, np.maximum(free, 0.0))
            trials = with_backstop(owned)
            own = regrets.of(player, found.capacities[None, None], trials[:, None], found.forgiven)
            losses = (own + others).min(axis=-1).mean(axis=-1) + self.parsimony * owned.sum(axis=-1)
            best = int(losses.argmin())
            shares[player], tables[player] = trials[best], own[best : best + 1]
        return replace(found, shares=shares)

    def _share_trials(self, owned: Floats, unit: int) -> Floats:
        """The first trial is always `owned` itself, so that a scan never loses ground."""
        trials, half = np.tile(owned, (_TRIALS, 1)), _TRIALS // 2
        if unit == len(owned):
            steps = np.geomspace(0.02, 0.4, _TRIALS - 2)[:, None]
            trials[1] = 0.0
            trials[2:] += steps * self.random.standard_normal(trials[2:].shape)
            return onto_simplex(trials)
        across = (np.arange(half) + self.random.random()) / half
        nearby = owned[unit] + 0.05 * self.random.standard_normal(_TRIALS - 2 - half)
        values = np.clip(np.concatenate([[owned[unit], 0.0], across, nearby]), 0, 1)
        rest = max(owned.sum() - owned[unit], 1e-12)
        trials *= np.minimum(1, (1 - values) / rest)[:, None]
        trials[:, unit] = values
        return trials


def onto_simplex(owned: Floats) -> Floats:
    """Shares of all units but the last, brought to 0 or more and to a sum of at most 1."""
    kept = np.maximum(owned, 0.0)
    return floats(kept / np.maximum(kept.sum(axis=-1, keepdims=True), 1.0))


def with_backstop(owned: Floats) -> Floats:
    return np.concatenate([owned, np.maximum(1 - owned.sum(axis=-1, keepdims=True), 0.0)], axis=-1)


def _central_demands(slots: Slots, settings: Settings, found: Parameters, least: float) -> Floats:
    """The mean over all splits of the gap, weighted by exp(−regret / the fit's mean regret).

    Many splits have no regret at all. Their centre misses the truth by less than any corner does.
    """
    regrets = Regrets(slots, settings, steps=64)
    parts = np.arange(regrets.steps + 1) / regrets.steps
    sizes = np.ones(regrets.players)
    if settings.prior == "proportional" and slots.reports.any():
        sizes = regrets.players * slots.reports.sum(axis=0) / slots.reports.sum()
    # A Dirichlet prior of that mean decides wherever the regret is silent.
    weights = [
        (size - 1) * np.log(parts + parts[1] / 2) - table[0] / (found.regret + least)
        for size, table in zip(sizes, found.tables(regrets), strict=True)
    ]
    marginals = np.stack(weights, axis=1) + np.stack(without_each(weights, _add_logs), axis=1)
    chances = np.exp(marginals - marginals.max(axis=-1, keepdims=True))
    taken = chances @ parts / chances.sum(axis=-1)
    taken /= taken.sum(axis=1, keepdims=True)
    return floats(slots.reports + np.maximum(slots.gaps, 0.0)[:, None] * taken)


def _add_logs(first: Floats, second: Floats) -> Floats:
    """The convolution of two tables of log-weights."""
    width = first.shape[-1]
    total = np.full(first.shape, -np.inf)
    for own in range(width):
        total[:, own:] = np.logaddexp(
            total[:, own:], first[:, own, None] + second[:, : width - own]
        )
    return total
