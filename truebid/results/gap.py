"""The gap between the load and the day-ahead figure, as `truebid gap` gives it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from truebid.analysis.gap import curve_table, gap_figures, price_figures, shortfalls_by_meters
from truebid.data_sources.loading import Input, as_loads
from truebid.data_sources.loads import Loads
from truebid.display import Block, Shown, Table, more_or_less, number, per, percent
from truebid.errors import DataError, SettingsError
from truebid.observed.hours import hours_as_published, without_outliers
from truebid.run.assumptions import accounting, chosen_hours, mistyped, other_purchases
from truebid.run.calibration import Calibration
from truebid.serialization import jsonable
from truebid.settings.parsing import as_share
from truebid.settings.run import Settings
from truebid.thresholds import LEAST_GAP_MWH, LEAST_WEEKS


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
        prices: Over the `hours` that have both prices: the `mean_spread`, real-time less
            day-ahead; its `slope` on the gap, with `slope_low` and `slope_high`; and
            `cost_per_hour`, the mean of gap × spread, which is `cost_of_mean_gap` (the two means'
            product) plus `cost_of_rest`. None without both prices.
        curve: The real-time curve: the mean gap and spread in a surplus, and in each quarter of
            the positive gaps.
        players: With meters, each player's `mean_shortfall_mw` with its interval, and its
            `shortfall_share` of that player's metered demand.
        currency: The prices', where it has a name.
        mean_gaps: As `Loads.mean_gaps` gives them.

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
    prices: Mapping[str, float] | None = None
    curve: pd.DataFrame | None = None
    players: pd.DataFrame | None = None
    currency: str | None = None
    mean_gaps: Mapping[str, float] = field(default_factory=dict)

    @property
    def one_sided(self) -> bool:
        """Short on average and in most hours, both beyond their 95% intervals."""
        is_short = self.overall["mean_shortfall_mw_low"] > LEAST_GAP_MWH
        return is_short and self.overall["under_share_low"] > 0.5

    @property
    def verdict(self) -> str:
        """The answer in words."""
        figures = self.overall
        if np.isnan(figures["mean_shortfall_mw_low"]):
            answer = "The input is too short to say whether the gap is one-sided,"
            answer += f" which takes {LEAST_WEEKS} weeks"
        elif self.one_sided:
            answer = "The gap is one-sided"
        elif figures["mean_shortfall_mw_high"] < -LEAST_GAP_MWH:
            answer = "There is no shortfall on average, and the gap leans the other way"
        elif figures["mean_shortfall_mw_low"] > LEAST_GAP_MWH:
            answer = "There is a gap on average, but it is not one-sided"
        else:
            answer = "There is no clear gap"
        span = ""
        if not np.isnan(figures["mean_shortfall_mw_low"]):
            span = f"; 95% interval {_interval(figures, 'mean_shortfall_mw')}"
        return (
            f"{answer}: the day-ahead figure is below the load in"
            f" {percent(figures['under_share'], 0)} of hours, and the mean gap is"
            f" {number(figures['mean_shortfall_mw'], 2)} MW"
            f" ({percent(figures['shortfall_share'], 2)} of the load{span}). It is"
            f" {100 * self.threshold:g}% or more short in {figures['short_hours']:,} of"
            f" {figures['complete_hours']:,} complete hours, and as far over in"
            f" {figures['long_hours']:,}."
        )

    def to_dict(self) -> dict[str, Any]:
        """The figures as `truebid gap --json` prints them."""
        facts = {name: getattr(self, name) for name in ("threshold", "timezone", "one_sided")}
        rest = {"verdict": self.verdict, "by_hour": self.by_hour.reset_index(), "notes": self.notes}
        money = {name: getattr(self, name) for name in ("currency", "prices", "curve", "mean_gaps")}
        players = None if self.players is None else self.players.to_dict("index")
        return dict(jsonable({**self.overall, **facts, **money, "players": players, **rest}))

    def _blocks(self) -> list[Block]:
        figures: dict[Any, Any] = {**self.by_hour.to_dict("index"), "All": self.overall}
        rows = (
            {
                "Hour": str(hour),
                "Complete\nhours": number(one["complete_hours"], 0),
                f"{100 * self.threshold:g}% or\nmore short": number(one["short_hours"], 0),
                "Share of\nhours": percent(one["short_share"]),
                "Shortfall,\nmean (MW)": number(one["mean_shortfall_mw"]),
                "95% interval\n(MW)": _interval(one, "mean_shortfall_mw"),
                "Share of\nload": percent(one["shortfall_share"], 2),
            }
            for hour, one in figures.items()
        )
        title = "the day-ahead figure against the load, by clock hour"
        return [
            "\n".join(filter(None, (self.verdict, *price_sentences(self)))),
            *gap_tables(self),
            Table.of(f"{self.title}: {title} ({self.timezone})", rows),
            "\n".join(self.notes),
        ]


def price_sentences(result: Gap) -> list[str]:
    if (prices := result.prices) is None:
        return []
    currency = result.currency
    unit = per(currency, "MWh")
    cost = (
        f"Buying the gap in real time cost {more_or_less(prices['cost_per_hour'], currency)} than"
        f" day-ahead. The mean gap, at the mean spread of {number(prices['mean_spread'], 2)}"
        f" {unit}, {_adds_or_saves(prices['cost_of_mean_gap'])}; the way in which the two move"
        f" together {_adds_or_saves(prices['cost_of_rest'])}."
    )
    slope = f"The spread's slope on the gap is {prices['slope']:.4g} {unit} for each MWh"
    if np.isnan(prices["slope"]):
        return [cost, "The gap does not vary, so the spread has no slope on it."]
    if np.isnan(prices["slope_low"]):
        return [cost, f"{slope}. An interval takes {LEAST_WEEKS} weeks."]
    slope += f" (95% interval {prices['slope_low']:.3g} to {prices['slope_high']:.3g})."
    reading = "That is a correlation: weather can raise both, and bids follow spreads."
    if prices["slope_low"] <= 0:
        reading = "So the prices do not show that real time gets dearer with this gap."
    return [cost, f"{slope} {reading}"]


def _adds_or_saves(cost: float) -> str:
    return f"{'adds' if cost >= 0 else 'saves'} {number(abs(cost), 0)}"


def gap_tables(result: Gap) -> list[Table]:
    tables = []
    if result.curve is not None:
        rows = (
            {
                "Gap (MWh)": _bin_name(one),
                "Hours": number(one["hours"], 0),
                "Mean gap\n(MWh)": number(one["mean_gap_mwh"]),
                f"Mean spread\n({per(result.currency, 'MWh')})": number(one["mean_spread"], 2),
                "95% interval": _interval(one, "mean_spread", 2),
            }
            for _, one in result.curve.iterrows()
        )
        title = "The real-time curve. The spread is the real-time price less the day-ahead one."
        tables.append(Table.of(title, rows))
    if result.players is not None:
        rows = (
            {
                "Player": str(name),
                "Shortfall,\nmean (MW)": number(one["mean_shortfall_mw"]),
                "95% interval\n(MW)": _interval(one, "mean_shortfall_mw"),
                "Share of\nits demand": percent(one["shortfall_share"], 2),
            }
            for name, one in result.players.iterrows()
        )
        tables.append(Table.of("Each player's metered demand less its report", rows))
    return tables


def _bin_name(row: Any) -> str:
    low, high = number(row["gap_from_mwh"], 0), number(row["gap_to_mwh"], 0)
    if np.isinf(row["gap_from_mwh"]):
        return "0 or less"
    return f"above {low}" if np.isinf(row["gap_to_mwh"]) else f"{low} to {high}"


def _interval(row: Any, name: str, digits: int = 1) -> str:
    low, high = (number(row[f"{name}_{end}"], digits) for end in ("low", "high"))
    return low if low == "n/a" else f"{low} to {high}"


def gap(
    loads: Loads | Input,
    *,
    threshold: float | str = 0.1,
    timezone: str | None = None,
    count: Sequence[str] | str = (),
    hours: Sequence[int] | str | None = None,
    outliers: str = "drop",
    seed: int = 0,
) -> Gap:
    """Measure the load less the day-ahead figure over all complete hours, over-scheduled ones too.

    Args:
        loads: The hourly table, or one input for `load`.
        threshold: Count the hours that are short, or over, by at least this share of the load.
        timezone: The zone of the clock hours; by default the table's own, or CET.
        count: Cleared quantities to take off the load: any of `losses`, `crete` and `pump`.
        hours: The clock hours to use, such as `"8,19-21"`; all by default.
        outliers: `"drop"` leaves out the hours in which a value looks mistyped; `"keep"` does not.
        seed: Has no effect, since the intervals draw no random numbers.

    Returns:
        The figures for the whole period and for each clock hour.

    Example:
        >>> truebid.gap(market.loads).overall["complete_hours"]
        30
    """
    loads = as_loads(loads, timezone)
    threshold = as_share(threshold, "threshold", bare_up_to=0.99)
    if not 0 < threshold < 1:
        raise SettingsError(
            f"The threshold must lie between 0% and 100%, got {100 * threshold:g}%."
        )
    settings = Settings().replace(
        timezone=timezone or loads.timezone or "CET", count=count, outliers=outliers
    )
    if hours is not None:
        settings = settings.replace(hours=hours)
    complete = hours_as_published(loads, settings)
    chosen = complete.at_clock_hours(settings.hours)
    if not len(chosen):
        raise DataError(f"No complete hour is at those clock hours in {settings.timezone}.")
    clock = chosen.clock_hours
    curve = chosen.price_curve()

    by_hour = {
        int(hour): gap_figures(chosen[clock == hour], threshold) for hour in np.unique(clock)
    }
    notes = []
    if loads.forecast_only:
        notes.append(
            "The day-ahead figure is the operator's forecast, and a forecast is not a bid."
        )
    if settings.count:
        notes.append(f"Taken off the total load: {', '.join(settings.count)}.")
    notes += [
        chosen_hours(settings),
        mistyped(loads, settings),
        other_purchases(complete),
        loads.absences() or "",
        accounting(loads, settings),
    ]
    if not curve:
        notes.append(
            "The real-time curve and the gap's cost need a day-ahead and a real-time price."
        )
    return Gap(
        loads.title,
        threshold,
        settings.timezone,
        gap_figures(chosen, threshold),
        pd.DataFrame.from_dict(by_hour, "index").rename_axis("hour"),
        tuple(filter(None, notes)),
        price_figures(curve) if curve else None,
        curve_table(curve) if curve else None,
        shortfalls_by_meters(chosen),
        loads.currency,
        without_outliers(loads, settings).mean_gaps(),
    )


def gap_of(run: Calibration) -> Gap:
    """The gap in a run's loads, on that run's terms."""
    settings = run.settings
    result = gap(
        run.loads,
        timezone=settings.timezone,
        count=settings.count,
        hours=settings.hours,
        outliers=settings.outliers,
    )
    return replace(result, currency=result.currency or settings.currency)
