"""Adaptive play: what a replay, whose beliefs follow the behaviour that is played, settles on."""

import numpy as np

from truebid.calibrate.fitted_market import FittedMarket
from truebid.calibrate.replay import with_truthful_past
from truebid.models.arrays import Floats
from truebid.observed.slots import Slots
from truebid.penalties import Penalty
from truebid.thresholds import SETTLED_IMBALANCE, SETTLED_LOAD


def best_gains(fitted: FittedMarket, penalty: Penalty) -> Floats:
    """Each player's best gain from misreporting when the others are truthful, under M^E and M^S."""
    gains = [
        (choices.best_gain(), choices.best_gain(choices.charges(penalty)))
        for choices in with_truthful_past(fitted).choice_sets(penalty)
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
