"""A rough fit over the whole range of capacities, with each player as a mixture of a few types.

Given the capacities, the types' weights are a convex QP. Its value has many local minima in the
capacities, so an even scan of them comes first, and CMA-ES starts from the scan's best.
"""

import math
from dataclasses import replace

import numpy as np

from truebid.calibrate.outer_search import cma_strategy
from truebid.calibrate.structural.expectations import Types, withholding_of_types
from truebid.calibrate.structural.panel import Panel
from truebid.calibrate.structural.parameters import (
    CAPACITY_RANGE,
    DEVIATION_RANGE,
    Parameters,
    possible_shares,
    types_of,
)
from truebid.calibrate.structural.qp import Limits, minimise
from truebid.calibrate.structural.whitening import precision
from truebid.models.arrays import Floats, floats
from truebid.observed.capacities import given_capacities
from truebid.parallel import Workers
from truebid.thresholds import VERDICT_SEED

#: The scan tries so many sets of capacities, each between these multiples of the gap's root mean
#: square. An edge far beyond all gaps, or one that nearly all pass, leaves little trace.
_SCAN_POINTS, _SCAN_RANGE = 40, (0.2, 1.2)
#: A stack of fewer units than this is scanned as far in all, and so further for each unit.
_SCANNED_UNITS = 3
#: The standard deviation of a type's weight under the prior, that all are equally strategic
#: consumers. With free weights, a weak signal loses to whichever capacities fit the noise.
_PRIOR_DEVIATION = 0.15
#: These only set the search's effort, since least squares goes on from its result: the quantiles of
#: a forecast; the most reports and slots; and CMA-ES's first step, population and generations.
_QUANTILES = 12
_MOST_REPORTS, _MOST_SLOTS = 6600, 2200
_STEP, _POPULATION, _GENERATIONS = 0.25, 8, 4
#: A quick search first tries every scanned point on one clock hour in four, and goes on with the
#: ten best. It also takes half of the generations, and only the few types of the scan.
_QUICK_PART = 4
#: The QP's time grows with the cube of its number of weights. Beyond this many, which takes some
#: forty players, the search keeps to the few types of its scan.
_MOST_WEIGHTS = 400


