"""Wide scans of one thing at a time, which leave the local minima that small steps cannot."""

from dataclasses import replace
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from truebid.calibrate.structural.expectations import Theory, expected_withholding
from truebid.calibrate.structural.panel import Panel
from truebid.calibrate.structural.refine import Linearised
from truebid.calibrate.structural.search import Point, types_of
from truebid.models.arrays import Flags, Floats, floats
from truebid.observed.capacities import given_capacities
from truebid.statistics.intervals import block_sums
from truebid.thresholds import OWNER_GAIN, OWNER_PART_OF_SIGNAL

_FORECASTS, _CLEAR_GAIN = 16, 8.0
#: The 90% point of χ² with two degrees of freedom.
_NEARLY_AS_WELL = 4.6
#: As multiples of the gap's deviation.
_CAPACITIES = np.geomspace(0.25, 2, 9)
_SPLITS = np.linspace(0.3, 0.7, 5)
_SPREAD_FACTORS = floats([0.75, 1, 1.33])
#: With up to this many units, shares are tried in all quarters.
_FEW_UNITS = 3


def scan_capacities(linear: Linearised) -> tuple[Point, Floats]:
    """Each capacity in turn, from the dearest, which the data tell least about.

    With the best point come the least and the most of each that fit nearly as well.
    """
    panel, point = linear.panel, linear.point
    ends = np.tile(point.capacities, (2, 1))

    def squares(capacities: Floats) -> float:
        theory = replace(point.theory(), capacities=capacities)
        withheld = expected_withholding(panel, theory, _FORECASTS)[..., 0]
        columns = panel.unexplained(withheld)
        # At a wrong edge, λ has shrunk too.
        return min(linear.squares(panel.outcomes + columns * one) for one in (point.strategic, 1))

    if given_capacities(panel.settings) is not None:
        return point, ends
    for unit in reversed(range(linear.units)):
        trials = np.tile(point.capacities, (1 + len(_CAPACITIES), 1))
        trials[1:, unit] = _CAPACITIES * panel.gap_deviation
        if unit + 1 < linear.units:
            # This edge alone, since the next may be right already.
            alone = np.tile(point.capacities, (len(_SPLITS), 1))
            both = point.capacities[unit : unit + 2].sum()
            alone[:, unit], alone[:, unit + 1] = _SPLITS * both, (1 - _SPLITS) * both
            trials = np.vstack([trials, alone])
        values = floats(linear.workers.map(squares, [(trial,) for trial in trials]))
        ends[:, unit] = _ends(trials[:, unit], values <= values.min() + _CLEAR_GAIN, axis=0)
        # It stays unless it clearly gains. But beyond all gaps an edge changes nothing, and sticks.
        within = trials[0, unit] <= 1.25 * _CAPACITIES[-1] * panel.gap_deviation
        values[0] -= _CLEAR_GAIN if within else -_CLEAR_GAIN
        point = replace(point, capacities=trials[np.argmin(values)])
    return point, ends


class Ownership(NamedTuple):
    """Each player at its best as an owner and as a pure consumer, with the others held."""

    as_owners: Point
    as_consumers: Point
    #: By how much shares lower each player's sum of squares, as a multiple of a clear gain.
    gains: Floats
    #: The least and the most that fit nearly as well as the best, on a first axis. The mean
    #: withholding is in MWh.
    shares: Floats
    withheld: Floats


def scan_shares(linear: Linearised, *, coarse: bool = False) -> Ownership:
    panel, point, weights = linear.panel, linear.point, linear.weights
    grid = types_of(panel.settings) if coarse else _share_grid(panel)
    types = np.concatenate([np.tile(grid, (linear.players, 1, 1)), point.shares[:, None]], axis=1)
    theories = [
        replace(point.theory(), types=types, spreads=factor * point.spreads[:, None])
        for factor in _SPREAD_FACTORS
    ]

    def sums(theory: Theory) -> tuple[Floats, ...]:
        withheld = expected_withholding(panel, theory, _FORECASTS)
        columns = panel.unexplained(withheld)
        means = np.einsum("npk,n->pk", withheld, panel.slots.totals) / len(panel)
        weekly = block_sums(panel.weeks, np.moveaxis(columns * errors[..., None], 0, -1))
        by_weeks = ((weekly - weekly[:, :1]) ** 2).sum(axis=-1)
        by_hours = ((columns - columns[..., :1]) ** 2).sum(axis=0) * np.diag(weights)[:, None]
        products = np.einsum("npk,np->pk", columns, targets)
        return products, (columns**2).sum(axis=0), means, by_weeks, by_hours

    # Each player's residual without its own withholding, weighted with the others' residuals.
    own = panel.unexplained(linear.withheld) * point.strategic
    errors = linear.residuals @ weights
    targets = errors - own * np.diag(weights)
    # Each has the axes (players, types, spreads).
    products, squares, means, by_weeks, by_hours = np.stack(
        linear.workers.map(sums, [(one,) for one in theories]), axis=-1
    )
    squares *= np.diag(weights)[:, None, None]
    # Where errors last for hours, chance and the model's error gain this many times more.
    chance = np.maximum(by_weeks.sum(axis=(1, 2)) / (by_hours.sum(axis=(1, 2)) + 1e-300), 1.0)
    clear = chance * (OWNER_GAIN + OWNER_PART_OF_SIGNAL * squares[:, -1].mean(axis=-1))
    in_part = np.clip(-products / np.maximum(squares, 1e-300), 0, 1)
    fully = 2 * products + squares
    partly = in_part * (2 * products + in_part * squares) + clear[:, None, None]
    values, strategic = np.minimum(fully, partly), np.where(partly < fully, in_part, 1.0)
    players = np.arange(linear.players)

    def best(allowed: Floats) -> tuple[Point, Floats]:
        kind, spread = np.unravel_index(
            allowed.reshape(len(players), -1).argmin(axis=1), allowed.shape[1:]
        )
        chosen = replace(
            point,
            shares=types[players, kind],
            spreads=point.spreads * _SPREAD_FACTORS[spread],
            strategic=strategic[players, kind, spread],
        )
        return chosen, allowed[players, kind, spread]

    (owners, with_shares), (consumers, without) = best(values), best(values[:, :1])
    near = values <= (with_shares + chance * _NEARLY_AS_WELL)[:, None, None]
    shares = _ends(types, near.any(axis=-1)[..., None], axis=1)
    withheld = _ends(strategic * means, near, axis=(1, 2))
    return Ownership(owners, consumers, (without - with_shares) / clear, shares, withheld)


def _ends(values: Floats, among: Flags, axis: int | tuple[int, ...]) -> Floats:
    chosen = np.where(among, values, np.nan)
    return floats([np.nanmin(chosen, axis=axis), np.nanmax(chosen, axis=axis)])


def _share_grid(panel: Panel) -> Floats:
    """The first is a pure consumer."""
    coarse = types_of(panel.settings)
    units = coarse.shape[1]
    if len(coarse) == 1 or units > _FEW_UNITS:
        return coarse
    quarters = np.vstack([np.zeros(units), np.eye(units)]) / 4
    return floats([sum(parts) for parts in combinations_with_replacement(quarters, 4)])
