"""Replays in which the windows, and so the beliefs, follow the behaviour that is played."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from truebid.calibrate.fitted_market import ChoiceSet, FittedMarket
from truebid.models.arrays import Floats, Ints
from truebid.models.replay import play_forward
from truebid.observed.slots import Slots
from truebid.penalties import Penalty
from truebid.thresholds import SETTLED_IMBALANCE, SETTLED_LOAD

Respond = Callable[[FittedMarket], Floats]


def replay(fitted: FittedMarket, respond: Respond, *, balanced_start: bool = False) -> FittedMarket:
    """The same slots with the reports that `respond` gives, and windows made of them.

    Each series starts from its observed first window or, with `balanced_start`, from that window
    with its reports scaled up to the load.
    """
    slots = fitted.slots
    _, first, series = np.unique(slots.clock_hours, return_index=True, return_inverse=True)
    start, start_totals = slots.past_purchases[first], slots.past_totals[first]
    if balanced_start:
        reported = np.maximum(start[..., :-1].sum(axis=-1), 1e-12)
        start[..., :-1] *= (start_totals / reported)[..., None]
    windows, totals = np.empty(slots.past_purchases.shape), np.empty(slots.past_totals.shape)

    def step(rows: Ints, past_purchases: Floats, past_totals: Floats) -> Floats:
        windows[rows], totals[rows] = past_purchases, past_totals
        now = slots[rows].with_window(past_purchases, past_totals)
        return respond(replace(fitted[rows], slots=now))

    others = slots.other_purchases
    reports = play_forward(series, slots.totals, start, start_totals, step, other_purchases=others)
    replayed = replace(slots.with_window(windows, totals), reports=reports)
    return replace(fitted, slots=replayed)


def best_responses(penalty: Penalty | None, now: FittedMarket) -> Floats:
    choices = ChoiceSet(now)
    return choices.responses(choices.charges(penalty) if penalty else 0.0)


def with_truthful_past(fitted: FittedMarket) -> FittedMarket:
    """The market as it would be if everyone had always reported their fitted demand."""
    return replay(fitted, lambda now: now.solution.demands, balanced_start=True)


def best_gains(fitted: FittedMarket, penalty: Penalty) -> Floats:
    """Each player's best gain from misreporting when the others are truthful, under M^E and M^S."""
    gains = [
        (choices.best_gain(), choices.best_gain(choices.charges(penalty)))
        for choices in with_truthful_past(fitted).choice_sets()
    ]
    return np.concatenate(gains, axis=1)


def settling(replayed: Slots, other_start: Slots) -> dict[str, float | bool]:
    """The load never stands still, so a replay has no fixed point. It settles if it forgets where
    it began: over the last third, two starts give the same imbalance, in the mean or in each slot.
    """
    last = slice(2 * len(replayed) // 3, None)
    level, other = float(replayed.gaps[last].mean()), float(other_start.gaps[last].mean())
    apart = float(np.abs(replayed.gaps - other_start.gaps)[last].mean())
    allowed = max(SETTLED_IMBALANCE * level, SETTLED_LOAD * float(replayed.totals.mean()))
    return {
        "settles": abs(level - other) <= allowed,
        "settles_slot_by_slot": apart <= allowed,
        "last_third_mwh": level,
        "other_start_mwh": other,
        "slots_apart_mwh": apart,
    }