def search(panel: Panel, workers: Workers, attempt: int = 0, *, quick: bool = False) -> Parameters:
    """The market that fits best. Each attempt scans other capacities."""
    panel, types = _thinned(panel), types_of(panel.settings, panel.reports.shape[1])
    # Mixtures of a consumer and the owners of whole cheap units are enough to compare capacities.
    is_plain = (types[0, :, 2:] == 0).all(axis=1) & (types[0] % 1 == 0).all(axis=1)
    few = types[:, is_plain] if len(is_plain) > 1 else types
    starts = [
        _start(panel, window, capacities)
        for window in panel.windows
        for capacities in _scanned_capacities(panel, attempt)
    ]
    hours = np.unique(panel.slots.clock_hours)
    if quick and len(hours) >= _QUICK_PART:
        part = panel[np.isin(panel.slots.clock_hours, hours[::_QUICK_PART])]
        values = [value for value, _ in workers.map(fit_types, [(part, s, few) for s in starts])]
        starts = [starts[n] for n in np.argsort(values)[: _SCAN_POINTS // _QUICK_PART]]
    fits = workers.map(fit_types, [(panel, start, few) for start in starts])
    _, best = min(fits, key=lambda one: one[0])
    types = few if quick or types.shape[0] * types.shape[1] > _MOST_WEIGHTS else types
    return _evolve(
        panel, best, types, workers, attempt, _GENERATIONS // 2 if quick else _GENERATIONS
    )


def _start(panel: Panel, window: str, capacities: Floats) -> Parameters:
    """Forecasts vary a little more than reports, and φ and π are in the middle of their ranges."""
    players, units = panel.reports.shape[1], len(capacities)
    return Parameters(
        window,
        capacities,
        shares=np.zeros((players, units)),
        strategic=np.ones(players),
        deviations=np.full(players, 1.2),
        foresight=0.5,
        day_weight=0.5,
        repricing=np.zeros(units + 1),
    )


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
    return floats(capacities.clip(*np.multiply(CAPACITY_RANGE, panel.gap_deviation)))


def _evolve(
    panel: Panel, start: Parameters, types: Floats, workers: Workers, attempt: int, generations: int
) -> Parameters:
    """CMA-ES on the logarithms of the capacities and of one σ for all players, and on φ and π."""
    given = given_capacities(panel.settings)
    free = start.capacities if given is None else np.empty(0)
    sizes = np.outer(np.multiply(CAPACITY_RANGE, panel.gap_deviation), np.ones(len(free)))
    low, high = np.column_stack([np.log(sizes), np.log(DEVIATION_RANGE), [0, 1], [0, 1]])
    first = floats([*np.log([*free, start.deviations[0]]), start.foresight, start.day_weight])

    def fit(place: Floats) -> tuple[float, Parameters]:
        *capacities, deviation, foresight, day_weight = place
        trial = replace(
            start,
            capacities=np.exp(capacities) if given is None else given,
            deviations=np.full(len(start.deviations), math.exp(deviation)),
            foresight=foresight,
            day_weight=day_weight,
        )
        return fit_types(panel, trial, types)

    random = np.random.default_rng(VERDICT_SEED + attempt)
    strategy = cma_strategy(first, _STEP, (low, high), _POPULATION, random, maxstd=math.inf)
    fits = [fit(first)]
    for _ in range(generations):
        places = strategy.ask()
        fits += workers.map(fit, [(place,) for place in places])
        strategy.tell(places, [value for value, _ in fits[-len(places) :]])
    return min(fits, key=lambda one: one[0])[1]


def fit_types(panel: Panel, trial: Parameters, types: Floats) -> tuple[float, Parameters]:
    """The QP's value, and the trial with the shares and the λ that the types' weights describe."""
    mixed = Types.of(types, trial.deviations)
    withheld = withholding_of_types(panel, trial, mixed, _QUANTILES)
    weights, value = type_weights(panel, types, withheld)
    strategic = weights.sum(axis=1)
    mean_shares = np.einsum("pk,pku->pu", weights, types) / np.maximum(strategic, 1e-3)[:, None]
    shares = possible_shares(mean_shares, panel.settings)
    return value, replace(trial, shares=shares, strategic=strategic.clip(0, 1))


def type_weights(panel: Panel, types: Floats, withheld: Floats) -> tuple[Floats, float]:
    """The weights θ, as (players, types), of a constrained ridge regression; and its value.

    With `withheld` h as (slots, players, types), it minimises Σ_t e_t'We_t + ridge, where
    e_it = y_it + Σ_k θ_ik·h_ikt after the controls are taken out. The value leaves out Σ y'Wy.
    """
    _, players, kinds = withheld.shape
    columns = panel.residualize(withheld).reshape(len(panel), -1)
    weights, owner = precision(panel.outcomes), np.arange(players).repeat(kinds)
    gram = (columns.T @ columns) * weights[owner][:, owner]
    slopes = -np.einsum("nc,nc->c", columns, (panel.outcomes @ weights)[:, owner])
    consumers = np.arange(len(owner)) % kinds == 0
    gram += (np.eye(len(owner)) - np.outer(consumers, consumers) / players) / _PRIOR_DEVIATION**2
    # Weights are positive, nobody withholds more than its best response, and no unit is oversold.
    rows = [-np.eye(len(owner)), owner == np.arange(players)[:, None]]
    most = [np.zeros(len(owner)), np.ones(players)]
    if panel.settings.ownership == "exclusive":
        rows.append(types.reshape(len(owner), -1).T)
        most.append(np.ones(types.shape[-1]))
    limits = Limits(np.vstack(rows), np.concatenate(most))
    theta = np.maximum(minimise(gram, slopes, limits, panel.settings), 0.0)
    return theta.reshape(players, kinds), float(theta @ gram @ theta - 2 * slopes @ theta)


def _thinned(panel: Panel) -> Panel:
    """Evenly spread clock hours, or else days. Neighbouring hours tell much the same."""
    hours = np.unique(panel.slots.clock_hours)
    slots = min(_MOST_REPORTS // panel.reports.shape[1], _MOST_SLOTS)
    count = min(max(slots * len(hours) // len(panel), 6), len(hours))
    kept = hours[np.arange(count) * len(hours) // count]
    rows = np.isin(panel.slots.clock_hours, kept)
    every = math.ceil(rows.sum() / (2 * _MOST_SLOTS))
    return panel[rows & (panel.slots.days % every == 0)]
