"""The design under next-day play.

A player's response depends on its own μ alone, so on a grid of μ the imbalance that any setting
removes is known at once. Its cost is not: the margin that the account can pay for ties all players
together. So only the costs of settings that would remove more than the best are worked out.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from truebid.analysis.counterfactual.next_day import play_each
from truebid.analysis.design.findings import MarketOutcome, Outcome, Surcharge
from truebid.analysis.design.halves import Split
from truebid.analysis.design.search import SAFETY, Family, Half, Terms, Tried, three_digits
from truebid.calibrate.fitted_market import FittedMarket
from truebid.models.arrays import SAME_MWH, Flags, Floats, Ints, floats, ratio
from truebid.models.responses import at_demand
from truebid.penalties import Penalty
from truebid.penalties.honest_cost import HonestCost, paid
from truebid.statistics.blocks import block_sums
from truebid.statistics.intervals import clustered_error

# μ is tried at 0 and at these multiples of its natural scale: the player's bill for a scoring
# rule, and the top real-time cost for a price.
_SCORING_RANGE, _PRICE_RANGE = (1e-4, 10), (5e-3, 2)
#: For a rule with a usual μ of its own, that scale is this many times it.
_TIMES_USUAL = 10
#: With μ shared by size there is only one grid to walk, so it can be finer.
_LEVELS, _LEVELS_BY_SIZE = 51, 101
_MARGINS = (-0.2, 0.2)
_MARGIN_STEPS = 9
_FRONTIER_POINTS = 16
_MOST_MERGED = 200
#: A generation works out about this many players' slots, within these numbers of settings.
_WORK = 100_000
_BATCH = (12, 120)
# The two-price surcharges that are shown, as shares of the top real-time cost.
_SURCHARGES = (0.05, 0.1, 0.2, 0.4)


class NextDayHalf(Half):
    is_exact = True

    def __init__(self, fitted: FittedMarket, halves: Split, terms: Terms) -> None:
        self.fitted, self.terms = fitted, terms
        self.slots = len(fitted)
        self.blocks = halves.blocks(fitted.slots.seconds)

    def today(self) -> MarketOutcome:
        return self.outcome(self.fitted.responses)

    def family(self, penalty: Penalty, *, with_margin: bool = True) -> Family:
        return NextDayFamily(self, penalty, _MARGINS if with_margin else (0.0, 0.0))

    def outcome(self, responses: Floats) -> MarketOutcome:
        market = self.fitted.clear(responses)
        before = self.fitted.slots.imbalances(self.fitted.responses)
        return MarketOutcome(
            imbalance_removed=ratio((before - market.imbalance_mwh).sum(), before.sum()),
            imbalance_mwh=float(market.imbalance_mwh.mean()),
            imbalance_mean_square=float(np.mean(market.imbalance_mwh**2)),
            dispatch_cost=float(market.dispatch_cost.mean()),
        )

    def outcomes(self, penalty: Penalty, mus: Floats, margins: Sequence[float]) -> list[Outcome]:
        bills = self.fitted.day_ahead_bills
        return [
            Outcome(
                **vars(self.outcome(one.response_mwh)),
                honest_cost=HonestCost(one.honest_charge, bills).overall,
                honest_cost_billed=HonestCost(one.honest_bill, bills).overall,
                highest_honest_cost=HonestCost(one.honest_charge, bills).highest,
                neutrality_account=float(one.charged_penalty.sum(axis=1).mean()),
            )
            for one in play_each(self.fitted, penalty, mus, margins)[1]
        ]

    def outcome_under(self, penalty: Penalty) -> Outcome:
        return self.outcomes(penalty, penalty.mu[None], [penalty.settings.margin])[0]

    def two_price(self) -> list[Surcharge]:
        """A surcharge on each metered MWh of deviation, which an honest player never pays."""
        prices = [share * self.fitted.settings.real_time.costs[-1] for share in _SURCHARGES]
        batches = []
        for choices in self.fitted.choice_sets():
            withheld = choices.fitted.solution.demands[..., None] - choices.outlook.reports
            batches.append([choices.responses(price * withheld) for price in prices])
        surcharges = []
        for price, responses in zip(prices, np.concatenate(batches, axis=1), strict=True):
            outcome = self.outcome(responses)
            deviations = self.fitted.slots.totals - responses.sum(axis=1)
            money = {"honest_cost": 0.0, "neutrality_account": price * float(deviations.mean())}
            surcharges.append(Surcharge(**vars(outcome), surcharge=price, **money))
        return surcharges


class NextDayFamily(Family):
    children = 3000
    frontier_step = 0.015

    def __init__(self, half: NextDayHalf, penalty: Penalty, margins: tuple[float, float]) -> None:
        self._margins = margins
        self._half = half
        self._fitted = half.fitted
        self._penalty = penalty
        self._operator = half.fitted.operator(penalty)
        self._bills = half.fitted.day_ahead_bills
        self._players = np.arange(self._bills.shape[1])
        self._batch = int(np.clip(_WORK // self._bills.size, *_BATCH))
        self.by_size = half.terms.by_size or penalty.is_metered
        self.generations = 0 if self.by_size else 10
        ends, scales = _SCORING_RANGE, np.abs(self._bills.mean(axis=0))
        if penalty.rule is None:
            ends, scales = (
                _PRICE_RANGE,
                np.full(len(scales), half.fitted.settings.real_time.costs[-1]),
            )
        if usual := penalty.usual_mu(ratio(self._bills.sum(), half.fitted.slots.reports.sum())):
            scales = np.full(len(scales), _TIMES_USUAL * usual)
        elif self.by_size:
            scales = scales.sum() * half.fitted.slots.mean_sizes
        scaled = np.outer(np.geomspace(*ends, _LEVELS_BY_SIZE if self.by_size else _LEVELS), scales)
        self._grid = np.vstack([np.zeros(len(self._players)), three_digits(scaled)])

    def starts(self, budget: float) -> Tried:
        """All players at one level; and, if μ is free, the best if each cost were its own."""
        alike = np.arange(len(self._grid))[:, None].repeat(len(self._players), axis=1)
        if self.by_size:
            return self.work_out(alike)
        first = self.work_out(alike[::4])
        costs, front = self._separable_front(self._unit_costs(first, len(first) // 2))
        targets = np.geomspace(max(budget, 1e-5) / 20, max(40 * budget, 0.2), _FRONTIER_POINTS)
        levels = np.unique(front[np.searchsorted(costs, targets, side="right") - 1], axis=0)
        return Tried.join([first, self.work_out(levels)])

    def try_children(self, mus: Floats, place: int, budget: float, tried: Tried) -> Tried:
        """Of those that would remove more: half the likeliest to fit, and half as they come."""
        best = self.best(tried, budget)
        levels = self._levels(mus)
        with_tried = np.vstack([self._levels(tried.mus), levels])
        _, first = np.unique(with_tried, axis=0, return_index=True)
        levels = levels[np.sort(first[first >= len(tried)]) - len(tried)]
        levels = levels[self._removed(levels) > tried.removed[best]]
        guessed = self._grid[levels, self._players] @ self._unit_costs(tried, best)
        order = np.lexsort((-self._removed(levels), np.maximum(guessed, budget)))
        likely = order[: self._batch // 2]
        others = np.sort(order[self._batch // 2 : 8 * self._batch])
        rows = np.append(likely, others[: self._batch // 2])
        return self.work_out(levels[rows]) if len(rows) else tried[:0]

    def outcomes(self, mus: Floats, margins: Sequence[float]) -> list[Outcome]:
        return self._half.outcomes(self._penalty, mus, margins)

    def work_out(self, levels: Ints) -> Tried:
        """Places on the grid. Each gets the most generous margin that the account can pay for."""
        if len(levels) > self._batch:
            parts = np.array_split(levels, -(-len(levels) // self._batch))
            return Tried.join([self.work_out(part) for part in parts])
        on_grid, truthful = self._on_grid
        blocks = self._half.blocks
        mus = self._grid[levels, self._players]
        responses = np.swapaxes(on_grid[levels, :, self._players], 1, 2)
        charged = self._operator.charged(responses)

        def rebates_at(margins: Floats) -> tuple[Floats, Flags]:
            rebates = self._operator.rebate(responses, margins[:, None, None])
            income = ((charged - rebates) @ mus[..., None])[..., 0]
            error = clustered_error(blocks, income, np.ones(len(blocks)))
            return rebates, income.mean(axis=1) - SAFETY * error >= 0

        low, high = (np.full(len(levels), end) for end in self._margins)
        for _ in range(_MARGIN_STEPS if (low < high).any() else 0):
            middle = ((low + high) / 2).round(4)
            affordable = rebates_at(middle)[1]
            low, high = np.where(affordable, middle, low), np.where(affordable, high, middle)
        margins = np.where(levels.any(axis=1), low, 0.0)
        rebates, affordable = rebates_at(margins)
        charges = np.swapaxes(paid(mus[:, None] * (truthful - rebates)), 1, 2)
        costs = self._half.terms.safe_cost(
            *(block_sums(blocks, one) for one in (charges, self._bills.T))
        )
        return Tried(
            mus,
            margins,
            np.zeros(len(mus), dtype=np.int64),
            self._removed(levels),
            self._shifts[levels, self._players],
            np.where(affordable, costs, np.inf),
        )

    @cached_property
    def _on_grid(self) -> tuple[Floats, Floats]:
        """The responses at each row of the grid, and the truthful reports' charges at μ = 1."""
        responses, truthful = [], []
        for choices in self._fitted.choice_sets(self._penalty):
            contrasts = choices.contrasts(self._penalty)
            responses.append([choices.responses(mu[:, None] * contrasts) for mu in self._grid])
            truthful.append(at_demand(contrasts))
        return np.concatenate(responses, axis=1), np.concatenate(truthful)

    @cached_property
    def _shifts(self) -> Floats:
        responses = self._on_grid[0]
        return floats((responses - responses[0]).mean(axis=1))

    def _levels(self, mus: Floats) -> Ints:
        """The nearest places on the grid."""
        edges = np.sqrt(self._grid[1:] * self._grid[:-1])
        return np.asarray((mus[:, None] > edges).sum(axis=1), dtype=np.int64)

    def _removed(self, levels: Ints) -> Floats:
        today = self._fitted.slots.imbalances(self._fitted.responses).mean()
        return floats(self._shifts[levels, self._players].sum(axis=-1) / max(today, SAME_MWH))

    def _unit_costs(self, tried: Tried, row: int) -> Floats:
        """Each player's part of a setting's cost, for μ = 1."""
        on_grid, truthful = self._on_grid
        responses = on_grid[self._levels(tried.mus[row, None])[0], :, self._players].T
        rebates = self._operator.rebate(responses, tried.margins[row])
        costs = HonestCost(truthful - rebates, self._bills).sums(0)[0] / self._bills.sum()
        allowance = ratio(tried.safe_costs[row], costs @ tried.mus[row])
        return floats(costs * allowance if np.isfinite(allowance) else costs)

    def _separable_front(self, unit_costs: Floats) -> tuple[Floats, Ints]:
        """The best settings if these costs held for all: the players' fronts, merged one by one."""
        costs = np.zeros(1)
        gains = np.zeros(1)
        levels = np.zeros((1, 0), dtype=np.int64)
        for player in self._players:
            costs = np.add.outer(costs, self._grid[:, player] * unit_costs[player]).ravel()
            gains = np.add.outer(gains, self._shifts[:, player]).ravel()
            order = np.lexsort((-gains, costs))
            record = np.maximum.accumulate(gains[order])
            kept = order[np.diff(record, prepend=-np.inf) > 0]
            kept = kept[np.unique(np.linspace(0, len(kept) - 1, _MOST_MERGED).round().astype(int))]
            levels = np.column_stack([levels[kept // len(self._grid)], kept % len(self._grid)])
            costs = costs[kept]
            gains = gains[kept]
        return floats(costs), levels
