"""The structural fit as a whole run."""

from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

import numpy as np

from truebid.calibrate.estimator import QP_WEIGHTS, ROUNDS_OF_SEARCH, Estimator
from truebid.calibrate.priors.centres import nearest_allowed
from truebid.calibrate.priors.demands import estimate_from_history
from truebid.calibrate.solution import Solution
from truebid.calibrate.structural.estimate import estimate
from truebid.calibrate.structural.evidence import strategy_test
from truebid.calibrate.structural.findings import estimates_in
from truebid.calibrate.structural.panel import Panel
from truebid.models.arrays import Floats, floats
from truebid.observed import Hours, Slots
from truebid.observed.prices import usual_price, with_stepped_costs
from truebid.serialization import to_json
from truebid.settings import Settings


class StructuralFit(Estimator):
    name, title, label = "structural", "fitted structurally", "Structural"
    solves_qps = True
    uses_history = knows_other_purchases = holds_to_prior = True
    ignores = ("seed", "reach", "search.starts", *ROUNDS_OF_SEARCH, *QP_WEIGHTS)
    rival, sample_slots = "by-slot", 10**9
    cannot_serve: ClassVar[Mapping[str, str]] = {
        "placebo": "the test of strategy takes its place",
        "holdout": "the test of strategy is this fit's hold-out",
        "recovery": "the manual gives this fit's errors on simulated markets",
        "ranges": "the estimates have intervals of their own",
    }

    def fit(self, slots: Slots) -> Solution:
        panel = Panel.of(slots.history, self.settings)
        test = strategy_test(slots.history, self.settings, self.workers)
        estimates, withheld = estimate(panel, test, self.workers)
        demands = nearest_allowed(slots, self._demands(slots, panel, withheld))
        shares = list(estimates.shares.values())
        solution = self.solution(slots, demands, shares, estimates.capacities)
        return replace(solution, estimates=to_json(estimates))

    def with_own_costs(self, hours: Hours, solution: Solution | None = None) -> Settings:
        settings = with_stepped_costs(self.settings, hours)
        found = estimates_in(solution) if solution else None
        if found is None or not found.repriced:
            return settings
        surplus, *costs = (usual_price(hours, settings) + floats(found.spreads or ())).tolist()
        return settings.replace(real_time={"costs": costs, "surplus_price": surplus})

    def last_capacities(self, slots: Slots) -> Floats:
        return np.full(len(slots), super().last_capacities(slots).max())

    def _demands(self, slots: Slots, panel: Panel, withheld: Floats) -> Floats:
        """The report, the expected withholding, and the prior's part of the rest of the gap."""
        settings = self.settings
        if settings.prior == "metered" or (settings.prior == "history" and settings.meter_totals):
            return slots.centres
        hours, forecasts = slots.history, slots.history.reports.copy()
        forecasts[panel.slots.rows_in(hours)] += withheld
        hours = replace(hours, reports=forecasts)
        rows = slots.rows_in(hours)
        if settings.prior == "history":
            return estimate_from_history(hours, settings).demands[rows]
        return hours.demands_by_size[rows]
