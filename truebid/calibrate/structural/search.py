"""The search over the whole range of capacities, with each player as a mixture of a few types.

Given the capacities, the types' weights are a convex QP. CMA-ES moves the capacities.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from truebid.calibrate.structural.expectations import Theory, expected_withholding
from truebid.calibrate.structural.panel import Panel, precision
from truebid.calibrate.structural.qp import Limits, minimise
from truebid.imports import import_without_filters
from truebid.models.arrays import Floats, floats
from truebid.observed.capacities import given_capacities
from truebid.parallel import Workers
from truebid.settings import Settings

#: A capacity lies between these multiples of the gap's deviation, and the search starts in between.
CAPACITIES, FIRST_CAPACITY = (0.05, 5.0), 0.6
SPREADS, _FIRST_SPREAD = (0.7, 12.0), 2.0
_FORECASTS, _MOST_SLOTS = 8, 2200
_STEP, _POPULATION, _GENERATIONS = 0.5, 10, 14
#: After so many generations, only the better kind of window goes on.
_RACE = 4


@dataclass(frozen=True, eq=False)
class Point:
    """A market of strategic players."""

    window: str
    capacities: Floats
    #: (players, units less the backstop).
    shares: Floats
    #: λ: how much of its best response's withholding each player shows.
    strategic: Floats
    spreads: Floats
    foresight: float
    pull: float
    repricing: Floats

    def theory(self) -> Theory:
        types, spreads = self.shares[:, None], self.spreads[:, None]
        return Theory(
            self.window, self.capacities, types, spreads, self.foresight, self.pull, self.repricing
        )


def search(panel: Panel, workers: Workers, attempt: int = 0) -> Point:
    *_, last = search_steps(panel, workers, attempt)
    return last


def search_steps(panel: Panel, workers: Workers, attempt: int = 0) -> Iterator[Point]:
    """The best point so far: at the start, and after each generation."""
    settings, panel = panel.settings.replace(seed=panel.settings.seed + attempt), _thinned(panel)
    races = [_Race(panel, window, settings) for window in panel.windows]
    for generation in range(_GENERATIONS):
        yield min(races, key=lambda race: race.least).best
        if generation == _RACE:
            races = [min(races, key=lambda race: race.least)]
        asked = [(race, race.strategy.ask()) for race in races]
        tasks = [(race, place) for race, places in asked for place in places]
        results = iter(workers.map(_Race.evaluate, tasks))
        for race, places in asked:
            race.tell(places, [next(results) for _ in places])
    yield min(races, key=lambda race: race.least).best


def types_of(settings: Settings) -> Floats:
    """No shares; half or all of one unit; and half each of two neighbours."""
    whole = np.eye(len(settings.real_time.costs) - 1)
    none = np.zeros((1, len(whole)))
    if settings.ownership == "none":
        return none
    return np.vstack([none, whole / 2, whole, (whole[1:] + whole[:-1]) / 2])


def type_weights(panel: Panel, theory: Theory, withheld: Floats) -> tuple[Floats, float]:
    """The inner QP: θ as (players, types), and its value."""
    players, kinds, units = theory.types.shape
    columns = panel.unexplained(withheld).reshape(len(panel), -1)
    weights, owner = precision(panel.outcomes), np.arange(players).repeat(kinds)
    gram = (columns.T @ columns) * weights[owner][:, owner]
    slopes = -np.einsum("nc,nc->c", columns, (panel.outcomes @ weights)[:, owner])
    # Weights are positive, nobody withholds more than its best response, and no unit is oversold.
    rows = [-np.eye(len(owner)), owner == np.arange(players)[:, None]]
    most = [np.zeros(len(owner)), np.ones(players)]
    if panel.settings.ownership == "exclusive":
        rows.append(theory.types.reshape(len(owner), units).T)
        most.append(np.ones(units))
    limits = Limits(np.vstack(rows), np.concatenate(most))
    theta = np.maximum(minimise(gram, slopes, limits, panel.settings.backend), 0.0)
    return theta.reshape(players, kinds), float(theta @ gram @ theta - 2 * slopes @ theta)


class _Race:
    """CMA-ES for one kind of window, on foresight, pull and the logs of capacities and spread."""

    def __init__(self, panel: Panel, window: str, settings: Settings) -> None:
        self.panel, self.window, self.given = panel, window, given_capacities(settings)
        players, types = panel.shares.shape[1], types_of(settings)
        self.types = np.tile(types, (players, 1, 1))
        free = types.shape[1] if self.given is None else 0
        scale = panel.gap_deviation
        start, low, high = (
            [*np.full(free, math.log(size * scale)), math.log(spread), part, part]
            for size, spread, part in zip(
                (FIRST_CAPACITY, *CAPACITIES), (_FIRST_SPREAD, *SPREADS), (0.5, 0, 1), strict=True
            )
        )
        random = np.random.default_rng(settings.seed)
        options = {
            "bounds": [low, high],
            "maxstd": math.inf,
            "popsize": _POPULATION,
            "seed": math.nan,
            "randn": lambda *shape: random.standard_normal(shape),
            "verbose": -9,
            "verb_log": 0,
            "signals_filename": "",
        }
        self.strategy = import_without_filters("cma").CMAEvolutionStrategy(start, _STEP, options)
        self.least, self.best = self.evaluate(floats(start))

    def evaluate(self, place: Floats) -> tuple[float, Point]:
        *sizes, spread, foresight, pull = place
        capacities = np.exp(sizes) if self.given is None else self.given
        spreads = np.full(len(self.types), math.exp(spread))
        as_given = np.zeros(len(capacities) + 1)
        theory = Theory(
            self.window, capacities, self.types, spreads[:, None], foresight, pull, as_given
        )
        withheld = expected_withholding(self.panel, theory, _FORECASTS)
        theta, value = type_weights(self.panel, theory, withheld)
        strategic = theta.sum(axis=1)
        shares = np.einsum("pk,pku->pu", theta, self.types) / np.maximum(strategic, 1e-3)[:, None]
        if self.panel.settings.ownership == "exclusive":
            shares /= np.maximum(shares.sum(axis=0), 1.0)
        return value, Point(
            self.window,
            capacities,
            shares,
            strategic.clip(0, 1),
            spreads,
            foresight,
            pull,
            as_given,
        )

    def tell(self, places: Any, results: list[tuple[float, Point]]) -> None:
        self.strategy.tell(places, [value for value, _ in results])
        self.least, self.best = min([(self.least, self.best), *results], key=lambda one: one[0])


def _thinned(panel: Panel) -> Panel:
    """Evenly spread clock hours, or else days. Neighbouring hours tell much the same."""
    hours = np.unique(panel.slots.clock_hours)
    count = min(max(_MOST_SLOTS * len(hours) // len(panel), 6), len(hours))
    kept = hours[np.arange(count) * len(hours) // count]
    rows = np.isin(panel.slots.clock_hours, kept)
    every = -(-int(rows.sum()) // (2 * _MOST_SLOTS))
    return panel[rows & (panel.slots.days % every == 0)]
