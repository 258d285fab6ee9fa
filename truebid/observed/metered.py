"""What a period's meter totals prove that each player used in the hours at hand, in MWh.

To estimate demands, totals count as shares of the load. That would hand the network's losses to
the players, and would take a year's shares for a winter's. To say that a buyer is short takes more.
"""

from enum import Enum
from typing import NamedTuple

import numpy as np
import pandas as pd

from truebid.data_sources.loads import Loads, epoch_seconds
from truebid.data_sources.reading.months import months_of
from truebid.models.arrays import Floats, Ints, floats
from truebid.observed.hours import Hours, player_names
from truebid.observed.totals import Total, totals_of
from truebid.settings import Settings
from truebid.thresholds import METERS_AGREE, MOST_LOSSES, WHOLE_PERIOD

#: Units of energy differ by a factor of 1,000, so totals within this factor of the load are MWh.
_SAME_UNIT = 30.0


class Basis(Enum):
    #: The totals are MWh of these hours.
    ENERGY = "energy"
    #: They are of these hours, but only their proportions can be used.
    SHARES = "shares"
    OTHER_HOURS = "other_hours"


class MeteredPeriod(NamedTuple):
    period: str
    rows: Ints
    basis: Basis
    #: Each player's energy in those rows, or NaN.
    energies: Floats
    #: The part of the load that no total holds, where the totals are MWh and nobody lacks one.
    unmetered_mwh: float = np.nan


def metered_periods(loads: Loads, hours: Hours, settings: Settings) -> list[MeteredPeriod]:
    """One for each period of the settings' totals that has some of these hours."""
    totals = totals_of(hours, settings, player_names(loads, settings))
    listed = epoch_seconds(loads.complete.index)
    return [_metered(total, hours, listed, settings.timezone) for total in totals]


def _metered(total: Total, hours: Hours, listed: Ints, zone: str) -> MeteredPeriod:
    """`listed` are the table's complete hours, which include any that the run leaves out."""
    rows, given = total.rows, np.isfinite(total.shares)
    reports, load = hours.reports[rows].sum(axis=0), hours.totals[rows].sum()
    start, end = _ends(total.period, zone)
    of_period = 3600 * len(rows) / (end - start)
    of_table = len(rows) / np.count_nonzero((start <= listed) & (listed < end))
    # Where some players lack a total, the others' part of the load is taken by size.
    own_load = hours.demands_by_size[rows].sum(axis=0)[given].sum()
    level = total.stated / max(own_load, 1e-300)

    if of_period >= WHOLE_PERIOD:
        part = of_period
    elif of_period * level < 1 - MOST_LOSSES <= of_table * level <= 1 / (1 - MOST_LOSSES):
        # They match the table's load, and are far too small to be the whole period's.
        part = of_table
    else:
        return MeteredPeriod(total.period, rows, Basis.OTHER_HOURS, np.full(len(given), np.nan))

    level *= part
    if 1 / (1 - MOST_LOSSES) < level < _SAME_UNIT:
        return MeteredPeriod(total.period, rows, Basis.OTHER_HOURS, np.full(len(given), np.nan))
    shares = floats(total.shares / np.nansum(total.shares))
    if 1 / _SAME_UNIT < level < (1 + METERS_AGREE if given.all() else _SAME_UNIT):
        energy = min(level * own_load, load)
        unmetered = load - energy if given.all() else np.nan
        return MeteredPeriod(total.period, rows, Basis.ENERGY, shares * energy, unmetered)
    # With no level to go by, the whole gap may be losses.
    energy = min(reports[given].sum(), own_load)
    return MeteredPeriod(total.period, rows, Basis.SHARES, shares * energy)


def _ends(period: str, zone: str) -> tuple[float, float]:
    """The period's first second, and the first of the next."""
    months = months_of(period)
    start, end = (
        pd.Timestamp(month // 12, month % 12 + 1, 1)
        .tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
        .timestamp()
        for month in (months[0], months[-1] + 1)
    )
    return start, end
