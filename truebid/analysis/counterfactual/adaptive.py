"""Replays in which the windows, and so the beliefs, follow the behaviour that is played."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from truebid.analysis.counterfactual.mechanism import Mechanism
from truebid.analysis.counterfactual.next_day import Scene, scenes
from truebid.calibrate.slots import Slots
from truebid.calibrate.solution import Solution
from truebid.models.arrays import Floats, Ints
from truebid.models.replay import play_forward
from truebid.settings import Settings

# Two paths are the same within this share of their level, or within one MWh.
_SAME_LEVEL, _SAME_MWH = 0.05, 1.0


def replay(
    slots: Slots,
    solution: Solution,
    settings: Settings,
    respond: Callable[[Scene], Floats],
    *,
    balanced_start: bool = False,
) -> Slots:
    """The same slots with the reports that `respond` gives, and windows made of them.

    Each series starts from its observed first window or, with `balanced_start`, from that window
    with its reports scaled up to the load.
    """
    _, first, series = np.unique(slots.clock_hours, return_index=True, return_inverse=True)
    start, start_totals = slots.past_reports[first], slots.past_totals[first]
    if balanced_start:
        start = start * (start_totals / np.maximum(start.sum(axis=-1), 1e-12))[..., None]
    windows, totals = np.empty(slots.past_reports.shape), np.empty(slots.past_totals.shape)

    def step(rows: Ints, past_reports: Floats, past_totals: Floats) -> Floats:
        windows[rows], totals[rows] = past_reports, past_totals
        now = replace(slots[rows], past_reports=past_reports, past_totals=past_totals)
        return respond(Scene(now, solution[rows], settings))

    reports = play_forward(series, slots.totals, start, start_totals, step)
    return replace(slots, reports=reports, past_reports=windows, past_totals=totals)


def best_responding(mechanism: Mechanism | None) -> Callable[[Scene], Floats]:
    return lambda scene: scene.responses(scene.charges(mechanism) if mechanism else 0.0)


def with_truthful_past(slots: Slots, solution: Solution, settings: Settings) -> Slots:
    """The slots as they would be if everyone had always reported their fitted demand."""
    return replay(
        slots, solution, settings, lambda scene: scene.solution.demands, balanced_start=True
    )


def best_gains(
    slots: Slots, solution: Solution, settings: Settings, mechanism: Mechanism
) -> tuple[Floats, Floats]:
    """Each player's best gain from misreporting when the others are truthful, under M^E and M^S."""
    gains = [
        (scene.best_gain(), scene.best_gain(scene.charges(mechanism)))
        for scene in scenes(with_truthful_past(slots, solution, settings), solution, settings)
    ]
    today, penalised = (np.concatenate(part) for part in zip(*gains, strict=True))
    return today, penalised


def settling(played: Slots, other_start: Slots) -> dict[str, float | bool]:
    """The load never stands still, so a replay has no fixed point. It settles if it forgets where
    it began: over the last third, two starts give the same imbalance, in the mean or in each slot.
    """
    last = slice(2 * len(played) // 3, None)
    level, other = float(played.gaps[last].mean()), float(other_start.gaps[last].mean())
    apart = float(np.abs(played.gaps - other_start.gaps)[last].mean())
    allowed = max(_SAME_LEVEL * level, _SAME_MWH)
    return {
        "settles": abs(level - other) <= allowed,
        "settles_slot_by_slot": apart <= allowed,
        "last_third_mwh": level,
        "other_start_mwh": other,
        "slots_apart_mwh": apart,
    }
