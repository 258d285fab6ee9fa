"""From the hourly table to the complete hours, as arrays."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from truebid.data_sources.columns import ACTUAL, FORECAST, PRICES
from truebid.data_sources.loads import (
    TIME_FORMAT,
    Loads,
    epoch_seconds,
    other_purchases,
    purchases,
    utc_index,
)
from truebid.data_sources.outliers import find_outliers
from truebid.errors import DataError, SettingsError
from truebid.models.arrays import SAME_MWH, Flags, Floats, Ints, Rows, floats, packed
from truebid.models.beliefs import window_shares
from truebid.observed.price_curve import PriceCurve
from truebid.settings import Settings
from truebid.settings.derived import given_zone

EQUAL_SPLIT = {"A": 1 / 3, "B": 1 / 3, "C": 1 / 3}


@dataclass(frozen=True, eq=False)
class Hours(Rows):
    """Complete hours in time order."""

    #: Seconds since 1970 in UTC; then, locally, the clock hour, the day since 1970, and the month
    #: as year·12 + month − 1.
    seconds: Ints
    clock_hours: Ints
    days: Ints
    months: Ints
    reports: Floats
    totals: Floats
    #: Whether each player is in the market. An absent one buys nothing and pays nothing.
    present: Flags
    #: Each player's metered demand, or NaN.
    meters: Floats
    #: Day-ahead purchases of either sign that belong to no player, and have no demand.
    other_purchases: Floats
    #: As observed, or NaN. The spread is the real-time price less the day-ahead one.
    da_prices: Floats
    spreads: Floats
    #: The demands that the prior expects; NaN until `priors.centres` has set them.
    centres: Floats
    #: Their names, in the order of the reports' columns.
    players: tuple[str, ...]

    @staticmethod
    def of(
        local: pd.DatetimeIndex, players: tuple[str, ...], reports: Floats, totals: Floats
    ) -> "Hours":
        """At these times on the market's clock, with no prices and no other purchases."""
        unknown = np.full(len(local), np.nan)
        return Hours(
            seconds=epoch_seconds(local),
            clock_hours=local.hour.to_numpy(dtype=np.int64),
            days=local.tz_localize(None).to_numpy().astype("datetime64[D]").astype(np.int64),
            months=(12 * local.year + local.month - 1).to_numpy(dtype=np.int64),
            reports=packed(reports),
            totals=packed(totals),
            present=np.ones(reports.shape, dtype=bool),
            meters=np.full(reports.shape, np.nan),
            other_purchases=np.zeros(len(local)),
            da_prices=unknown,
            spreads=unknown,
            centres=np.full(reports.shape, np.nan),
            players=players,
        )

    @property
    def times(self) -> pd.DatetimeIndex:
        return utc_index(self.seconds)

    @property
    def gaps(self) -> Floats:
        """What is left to real time."""
        return self.imbalances(self.reports)

    def imbalances(self, reports: Floats) -> Floats:
        """The gaps that other reports would leave."""
        return floats(self.totals - reports.sum(axis=-1) - self.other_purchases)

    @property
    def unreported(self) -> Floats:
        """The players' demands less their reports. Without other purchases, that is the gap."""
        return floats(self.totals - self.reports.sum(axis=-1))

    @property
    def cleared(self) -> Floats:
        return floats(self.reports.sum(axis=-1) + self.other_purchases)

    @property
    def sizes(self) -> Floats:
        """Each player's share of the hour's reports."""
        return window_shares(self.reports[:, None])

    @property
    def mean_sizes(self) -> Floats:
        """Each player's share of all the hours' reports."""
        return floats(self.reports.sum(axis=0) / self.reports.sum())

    @property
    def demands_by_size(self) -> Floats:
        """The guess of someone with no model, who shares the gap out by size."""
        return self.sizes * self.totals[:, None]

    @property
    def retained(self) -> Flags:
        return np.minimum(self.gaps, self.unreported) >= -SAME_MWH

    def among_present(self, demands: Floats) -> Floats:
        """With any demand of an absent player shared out among the others, by size."""
        if self.present.all():
            return demands
        stray = np.where(self.present, 0.0, demands).sum(axis=1, keepdims=True)
        return floats(np.where(self.present, demands, 0.0) + stray * self.sizes)

    def price_curve(self) -> PriceCurve | None:
        """None if no hour has both prices."""
        rows = np.isfinite(self.spreads)
        curve = PriceCurve(self.seconds[rows], self.gaps[rows], self.spreads[rows])
        return curve if rows.any() else None

    def rows_in(self, others: "Hours") -> Ints:
        """Where these hours stand among others that include them."""
        return np.searchsorted(others.seconds, self.seconds)

    def at_clock_hours(self, chosen: Sequence[int]) -> Self:
        return self[np.isin(self.clock_hours, chosen)]

    def series(self) -> Iterator[Ints]:
        """The rows of each clock hour."""
        return (np.flatnonzero(self.clock_hours == hour) for hour in np.unique(self.clock_hours))

    def by_player(self, **columns: Any) -> pd.DataFrame:
        """A long table from arrays of shape (hours, players), or (hours, 1) for an hour's own."""
        shape = self.reports.shape
        flat = {name: np.broadcast_to(values, shape).flatten() for name, values in columns.items()}
        times = self.times.repeat(len(self.players))
        return pd.DataFrame({"time": times, "player": list(self.players) * len(self), **flat})


