"""Which players are owners, and whether the run's costs are right.

Each departure from a market of consumers at the run's costs must fit clearly better. A large
player's shares and the deviation of its forecasts explain much the same, so without that rule
every player would get some shares.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from truebid.calibrate.structural.panel import Panel
from truebid.calibrate.structural.parameters import Parameters, possible_shares
from truebid.calibrate.structural.refine import LocalFit, refine
from truebid.calibrate.structural.scans import Ownership, scan_capacities, scan_shares
from truebid.models.arrays import Flags, Floats
from truebid.parallel import Workers
from truebid.settings.derived import given_shares
from truebid.statistics.comparison import holm, p_of_no_better
from truebid.thresholds import (
    DEPARTURE_LEVEL,
    LEAST_GAIN_OF_COSTS,
    LEAST_GAIN_OF_OWNER,
    OWNER_LEVEL,
)

#: The most rounds of scans, and the most Gauss–Newton steps in each. Two of each usually do.
_ROUNDS, STEPS = 4, 4


class Selected(NamedTuple):
    fit: LocalFit
    #: The last scans, with their confidence sets.
    ownership: Ownership
    capacity_ends: Floats


def select(panel: Panel, start: Parameters, workers: Workers) -> Selected:
    """Fit with a set of owners, scan, and test each player again, until nothing changes.

    The owners are the players that fit clearly better with shares, after Holm's correction for
    testing them all. While the capacities or the costs still jump, the likeliest owner stays in the
    fit whatever its test says, so that it gets a fair trial. Given owners are not tested.
    """
    fit = LocalFit(panel, start, workers)
    scan = scan_shares(fit, coarse=True)
    is_given = given_shares(panel.settings, len(start.shares)) is not None
    on_trial, has_jumped = start.owners if is_given else _likeliest(scan), True
    for _ in range(_ROUNDS):
        fitted = on_trial
        fit = _fit_with(fitted, scan, fit)
        if has_jumped:
            before = fit
            fit = _with_costs_that_fit(fitted, fit)
            parameters, capacity_ends = scan_capacities(fit)
            fit = fit if parameters is fit.parameters else fit.at(parameters)
            has_jumped = fit is not before
        scan = scan_shares(fit)
        owners = start.owners if is_given else _clear_owners(scan)
        if np.array_equal(owners, fitted) and not has_jumped:
            return Selected(fit, scan, capacity_ends)
        on_trial = owners | (_likeliest(scan) & (has_jumped and not is_given))
    return Selected(_fit_with(owners & fitted, scan, fit), scan, capacity_ends)


def _clear_owners(scan: Ownership) -> Flags:
    """A λ clearly below 1 shows that the model is wrong for that player, so that shares may only
    be standing in for what it lacks. The likelihood ratio then rejects too often."""
    p_values = np.where(scan.as_owners.strategic == 1, scan.p_values, scan.robust_p_values)
    return holm(p_values, OWNER_LEVEL) & (scan.gains > LEAST_GAIN_OF_OWNER)


def _likeliest(scan: Ownership) -> Flags:
    return np.asarray(np.arange(len(scan.p_values)) == scan.p_values.argmin())


def _fit_with(owners: Flags, scan: Ownership, fit: LocalFit) -> LocalFit:
    """Least squares from the scan's best, with only these players as owners."""
    owning, consuming = scan.as_owners, scan.as_consumers
    start = replace(
        owning,
        shares=possible_shares(np.where(owners[:, None], owning.shares, 0.0), fit.panel.settings),
        strategic=np.where(owners, owning.strategic, consuming.strategic),
        deviations=np.where(owners, owning.deviations, consuming.deviations),
    )
    return refine(fit.at(start), fit.unknowns.pinned(start, owners), STEPS)


def _with_costs_that_fit(owners: Flags, fit: LocalFit) -> LocalFit:
    """Wrong costs bias all else, so the run's give way to any that fit clearly and much better."""
    if fit.unknowns.costs_free:
        return fit
    free = LocalFit(fit.panel, fit.parameters, fit.workers, costs_free=True)
    pinned = free.unknowns.pinned(fit.parameters, owners)
    needed = LEAST_GAIN_OF_COSTS * fit.explained
    # The linear approximation sees about a third of the gain, and spares most markets the steps.
    with_costs = pinned.copy()
    with_costs[free.unknowns.repricing] = True
    if free.predicted_gain(pinned) - free.predicted_gain(with_costs) < needed / 3:
        return fit
    free = refine(free, pinned, 2 * STEPS)
    new, old = fit.weekly_losses(free.residuals), fit.weekly_losses(fit.residuals)
    is_better = p_of_no_better(new, old) < DEPARTURE_LEVEL and old.sum() - new.sum() > needed
    return free if is_better else fit
