"""What a penalty does in a replay: to the gap, with its interval, and to everyone's money."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from truebid.analysis.counterfactual.long_run.market import StandingMarket
from truebid.analysis.counterfactual.long_run.measures import Change, effects, settled
from truebid.analysis.counterfactual.long_run.replayed import FittedReplays, Replay
from truebid.analysis.counterfactual.long_run.settled import REPLAY, Settled
from truebid.models.arrays import Flags, Floats, floats, rmse
from truebid.models.settlement import mean_payments
from truebid.observed import Slots
from truebid.observed.capacities import known_capacities
from truebid.parallel import Progress, Workers
from truebid.penalties import Penalty
from truebid.penalties.honest_cost import HonestCost
from truebid.thresholds import MISFIT_FACTOR


def settle_by_replay(
    replays: FittedReplays,
    penalty: Penalty,
    workers: Workers,
    progress: Progress | None = None,
    counted: Flags | None = None,
) -> Settled:
    """All days are played, but only the `counted` slots enter the figures."""
    replay = replays.estimated
    whole = replay.observed
    counted = np.ones(len(whole.slots), dtype=bool) if counted is None else counted
    market = whole[counted]

    def play(one: Replay) -> tuple[Slots, Floats, Floats]:
        slots, mus = one.under(penalty)
        return slots, mus[:, 0], one.by_copy(slots.reports) - one.today

    tasks = [(replay,), (replays.drawn,)]
    (slots, mus, (added,)), (_, _, drawn) = workers.map(play, tasks, progress)
    bills, honest = (
        (whole.by_slot(mus) * unit_bills(whole, penalty, one))[counted]
        for one in (replay.with_own_history(slots), replay.truthful)
    )
    own_months = np.isin(whole.months.months, market.months.months)
    change = Change(
        added[counted], bills, HonestCost(honest, market.day_ahead_bills), mus[own_months]
    )
    figures = replay_effects(market, replay.today[0, counted], change)
    few_hours = np.isin(replays.drawn.observed.slots.seconds, market.slots.seconds)
    ends = _interval(float(change.moved.mean()), drawn[:, few_hours].sum(axis=2))
    result = settled(market, penalty, change, figures | {"gain_left": math.nan}, ends)
    return replace(result, method=REPLAY)


def unit_bills(market: StandingMarket, penalty: Penalty, played: Slots) -> Floats:
    """What the played reports are billed at μ = 1, as (slots, players)."""
    contrasts, (rebates,) = penalty.unit_charges(played, market.settings, [penalty.settings.margin])
    return floats(contrasts - rebates)


def replay_effects(market: StandingMarket, today: Floats, change: Change) -> dict[str, float]:
    """The figures of `effects`, with the money and the spread of the gap from the two replays.

    `today` has the reports of the replay under M^E. The stacks price both replays. They hold the
    day-ahead price fixed, so any known slope of it is added to what buyers and generation pay.
    """
    slots, capacities = market.slots, known_capacities(market.settings)
    means = []
    for reports in (today, today + change.added):
        hours = slots.clear(market.settings, capacities, reports)
        spread = hours.rt_price - hours.da_price
        means.append(
            np.array([*mean_payments(hours), spread.mean(), np.mean(hours.imbalance_mwh**2)])
        )
    bill, cost, spread, square = means[1] - means[0]
    moved, rise = float(change.moved.mean()), market.day_ahead.value
    replayed_gaps = slots.imbalances(today)
    return effects(market, change) | {
        "rms_gap_after_mwh": math.sqrt(max(rmse(slots.gaps) ** 2 + square, 0.0)),
        "spread_change": float(spread - rise * moved),
        "energy_bill_change": float(bill + rise * moved * (slots.cleared.mean() + moved)),
        "generation_cost_change": float(cost + rise * moved**2 / 2),
        "replayed_mean_gap_mwh": float(replayed_gaps.mean()),
        "replayed_rms_gap_mwh": rmse(replayed_gaps),
    }


def _interval(moved: float, drawn: Floats) -> list[float]:
    """The 90% interval of the MWh `moved`, from those of the draws, (draws, slots).

    The first draw is the estimate, and the second is the estimate before its correction for bias.
    As for the estimates themselves, Student's interval is laid around both.
    """
    estimate, uncorrected, *draws = drawn.mean(axis=1)
    reach = stdtrit(len(draws) - 1, 0.95) * np.std(draws, ddof=1)
    centres = moved, moved + uncorrected - estimate
    return [min(centres) - reach, max(centres) + reach]


def replay_misses(result: Settled) -> bool:
    """Whether the mean or the root mean square of its gap under M^E is far from the observed."""
    figures = result.figures
    # The mean is judged against the gap's spread, since it may lie near 0.
    apart = abs(figures["replayed_mean_gap_mwh"] - figures["mean_gap_mwh"])
    low, high = sorted((figures["replayed_rms_gap_mwh"], figures["rms_gap_mwh"]))
    scale = max(abs(figures["mean_gap_mwh"]), figures["rms_gap_mwh"] / 4)
    return apart > (MISFIT_FACTOR - 1) * scale or high > MISFIT_FACTOR * low
