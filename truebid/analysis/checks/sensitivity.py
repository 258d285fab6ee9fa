"""The run's settings, changed one assumption at a time."""

from typing import Any

import numpy as np

from truebid.analysis.checks.refits import refitted_figures, sample_hours
from truebid.calibrate.estimators import estimator_for
from truebid.calibrate.hours import complete_hours
from truebid.calibrate.slots import with_windows
from truebid.data_sources.columns import CLEARED
from truebid.data_sources.loads import Loads
from truebid.errors import DataError
from truebid.settings import Settings

_DEARER = 1.5


def variations(loads: Loads, settings: Settings) -> dict[str, Settings]:
    """The penalty's μ stays as it is in each."""
    day_ahead, real_time = np.array(settings.day_ahead.costs), np.array(settings.real_time.costs)
    other_prior = "equalising" if settings.prior == "proportional" else "proportional"
    rival, other_pool = estimator_for(settings).rival
    changes: dict[str, dict[str, Any]] = {
        **{
            f"Window of {horizon}": {"horizon": horizon}
            for horizon in (max(settings.horizon // 2, 1), 2 * settings.horizon)
        },
        f"Real-time costs × {_DEARER}": {
            "real_time": {
                "costs": (_DEARER * real_time).tolist(),
                "surplus_price": _DEARER * settings.real_time.surplus_price,
            }
        },
        f"Day-ahead costs × {_DEARER}": {"day_ahead": {"costs": (_DEARER * day_ahead).tolist()}},
        f"Prior {other_prior}": {"prior": other_prior},
        rival: {"pool": other_pool},
    }
    if (lift := day_ahead[-1] - real_time[0]) > 0:
        changes[f"Real-time costs + {lift:g}, above day-ahead"] = {
            "real_time": {"costs": (real_time + lift).tolist()}
        }
    present = [name for name in CLEARED if name in loads.table]
    for count in (present[:n] for n in range(len(present) + 1)):
        if set(count) != set(settings.count):
            changes[f"Counting {', '.join(count) or 'nothing'}"] = {"count": count}
    return {name: settings.replace(**change) for name, change in changes.items()}


def vary(loads: Loads, settings: Settings, wanted: int) -> dict[str, float]:
    """The headline figures on a sample, and the number of fit slots in the whole period."""
    try:
        slots = with_windows(complete_hours(loads, settings), settings)
    except DataError:
        return {"fit_slots": 0, "slots": 0}
    sample = slots[np.isin(slots.clock_hours, sample_hours(slots, settings, wanted))]
    return {"fit_slots": len(slots), **refitted_figures(sample, settings)}
