"""What each player expects of the others' total report S and of the total load D."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from truebid.models.arrays import Floats, floats

BeliefKind = Literal["scaled", "joint", "independent"]

MOST_QUANTILES = 5


@dataclass(frozen=True, eq=False)
class Beliefs:
    """Equally likely values of S, shape (..., M), and of N = D − S, shape (..., G, K).

    Where N does not depend on S there is one row of residuals (G = 1), and otherwise one for each
    S (G = M). Keeping that apart makes the real-time terms cost H scenarios rather than H².
    """

    others: Floats
    residuals: Floats
    #: The believed totals D stay put when S changes, so that N moves against S.
    fixed_totals: bool = False

    def given(self, others: ArrayLike) -> "Beliefs":
        """The same beliefs once the others' total report is known."""
        known = floats(others)[..., None]
        residuals = self.residuals
        if self.fixed_totals:
            residuals = residuals[..., :1, :] + (self.others[..., :1] - known)[..., None]
        return Beliefs(known, residuals, self.fixed_totals)

    @property
    def scenarios(self) -> Floats:
        """Every value of N, on one axis."""
        return self.residuals.reshape(*self.residuals.shape[:-2], -1)


def form_beliefs(
    kind: BeliefKind, past_reports: ArrayLike, past_totals: ArrayLike, total: ArrayLike
) -> Beliefs:
    """Every player's beliefs, with the leading shape (..., players).

    The window is `past_reports` (..., H, players) and `past_totals` (..., H). Only `scaled`
    beliefs use today's `total`.
    """
    others = np.swapaxes(others_of(floats(past_reports)), -1, -2)
    totals = floats(past_totals)[..., None, :]
    if kind == "independent":
        count = min(MOST_QUANTILES, totals.shape[-1])
        levels = (np.arange(count) + 0.5) / count
        others = np.moveaxis(np.quantile(others, levels, axis=-1), 0, -1)
        totals = np.moveaxis(np.quantile(totals, levels, axis=-1), 0, -1)
        return Beliefs(others, totals[..., None, :] - others[..., None], fixed_totals=True)
    scale = floats(total)[..., None, None] / totals if kind == "scaled" else 1.0
    return Beliefs(others * scale, ((totals - others) * scale)[..., None, :])


def others_of(reports: Floats) -> Floats:
    """For each player on the last axis, the sum of the others."""
    return floats(reports.sum(axis=-1, keepdims=True) - reports)


def window_shares(past_reports: ArrayLike) -> Floats:
    """Each player's share of all reports in the window: shape (..., players)."""
    sums = floats(past_reports).sum(axis=-2)
    whole = sums.sum(axis=-1, keepdims=True)
    return floats(
        np.divide(sums, whole, out=np.full_like(sums, 1 / sums.shape[-1]), where=whole > 0)
    )
