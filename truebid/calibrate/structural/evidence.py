"""The test of strategy: does a fit to the first half of the period predict the second?

It is an out-of-sample score test, and `docs/methods.md` gives its equations. It is valid because
the prediction for a day uses nothing but earlier days' reports and that day's total load. An honest
buyer's forecast error is then uncorrelated with the prediction, whatever its size, skew or tails.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from truebid import thresholds
from truebid.calibrate.structural.expectations import expected_withholding
from truebid.calibrate.structural.findings import METHOD, StrategyTest
from truebid.calibrate.structural.panel import Panel
from truebid.calibrate.structural.parameters import Parameters
from truebid.calibrate.structural.search import search
from truebid.calibrate.structural.whitening import precision
from truebid.models.arrays import Floats, Ints, floats
from truebid.observed import Hours
from truebid.observed.defaults import with_costs_from
from truebid.parallel import Workers
from truebid.settings import Settings
from truebid.statistics.blocks import block_sums
from truebid.statistics.regression import recursive_residuals

#: Averaging over this many pairs of rotated windows adds only an eighth to the variance.
_ROTATIONS = 4
#: The quantiles of a player's forecast that its expected withholding is averaged over.
_QUANTILES = 24
#: This keeps the regression solvable where controls are collinear. Each has a norm of 1.
_RIDGE = 1e-9


class Predictions(NamedTuple):
    """The second half's hours, with what the controls leave of each player's share of the load."""

    days: Ints
    weeks: Ints
    #: Both are (slots, players).
    predicted: Floats
    observed: Floats
    #: The inverse of the first half's covariance across players.
    weights: Floats


def strategy_test(hours: Hours, settings: Settings, workers: Workers) -> StrategyTest | None:
    """None if the period is too short. The settings must be resolved."""
    if (panel := out_of_sample(hours, settings)) is None:
        return None
    return score_test(predict(panel, search(panel.training, workers, quick=True), workers))


def out_of_sample(hours: Hours, settings: Settings) -> Panel | None:
    """The whole period, with costs and habits from its first half. None if a half is too short."""
    panel = Panel.of(hours, settings)
    # The second of autumn's repeated hours has the first, of the same day, in its window.
    _, once = np.unique(24 * panel.slots.days + panel.slots.clock_hours, return_index=True)
    panel = panel[once]
    weeks, days = np.unique(panel.weeks), panel.slots.days
    if len(weeks) < 2 * thresholds.LEAST_WEEKS_A_HALF:
        return None
    first_tested = days[panel.weeks == weeks[len(weeks) // 2]][0]
    early = days < first_tested
    if min(early.sum(), (~early).sum()) < thresholds.LEAST_SLOTS_A_HALF:
        return None
    known = with_costs_from(hours[hours.days < first_tested], settings, hours)
    panel = replace(panel, settings=known, uses_same_day=False)
    return replace(panel, trained_on=panel[early])


def predict(panel: Panel, parameters: Parameters, workers: Workers) -> Predictions:
    """Each day of the second half, as these parameters and the days before it predict it."""
    # The test asks for the pattern. Its size is the model's, for the most strategic player.
    most = parameters.strategic.max()
    strategic = parameters.strategic / most if most > 1e-3 else np.ones(len(parameters.strategic))
    columns = np.hstack(
        [-strategic * _recentred_withholding(panel, parameters, workers), panel.reports]
    )
    predicted, observed = np.hsplit(_recursive_residuals(panel, columns), 2)
    late = slice(len(panel.training), None)
    weights = precision(panel.training.outcomes)
    return Predictions(panel.slots.days[late], panel.weeks[late], predicted, observed, weights)


def score_test(predictions: Predictions) -> StrategyTest:
    """With x predicted, y observed and u = Σ x'Wy over one day, t = Σu / √Σu² is standard normal.

    The coefficient is Σu / Σ x'Wx.
    """
    days, weeks, predicted, observed, weights = predictions
    weighted = predicted @ weights
    scores = block_sums(days, (weighted * observed).sum(axis=1))
    size, count = float((weighted * predicted).sum()), len(np.unique(weeks))
    if not size > 1e-6:
        return StrategyTest(0.0, math.nan, count, method=METHOD)
    return StrategyTest(
        float(scores.sum()) / size, math.hypot(*scores) / size, count, method=METHOD
    )


def _recentred_withholding(panel: Panel, parameters: Parameters, workers: Workers) -> Floats:
    """The expected withholding (slots, players), less its mean over windows of like moments.

    Honest errors follow the level and the variance of recent gaps too, in ways that differ by hour
    and season, so that no set of controls takes that out. Rotating a window's deviations keeps its
    mean and covariance, and changes only where each past gap lies. What a rotation removes is
    therefore what a best response alone would follow.
    """
    random = np.random.default_rng(thresholds.VERDICT_SEED)
    horizon = panel.settings.horizon
    mean = np.full((horizon, horizon), 1 / horizon)
    basis = np.linalg.eigh(mean)[1][:, :-1]
    rotations = [np.eye(horizon)]
    for _ in range(_ROTATIONS):
        turn, _ = np.linalg.qr(random.standard_normal((horizon - 1, horizon - 1)))
        rotations += [mean + sign * basis @ turn @ basis.T for sign in (1, -1)]

    def withholding(rotation: Floats) -> Floats:
        return expected_withholding(panel, parameters, _QUANTILES, rotation)

    observed, *rotated = workers.map(withholding, [(one,) for one in rotations])
    return floats(observed - np.mean(rotated, axis=0))


def _recursive_residuals(panel: Panel, columns: Floats) -> Floats:
    """The second half's rows of `columns`, each day less its least-squares fit to the days before.

    Honest habits change with the season, so coefficients that stayed those of the first half would
    leave a lasting error.
    """
    first = len(panel.training)
    starts = first + np.flatnonzero(np.diff(panel.slots.days[first:], prepend=-1))
    return recursive_residuals(panel.controls, panel.whiten(columns), starts.tolist(), _RIDGE)
