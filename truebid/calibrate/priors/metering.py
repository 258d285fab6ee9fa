"""A guess of the demands, corrected by whatever hourly meters and meter totals there are."""

from collections.abc import Sequence

import numpy as np

from truebid.calibrate.priors.lasting import Observation, lasting_errors
from truebid.calibrate.priors.moves import Guess, Moves, adding_up
from truebid.models.arrays import Flags, Floats, Ints, floats
from truebid.observed.hours import Hours
from truebid.observed.totals import Total
from truebid.statistics.intervals import weeks_of

#: What was learnt on other markets weighs as much as this many hours of a player's own meters.
_PRIOR_HOURS = 72
#: Errors that pass are alike for about this many hours.
_ALIKE_HOURS = 24
#: A total moves only unmetered hours, and only if they hold this part of its period's load.
_LEAST_FREE = 0.2


def corrected(
    guess: Guess, moves: Moves, hours: Hours, meters: Floats, totals: Sequence[Total]
) -> Guess:
    """`meters` is NaN where there is none. Where there is one, it is the demand, with no margin."""
    known, load = np.isfinite(meters), hours.totals[:, None]
    # Meters may leave out losses, so a full set of them counts as shares, as totals do.
    sums = meters.sum(axis=1, keepdims=True)
    targets = meters * np.divide(load, sums, out=np.ones(load.shape), where=sums > 0)
    demands, passing = guess.demands.copy(), guess.passing.copy()
    for i in np.flatnonzero(known.any(axis=0)).tolist():
        demands[:, i], passing[:, i] = _taught(guess, moves, hours, targets[:, i], i)

    left = np.ones(demands.shape)
    wanted = [one.energies(hours, np.where(known, targets, demands)) for one in totals]
    for i in range(demands.shape[1]):
        observations = _weeks(hours, targets[:, i] - demands[:, i], passing[:, i], guess, i)
        for one, energies in zip(totals, wanted, strict=True):
            if np.isfinite(energies[i]):
                lack = (energies[i] - demands[one.rows, i].sum()) / load[one.rows].sum()
                observations.append(Observation(one.rows, lack))
        lacking, left[:, i] = lasting_errors(hours, observations)
        demands[:, i] += lacking * hours.totals

    # What one player is known to take, the others cannot: the less sure bear more of the rest.
    free = np.where(known, 0.0, 1 / np.maximum(1 - hours.sizes, 1e-9))
    lasting = guess.lasting**2 * _with_unknown_level(left, guess, hours, totals)
    parts = _parts((passing**2 + lasting + (1e-9 * load) ** 2) * free)
    demands = _balanced(np.where(known, targets, demands), load, parts)
    for _ in range(5 if totals else 0):
        demands = _balanced(_shifted(demands, hours, known, totals, wanted), load, parts)
    before = _parts((guess.margins**2 + (1e-9 * load) ** 2) / np.maximum(1 - hours.sizes, 1e-9))
    shrunk = np.where(known, 0.0, np.minimum((1 - parts) / np.maximum(1 - before, 1e-9), 1).clip(0))
    demands = np.where(known, meters, adding_up(demands, load))
    return Guess(demands, passing * np.sqrt(shrunk), np.sqrt(lasting * shrunk))


def _taught(
    guess: Guess, moves: Moves, hours: Hours, meters: Floats, player: int
) -> tuple[Floats, Floats]:
    """One player's demands and passing margins, after a ridge regression on its own meters."""
    rows, load = np.flatnonzero(np.isfinite(meters)), hours.totals
    angles = 2 * np.pi * hours.clock_hours[:, None] * [1, 2, 3] / 24
    gap = hours.unreported / load
    terms = np.column_stack([moves.moves[:, player, :3], gap, np.sin(angles), np.cos(angles)])
    terms = (terms - terms[rows].mean(axis=0)) / (terms.std(axis=0) + 1e-9)
    lacking = (meters - guess.demands[:, player]) / load
    seen = _within_months(hours.months[rows], np.column_stack([terms, lacking])[rows])
    known, lacks = seen[:, :-1], seen[:, -1]
    gram, moments = known.T @ known + _PRIOR_HOURS * np.eye(terms.shape[1]), known.T @ lacks
    demands = guess.demands[:, player] + load * (terms @ np.linalg.solve(gram, moments))

    # Conformal: each week's misses, by the regression on the other weeks.
    weeks, misses = weeks_of(hours.seconds[rows]), lacks.copy()
    for week in np.unique(weeks):
        own = weeks == week
        others = gram - known[own].T @ known[own], moments - known[own].T @ lacks[own]
        misses[own] -= known[own] @ np.linalg.solve(*others)
    passing = guess.passing[:, player]
    factor = np.quantile(abs(misses) * load[rows] / passing[rows], 0.9)
    weight = len(rows) / (len(rows) + 2 * _PRIOR_HOURS)
    return demands, passing * (weight * factor + 1 - weight)


def _within_months(months: Ints, values: Floats) -> Floats:
    _, starts, counts = np.unique(months, return_index=True, return_counts=True)
    return floats(values - (np.add.reduceat(values, starts) / counts[:, None]).repeat(counts, 0))


def _weeks(
    hours: Hours, lacking: Floats, passing: Floats, guess: Guess, player: int
) -> list[Observation]:
    metered = np.flatnonzero(np.isfinite(lacking))
    weeks, observations = weeks_of(hours.seconds)[metered], []
    for week in np.unique(weeks):
        rows = metered[weeks == week]
        noise = np.mean(passing[rows] ** 2) / np.mean(guess.lasting[rows, player] ** 2)
        lack = lacking[rows].sum() / hours.totals[rows].sum()
        observations.append(Observation(rows, lack, noise / max(len(rows) / _ALIKE_HOURS, 1)))
    return observations


def _with_unknown_level(
    left: Floats, guess: Guess, hours: Hours, totals: Sequence[Total]
) -> Floats:
    """Totals that are only in proportion leave their players the error of those who lack one."""
    left = left.copy()
    for one in totals:
        given = np.isfinite(one.shares)
        if one.in_proportion:
            lasting = guess.lasting[one.rows]
            unknown = (lasting**2 * left[one.rows])[:, ~given].sum(axis=1, keepdims=True)
            added = unknown * np.nan_to_num(one.shares) ** 2 / lasting**2
            left[one.rows] = np.minimum(left[one.rows] + added, 1.0)
    return left


def _parts(variances: Floats) -> Floats:
    return floats(variances / np.maximum(variances.sum(axis=1, keepdims=True), 1e-300))


def _balanced(demands: Floats, load: Floats, parts: Floats) -> Floats:
    positive = np.maximum(demands, 0.0)
    return floats(positive + parts * (load - positive.sum(axis=1, keepdims=True)))


def _shifted(
    demands: Floats, hours: Hours, known: Flags, totals: Sequence[Total], wanted: list[Floats]
) -> Floats:
    """Each period's demands moved, in proportion to the load, until they add up to its totals."""
    demands = demands.copy()
    for one, energies in zip(totals, wanted, strict=True):
        load = hours.totals[one.rows, None]
        free = np.where(known[one.rows], 0.0, load)
        lacking = np.nan_to_num(energies - demands[one.rows].sum(axis=0))
        room = free.sum(axis=0)
        demands[one.rows] += (
            free * lacking / np.where(room > _LEAST_FREE * load.sum(), room, np.inf)
        )
    return demands
