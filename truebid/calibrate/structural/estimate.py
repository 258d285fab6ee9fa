"""From the search's rough point to the estimates: who owns, how much, and how surely."""

from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from truebid.calibrate.structural.expectations import repriced
from truebid.calibrate.structural.findings import Estimates, Intervals, StrategyTest
from truebid.calibrate.structural.panel import Panel
from truebid.calibrate.structural.search import CAPACITIES, TYPICAL_CAPACITY, search
from truebid.calibrate.structural.selection import Selected, select
from truebid.models.arrays import Floats, floats
from truebid.models.market import with_backstop
from truebid.observed.capacities import given_capacities
from truebid.observed.prices import usual_price
from truebid.parallel import Workers
from truebid.thresholds import VERDICT_SEED

#: With a mean λ below the first, or a mean spread above the second, the search is made again.
_LOW_STRATEGIC, _WIDE_SPREAD = 0.8, 3.0
_DRAWS = 200
# Resampling does not show the model's own error. These are its deviations on the markets that the
# method was developed on: of a capacity's logarithm, of a share, and relative to a withholding.
_CAPACITY_ERROR, _SHARE_ERROR, _WITHHELD_ERROR = 0.02, 0.08, 0.1


def estimate(panel: Panel, test: StrategyTest | None, workers: Workers) -> tuple[Estimates, Floats]:
    """The estimates, and each slot's expected withholding in MWh."""
    figures = test if test and test.std_error > 0 else None
    if test is None or not test.evidence:
        return replace(_unidentified(panel), test=figures), np.zeros(panel.shares.shape)
    best = select(panel, search(panel, workers), workers)
    point = best.linear.point
    odd = point.strategic.mean() < _LOW_STRATEGIC or point.spreads.mean() > _WIDE_SPREAD
    if odd or best.linear.costs_free:
        # Each may be true, but a local minimum shows in the same ways.
        other, squares = select(panel, search(panel, workers, 1), workers), best.linear.squares
        best = min(best, other, key=lambda one: squares(one.linear.residuals))
    linear = best.linear
    withheld = linear.withheld * linear.point.strategic * panel.slots.totals[:, None]
    # Where the model fits badly, it could ask a player to withhold more than it can need.
    means = withheld.mean(axis=0)
    withheld *= np.minimum(means, panel.most_withheld) / np.maximum(means, 1e-300)
    estimates = _with_intervals(best, withheld.mean(axis=0))
    return replace(estimates, test=figures), withheld


def _with_intervals(selected: Selected, withheld: Floats) -> Estimates:
    """Whole weeks are resampled in the linear regression, with no unknown pinned.

    That sees only what is near the point, so each interval also reaches the scans' good fits.
    """
    linear, scan, capacity_ends = selected
    point, totals = linear.point, linear.panel.slots.totals
    random = np.random.default_rng([VERDICT_SEED, 2])
    weeks = linear.scores - linear.scores.mean(axis=0)
    scores = random.standard_normal((_DRAWS, len(weeks))) @ weeks
    # This keeps an unknown that the data say nothing about from looking certain.
    scores += random.standard_normal(scores.shape)
    steps = floats([linear.step(score, 3.0) for score in scores])
    unknowns = linear.values + steps
    mean_columns = np.einsum("npc,n->pc", linear.columns, totals) / len(totals)

    def blurred(draws: Floats, errors: Floats | float) -> Floats:
        return floats(draws + errors * random.standard_normal(draws.shape))

    capacities = np.tile(point.capacities, (_DRAWS, 1))
    if given_capacities(linear.panel.settings) is None:
        capacities = np.exp(blurred(unknowns[:, : linear.units], _CAPACITY_ERROR))
    owning = point.shares.any(axis=1)
    shares = linear.by_player(unknowns)[..., : linear.units]
    shares = blurred(shares, np.where(owning, _SHARE_ERROR, 0.0)[:, None]).clip(0, 1)
    moves = np.einsum("pc,pca,da->dp", mean_columns, linear.places, steps)
    by_share = mean_columns[:, linear.common : linear.common + linear.units]
    settings = linear.panel.settings
    spreads = repriced(settings, point.repricing) - usual_price(linear.panel.slots, settings)
    withheld_draws = blurred(withheld + moves, _WITHHELD_ERROR * withheld).clip(0)
    withheld_ends = _interval(withheld, withheld_draws, scan.withheld)
    # A capacity that the scan left alone has moved since, and the draws cover it.
    capacity_ends = np.where(np.ptp(capacity_ends, axis=0) > 0, capacity_ends, point.capacities)
    # A share of the dearest unit barely moves a report, so an owner must withhold for its own.
    is_owner = owning & (np.quantile((shares * by_share).sum(axis=-1), 0.05, axis=0) > 0)
    players = linear.panel.slots.players
    estimates = _by_player(
        players,
        _interval(point.capacities, capacities, capacity_ends),
        _interval(*map(with_backstop, (point.shares, shares, scan.shares))),
        np.minimum(withheld_ends, linear.panel.most_withheld[:, None]),
        _interval(point.strategic, linear.by_player(unknowns)[..., -1].clip(0)),
    )
    return replace(
        estimates,
        owners=tuple(compress(players, is_owner)),
        identified=True,
        window=point.window,
        spreads=spreads.tolist(),
        repriced=linear.costs_free,
    )


def _by_player(
    players: tuple[str, ...],
    capacities: Floats,
    shares: Floats,
    withheld: Floats,
    strategic: Floats,
) -> Estimates:
    """Each array ends in an axis of the estimate and its interval's two ends."""

    def part(which: int | slice) -> list[Any]:
        own = (one[..., which].tolist() for one in (shares, withheld, strategic))
        return [
            capacities[..., which].tolist(),
            *(dict(zip(players, one, strict=True)) for one in own),
        ]

    sizes, owned, mwh, weights = part(0)
    intervals = Intervals(*part(slice(1, None)))
    return Estimates(
        sizes, owned, mwh, weights, intervals, owners=(), identified=False, window=None
    )


def _interval(point: Floats, draws: Floats, *others: Floats) -> Floats:
    """The point and its ends on a last axis. They hold 90% of the draws, and all the others."""
    ends = np.concatenate([point[None], np.quantile(draws, [0.05, 0.95], axis=0), *others])
    return np.stack([point, ends.min(axis=0), ends.max(axis=0)], axis=-1)


def _unidentified(panel: Panel) -> Estimates:
    """Nobody withholds or owns, and each interval is all that the model allows."""
    players, units = panel.shares.shape[1], len(panel.settings.real_time.costs) - 1
    sizes = panel.gap_deviation * np.outer(np.ones(units), [TYPICAL_CAPACITY, *CAPACITIES])
    if (given := given_capacities(panel.settings)) is not None:
        sizes = np.outer(given, np.ones(3))
    up_to_one = np.tile([0.0, 0.0, 1.0], (players, 1))
    shares = np.repeat(up_to_one[:, None], units + 1, axis=1)
    shares[:, -1, 0] = 1.0
    if panel.settings.ownership == "none":
        shares[..., 1:] = shares[..., :1]
    most = np.minimum(max(panel.slots.gaps.mean(), 0.0) + panel.gap_deviation, panel.most_withheld)
    return _by_player(panel.slots.players, sizes, shares, up_to_one * most[:, None], up_to_one)
