"""The design under the linear approximation.

Tables of the players' bills give any choice's equilibrium at once. The search starts from the μ at
which the players would want shifts that close a part of the gap, and breeds them.
"""

import numpy as np

from truebid.analysis.counterfactual.long_run.curves import BillTables
from truebid.analysis.counterfactual.long_run.equilibrium import LEAST_REACH, gain_unit
from truebid.analysis.counterfactual.long_run.linear import change_from, settle_linearly
from truebid.analysis.counterfactual.long_run.market import StandingMarket
from truebid.analysis.counterfactual.long_run.measures import effects
from truebid.analysis.counterfactual.long_run.monthly import MonthlyPlay
from truebid.analysis.counterfactual.long_run.settled import Settled
from truebid.analysis.design.findings import Outcome
from truebid.analysis.design.halves import StandingHalves
from truebid.analysis.design.long_run import (
    AS_GOOD,
    LongRunFamily,
    LongRunHalf,
    Responses,
    as_outcome,
)
from truebid.analysis.design.search import Family, Terms, Tried
from truebid.models.arrays import Floats, floats
from truebid.observed.slots import shifted_slots
from truebid.parallel import Progress, Workers
from truebid.penalties import Penalty
from truebid.thresholds import MOST_GAIN_LEFT

_TARGETS = np.linspace(0.05, 1, 20)
_BUDGETS = floats([0.1, 0.25, 0.5, 0.75, 1, 2, 4, 10])
# Bills are not convex, so a choice may do well only on a knife's edge. Other slopes show that.
_NEAR_BEST = 0.1
_OTHER_SLOPES = floats([0.85, 1.15])


class LinearHalf(LongRunHalf):
    def __init__(
        self,
        market: StandingMarket,
        halves: StandingHalves,
        terms: Terms,
        penalties: list[Penalty],
        workers: Workers,
        progress: Progress,
    ) -> None:
        honest = shifted_slots(
            market.slots, market.settings, market.honest_shifts, market.both_slopes
        )
        super().__init__(market, halves, honest, terms)
        self.penalties = penalties
        self.reach = LEAST_REACH * market.scale
        self.tables = BillTables(market, penalties, self.margins, self.reach, workers, progress)

    def settle(self, penalty: Penalty, workers: Workers, progress: Progress | None) -> Settled:
        return settle_linearly(self.market, penalty, workers, progress)

    def outcome_with_reset(self, family: Penalty, penalty: Penalty) -> Outcome:
        market = self.market
        habits = self.monthly_play(family, penalty).habits(penalty, market.both_slopes)
        return as_outcome(market, effects(market, change_from(market, penalty, habits)))

    def monthly_play(self, family: Penalty, penalty: Penalty) -> MonthlyPlay:
        if family.is_price:
            return MonthlyPlay(self.market, None)
        place = self.margins.tolist().index(penalty.settings.margin)
        return MonthlyPlay(self.market, self.tables.of(self.penalties.index(family), place))

    def family(self, penalty: Penalty, *, with_margin: bool = True) -> Family:
        return LinearFamily(self, penalty, with_margin=with_margin)


class LinearFamily(LongRunFamily):
    children = 90

    def __init__(self, half: LinearHalf, penalty: Penalty, *, with_margin: bool) -> None:
        super().__init__(half, penalty, with_margin=with_margin)
        # One strength is soon found. A μ for each player takes longer.
        self.generations = 3 if self.by_size else 5
        self._reach, family = half.reach, half.penalties.index(penalty)
        self._tables = [half.tables.of(family, place) for place in range(self.places)]

    def starts(self, budget: float) -> Tried:
        others = [self._try(self._starts(place, budget), place) for place in range(self.places)]
        return Tried.join([self._no_penalty(), *others])

    def best(self, tried: Tried, budget: float) -> int:
        """Among the near best, those that stay so at other slopes; then the most even by size."""
        market, removed = self._market, np.where(tried.safe_costs <= budget, tried.removed, -np.inf)
        rows = np.flatnonzero(removed >= (1 - _NEAR_BEST) * removed.max())
        totals = [
            self._tables[tried.places[row]].equilibria(market, tried.mus[row, None], slope)[0].sum()
            for row in rows
            for slope in market.both_slopes * _OTHER_SLOPES
        ]
        elsewhere = self._removed(floats(totals)).reshape(len(rows), -1)
        steady = (removed[rows] + elsewhere.sum(axis=1)) / (1 + len(_OTHER_SLOPES))
        rows = rows[steady >= steady.max() - AS_GOOD * abs(steady.max())]
        by_size = np.outer(tried.shifts[rows].sum(axis=1), market.sizes)
        return int(rows[np.abs(tried.shifts[rows] - by_size).sum(axis=1).argmin()])

    def _responses(self, mus: Floats, place: int) -> Responses:
        market, slope = self._market, self._market.both_slopes
        shifts, bills, left = self._tables[place].equilibria(market, mus, slope)
        is_settled = left <= MOST_GAIN_LEFT / 3 * gain_unit(market, slope)
        return Responses(shifts, bills, is_settled & (shifts.max(axis=1) < 0.9 * self._reach))

    def _starts(self, place: int, budget: float) -> Floats:
        """The μ that even out the marginal incentives, and some at multiples of the budget.

        Those are shared by size or, if μ is free, also among the cheapest players alone.
        """
        sizes = self._market.sizes
        shifts = np.outer(max(self._market.mean_gap, 0.0) * _TARGETS, sizes)
        savings = self._tables[place].marginal_savings(shifts)
        needed = self._market.both_slopes * (shifts + shifts.sum(axis=1, keepdims=True))
        even = np.divide(needed, savings, out=np.zeros(shifts.shape), where=savings > 1e-12)
        ways = self._parts[None]
        if self.by_size:
            even = np.outer(even @ sizes * len(sizes), self._parts)
        else:
            dearness = even[4] * self._paid[place].sum(axis=1)
            order = np.argsort(np.argsort(np.where(even[4] > 0, dearness, np.inf)))
            counts = np.unique(np.linspace(1, len(order), 6).round())
            ways = np.vstack([ways, np.where(order < counts[:, None], even[4], 0.0)])
        costs = self._safe_costs(ways, place)[:, None]
        per_cost = np.divide(ways, costs, out=np.zeros(ways.shape), where=costs > 1e-12)
        scaled = per_cost * (0.995 * budget * _BUDGETS[:, None, None])
        return np.vstack([even, scaled.reshape(-1, len(sizes))])
