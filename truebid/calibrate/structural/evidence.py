"""The test of strategy: does a fit to the first half of the period predict the second?"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import stdtr

from truebid.calibrate.structural.expectations import expected_withholding
from truebid.calibrate.structural.panel import Panel, precision
from truebid.calibrate.structural.refine import FORECASTS
from truebid.calibrate.structural.search import Point, search
from truebid.models.arrays import Floats, floats
from truebid.models.intervals import block_sums
from truebid.parallel import Workers

#: An accusation is grave, so it takes this level, and a coefficient nearer the model's than this.
LEVEL, LEAST_COEFFICIENT = 0.01, 0.2
#: Each half needs at least this many weeks, and this many slots.
LEAST_WEEKS, LEAST_SLOTS = 6, 150
_DECOYS, _DECOY_FORECASTS = 16, 8


@dataclass(frozen=True, eq=False)
class Test:
    """The coefficient is 1 under the model, and 0 for honest players."""

    coefficient: float
    std_error: float
    weeks: int
    #: How many times as large as it should be the t of a decoy is on this market; at least 1.
    null_scale: float
    #: The fit to the first half. A stored test has none.
    point: Point | None = None

    def figures(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "point"}

    @property
    def p_value(self) -> float:
        if not self.std_error > 0:
            return 1.0
        return float(stdtr(self.weeks - 1, -self.coefficient / (self.std_error * self.null_scale)))

    @property
    def evidence(self) -> bool:
        return self.p_value < LEVEL and self.coefficient > LEAST_COEFFICIENT


def halves(panel: Panel) -> tuple[Panel, Panel] | None:
    """None if they are too short for the test."""
    weeks = np.unique(panel.weeks)
    if len(weeks) < 2 * LEAST_WEEKS:
        return None
    early = panel.weeks < weeks[len(weeks) // 2]
    return (
        (panel[early], panel[~early]) if min(early.sum(), (~early).sum()) >= LEAST_SLOTS else None
    )


def strategy_test(
    first: Panel, second: Panel, workers: Workers, null_scale: float | None = None
) -> Test:
    return try_on(second, search(first, workers), workers, null_scale)


def try_on(second: Panel, point: Point, workers: Workers, null_scale: float | None) -> Test:
    # The test asks for the pattern. Its size is the model's, for the most strategic player.
    most = point.strategic.max()
    strategic = point.strategic / most if most > 1e-3 else np.ones(len(point.strategic))
    predicted = -expected_withholding(second, point.theory(), FORECASTS)[..., 0] * strategic
    prediction = second.unexplained(predicted)
    coefficient, error = _regress(second, second.outcomes, prediction)
    if null_scale is None:
        null_scale = _null_scale(second, point, prediction, coefficient, workers)
    return Test(coefficient, error, len(np.unique(second.weeks)), null_scale, point)


def _regress(panel: Panel, outcomes: Floats, prediction: Floats) -> tuple[float, float]:
    """The coefficient, and its standard error from whole weeks."""
    weighted = prediction @ precision(panel.outcomes)
    sizes = block_sums(panel.weeks, (weighted * prediction).sum(axis=1))
    products = block_sums(panel.weeks, (weighted * outcomes).sum(axis=1))
    if not sizes.sum() > 1e-12:
        return 0.0, math.nan
    # The jackknife, since a few weeks can hold most of the prediction.
    others = (products.sum() - products) / np.maximum(sizes.sum() - sizes, 1e-300)
    return float(products.sum() / sizes.sum()), float(np.sqrt((len(sizes) - 1) * others.var()))


def _null_scale(
    panel: Panel, point: Point, prediction: Floats, coefficient: float, workers: Workers
) -> float:
    """Decoys answer a mirror image of the past, so only chance and honest habits can match them."""
    random, mirror = np.random.default_rng([panel.settings.seed, 1]), panel.mirrored()
    players, units = point.shares.shape
    theories = []
    for _ in range(_DECOYS):
        shares = np.zeros((players, units))
        shares[random.integers(players)] = random.dirichlet(np.ones(units + 1))[:units]
        capacities = point.capacities * np.exp(0.4 * random.standard_normal(units))
        theories.append(replace(point, capacities=capacities, shares=shares).theory())
    tasks = [(mirror, theory, _DECOY_FORECASTS) for theory in theories]
    rest, ratios = panel.outcomes - coefficient * prediction, []
    for withheld in workers.map(expected_withholding, tasks):
        decoy = panel.unexplained(withheld[..., 0])
        decoy -= _regress(panel, decoy, prediction)[0] * prediction
        value, error = _regress(panel, rest, decoy)
        ratios.append(value / error if error > 0 else 0.0)
    return max(float(np.sqrt(np.mean(floats(ratios) ** 2))), 1.0)
