"""The estimate of demands, corrected by whatever hourly meters and meter totals there are.

Arrays are (hours, players) unless they are one player's. There are three steps. A player's own
meters refit its passing errors. Meters and totals then observe its lasting error. Last, the demands
are made to add up to each hour's load and to each period's totals.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from truebid.calibrate.priors.history import DemandEstimate, ShareComponents, adding_up
from truebid.calibrate.priors.lasting import Observation, lasting_errors
from truebid.models.arrays import Flags, Floats, floats
from truebid.observed.hours import Hours
from truebid.observed.totals import Total
from truebid.statistics.blocks import weeks_of
from truebid.statistics.regression import LeastSquares, cross_validated_residuals

#: What was learnt on other markets weighs as much as this many hours of a player's own meters.
_PRIOR_HOURS = 72
#: Errors that pass are alike for about this many hours.
_ALIKE_HOURS = 24
#: A total moves only unmetered hours, and only if they hold this part of its period's load.
_LEAST_FREE = 0.2
#: Matching the totals and the loads in turn has converged after so many passes.
_PASSES = 5


def corrected(
    estimate: DemandEstimate,
    components: ShareComponents,
    hours: Hours,
    meters: Floats,
    totals: Sequence[Total],
) -> DemandEstimate:
    """`meters` is NaN where there is none. Where there is one, it is the demand, with no margin."""
    is_metered, load = np.isfinite(meters), hours.totals[:, None]
    # Meters may leave out losses, so a full set of them counts as shares, as totals do.
    sums = meters.sum(axis=1, keepdims=True)
    metered = meters * np.divide(load, sums, out=np.ones(load.shape), where=sums > 0)

    demands, passing = estimate.demands.copy(), estimate.passing.copy()
    for i in np.flatnonzero(is_metered.any(axis=0)).tolist():
        demands[:, i], passing[:, i] = _refitted(estimate, components, hours, metered[:, i], i)

    energies = [one.energies(hours, np.where(is_metered, metered, demands)) for one in totals]
    variance_left = np.ones(demands.shape)
    for i in range(demands.shape[1]):
        residuals = metered[:, i] - demands[:, i]
        observations = _metered_weeks(hours, residuals, passing[:, i], estimate.lasting[:, i])
        for total, energy in zip(totals, energies, strict=True):
            if np.isfinite(energy[i]):
                residual = energy[i] - demands[total.rows, i].sum()
                observations.append(Observation(total.rows, residual / load[total.rows].sum()))
        errors, variance_left[:, i] = lasting_errors(hours, observations)
        demands[:, i] += errors * hours.totals
    lasting = estimate.lasting * np.sqrt(_with_unknown_level(variance_left, estimate, totals))

    # What one player is known to take, the others cannot: the less sure bear more of the rest.
    parts = _parts_of_rest(np.where(is_metered, 0.0, np.hypot(passing, lasting)), hours, is_metered)
    demands = _balanced(np.where(is_metered, metered, demands), load, parts)
    for _ in range(_PASSES if totals else 0):
        demands = _balanced(_shifted(demands, hours, is_metered, totals, energies), load, parts)

    # Knowing the sum takes its part off each player's variance. The learnt margins had some of
    # that.
    parts_before = _parts_of_rest(estimate.margins, hours, np.zeros(meters.shape, dtype=bool))
    kept = np.clip((1 - parts) / np.maximum(1 - parts_before, 1e-9), 0, 1)
    narrowing = np.where(is_metered, 0.0, np.sqrt(kept))
    demands = np.where(is_metered, meters, adding_up(demands, load))
    return DemandEstimate(demands, passing * narrowing, lasting * narrowing)


def _refitted(
    estimate: DemandEstimate, components: ShareComponents, hours: Hours, meters: Floats, player: int
) -> tuple[Floats, Floats]:
    """One player's demands and passing margins, after a ridge regression on its own meters.

    The outcome is (meter − estimate)/load. The regressors are its three fast components, the gap
    and three harmonics of the clock hour, all standardised, with a fixed effect for each month. The
    margin is conformal: it is rescaled to hold 90% of the leave-one-week-out residuals.
    """
    rows, load = np.flatnonzero(np.isfinite(meters)), hours.totals
    angles = 2 * np.pi * hours.clock_hours[:, None] * [1, 2, 3] / 24
    fast, gap = components.components[:, player, :3], hours.unreported / load
    terms = np.column_stack([fast, gap, np.sin(angles), np.cos(angles)])
    terms = (terms - terms[rows].mean(axis=0)) / (terms.std(axis=0) + 1e-9)
    outcomes = (meters - estimate.demands[:, player]) / load

    table = pd.DataFrame(np.column_stack([terms, outcomes])[rows])
    within_months = floats(table - table.groupby(hours.months[rows]).transform("mean"))
    x, y = within_months[:, :-1], within_months[:, -1]
    demands = estimate.demands[:, player] + load * LeastSquares(x, y, _PRIOR_HOURS).predict(terms)

    residuals = cross_validated_residuals(x, y, weeks_of(hours.seconds[rows]), _PRIOR_HOURS)
    passing = estimate.passing[:, player]
    factor = np.quantile(abs(residuals) * load[rows] / passing[rows], 0.9)
    weight = len(rows) / (len(rows) + 2 * _PRIOR_HOURS)
    return demands, passing * (weight * factor + 1 - weight)


def _metered_weeks(
    hours: Hours, residuals: Floats, passing: Floats, lasting: Floats
) -> list[Observation]:
    """Each week of one player's meters observes its lasting error, blurred by the passing ones."""
    metered = np.flatnonzero(np.isfinite(residuals))
    weeks, observations = weeks_of(hours.seconds)[metered], []
    for week in np.unique(weeks):
        rows = metered[weeks == week]
        noise = np.mean(passing[rows] ** 2) / np.mean(lasting[rows] ** 2)
        residual = residuals[rows].sum() / hours.totals[rows].sum()
        observations.append(Observation(rows, residual, noise / max(len(rows) / _ALIKE_HOURS, 1)))
    return observations


