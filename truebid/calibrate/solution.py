"""What a fit finds for each slot."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from truebid.models import Player
from truebid.models.arrays import Flags, Floats, Rows


class Primitives(NamedTuple):
    """What the inner QP infers, by player."""

    demands: Floats
    valuations: Floats
    shares: Floats


@dataclass(frozen=True, eq=False)
class Solution(Rows):
    """The primitives of each slot. `capacities` leaves out the backstop."""

    demands: Floats
    valuations: Floats
    shares: Floats
    capacities: Floats
    #: The solver that gave the answer or, where the demands are NaN, why each solver failed.
    solvers: NDArray[np.str_]
    #: As JSON, what an estimator found for the period as a whole.
    estimates: str = ""

    @classmethod
    def empty(cls, players: int, units: int) -> Self:
        """For a market that has no slot to fit."""
        shapes = (0, players), (0, players), (0, players, units), (0, units - 1)
        demands, valuations, shares, capacities = map(np.empty, shapes)
        return cls(demands, valuations, shares, capacities, np.empty(0, str))

    @classmethod
    def of_one(cls, primitives: Primitives, capacities: Floats, solver: str) -> Self:
        demands, valuations, shares = (np.array([part]) for part in primitives)
        return cls(demands, valuations, shares, np.array([capacities]), np.array([solver]))

    @classmethod
    def constant(
        cls, demands: Floats, valuation: float, shares: Floats, capacities: Floats
    ) -> Self:
        """For a made-up market, in which only the demands (slots, players) differ between slots."""
        count = len(demands)
        return cls(
            demands.view(),
            np.broadcast_to(valuation, demands.shape),
            np.broadcast_to(shares, (count, *shares.shape)),
            np.broadcast_to(capacities, (count, len(capacities))),
            np.full(count, ""),
        )

    @classmethod
    def of_failure(cls, players: int, units: int, reasons: str) -> Self:
        """For a slot that defeated every solver."""
        unknown = np.full(players, np.nan)
        primitives = Primitives(unknown, unknown, np.full((players, units), np.nan))
        return cls.of_one(primitives, np.full(units - 1, np.nan), reasons)

    @property
    def failed(self) -> Flags:
        return np.isnan(self.demands[:, 0])

    @property
    def players(self) -> Player:
        return Player(self.demands, self.valuations, self.shares)
