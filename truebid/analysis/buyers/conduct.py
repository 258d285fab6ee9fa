"""What the meters show of each buyer: its shortfall, its gain, and the screens that it fails."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from truebid import thresholds
from truebid.analysis.buyers.screens import CHANGE, PRICE, SCREENS, STANDING, Screening, Tests
from truebid.analysis.shortfalls import Shortfall, shortfalls_in
from truebid.data_sources.loads import Loads
from truebid.models.arrays import Floats, floats
from truebid.observed import Hours
from truebid.parallel.workers import serial_blas
from truebid.settings import Settings
from truebid.statistics.comparison import holm_p_values

#: The peak hours are this share of the hours: those with the highest total load.
PEAK_SHARE = 0.1


@dataclass(frozen=True)
class Conduct:
    """One buyer's, over the hours in which it is in the market. NaN is what the data lack."""

    shortfall: Shortfall
    peak_shortfall_mwh: float
    #: Against buying its metered demand day-ahead, at unchanged prices: −Σ shortfall × spread.
    gain: float
    tests: Tests
    #: For each signal and for the change, after the correction for testing many buyers.
    corrected: dict[str, float] = field(default_factory=dict)

    @property
    def p_values(self) -> dict[str, float]:
        """For each screen that could be made. The price's is the lower of its two signals'."""
        p_values = {STANDING: self.shortfall.p_value}
        for name, p_value in self.corrected.items():
            p_values[_screen_of(name)] = min(p_value, p_values.get(_screen_of(name), 1.0))
        return p_values

    @property
    def followed(self) -> list[str]:
        """The signals that its shortfall clearly follows, the surest first."""
        signals = [
            name
            for name, effect in self.tests.effects.items()
            if self.corrected[name] < thresholds.SIGNAL_LEVEL and effect >= thresholds.LEAST_EFFECT
        ]
        return sorted(signals, key=lambda name: self.corrected[name])

    @property
    def flags(self) -> list[str]:
        failed = set(map(_screen_of, self.followed))
        if self.shortfall.stands:
            failed.add(STANDING)
        change = self.tests.change
        is_large = change is not None and abs(change.size) >= thresholds.LEAST_CHANGE
        if is_large and self.corrected[CHANGE] < thresholds.CHANGE_LEVEL:
            failed.add(CHANGE)
        return [screen for screen in SCREENS if screen in failed]


def _screen_of(test: str) -> str:
    return test if test in SCREENS else PRICE


def conduct_of(loads: Loads, hours: Hours, settings: Settings) -> dict[str, Conduct]:
    """For each buyer that has a meter or a total to be judged by. The settings must be resolved."""
    shortfalls = shortfalls_in(loads, hours, settings)
    is_chosen = np.isin(hours.clock_hours, settings.hours)
    is_peak = hours.totals >= np.quantile(hours.totals[is_chosen], 1 - PEAK_SHARE)
    meters = np.where(hours.present, hours.meters, np.nan)
    generation = floats(loads.generation.reindex(hours.times, columns=hours.players))
    screening, found = Screening(hours, is_chosen), {}
    for i, name in enumerate(hours.players):
        if name in shortfalls:
            by_hour = np.where(is_chosen, meters[:, i] - hours.reports[:, i], np.nan)
            peak, gains = _known(by_hour[is_peak]), _known(-by_hour * hours.spreads)
            with serial_blas():
                tests = screening.tests(meters[:, i], hours.reports[:, i], generation[:, i])
            found[name] = Conduct(
                shortfalls[name],
                float(peak.mean()) if len(peak) else math.nan,
                float(gains.sum()) if len(gains) else math.nan,
                tests,
            )
    return _corrected(found)


def _known(values: Floats) -> Floats:
    return values[np.isfinite(values)]


def _corrected(found: dict[str, Conduct]) -> dict[str, Conduct]:
    """By Holm's method: once over all buyers and signals, and once over all buyers' changes."""
    slopes = holm_p_values(
        {
            (name, signal): test.p_value
            for name, one in found.items()
            for signal, test in one.tests.slopes.items()
        }
    )
    changes = holm_p_values(
        {name: one.tests.change.p_value for name, one in found.items() if one.tests.change}
    )
    corrected = {}
    for name, one in found.items():
        own = {signal: slopes[name, signal] for signal in one.tests.slopes}
        own |= {CHANGE: changes[name]} if name in changes else {}
        corrected[name] = replace(one, corrected=own)
    return corrected
