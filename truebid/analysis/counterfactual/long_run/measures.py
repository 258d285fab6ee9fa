"""The figures of the long run, from what a penalty changes, however that was found."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from truebid.analysis.counterfactual.long_run.incidence import incidence
from truebid.analysis.counterfactual.long_run.market import StandingMarket
from truebid.analysis.counterfactual.long_run.settled import UNMEASURED, Settled
from truebid.models.arrays import Floats, floats, ratio, rmse
from truebid.observed.capacities import known_capacities
from truebid.observed.hours import month_label
from truebid.penalties import Penalty
from truebid.penalties.honest_cost import HonestCost
from truebid.statistics.blocks import block_sums


class Change(NamedTuple):
    #: What each player adds to its report, and what it is billed: (slots, players).
    added: Floats
    bills: Floats
    honest: HonestCost
    #: (months, players), where μ may differ from month to month.
    mus: Floats | None = None

    @property
    def moved(self) -> Floats:
        """The MWh that move to the day-ahead market in each slot."""
        return floats(self.added.sum(axis=1))


def effects(market: StandingMarket, change: Change) -> dict[str, float]:
    """What a change does to the gap and, by the two slopes, to everyone's money."""
    slots, moved, honest = market.slots, change.moved, change.honest
    total = float(moved.mean())
    is_reset = change.mus is not None and np.ptp(change.mus, axis=0).any()
    return {
        "slots": len(slots),
        "mean_gap_mwh": market.mean_gap,
        "mean_gap_after_mwh": market.mean_gap - total,
        "rms_gap_mwh": rmse(slots.gaps),
        "rms_gap_after_mwh": rmse(slots.gaps - moved),
        "imbalance_removed": float(market.removed(total)),
        "spread_change": -market.both_slopes * total,
        "honest_cost": honest.overall,
        "highest_honest_cost": honest.highest,
        "honest_cost_net": ratio(honest.charges.sum(), honest.bills.sum()),
        "neutrality_account": float(change.bills.sum(axis=1).mean()),
        **incidence(market, moved, floats(slots.months * is_reset)),
    }


def removed_between(market: StandingMarket, moved: Sequence[float]) -> tuple[float, float]:
    """The least and the most that is removed, from the least of these MWh to the most."""
    passed = [market.mean_gap] if min(moved) < market.mean_gap < max(moved) else []
    removed = market.removed(floats([*moved, *passed]))
    return float(removed.min()), float(removed.max())


def settled(
    market: StandingMarket,
    penalty: Penalty,
    change: Change,
    figures: dict[str, float],
    ends: Sequence[float],
) -> Settled:
    """`ends` are those of the interval of the mean MWh moved, if it has one."""
    shifts, metered = change.added.mean(axis=0), market.metered_shortfalls
    months = _by_month(market, change)
    low, high = removed_between(market, [shifts.sum(), *ends]) if ends else (math.nan, math.nan)
    further = {
        "rms_monthly_gap_mwh": rmse(months["mean_gap_mwh"].to_numpy()),
        "rms_monthly_gap_after_mwh": rmse(months["mean_gap_after_mwh"].to_numpy()),
        "imbalance_removed_low": low,
        "imbalance_removed_high": high,
        "slope": market.slope.value,
        "slope_low": market.slope.low,
        "slope_high": market.slope.high,
        "mean_spread": float(market.spreads.mean()),
        "summed_shortfalls_mwh": _summed(metered),
        "summed_shortfalls_after_mwh": _summed(metered - shifts),
        "reset_gain": penalty.settings.reset_gain,
    }
    columns = {
        "shift_mwh": shifts,
        "bill": change.bills.mean(axis=0),
        "honest_cost": change.honest.by_player,
        "shortfall_mwh": metered,
        "shortfall_after_mwh": metered - shifts,
    }
    return Settled(
        UNMEASURED | figures | further,
        pd.DataFrame(columns, pd.Index(market.slots.players, name="player")),
        True,
        market.slope.source,
        tuple(known_capacities(market.settings).tolist()),
        market.settings.currency,
        market.gap,
        months,
        market.day_ahead.source,
        market.day_ahead.days,
    )


def _by_month(market: StandingMarket, change: Change) -> pd.DataFrame:
    """The means of each calendar month."""
    assert change.mus is not None
    slots = market.slots
    by_slot = np.ones(len(slots)), slots.gaps, change.moved, change.bills.sum(axis=1)
    hours, *sums = block_sums(slots.months, floats(by_slot))
    gaps, shifts, accounts = sums / hours
    labels = list(map(month_label, market.months.months))
    columns = {
        "hours": hours,
        "mean_gap_mwh": gaps,
        "mean_gap_after_mwh": gaps - shifts,
        "mu": change.mus.mean(axis=1),
        "neutrality_account": accounts,
    }
    return pd.DataFrame(columns, pd.Index(labels, name="month"))


def _summed(shortfalls: Floats) -> float:
    return float(np.nansum(np.abs(shortfalls))) if np.isfinite(shortfalls).any() else np.nan
