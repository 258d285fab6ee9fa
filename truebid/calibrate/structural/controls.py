"""The controls, which stand for any honest way of forecasting. With few, real data mislead."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from truebid.models.arrays import Floats, floats
from truebid.observed import Hours, Slots

_QUANTILES = 0.1, 0.5, 0.9


def habits(windows: Mapping[str, Slots], long_means: Floats, day_errors: Floats | None) -> Floats:
    """(slots, controls). Every player's regression has them all, and so the others' habits too."""
    slots = windows["complete"]
    past = past_shares(slots)
    bought = slots.past_purchases.sum(axis=2) / slots.past_totals
    columns = [
        long_means,
        *(past[:, -count:].mean(axis=1) for count in (1, 3, past.shape[1])),
        past[:, -(past.shape[1] + 1) // 2],
        np.quantile(past, _QUANTILES, axis=1).transpose(1, 0, 2),
        np.quantile(bought, _QUANTILES, axis=1).T,
        *load_changes(slots),
        1 / slots.totals,
        _gap_moments(slots),
    ]
    if day_errors is not None:
        # A day's error may weigh more on some hours than on others.
        angles = 2 * np.pi * slots.clock_hours / 24
        waves = np.stack([np.sin(angles), np.cos(angles)], -1)[:, None]
        columns += [day_errors, day_errors[..., :1] * waves]
    if "retained" in windows:
        columns.append(past_shares(windows["retained"]).mean(axis=1))
    for window in windows.values():
        others = window.past_other_purchases / window.past_totals
        columns += [others[:, -1], others.mean(axis=1)]
    return np.column_stack([one.reshape(len(slots), -1) for one in columns])


def past_shares(slots: Slots) -> Floats:
    """The window's reports as shares of their loads: (slots, window, players)."""
    return slots.past_reports / slots.past_totals[..., None]


def load_changes(slots: Slots) -> tuple[Floats, Floats]:
    """The load's logarithm less its last value in the window, and less its mean there."""
    load, past = np.log(slots.totals), np.log(slots.past_totals)
    return load - past[:, -1], load - past.mean(axis=1)


def trailing_means(hours: Hours, count: int) -> Floats:
    """Each report's share of the load, as its mean over up to `count` days before at that hour."""
    shares = pd.DataFrame(hours.reports / hours.totals[:, None])
    earlier = shares.groupby(hours.clock_hours).rolling(count, min_periods=1, closed="left")
    return floats(earlier.mean().sort_index(level=1).fillna(0.0))


def _gap_moments(slots: Slots) -> Floats:
    """Second-order terms in the mean and the standard deviation of the window's gaps.

    Without them the search takes any smooth response to those two for a capacity's edge.
    """
    totals = slots.totals[:, None]
    gaps = slots.past_gaps / slots.past_totals * totals
    mean, deviation = gaps.mean(axis=1), gaps.std(axis=1)
    return floats(np.column_stack([deviation, mean**2, mean * deviation, deviation**2]) / totals)
