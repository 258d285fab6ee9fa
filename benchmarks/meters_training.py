"""Learn the weights of the demands' estimate from markets that have meters.

Beside each real period stand markets made from it: some of its players, merged at random, over a
shorter time. So the weights cannot tell a market by its size or its length. All markets weigh
alike.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, minimize

from truebid.calibrate.priors.history import (
    COMPONENTS,
    MARGIN_TERMS,
    NORMAL_90,
    SIGNS,
    ShareComponents,
    share_components,
)
from truebid.models.arrays import rmse

MADE_MARKETS, SAMPLE_HOURS, RIDGE, LEVEL = 8, 300, 0.02, 0.9


class Sample(NamedTuple):
    moves: ShareComponents
    meters: np.ndarray
    months: np.ndarray
    weight: float
    #: Some of its hours, and the error of sharing the gap by size.
    rows: np.ndarray
    scale: float


def made_market(hours, meters, random):
    count = meters.shape[1]
    players = random.integers(2, count + 1)
    kept = random.permutation(count)[: random.integers(players, count + 1)]
    merged = np.zeros((count, players))
    merged[kept, np.arange(len(kept)) % players] = 1
    days = np.unique(hours.days)
    length = min(random.choice([60, 120, 366]), len(days))
    start = random.integers(len(days) - length + 1)
    rows = np.isin(hours.days, days[start : start + length])
    meters = meters[rows] @ merged
    own = {"reports": hours.reports[rows] @ merged, "totals": meters.sum(axis=1)}
    return replace(hours[rows], **own, centres=meters * np.nan), meters


def samples_of(periods):
    """One market's real periods, each as hours and meters. They weigh as much as the made ones."""
    random = np.random.default_rng(0)
    made = [made_market(*periods[n % len(periods)], random) for n in range(MADE_MARKETS)]
    return [
        Sample(
            share_components(hours),
            meters,
            hours.months,
            0.5 / len(group),
            random.integers(len(hours), size=SAMPLE_HOURS * MADE_MARKETS // len(group)),
            rmse(hours.demands_by_size - meters),
        )
        for group in (periods, made)
        for hours, meters in group
    ]


def train(markets):
    """From each market's samples."""
    weights = _move_weights([one for samples in markets for one in samples])
    tables = [np.concatenate([_misses(one, weights) for one in samples]) for samples in markets]
    passing = _passing_weights(np.concatenate(tables))
    # A new market's bias cannot be seen, so the market that needs most sets the allowance.
    lasting = max(_lasting_level(table) for table in tables)
    return weights | {"passing": named(MARGIN_TERMS, passing), "lasting": {"level": lasting}}


def _misses(sample, weights):
    """Rows of a weight, a miss within its month, the month's own miss, and the margins' terms."""
    moves = sample.moves
    misses = (moves.demands(weights) - sample.meters) / (moves.totals * moves.scales)
    passing = misses.copy()
    for month in np.unique(sample.months):
        passing[sample.months == month] -= misses[sample.months == month].mean(axis=0)
    weight = sample.weight / (len(sample.rows) * misses.shape[1])
    own = np.broadcast_arrays(weight, abs(passing), abs(misses - passing), moves.looseness)
    table = np.concatenate([np.stack(own, axis=-1), moves.margin_terms], axis=-1)
    return table[sample.rows].reshape(-1, table.shape[-1])


def named(names, values):
    return dict(zip(names, np.round(values, 2).tolist(), strict=True))


def _move_weights(samples):
    """Least squares, with each market's errors measured against those of sharing by size."""
    few = [ShareComponents(*(part[one.rows] for part in one.moves)) for one in samples]

    def weights(values):
        moves, signs = np.split(values, [len(COMPONENTS)])
        return {
            "moves": dict(zip(COMPONENTS, moves, strict=True)),
            "signs": dict(zip(SIGNS, signs, strict=True)),
        }

    def residuals(values):
        parts = [RIDGE * values]
        for one, moves in zip(samples, few, strict=True):
            misses = (moves.demands(weights(values)) - one.meters[one.rows]).ravel()
            parts.append(misses * np.sqrt(one.weight / misses.size) / one.scale)
        return np.concatenate(parts)

    best = least_squares(residuals, np.zeros(len(COMPONENTS) + len(SIGNS)), ftol=1e-4).x
    return {kind: named(own, list(own.values())) for kind, own in weights(best).items()}


def _passing_weights(table):
    """A quantile regression in logarithms."""
    weights, misses, terms = table[:, 0], table[:, 1], table[:, 4:]

    def loss(values):
        beyond = np.log(misses + 1e-9) - terms @ values
        # Five markets tell little about a slope, so it is held near a half.
        held = 0.1 * np.sum((values[1:] - 0.5) ** 2)
        return weights @ np.maximum(LEVEL * beyond, (LEVEL - 1) * beyond) + held

    return minimize(loss, [-4.5, 0.5, 0.5], method="Nelder-Mead", options={"xatol": 5e-3}).x


def _lasting_level(table):
    """From the months' mean misses. A bias may come with no warning, so none is counted on."""
    weights, _, lasting, looseness = table[:, :4].T
    variance = np.average((lasting / looseness) ** 2, weights=weights)
    return round(float(NORMAL_90 * np.sqrt(variance)), 3)
