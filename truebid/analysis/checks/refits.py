"""What the checks that fit again share: a seeded sample of clock hours, and its figures."""

import numpy as np

from truebid.analysis.counterfactual.mechanism import Mechanism
from truebid.analysis.counterfactual.next_day import figures_from, headline_parts, play
from truebid.calibrate.fitted import FittedMarket
from truebid.calibrate.fitting import refit
from truebid.calibrate.slots import Slots
from truebid.models.arrays import rmse
from truebid.settings import Settings


def sample_hours(slots: Slots, settings: Settings, wanted: int) -> tuple[int, ...]:
    """Whole clock hours in a seeded order, until they hold the wanted number of slots."""
    counts = np.bincount(slots.clock_hours, minlength=24)
    order = np.random.default_rng(settings.seed).permutation(24)
    order = order[counts[order] > 0]
    return tuple(sorted(order[: np.searchsorted(np.cumsum(counts[order]), wanted) + 1].tolist()))


def figures_of(fitted: FittedMarket) -> dict[str, float]:
    today, penalised = play(fitted, Mechanism.of(fitted.settings.penalty))
    return {
        "slots": len(fitted),
        "rmse_mwh": rmse(today.response_mwh - fitted.slots.reports),
        **figures_from(headline_parts(fitted, today, penalised)),
    }


def refitted_figures(slots: Slots, settings: Settings) -> dict[str, float]:
    return figures_of(refit(slots, settings)) if len(slots) else {"slots": 0}
