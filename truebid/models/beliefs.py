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
    """What a player expects of the others' total report S, and of N = D − S, which they leave.

    Attributes:
        others: Equally likely values of S in MWh, (..., M).
        residuals: Equally likely values of N in MWh, (..., G, K). Where N does not depend on S
            there is one row (G = 1), so that real-time terms cost H scenarios and not H².
            Otherwise there is a row for each S.
        fixed_totals: The believed totals D stay put when S changes, so that N moves against S.

    Example:
        >>> models.Beliefs(np.array([180.0]), np.array([[320.0, 340.0]])).scenarios.tolist()
        [320.0, 340.0]
    """

    others: Floats
    residuals: Floats
    fixed_totals: bool = False

    def given(self, others: ArrayLike) -> "Beliefs":
        """Learn the others' total report.

        Args:
            others: S in MWh, (...).

        Returns:
            The same beliefs with that one S.
        """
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
    kind: BeliefKind,
    past_reports: ArrayLike,
    past_totals: ArrayLike,
    total: ArrayLike,
    *,
    other_purchases: ArrayLike = 0.0,
) -> Beliefs:
    """Form every player's beliefs from a window of H past slots.

    Args:
        kind: `scaled` multiplies each past slot by today's total over its own. `joint` takes it
            as it is. `independent` pairs up to five quantiles of S with as many of D.
        past_reports: MWh, (..., H, players).
        past_totals: MWh, (..., H).
        total: Today's total load in MWh, (...). Only `scaled` uses it.
        other_purchases: The window's purchases that belong to no player in MWh, (..., H).

    Returns:
        Beliefs with the leading shape (..., players).

    Example:
        >>> models.form_beliefs("scaled", [[60, 30]], [100], total=200).others.tolist()
        [[60.0], [120.0]]
    """
    others = others_of(floats(past_reports)) + floats(other_purchases)[..., None]
    others = np.swapaxes(others, -1, -2)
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
    equal = np.full_like(sums, 1 / sums.shape[-1])
    return floats(np.divide(sums, whole, out=equal, where=whole > 0))
