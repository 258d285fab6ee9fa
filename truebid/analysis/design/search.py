"""The search for the settings of one family of penalties, under next-day play.

A player's response depends on its own μ alone, so the imbalance that any choice of μ removes is
known at once. Its cost is not: the margin that the account can pay for ties all players together.
So the search breeds many choices, and works out the cost only of those that would remove more than
the best so far.
"""

from dataclasses import dataclass

import numpy as np

from truebid.analysis.counterfactual.mechanism import Mechanism
from truebid.analysis.design.families import SAFETY, three_digits
from truebid.analysis.design.scoring import ResponseGrid
from truebid.calibrate.fitted import FittedMarket
from truebid.models.arrays import Flags, Floats, Ints, Rows, floats
from truebid.models.intervals import ratio_error

# μ is tried at 0 and at these multiples of its natural scale: the player's bill for a scoring
# rule, and the top real-time cost for the linear one.
_SCORING_GRID, _LINEAR_GRID = np.geomspace(1e-4, 10, 51), np.geomspace(5e-3, 2, 51)
_MARGINS, _MARGIN_STEPS = (-0.2, 0.2), 9
_FRONTIER_POINTS, _MOST_MERGED = 16, 200
_GENERATIONS, _PARENTS, _CHILDREN = 10, 8, 3000
#: A generation works out about this many players' slots, within these numbers of choices.
_WORK, _LEAST_CHOICES, _MOST_CHOICES = 100_000, 12, 120


@dataclass(frozen=True, eq=False)
class Choices(Rows):
    """For each: every player's μ as a position on the grid, and the offset's margin."""

    levels: Ints
    margins: Floats
    #: The MWh that it moves to the day-ahead market.
    gains: Floats
    #: With the allowance for sampling error; infinite where no margin keeps the account whole.
    safe_costs: Floats
    #: Each player's part of that cost, for μ = 1.
    unit_costs: Floats


