"""Wide scans of one thing at a time, which leave the local minima that small steps cannot.

A scan also gives a confidence set: the values that it tried and that do not fit clearly worse than
its best, by `p_of_no_better`.
"""

from dataclasses import replace
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from truebid.calibrate.structural.expectations import (
    Types,
    expected_withholding,
    withholding_of_types,
)
from truebid.calibrate.structural.parameters import Parameters, types_of
from truebid.calibrate.structural.refine import LocalFit
from truebid.models.arrays import Flags, Floats, floats
from truebid.observed.capacities import given_capacities
from truebid.statistics.blocks import block_sums
from truebid.statistics.comparison import holm, p_of_needless, p_of_no_better
from truebid.thresholds import DEPARTURE_LEVEL

#: A value is in the 90% confidence set if its p-value against the best is above this.
IN_THE_SET = 0.1
# The grids, which are about as fine as the steps of `refine` can reach from: capacities as
# multiples of the gap's deviation; one unit's part of two neighbours; and factors on σ.
_CAPACITIES = np.geomspace(0.25, 2, 9)
_SPLITS = np.linspace(0.3, 0.7, 5)
_DEVIATION_FACTORS = floats([0.75, 1, 1.33])
#: With up to this many units, shares are tried in all quarters. With more, those are too many.
_FEW_UNITS = 3
#: A scan tries many values, so it takes fewer quantiles of a forecast than `refine` does.
_QUANTILES = 16


def scan_capacities(fit: LocalFit) -> tuple[Parameters, Floats]:
    """Each capacity in turn, from the dearest unit's, which the data tell least about.

    A capacity stays where it is unless that is outside its confidence set. With the parameters come
    the ends of those sets, (2, units), which are NaN where the set holds only the capacity itself.
    """
    panel, parameters = fit.panel, fit.parameters
    ends = np.full((2, len(parameters.capacities)), np.nan)
    if given_capacities(panel.settings) is not None:
        return parameters, ends

    def weekly_losses(capacities: Floats) -> Floats:
        trial = replace(parameters, capacities=capacities)
        columns = panel.residualize(expected_withholding(panel, trial, _QUANTILES))
        # At a wrong edge, λ has shrunk too.
        both = (fit.weekly_losses(panel.outcomes + columns * one) for one in (trial.strategic, 1))
        return min(both, key=sum)

    for unit in reversed(range(len(parameters.capacities))):
        trials = _capacity_trials(parameters.capacities, unit, panel.gap_deviation)
        losses = floats(fit.workers.map(weekly_losses, [(trial,) for trial in trials]))
        best = int(losses.sum(axis=1).argmin())
        in_set = p_of_no_better(losses[best], losses) > IN_THE_SET
        if in_set.sum() > 1:
            ends[:, unit] = trials[in_set, unit].min(), trials[in_set, unit].max()
        # Beyond all gaps an edge changes nothing, so small steps would never bring it back.
        is_beyond = trials[0, unit] > 1.25 * _CAPACITIES[-1] * panel.gap_deviation
        if is_beyond and in_set[1:].any():
            best = 1 + int(losses[1:].sum(axis=1).argmin())
        if is_beyond or not in_set[0]:
            parameters = replace(parameters, capacities=trials[best])
    return parameters, ends


def _capacity_trials(capacities: Floats, unit: int, gap_deviation: float) -> Floats:
    """The capacities as they are; with other sizes of this unit; and with its edge moved alone."""
    trials = np.tile(capacities, (1 + len(_CAPACITIES), 1))
    trials[1:, unit] = _CAPACITIES * gap_deviation
    if unit + 1 == len(capacities):
        return trials
    alone, both = np.tile(capacities, (len(_SPLITS), 1)), capacities[unit : unit + 2].sum()
    alone[:, unit], alone[:, unit + 1] = _SPLITS * both, (1 - _SPLITS) * both
    return np.vstack([trials, alone])


class Ownership(NamedTuple):
    """Each player at its best as an owner and as a pure consumer, with the others held."""

    as_owners: Parameters
    as_consumers: Parameters
    #: For each player, the p-value of the hypothesis that it owns nothing: by the likelihood ratio,
    #: which takes the model to be right, and by a test that does not.
    p_values: Floats
    robust_p_values: Floats
    #: The part that its shares have in all that its strategy takes off the loss.
    gains: Floats
    #: The ends of the confidence sets, on a first axis: of the shares, and of the mean withholding
    #: in MWh.
    shares: Floats
    withheld: Floats