def _with_unknown_level(left: Floats, estimate: DemandEstimate, totals: Sequence[Total]) -> Floats:
    """Totals that are only in proportion leave their players the error of those who lack one."""
    left = left.copy()
    for one in totals:
        given = np.isfinite(one.shares)
        if one.in_proportion:
            lasting = estimate.lasting[one.rows]
            unknown = (lasting**2 * left[one.rows])[:, ~given].sum(axis=1, keepdims=True)
            added = unknown * np.nan_to_num(one.shares) ** 2 / lasting**2
            left[one.rows] = np.minimum(left[one.rows] + added, 1.0)
    return left


def _parts_of_rest(margins: Floats, hours: Hours, is_metered: Flags) -> Floats:
    """Each player's part of what the demands leave of the load, in proportion to its variance."""
    variances = margins**2 + (1e-9 * hours.totals[:, None]) ** 2
    variances = np.where(is_metered, 0.0, variances / np.maximum(1 - hours.sizes, 1e-9))
    return floats(variances / np.maximum(variances.sum(axis=1, keepdims=True), 1e-300))


def _balanced(demands: Floats, load: Floats, parts: Floats) -> Floats:
    positive = np.maximum(demands, 0.0)
    return floats(positive + parts * (load - positive.sum(axis=1, keepdims=True)))


def _shifted(
    demands: Floats,
    hours: Hours,
    is_metered: Flags,
    totals: Sequence[Total],
    energies: list[Floats],
) -> Floats:
    """Each period's demands moved, in proportion to the load, until they add up to its totals."""
    demands = demands.copy()
    for total, energy in zip(totals, energies, strict=True):
        load = hours.totals[total.rows, None]
        free = np.where(is_metered[total.rows], 0.0, load)
        residuals = np.nan_to_num(energy - demands[total.rows].sum(axis=0))
        room = free.sum(axis=0)
        room = np.where(room > _LEAST_FREE * load.sum(), room, np.inf)
        demands[total.rows] += free * residuals / room
    return demands
