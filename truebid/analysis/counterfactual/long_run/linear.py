"""The long run by the linear approximation: the equilibrium of standing shifts in the reports."""

import math
from dataclasses import replace

import numpy as np

from truebid.analysis.counterfactual.long_run.equilibrium import Game, gain_unit
from truebid.analysis.counterfactual.long_run.market import StandingMarket
from truebid.analysis.counterfactual.long_run.measures import (
    Change,
    effects,
    removed_between,
    settled,
)
from truebid.analysis.counterfactual.long_run.monthly import Habits, MonthlyPlay
from truebid.analysis.counterfactual.long_run.settled import Settled
from truebid.parallel import Progress, Workers, part_of
from truebid.penalties import Penalty
from truebid.penalties.honest_cost import HonestCost
from truebid.thresholds import MOST_GAIN_LEFT


def settle_linearly(
    market: StandingMarket, penalty: Penalty, workers: Workers, progress: Progress | None = None
) -> Settled:
    """Find the equilibrium, and measure it with the very bills that `settle` would charge."""
    slope = market.both_slopes
    ends = [
        end + market.day_ahead.value for end in (market.slope.low, market.slope.high) if end > 0
    ]
    game = Game(market, penalty, min([slope, *ends]), workers, part_of(progress, 0, 0.5))
    foresight = math.nan, math.nan
    if penalty.settings.reset_gain:
        play = MonthlyPlay(market, game.table)
        habits, foresight = play.habits(penalty, slope), play.foresight(penalty)
    else:
        shifts, gain_left = game.equilibrium(slope, part_of(progress, 0.5, 0.95))
        mus, shifts = (np.tile(one, (len(market.months.months), 1)) for one in (penalty.mu, shifts))
        habits = Habits(mus, shifts, gain_left)
    change = change_from(market, penalty, habits)

    def moved(other: StandingMarket, other_slope: float) -> float:
        shifts = MonthlyPlay(other, game.table).habits(penalty, other_slope).shifts
        return float(market.added(shifts).sum(axis=1).mean())

    by_assumption = [moved(one, slope) for one in market.under_other_assumptions()]
    least, most = removed_between(market, [change.moved.mean(), *by_assumption])
    figures = effects(market, change) | {
        "imbalance_removed_least": least,
        "imbalance_removed_most": most,
        "most_shift": market.most_shift,
        "owned_share": float(np.sum(market.owned)),
        "gain_left": habits.gain_left,
        "foresight_gain": foresight[0],
        "foresight_gap_mwh": foresight[1],
    }
    at_ends = [moved(market, end) for end in ends] if len(ends) == 2 else []
    is_equilibrium = habits.gain_left <= MOST_GAIN_LEFT * gain_unit(market, slope)
    result = settled(market, penalty, change, figures, at_ends)
    return replace(result, equilibrium=bool(is_equilibrium))


def change_from(market: StandingMarket, penalty: Penalty, habits: Habits) -> Change:
    bills, honest = (
        market.hourly_bills(penalty, shifts, habits.mus)
        for shifts in (habits.shifts, market.honest_shifts)
    )
    cost = HonestCost(honest, market.day_ahead_bills)
    return Change(market.added(habits.shifts), bills, cost, habits.mus)
