"""The settings of one family of penalties that are worth considering, and what each achieves."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from truebid.analysis.counterfactual.mechanism import Mechanism
from truebid.analysis.counterfactual.next_day import Scene, clear, day_ahead_bills, scenes
from truebid.analysis.resampling import ratio, ratio_error, weeks_of
from truebid.calibrate.calibration import Calibration
from truebid.models.arrays import Flags, Floats, Ints, floats

# μ is tried at 0 and at these multiples of its natural scale: the player's bill for a scoring
# rule, and the top real-time cost for the linear one.
_SCORING_GRID, _LINEAR_GRID = np.geomspace(1e-4, 10, 51), np.geomspace(5e-3, 2, 51)
_POINTS, _MOST_MERGED, _MOST_CLIMBS = 16, 200, 60
_MARGINS, _MARGIN_STEPS = (-0.2, 0.2), 9
#: A setting must meet its limits by this many standard errors on the weeks that choose it.
SAFETY = 2.0


class Part:
    """The weeks that choose, or those that are held out."""

    def __init__(self, run: Calibration, rows: Flags, blocks: Ints) -> None:
        self.slots, self.solution, self.settings = (
            run._slots[rows],
            run._solution[rows],
            run.settings,
        )
        self.blocks, self.whole = blocks[rows], Scene(self.slots, self.solution, self.settings)
        self.bills = day_ahead_bills(self.slots, self.solution.capacities, self.settings)
        self.today = np.concatenate([scene.responses() for scene in self.scenes()])

    def scenes(self) -> Iterator[Scene]:
        return scenes(self.slots, self.solution, self.settings)

    def market_figures(self, responses: Floats) -> dict[str, float]:
        market = clear(self.slots, self.solution.capacities, self.settings, responses)
        before = (self.slots.totals - self.today.sum(axis=1)).mean()
        return {
            "imbalance_removed": ratio(before - market.imbalance_mwh.mean(), before),
            "imbalance_mwh": float(market.imbalance_mwh.mean()),
            "imbalance_mean_square": float(np.mean(market.imbalance_mwh**2)),
            "dispatch_cost": float(market.dispatch_cost.mean()),
        }


def split(run: Calibration) -> tuple[Part, Part, str] | None:
    """Alternate weeks, so that both parts see every season; alternate days in a short run."""
    for unit, blocks in (
        ("weeks", weeks_of(run._slots.seconds)),
        ("days", run._slots.seconds // 86400),
    ):
        labels, order = np.unique(blocks, return_inverse=True)
        if len(labels) >= (8 if unit == "weeks" else 4):
            return Part(run, order % 2 == 0, blocks), Part(run, order % 2 == 1, blocks), unit
    return None


@dataclass(frozen=True, eq=False)
class Point:
    """A μ for each player, as positions on the family's grid, and the offset's margin."""

    levels: tuple[int, ...]
    margin: float
    imbalance_removed: float
    #: With the allowance for sampling error added to the cost and taken off the account.
    safe_cost: float
    safe_account: float

    def fits(self, budget: float) -> bool:
        return self.safe_cost <= budget and self.safe_account >= 0


class Trials:
    """One mechanism on one part, with every player's responses at each μ of a grid."""

    def __init__(self, mechanism: Mechanism, part: Part, grid: Floats) -> None:
        self.part, self.grid, self.assessor = part, grid, part.whole.assessor(mechanism)
        responses, honest = [], []
        for scene in part.scenes():
            contrasts = scene.assessor(mechanism).expected(scene.outlook)
            responses.append([scene.responses(mu[:, None] * contrasts) for mu in grid])
            honest.append(contrasts[..., -1])
        self.responses, self.honest = np.concatenate(responses, axis=1), np.concatenate(honest)

    def at(self, levels: Sequence[int]) -> tuple[Floats, Floats]:
        """Each player's μ, and the responses."""
        players = np.arange(len(levels))
        return self.grid[levels, players], self.responses[levels, :, players].T

    def rebates(self, responses: Floats, margin: float) -> Floats:
        return self.assessor.expected_at(self.assessor.guess(responses, margin))

    def figures(self, levels: Sequence[int], margin: float) -> dict[str, float]:
        mu, responses = self.at(levels)
        rebates = self.rebates(responses, margin)
        honest, bills = (
            np.maximum(self.honest - rebates, 0.0).sum(axis=0) * mu,
            self.part.bills.sum(axis=0),
        )
        return self.part.market_figures(responses) | {
            "honest_cost": ratio(honest.sum(), bills.sum()),
            "highest_honest_cost": float((honest[bills > 0] / bills[bills > 0]).max(initial=0.0)),
            "neutrality_account": float(((self.assessor.charged(responses) - rebates) @ mu).mean()),
        }


class Family:
    """The search over one mechanism's μ, on the part that chooses."""

    def __init__(self, mechanism: Mechanism, part: Part) -> None:
        self.mechanism, self._part = mechanism, part
        if mechanism.rule is None:
            scaled = np.outer(
                _LINEAR_GRID, np.full(part.bills.shape[1], part.settings.real_time.costs[-1])
            )
        else:
            scaled = np.outer(_SCORING_GRID, np.abs(part.bills.mean(axis=0)))
        # Three digits, so that the μ that is printed is the μ that was tried.
        rounded = np.vectorize(lambda value: float(f"{value:.3g}"))(scaled)
        self.grid = np.vstack([np.zeros(scaled.shape[1]), rounded])
        self.trials = Trials(mechanism, part, self.grid)
        self._tried: dict[tuple[int, ...], Point] = {}

    def search(self, budget: float) -> tuple[list[Point], Point]:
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

    def _best(self, budget: float) -> Point:
        fitting = (point for point in self._tried.values() if point.fits(budget))
        return max(
            fitting, key=lambda point: (np.nan_to_num(point.imbalance_removed), -point.safe_cost)
        )

    def _climb(self, best: Point, budget: float) -> Point:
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
        trials = self.trials
        unit_costs = np.maximum(trials.honest - trials.rebates(self._part.today, 0.0), 0.0).sum(
            axis=0
        )
        own_costs = self.grid * unit_costs / max(abs(self._part.bills.sum()), 1e-12)
        own_gains = (trials.responses - trials.responses[0]).sum(axis=1)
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

    def _try(self, levels: tuple[int, ...]) -> Point:
        if levels in self._tried:
            return self._tried[levels]
        part, trials = self._part, self.trials
        mu, responses = trials.at(list(levels))
        charged, ones = trials.assessor.charged(responses), np.ones(len(responses))

        def safe_account(rebates: Floats) -> float:
            income = (charged - rebates) @ mu
            return float(income.mean() - SAFETY * ratio_error(part.blocks, income, ones))

        margin = 0.0
        if self.mechanism.settings.offset != "share" and mu.any():
            # The most generous offset that the neutrality account can pay for.
            margin, high = _MARGINS
            for _ in range(_MARGIN_STEPS):
                middle = round((margin + high) / 2, 4)
                affordable = safe_account(trials.rebates(responses, middle)) >= 0
                margin, high = (middle, high) if affordable else (margin, middle)
        rebates, bills = trials.rebates(responses, margin), part.bills.sum(axis=1)
        honest = np.maximum(trials.honest - rebates, 0.0) @ mu
        cost = np.nan_to_num(ratio(honest.sum(), bills.sum())) + SAFETY * ratio_error(
            part.blocks, honest, bills
        )
        removed = part.market_figures(responses)["imbalance_removed"]
        self._tried[levels] = Point(levels, margin, removed, float(cost), safe_account(rebates))
        return self._tried[levels]
