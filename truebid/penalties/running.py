"""A collective charge on the system's running mean gap."""

from collections.abc import Sequence
from typing import Self

import pandas as pd

from truebid.models.arrays import Floats, Ints, floats
from truebid.observed import Hours
from truebid.penalties.penalty import LONG_RUN, Penalty, Standing

_DAYS = 30


class Running(Penalty):
    name = "running"
    searched_under = (LONG_RUN,)
    is_price = True

    @property
    def title(self) -> str:
        return f"the running rule, a price on the system's mean gap over the last {_DAYS} days"

    def memory(self, hours: Hours) -> Floats:
        return running_mean(hours.seconds, hours.gaps) - hours.gaps

    def charge(self, report: Floats, others: Floats, load: Floats, memory: Floats) -> Floats:
        """An hour's gap is billed in parts over the days after, so here it counts in full."""
        return load + memory - others - report

    def standing_bills(
        self, alike: Sequence[Self], standing: Standing, shifts: Floats, margins: Floats
    ) -> Floats:
        """The closed form: the bill is linear in the total shift."""
        slots = standing.slots
        hours = slots.history
        gap, load = (
            running_mean(hours.seconds, values)[slots.rows_in(hours)].mean()
            for values in (hours.gaps, hours.totals)
        )
        level = gap - margins[:, None] * slots.totals.mean()
        bills = level - (standing.others + shifts) * load / slots.totals.mean()
        return floats([bills for _ in alike])


def running_mean(seconds: Ints, values: Floats) -> Floats:
    """The mean over each hour and all those of the days before it."""
    by_time = pd.Series(values, pd.to_datetime(seconds, unit="s"))
    return floats(by_time.rolling(f"{_DAYS}D").mean())
