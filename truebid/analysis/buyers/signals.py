"""What a buyer's shortfall is regressed on: the signals of conduct, and the controls.

The auction for a day is held on the day before, so the last day that a buyer knows in full is two
days back. `docs/methods.md` gives the regression.
"""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from truebid.models.arrays import Floats, floats
from truebid.observed import Hours

DAY_AHEAD_PRICE, PAST_SPREAD = "day_ahead_price", "past_spread"
#: A value is "usual" if it is the mean of so many days before, at the same clock hour.
_USUAL_DAYS = 14
_KNOWN_LAG = 2
#: The days over which a change of the load is taken, and a buyer's own shortfalls are averaged.
_CHANGES, _OWN_MEMORIES = (1, 2, 7), (1, 3, 14)
#: This share of a meter's mean is added before its logarithm is taken, since a meter may read 0.
_FLOOR = 0.01


class Calendar:
    """Turns a value for each hour into a table of days by clock hours, and back."""

    def __init__(self, hours: Hours) -> None:
        self._cells = hours.days - hours.days[0], hours.clock_hours

    def table(self, values: Floats) -> pd.DataFrame:
        cells = np.full((self._cells[0].max() + 1, 24), np.nan)
        cells[self._cells] = values
        return pd.DataFrame(cells)

    def filled(self, values: Floats) -> pd.DataFrame:
        """A hole takes the last value at its clock hour, so that no control costs an hour."""
        return self.table(values).ffill()

    def hourly(self, table: pd.DataFrame) -> Floats:
        return floats(floats(table)[self._cells])

    def daily_mean(self, table: pd.DataFrame) -> Floats:
        return floats(table.mean(axis=1).iloc[self._cells[0]])


def _less_usual(table: pd.DataFrame) -> pd.DataFrame:
    return table - table.shift(1).rolling(_USUAL_DAYS, min_periods=1).mean()


def price_signals(hours: Hours) -> dict[str, Floats]:
    """Two reasons to expect real time to be the cheaper, each as normal scores (hours,).

    A signal that the prices do not allow is NaN. Prices have spikes, so only their ranks are used.
    """
    calendar = Calendar(hours)
    dearness = calendar.hourly(_less_usual(calendar.table(hours.da_prices)))
    saving = -calendar.hourly(calendar.table(hours.spreads).shift(_KNOWN_LAG))
    return {DAY_AHEAD_PRICE: _normal_scores(dearness), PAST_SPREAD: _normal_scores(saving)}


def _normal_scores(values: Floats) -> Floats:
    # Rounded, or a constant price would be ranked by the rounding errors of its mean.
    ranks = pd.Series(values.round(6)).rank()
    return floats(ndtri((ranks - 0.5) / max(ranks.count(), 1)))


def market_controls(hours: Hours) -> Floats:
    """The clock hour, the weekday, and the terms of the total load: (hours, controls)."""
    dummies = [
        values[:, None] == np.unique(values) for values in (hours.clock_hours, hours.days % 7)
    ]
    return np.column_stack([*dummies, *_load_terms(Calendar(hours), hours.totals)])


def own_controls(hours: Hours, meters: Floats, shortfalls: Floats) -> Floats:
    """The terms of one buyer's meter, and its own known shortfalls: (hours, controls).

    The last known day's mean is among them, since an honest forecaster may correct for it.
    """
    calendar = Calendar(hours)
    known = calendar.filled(shortfalls).shift(_KNOWN_LAG)
    means = (known.rolling(days, min_periods=1).mean() for days in _OWN_MEMORIES)
    own = *map(calendar.hourly, means), calendar.daily_mean(known)
    return np.column_stack([*own, *_load_terms(calendar, meters)])


def _load_terms(calendar: Calendar, load: Floats) -> list[Floats]:
    """Honest forecasts fall short when the load is unusually high, which is when prices are too.

    The terms are the load's logarithm, its changes, and its distance from the usual: as it is,
    squared, and as the day's mean.
    """
    logarithm = calendar.filled(np.log(load + _FLOOR * np.nanmean(load)))
    distance = _less_usual(logarithm)
    terms = logarithm, *(logarithm.diff(days) for days in _CHANGES), distance, distance**2
    return [*map(calendar.hourly, terms), calendar.daily_mean(distance)]
