"""The slot-by-slot fit, compiled. `reference` runs the same rounds with cvxpy and cma."""

import math

import numpy as np
from numpy.typing import NDArray

from truebid.calibrate.by_slot import problem
from truebid.calibrate.by_slot.compiled import evolution
from truebid.calibrate.by_slot.compiled.qp import infer
from truebid.calibrate.by_slot.loss import miss
from truebid.calibrate.by_slot.problem import Budget, Primitives, QPSettings, Slot
from truebid.calibrate.capacities import capacity_box
from truebid.calibrate.kernel_inputs import SlotArrays, prices_for, seed_at, slot_arrays
from truebid.calibrate.priors.centres import prior_terms
from truebid.calibrate.slots import Slots
from truebid.calibrate.solution import Solution
from truebid.models.arrays import Floats, Ints
from truebid.models.kernels import sweep
from truebid.models.kernels.compiler import kernel
from truebid.settings import Settings


def fit_slots(slots: Slots, settings: Settings) -> Solution:
    """The demands are NaN where the built-in solver never converged."""
    count, players = slots.reports.shape
    start, low, high = capacity_box(problem.slot_capacity(slots, settings), settings)
    found = Primitives(
        np.full((count, players), np.nan),
        np.full((count, players), np.nan),
        np.full((count, players, len(settings.real_time.costs)), np.nan),
    )
    streams = [seed_at(settings, second).generate_state(1, np.uint64) for second in slots.seconds]
    capacities = _fit_all(
        slot_arrays(slots, settings, problem.WARM_UP_HORIZON),
        slot_arrays(slots, settings),
        np.stack(prior_terms(slots, settings), axis=1),
        np.stack([start, low, high], axis=1),
        np.array(streams),
        prices_for(settings),
        problem.qp_settings(settings),
        problem.budget_of(settings),
        found,
    )
    return Solution(*found, capacities, np.full(count, "BUILTIN"))


@kernel
def _fit_all(
    warm_up: SlotArrays,
    full: SlotArrays,
    priors: Floats,
    boxes: Floats,
    streams: NDArray[np.uint64],
    prices: sweep.Prices,
    choices: QPSettings,
    budget: Budget,
    out: Primitives,
) -> Floats:
    count, players, units = out.shares.shape
    work, tags = sweep.workspace(full.others.shape[2], full.scenarios.shape[2], prices)
    now = Primitives(np.empty(players), np.empty(players), np.empty((players, units)))
    best, capacities = np.empty((count, units - 1)), np.empty(units - 1)
    for row in range(count):
        least, stalled = math.inf, False
        for unit in range(units - 1):
            best[row, unit] = capacities[unit] = boxes[row, 0, unit]
        for round_ in range(0 if budget.generations else 1, budget.rounds + 1):
            arrays = full if round_ else warm_up
            slot = Slot(
                arrays.reports[row],
                arrays.totals[row],
                arrays.others[row],
                arrays.scenarios[row],
                arrays.day_ahead[row],
            )
            for unit in range(units - 1 if stalled else 0):
                moved = best[row, unit] * math.exp(
                    problem.RESTART_STEP * evolution.normal(streams[row])
                )
                capacities[unit] = min(max(moved, boxes[row, 1, unit]), boxes[row, 2, unit])
            if not infer(slot, priors[row], capacities, prices, choices, work, tags, now):
                stalled = round_ > 0
                continue
            if budget.generations:
                _search(slot, capacities, boxes[row], now, prices, budget, streams[row], work, tags)
            if not round_:
                continue
            loss = miss(slot, capacities, now, 0.0, prices, work, tags)
            stalled = loss > problem.STALLED * least
            if loss < least:
                least = loss
                for unit in range(units - 1):
                    best[row, unit] = capacities[unit]
                for i in range(players):
                    out.demands[row, i], out.valuations[row, i] = now.demands[i], now.valuations[i]
                    for unit in range(units):
                        out.shares[row, i, unit] = now.shares[i, unit]
            if least < budget.good_enough_loss:
                break
    return best


@kernel
def _search(
    slot: Slot,
    capacities: Floats,
    box: Floats,
    primitives: Primitives,
    prices: sweep.Prices,
    budget: Budget,
    stream: evolution.Stream,
    work: Floats,
    tags: Ints,
) -> None:
    """Replace the capacities by the best that CMA-ES finds, searching their logarithms."""
    size, temperature = len(capacities), prices.temperature * slot.total
    trial, low, high = np.empty(size), np.empty(size), np.empty(size)
    for unit in range(size):
        trial[unit] = math.log(capacities[unit])
        low[unit], high[unit] = math.log(box[1, unit]), math.log(box[2, unit])
    state = evolution.begin(trial, problem.STEP, budget.population)
    least = miss(slot, capacities, primitives, temperature, prices, work, tags)
    for _ in range(budget.generations):
        if least <= (problem.GOOD_MISS * slot.total) ** 2:
            break
        evolution.ask(state, low, high, stream)
        for member in range(budget.population):
            for unit in range(size):
                trial[unit] = math.exp(state.points[member, unit])
            state.losses[member] = miss(slot, trial, primitives, temperature, prices, work, tags)
            if state.losses[member] < least:
                least = state.losses[member]
                for unit in range(size):
                    capacities[unit] = trial[unit]
        evolution.tell(state)
