"""The search for the best setting of one family of penalties, under any play.

It starts from the settings that the play proposes, and breeds the best that keep to the budget.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from truebid.analysis.design.findings import MarketOutcome, Outcome
from truebid.models.arrays import Floats, Ints, Rows, floats
from truebid.penalties import Penalty
from truebid.statistics.intervals import clustered_error

#: A setting must meet its limits by this many standard errors on the weeks that choose it.
SAFETY = 2.0
_PARENTS = 6


@dataclass(frozen=True)
class Terms:
    """What every setting must keep to, beside the budget."""

    #: Whether μ is shared by size, so that the search has one strength to find.
    by_size: bool
    #: The budget for all players, over that for any one.
    buyer_weight: float

    def safe_cost(self, paid: Floats, bills: Floats) -> Floats:
        """What must stay within the budget: the honest cost of all, or the highest of any one.

        Each has `SAFETY` standard errors added. `paid` is (…, players, blocks), and `bills` has the
        day-ahead bills of those blocks.
        """

        def upper(top: Floats, bottom: Floats) -> Floats:
            error = clustered_error(np.arange(len(bottom)), top, bottom)
            return floats(top.sum(axis=-1) / bottom.sum() + SAFETY * error)

        each = [upper(paid[..., i, :], own) for i, own in enumerate(bills) if own.sum() > 0]
        of_all = upper(paid.sum(axis=-2), bills.sum(axis=0))
        return floats(np.maximum(of_all, self.buyer_weight * np.max(each, axis=0)))


@dataclass(frozen=True, eq=False)
class Tried(Rows):
    """Settings, each with a μ for every player."""

    mus: Floats
    margins: Floats
    #: Each one's place among the margins that the search may choose from.
    places: Ints
    #: The share of the imbalance that goes, and what each player adds to its reports, in MWh.
    removed: Floats
    shifts: Floats
    #: With the allowance for sampling error; infinite with a loss or with no equilibrium.
    safe_costs: Floats


class Family(ABC):
    """One form of one rule, on one half of a run, under one play."""

    #: The margins that the search chooses from. With one, the family may tune it itself.
    places = 1
    by_size: bool
    generations: int
    children: ClassVar[int]
    #: Neighbours on the frontier differ by at least this share of the imbalance.
    frontier_step: ClassVar[float]

    @abstractmethod
    def starts(self, budget: float) -> Tried:
        """The first is no penalty at all."""

    @abstractmethod
    def try_children(self, mus: Floats, place: int, budget: float, tried: Tried) -> Tried:
        """It may move them into the budget, or skip those that cannot beat what was tried."""

    @abstractmethod
    def outcomes(self, mus: Floats, margins: Sequence[float]) -> list[Outcome]: ...

    def best(self, tried: Tried, budget: float) -> int:
        return int(np.where(tried.safe_costs <= budget, tried.removed, -np.inf).argmax())


class Half(ABC):
    """One half of a run under one play."""

    slots: int
    #: Whether its families' outcomes are exact, or only good enough to steer a search.
    is_exact: ClassVar[bool]

    @abstractmethod
    def today(self) -> MarketOutcome: ...

    @abstractmethod
    def family(self, penalty: Penalty, *, with_margin: bool = True) -> Family: ...


def three_digits(values: Floats) -> Floats:
    """So that the μ that is printed is the μ that was tried."""
    return floats([float(f"{value:.3g}") for value in values.ravel()]).reshape(values.shape)


def search(family: Family, budget: float, seed: int) -> tuple[Tried, int]:
    """The frontier, and the place on it of the best setting in the budget. μ = 0 always fits."""
    tried = family.starts(budget)
    random = np.random.default_rng(seed)
    count = family.children
    for _ in range(family.generations):
        losses = np.where(tried.safe_costs <= budget, -tried.removed, np.inf)
        order = np.argsort(losses, kind="stable")
        parents = tried[random.choice(order[:_PARENTS], count)]
        sizes = random.choice([0.05, 0.2, 0.6], (count, 1))
        steps = random.standard_normal((count, 1) if family.by_size else parents.mus.shape)
        mus = parents.mus * np.exp(sizes * steps)
        moved = random.random(count) < 0.3
        places = np.where(moved, random.integers(family.places, size=count), parents.places)
        children = [
            family.try_children(mus[places == place], place, budget, tried)
            for place in np.unique(places).tolist()
        ]
        tried = Tried.join([tried, *children])

    tried = tried[np.lexsort((tried.mus.sum(axis=1), tried.safe_costs))]
    best = family.best(tried, budget)
    kept = [0]
    for row in range(1, np.isfinite(tried.safe_costs).sum()):
        if row == best or tried.removed[row] > tried.removed[kept].max() + family.frontier_step:
            kept.append(row)
    return tried[np.array(kept)], kept.index(best)
