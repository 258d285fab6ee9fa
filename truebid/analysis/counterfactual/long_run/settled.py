"""What long-run play found. The names are the keys of its JSON."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any

import pandas as pd
from pydantic import BeforeValidator, PlainValidator

from truebid.analysis.estimates import MeanGap
from truebid.serialization import Real

REPLAY, LINEAR = "replay", "linear"
#: What one of the methods, or an earlier release, does not measure.
UNMEASURED = dict.fromkeys(
    (
        *("energy_bill_change", "day_ahead_slope", "reset_gain", "mean_spread"),
        *("generation_cost_change", "day_ahead_bill"),
        *("foresight_gain", "foresight_gap_mwh", "highest_honest_cost"),
        *("imbalance_removed_least", "imbalance_removed_most", "most_shift", "owned_share"),
        *("replayed_mean_gap_mwh", "replayed_rms_gap_mwh"),
    ),
    math.nan,
)


def _table_by(index: str) -> PlainValidator:
    return PlainValidator(
        lambda rows: pd.DataFrame.from_dict(rows, "index", float).rename_axis(index)
    )


@dataclass(frozen=True, eq=False, repr=False)
class Settled:
    """The market at its long-run equilibrium. `LongRun` explains the fields."""

    figures: Mapping[str, Real]
    players: Annotated[pd.DataFrame, _table_by("player")]
    equilibrium: bool
    slope_source: str
    capacities: tuple[float, ...]
    currency: str | None
    _gap: MeanGap | None
    months: Annotated[pd.DataFrame, _table_by("month")] = field(default_factory=pd.DataFrame)
    day_ahead_source: str = "unknown"
    day_ahead_days: tuple[str, ...] = ()
    method: str = LINEAR


def _with_figures_apart(stored: Mapping[str, Any]) -> dict[str, Any]:
    """In JSON, the figures stand among the other keys."""
    numbers = {name: one for name, one in stored.items() if isinstance(one, int | float | None)}
    figures = {name: numbers[name] for name in numbers if name not in ("equilibrium", "gap")}
    return {**stored, "figures": UNMEASURED | figures, "_gap": stored["gap"], "currency": None}


StoredSettled = Annotated[Settled, BeforeValidator(_with_figures_apart)]