class _Trials(NamedTuple):
    """What each player is tried as, with the axes (players, trials) first."""

    shares: Floats
    deviations: Floats
    strategic: Floats
    withheld_mwh: Floats
    #: By week, and less the loss if the player withheld nothing.
    losses: Floats


def scan_shares(fit: LocalFit, *, coarse: bool = False) -> Ownership:
    """Try each player with a grid of shares and of σ, both at λ = 1 and at its least-squares λ.

    As in the paper, λ is 1 unless another fits clearly better.
    """
    settings, players = fit.panel.settings, np.arange(len(fit.parameters.shares))
    grid = types_of(settings, len(players))
    grid = grid if coarse else _finer(grid)
    shares = np.concatenate([grid, fit.parameters.shares[:, None]], axis=1)
    tasks = [(fit, Types.of(shares, one * fit.parameters.deviations)) for one in _DEVIATION_FACTORS]
    parts = [trials for both in fit.workers.map(_try_types, tasks) for trials in both]
    trials = _Trials(*(np.concatenate(arrays, axis=1) for arrays in zip(*parts, strict=True)))
    totals, is_full = trials.losses.sum(axis=-1), trials.strategic == 1

    def best(allowed: Flags) -> tuple[Parameters, Floats]:
        """Among the allowed trials: the parameters of each player's choice, and its losses."""
        full, any_ = (
            np.where(one, totals, np.inf).argmin(1) for one in (allowed & is_full, allowed)
        )
        p_values = p_of_no_better(trials.losses[players, any_], trials.losses[players, full])
        own = players, np.where(holm(p_values, DEPARTURE_LEVEL), any_, full)
        chosen = replace(
            fit.parameters,
            shares=trials.shares[own],
            deviations=trials.deviations[own],
            strategic=trials.strategic[own],
        )
        return chosen, trials.losses[own]

    as_owners, owners_losses = best(np.ones(totals.shape, dtype=bool))
    as_consumers, consumers_losses = best(trials.shares.sum(axis=-1) == 0)
    in_set = p_of_no_better(owners_losses[:, None], trials.losses) > IN_THE_SET
    in_set &= is_full | (as_owners.strategic != 1)[:, None]
    explained = np.maximum(-owners_losses.sum(axis=-1), 1e-300)
    return Ownership(
        as_owners,
        as_consumers,
        p_of_needless(owners_losses, consumers_losses, max(shares.shape[-1], 1)),
        p_of_no_better(owners_losses, consumers_losses),
        (consumers_losses - owners_losses).sum(axis=-1) / explained,
        _ends(trials.shares, in_set[..., None]),
        _ends(trials.withheld_mwh, in_set),
    )


def _try_types(fit: LocalFit, types: Types) -> list[_Trials]:
    """At λ = 1, and at the best λ from 0 to 1.

    With the others held, a player's loss is 2λ·Σxu + λ²·W_ii·Σx² plus a constant. Here x is the
    type's h after the controls are taken out, and u is its row of We without its own withholding.
    """
    panel, own_weights = fit.panel, np.diag(fit.weights)
    withheld = withholding_of_types(panel, fit.parameters, types, _QUANTILES)
    x = np.moveaxis(panel.residualize(withheld), 0, -1)
    own = panel.residualize(fit.withheld) * fit.parameters.strategic
    u = (fit.residuals @ fit.weights - own * own_weights).T[:, None]
    products = block_sums(panel.weeks, x * u)
    squares = block_sums(panel.weeks, x**2) * own_weights[:, None, None]
    means = np.einsum("npk,n->pk", withheld, panel.slots.totals) / len(panel)
    best = np.clip(-products.sum(axis=-1) / np.maximum(squares.sum(axis=-1), 1e-300), 0, 1)
    return [
        _Trials(
            *types, one, one * means, one[..., None] * (2 * products + one[..., None] * squares)
        )
        for one in (np.ones(best.shape), best)
    ]


def _ends(values: Floats, among: Flags) -> Floats:
    chosen = np.where(among, values, np.nan)
    return floats([np.nanmin(chosen, axis=1), np.nanmax(chosen, axis=1)])


def _finer(coarse: Floats) -> Floats:
    """All shares in quarters, as (players, types, units). The first type is a pure consumer."""
    players, types, units = coarse.shape
    if types == 1 or units > _FEW_UNITS:
        return coarse
    quarters = np.vstack([np.zeros(units), np.eye(units)]) / 4
    grid = floats([sum(parts) for parts in combinations_with_replacement(quarters, 4)])
    return np.tile(grid, (players, 1, 1))
