"""The slot-by-slot fit, compiled. `calibrate/outer_search.py` runs the same rounds readably.

The rounds are steered from here, for all slots of a group at once: a kernel around both steps would
have to compile them again.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from truebid.calibrate.by_slot.compiled import evolution, soft_loss
from truebid.calibrate.by_slot.compiled.qp import infer, qp_settings
from truebid.calibrate.by_slot.compiled.side_by_side import compiling_aside
from truebid.calibrate.kernel_inputs import Slot, SlotArrays, miss, prices_for, seed_at, slot_arrays
from truebid.calibrate.outer_search import (
    FIRST_STEP,
    GOOD_MISS,
    RESTART_STEP,
    STALLED,
    Budget,
    budget_of,
    slot_capacity,
)
from truebid.calibrate.priors.centres import prior_terms
from truebid.calibrate.solution import Primitives, Solution
from truebid.models.arrays import Floats, Ints, packed
from truebid.models.kernels import sweep
from truebid.models.kernels.compiler import kernel
from truebid.observed.capacities import capacity_box
from truebid.observed.slots import Slots
from truebid.settings import Settings


def fit_slots(slots: Slots, settings: Settings) -> Solution:
    """The demands are NaN where the built-in solver never converged."""
    count, players = slots.reports.shape
    units = len(settings.real_time.costs)
    prices = prices_for(settings)
    choices = qp_settings(settings, players)
    budget = budget_of(settings)
    best, low, high = map(packed, capacity_box(slot_capacity(slots, settings), settings))
    shapes = (count, players), (count, players), (count, players, units)
    kept_primitives = Primitives(*(np.full(shape, np.nan) for shape in shapes))
    now = Primitives(*map(np.copy, kept_primitives))
    priors = np.stack(prior_terms(slots, settings), axis=1)
    capacities = best.copy()
    streams, jumps = _random_numbers(slots, settings, (budget.rounds + 1, units - 1))
    least = np.full(count, np.inf)
    stalled = np.zeros(count, dtype=bool)
    warm_up = slot_arrays(slots, settings, settings.search.warm_up_horizon)
    full = slot_arrays(slots, settings)
    work, tags = sweep.workspace(full.others.shape[2], full.scenarios.shape[2], prices)
    box = np.log(low + 1e-300), np.log(high + 1e-300)
    for round_ in range(0 if budget.generations else 1, budget.rounds + 1):
        arrays = full if round_ else warm_up
        going = ~(least < budget.good_enough_loss)
        moved = np.clip(best * np.exp(RESTART_STEP * jumps[:, round_]), low, high)
        capacities[stalled] = moved[stalled]
        table = soft_loss.allocate(players, arrays.scenarios.shape[2], units)
        rows = np.flatnonzero(going)
        losses = np.full(count, np.inf)
        searched = capacities, box, now, prices, budget, streams, work, tags, table, losses
        with compiling_aside(_search, (arrays, rows, *searched)):
            solved = infer(arrays, rows, priors, capacities, prices, choices, work, tags, now)
        _search(arrays, np.flatnonzero(solved), *searched)
        if round_:
            stalled = ~solved | (losses > STALLED * least)
            better = losses < least
            least[better] = losses[better]
            for kept, new in zip((best, *kept_primitives), (capacities, *now), strict=True):
                kept[better] = new[better]
    return Solution(*kept_primitives, best, np.full(count, "BUILTIN"))


def _random_numbers(
    slots: Slots, settings: Settings, shape: tuple[int, int]
) -> tuple[NDArray[np.uint64], Floats]:
    """For each slot: the search's stream, and normal steps for its restarts."""
    size = 1 + shape[0] * shape[1]
    seeds = (seed_at(settings, at) for at in slots.seconds)
    words = np.array([seed.generate_state(size, np.uint64) for seed in seeds])
    steps = ndtri(((words[:, 1:] >> np.uint64(12)) + 0.5) / 2.0**52)
    return words[:, :1].astype(np.uint64), steps.reshape(len(words), *shape)


@kernel
def _search(
    slots: SlotArrays,
    rows: Ints,
    capacities: Floats,
    box: tuple[Floats, Floats],
    primitives: Primitives,
    prices: sweep.Prices,
    budget: Budget,
    streams: NDArray[np.uint64],
    work: Floats,
    tags: Ints,
    table: soft_loss.Breakpoints,
    losses: Floats,
) -> None:
    """In these rows, replace the capacities by the best that CMA-ES finds among their logarithms.

    `losses` gets the miss of the exact best responses there.
    """
    trial = np.empty(capacities.shape[1])
    state = evolution.allocate(capacities.shape[1], budget.population)
    for row in rows:
        slot = Slot(
            slots.reports[row],
            slots.totals[row],
            slots.others[row],
            slots.scenarios[row],
            slots.day_ahead[row],
        )
        own = Primitives(
            primitives.demands[row], primitives.valuations[row], primitives.shares[row]
        )
        best = capacities[row]
        quick = soft_loss.suits(slot, own, prices)
        least = math.inf
        if quick:
            soft_loss.prepare(slot, own, prices, table)
        for unit in range(len(trial)):
            trial[unit] = math.log(best[unit])
        evolution.begin(state, trial, FIRST_STEP)
        # Before the first generation come the capacities as they are.
        for generation in range(budget.generations + 1 if budget.generations else 0):
            if generation:
                evolution.ask(state, box[0][row], box[1][row], streams[row])
            for member in range(budget.population if generation else 1):
                for unit in range(len(trial)):
                    trial[unit] = math.exp(state.points[member, unit]) if generation else best[unit]
                if quick:
                    loss = soft_loss.soft_miss(slot, trial, own, prices, table)
                else:
                    temperature = prices.temperature * slot.total
                    loss = miss(slot, trial, own, temperature, prices, work, tags)
                state.losses[member] = loss
                if loss < least:
                    least = loss
                    for unit in range(len(trial)):
                        best[unit] = trial[unit]
            if least <= (GOOD_MISS * slot.total) * (GOOD_MISS * slot.total):
                break
            if generation:
                evolution.tell(state)
        losses[row] = miss(slot, best, own, 0.0, prices, work, tags)
