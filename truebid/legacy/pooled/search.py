"""The search for one set of capacities and shares for a period of one clock hour's series.

It minimises the players' total regret. That surface has narrow valleys, because a best response
sits exactly on a breakpoint, and one CMA-ES run over everything sticks. So the search scans one
edge or one share at a time, from several starts, and at first accepts reports that are near a
breakpoint rather than on it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from truebid.calibrate.kernel_inputs import seed_at
from truebid.legacy.ranges.merging import least_total, without_each
from truebid.legacy.ranges.moves import onto_simplex
from truebid.legacy.ranges.tables import LEAST_REPORT_ERROR, Regrets
from truebid.models.arrays import Floats, floats
from truebid.models.market import consumer_shares, with_backstop
from truebid.observed.capacities import capacity_box, given_capacities, starting_capacity
from truebid.observed.slots import Slots
from truebid.settings import Settings
from truebid.settings.derived import given_shares

# The error allowed in a report, in units of the starting capacity u: for every start, then for the
# best of them, and last, rising again, for reports too noisy to sit on a breakpoint.
_FIRST_PASSES = (0.2, 0.1, 0.05, 0.03)
_FINE_PASSES = (0.03, 0.02, 0.01, 0.005, 0.005, 0.005)
_NOISY_PASSES = (0.02, 0.05, 0.1, 0.2, 0.4)
#: An allowed error is enough once it leaves this share of the regret at the least one.
_UNEXPLAINED = 0.15
_FIRST_SLOTS = 48
_FINALISTS = 3
_TRIALS = 10
_LONG_PERIOD = 3 * _FIRST_SLOTS
_PROMISING = 4
# As shares of u × the top real-time cost: a mean regret that counts as none, and the cost of
# owning a whole unit, which leaves a share at 0 where nothing in the reports calls for it.
_NO_REGRET = 2e-4
_PARSIMONY = 1e-5


@dataclass(frozen=True, eq=False)
class PoolValues:
    capacities: Floats
    shares: Floats
    report_error: float = 0.0
    regret: float = np.inf

    def tables(self, regrets: Regrets) -> list[Floats]:
        capacities, shares = self.capacities[None, None], self.shares[None, None]
        return regrets.of_all(capacities, shares, self.report_error)


def pooled_capacity(slots: Slots, settings: Settings) -> float:
    """The starting capacity u of a group."""
    return float(starting_capacity(slots.gaps, slots.totals.mean(), settings))


class Search:
    def __init__(self, slots: Slots, settings: Settings) -> None:
        self.slots = slots
        self.settings = settings
        self.unit = pooled_capacity(slots, settings)
        _, self.low, self.high = (box[0] for box in capacity_box(floats([self.unit]), settings))
        money = self.unit * settings.real_time.costs[-1]
        self.no_regret = _NO_REGRET * money
        self.parsimony = _PARSIMONY * money
        self.exclusive = False
        self.random = np.random.default_rng(seed_at(settings, slots.seconds[0]))

    def run(self) -> PoolValues:
        spread = np.unique(np.linspace(0, len(self.slots) - 1, _FIRST_SLOTS).astype(np.int64))
        sample = Regrets(self.slots[spread], self.settings)
        whole = Regrets(self.slots, self.settings)
        starts = [
            self._anneal(sample, self._start(number), _FIRST_PASSES)
            for number in range(self.settings.search.starts)
        ]
        finalists = sorted(starts, key=self._loss)[: max(1, min(len(starts) // 2 - 1, _FINALISTS))]
        refined = (self._anneal(whole, start, _FINE_PASSES) for start in finalists)
        best = min(refined, key=self._loss)
        # Held from the start, exclusive ownership would let a wrong owner shut the right one out.
        self.exclusive = self.settings.ownership == "exclusive"
        if self.exclusive:
            owned = best.shares[:, :-1]
            best = replace(best, shares=with_backstop(owned / np.maximum(owned.sum(axis=0), 1.0)))
        best = self._anneal(whole, best, _FINE_PASSES[-3:])
        return self._allow_noise(
            best, lambda point, level: self._anneal(whole, point, (level, level))
        )

    def report_error_at(self, capacities: Floats, shares: Floats) -> float:
        """How near its breakpoint a report must lie under these fitted values, in MWh."""
        regrets = Regrets(self.slots, self.settings)

        def measure(point: PoolValues, level: float) -> PoolValues:
            point = replace(point, report_error=level * self.unit)
            return replace(point, regret=float(least_total(point.tables(regrets)).mean()))

        strict = measure(PoolValues(capacities, shares), LEAST_REPORT_ERROR)
        return self._allow_noise(strict, measure).report_error

    def _allow_noise(
        self, point: PoolValues, at: Callable[[PoolValues, float], PoolValues]
    ) -> PoolValues:
        """Raise the allowed error until it explains the reports. Noisy ones need the most."""
        enough = max(self.no_regret, _UNEXPLAINED * point.regret)
        for level in _NOISY_PASSES:
            if point.regret <= enough:
                break
            point = at(point, level)
        return point

    def _loss(self, point: PoolValues) -> float:
        return point.regret + self.parsimony * float(point.shares[:, :-1].sum())

    def _start(self, number: int) -> PoolValues:
        """Each player in turn starts as the only owner, and then nobody does."""
        players = self.slots.reports.shape[1]
        units = len(self.settings.real_time.costs)
        shares = np.tile(consumer_shares(units), (players, 1))
        if (given := given_shares(self.settings, players)) is not None:
            shares = with_backstop(given)
        elif number % (players + 1) < players:
            shares[number % (players + 1)] = (np.eye(units)[0] + consumer_shares(units)) / 2
        sizes = self.unit * self.random.uniform(1, 5, units - 1)
        return PoolValues(np.clip(sizes, self.low, self.high), shares)

    def _anneal(self, regrets: Regrets, point: PoolValues, levels: tuple[float, ...]) -> PoolValues:
        for level in levels:
            point = replace(point, report_error=level * self.unit)
            if given_capacities(self.settings) is None:
                for edge in range(len(point.capacities)):
                    point = self._scan_edge(regrets, point, edge)
            tables = point.tables(regrets)
            if given_shares(self.settings, regrets.players) is None:
                for player in self.random.permutation(regrets.players):
                    point = self._scan_shares(regrets, point, int(player), tables)
            point = replace(point, regret=float(least_total(tables).mean()))
        return point

    def _scan_edge(self, regrets: Regrets, point: PoolValues, edge: int) -> PoolValues:
        """Try one edge over its whole range and close to where it is, with the others held."""
        edges = np.tile(np.cumsum(point.capacities), (2 * _TRIALS, 1))
        across = ((np.arange(1, _TRIALS) - self.random.random()) / (_TRIALS - 1)) ** 1.5
        edges[1:_TRIALS, edge] = point.capacities[:edge].sum() + self.high[edge] * across
        nearby = point.report_error * np.geomspace(0.3, 10, _TRIALS)
        edges[_TRIALS:, edge] += nearby * self.random.standard_normal(_TRIALS)
        trials = np.clip(np.diff(np.sort(edges), prepend=0.0), self.low, self.high)

        def losses(among: Regrets) -> Floats:
            tables = among.of_all(trials[:, None], point.shares[None, None], point.report_error)
            return floats(least_total(tables).mean(axis=1))

        if len(regrets) > _LONG_PERIOD:
            # A sample is enough to rule most trials out. The first, the edge as it is, stays.
            sample = regrets.part(self.random.choice(len(regrets), _FIRST_SLOTS, replace=False))
            trials = trials[[0, *1 + np.argsort(losses(sample)[1:])[:_PROMISING]]]
        return replace(point, capacities=trials[losses(regrets).argmin()])

    def _scan_shares(
        self, regrets: Regrets, point: PoolValues, player: int, tables: list[Floats]
    ) -> PoolValues:
        """Try each of a player's shares, then all of them together. Updates `tables`."""
        others = without_each(tables)[player]
        shares = point.shares.copy()
        for unit in range(shares.shape[1]):
            owned = self._share_trials(shares[player, :-1], unit)
            if self.exclusive:
                free = 1 - np.delete(shares, player, axis=0)[:, :-1].sum(axis=0)
                owned = np.minimum(owned, np.maximum(free, 0.0))
            trials = with_backstop(owned)
            capacities = point.capacities[None, None]
            own = regrets.of(player, capacities, trials[:, None], point.report_error)
            losses = least_total([own, others]).mean(axis=-1) + self.parsimony * owned.sum(axis=-1)
            best = int(losses.argmin())
            shares[player] = trials[best]
            tables[player] = own[best : best + 1]
        return replace(point, shares=shares)

    def _share_trials(self, owned: Floats, unit: int) -> Floats:
        """The first trial is always `owned` itself, so that a scan never loses ground."""
        trials = np.tile(owned, (_TRIALS, 1))
        half = _TRIALS // 2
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
