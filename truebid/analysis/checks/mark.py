"""The mark: how far the fitted demands, and two simple guesses, are from the meters."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from truebid.calibrate.calibration import Calibration
from truebid.calibrate.hours import complete_hours, meters_of
from truebid.calibrate.priors.centres import history_centres, nearest_allowed
from truebid.display import Block, Table, number, percent
from truebid.models.arrays import SAME_MWH, Flags, Floats, ratio, rmse

GUESSES = {
    "rmse_mwh": "Fitted demands",
    "history_rmse_mwh": "History alone",
    "by_size_rmse_mwh": "Gap shared by size",
    "reports_rmse_mwh": "The reports",
}


def mark(run: Calibration, ranges: pd.DataFrame | None = None) -> dict[str, Any] | None:
    """Over the fit slots that have a meter, overall and for each player. None with no meter."""
    slots, meters = run.fitted.slots, meters_of(run.loads, run.fitted.slots)
    if not (known := np.isfinite(meters)).any():
        return None
    hours = complete_hours(run.loads, run.settings)
    history = history_centres(hours)[np.searchsorted(hours.seconds, slots.seconds)]
    guesses = (
        run.fitted.solution.demands,
        nearest_allowed(slots, history),
        slots.demands_by_size,
        slots.reports,
    )
    shares = {"held": _holds(run.intervals if ranges is None else ranges, "demand_mwh", meters)}
    if ranges is not None:
        shares["held_by_model_range"] = _holds(ranges, "model_demand_mwh", meters)
    shares["over_reported"] = meters < slots.reports - SAME_MWH

    def figures(cells: Flags) -> dict[str, float]:
        errors = {
            key: rmse((guess - meters)[cells]) for key, guess in zip(GUESSES, guesses, strict=True)
        }
        return {
            **errors,
            "ratio": ratio(errors["rmse_mwh"], errors["by_size_rmse_mwh"]),
            "metered_shortfall_mwh": float((meters - slots.reports)[cells].mean()),
            "fitted_shortfall_mwh": float((guesses[0] - slots.reports)[cells].mean()),
            **{name: float(values[cells].mean()) for name, values in shares.items()},
        }

    players = {
        name: figures(own)
        for name, column in zip(run.players, np.eye(len(run.players), dtype=bool), strict=True)
        if (own := known & column).any()
    }
    return figures(known) | {
        "fitted_to_meters": run.settings.prior == "metered",
        "players": players,
    }


def _holds(ends: pd.DataFrame, name: str, meters: Floats) -> Flags:
    low, high = (ends[f"{name}_{end}"].to_numpy().reshape(meters.shape) for end in ("low", "high"))
    return np.asarray((low - 1e-6 <= meters) & (meters <= high + 1e-6))


def mark_verdict(marked: Mapping[str, Any]) -> str:
    against = (
        f"The fitted demands miss the meters by {number(marked['rmse_mwh'])} MWh, which is"
        f" {number(marked['ratio'], 2)} times the {number(marked['by_size_rmse_mwh'])} of sharing"
        f" the gap by size; the reports miss them by {number(marked['reports_rmse_mwh'])}. The 90%"
        f" intervals hold {percent(marked['held'], 0)} of them."
    )
    return against + " This fit was given the meters, so that is no test." * bool(
        marked["fitted_to_meters"]
    )


def mark_findings(marked: Mapping[str, Any]) -> list[Block]:
    rows = (
        {"Player": name}
        | {title.replace(" ", "\n", 1): number(one[key]) for key, title in GUESSES.items()}
        | {
            "Shortfall,\nmetered": number(one["metered_shortfall_mwh"]),
            "Shortfall,\nfitted": number(one["fitted_shortfall_mwh"]),
            "Interval\nholds": percent(one["held"], 0),
        }
        for name, one in [*marked["players"].items(), ("All", marked)]
    )
    return [Table.of("The RMSE against the meters, and the mean shortfalls (MWh)", rows)]
