"""The withholding to expect of a player whose forecast is not known."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from truebid.calibrate.kernel_inputs import SlotArrays, prices_for
from truebid.calibrate.structural import kernels
from truebid.calibrate.structural.panel import Panel
from truebid.models.arrays import Floats, Ints, floats, packed
from truebid.models.kernels.sweep import workspace
from truebid.settings import Settings
from truebid.settings.derived import valuation_floor

_SAMPLE_SLOTS, _GRID = 512, 24


@dataclass(frozen=True, eq=False)
class Theory:
    """All that decides what each type would withhold."""

    window: str
    capacities: Floats
    #: The shares that each player may have: (players, types, units less the backstop).
    types: Floats
    #: The forecasts' deviation as a multiple of the reports' volatility, which broadcasts to
    #: (players, types).
    spreads: Floats
    #: From 0, if players scale their beliefs to their own load forecast, to 1 if they know it.
    foresight: float
    #: A day's forecasts lean this part of `spreads` times as far as its reports: about 1 where
    #: the forecasts' errors last all day, and 0 where they do not.
    pull: float
    #: How the real-time costs differ from the run's, as `repriced` takes it.
    repricing: Floats


def repriced(settings: Settings, repricing: Floats) -> Floats:
    """The surplus price and the real-time costs, moved by one number for each unit.

    The first moves the cheapest unit's cost, in mean rises. The others are logarithms of factors
    on the rises, from the surplus price up. The second rise stays, since no scale moves a report.
    """
    costs = floats([settings.real_time.surplus_price, *settings.real_time.costs])
    if not repricing.any():
        return costs
    rises = np.diff(costs) * np.exp(np.insert(repricing[1:], min(1, len(repricing) - 1), 0.0))
    cheapest = costs[1] + repricing[0] * np.diff(costs).mean()
    return floats(cheapest - rises[0] + np.cumsum([0.0, *rises]))


def expected_withholding(
    panel: Panel, theory: Theory, forecasts: int, rotation: Floats | None = None
) -> Floats:
    """As a share of the load, (slots, players, types): the mean over quantiles of the forecast.

    With a `rotation`, the same forecasts meet the windows of `Panel.rotated_arrays`.
    """
    known = panel.training
    usual, known_usual = (one.usual + theory.foresight * one.surprise for one in (panel, known))
    deviations = np.broadcast_to(theory.spreads * known.volatility[:, None], theory.types.shape[:2])
    quantiles = ndtri((np.arange(forecasts) + 0.5) / forecasts)
    means = _mean_offsets(known, known_usual, theory, deviations)
    offsets = means[..., None] + deviations[..., None] * quantiles / quantiles.std()
    by_slot, _ = _withholding(panel, slice(None), usual, theory, offsets, rotation)
    # A player who bought nothing in the training hours gives nothing to infer from.
    return floats(np.moveaxis(by_slot, -1, 0) * (known.most_withheld > 0)[:, None])


def _mean_offsets(panel: Panel, usual: Floats, theory: Theory, deviations: Floats) -> Floats:
    """How far each type's forecasts must lie above its usual report, for it to report just that."""
    count = min(max(len(panel) // 16, 64), _SAMPLE_SLOTS, len(panel))
    rows = np.linspace(0, len(panel) - 1, count).astype(np.int64)
    most = np.minimum(theory.capacities.sum() + panel.gap_deviation, panel.most_withheld)
    most = most[:, None] / panel.slots.totals.mean()
    grids = np.linspace(-3 * deviations, most + 3 * deviations, _GRID, axis=-1)
    reported = grids - _withholding(panel, rows, usual, theory, grids)[1]
    widths = np.maximum(deviations, (grids[..., 1] - grids[..., 0]) / 2)[..., None, None]
    weights = np.exp(-0.5 * ((grids[..., None] - grids[..., None, :]) / widths) ** 2)
    smoothed = (weights @ reported[..., None])[..., 0] / weights.sum(axis=-1)
    rising = np.maximum.accumulate(smoothed, axis=-1).reshape(-1, _GRID)
    means = [np.interp(0, *pair) for pair in zip(rising, grids.reshape(-1, _GRID), strict=True)]
    return floats(np.reshape(means, deviations.shape).clip(0, most))


def _withholding(
    panel: Panel,
    rows: Ints | slice,
    usual: Floats,
    theory: Theory,
    offsets: Floats,
    rotation: Floats | None = None,
) -> tuple[Floats, Floats]:
    window = theory.window
    windows = panel.arrays[window] if rotation is None else panel.rotated_arrays(window, rotation)
    slots = SlotArrays(*(one[rows] for one in windows))
    leans = panel.leans[rows] @ [1 - theory.foresight, theory.foresight]
    pulls = np.broadcast_to(theory.pull * theory.spreads, theory.types.shape[:2])
    costs = repriced(panel.settings, theory.repricing)
    prices = prices_for(panel.settings)._replace(
        surplus=float(costs[0]), real_time=packed(costs[1:])
    )
    scratch = workspace(slots.others.shape[2], slots.scenarios.shape[2], prices)
    arrays = (
        packed(usual[rows]),
        packed(offsets),
        packed(leans.T),
        packed(pulls),
        packed(theory.types),
        packed(theory.capacities),
    )
    return kernels.withholding(slots, *arrays, valuation_floor(panel.settings), prices, *scratch)