class FamilySearch:
    """The search over one mechanism's μ and margin, on the half that chooses."""

    def __init__(self, mechanism: Mechanism, fitted: FittedMarket, blocks: Ints) -> None:
        self._fitted, self._blocks = fitted, blocks
        bills = np.abs(self._fitted.day_ahead_bills.mean(axis=0))
        scaled = np.outer(_SCORING_GRID, bills)
        if mechanism.rule is None:
            top_cost = self._fitted.settings.real_time.costs[-1]
            scaled = np.outer(_LINEAR_GRID, np.full_like(bills, top_cost))
        self.grid = np.vstack([np.zeros_like(bills), three_digits(scaled)])
        self.scores = ResponseGrid(mechanism, self._fitted, self.grid)
        self._own_gains = (self.scores.responses - self.scores.responses[0]).sum(axis=1)
        self._players = np.arange(len(bills))
        self._random = np.random.default_rng(self._fitted.settings.seed)
        self._size = np.clip(
            _WORK // self._fitted.slots.reports.size, _LEAST_CHOICES, _MOST_CHOICES
        )

    def search(self, budget: float) -> tuple[Choices, int]:
        """The frontier, and the place on it of the best choice in the budget. μ = 0 always fits."""
        alike = np.arange(0, len(self.grid), 4)[:, None].repeat(len(self._players), axis=1)
        tried = self.work_out(alike)
        costs, front = self._separable_front(tried.unit_costs[len(alike) // 2])
        targets = np.geomspace(max(budget, 1e-5) / 20, max(40 * budget, 0.2), _FRONTIER_POINTS)
        fresh = np.unique(front[np.searchsorted(costs, targets, side="right") - 1], axis=0)
        for _ in range(_GENERATIONS + 1):
            if len(fresh):
                tried = Choices.join([tried, self.work_out(fresh)])
            fresh = self._promising(tried, budget)

        tried = tried[np.lexsort((tried.levels.sum(axis=1), -tried.gains, tried.safe_costs))]
        best = int(np.where(tried.safe_costs <= budget, tried.gains, -np.inf).argmax())
        kept, step = [0], 0.015 * (self._fitted.slots.totals.sum() - self._fitted.responses.sum())
        for row in range(1, np.isfinite(tried.safe_costs).sum()):
            if row == best or tried.gains[row] > tried.gains[kept[-1]] + step:
                kept.append(row)
        return tried[np.array(kept)], kept.index(best)

    def work_out(self, levels: Ints) -> Choices:
        """Each choice gets the most generous margin that the neutrality account can pay for."""
        if len(levels) > self._size:
            parts = np.array_split(levels, -(-len(levels) // self._size))
            return Choices.join([self.work_out(part) for part in parts])
        operator, (mu, responses) = self.scores.operator, self.scores.at(levels)
        charged, guess = operator.charged(responses), operator.guess(responses, 0.0)

        def rebates_at(margins: Floats) -> tuple[Floats, Flags]:
            rebates = operator.rebate_at((1 - margins[:, None, None]) * guess)
            income = ((charged - rebates) @ np.swapaxes(mu, 1, 2))[..., 0]
            error = ratio_error(self._blocks, income, np.ones(len(self._blocks)))
            return rebates, income.mean(axis=1) - SAFETY * error >= 0

        margins, high = (np.full(len(levels), end) for end in _MARGINS)
        for _ in range(_MARGIN_STEPS):
            middle = ((margins + high) / 2).round(4)
            affordable = rebates_at(middle)[1]
            margins, high = (
                np.where(affordable, middle, margins),
                np.where(affordable, high, middle),
            )
        margins = np.where(levels.any(axis=1), margins, 0.0)
        rebates, affordable = rebates_at(margins)
        paid, bills = self.scores.honest_cost(mu, rebates).sums(-1)
        costs = paid.sum(axis=1) / bills.sum()
        safe = costs + SAFETY * ratio_error(self._blocks, paid, bills)
        units = self.scores.honest_cost(1.0, rebates).sums(-2)[0] / bills.sum()
        units *= np.divide(safe, costs, out=np.ones_like(safe), where=costs > 0)[:, None]
        return Choices(
            levels, margins, self._gains(levels), np.where(affordable, safe, np.inf), units
        )

    def _gains(self, levels: Ints) -> Floats:
        return floats(self._own_gains[levels, self._players].sum(axis=-1))

    def _promising(self, tried: Choices, budget: float) -> Ints:
        """Untried choices that would remove more: half the likeliest to fit, and half by chance."""
        fits = tried.safe_costs <= budget
        to_beat = tried.gains[fits].max()
        within = np.argsort(np.where(fits, -tried.gains, np.inf))[:_PARENTS]
        beyond = np.argsort(np.where(tried.gains > to_beat, tried.safe_costs, np.inf))[:_PARENTS]
        parents = tried[self._random.choice(np.append(within, beyond), _CHILDREN)]
        shape, reach = parents.levels.shape, self._random.choice([1, 2, 4, 12], (_CHILDREN, 1))
        steps = (reach * self._random.standard_normal(shape)).round().astype(np.int64)
        moved = self._random.random(shape) < max(0.3, 2 / shape[1])
        levels = np.clip(parents.levels + steps * moved, 0, len(self.grid) - 1)
        anew = self._random.integers(-len(self.grid) // 3, len(self.grid), shape).clip(0)
        levels = np.where(self._random.random(shape) < 0.3 / shape[1], anew, levels)

        _, first = np.unique(np.vstack([tried.levels, levels]), axis=0, return_index=True)
        rows = first[first >= len(tried)] - len(tried)
        rows = rows[self._gains(levels[rows]) > to_beat]
        guessed = (self.grid[levels[rows], self._players] * parents.unit_costs[rows]).sum(axis=1)
        rows = rows[np.lexsort((-self._gains(levels[rows]), np.maximum(guessed, budget)))]
        likely, others = rows[: self._size // 2], rows[self._size // 2 : 8 * self._size]
        by_chance = self._random.permutation(others)[: self._size // 2]
        return np.take(levels, np.append(likely, by_chance), axis=0)

    def _separable_front(self, unit_costs: Floats) -> tuple[Floats, Ints]:
        """The best choices if these costs held for all: the players' fronts, merged one by one."""
        costs, gains, levels = np.zeros(1), np.zeros(1), np.zeros((1, 0), dtype=np.int64)
        for player in self._players:
            costs = np.add.outer(costs, self.grid[:, player] * unit_costs[player]).ravel()
            gains = np.add.outer(gains, self._own_gains[:, player]).ravel()
            order = np.lexsort((-gains, costs))
            record = np.maximum.accumulate(gains[order])
            kept = order[np.diff(record, prepend=-np.inf) > 0]
            kept = kept[np.unique(np.linspace(0, len(kept) - 1, _MOST_MERGED).round().astype(int))]
            levels = np.column_stack([levels[kept // len(self.grid)], kept % len(self.grid)])
            costs, gains = costs[kept], gains[kept]
        return floats(costs), levels
