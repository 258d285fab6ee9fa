"""Version 1 of the demands' estimate, which earlier runs keep. It suits New England alone.

A regression explains a player's shortfall by how its report departs from its usual share, and by
the volatility of its reports.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from truebid.calibrate.priors.nearby import Nearby
from truebid.models.arrays import Floats, floats
from truebid.observed.hours import Hours

_WEEK, _FORTNIGHT, _MONTH, _SEASON, _HALF_YEAR = 7, 14, 30, 60, 180
# As shares of a player's size: the noise that counts as none, and that of a half-wild hour.
_STEADY, _WILD = 1e-3, 0.05
# An hour counts 1/e as much as a balanced one where its gap is this share of the load.
_BALANCED = 1 / 30


class Evidence(NamedTuple):
    """What the regression works on, in MWh for each hour and player."""

    by_size: Floats
    #: Each player's part of whatever the terms leave of the gap.
    parts: Floats
    terms: Mapping[str, Floats]
    #: From 0 to 1: how far the moves in the shares can be errors of the reports at all.
    trust: Floats
    #: For the margins: the reports' mean distance from their usual share, the load and the usual
    #: gap scaled to the player's size, and the number of days that were seen.
    noise: Floats
    own_part: Floats
    own_gap: Floats
    days: Floats

    def shortfalls(self, weights: Mapping[str, float]) -> Floats:
        """Demand less report, of either sign. They add up to the gap."""
        explained = floats(sum(weight * self.terms[name] for name, weight in weights.items()))
        rest = (self.by_size - explained).sum(axis=1, keepdims=True)
        return floats(self.by_size + self.trust * (explained + self.parts * rest - self.by_size))

    def margins(self, weights: Mapping[str, float]) -> Floats:
        """The distance from the estimate that covered 90% of the meters it was learnt on."""
        told = weights["scale"] * self.days ** -weights["days"]
        told = told * self.noise ** weights["noise"] * self.own_part ** (1 - weights["noise"])
        untold = weights["untold"] * self.own_gap
        return floats(np.sqrt(self.trust * told**2 + (1 - self.trust) * untold**2))


def evidence_from(hours: Hours, *, past_only: bool = False) -> Evidence:
    """With `past_only`, an hour's estimate uses that hour and earlier days, and nothing later."""
    near = Nearby(hours, past_only=past_only)
    totals = hours.totals[:, None]
    reported = hours.reports.sum(axis=1, keepdims=True)
    sizes = hours.sizes
    of_load, gap = hours.reports / totals, hours.unreported[:, None] / totals
    # Logarithms, from the first hour's so that no unit of energy matters.
    load, bid = (np.log(np.maximum(part, 1e-3 * totals) / totals[0]) for part in (totals, reported))

    size = near.mean(sizes, _SEASON)
    odd = sizes - near.line(sizes, bid, _SEASON)
    noise = near.mean(abs(odd), _SEASON)
    usual_noise = near.mean(abs(odd), _SEASON, all_hours=True)
    recent_noise = near.mean(abs(odd), _WEEK)
    daily = abs(near.since_last_day(odd))
    kinks = abs(near.since_last_hour(near.since_last_hour(odd)))

    def steady(volatility: Floats, power: int = 2) -> Floats:
        """Weights that favour the hours in which a player's reports are steady."""
        steadiness = _STEADY / (volatility / (size + 1e-12) + _STEADY)
        return np.nan_to_num(steadiness**power * 1e3 ** (power - 1))

    def above_line(reach: int, weights: Floats, *, all_hours: bool = True) -> Floats:
        return of_load - near.line(of_load, load, reach, weights, all_hours=all_hours)

    def capped(slope: Floats) -> Floats:
        """A flat or a peaky load must not pass for a bias larger than its reports' noise."""
        return floats(usual_noise * np.tanh(slope / (4 * usual_noise + 1e-12)))

    unsteady = noise / (noise + usual_noise + 1e-12)
    within_days = near.within_day(sizes), near.within_day(load)
    between_days = sizes - near.mean(sizes, _FORTNIGHT), load - near.mean(load, _FORTNIGHT)
    terms = {
        "above_steady_hours": above_line(_SEASON, steady(recent_noise))
        * (recent_noise / (recent_noise + _WILD * size + 1e-12)),
        "above_smooth_hours": above_line(_HALF_YEAR, steady(near.mean(kinks, _WEEK))),
        "above_balanced_days": above_line(_SEASON, np.exp(-abs(gap) / _BALANCED), all_hours=False),
        "above_this_week": sizes - near.line(sizes, bid, _WEEK),
        "above_all_hours": sizes - near.line(sizes, bid, _SEASON, all_hours=True),
        "hours_profile": (size - near.mean(sizes, _SEASON, steady(noise, 4), all_hours=True))
        * np.maximum(2 * unsteady - 0.5, 0.0),
        "slope_within_days": capped(near.slope(*within_days, _MONTH)),
        "slope_between_days": capped(near.slope(*between_days, _HALF_YEAR)),
        "hourly_kinks": near.mean(kinks, _SEASON, all_hours=True),
        "daily_jumps": near.mean(daily, _WEEK, all_hours=True),
    }
    parts = np.nan_to_num(near.mean(daily, _SEASON, all_hours=True)) + _STEADY**2 * sizes
    parts /= parts.sum(axis=1, keepdims=True)

    # Errors in the reports show in the gap. Shares that move more than it does really move.
    surprise = gap - near.line(gap, load, _SEASON)
    in_gap, in_shares = (
        near.mean((part**2).sum(axis=1, keepdims=True), _HALF_YEAR // 2, all_hours=True)
        for part in (surprise, odd)
    )
    trust = np.nan_to_num(np.minimum(in_gap / (in_shares + 1e-12), 1.0) ** 3)

    own_part = totals * np.sqrt(sizes * (1 - sizes))
    return Evidence(
        by_size=sizes * hours.unreported[:, None],
        parts=parts,
        terms={name: totals * np.nan_to_num(values) for name, values in terms.items()},
        trust=trust,
        noise=totals * np.nan_to_num(noise),
        own_part=own_part,
        own_gap=own_part * np.sqrt(np.nan_to_num(near.mean(gap**2, _SEASON)) + gap**2),
        days=near.days_seen(_HALF_YEAR),
    )
