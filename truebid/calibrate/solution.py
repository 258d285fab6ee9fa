"""What a fit finds for each slot, and the kernels' view of the slots and the settings."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from truebid.calibrate.by_slot.problem import (
    LEAST_CAPACITY,
    MOST_CAPACITY,
    VALUATION_MARGIN,
    Budget,
    Choices,
    Group,
)
from truebid.calibrate.slots import Rows, Slots, market_of
from truebid.models import Player
from truebid.models.arrays import Flags, Floats, floats, packed
from truebid.models.kernels.outlooks import prices_of
from truebid.models.kernels.sweep import Prices
from truebid.settings import Settings

BUILT_IN, POOLED = "BUILTIN", "POOLED"


@dataclass(frozen=True, eq=False)
class Solution(Rows):
    """The primitives of each slot. `capacities` leaves out the backstop."""

    demands: Floats
    valuations: Floats
    shares: Floats
    capacities: Floats
    #: The solver that gave the answer or, where the demands are NaN, why each solver failed.
    solvers: NDArray[np.str_]

    @property
    def failed(self) -> Flags:
        return np.isnan(self.demands[:, 0])

    @property
    def players(self) -> Player:
        return Player(self.demands, self.valuations, self.shares)


def group_of(slots: Slots, settings: Settings, horizon: int | None = None) -> Group:
    beliefs = slots.beliefs(settings, horizon)
    sorted_beliefs = np.sort(beliefs.others), np.sort(beliefs.scenarios)
    return Group(*map(packed, (slots.reports, slots.totals, *sorted_beliefs, slots.day_ahead)))


def prices_for(settings: Settings) -> Prices:
    return prices_of(market_of(settings, np.empty(0), np.empty(0)))


def valuation_floor(settings: Settings) -> float:
    return settings.day_ahead.costs[-1] + VALUATION_MARGIN


def choices_of(settings: Settings) -> Choices:
    return Choices(
        valuation_floor(settings),
        proportional=settings.prior == "proportional",
        reach_total=settings.reach == "total",
        owners=settings.ownership != "none",
        exclusive=settings.ownership == "exclusive",
    )


def given_capacities(settings: Settings) -> Floats | None:
    """The real-time capacities, where there is nothing to search for."""
    free = len(settings.real_time.costs) - 1
    given = settings.real_time.capacities
    return None if given is None and free else floats((given or ())[:free])


def capacity_box(start: Floats, settings: Settings) -> tuple[Floats, Floats, Floats]:
    """The starting, least and greatest capacities: each of shape (len(start), J − 1)."""
    given = given_capacities(settings)
    if given is not None:
        fixed = np.tile(given, (len(start), 1))
        return fixed, fixed, fixed
    middle = np.repeat(start[:, None], len(settings.real_time.costs) - 1, axis=1)
    return middle, LEAST_CAPACITY * middle, MOST_CAPACITY * middle


def budget_of(settings: Settings) -> Budget:
    search = settings.search
    if given_capacities(settings) is not None:
        return Budget(1, 0, search.population, 0.0)
    generations = -(-search.evaluations // search.population)
    return Budget(search.rounds, generations, search.population, search.good_enough_mwh**2)


def seed_at(settings: Settings, seconds: int) -> np.random.SeedSequence:
    """Seeded by the hour itself, so that no number depends on how the work is shared out."""
    return np.random.SeedSequence([settings.seed, int(seconds) % 2**64])
