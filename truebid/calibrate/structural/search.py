"""The search over the whole range of capacities, with each player as a mixture of a few types.

Given the capacities, the types' weights are a convex QP. Its value has many local minima in the
capacities, so an even scan of them comes first, and CMA-ES starts from the scan's best.
"""

import math
from dataclasses import dataclass

import numpy as np

from truebid.calibrate.structural.expectations import Theory, expected_withholding
from truebid.calibrate.structural.panel import Panel, precision
from truebid.calibrate.structural.qp import Limits, minimise
from truebid.imports import import_without_filters
from truebid.models.arrays import Floats, floats
from truebid.observed.capacities import given_capacities
from truebid.parallel import Workers
from truebid.settings import Settings
from truebid.thresholds import VERDICT_SEED

#: A capacity lies between these multiples of the gap's deviation. The second is a typical one.
CAPACITIES, TYPICAL_CAPACITY = (0.05, 5.0), 0.6
SPREADS, _FIRST_SPREAD = (0.7, 12.0), 1.2
#: The scan tries so many sets of capacities, each between these multiples of the gap's root mean
#: square. An edge far beyond all gaps, or one that nearly all pass, leaves little trace.
_SCAN_POINTS, _SCAN_RANGE = 40, (0.2, 1.2)
#: A stack of fewer units than this is scanned as far in all, and so further for each unit.
_SCANNED_UNITS = 3
_FORECASTS = 12
#: The deviation of a type's weight under the prior, that all are equally strategic consumers. With
#: free weights, a weak signal loses to whichever capacities happen to fit the noise.
_PRIOR_DEVIATION = 0.15
#: The search takes about this many reports, and at most this many slots.
_MOST_REPORTS, _MOST_SLOTS = 6600, 2200
_STEP, _POPULATION, _GENERATIONS = 0.25, 8, 4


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
    """The market that fits best. Each attempt scans other capacities."""
    panel, types = _thinned(panel), types_of(panel.settings)
    # Mixtures of a consumer and the owners of whole cheap units are enough to compare capacities.
    few = types[(types[:, 2:] == 0).all(axis=1) & (types % 1 == 0).all(axis=1)]
    habits = [_FIRST_SPREAD, 0.5, 0.5]
    trials = [
        (panel, window, few, capacities, *habits)
        for window in panel.windows
        for capacities in _scanned_capacities(panel, attempt)
    ]
    _, start = min(workers.map(_fit_types, trials), key=lambda one: one[0])
    return _evolve(panel, start, workers, attempt)


def _scanned_capacities(panel: Panel, attempt: int) -> Floats:
    """A Halton sequence, which fills the range evenly and needs no random numbers."""
    from scipy.stats import qmc

    if (given := given_capacities(panel.settings)) is not None:
        return given[None]
    units = len(panel.settings.real_time.costs) - 1
    sequence = qmc.Halton(units, scramble=False).fast_forward(1 + attempt * _SCAN_POINTS)
    size = math.hypot(panel.gap_deviation, max(panel.slots.gaps.mean(), 0.0))
    low, high = _SCAN_RANGE
    high *= max(_SCANNED_UNITS / units, 1.0)
    capacities = size * low * (high / low) ** sequence.random(_SCAN_POINTS)
    return floats(capacities.clip(*np.multiply(CAPACITIES, panel.gap_deviation)))


def _evolve(panel: Panel, start: Point, workers: Workers, attempt: int) -> Point:
    """CMA-ES on the logarithms of the capacities and of the spread, on foresight, and on pull."""
    types, given = types_of(panel.settings), given_capacities(panel.settings)
    free = start.capacities if given is None else np.empty(0)
    sizes = np.outer(np.multiply(CAPACITIES, panel.gap_deviation), np.ones(len(free)))
    low, high = np.column_stack([np.log(sizes), np.log(SPREADS), [0, 1], [0, 1]])
    first = floats([*np.log(free), math.log(_FIRST_SPREAD), start.foresight, start.pull])

    def fit(place: Floats) -> tuple[float, Point]:
        *logarithms, spread, foresight, pull = place
        capacities = np.exp(logarithms) if given is None else given
        return _fit_types(panel, start.window, types, capacities, math.exp(spread), foresight, pull)

    random = np.random.default_rng(VERDICT_SEED + attempt)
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
    strategy = import_without_filters("cma").CMAEvolutionStrategy(
        first.clip(low, high), _STEP, options
    )
    fits = [fit(first)]
    for _ in range(_GENERATIONS):
        places = strategy.ask()
        fits += workers.map(fit, [(place,) for place in places])
        strategy.tell(places, [value for value, _ in fits[-len(places) :]])
    return min(fits, key=lambda one: one[0])[1]


