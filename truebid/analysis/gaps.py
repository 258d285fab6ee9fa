"""How often, and by how much, the day-ahead figure falls short of the load."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from truebid.analysis.intervals import LEAST_WEEKS, ratio_interval, share_interval
from truebid.calibrate.hours import count_off, local_times, require_complete
from truebid.data_sources.columns import ACTUAL
from truebid.data_sources.loads import Loads, epoch_seconds
from truebid.display import Block, Shown, Table, jsonable, number, percent
from truebid.errors import SettingsError
from truebid.models.arrays import SAME_MWH, Floats, Ints
from truebid.settings import Settings


@dataclass(frozen=True, eq=False, repr=False)
class Gap(Shown):
    """What `gap` returns. The shortfall is the load less the day-ahead figure.

    Attributes:
        title: The market and the year.
        threshold: The share of the load from which an hour counts as far short, or far over.
        timezone: The zone of the clock hours.
        overall: The counts `complete_hours`, `short_hours` and `long_hours`; the shares of hours
            `short_share` (far short) and `under_share` (short at all); `mean_shortfall_mw`; and
            `shortfall_share`, of the load. `_low` and `_high` give the last four's 95% intervals.
        by_hour: The same figures, with a row for each clock hour.
        notes: What the figures rest on.

    Example:
        >>> truebid.gap(market.loads).by_hour.index.tolist()
        [19]
    """

    title: str
    threshold: float
    timezone: str
    overall: Mapping[str, float]
    by_hour: pd.DataFrame
    notes: tuple[str, ...]

    @property
    def one_sided(self) -> bool:
        """Short on average and in most hours, both beyond their 95% intervals."""
        return self.overall["mean_shortfall_mw_low"] > 0 and self.overall["under_share_low"] > 0.5

    @property
    def verdict(self) -> str:
        """The answer in words."""
        figures = self.overall
        if np.isnan(figures["mean_shortfall_mw_low"]):
            answer = "The input is too short to say whether the gap is one-sided,"
            answer += f" which takes {LEAST_WEEKS} weeks"
        elif self.one_sided:
            answer = "The gap is one-sided"
        elif figures["mean_shortfall_mw_high"] < 0:
            answer = "The gap is not a one-sided shortfall, and leans the other way"
        else:
            answer = "The gap is not one-sided"
        return (
            f"{answer}: the day-ahead figure is below the load in"
            f" {percent(figures['under_share'], 0)} of hours, and the mean shortfall is"
            f" {number(figures['mean_shortfall_mw'], 2)} MW"
            f" ({percent(figures['shortfall_share'], 2)} of the load). It is"
            f" {100 * self.threshold:g}% or more short in {figures['short_hours']:,} of"
            f" {figures['complete_hours']:,} complete hours, and as far over in"
            f" {figures['long_hours']:,}."
        )

    def to_dict(self) -> dict[str, Any]:
        """The figures as `truebid gap --json` prints them."""
        facts = {name: getattr(self, name) for name in ("threshold", "timezone", "one_sided")}
        rest = {"verdict": self.verdict, "by_hour": self.by_hour.reset_index(), "notes": self.notes}
        return dict(jsonable({**self.overall, **facts, **rest}))

    def _blocks(self) -> list[Block]:
        figures: dict[Any, Any] = {**self.by_hour.to_dict("index"), "All": self.overall}
        rows = (
            {
                "Hour": str(hour),
                "Complete\nhours": number(one["complete_hours"], 0),
                f"{100 * self.threshold:g}% or\nmore short": number(one["short_hours"], 0),
                "Share of\nhours": percent(one["short_share"]),
                "Shortfall,\nmean (MW)": number(one["mean_shortfall_mw"]),
                "95% interval\n(MW)": " to ".join(
                    number(one[f"mean_shortfall_mw_{end}"]) for end in ("low", "high")
                ),
                "Share of\nload": percent(one["shortfall_share"], 2),
            }
            for hour, one in figures.items()
        )
        title = (
            f"{self.title}: the day-ahead figure against the load, by clock hour ({self.timezone})"
        )
        return [Table.of(title, rows), "\n".join((self.verdict, *self.notes))]


def gap(
    loads: Loads,
    *,
    threshold: float = 0.1,
    timezone: str | None = None,
    count: Sequence[str] | str = (),
    seed: int = 0,
) -> Gap:
    """Measure the load less the day-ahead figure over all complete hours, over-scheduled ones too.

    Args:
        loads: The hourly table.
        threshold: Count the hours that are short, or over, by at least this share of the load.
        timezone: The zone of the clock hours; by default the table's own, or CET.
        count: Cleared quantities to take off the load: any of `losses`, `crete` and `pump`.
        seed: Has no effect, since the intervals draw no random numbers.

    Returns:
        The figures for the whole period and for each clock hour.

    Example:
        >>> truebid.gap(market.loads).overall["complete_hours"]
        30
    """
    if not 0 < threshold < 1:
        raise SettingsError(
            f"The threshold must lie between 0% and 100%, got {100 * threshold:g}%."
        )
    settings = Settings().replace(
        timezone=timezone or loads.timezone or "CET", count=count, seed=seed
    )
    require_complete(loads)
    table = count_off(loads, settings.count)
    actual = table[ACTUAL].to_numpy()
    shortfall = actual - table[list(loads.players)].sum(axis=1).to_numpy()
    seconds = epoch_seconds(table.index)
    hours = local_times(table, settings.timezone).hour.to_numpy()

    def measure(rows: Any) -> dict[str, float]:
        return _measure(seconds[rows], shortfall[rows], actual[rows], threshold)

    by_hour = pd.DataFrame.from_dict(
        {int(hour): measure(hours == hour) for hour in np.unique(hours)}, "index"
    )
    notes = [
        "The day-ahead figure is the operator's forecast, and a forecast is not a bid."
        * loads.forecast_only,
        f"Taken off the total load: {', '.join(settings.count)}." * bool(settings.count),
        loads.accounting(),
    ]
    return Gap(
        loads.title,
        threshold,
        settings.timezone,
        measure(slice(None)),
        by_hour.rename_axis("hour"),
        tuple(filter(None, notes)),
    )


def _measure(
    seconds: Ints, shortfall: Floats, actual: Floats, threshold: float
) -> dict[str, float]:
    far, ones = threshold * actual - SAME_MWH, np.ones(len(actual))
    figures: dict[str, float] = {
        "complete_hours": len(actual),
        "short_hours": int((shortfall >= far).sum()),
        "long_hours": int((-shortfall >= far).sum()),
    }
    for name, top, bottom in (
        ("short_share", ones * (shortfall >= far), None),
        ("under_share", ones * (shortfall > SAME_MWH), None),
        ("mean_shortfall_mw", shortfall, ones),
        ("shortfall_share", shortfall, actual),
    ):
        figures[name] = float(top.mean() if bottom is None else top.sum() / bottom.sum())
        ends = (
            share_interval(seconds, top) if bottom is None else ratio_interval(seconds, top, bottom)
        )
        figures[f"{name}_low"], figures[f"{name}_high"] = ends
    return figures
