"""The screens of each buyer's shortfall: does it follow prices or its generation, or change?"""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import pandas as pd

from truebid import thresholds
from truebid.analysis.buyers.signals import market_controls, own_controls, price_signals
from truebid.models.arrays import Flags, Floats, floats, ratio
from truebid.observed import Hours
from truebid.statistics.blocks import weeks_of_days
from truebid.statistics.screening import SlopeTest, change_test, slope_test

STANDING, PRICE, GENERATION, CHANGE = SCREENS = "standing", "price", "generation", "change"
#: A week's mean counts if it has this share of a usual week's hours.
_WHOLE_WEEK = 0.5


@dataclass(frozen=True)
class Change:
    """The largest shift in a buyer's shortfall, which is here a share of its demand."""

    first_day: dt.date
    #: None if it lasts to the end of the data.
    last_day: dt.date | None
    share_outside: float
    share_within: float
    p_value: float

    @property
    def size(self) -> float:
        return self.share_within - self.share_outside


@dataclass(frozen=True)
class Tests:
    """One buyer's, each before any correction. A test that the data do not allow is left out."""

    #: By signal. A slope is in MWh for each standard deviation of a price, or MW of generation.
    slopes: dict[str, SlopeTest]
    #: What one standard deviation of each of those signals adds, as a share of the buyer's demand.
    effects: dict[str, float]
    change: Change | None = None


class Screening:
    """What all buyers' tests share. `counted` marks the hours at the chosen clock hours."""

    def __init__(self, hours: Hours, counted: Flags) -> None:
        self._hours, self._counted = hours, counted
        self._controls, self._signals = market_controls(hours), price_signals(hours)
        self._weeks = weeks_of_days(hours.days)

    def tests(self, meters: Floats, purchases: Floats, generation: Floats) -> Tests:
        """Each array is (hours,). The meters are NaN wherever the buyer is absent or has none."""
        if not np.nansum(meters) > 0:
            return Tests({}, {})
        shortfalls = meters - purchases
        controls = np.hstack([self._controls, own_controls(self._hours, meters, shortfalls)])
        is_known = self._counted & np.isfinite(shortfalls)
        has_controls = is_known & np.isfinite(controls).all(axis=1)
        slopes, effects = {}, {}
        for name, signal in (self._signals | {GENERATION: generation}).items():
            rows = has_controls & np.isfinite(signal)
            weeks = self._weeks[rows]
            is_long = len(np.unique(weeks)) >= thresholds.LEAST_SCREENED_WEEKS
            if not is_long or rows.sum() <= 2 * controls.shape[1]:
                continue
            if test := slope_test(shortfalls[rows], signal[rows], controls[rows], weeks):
                slopes[name] = test
                effects[name] = ratio(test.slope * signal[rows].std(), meters[rows].mean())
        return Tests(
            slopes, effects, self._change(shortfalls[is_known], meters[is_known], is_known)
        )

    def _change(self, shortfalls: Floats, meters: Floats, rows: Flags) -> Change | None:
        """The test takes weekly means. The days near its dates then make those exact."""
        hourly = pd.DataFrame({"short": shortfalls, "used": meters, "hours": 1})
        daily = hourly.groupby(self._hours.days[rows]).sum()
        weekly = daily.groupby(weeks_of_days(daily.index.to_numpy())).sum()
        is_whole = weekly["hours"] >= _WHOLE_WEEK * weekly["hours"].median()
        weekly = weekly[is_whole & (weekly["used"] > 0)]
        shares = floats(weekly["short"] / weekly["used"])
        if len(weekly) < thresholds.LEAST_SCREENED_WEEKS:
            return None
        least = np.clip(len(weekly) // 3, thresholds.LEAST_WEEKS, thresholds.LEAST_WEEKS_A_LEVEL)
        if (test := change_test(shares, int(least))) is None:
            return None

        days = daily.index.to_numpy()
        weeks, within = weeks_of_days(days), slice(test.start, test.end)
        inside, outside = shares[within].mean(), np.delete(shares, within).mean()
        # Summed up to a day, this is least where the shift begins, and greatest where it stops.
        nearer = np.sign(inside - outside) * (
            daily["short"] - (inside + outside) / 2 * daily["used"]
        )
        before = floats(nearer.cumsum() - nearer)

        def exact_day(week: int, sign: int) -> int:
            near = np.isin(weeks, weekly.index[[week - 1, week]])
            return int(days[near][(sign * before[near]).argmin()])

        first = exact_day(test.start, 1)
        after = exact_day(test.end, -1) if test.end < len(weekly) else None
        is_within = (days >= first) & (days < (after or days[-1] + 1))
        outer, inner = daily[~is_within].sum(), daily[is_within].sum()
        return Change(
            _as_date(first),
            None if after is None else _as_date(after - 1),
            float(outer["short"] / outer["used"]),
            float(inner["short"] / inner["used"]),
            test.p_value,
        )


def _as_date(day: int) -> dt.date:
    return dt.date(1970, 1, 1) + dt.timedelta(days=day)
