"""Nonlinear least squares by Gauss–Newton steps, from the search's rough fit.

The residuals are e_it = y_it + λ_i·h_it, after the controls are taken out, and the loss is
Σ_t e_t'We_t. Each step makes λ·h linear in all unknowns, which gives a convex QP.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from truebid.calibrate.structural.expectations import (
    Types,
    expected_withholding,
    withholding_of_types,
)
from truebid.calibrate.structural.panel import Panel
from truebid.calibrate.structural.parameters import Parameters
from truebid.calibrate.structural.qp import minimise
from truebid.calibrate.structural.unknowns import Unknowns
from truebid.calibrate.structural.whitening import precision
from truebid.models.arrays import Flags, Floats, floats
from truebid.parallel import Workers
from truebid.statistics.blocks import block_sums

#: The quantiles of a forecast that h is a mean over.
QUANTILES = 24
# h is jagged in every unknown, so its slopes are central differences over wide steps: in a share,
# in φ and π, in the logarithms of a capacity and of σ, and in a repricing.
_SHARE_STEP, _HABIT_STEP, _CAPACITY_STEP, _DEVIATION_STEP, _COST_STEP = 0.1, 0.25, 0.08, 0.15, 0.2
#: The trust region: slopes over such steps say little about moves that are much longer.
_FARTHEST = 0.35
#: The loss is in variances, so a step that gains less than this is within chance, and is the last.
_SETTLED = 3.0


def refine(fit: "LocalFit", pinned: Flags, steps: int) -> "LocalFit":
    """The `pinned` unknowns stay as they are. After a step that fails, the trust region shrinks."""
    reach = np.where(pinned, 0.0, _FARTHEST)
    for _ in range(steps):
        step = fit.step(fit.scores.sum(axis=0), reach)
        moved = fit.at(fit.unknowns.moved(fit.parameters, step))
        gain = fit.loss(fit.residuals) - fit.loss(moved.residuals)
        if gain <= 0:
            reach /= 3
            continue
        fit = moved
        if gain < _SETTLED:
            break
    return fit


class LocalFit:
    """The regression at one set of parameters, and its linear approximation around them."""

    def __init__(
        self, panel: Panel, parameters: Parameters, workers: Workers, *, costs_free: bool = False
    ) -> None:
        self.panel, self.parameters, self.workers = panel, parameters, workers
        self.unknowns = Unknowns(panel, costs_free)
        #: h and e, both (slots, players), and W.
        self.withheld = expected_withholding(panel, parameters, QUANTILES)
        self.residuals = panel.outcomes + panel.residualize(self.withheld) * parameters.strategic
        self.weights = precision(self.residuals)

    def at(self, parameters: Parameters) -> "LocalFit":
        return LocalFit(self.panel, parameters, self.workers, costs_free=self.unknowns.costs_free)

    def weekly_losses(self, residuals: Floats) -> Floats:
        """Σ e'We over each week, for any residuals under this fit's weights."""
        return block_sums(self.panel.weeks, ((residuals @ self.weights) * residuals).sum(axis=1))

    def loss(self, residuals: Floats) -> float:
        return float(self.weekly_losses(residuals).sum())

    @property
    def explained(self) -> float:
        """How much lower the loss is than with no strategy at all."""
        return self.loss(self.panel.outcomes) - self.loss(self.residuals)

    @property
    def withheld_mwh(self) -> Floats:
        """λ·h·D, as (slots, players)."""
        return floats(self.withheld * self.parameters.strategic * self.panel.slots.totals[:, None])

    @cached_property
    def jacobian(self) -> Floats:
        """The slopes of λ·h, as (slots, players, `Unknowns.of_player`)."""
        tasks = [(self._own_slopes,), *((self._common_slope, n) for n in self.unknowns.common)]
        own, *common = self.workers.map(lambda slopes, *which: slopes(*which), tasks)
        slopes = np.concatenate([*common, own], axis=-1) * self.parameters.strategic[:, None]
        return np.concatenate([slopes, self.withheld[..., None]], axis=-1)

    @cached_property
    def gram(self) -> Floats:
        """X'WX, where X is the Jacobian after the controls are taken out: (unknowns, unknowns)."""
        places, flat = self.unknowns.of_player, self._regressors.reshape(len(self.panel), -1)
        player = np.arange(len(places)).repeat(places.shape[1])
        spread_out = np.eye(len(self.unknowns))[places.ravel()]
        return floats(spread_out.T @ (flat.T @ flat * self.weights[player][:, player]) @ spread_out)

    @cached_property
    def scores(self) -> Floats:
        """−X'We, summed over each week: (weeks, unknowns)."""
        terms = -self._regressors * (self.residuals @ self.weights)[..., None]
        sums = block_sums(self.panel.weeks, terms.reshape(len(terms), -1).T)
        return floats(sums.T @ np.eye(len(self.unknowns))[self.unknowns.of_player.ravel()])

    def step(self, score: Floats, reach: Floats | float) -> Floats:
        """The δ that minimises δ'(X'WX + I)δ − 2·score'δ, within the limits and the `reach`.

        The added I is a standard normal prior, which keeps still what the data say nothing about.
        """
        limits = self.unknowns.limits(self.parameters, reach)
        return minimise(self.gram + np.eye(len(score)), score, limits, self.panel.settings)

    def predicted_gain(self, pinned: Flags) -> float:
        """What the linear approximation says that a step would take off the loss."""
        score = self.scores.sum(axis=0)
        step = self.step(score, np.where(pinned, 0.0, 1.0))
        return float(2 * score @ step - step @ self.gram @ step)

    @cached_property
    def _regressors(self) -> Floats:
        return self.panel.residualize(self.jacobian)

    def _own_slopes(self) -> Floats:
        """In each player's shares and its log σ. A step down and a step up in each are types."""
        parameters, units = self.parameters, self.unknowns.units
        shares = np.repeat(parameters.shares[:, None], 2 * units + 2, axis=1)
        share_ends = np.maximum(parameters.shares[..., None] + [-_SHARE_STEP, _SHARE_STEP], 0.0)
        for unit in range(units):
            shares[:, 2 * unit : 2 * unit + 2, unit] = share_ends[:, unit]
        deviations = np.repeat(parameters.deviations[:, None], shares.shape[1], axis=1)
        deviations[:, -2:] *= np.exp([-_DEVIATION_STEP, _DEVIATION_STEP])
        ends = withholding_of_types(self.panel, parameters, Types(shares, deviations), QUANTILES)
        widths = np.column_stack(
            [np.ptp(share_ends, axis=-1), np.full(len(shares), 2 * _DEVIATION_STEP)]
        )
        return floats((ends[..., 1::2] - ends[..., ::2]) / widths)

    def _common_slope(self, place: int) -> Floats:
        """In one of the common unknowns: (slots, players, 1)."""
        now, units = self.parameters, self.unknowns.units
        steps = [_CAPACITY_STEP] * units + [_HABIT_STEP] * 2 + [_COST_STEP] * (units + 1)

        def withheld(sign: int) -> Floats:
            change = sign * steps[place] * np.eye(len(steps))[place]
            changed = replace(
                now,
                capacities=now.capacities * np.exp(change[:units]),
                foresight=now.foresight + change[units],
                day_weight=now.day_weight + change[units + 1],
                repricing=now.repricing + change[units + 2 :],
            )
            return expected_withholding(self.panel, changed, QUANTILES)

        return floats((withheld(1) - withheld(-1))[..., None] / (2 * steps[place]))
