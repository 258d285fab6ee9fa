"""The parameters as one vector, for least squares to move them all at once."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from truebid.calibrate.structural.panel import Panel
from truebid.calibrate.structural.parameters import (
    CAPACITY_RANGE,
    DEVIATION_RANGE,
    Parameters,
    possible_shares,
)
from truebid.calibrate.structural.qp import Limits
from truebid.models.arrays import Flags, Floats, Ints, floats
from truebid.observed.capacities import given_capacities
from truebid.settings.derived import given_shares

#: λ may pass 1 by chance. Held to 1, that chance would show as shares.
_MOST_STRATEGIC = 1.5
#: No rise between two costs changes by more than this logarithm: a factor of about 4.5.
_MOST_REPRICING = 1.5


@dataclass(frozen=True, eq=False)
class Unknowns:
    """Where each parameter stands in the vector.

    First come those that are common to all players: the capacities' logarithms, φ, π and, if
    `costs_free`, the repricing. Then each player has its shares, the logarithm of its σ, and its λ.
    """

    panel: Panel
    costs_free: bool

    @property
    def units(self) -> int:
        return len(self.panel.settings.real_time.costs) - 1

    @cached_property
    def repricing(self) -> Ints:
        return self.units + 2 + np.arange((self.units + 1) * self.costs_free)

    @cached_property
    def common(self) -> Ints:
        return np.arange(self.units + 2 + len(self.repricing))

    @cached_property
    def own(self) -> Ints:
        """(players, a player's unknowns)."""
        players = self.panel.reports.shape[1]
        return len(self.common) + np.arange(players * (self.units + 2)).reshape(players, -1)

    @cached_property
    def of_player(self) -> Ints:
        """All that move a player's withholding: the common ones, and then its own."""
        return np.hstack([np.tile(self.common, (len(self.own), 1)), self.own])

    def __len__(self) -> int:
        return len(self.common) + self.own.size

    def vector(self, parameters: Parameters) -> Floats:
        capacities = np.log(np.maximum(parameters.capacities, 1e-300))
        habits = [parameters.foresight, parameters.day_weight]
        repricing = parameters.repricing[: len(self.repricing)]
        own = np.column_stack(
            [parameters.shares, np.log(parameters.deviations), parameters.strategic]
        )
        return np.concatenate([capacities, habits, repricing, own.ravel()])

    def moved(self, parameters: Parameters, step: Floats) -> Parameters:
        """The parameters plus the step, within their limits."""
        settings = self.panel.settings
        values = np.clip(self.vector(parameters) + step, *self._ranges(parameters))
        own, given = values[self.own], given_capacities(settings)
        shares = possible_shares(own[:, : self.units], settings)
        return replace(
            parameters,
            capacities=np.exp(values[: self.units]) if given is None else given,
            foresight=float(values[self.units]),
            day_weight=float(values[self.units + 1]),
            repricing=values[self.repricing] if self.costs_free else parameters.repricing,
            shares=np.where(shares > 1e-6, shares, 0.0),
            deviations=np.exp(own[:, -2]),
            strategic=own[:, -1],
        )

    def pinned(self, parameters: Parameters, owners: Flags) -> Flags:
        """The consumers' shares, and each λ that is 1, as in the paper."""
        pinned = np.zeros(len(self), dtype=bool)
        pinned[self.own[~owners, : self.units]] = True
        pinned[self.own[parameters.strategic == 1, -1]] = True
        return pinned

    def limits(self, parameters: Parameters, reach: Floats | float) -> Limits:
        """On a step from these parameters, of which no part may be longer than its `reach`."""
        values, every = self.vector(parameters), np.eye(len(self))
        low, high = self._ranges(parameters) - values
        shares = every[self.own[:, : self.units]]
        sums = [shares.sum(axis=1)]
        if self.panel.settings.ownership == "exclusive":
            sums.append(shares.sum(axis=0))
        rows = np.vstack(sums)
        most = [high.clip(0, reach), (-low).clip(0, reach), (1 - rows @ values).clip(0)]
        # A hair's breadth of room, so that no unknown is pinned between two equal limits.
        return Limits(np.vstack([every, -every, rows]), np.concatenate(most) + 1e-9)

    def _ranges(self, parameters: Parameters) -> Floats:
        """The least and the most of each unknown: (2, unknowns)."""
        settings = self.panel.settings
        sizes = np.log(np.outer(CAPACITY_RANGE, np.full(self.units, self.panel.gap_deviation)))
        if given_capacities(settings) is not None:
            sizes = np.tile(self.vector(parameters)[: self.units], (2, 1))
        shares = np.outer([0, 1], np.ones(self.units))
        own = np.column_stack([shares, np.log(DEVIATION_RANGE), [0, _MOST_STRATEGIC]])
        costs = np.outer([-_MOST_REPRICING, _MOST_REPRICING], np.ones(len(self.repricing)))
        ranges = np.column_stack([sizes, [0, 1], [0, 1], costs, np.tile(own, len(self.own))])
        if (given := given_shares(settings, len(self.own))) is not None:
            ranges[:, self.own[:, : self.units]] = given
        return floats(ranges)
