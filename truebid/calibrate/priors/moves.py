"""Each player's demand from the reports and the totals alone: which moves of its share are real?

A player's share of all reports moves from hour to hour, from day to day, and so on. Real shares of
the load move little and smoothly. So a move is taken for an error as far as that player's reports
are noisy and kinked, and as far as errors show in the gap. With none, the gap is shared by size.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from truebid.calibrate.priors.nearby import Nearby
from truebid.calibrate.priors.weights import Weights
from truebid.models.arrays import Floats, floats
from truebid.observed.hours import Hours

#: Within the day; of the day; with the clock hour and the load; of the season; and the distances
#: from the shares that the player reports when it is steady, and when the market is in balance.
MOVES = ("hour", "day", "profile", "season", "unsteady", "unbalanced")
#: The reports' noise; their kinks against that noise; and this move against its usual size.
SIGNS = ("noise", "kinks", "outlier")
#: What the passing margin's logarithm is linear in.
MARGIN_TERMS = ("level", "gap", "noise")

_WEEK, _MONTH, _SEASON, _HALF_YEAR = 7, 30, 60, 180
#: As shares of a player's scale: the noise that counts as none, and a usual noise.
_NO_NOISE, _USUAL_NOISE = 1e-3, 0.01
#: As a share of the load, the gap from which the full allowance for a standing bias is made.
_LOOSE_GAP = 0.04
#: An hour counts 1/e as much as a balanced one where its gap is this share of the load.
_BALANCED = 1 / 30
NORMAL_90 = 1.645
#: Even a player whose moves are all errors takes this much part in balancing the others' errors.
_LEAST_PART = 0.2


class Guess(NamedTuple):
    """Demands in MWh, and the two parts of their 90% margins, which add as squares."""

    demands: Floats
    #: For errors that cancel within a month, and for those that do not.
    passing: Floats
    lasting: Floats

    @property
    def margins(self) -> Floats:
        return floats(np.hypot(self.passing, self.lasting))


class Moves(NamedTuple):
    """Each array has the axes (hours, players), and then any of its own. Shares are of the load."""

    totals: Floats
    sizes: Floats
    moves: Floats
    signs: Floats
    #: From 0 to 1: how far the gap varies enough for the moves to be errors at all.
    credible: Floats
    #: √(size·(1 − size)), as an error in a share goes.
    scales: Floats
    margin_terms: Floats
    #: The margin for the signs of a standing bias: a mean gap, which may be anyone's, and a share
    #: that wanders over the seasons, which may stand as far off throughout.
    warnings: Floats
    #: Below 1 where the reports add up so closely to the load that large biases are unlikely.
    looseness: Floats

    def guess(self, weights: Weights) -> Guess:
        passing = np.exp(self.margin_terms @ [weights["passing"][name] for name in MARGIN_TERMS])
        lasting = np.hypot(weights["lasting"]["level"] * self.looseness, self.warnings)
        scale = self.totals * self.scales
        return Guess(self.demands(weights), scale * passing, scale * lasting)

    def demands(self, weights: Weights) -> Floats:
        odds = self.signs @ [weights["signs"][name] for name in SIGNS]
        odds += [weights["moves"][name] for name in MOVES]
        mistaken = expit(odds) * self.credible[..., None]
        errors = mistaken * self.moves
        parts = self.sizes[..., None] * (1 + _LEAST_PART - mistaken)
        errors -= parts / parts.sum(axis=1, keepdims=True) * errors.sum(axis=1, keepdims=True)
        return adding_up(self.sizes - errors.sum(axis=-1), self.totals)


def adding_up(demands: Floats, totals: Floats) -> Floats:
    """None below 0, and scaled to the load."""
    positive = np.maximum(demands, 0.0)
    return floats(totals * positive / positive.sum(axis=1, keepdims=True))


def moves_of(hours: Hours, *, past_only: bool = False) -> Moves:
    """With `past_only`, an hour's estimate uses nothing later than that hour."""
    near, sizes, totals = Nearby(hours, past_only=past_only), hours.sizes, hours.totals[:, None]
    load, gap = np.log(totals / totals[0]), hours.unreported[:, None] / totals

    def mean(values: Floats, reach: int, weights: Floats | None = None) -> Floats:
        return near.mean(values, reach, weights, all_hours=True)

    def deviation(values: Floats, reach: int) -> Floats:
        return floats(np.sqrt(np.nan_to_num(mean(values**2, reach)).clip(0)))

    size = mean(sizes, _SEASON)
    size = np.where(np.isnan(size), sizes, size).clip(0, 1)
    scales = np.sqrt(size * (1 - size)) + 1e-9

    def level(values: Floats) -> Floats:
        return floats(np.log((values / scales + _NO_NOISE) / _USUAL_NOISE))

    profile = near.line(sizes, load, _MONTH)
    odd = np.nan_to_num(sizes - profile)
    day, season, year = near.day_mean(odd), mean(sizes, _MONTH), mean(sizes, _HALF_YEAR)
    lately = np.sqrt(near.mean(odd**2, _WEEK).clip(0)) / scales
    steady = mean(sizes, _HALF_YEAR, np.nan_to_num((1 + lately / _USUAL_NOISE) ** -2))
    balanced = mean(sizes, _HALF_YEAR, np.exp(-abs(gap) / _BALANCED))
    slow = season - year, year - steady, year - balanced
    moves = np.nan_to_num([odd - day, day, profile - season, *slow])

    noise = deviation(odd, _SEASON)
    kinks = mean(abs(near.since_last_hour(near.since_last_hour(odd))), _SEASON)
    # Without neighbouring hours, kinks are taken to be as large as the noise.
    kinked = np.nan_to_num(level(kinks) - level(noise))
    signs = []
    for move in moves:
        usual = deviation(move, _MONTH)
        signs.append([level(noise), kinked, level(np.hypot(move, usual)) - level(usual)])

    # Errors in the reports show in the gap. Shares that move more than it does really move.
    in_gap, in_shares = (
        mean((part**2).sum(axis=1, keepdims=True), _HALF_YEAR // 2)
        for part in (gap - near.line(gap, load, _SEASON), odd)
    )
    credible = np.nan_to_num(np.minimum(in_gap / (in_shares + 1e-12), 1.0))
    wandering = deviation(np.nan_to_num(season - year), _HALF_YEAR) * np.sqrt(credible) / scales
    gap_size = np.hypot(deviation(gap, _SEASON), gap / 2)
    terms = np.ones(sizes.shape), level(gap_size * scales), level(noise * np.sqrt(credible))
    return Moves(
        totals=totals,
        sizes=sizes,
        moves=np.moveaxis(moves, 0, -1),
        signs=np.transpose(signs, (2, 3, 0, 1)),
        credible=credible**3,
        scales=scales,
        margin_terms=np.stack(terms, axis=-1),
        looseness=np.clip(gap_size / _LOOSE_GAP, _NO_NOISE, 1.0),
        warnings=np.hypot(np.nan_to_num(mean(gap, _HALF_YEAR)), NORMAL_90 * wandering),
    )
