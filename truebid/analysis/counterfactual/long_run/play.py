"""The market at its long-run equilibrium under one penalty, which may be reset each month."""

import numpy as np
import pandas as pd

from truebid.analysis.counterfactual.long_run.equilibrium import (
    Game,
    approximate_equilibrium,
    gain_unit,
)
from truebid.analysis.counterfactual.long_run.incidence import incidence
from truebid.analysis.counterfactual.long_run.market import StandingMarket
from truebid.analysis.counterfactual.long_run.monthly import Habits, MonthlyPlay
from truebid.analysis.counterfactual.long_run.settled import Settled
from truebid.models.arrays import Floats, floats, ratio, rmse
from truebid.observed.capacities import known_capacities
from truebid.parallel import Progress, Workers, part_of
from truebid.penalties import Penalty
from truebid.penalties.honest_cost import HonestCost
from truebid.statistics.blocks import block_sums
from truebid.thresholds import MOST_GAIN_LEFT


def play_long_run(
    market: StandingMarket, penalty: Penalty, workers: Workers, progress: Progress | None = None
) -> Settled:
    """Find the equilibrium, and measure it with the very bills that `settle` would charge."""
    slope = market.slope
    ends = [end + market.day_ahead.value for end in (slope.low, slope.high) if end > 0]
    habits, totals_at_ends, foresight = _settle(market, penalty, ends, workers, progress)
    by_month = habits.shifts if penalty.settings.reset_gain else habits.shifts[0]
    added = market.added(by_month)
    shifts, moved = added.mean(axis=0), added.sum(axis=1)
    bills = market.hourly_bills(penalty, habits.shifts, habits.mus)
    charges = market.hourly_bills(penalty, market.honest_shifts, habits.mus)
    honest = HonestCost(charges, market.day_ahead_bills)

    totals = [float(moved.mean()), *totals_at_ends]
    if min(totals) < market.mean_gap < max(totals):
        totals.append(market.mean_gap)
    removed = market.removed(floats(totals)) if len(ends) == 2 else floats([np.nan])
    metered = market.metered_shortfalls
    months = _by_month(market, habits, moved, bills.sum(axis=1))
    figures = effects(market, by_month, honest, float(bills.mean(axis=0).sum())) | {
        "rms_monthly_gap_mwh": rmse(months["mean_gap_mwh"].to_numpy()),
        "rms_monthly_gap_after_mwh": rmse(months["mean_gap_after_mwh"].to_numpy()),
        "imbalance_removed_low": float(removed.min()),
        "imbalance_removed_high": float(removed.max()),
        "gain_left": habits.gain_left,
        "slope": slope.value,
        "slope_low": slope.low,
        "slope_high": slope.high,
        "summed_shortfalls_mwh": _summed(metered),
        "summed_shortfalls_after_mwh": _summed(metered - shifts),
        "reset_gain": penalty.settings.reset_gain,
        "foresight_gain": foresight[0],
        "foresight_gap_mwh": foresight[1],
    }
    columns = {
        "shift_mwh": shifts,
        "bill": bills.mean(axis=0),
        "honest_cost": honest.by_player,
        "shortfall_mwh": metered,
        "shortfall_after_mwh": metered - shifts,
    }
    return Settled(
        figures,
        pd.DataFrame(columns, pd.Index(market.slots.players, name="player")),
        bool(habits.gain_left <= MOST_GAIN_LEFT * gain_unit(market, market.both_slopes)),
        slope.source,
        tuple(known_capacities(market.settings).tolist()),
        market.settings.currency,
        market.gap,
        months,
        market.day_ahead.source,
        market.day_ahead.days,
    )


def effects(
    market: StandingMarket, shifts: Floats, honest: HonestCost, account: float
) -> dict[str, float]:
    """What these shifts do to the gap and to everyone's money. They may have a row for each month.

    The search for a penalty and the exact play both measure through this.
    """
    slots, moved = market.slots, market.added(shifts).sum(axis=1)
    total = float(moved.mean())
    return {
        "slots": len(slots),
        "mean_gap_mwh": market.mean_gap,
        "mean_gap_after_mwh": market.mean_gap - total,
        "rms_gap_mwh": rmse(slots.gaps),
        "rms_gap_after_mwh": rmse(slots.gaps - moved),
        "imbalance_removed": float(market.removed(total)),
        "spread_change": -market.both_slopes * total,
        "honest_cost": honest.overall,
        "honest_cost_net": ratio(honest.charges.sum(), honest.bills.sum()),
        "neutrality_account": float(account),
        **incidence(market, moved, floats(slots.months * (shifts.ndim > 1))),
    }


def _settle(
    market: StandingMarket,
    penalty: Penalty,
    other_slopes: list[float],
    workers: Workers,
    progress: Progress | None,
) -> tuple[Habits, list[float], tuple[float, float]]:
    """The habits; the mean total shift at the other slopes; and what foresight would gain."""
    slope = market.both_slopes
    game = Game(market, penalty, min([slope, *other_slopes]), workers, part_of(progress, 0, 0.5))
    if penalty.settings.reset_gain:
        play = MonthlyPlay(market, game.table)
        habits, *others = (play.habits(penalty, one) for one in (slope, *other_slopes))
        totals = [float(market.added(one.shifts).sum(axis=1).mean()) for one in others]
        return habits, totals, play.foresight(penalty)
    shifts, gain_left = game.equilibrium(slope, part_of(progress, 0.5, 0.95))
    mus, shifts = (np.tile(one, (len(market.months.months), 1)) for one in (penalty.mu, shifts))
    totals = [
        float(approximate_equilibrium(market, game.table, penalty.mu, one).shifts.sum())
        for one in other_slopes
    ]
    return Habits(mus, shifts, gain_left), totals, (np.nan, np.nan)


def _by_month(
    market: StandingMarket, habits: Habits, moved: Floats, account: Floats
) -> pd.DataFrame:
    """The means of each calendar month, from the MWh `moved` and the account in each slot."""
    slots = market.slots
    hours, *sums = block_sums(
        slots.months, floats([np.ones(len(slots)), slots.gaps, moved, account])
    )
    gaps, shifts, accounts = sums / hours
    labels = [f"{month // 12}-{month % 12 + 1:02}" for month in market.months.months]
    columns = {
        "hours": hours,
        "mean_gap_mwh": gaps,
        "mean_gap_after_mwh": gaps - shifts,
        "mu": habits.mus.mean(axis=1),
        "neutrality_account": accounts,
    }
    return pd.DataFrame(columns, pd.Index(labels, name="month"))


def _summed(shortfalls: Floats) -> float:
    return float(np.nansum(np.abs(shortfalls))) if np.isfinite(shortfalls).any() else np.nan
