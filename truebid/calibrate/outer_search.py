"""The outer level of the paper's method: CMA-ES tunes one hour's real-time capacities.

A round solves the inner QP at the current capacities. It then holds the QP's demands, valuations
and shares, and moves the capacities until the players' responses match their reports. The paper's
loss is a sum over hours, so each hour can be searched alone. `by_slot/compiled/search.py` is the
compiled twin.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from truebid.calibrate.inner_qp import InnerQP
from truebid.calibrate.kernel_inputs import response_loss, seed_at, temperature_for
from truebid.calibrate.solution import Primitives, Solution
from truebid.errors import SolverError
from truebid.imports import import_without_filters
from truebid.models.arrays import Floats
from truebid.observed.capacities import capacity_box, given_capacities, starting_capacity
from truebid.observed.slots import Slots
from truebid.settings import Settings

#: CMA-ES's first step, in the capacities' logarithms: about a doubling.
FIRST_STEP = 0.7
#: A search ends when the miss is this share of the load: a loss of 0.01 MWh² at 6,000 MWh.
GOOD_MISS = 1 / 60_000
#: A round that leaves more than this share of the best loss so far has stalled. The next one starts
#: from the best capacities, moved by normal steps of the second size in their logarithms.
STALLED, RESTART_STEP = 0.8, 1.0


class Budget(NamedTuple):
    rounds: int
    generations: int
    population: int
    good_enough_loss: float


class Step(NamedTuple):
    """The best capacities after a generation, and their soft loss in MWh²."""

    capacities: Floats
    loss: float


class Round(NamedTuple):
    #: 0 is the warm-up.
    number: int
    primitives: Primitives
    solver: str
    #: The start, and then each generation.
    search: list[Step]
    #: That of the exact best responses, at the search's last capacities.
    exact_loss: float


def fit_slot(slot: Slots, settings: Settings) -> Solution:
    """The best round's primitives and capacities. They are NaN if no QP was solved."""
    try:
        best = best_round(list(rounds(slot, settings)))
    except SolverError as error:
        return Solution.of_failure(slot.reports.shape[1], len(settings.real_time.costs), str(error))
    return Solution.of_one(best.primitives, best.search[-1].capacities, best.solver)


def best_round(played: list[Round]) -> Round:
    """The full round whose exact best responses are closest to the reports."""
    return min((one for one in played if one.number), key=lambda one: one.exact_loss)


def rounds(slot: Slots, settings: Settings) -> Iterator[Round]:
    """A warm-up with a short window, and then full rounds until the fit is good enough."""
    budget = budget_of(settings)
    random = np.random.default_rng(seed_at(settings, slot.seconds[0]))
    box = capacity_box(slot_capacity(slot, settings), settings)
    capacities, low, high = (part[0] for part in box)
    load = float(slot.totals[0])
    temperature = temperature_for(settings) * load

    best_capacities, least_loss = capacities, math.inf
    stalled, failure = False, ""
    for number in range(0 if budget.generations else 1, budget.rounds + 1):
        horizon = settings.horizon if number else settings.search.warm_up_horizon
        if stalled:
            steps = RESTART_STEP * random.standard_normal(len(low))
            capacities = np.clip(best_capacities * np.exp(steps), low, high)

        # The inner level: the primitives at these capacities.
        try:
            qp = InnerQP(slot, settings, capacities, horizon)
            primitives, solver = qp._optimum(settings.solvers)
        except SolverError as error:
            stalled, failure = number > 0, str(error)
            continue

        # The outer level: the capacities under these primitives.
        loss = response_loss(slot, settings, horizon, primitives)
        soft_loss = partial(loss, temperature)
        search = cma_es(soft_loss, capacities, (low, high), budget, (GOOD_MISS * load) ** 2, random)
        capacities = search[-1].capacities
        exact_loss = loss(0.0, capacities)
        yield Round(number, primitives, solver, search, exact_loss)

        if number:
            stalled = exact_loss > STALLED * least_loss
            if exact_loss < least_loss:
                best_capacities, least_loss = capacities, exact_loss
            if least_loss < budget.good_enough_loss:
                return
    if least_loss == math.inf:
        raise SolverError(failure)


def cma_es(
    loss: Callable[[Floats], float],
    start: Floats,
    box: tuple[Floats, Floats],
    budget: Budget,
    good_loss: float,
    random: np.random.Generator,
) -> list[Step]:
    """Minimise the loss over the capacities' logarithms, with Hansen's `cma` package."""
    history = [Step(start, loss(start))]
    if not budget.generations:
        return history
    # cma fails in one dimension, so a lone capacity gets a second axis that the loss ignores.
    axes = max(len(start), 2)
    origin, lower, upper = (np.resize(np.log(part), axes) for part in (start, *box))
    strategy = cma_strategy(origin, FIRST_STEP, (lower, upper), budget.population, random)
    while len(history) <= budget.generations and history[-1].loss > good_loss:
        points = strategy.ask()
        trials = [np.exp(point[: len(start)]) for point in points]
        losses = [loss(capacities) for capacities in trials]
        strategy.tell(points, losses)
        tried = map(Step, trials, losses)
        history.append(min(history[-1], *tried, key=lambda one: one.loss))
    return history


def cma_strategy(
    start: Floats,
    step: float,
    box: tuple[Floats, Floats],
    population: int,
    random: np.random.Generator,
    **options: float,
) -> Any:
    """A `cma.CMAEvolutionStrategy` that leaves numpy's generator and the working folder alone."""
    quiet = {"verbose": -9, "verb_log": 0, "signals_filename": ""}
    seeded = {"seed": math.nan, "randn": lambda *shape: random.standard_normal(shape)}
    chosen = {"bounds": list(box), "popsize": population, **quiet, **seeded, **options}
    return import_without_filters("cma").CMAEvolutionStrategy(np.clip(start, *box), step, chosen)


def budget_of(settings: Settings) -> Budget:
    """Given capacities leave nothing to search for: one QP is the whole fit."""
    search = settings.search
    if given_capacities(settings) is not None:
        return Budget(1, 0, search.population, 0.0)
    generations = math.ceil(search.evaluations / search.population)
    good_enough_loss = 0.0 if search.good_enough_mwh is None else search.good_enough_mwh**2
    return Budget(search.rounds, generations, search.population, good_enough_loss)


def slot_capacity(slots: Slots, settings: Settings) -> Floats:
    """Each slot's starting capacity u."""
    return starting_capacity(slots.recent_gaps, slots.totals, settings)
