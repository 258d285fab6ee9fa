"""The meter totals of a run's settings, set against its hours."""

from typing import NamedTuple

import numpy as np

from truebid.data_sources.meter_totals import SUM
from truebid.data_sources.reading.months import months_of
from truebid.models.arrays import Flags, Floats, Ints, floats
from truebid.observed.hours import Hours
from truebid.settings import Settings


class Total(NamedTuple):
    period: str
    rows: Ints
    #: Each player's share of the period's load, or NaN.
    shares: Floats
    #: Some player has no total, so the shares are only those of the others' joint energy.
    in_proportion: bool
    #: What the players who have a share used together, in the totals' own unit.
    stated: float

    def energies(self, hours: Hours, demands: Floats) -> Floats:
        """In MWh. The estimated demands give the level of totals that are only in proportion."""
        if self.in_proportion:
            return floats(self.shares * demands[self.rows][:, np.isfinite(self.shares)].sum())
        return floats(self.shares * hours.totals[self.rows].sum())


def totals_of(hours: Hours, settings: Settings, players: tuple[str, ...]) -> list[Total]:
    """Those that tell something about these hours. The settings must be resolved."""
    table = settings.meter_totals or {}
    assert not isinstance(table, str), "the file is read when the settings are resolved"
    totals = []
    for period, row in table.items():
        rows = np.flatnonzero(np.isin(hours.months, months_of(period)))
        values = floats([row.get(name, np.nan) for name in players])
        lacking = np.isnan(values)
        whole = float(row.get(SUM, 0)) if lacking.any() and SUM not in players else 0.0
        if len(rows) and (whole or (~lacking).sum() > 1):
            shares = values / (whole or np.nansum(values))
            if whole and lacking.sum() == 1:
                shares[lacking] = 1 - np.nansum(shares)
            stated = float(np.nansum(shares) * (whole or np.nansum(values)))
            totals.append(Total(period, rows, shares, bool(lacking.any() and not whole), stated))
    return totals


def covered_by(totals: list[Total], hours: Hours) -> Flags:
    """Which players have a total in which hours."""
    covered = np.zeros(hours.reports.shape, dtype=bool)
    for one in totals:
        covered[one.rows] |= np.isfinite(one.shares)
    return covered
