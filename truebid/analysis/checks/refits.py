"""What the checks that fit again share: a seeded sample of clock hours, and its figures."""

import numpy as np

from truebid.analysis.counterfactual.mechanism import Mechanism
from truebid.analysis.counterfactual.next_day import headline, play
from truebid.calibrate.calibration import rmse
from truebid.calibrate.fitting import solve
from truebid.calibrate.slots import Slots
from truebid.calibrate.solution import Solution
from truebid.calibrate.workers import Workers
from truebid.settings import Settings


def sample_hours(slots: Slots, settings: Settings, wanted: int) -> tuple[int, ...]:
    """Whole clock hours in a seeded order, until they hold the wanted number of slots."""
    counts = np.bincount(slots.clock_hours, minlength=24)
    order = np.random.default_rng(settings.seed).permutation(24)
    order = order[counts[order] > 0]
    return tuple(sorted(order[: np.searchsorted(np.cumsum(counts[order]), wanted) + 1].tolist()))


def figures_of(slots: Slots, solution: Solution, settings: Settings) -> dict[str, float]:
    today, penalised = play(slots, solution, settings, Mechanism.of(settings.penalty))
    return {
        "slots": len(slots),
        "rmse_mwh": rmse(today.responses - slots.reports),
        **headline(slots, solution, settings, today, penalised),
    }


def refitted_figures(slots: Slots, settings: Settings) -> dict[str, float]:
    if not len(slots):
        return {"slots": 0}
    solution = solve(slots, settings, Workers(1))
    return figures_of(slots[~solution.failed], solution[~solution.failed], settings)
