"""Which players are owners, which are only partly strategic, and whether the costs are right.

Each departure from a market of fully strategic consumers must clearly lower the sum of squares.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from truebid.calibrate.structural.panel import Panel
from truebid.calibrate.structural.refine import Linearised, refine
from truebid.calibrate.structural.scans import Ownership, scan_capacities, scan_shares
from truebid.calibrate.structural.search import Point
from truebid.models.arrays import Flags, Floats
from truebid.parallel import Workers
from truebid.thresholds import OWNER_GAIN

#: Other costs than the run's must take this part of the signal off the sum of squares.
_MISPRICED = 0.05
_ROUNDS, _STEPS = 4, 4


class Selected(NamedTuple):
    linear: Linearised
    #: What the last scans found to fit nearly as well.
    ownership: Ownership
    capacity_ends: Floats


def select(panel: Panel, start: Point, workers: Workers) -> Selected:
    linear = Linearised(panel, start, workers, costs_free=False)
    scan = scan_shares(linear, coarse=True)
    # The likeliest owner gets a fair trial, with all else fitted to it.
    owners = scan.gains == scan.gains.max()
    jumped = True
    for _ in range(_ROUNDS):
        linear = _fit_with(owners, scan, linear)
        if jumped:
            priced = _with_costs_that_fit(owners, linear)
            point, capacity_ends = scan_capacities(priced)
            moved = not np.array_equal(point.capacities, priced.point.capacities)
            jumped = moved or priced is not linear
            linear = priced.at(point) if moved else priced
        scan = scan_shares(linear)
        # A large player's shares and the spread of its forecasts explain much the same. So every
        # player is a consumer unless shares clearly gain.
        supported = scan.gains > 1
        if np.array_equal(supported, owners) and not jumped:
            break
        fitted, owners = owners, supported | (jumped & (scan.gains == scan.gains.max()))
    else:
        linear = _fit_with(supported & fitted, scan, linear)
    return Selected(linear, scan, capacity_ends)


def _fit_with(owners: Flags, scan: Ownership, linear: Linearised) -> Linearised:
    owning, consuming = scan.as_owners, scan.as_consumers
    shares = np.where(owners[:, None], owning.shares, 0.0)
    if linear.panel.settings.ownership == "exclusive":
        shares /= np.maximum(shares.sum(axis=0), 1.0)
    start = replace(
        owning,
        shares=shares,
        strategic=np.where(owners, owning.strategic, consuming.strategic),
        spreads=np.where(owners, owning.spreads, consuming.spreads),
    )
    linear = linear.at(start)
    return refine(linear, _pinned(owners, linear), _STEPS)


def _pinned(owners: Flags, linear: Linearised) -> Flags:
    """The consumers' shares, and each λ that is 1, as in the paper."""
    pinned = np.zeros(len(linear.values), dtype=bool)
    linear.by_player(pinned)[~owners, : linear.units] = True
    linear.by_player(pinned)[linear.point.strategic == 1, -1] = True
    return pinned


def _with_costs_that_fit(owners: Flags, linear: Linearised) -> Linearised:
    """Wrong costs bias all else, so the run's give way to any that fit clearly better."""
    if linear.costs_free:
        return linear
    free = Linearised(linear.panel, linear.point, linear.workers, costs_free=True)
    pinned, needed = _pinned(owners, free), OWNER_GAIN + _MISPRICED * linear.signal
    # The linear regression sees about a third of the gain, and spares most markets the steps.
    with_costs = pinned.copy()
    with_costs[free.common - len(free.repricing) : free.common] = True
    hoped = free.hoped_gain(pinned) - free.hoped_gain(with_costs)
    if hoped < needed / 3:
        return linear
    free = refine(free, pinned, 2 * _STEPS)
    gain = linear.squares(linear.residuals) - linear.squares(free.residuals)
    return free if gain > needed else linear
