"""The slot-by-slot fit on its two backends."""

from collections.abc import Iterator

import numpy as np

from truebid.calibrate.by_slot.compiled import search
from truebid.calibrate.estimator import ROUNDS_OF_SEARCH, EarlierFit, Estimator, gap_parts
from truebid.calibrate.outer_search import fit_slot
from truebid.calibrate.solution import Solution
from truebid.models.arrays import Ints, floats
from truebid.observed.slots import Slots
from truebid.settings import Settings


class BySlot(Estimator):
    name = "by-slot"
    title = "fitted slot by slot"
    label = "Slot by slot"
    solves_qps = True
    knows_other_purchases = holds_to_prior = True
    ignores = ("search.starts",)
    capacity_search = ("seed", *ROUNDS_OF_SEARCH)
    slots_in_a_group = 128

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        if settings.backend == "reference":
            self.in_threads = False
            self.slots_in_a_group = 8

    def groups(self, slots: Slots) -> list[Ints]:
        return np.array_split(np.arange(len(slots)), -(-len(slots) // self.slots_in_a_group))

    def fit(self, slots: Slots) -> Solution:
        """A slot on which the built-in solver never converges goes to the reference's solvers."""
        if self.settings.backend == "reference":
            return self._fit_by_reference(slots)
        solution = search.fit_slots(slots, self.settings)
        if not solution.failed.any():
            return solution
        again = self._fit_by_reference(slots[solution.failed])
        order = np.argsort(np.argsort(solution.failed, kind="stable"))
        return Solution.join([solution[~solution.failed], again])[order]

    def earlier_fits(self, series: Slots, first: int) -> Iterator[EarlierFit]:
        """Each slot of the window in turn."""
        horizon = self.settings.horizon
        skipped = max(first - horizon, 0)
        recent = series[skipped:]
        solution = self.fit(recent)
        windows = (slice(max(row - horizon, 0), row) for row in range(len(recent)))
        parts = floats([gap_parts(recent, solution, window) for window in windows])
        for lag in range(1, min(horizon, len(recent) - 1) + 1):
            rows = lag + np.flatnonzero(~solution.failed[:-lag])
            rows = rows[skipped + rows >= first]
            yield EarlierFit(skipped + rows, solution[rows - lag], parts[rows])

    def _fit_by_reference(self, slots: Slots) -> Solution:
        """With cvxpy and cma."""
        rows = range(len(slots))
        return Solution.join([fit_slot(slots[row : row + 1], self.settings) for row in rows])
