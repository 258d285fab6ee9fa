"""Simulate reports from the fitted values, fit them again, and see what comes back."""

import numpy as np

from truebid.analysis.checks.refits import figures_of
from truebid.analysis.counterfactual.adaptive import best_responding, replay
from truebid.calibrate.calibration import rmse
from truebid.calibrate.fitting import solve
from truebid.calibrate.slots import Slots
from truebid.calibrate.solution import Solution
from truebid.calibrate.workers import Workers
from truebid.models.arrays import Floats, floats
from truebid.settings import Settings


def recover(slots: Slots, truth: Solution, settings: Settings) -> dict[str, object]:
    simulated = replay(slots, truth, settings, best_responding(None))
    found = solve(simulated, settings, Workers(1))
    fitted = ~found.failed
    simulated, truth, found = simulated[fitted], truth[fitted], found[fitted]
    missed, by_size = (
        rmse(guess - truth.demands) for guess in (found.demands, share_by_size(simulated))
    )
    return {
        "slots": len(simulated),
        "rmse_mwh": figures_of(simulated, found, settings)["rmse_mwh"],
        "demand_rmse_mwh": missed,
        "by_size_rmse_mwh": by_size,
        "share_rmse": rmse(found.shares - truth.shares),
        "recovers_demands": missed <= by_size / 2,
    }


def share_by_size(slots: Slots) -> Floats:
    """The demands of someone with no model, who shares the gap out in proportion to the reports."""
    return floats(
        slots.reports * (slots.totals / np.maximum(slots.reports.sum(axis=1), 1e-12))[:, None]
    )
