"""Play a market forward, so that each window is made of the reports that were just played."""

from collections.abc import Callable

import numpy as np

from truebid.models.arrays import SAME_MWH, Floats, Ints

#: (rows, their windows' reports, their windows' totals) -> the reports of those rows
Respond = Callable[[Ints, Floats, Floats], Floats]


def play_forward(
    series: Ints,
    totals: Floats,
    past_reports: Floats,
    past_totals: Floats,
    respond: Respond,
    *,
    complete: bool = False,
    other_purchases: Floats | None = None,
) -> Floats:
    """The reports of rows in time order, each in one of the `series` 0, 1, 2…

    Each series starts from its own window: `past_reports` (series, H, players) and `past_totals`.
    The series advance together, and an over-scheduled slot enters only `complete` windows. With
    `other_purchases` for the rows, every window holds those too, as one more buyer at the end.
    """
    windows, window_totals = past_reports.copy(), past_totals.copy()
    position = np.empty(len(series), dtype=np.int64)
    for one in np.unique(series):
        position[series == one] = np.arange(np.count_nonzero(series == one))
    purchases = np.empty((len(series), windows.shape[-1]))
    reports, room = purchases, totals
    if other_purchases is not None:
        purchases[:, -1] = other_purchases
        reports, room = purchases[:, :-1], totals - np.maximum(other_purchases, 0.0)
    for step in range(position.max(initial=-1) + 1):
        rows = np.flatnonzero(position == step)
        reports[rows] = respond(rows, windows[series[rows]], window_totals[series[rows]])
        short = reports[rows].sum(axis=-1) <= room[rows] + SAME_MWH
        kept = rows if complete else rows[short]
        for window, newest in ((windows, purchases), (window_totals, totals)):
            older = window[series[kept], 1:]
            window[series[kept]] = np.concatenate([older, newest[kept, None]], axis=1)
    return reports
