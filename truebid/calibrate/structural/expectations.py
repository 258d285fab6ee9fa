"""h: the withholding to expect of a player whose forecast is not known.

The forecast f is taken as normal, and h is the mean of f less the best response to f. All amounts
are shares of the load. A player may be tried as several *types* at once, each with shares and a
deviation of its own, which costs little more than one.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtri

from truebid.calibrate.kernel_inputs import SlotArrays, prices_for
from truebid.calibrate.structural import kernels
from truebid.calibrate.structural.panel import Panel
from truebid.calibrate.structural.parameters import Parameters, real_time_prices
from truebid.models.arrays import Floats, Ints, floats, packed
from truebid.models.kernels.sweep import workspace
from truebid.settings.derived import valuation_floor

#: A mean over the hours needs few of them: one in sixteen, within these numbers.
_SAMPLE_SLOTS = 64, 512
#: The forecasts at which that mean is taken, from below the usual report to far above it.
_GRID_POINTS = 24


class Types(NamedTuple):
    #: (players, types, units) and (players, types).
    shares: Floats
    deviations: Floats

    @classmethod
    def of(cls, shares: Floats, deviations: Floats) -> Self:
        """With each player's one deviation for all of its types."""
        return cls(shares, np.broadcast_to(deviations[:, None], shares.shape[:2]))


def expected_withholding(
    panel: Panel, parameters: Parameters, quantiles: int, rotation: Floats | None = None
) -> Floats:
    """h at λ = 1, as (slots, players). With a `rotation`, in the windows of `rotated_arrays`."""
    types = Types.of(parameters.shares[:, None], parameters.deviations)
    return withholding_of_types(panel, parameters, types, quantiles, rotation)[..., 0]


def withholding_of_types(
    panel: Panel,
    parameters: Parameters,
    types: Types,
    quantiles: int,
    rotation: Floats | None = None,
) -> Floats:
    """h as (slots, players, types): a mean over so many equally likely forecasts.

    The forecast's mean is the usual report, plus φ times the load's effect, plus π·σ times the
    day's error, plus the type's `mean_offsets`. Its standard deviation is σ times the reports'.
    """
    known = panel.training
    deviations = types.deviations * known.report_deviations[:, None]
    steps = ndtri((np.arange(quantiles) + 0.5) / quantiles)
    means = mean_offsets(known, parameters, types, deviations)
    offsets = means[..., None] + deviations[..., None] * steps / steps.std()
    by_slot, _ = _withholding(panel, slice(None), parameters, types, offsets, rotation)
    # A player who bought nothing in the training hours gives nothing to infer from.
    return floats(np.moveaxis(by_slot, -1, 0) * (known.most_withheld > 0)[:, None])


def mean_offsets(panel: Panel, parameters: Parameters, types: Types, deviations: Floats) -> Floats:
    """How far each type's forecasts lie above its usual report on average, as (players, types).

    That is its mean withholding, which itself depends on the forecasts. So the offset m solves
    E[f − withholding(f)] = 0 for f ~ N(m, deviation²), with the mean also over a sample of slots.
    The left side is found on a grid of f, smoothed by that normal kernel, and interpolated.
    """
    count = min(int(np.clip(len(panel) // 16, *_SAMPLE_SLOTS)), len(panel))
    rows = np.linspace(0, len(panel) - 1, count).astype(np.int64)
    most_mwh = np.minimum(parameters.capacities.sum() + panel.gap_deviation, panel.most_withheld)
    most = most_mwh[:, None] / panel.slots.totals.mean()
    forecasts = np.linspace(-3 * deviations, most + 3 * deviations, _GRID_POINTS, axis=-1)
    reports = forecasts - _withholding(panel, rows, parameters, types, forecasts)[1]

    # A kernel that is narrower than the grid would see single points.
    widths = np.maximum(deviations, (forecasts[..., 1] - forecasts[..., 0]) / 2)[..., None, None]
    kernel = np.exp(-0.5 * ((forecasts[..., None] - forecasts[..., None, :]) / widths) ** 2)
    mean_reports = (kernel @ reports[..., None])[..., 0] / kernel.sum(axis=-1)
    rising = np.maximum.accumulate(mean_reports, axis=-1)
    offsets = np.empty(deviations.shape)
    for place in np.ndindex(offsets.shape):
        offsets[place] = np.interp(0, rising[place], forecasts[place])
    return floats(offsets.clip(0, most))


def _withholding(
    panel: Panel,
    rows: Ints | slice,
    parameters: Parameters,
    types: Types,
    offsets: Floats,
    rotation: Floats | None = None,
) -> tuple[Floats, Floats]:
    """The kernel, at forecasts `offsets` (players, types, forecasts) above their centre."""
    window, foresight = parameters.window, parameters.foresight
    windows = panel.arrays(window) if rotation is None else panel.rotated_arrays(window, rotation)
    slots = SlotArrays(*(one[rows] for one in windows))
    centres = panel.usual_reports[rows] + foresight * panel.load_effects[rows]
    day_errors = panel.day_errors[rows] @ [1 - foresight, foresight]
    day_weights = parameters.day_weight * types.deviations
    surplus, *costs = real_time_prices(panel.settings, parameters.repricing)
    prices = prices_for(panel.settings)._replace(surplus=float(surplus), real_time=packed(costs))
    scratch = workspace(slots.others.shape[2], slots.scenarios.shape[2], prices)
    return kernels.withholding(
        slots,
        packed(centres),
        packed(offsets),
        packed(day_errors.T),
        packed(day_weights),
        packed(types.shares),
        packed(parameters.capacities),
        valuation_floor(panel.settings),
        prices,
        *scratch,
    )
