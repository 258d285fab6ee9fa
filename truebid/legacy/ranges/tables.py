"""Regret as a function of demand, with each slot's gap handed out in equal steps.

A report is judged only against deviations up to the player's own demand. A *table* holds a regret
for each number of steps, on its last axis.
"""

from copy import copy

import numpy as np
from numpy.typing import ArrayLike

from truebid.calibrate.kernel_inputs import SlotArrays, prices_for, slot_arrays
from truebid.legacy.ranges.kernels import fill_tables
from truebid.models.arrays import Floats, Ints, packed
from truebid.models.kernels.sweep import workspace
from truebid.observed.slots import Slots
from truebid.settings import Settings
from truebid.settings.derived import valuation_floor

#: The least error that a report is allowed, in units of the starting capacity u.
LEAST_REPORT_ERROR = 0.005


class Regrets:
    """The regret tables of some slots, for any capacities and shares."""

    def __init__(self, slots: Slots, settings: Settings, steps: int = 32) -> None:
        self.players = slots.reports.shape[1]
        self.steps = max(steps, 2 * self.players)
        self._slots = slot_arrays(slots, settings)
        self._gaps = packed(np.maximum(slots.unreported, 0.0))
        self._prices = prices_for(settings)
        self._valuation = valuation_floor(settings)

    def __len__(self) -> int:
        return len(self._gaps)

    def part(self, rows: Ints) -> "Regrets":
        part = copy(self)
        part._slots = SlotArrays(*(one[rows] for one in self._slots))
        part._gaps = self._gaps[rows]
        return part

    def of(
        self, player: int, capacities: Floats, shares: Floats, report_error: ArrayLike
    ) -> Floats:
        """One player's tables, (trials, slots, steps + 1).

        `capacities` and `shares` have the axes (trials, slots, units); either of the first two may
        have length 1. A report counts as the best one within `report_error` MWh of it.
        """
        tables = np.empty((max(len(capacities), len(shares)), len(self._gaps), self.steps + 1))
        trials = packed(capacities), packed(shares), packed(np.atleast_1d(report_error))
        slots = self._slots
        prices = self._prices
        scratch = workspace(slots.others.shape[2], slots.scenarios.shape[2], prices)
        reported = np.empty(self.steps + 1)
        fill_tables(
            slots, self._gaps, player, *trials, self._valuation, prices, *scratch, reported, tables
        )
        return tables

    def of_all(self, capacities: Floats, shares: Floats, report_error: ArrayLike) -> list[Floats]:
        """Every player's tables. `shares` has the axes (trials, slots, players, units)."""
        return [self.of(i, capacities, shares[:, :, i], report_error) for i in range(self.players)]
