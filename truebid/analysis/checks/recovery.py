"""Simulate reports from the fitted values, fit them again, and see what comes back."""

import numpy as np

from truebid.analysis.counterfactual.adaptive import best_responding, replay
from truebid.calibrate.fitted import FittedMarket
from truebid.calibrate.fitting import refit
from truebid.calibrate.slots import Slots
from truebid.models.arrays import Floats, floats, rmse


def recover(truth: FittedMarket) -> dict[str, object]:
    found = refit(replay(truth, best_responding(None)).slots, truth.settings)
    known = truth.solution[np.isin(truth.slots.seconds, found.slots.seconds)]
    guesses = found.solution.demands, share_by_size(found.slots)
    missed, by_size = (rmse(guess - known.demands) for guess in guesses)
    return {
        "slots": len(found),
        "rmse_mwh": rmse(found.responses - found.slots.reports),
        "demand_rmse_mwh": missed,
        "by_size_rmse_mwh": by_size,
        "share_rmse": rmse(found.solution.shares - known.shares),
        "recovers_demands": missed <= by_size / 2,
    }


def share_by_size(slots: Slots) -> Floats:
    """The demands of someone with no model, who shares the gap out in proportion to the reports."""
    return floats(
        slots.reports * (slots.totals / np.maximum(slots.reports.sum(axis=1), 1e-12))[:, None]
    )