def with_others(reports: Floats, other_purchases: Floats) -> Floats:
    """The other purchases as one more buyer on the last axis."""
    others = np.broadcast_to(other_purchases, reports.shape[:-1])
    return np.concatenate([reports, others[..., None]], axis=-1)


def month_label(month: int) -> str:
    """One of `Hours.months`, as in 2024-07."""
    return f"{month // 12}-{month % 12 + 1:02}"


def numbered(name: str, values: Floats, suffix: str = "") -> dict[str, Floats]:
    """A column for each real-time unit."""
    return {f"{name}_{unit + 1}{suffix}": values[..., unit] for unit in range(values.shape[-1])}


def player_names(loads: Loads, settings: Settings) -> tuple[str, ...]:
    return tuple(settings.split or EQUAL_SPLIT) if loads.forecast_only else loads.players


def in_own_zone(settings: Settings, loads: Loads) -> Settings:
    """The zone that the inputs fix serves, unless the settings give one."""
    if loads.timezone and not given_zone(settings):
        return settings.replace(timezone=loads.timezone)
    return settings


def local_times(table: pd.DataFrame, zone: str) -> pd.DatetimeIndex:
    local = pd.DatetimeIndex(table.index).tz_convert(zone)
    if local.minute.to_numpy().any():
        raise SettingsError(
            f"The table's hours are not clock hours in {zone}. Give the same time zone when you"
            " load it."
        )
    return local


def complete_hours(loads: Loads, settings: Settings) -> Hours:
    """The complete hours, with a forecast split into players and counted quantities taken off."""
    require_complete(loads)
    if settings.split and not loads.forecast_only:
        raise SettingsError("--split divides a forecast, but the input has players of its own.")
    if len(player_names(loads, settings)) < 2:
        raise DataError(
            f"The input has the one player {loads.players[0]!r}, and the model needs two or more. "
            f"Name that column {FORECAST!r} to have it split."
        )
    hours = hours_as_published(loads, settings)
    if not loads.forecast_only:
        return hours
    split = floats(list((settings.split or EQUAL_SPLIT).values()))
    reports = hours.reports * (split / split.sum())
    # A meter of a lone forecast is no invented player's.
    unknown, present = np.full(reports.shape, np.nan), np.ones(reports.shape, dtype=bool)
    own = {"reports": reports, "present": present, "meters": unknown, "centres": unknown}
    return replace(hours, players=player_names(loads, settings), **own)


def hours_as_published(loads: Loads, settings: Settings) -> Hours:
    """The complete hours with the table's own columns of reports, which may be a lone forecast."""
    require_complete(loads)
    table = count_off(without_outliers(loads, settings), settings.count)
    reports = purchases(loads, table)
    day_ahead, real_time = loads.prices.reindex(table.index, columns=PRICES).to_numpy(float).T
    local = local_times(table, in_own_zone(settings, loads).timezone)
    return replace(
        Hours.of(local, loads.players, reports, table[ACTUAL].to_numpy(float)),
        present=loads.present.loc[table.index].to_numpy(bool),
        meters=loads.meters.reindex(table.index, columns=loads.players).to_numpy(float),
        other_purchases=other_purchases(loads, table),
        da_prices=day_ahead.copy(),
        spreads=real_time - day_ahead,
    )


def without_outliers(loads: Loads, settings: Settings) -> Loads:
    """Less the hours in which a value looks mistyped, unless the settings keep them."""
    times = [one.time for one in find_outliers(loads)] if settings.outliers == "drop" else []
    return replace(loads, table=loads.table.drop(index=times)) if times else loads


def require_complete(loads: Loads) -> None:
    if ACTUAL not in loads.table:
        raise DataError(
            "The input has no actual load. Add the total load for its hours, or name its column"
            " with --column actual=HEADER."
        )
    if not loads.players:
        raise DataError(
            "The input has no day-ahead figure. Add the reports or the forecast, or name its"
            " column with --column forecast=HEADER."
        )
    if loads.complete.empty:
        raise DataError(
            "No hour has both the reports and the actual load. Check the inputs' dates."
        )


def count_off(loads: Loads, count: tuple[str, ...]) -> pd.DataFrame:
    """The complete hours, with these cleared quantities taken off the total load."""
    for name in count:
        if name not in loads.table or loads.complete[name].isna().all():
            raise DataError(f"Cannot count {name}: the input has no such column. HEnEx files do.")
    table = loads.complete.dropna(subset=list(count))
    table = table.assign(actual=table[ACTUAL] - table[list(count)].sum(axis=1))
    if (table[ACTUAL] <= 0).any():
        raise DataError(
            f"Counting {', '.join(count)} leaves no load at {table[ACTUAL].idxmin():{TIME_FORMAT}}."
            " Check the units of those columns."
        )
    return table
