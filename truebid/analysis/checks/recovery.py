"""Simulate reports from the fitted values, fit them again, and see what comes back."""

from dataclasses import replace

import numpy as np

from truebid.analysis.counterfactual.adaptive import replay
from truebid.calibrate.fitted import ChoiceSet, FittedMarket
from truebid.calibrate.fitting import refit
from truebid.calibrate.priors.centres import CENTRED, history_centres
from truebid.models.arrays import Floats, floats, rmse


def recover(truth: FittedMarket) -> dict[str, object]:
    """Each simulated slot gets the errors that the fit leaves in another slot, chosen at random."""
    random = np.random.default_rng(truth.settings.seed)
    errors = random.permutation(truth.slots.reports - truth.responses)

    def respond(now: FittedMarket) -> Floats:
        own = errors[np.searchsorted(truth.slots.seconds, now.slots.seconds)]
        return floats(np.maximum(ChoiceSet(now).responses() + own, 0.0))

    simulated, settings = replay(truth, respond).slots, truth.settings
    if settings.prior in CENTRED:
        # The real market's centres, or its meters, would give the truth away.
        simulated = replace(simulated, centres=history_centres(simulated))
        settings = settings.replace(prior="history")
    figures = dict.fromkeys(
        ("rmse_mwh", "demand_rmse_mwh", "by_size_rmse_mwh", "share_rmse"), np.nan
    )
    if simulated.retained.any():
        found = refit(simulated[simulated.retained], settings)
        known = truth.solution[np.isin(truth.slots.seconds, found.slots.seconds)]
        figures = {
            "rmse_mwh": rmse(found.responses - found.slots.reports),
            "demand_rmse_mwh": rmse(found.solution.demands - known.demands),
            "by_size_rmse_mwh": rmse(found.slots.demands_by_size - known.demands),
            "share_rmse": rmse(found.solution.shares - known.shares),
        }
    recovers = figures["demand_rmse_mwh"] <= figures["by_size_rmse_mwh"] / 2
    facts = {"slots": int(simulated.retained.sum()), "noise_mwh": rmse(errors)}
    return {**facts, **figures, "recovers_demands": recovers}