def types_of(settings: Settings) -> Floats:
    """No shares; half or all of one unit; and half each of two neighbours."""
    whole = np.eye(len(settings.real_time.costs) - 1)
    none = np.zeros((1, len(whole)))
    if settings.ownership == "none":
        return none
    return np.vstack([none, whole / 2, whole, (whole[1:] + whole[:-1]) / 2])


def type_weights(panel: Panel, theory: Theory, withheld: Floats) -> tuple[Floats, float]:
    """The inner QP, a ridge regression on the types: θ as (players, types), and its value."""
    players, kinds, units = theory.types.shape
    columns = panel.unexplained(withheld).reshape(len(panel), -1)
    weights, owner = precision(panel.outcomes), np.arange(players).repeat(kinds)
    gram = (columns.T @ columns) * weights[owner][:, owner]
    slopes = -np.einsum("nc,nc->c", columns, (panel.outcomes @ weights)[:, owner])
    consumers = np.arange(len(owner)) % kinds == 0
    gram += (np.eye(len(owner)) - np.outer(consumers, consumers) / players) / _PRIOR_DEVIATION**2
    # Weights are positive, nobody withholds more than its best response, and no unit is oversold.
    rows = [-np.eye(len(owner)), owner == np.arange(players)[:, None]]
    most = [np.zeros(len(owner)), np.ones(players)]
    if panel.settings.ownership == "exclusive":
        rows.append(theory.types.reshape(len(owner), units).T)
        most.append(np.ones(units))
    limits = Limits(np.vstack(rows), np.concatenate(most))
    theta = np.maximum(minimise(gram, slopes, limits, panel.settings), 0.0)
    return theta.reshape(players, kinds), float(theta @ gram @ theta - 2 * slopes @ theta)


def _fit_types(
    panel: Panel,
    window: str,
    types: Floats,
    capacities: Floats,
    spread: float,
    foresight: float,
    pull: float,
) -> tuple[float, Point]:
    """The inner QP's value, and the market that its weights describe."""
    players = panel.shares.shape[1]
    types, spreads = np.tile(types, (players, 1, 1)), np.full(players, spread)
    as_given = np.zeros(len(capacities) + 1)
    theory = Theory(window, capacities, types, spreads[:, None], foresight, pull, as_given)
    theta, value = type_weights(panel, theory, expected_withholding(panel, theory, _FORECASTS))
    strategic = theta.sum(axis=1)
    shares = np.einsum("pk,pku->pu", theta, types) / np.maximum(strategic, 1e-3)[:, None]
    if panel.settings.ownership == "exclusive":
        shares /= np.maximum(shares.sum(axis=0), 1.0)
    strategic = strategic.clip(0, 1)
    return value, Point(window, capacities, shares, strategic, spreads, foresight, pull, as_given)


def _thinned(panel: Panel) -> Panel:
    """Evenly spread clock hours, or else days. Neighbouring hours tell much the same."""
    hours = np.unique(panel.slots.clock_hours)
    slots = min(_MOST_REPORTS // panel.shares.shape[1], _MOST_SLOTS)
    count = min(max(slots * len(hours) // len(panel), 6), len(hours))
    kept = hours[np.arange(count) * len(hours) // count]
    rows = np.isin(panel.slots.clock_hours, kept)
    every = -(-int(rows.sum()) // (2 * _MOST_SLOTS))
    return panel[rows & (panel.slots.days % every == 0)]
