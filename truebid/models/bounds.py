"""The paper's bounds on the gain from misreporting and on an honest player's cost."""

import numpy as np
from numpy.typing import ArrayLike

from truebid.models.arrays import Floats, floats
from truebid.models.scoring import ScoringRule
from truebid.models.stacks import Stack

_WIDTHS_TRIED = 40


def supply_constants(stack: Stack) -> tuple[float, float]:
    """L, the steepest slope between the supply curve's corners, and H, its largest jump."""
    jumps = np.diff(stack.costs)
    slopes = np.divide(
        jumps, stack.capacities, out=np.full_like(jumps, np.inf), where=stack.capacities > 0
    )
    return float(slopes.max(initial=0.0)), float(jumps.max(initial=0.0))


def levy_concentration(samples: ArrayLike, width: float) -> float:
    """The largest share of the samples that one closed interval of this width holds."""
    ordered = np.sort(floats(samples))
    inside = np.searchsorted(ordered, ordered + width, side="right") - np.arange(len(ordered))
    return float(inside.max() / len(ordered))


def variability(others: ArrayLike, most_width: float) -> float:
    """The Kolmogorov-Rogozin denominator l·√Σ(1 − Q_j(l)), at the best l up to `most_width`.

    `others` has a row for each observation and a column for each other player.
    """
    columns = floats(others).T
    return max(
        float(width)
        * float(np.sqrt(sum(1 - levy_concentration(column, width) for column in columns)))
        for width in most_width * np.geomspace(1e-3, 1, _WIDTHS_TRIED)
    )


def consumer_bound(stack: Stack, demand: float, spread: float, constant: float = 1.0) -> float:
    """ε = C·(L·d³ + 2H·d²) / (l·√s), where `spread` is the denominator.

    The paper leaves the universal constant C open.
    """
    slope, jump = supply_constants(stack)
    return constant * (slope * demand**3 + 2 * jump * demand**2) / spread if spread else np.inf


def direct_consumer_bound(stack: Stack, demand: float, concentration: float) -> float:
    """(L·d² + 2H·d)·Q(S, d): the step of the proof before C enters."""
    slope, jump = supply_constants(stack)
    return (slope * demand**2 + 2 * jump * demand) * concentration


def prosumer_bound(
    profits: ArrayLike,
    truthful: ArrayLike,
    withheld: ArrayLike,
    demand: ArrayLike,
    price: ArrayLike,
) -> Floats:
    """d·(w·q − β), a floor under the gain from withholding all demand.

    `truthful` and `withheld` are the bins' distributions, so d·w·q is the rise in expected profit,
    and `price` is β, the expected real-time price after withholding.
    """
    rise = (floats(profits) * (floats(withheld) - floats(truthful))).sum(axis=-1)
    return floats(rise - floats(demand) * floats(price))


def profit_norm(profits: ArrayLike, rule: ScoringRule) -> Floats:
    """‖w‖ in the norm that is dual to the rule's."""
    return floats(np.linalg.norm(floats(profits), ord=rule.dual_norm, axis=-1))


def residual_gain(norm: ArrayLike, mu: ArrayLike) -> Floats:
    """‖w‖² / 2μ: what M^S may leave a prosumer on top of ε."""
    return _ratio(floats(norm) ** 2, 2 * floats(mu))


def least_mu(norm: ArrayLike, prosumer: ArrayLike, consumer: ArrayLike) -> Floats:
    """The μ above which the bound under M^S falls below the prosumer's floor under M^E.

    Infinite where that floor does not exceed the consumer's ε.
    """
    room = floats(prosumer) - floats(consumer)
    return np.where(room > 0, _ratio(floats(norm) ** 2, 2 * room), np.inf)


def honest_cost_bound(rule: ScoringRule, mu: ArrayLike, distance: ArrayLike) -> Floats:
    """κ·μ·E‖P − P̃‖₁, where `distance` is that expectation. NaN where the rule has no κ."""
    scaled = floats(mu) * floats(distance)
    return floats(np.multiply(_kappa(rule), scaled, out=np.zeros_like(scaled), where=scaled > 0))


def balanced_mu(rule: ScoringRule, norm: ArrayLike, distance: ArrayLike) -> Floats:
    """μ*, at which the residual gain equals the honest-cost bound. It is 0 where κ is infinite."""
    return _ratio(floats(norm), np.sqrt(2 * honest_cost_bound(rule, 1.0, distance)))


def _kappa(rule: ScoringRule) -> float:
    if rule.curvature_ratio is None:
        return np.nan
    return rule.curvature_ratio * (max(rule.weights) / min(rule.weights) if rule.weights else 1.0)


def _ratio(top: Floats, bottom: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(top > 0, top / bottom, 0.0)
