"""How much the day-ahead price rises for each MWh more that is bought there."""

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from truebid.data_sources.columns import DA_SLOPE
from truebid.data_sources.loads import Loads, epoch_seconds
from truebid.errors import Obstacle
from truebid.models.arrays import Floats, Ints, floats
from truebid.settings import Settings


class DayAheadSlope(NamedTuple):
    value: float = 0.0
    source: Literal["given", "observed", "unknown"] = "unknown"
    days: tuple[str, ...] = ()
    #: Where it comes from the table: the hours that have one, and theirs.
    seconds: Ints = np.empty(0, np.int64)
    hourly: Floats = np.empty(0)

    def before(self, second: int) -> float:
        """As an operator could know it then. One that is given is known from the start."""
        if not len(self.seconds):
            return self.value
        known = self.hourly[self.seconds < second]
        return max(float(known.mean()), 0.0) if len(known) else 0.0


def day_ahead_slope(loads: Loads, settings: Settings) -> DayAheadSlope:
    stack = settings.day_ahead
    if stack.slope is not None:
        days = stack.slope_days or ()
        return DayAheadSlope(stack.slope, "observed" if days else "given", days)
    if (slopes := _in_table(loads)).empty:
        return DayAheadSlope()
    if slopes.mean() < 0:
        raise Obstacle(
            f"The mean da_slope is negative ({slopes.mean():.3g}), which no supply curve is.",
            "Mend that column, or give --day-ahead-slope.",
        )
    hours = epoch_seconds(slopes.index), floats(slopes)
    return DayAheadSlope(float(slopes.mean()), "observed", _days(slopes, settings), *hours)


def with_other_slopes(settings: Settings, loads: Loads) -> Settings:
    """Curves from outside the period are kept in the settings, so that a run folder has them."""
    if settings.day_ahead.slope is not None or loads._other_slopes is None:
        return settings
    slopes = pd.concat([_in_table(loads), loads._other_slopes]).sort_index()
    complete = loads.complete.index
    if slopes.empty or (len(loads._other_slopes) == 0 and slopes.index.isin(complete).any()):
        return settings
    found = {"slope": float(slopes.mean()), "slope_days": _days(slopes, settings)}
    return settings.replace(day_ahead=found)


def given_slope(settings: Settings, slope: float | None) -> Settings:
    if slope is None:
        return settings
    return settings.replace(day_ahead={"slope": slope, "slope_days": None})


def _in_table(loads: Loads) -> "pd.Series[float]":
    if DA_SLOPE not in loads.table or DA_SLOPE in loads.players:
        return pd.Series([], loads.table.index[:0], dtype=float)
    return loads.table[DA_SLOPE].dropna()


def _days(slopes: "pd.Series[float]", settings: Settings) -> tuple[str, ...]:
    local = pd.DatetimeIndex(slopes.index).tz_convert(settings.timezone)
    return tuple(local.strftime("%Y-%m-%d").unique())
