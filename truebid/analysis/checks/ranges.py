"""The ranges of a whole run, and the counterfactual at their ends."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from truebid.analysis.checks.refits import figures_of
from truebid.calibrate.calibration import Calibration
from truebid.calibrate.estimators import estimator_for
from truebid.calibrate.hours import numbered
from truebid.calibrate.regret.ranges import Ranges
from truebid.calibrate.solution import Solution
from truebid.calibrate.workers import Workers
from truebid.models.arrays import ratio
from truebid.settings.derived import on_floor

Walked = tuple[Ranges, list[Solution]]


def range_walks(run: Calibration, tolerance: float) -> list[Callable[[], Walked]]:
    """One job for each clock hour."""
    explore = estimator_for(run.settings).ranges
    return [partial(explore, run.fitted[rows], tolerance) for rows in run.fitted.slots.series()]


def ranges_from(
    run: Calibration, found: list[Walked], tolerance: float, workers: Workers
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The table of `ranges.csv`, and its summary."""
    fitted, slots, solution = run.fitted, run.fitted.slots, run.fitted.solution
    series = list(slots.series())
    order = np.argsort(np.concatenate(series))
    ends = Ranges.join([one for one, _ in found])[order]
    extremes = [
        replace(fitted, solution=Solution.join(list(parts))[order])
        for parts in zip(*(many for _, many in found), strict=True)
    ]
    outcomes = workers.map(figures_of, [(one,) for one in (fitted, *extremes)])

    columns: dict[str, Any] = {}
    low, high = (
        run.intervals[f"demand_mwh_{end}"].to_numpy().reshape(slots.reports.shape)
        for end in ("low", "high")
    )
    if estimator_for(run.settings).sound_ranges:
        low, high = np.minimum(low, ends.demands[:, 0]), np.maximum(high, ends.demands[:, 1])
    for end, suffix in enumerate(("_low", "_high")):
        columns |= {
            f"demand_mwh{suffix}": (low, high)[end],
            f"model_demand_mwh{suffix}": ends.demands[:, end],
            **numbered("share", ends.shares[:, end], suffix),
        }
        columns |= numbered("capacity", ends.capacities[:, end, None], suffix)
    withheld, owned = ends.demands - slots.reports[:, None], ends.shares[..., 0]
    widths = ends.demands[:, 1] - ends.demands[:, 0]
    summary = {
        "tolerance": tolerance,
        "demand_width_mwh": widths.mean(),
        "demand_width_of_gap": ratio(widths.mean(), slots.gaps.mean()),
        "interval_width_mwh": (high - low).mean(),
        "valuations_on_floor": on_floor(solution.valuations, run.settings).mean(),
        "not_identified": ["valuations on their floor", "the last capacity"],
        "players": {
            name: {
                "under_reporting_mwh": [
                    (solution.demands - slots.reports)[:, i].mean(),
                    *withheld[:, :, i].mean(axis=0),
                ],
                "share_1": [solution.shares[:, i, 0].mean(), *owned[:, :, i].mean(axis=0)],
            }
            for i, name in enumerate(run.players)
        },
        "counterfactual": {
            name: [min(values := [one[name] for one in outcomes]), max(values)]
            for name in ("imbalance_e_mwh", "imbalance_s_mwh", "imbalance_removed", "honest_cost")
        },
    }
    return slots.by_player(run.players, **columns), summary
