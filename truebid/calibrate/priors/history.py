"""Each player's demand from the reports and the load alone: which changes of its share are real?

A player's share of all reports changes from hour to hour, from day to day, and so on. Real shares
of the load change little and smoothly. So the share is split into components, and a part of each is
taken for an error: more where that player's reports are noisy and kinked, and only as far as errors
show in the gap. With no errors, the gap is shared by size. `docs/methods.md` has the equations.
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
COMPONENTS = ("hour", "day", "profile", "season", "unsteady", "unbalanced")
#: The signs of an error: the reports' noise; their kinks against that noise; and the component's
#: size against its usual one.
SIGNS = ("noise", "kinks", "outlier")
#: What the logarithm of the margin for passing errors is linear in.
MARGIN_TERMS = ("level", "gap", "noise")

#: The reaches of the rolling means, in days.
_WEEK, _MONTH, _SEASON, _HALF_YEAR = 7, 30, 60, 180
#: As shares of a player's scale: the noise that counts as none, and a usual noise.
_NO_NOISE, _USUAL_NOISE = 1e-3, 0.01
#: As a share of the load, the gap from which the full allowance for a standing bias is made.
_LOOSE_GAP = 0.04
#: An hour counts 1/e as much as a balanced one where its gap is this share of the load.
_BALANCED = 1 / 30
NORMAL_90 = 1.645
#: Even a player whose changes are all errors takes this much part in balancing the others' errors.
_LEAST_PART = 0.2


class DemandEstimate(NamedTuple):
    """Demands in MWh as (hours, players), and the two parts of their 90% margins."""

    demands: Floats
    #: For errors that cancel within a month, and for those that do not. They add as squares.
    passing: Floats
    lasting: Floats

    @property
    def margins(self) -> Floats:
        return floats(np.hypot(self.passing, self.lasting))


class ShareComponents(NamedTuple):
    """Each array has the axes (hours, players), and then any of its own."""

    totals: Floats
    #: Each player's share of all reports, and that share's `COMPONENTS`.
    sizes: Floats
    components: Floats
    #: For each component, its `SIGNS`.
    signs: Floats
    #: From 0 to 1: how far the gap varies enough for the components to be errors at all.
    credibility: Floats
    #: √(size·(1 − size)), as an error in a share goes.
    scales: Floats
    margin_terms: Floats
    #: The margin for the signs of a standing bias: a mean gap, which may be anyone's, and a share
    #: that wanders over the seasons, which may stand as far off throughout.
    bias_signs: Floats
    #: Below 1 where the reports add up so closely to the load that large biases are unlikely.
    looseness: Floats

    def estimate(self, weights: Weights) -> DemandEstimate:
        """The margin for passing errors is a 90% quantile regression on `MARGIN_TERMS`."""
        passing = np.exp(self.margin_terms @ [weights["passing"][name] for name in MARGIN_TERMS])
        lasting = np.hypot(weights["lasting"]["level"] * self.looseness, self.bias_signs)
        scale = self.totals * self.scales
        return DemandEstimate(self.demands(weights), scale * passing, scale * lasting)

    def demands(self, weights: Weights) -> Floats:
        """d = D·(size − Σ_k π_k·component_k), where π_k = credibility·logistic(a_k + b'signs_k).

        The players' errors in one component must cancel, since their sizes add up to 1. What is
        left over goes mostly to the players whose component is taken for real.
        """
        log_odds = self.signs @ [weights["signs"][name] for name in SIGNS]
        log_odds += [weights["moves"][name] for name in COMPONENTS]
        error_parts = expit(log_odds) * self.credibility[..., None]
        errors = error_parts * self.components
        parts = self.sizes[..., None] * (1 + _LEAST_PART - error_parts)
        errors -= parts / parts.sum(axis=1, keepdims=True) * errors.sum(axis=1, keepdims=True)
        return adding_up(self.sizes - errors.sum(axis=-1), self.totals)


def adding_up(demands: Floats, totals: Floats) -> Floats:
    """None below 0, and scaled to the load."""
    positive = np.maximum(demands, 0.0)
    return floats(totals * positive / positive.sum(axis=1, keepdims=True))


def share_components(hours: Hours, *, past_only: bool = False) -> ShareComponents:
    """Split each player's share of all reports by rolling means, and measure the signs of errors.

    With `past_only`, an hour's figures use nothing later than that hour.
    """
    near, sizes, totals = Nearby(hours, past_only=past_only), hours.sizes, hours.totals[:, None]
    log_load, gap = np.log(totals / totals[0]), hours.unreported[:, None] / totals
    usual_size = near.mean(sizes, _SEASON, all_hours=True)
    usual_size = np.where(np.isnan(usual_size), sizes, usual_size).clip(0, 1)
    scales = np.sqrt(usual_size * (1 - usual_size)) + 1e-9

    # What the clock hour and the load do not explain of the share.
    profile = near.line(sizes, log_load, _MONTH)
    residuals = np.nan_to_num(sizes - profile)
    components = _components(near, sizes, profile, residuals, gap, scales)
    noise = _root_mean_square(near, residuals, _SEASON)
    credibility = _credibility(near, residuals, gap, log_load)

    gap_size = np.hypot(_root_mean_square(near, gap, _SEASON), gap / 2)
    believed_noise = noise * np.sqrt(credibility)
    terms = np.ones(sizes.shape), _level(gap_size * scales, scales), _level(believed_noise, scales)
    seasonal = components[COMPONENTS.index("season")]
    wandering = _root_mean_square(near, seasonal, _HALF_YEAR) * np.sqrt(credibility) / scales
    mean_gap = np.nan_to_num(near.mean(gap, _HALF_YEAR, all_hours=True))
    return ShareComponents(
        totals=totals,
        sizes=sizes,
        components=np.moveaxis(components, 0, -1),
        signs=_signs(near, components, residuals, noise, scales),
        credibility=credibility**3,
        scales=scales,
        margin_terms=np.stack(terms, axis=-1),
        looseness=np.clip(gap_size / _LOOSE_GAP, _NO_NOISE, 1.0),
        bias_signs=np.hypot(mean_gap, NORMAL_90 * wandering),
    )


def _components(
    near: Nearby, sizes: Floats, profile: Floats, residuals: Floats, gap: Floats, scales: Floats
) -> Floats:
    """(`COMPONENTS`, hours, players). The first four add up to the size less its yearly mean."""
    day = near.day_mean(residuals)
    season, year = (near.mean(sizes, reach, all_hours=True) for reach in (_MONTH, _HALF_YEAR))
    recent_noise = np.sqrt(near.mean(residuals**2, _WEEK).clip(0)) / scales
    steadiness = np.nan_to_num((1 + recent_noise / _USUAL_NOISE) ** -2)
    when_steady, when_balanced = (
        near.mean(sizes, _HALF_YEAR, weights, all_hours=True)
        for weights in (steadiness, np.exp(-abs(gap) / _BALANCED))
    )
    slow = season - year, year - when_steady, year - when_balanced
    return floats(np.nan_to_num([residuals - day, day, profile - season, *slow]))


def _signs(
    near: Nearby, components: Floats, residuals: Floats, noise: Floats, scales: Floats
) -> Floats:
    """(hours, players, `COMPONENTS`, `SIGNS`), each as a logarithm."""
    second_differences = near.since_last_hour(near.since_last_hour(residuals))
    kinks = near.mean(abs(second_differences), _SEASON, all_hours=True)
    noisiness = _level(noise, scales)
    # Without neighbouring hours, kinks are taken to be as large as the noise.
    kinkiness = np.nan_to_num(_level(kinks, scales) - noisiness)
    signs = []
    for component in components:
        usual = _root_mean_square(near, component, _MONTH)
        oddness = _level(np.hypot(component, usual), scales) - _level(usual, scales)
        signs.append([noisiness, kinkiness, oddness])
    return floats(np.transpose(signs, (2, 3, 0, 1)))


def _credibility(near: Nearby, residuals: Floats, gap: Floats, log_load: Floats) -> Floats:
    """The gap's unexplained variance over the shares', up to 1, as (hours, 1).

    Errors in the reports show in the gap. So shares that vary more than it does really change.
    """
    in_gap, in_shares = (
        near.mean((part**2).sum(axis=1, keepdims=True), _HALF_YEAR // 2, all_hours=True)
        for part in (gap - near.line(gap, log_load, _SEASON), residuals)
    )
    return floats(np.nan_to_num(np.minimum(in_gap / (in_shares + 1e-12), 1.0)))


def _root_mean_square(near: Nearby, values: Floats, reach: int) -> Floats:
    return floats(np.sqrt(np.nan_to_num(near.mean(values**2, reach, all_hours=True)).clip(0)))


def _level(values: Floats, scales: Floats) -> Floats:
    """The logarithm of a size against a usual noise."""
    return floats(np.log((values / scales + _NO_NOISE) / _USUAL_NOISE))
