"""The contrastive penalty of M^S."""

import numpy as np
from numpy.typing import ArrayLike

from truebid.models.arrays import Floats, floats
from truebid.models.beliefs import Beliefs
from truebid.models.market import Market, Outlook
from truebid.models.scoring import ScoringRule


def contrast(
    market: Market, beliefs: Beliefs, outlook: Outlook, rule: ScoringRule, share: ArrayLike
) -> Floats:
    """The contrast at each report of the outlook, for μ = 1. It is proportional to μ.

    `share` is the part of the total load that the operator ascribes to the player.
    """
    reference = rule.score(reference_distribution(market, beliefs, share))
    excess = reference[..., None, :] - rule.score(outlook.bins)
    return floats(np.maximum(excess, 0.0, out=excess).mean(axis=-1))


def reference_distribution(market: Market, beliefs: Beliefs, share: ArrayLike) -> Floats:
    """For each S, the bins of the imbalance that the others alone would leave: (..., M, J)."""
    others = beliefs.others[..., None]
    rest = 1 - floats(share)[..., None, None]
    return market.bin_distribution(rest * (others + beliefs.residuals) - others)
