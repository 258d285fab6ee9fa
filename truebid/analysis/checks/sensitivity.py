"""The run's settings, changed one assumption at a time."""

from typing import Any

import numpy as np

from truebid.analysis.checks.refits import refitted_figures, sample_hours
from truebid.calibrate.calibration import Calibration
from truebid.calibrate.slots import complete_hours, with_windows
from truebid.data_sources.loads import RESERVED, Loads
from truebid.errors import DataError
from truebid.settings import Settings

_DEARER = 1.5


def variations(run: Calibration) -> dict[str, Settings]:
    """The penalty's μ stays as it is in each."""
    settings, day_ahead = run.settings, np.array(run.settings.day_ahead.costs)
    real_time = np.array(settings.real_time.costs)
    other_prior = "equalising" if settings.prior == "proportional" else "proportional"
    other_pool = "year" if settings.pool == "none" else "none"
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
        "Pooled by year" if other_pool == "year" else "Slot by slot": {
            "pool": other_pool,
            "backend": "fast",
        },
    }
    if (lift := day_ahead[-1] - real_time[0]) > 0:
        changes[f"Real-time costs + {lift:g}, above day-ahead"] = {
            "real_time": {"costs": (real_time + lift).tolist()}
        }
    present = [name for name in RESERVED if name in run.loads.table]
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
