"""The run's settings, changed one assumption at a time."""

from typing import Any

import numpy as np

from truebid.analysis.checks.refits import refitted_figures, sample_hours
from truebid.calibrate.estimators import estimator_for, with_pool
from truebid.calibrate.hours import Hours, complete_hours
from truebid.calibrate.prices import spreads_of
from truebid.calibrate.priors.centres import with_centres
from truebid.calibrate.slots import with_windows
from truebid.data_sources.columns import CLEARED
from truebid.data_sources.loads import Loads
from truebid.errors import DataError
from truebid.models.arrays import Floats, floats
from truebid.settings import Settings

_DEARER = 1.5


def variations(loads: Loads, settings: Settings) -> dict[str, Settings]:
    """The penalty's μ stays as it is in each."""
    other_prior = "equalising" if settings.prior == "proportional" else "proportional"
    rival, other_pool = estimator_for(settings).rival
    changes: dict[str, dict[str, Any]] = {
        **{
            f"Window of {horizon}": {"horizon": horizon}
            for horizon in (max(settings.horizon // 2, 1), 2 * settings.horizon)
        },
        **_cost_changes(complete_hours(loads, settings), settings),
        f"Prior {other_prior}": {"prior": other_prior},
        rival: with_pool(settings, other_pool).model_dump(include={"pool", "prior"}),
    }
    present = [name for name in CLEARED if name in loads.table]
    for count in (present[:n] for n in range(len(present) + 1)):
        if set(count) != set(settings.count):
            changes[f"Counting {', '.join(count) or 'nothing'}"] = {"count": count}
    return {name: settings.replace(**change) for name, change in changes.items()}


def _cost_changes(hours: Hours, settings: Settings) -> dict[str, dict[str, Any]]:
    def real_time(prices: Floats) -> dict[str, Any]:
        return {"real_time": {"surplus_price": float(prices[0]), "costs": prices[1:].tolist()}}

    day_ahead, stack = floats(settings.day_ahead.costs), settings.real_time
    costs = floats([stack.surplus_price, *stack.costs])
    if settings.prices == "observed":
        # The level is the observed one whatever the costs are, so only the spreads can change.
        wider = costs + (_DEARER - 1) * spreads_of(hours, settings)
        changes = {
            f"Real-time spreads × {_DEARER}": real_time(wider - min(wider[-1] - costs[-1], 0))
        }
    else:
        changes = {
            f"Real-time costs × {_DEARER}": real_time(_DEARER * costs),
            f"Day-ahead costs × {_DEARER}": {
                "day_ahead": {"costs": (_DEARER * day_ahead).tolist()}
            },
        }
    if (lift := day_ahead[-1] - costs[1]) > 0:
        lifted = np.append(costs[0], costs[1:] + lift)
        changes[f"Real-time costs + {lift:.3g}, above day-ahead"] = real_time(lifted)
    return changes


def vary(loads: Loads, settings: Settings, wanted: int) -> dict[str, float]:
    """The headline figures on a sample, and the number of fit slots in the whole period."""
    try:
        slots = with_windows(
            with_centres(complete_hours(loads, settings), loads, settings), settings
        )
    except DataError:
        return {"fit_slots": 0, "slots": 0}
    sample = slots[np.isin(slots.clock_hours, sample_hours(slots, settings, wanted))]
    return {"fit_slots": len(slots), **refitted_figures(sample, settings)}
