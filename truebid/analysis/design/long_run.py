"""What a design under long-run play needs, whichever way the long run is found.

The honest cost is linear in the players' μ, so any setting's is known at once. `linear.py` and
`replayed.py` each add what the players then do.
"""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import NamedTuple

import numpy as np

from truebid.analysis.counterfactual.long_run.market import StandingMarket
from truebid.analysis.counterfactual.long_run.measures import Change, effects
from truebid.analysis.counterfactual.long_run.settled import Settled
from truebid.analysis.design.findings import MarketOutcome, Outcome
from truebid.analysis.design.halves import StandingHalves
from truebid.analysis.design.search import SAFETY, Family, Half, Terms, Tried, three_digits
from truebid.models.arrays import SAME_MWH, Flags, Floats, floats
from truebid.observed import Slots
from truebid.parallel import Progress, Workers
from truebid.penalties import Penalty
from truebid.penalties.honest_cost import HonestCost, paid
from truebid.statistics.blocks import block_sums
from truebid.statistics.intervals import clustered_error

# Margins are tried at these multiples of the mean gap's share of the load.
_MARGINS = floats([0.0, -0.5, 0.1, 0.2, 0.4, 0.8])
#: Choices whose effects differ by less than this share of them are equally good.
AS_GOOD = 0.02


class Responses(NamedTuple):
    """To several settings: each player's mean shift and bill, and whether they can be relied on."""

    shifts: Floats
    bills: Floats
    are_sound: Flags


class LongRunHalf(Half):
    is_exact = False

    def __init__(
        self, market: StandingMarket, halves: StandingHalves, honest: Slots, terms: Terms
    ) -> None:
        """`honest` has the market's slots, with truthful reports and their windows."""
        self.market, self.honest, self.terms = market, honest, terms
        self.slots = len(market.slots)
        self.blocks = halves.split.blocks(market.slots.seconds)
        #: The day-ahead bills, as (players, blocks).
        self.bills = block_sums(self.blocks, market.day_ahead_bills.T)
        unit = abs(halves.choosing.mean_gap) / halves.choosing.mean_total
        self.margins = np.clip(unit * _MARGINS, -0.9, 0.9).round(4) + 0.0

    @abstractmethod
    def settle(self, penalty: Penalty, workers: Workers, progress: Progress | None) -> Settled:
        """The exact figures of one penalty."""

    def today(self) -> MarketOutcome:
        nothing = np.zeros(self.honest.reports.shape)
        today = self.outcome(nothing[0], nothing, nothing[0])
        return MarketOutcome(*(getattr(today, one.name) for one in fields(MarketOutcome)))

    def outcome(self, shifts: Floats, honest_charges: Floats, bills: Floats) -> Outcome:
        """From each player's mean shift and mean bill."""
        cost = HonestCost(honest_charges, self.market.day_ahead_bills)
        change = Change(self.market.added(shifts), bills[None], cost)
        return as_outcome(self.market, effects(self.market, change))


def as_outcome(market: StandingMarket, figures: Mapping[str, float]) -> Outcome:
    """From the figures of `effects`."""
    # The stacks give the level of the dispatch cost, and long-run play the change in it.
    return Outcome(
        imbalance_removed=figures["imbalance_removed"],
        imbalance_mwh=figures["mean_gap_after_mwh"],
        imbalance_mean_square=figures["rms_gap_after_mwh"] ** 2,
        dispatch_cost=market.dispatch_cost + figures["generation_cost_change"],
        honest_cost=figures["honest_cost"],
        honest_cost_billed=figures["honest_cost"],
        highest_honest_cost=figures["highest_honest_cost"],
        neutrality_account=figures["neutrality_account"],
    )


class LongRunFamily(Family):
    frontier_step = 0.05

    def __init__(self, half: LongRunHalf, penalty: Penalty, *, with_margin: bool) -> None:
        """Sum the honest charges at μ = 1 by week, after which any setting's cost is a product."""
        self._half, self._market = half, half.market
        self.by_size, sizes = half.terms.by_size or penalty.is_metered, half.market.sizes
        #: How a strength is shared among the players, where it is not free.
        self._parts = np.full(len(sizes), 1 / len(sizes)) if penalty.is_metered else sizes
        self._margins = half.margins if with_margin else half.margins[:1]
        self.places = len(self._margins)
        contrasts, rebates = penalty.unit_charges(half.honest, half.market.settings, self._margins)
        #: For μ = 1: (margins, slots, players).
        self._honest = contrasts - rebates
        by_slot = np.swapaxes(self._honest, 1, 2)
        self._paid = block_sums(half.blocks, paid(by_slot))
        self._net = block_sums(half.blocks, by_slot)
        self._counts = block_sums(half.blocks, np.ones(half.slots))

    @abstractmethod
    def _responses(self, mus: Floats, place: int) -> Responses:
        """To each row of `mus`, at the margin in this place."""

    def try_children(self, mus: Floats, place: int, budget: float, tried: Tried) -> Tried:
        """Scaled into the budget, with room for the rounding of μ."""
        costs = np.maximum(self._safe_costs(mus, place), 1e-300)
        return self._try(mus * np.minimum(0.995 * budget / costs, 1.0)[:, None], place)

    def outcomes(self, mus: Floats, margins: Sequence[float]) -> list[Outcome]:
        outcomes = []
        for mu, margin in zip(mus, margins, strict=True):
            place = self._margins.tolist().index(margin)
            (shifts,), (bills,), _ = self._responses(mu[None], place)
            outcomes.append(self._half.outcome(shifts, mu * self._honest[place], bills))
        return outcomes

    def _removed(self, total_shifts: Floats) -> Floats:
        """A share to rank by, whether or not this half alone shows a clear gap."""
        return self._market.closed(total_shifts) / max(abs(self._market.mean_gap), SAME_MWH)

    def _safe_costs(self, mus: Floats, place: int) -> Floats:
        return self._half.terms.safe_cost(mus[..., None] * self._paid[place], self._half.bills)

    def _try(self, mus: Floats, place: int) -> Tried:
        mus = three_digits(mus)
        shifts, bills, are_sound = self._responses(mus, place)
        error = clustered_error(np.arange(len(self._counts)), mus @ self._net[place], self._counts)
        are_sound = are_sound & (bills.sum(axis=1) >= SAFETY * error)
        costs = np.where(are_sound, self._safe_costs(mus, place), np.inf)
        removed, places = self._removed(shifts.sum(axis=1)), np.full(len(mus), place)
        return Tried(mus, self._margins[places], places, removed, shifts, costs)

    def _no_penalty(self) -> Tried:
        return self._try(np.zeros((1, len(self._market.sizes))), 0)
