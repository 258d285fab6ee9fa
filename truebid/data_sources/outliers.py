"""Single values that look mistyped, such as a report with a digit too many.

Real purchases can swing wildly, so a value counts only if it stands alone. As a share of the load
it must lie far from the hour before, from the hour after, and from the median of its clock hour
over the surrounding fortnight. "Far" is measured against the same column's own large deviations,
as in Hampel's filter.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from truebid.data_sources.columns import ACTUAL, meter_of
from truebid.data_sources.loads import TIME_FORMAT, Loads
from truebid.display import number
from truebid.models.arrays import Flags, Floats, Ints, floats
from truebid.thresholds import MISTYPED_DISTANCE, MISTYPED_FACTOR, MOST_MISTYPED

#: The day itself, and a week on either side.
_DAYS = 15
#: However short the table, this many values of a column may be mistyped.
_FEW = 3


class Outlier(NamedTuple):
    time: pd.Timestamp
    column: str
    value: float
    #: The mean of the hours before and after.
    neighbours: float

    def in_words(self) -> str:
        return (
            f"{self.column} at {self.time:{TIME_FORMAT}} ({number(self.value)} MWh, against"
            f" {number(self.neighbours)} in the neighbouring hours)"
        )


def find_outliers(loads: Loads) -> list[Outlier]:
    """One for each complete hour that has a mistyped report, meter or load, in time order."""
    table = loads.complete
    if len(table) <= _FEW:
        return []
    suspects: dict[pd.Timestamp, list[str]] = {}
    for name in (*loads.players, *map(meter_of, loads.meters.columns)):
        shares = (table[name] / table[ACTUAL]).dropna()
        for time in shares.index[_standing_alone(shares)]:
            # A mistyped load moves every share, so it is a suspect too.
            suspects.setdefault(time, [ACTUAL]).append(name)
    return [
        min((_described(table[name].dropna(), time) for name in names), key=_likeness)
        for time, names in sorted(suspects.items())
    ]


def _standing_alone(shares: "pd.Series[float]") -> Ints:
    """The places of the values that look mistyped."""
    values, none = floats(shares), np.empty(0, dtype=np.int64)
    if len(values) <= _FEW:
        return none
    before, after = _neighbours(values)
    jumps = _differ(values, before) & _differ(values, after)
    if not jumps.any():
        return none
    by_clock_hour = shares.groupby(pd.DatetimeIndex(shares.index).hour)
    medians = by_clock_hour.rolling(_DAYS, min_periods=1, center=True).median()
    usual = floats(medians.droplevel(0).reindex(shares.index))
    deviations = values - usual
    distances = np.min([abs(deviations - other) for other in (0, *_neighbours(deviations))], axis=0)
    is_far = distances > MISTYPED_DISTANCE * np.quantile(abs(deviations), 0.95)
    found = np.flatnonzero(jumps & is_far & _differ(values, usual) & (usual > 0))
    return found if len(found) <= max(_FEW, MOST_MISTYPED * len(values)) else none


def _neighbours(values: Floats) -> tuple[Floats, Floats]:
    """The value before each, and the one after. At either end, the one neighbour is both."""
    padded = floats(np.pad(values, 1, mode="reflect"))
    return padded[:-2], padded[2:]


def _differ(first: Floats, second: Floats) -> Flags:
    return np.maximum(first, second) > MISTYPED_FACTOR * np.minimum(first, second)


def _described(column: "pd.Series[float]", time: pd.Timestamp) -> Outlier:
    values, place = floats(column), column.index.searchsorted(time)
    neighbours = np.mean(_neighbours(values), axis=0)
    return Outlier(time, str(column.name), float(values[place]), float(neighbours[place]))


def _likeness(one: Outlier) -> float:
    """1 for a value that equals its neighbours, and 0 for one that is nothing like them."""
    return min(one.value, one.neighbours) / max(one.value, one.neighbours, 1e-300)
