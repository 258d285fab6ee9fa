"""The design under long-run play.

The honest cost is linear in the players' μ, and tables of their bills give any choice's equilibrium
at once. The search starts from the μ that make chosen shifts each player's best, and breeds them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import fields

import numpy as np

from truebid.analysis.counterfactual.long_run.curves import BillTables
from truebid.analysis.counterfactual.long_run.equilibrium import LEAST_REACH, gain_unit
from truebid.analysis.counterfactual.long_run.market import StandingMarket
from truebid.analysis.counterfactual.long_run.monthly import MonthlyPlay
from truebid.analysis.counterfactual.long_run.play import effects
from truebid.analysis.design.findings import MarketOutcome, Outcome
from truebid.analysis.design.halves import StandingHalves
from truebid.analysis.design.search import SAFETY, Family, Half, Tried, three_digits
from truebid.models.arrays import SAME_MWH, Floats, floats
from truebid.observed.capacities import known_capacities
from truebid.observed.slots import shifted_slots
from truebid.parallel import Progress, Workers
from truebid.penalties import Penalty
from truebid.penalties.honest_cost import HonestCost, paid
from truebid.statistics.blocks import block_sums
from truebid.statistics.intervals import clustered_error
from truebid.thresholds import MOST_GAIN_LEFT

# Margins are tried at these multiples of the mean gap's share of the load.
_MARGINS = floats([0.0, -0.5, 0.1, 0.2, 0.4, 0.8])
_TARGETS = np.linspace(0.05, 1, 20)
_BUDGETS = floats([0.1, 0.25, 0.5, 0.75, 1, 2, 4, 10])
#: Choices whose effects differ by less than this share of them are equally good.
AS_GOOD = 0.02
# Bills are not convex, so a choice may do well only on a knife's edge. Other slopes show that.
_NEAR_BEST = 0.1
_OTHER_SLOPES = floats([0.85, 1.15])


class LongRunHalf(Half):
    is_exact = False

    def __init__(
        self,
        market: StandingMarket,
        halves: StandingHalves,
        penalties: list[Penalty],
        workers: Workers,
        progress: Progress,
    ) -> None:
        self.market = market
        self.slots = len(market.slots)
        self.penalties = penalties
        self.blocks = halves.split.blocks(market.slots.seconds)
        unit = abs(halves.choosing.mean_gap) / halves.choosing.mean_total
        self.margins = np.clip(unit * _MARGINS, -0.9, 0.9).round(4) + 0.0
        self.reach = LEAST_REACH * market.scale
        self.tables = BillTables(market, penalties, self.margins, self.reach, workers, progress)
        self.honest = shifted_slots(market.slots, market.settings, market.honest_shifts)

    def today(self) -> MarketOutcome:
        nothing = np.zeros(self.honest.reports.shape)
        today = self.outcome(nothing[0], nothing, 0.0)
        return MarketOutcome(*(getattr(today, one.name) for one in fields(MarketOutcome)))

    def outcome(self, shifts: Floats, honest_charges: Floats, account: float) -> Outcome:
        cost = HonestCost(honest_charges, self.market.day_ahead_bills)
        return as_outcome(self.market, effects(self.market, shifts, cost, account), cost.highest)

    def outcome_with_reset(self, family: Penalty, penalty: Penalty) -> Outcome:
        market = self.market
        habits = self.monthly_play(family, penalty).habits(penalty, market.both_slopes)
        honest = market.hourly_bills(penalty, market.honest_shifts, habits.mus)
        bills = market.hourly_bills(penalty, habits.shifts, habits.mus)
        return self.outcome(habits.shifts, honest, float(bills.sum(axis=1).mean()))

    def monthly_play(self, family: Penalty, penalty: Penalty) -> MonthlyPlay:
        if family.is_price:
            return MonthlyPlay(self.market, None)
        place = self.margins.tolist().index(penalty.settings.margin)
        return MonthlyPlay(self.market, self.tables.of(self.penalties.index(family), place))

    def family(self, penalty: Penalty, *, with_margin: bool = True) -> Family:
        return LongRunFamily(self, penalty, self.margins if with_margin else self.margins[:1])


def as_outcome(market: StandingMarket, figures: Mapping[str, float], highest: float) -> Outcome:
    """From the figures of `effects`, and the highest honest cost of any one player."""
    slots, settings = market.slots, market.settings
    # The stacks give only the level of the dispatch cost. The slopes give any change in it.
    today = slots.clear(settings, known_capacities(settings), slots.reports).dispatch_cost.mean()
    return Outcome(
        imbalance_removed=figures["imbalance_removed"],
        imbalance_mwh=figures["mean_gap_after_mwh"],
        imbalance_mean_square=figures["rms_gap_after_mwh"] ** 2,
        dispatch_cost=float(today) + figures["generation_cost_change"],
        honest_cost=figures["honest_cost"],
        honest_cost_billed=figures["honest_cost"],
        highest_honest_cost=highest,
        neutrality_account=figures["neutrality_account"],
    )


class LongRunFamily(Family):
    generations = 5
    children = 90
    frontier_step = 0.05

    def __init__(self, half: LongRunHalf, penalty: Penalty, margins: Floats) -> None:
        """Sum the honest charges at μ = 1 by week, after which any setting's cost is a product."""
        self._half = half
        self._market = half.market
        self.places = len(margins)
        family = half.penalties.index(penalty)
        self._tables = [half.tables.of(family, place) for place in range(self.places)]
        contrasts, rebates = penalty.unit_charges(half.honest, half.market.settings, margins)
        #: For μ = 1: (margins, slots, players).
        self._honest = contrasts - rebates
        by_slot = np.swapaxes(self._honest, 1, 2)
        self._paid = block_sums(half.blocks, paid(by_slot))
        self._net = block_sums(half.blocks, by_slot)
        self._bills = block_sums(half.blocks, half.market.day_ahead_bills.sum(axis=1))
        self._counts = block_sums(half.blocks, np.ones(half.slots))
        sizes = half.market.slots.reports.mean(axis=0)
        self._sizes = sizes / sizes.sum()

    def starts(self, budget: float) -> Tried:
        none = self._try(np.zeros((1, len(self._sizes))), 0)
        others = [self._try(self._starts(place, budget), place) for place in range(self.places)]
        return Tried.join([none, *others])

    def try_children(self, mus: Floats, place: int, budget: float, tried: Tried) -> Tried:
        """Scaled into the budget, with room for the rounding of μ."""
        costs = np.maximum(self._safe_costs(mus, place), 1e-300)
        return self._try(mus * np.minimum(0.997 * budget / costs, 1.0)[:, None], place)

    def outcomes(self, mus: Floats, margins: Sequence[float]) -> list[Outcome]:
        outcomes = []
        for mu, margin in zip(mus, margins, strict=True):
            place = self._half.margins.tolist().index(margin)
            (shifts,), bills, _ = self._tables[place].equilibria(mu[None], self._market.both_slopes)
            outcomes.append(self._half.outcome(shifts, mu * self._honest[place], bills.sum()))
        return outcomes

    def best(self, tried: Tried, budget: float) -> int:
        """Among the near best, those that stay so at other slopes; then the most even by size."""
        removed = np.where(tried.safe_costs <= budget, tried.removed, -np.inf)
        rows = np.flatnonzero(removed >= (1 - _NEAR_BEST) * removed.max())
        totals = [
            self._tables[tried.places[row]].equilibria(tried.mus[row, None], slope)[0].sum()
            for row in rows
            for slope in self._market.both_slopes * _OTHER_SLOPES
        ]
        elsewhere = self._removed(floats(totals)).reshape(len(rows), -1)
        steady = (removed[rows] + elsewhere.sum(axis=1)) / (1 + len(_OTHER_SLOPES))
        rows = rows[steady >= steady.max() - AS_GOOD * abs(steady.max())]
        by_size = np.outer(tried.shifts[rows].sum(axis=1), self._sizes)
        return int(rows[np.abs(tried.shifts[rows] - by_size).sum(axis=1).argmin()])

    def _removed(self, total_shifts: Floats) -> Floats:
        """A share to rank by, whether or not this half alone shows a clear gap."""
        return self._market.closed(total_shifts) / max(abs(self._market.mean_gap), SAME_MWH)

    def _starts(self, place: int, budget: float) -> Floats:
        """The μ that even out the marginal incentives, and those of the cheapest players alone."""
        table = self._tables[place]
        gap = max(self._market.mean_gap, 0.0)
        shifts = np.outer(gap * _TARGETS, self._sizes)
        savings = table.marginal_savings(shifts)
        needed = self._market.both_slopes * (shifts + shifts.sum(axis=1, keepdims=True))
        even = np.divide(needed, savings, out=np.zeros(shifts.shape), where=savings > 1e-12)
        dearness = even[4] * self._paid[place].sum(axis=1)
        order = np.argsort(np.argsort(np.where(even[4] > 0, dearness, np.inf)))
        counts = np.unique(np.linspace(1, len(order), 6).round())
        ways = np.vstack([self._sizes, np.where(order < counts[:, None], even[4], 0.0)])
        costs = self._safe_costs(ways, place)[:, None]
        per_cost = np.divide(ways, costs, out=np.zeros(ways.shape), where=costs > 1e-12)
        scaled = per_cost * (0.995 * budget * _BUDGETS[:, None, None])
        return np.vstack([even, scaled.reshape(-1, len(order))])

    def _safe_costs(self, mus: Floats, place: int) -> Floats:
        sums = mus @ self._paid[place]
        error = clustered_error(np.arange(len(self._bills)), sums, self._bills)
        return floats(sums.sum(axis=1) / self._bills.sum() + SAFETY * error)

    def _try(self, mus: Floats, place: int) -> Tried:
        market = self._market
        mus = three_digits(mus)
        slope = market.both_slopes
        shifts, bills, left = self._tables[place].equilibria(mus, slope)
        error = clustered_error(np.arange(len(self._counts)), mus @ self._net[place], self._counts)
        sound = bills.sum(axis=1) >= SAFETY * error
        sound &= left <= MOST_GAIN_LEFT / 3 * gain_unit(market, slope)
        sound &= shifts.max(axis=1) < 0.9 * self._half.reach
        costs = np.where(sound, self._safe_costs(mus, place), np.inf)
        removed = self._removed(shifts.sum(axis=1))
        places = np.full(len(mus), place)
        return Tried(mus, self._half.margins[places], places, removed, shifts, costs)
