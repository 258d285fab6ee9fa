"""How closely any primitives at all could match a run's worst slots. About two minutes.

    .venv/bin/python benchmarks/fit_floor.py RUN

The QP is dropped: capacities, demands and shares are searched together, on the exact responses.
What is left over is a limit of the model, not of the search. It is an estimate, not a proof.
"""

import sys

import numpy as np

import truebid
from truebid.calibrate.by_slot.compiled import evolution
from truebid.calibrate.by_slot.loss import miss
from truebid.calibrate.by_slot.problem import Primitives, Slot, slot_capacity
from truebid.calibrate.capacities import capacity_box
from truebid.calibrate.kernel_inputs import prices_for, slot_arrays
from truebid.calibrate.regret.shares import onto_simplex, with_backstop
from truebid.models.kernels import sweep

WORST, STARTS, GENERATIONS, POPULATION = 400, 8, 40, 30


def least_loss(one, valuations, settings, random):
    slot, prices = Slot(*(part[0] for part in slot_arrays(one, settings))), prices_for(settings)
    scratch = sweep.workspace(slot.others.shape[1], slot.scenarios.shape[1], prices)
    _, low, high = capacity_box(slot_capacity(one, settings), settings)
    players, free = len(slot.reports), low.shape[1]
    size, stream, least = (
        free + players * (1 + free),
        random.integers(2**63, size=1).astype(np.uint64),
        np.inf,
    )
    for _ in range(STARTS):
        state = evolution.begin(random.random(size), 0.4, POPULATION)
        for _ in range(GENERATIONS):
            evolution.ask(state, np.zeros(size), np.ones(size), stream)
            sizes, parts, owned = np.split(state.points, [free, free + players], axis=1)
            capacities, parts = low * (high / low) ** sizes, parts + 1e-9
            demands = slot.reports + one.gaps[0] * parts / parts.sum(axis=1, keepdims=True)
            shares = with_backstop(onto_simplex(owned.reshape(-1, players, free)))
            for n in range(POPULATION):
                trial = Primitives(demands[n], valuations, shares[n])
                state.losses[n] = miss(slot, capacities[n], trial, 0.0, prices, *scratch)
            least = min(least, state.losses.min())
            evolution.tell(state)
    return least


def main():
    run, random = truebid.open_run(sys.argv[1]), np.random.default_rng(0)
    losses = ((run.fitted.responses - run.fitted.slots.reports) ** 2).mean(axis=1)
    worst = np.argsort(-losses)[:WORST]
    floors = [
        min(
            losses[row],
            least_loss(
                run.fitted.slots[row : row + 1],
                run.fitted.solution.valuations[row].copy(),
                run.settings,
                random,
            ),
        )
        for row in worst
    ]
    print(f"The run's RMSE: {np.sqrt(losses.mean()):.2f} MWh")
    print(
        f"With its {WORST} worst slots searched freely, and every other slot exact:"
        f" {np.sqrt(np.sum(floors) / len(losses)):.2f} MWh"
    )


if __name__ == "__main__":
    main()
