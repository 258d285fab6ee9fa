"""The search for the settings of one family of penalties that are worth considering."""

from dataclasses import dataclass

import numpy as np

from truebid.analysis.counterfactual.mechanism import Mechanism
from truebid.analysis.design.halves import Half
from truebid.analysis.design.scoring import ResponseGrid, market_figures
from truebid.analysis.resampling import ratio_error
from truebid.models.arrays import Floats, Ints, floats

# μ is tried at 0 and at these multiples of its natural scale: the player's bill for a scoring
# rule, and the top real-time cost for the linear one.
_SCORING_GRID, _LINEAR_GRID = np.geomspace(1e-4, 10, 51), np.geomspace(5e-3, 2, 51)
_POINTS, _MOST_MERGED, _MOST_CLIMBS = 16, 200, 60
_MARGINS, _MARGIN_STEPS = (-0.2, 0.2), 9
#: A setting must meet its limits by this many standard errors on the weeks that choose it.
SAFETY = 2.0


@dataclass(frozen=True, eq=False)
class Candidate:
    """A μ for each player, as positions on the family's grid, and the offset's margin."""

    levels: tuple[int, ...]
    margin: float
    imbalance_removed: float
    #: With the allowance for sampling error added to the cost and taken off the account.
    safe_cost: float
    safe_account: float

    def fits(self, budget: float) -> bool:
        return self.safe_cost <= budget and self.safe_account >= 0


class FamilySearch:
    """The search over one mechanism's μ, on the half that chooses."""

    def __init__(self, mechanism: Mechanism, half: Half) -> None:
        self.mechanism, (self._fitted, self._blocks) = mechanism, half
        bills = np.abs(self._fitted.day_ahead_bills.mean(axis=0))
        scaled = np.outer(_SCORING_GRID, bills)
        if mechanism.rule is None:
            top_cost = self._fitted.settings.real_time.costs[-1]
            scaled = np.outer(_LINEAR_GRID, np.full_like(bills, top_cost))
        # Three digits, so that the μ that is printed is the μ that was tried.
        rounded = np.vectorize(lambda value: float(f"{value:.3g}"))(scaled)
        self.grid = np.vstack([np.zeros(scaled.shape[1]), rounded])
        self.scores = ResponseGrid(mechanism, self._fitted, self.grid)
        self._tried: dict[tuple[int, ...], Candidate] = {}

    def search(self, budget: float) -> tuple[list[Candidate], Candidate]:
        """The frontier, and the best point that fits the budget. μ = 0 always does."""
        costs, candidates = self._separable_front()
        targets = np.geomspace(max(budget, 1e-5) / 20, max(40 * budget, 0.2), _POINTS)
        self._try((0,) * self.grid.shape[1])
        for place in np.unique(np.searchsorted(costs, [*targets, budget], side="right") - 1):
            self._try(tuple(candidates[place].tolist()))
        if self.mechanism.settings.offset == "share":
            # The safety allowance may put the point that just met the budget outside it.
            for place in range(np.searchsorted(costs, budget, side="right") - 1, 0, -1)[
                :_MOST_CLIMBS
            ]:
                if self._try(tuple(candidates[place].tolist())).fits(budget):
                    break
        best = self._climb(self._best(budget), budget)
        points = sorted(
            self._tried.values(), key=lambda one: (one.safe_cost, -one.imbalance_removed)
        )
        front = [points[0]]
        for point in points:
            if point is best or point.imbalance_removed > front[-1].imbalance_removed + 0.015:
                front += [point] if point is not front[-1] else []
        return front, best

    def _best(self, budget: float) -> Candidate:
        fitting = (point for point in self._tried.values() if point.fits(budget))
        return max(
            fitting, key=lambda point: (np.nan_to_num(point.imbalance_removed), -point.safe_cost)
        )

    def _climb(self, best: Candidate, budget: float) -> Candidate:
        """Raise one player's μ a step at a time, while the setting still fits."""
        start, improved = len(self._tried), True
        while improved and len(self._tried) - start < _MOST_CLIMBS:
            for player in range(len(best.levels)):
                levels = list(best.levels)
                levels[player] = min(levels[player] + 1, len(self.grid) - 1)
                self._try(tuple(levels))
            improved, best = self._best(budget) is not best, self._best(budget)
        return best

    def _separable_front(self) -> tuple[Floats, Ints]:
        """With the offset held, each player's gain and cost depend on its own μ alone, so the
        players' fronts can be merged one by one. For the paper's offset this is exact.
        """
        scores = self.scores
        unit_costs, bills = scores.honest_cost(
            1.0, scores.operator.rebate(self._fitted.responses, 0.0)
        ).sums(0)
        own_costs = self.grid * unit_costs / max(abs(bills.sum()), 1e-12)
        own_gains = (scores.responses - scores.responses[0]).sum(axis=1)
        costs, gains, levels = np.zeros(1), np.zeros(1), np.zeros((1, 0), dtype=np.int64)
        for player in range(self.grid.shape[1]):
            costs = np.add.outer(costs, own_costs[:, player]).ravel()
            gains = np.add.outer(gains, own_gains[:, player]).ravel()
            order = np.lexsort((-gains, costs))
            record = np.maximum.accumulate(gains[order])
            kept = order[np.diff(record, prepend=-np.inf) > 0]
            kept = kept[np.unique(np.linspace(0, len(kept) - 1, _MOST_MERGED).round().astype(int))]
            levels = np.column_stack([levels[kept // len(self.grid)], kept % len(self.grid)])
            costs, gains = costs[kept], gains[kept]
        return floats(costs), levels

    def _try(self, levels: tuple[int, ...]) -> Candidate:
        if levels in self._tried:
            return self._tried[levels]
        operator, (mu, responses) = self.scores.operator, self.scores.at(levels)
        charged, ones = operator.charged(responses), np.ones(len(responses))

        def safe_account(rebates: Floats) -> float:
            income = (charged - rebates) @ mu
            return float(income.mean() - SAFETY * ratio_error(self._blocks, income, ones))

        margin = 0.0
        if self.mechanism.settings.offset != "share" and mu.any():
            # The most generous offset that the neutrality account can pay for.
            margin, high = _MARGINS
            for _ in range(_MARGIN_STEPS):
                middle = round((margin + high) / 2, 4)
                affordable = safe_account(operator.rebate(responses, middle)) >= 0
                margin, high = (middle, high) if affordable else (margin, middle)
        rebates = operator.rebate(responses, margin)
        honest = self.scores.honest_cost(mu, rebates)
        cost = np.nan_to_num(honest.overall) + SAFETY * ratio_error(self._blocks, *honest.sums(1))
        removed = market_figures(self._fitted, responses)["imbalance_removed"]
        self._tried[levels] = Candidate(levels, margin, removed, float(cost), safe_account(rebates))
        return self._tried[levels]
