"""The slot-by-slot fit, compiled. `reference_search` runs the same rounds with cvxpy and cma."""

import math

import numpy as np
from numpy.typing import NDArray

from truebid.calibrate.by_slot.compiled import evolution
from truebid.calibrate.by_slot.compiled.qp import infer
from truebid.calibrate.by_slot.problem import (
    GOOD_LOSS,
    RESTART_STEP,
    STALLED,
    STEP,
    WARM_UP_HORIZON,
    Budget,
    Choices,
    Group,
    Primitives,
    Slot,
)
from truebid.calibrate.slots import Slots
from truebid.calibrate.solution import (
    BUILT_IN,
    Solution,
    budget_of,
    capacity_box,
    choices_of,
    group_of,
    prices_for,
    seed_at,
)
from truebid.models.arrays import TEMPERATURE, Floats, Ints
from truebid.models.kernels import sweep
from truebid.models.kernels.compiler import kernel, lean_kernel
from truebid.settings import Settings


def fit_slots(slots: Slots, settings: Settings) -> Solution:
    """A slot on which the built-in solver never converges goes to the reference's solvers."""
    count, players = slots.reports.shape
    start, low, high = capacity_box(slots.starting_capacity(settings), settings)
    found = Primitives(
        np.full((count, players), np.nan),
        np.full((count, players), np.nan),
        np.full((count, players, len(settings.real_time.costs)), np.nan),
    )
    streams = [seed_at(settings, second).generate_state(1, np.uint64) for second in slots.seconds]
    capacities = _fit_all(
        group_of(slots, settings, WARM_UP_HORIZON),
        group_of(slots, settings),
        np.stack([start, low, high], axis=1),
        np.array(streams),
        prices_for(settings),
        choices_of(settings),
        budget_of(settings),
        found,
    )
    solvers = [BUILT_IN] * count
    for row in np.flatnonzero(np.isnan(found.demands[:, 0])):
        from truebid.calibrate.by_slot.reference import search as reference_search

        second = reference_search.fit_slots(slots[row : row + 1], settings)
        found.demands[row], found.valuations[row] = second.demands[0], second.valuations[0]
        found.shares[row], capacities[row] = second.shares[0], second.capacities[0]
        solvers[row] = second.solvers[0]
    return Solution(*found, capacities, np.array(solvers))


@lean_kernel
def miss(
    slot: Slot,
    capacities: Floats,
    primitives: Primitives,
    temperature: float,
    prices: sweep.Prices,
    work: Floats,
    tags: Ints,
) -> float:
    """The mean squared difference between the responses at this temperature and the reports."""
    squares = 0.0
    for i in range(len(slot.reports)):
        response = sweep.respond(
            slot.others[i],
            slot.scenarios[i],
            slot.day_ahead,
            capacities,
            primitives.demands[i],
            primitives.valuations[i],
            primitives.shares[i],
            temperature,
            prices,
            work,
            tags,
        )
        squares += (response - slot.reports[i]) ** 2
    return squares / len(slot.reports)


@kernel
def _fit_all(
    warm_up: Group,
    full: Group,
    boxes: Floats,
    streams: NDArray[np.uint64],
    prices: sweep.Prices,
    choices: Choices,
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
            group = full if round_ else warm_up
            slot = Slot(
                group.reports[row],
                group.totals[row],
                group.others[row],
                group.scenarios[row],
                group.day_ahead[row],
            )
            for unit in range(units - 1 if stalled else 0):
                moved = best[row, unit] * math.exp(RESTART_STEP * evolution.normal(streams[row]))
                capacities[unit] = min(max(moved, boxes[row, 1, unit]), boxes[row, 2, unit])
            if not infer(slot, capacities, prices, choices, work, tags, now):
                stalled = round_ > 0
                continue
            if budget.generations:
                _search(slot, capacities, boxes[row], now, prices, budget, streams[row], work, tags)
            if not round_:
                continue
            loss = miss(slot, capacities, now, 0.0, prices, work, tags)
            stalled = loss > STALLED * least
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
    size, temperature = len(capacities), TEMPERATURE * slot.total
    trial, low, high = np.empty(size), np.empty(size), np.empty(size)
    for unit in range(size):
        trial[unit] = math.log(capacities[unit])
        low[unit], high[unit] = math.log(box[1, unit]), math.log(box[2, unit])
    state = evolution.begin(trial, STEP, budget.population)
    least = miss(slot, capacities, primitives, temperature, prices, work, tags)
    for _ in range(budget.generations):
        if least <= GOOD_LOSS:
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
