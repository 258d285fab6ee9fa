"""From the hourly table to slots: complete hours, their windows, and the settings they resolve."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
import pandas as pd

from truebid.calibrate.by_slot.problem import LEAST_SCALE
from truebid.data_sources.loads import (
    ACTUAL,
    FORECAST,
    TIME_FORMAT,
    Loads,
    epoch_seconds,
    utc_index,
)
from truebid.errors import DataError, SettingsError, suggest
from truebid.models import Beliefs, Market, Stack, form_beliefs
from truebid.models.arrays import SAME_MWH, Flags, Floats, Ints, floats, freeze
from truebid.settings import Settings

EQUAL_SPLIT = {"A": 1 / 3, "B": 1 / 3, "C": 1 / 3}
_MU_SHARE_OF_BILL = 0.02


@dataclass(frozen=True, eq=False)
class Rows:
    """Read-only arrays that share their first axis, and are indexed and joined together."""

    def __post_init__(self) -> None:
        freeze(*self.arrays().values())

    def arrays(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def __getitem__(self, rows: Ints | Flags | slice) -> Self:
        return type(self)(**{name: array[rows] for name, array in self.arrays().items()})

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        names = [field.name for field in fields(cls)]
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))


@dataclass(frozen=True, eq=False)
class Hours(Rows):
    """Complete hours in time order."""

    #: Seconds since 1970 in UTC; then the clock hour and the month (year·12 + month − 1), locally.
    seconds: Ints
    clock_hours: Ints
    months: Ints
    reports: Floats
    totals: Floats

    @property
    def times(self) -> pd.DatetimeIndex:
        return utc_index(self.seconds)

    @property
    def gaps(self) -> Floats:
        return floats(self.totals - self.reports.sum(axis=-1))

    @property
    def retained(self) -> Flags:
        return self.gaps >= -SAME_MWH

    def series(self) -> Iterator[Ints]:
        """The rows of each clock hour."""
        return (np.flatnonzero(self.clock_hours == hour) for hour in np.unique(self.clock_hours))


@dataclass(frozen=True, eq=False)
class Slots(Hours):
    """Hours with a full window, and the day-ahead capacities that each of them faces."""

    past_reports: Floats
    past_totals: Floats
    day_ahead: Floats

    def beliefs(self, settings: Settings, horizon: int | None = None) -> Beliefs:
        recent = slice(-(horizon or settings.horizon), None)
        window = self.past_reports[:, recent], self.past_totals[:, recent]
        return form_beliefs(settings.beliefs, *window, self.totals)

    def market(self, settings: Settings, capacities: Floats) -> Market:
        """The slots' markets at these real-time capacities, with an axis for the players."""
        return market_of(settings, self.day_ahead[:, None], capacities[:, None])

    @property
    def recent_gaps(self) -> Floats:
        """The window's gaps and the slot's own."""
        return np.column_stack([self.past_totals - self.past_reports.sum(axis=-1), self.gaps])

    def starting_capacity(self, settings: Settings) -> Floats:
        usual = np.quantile(self.recent_gaps, 0.9, axis=-1)
        return floats(np.maximum(usual, LEAST_SCALE * self.totals) / len(settings.real_time.costs))

    def batches(self, settings: Settings) -> Iterator[slice]:
        """Ranges of rows that are small enough for every candidate's outlook to stay in cache."""
        width = self.reports.shape[1] * settings.horizon**2 * len(settings.real_time.costs)
        size = max(1, 400_000 // width)
        return (slice(start, start + size) for start in range(0, len(self), size))


def market_of(settings: Settings, day_ahead: Floats, real_time: Floats) -> Market:
    return Market(
        Stack(floats(settings.day_ahead.costs), day_ahead),
        Stack(floats(settings.real_time.costs), real_time),
        settings.real_time.surplus_price,
        settings.utility,
    )


def player_names(loads: Loads, settings: Settings) -> tuple[str, ...]:
    return tuple(settings.split or EQUAL_SPLIT) if loads.forecast_only else loads.players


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
    table = count_off(loads, settings.count)
    reports = table[list(loads.players)].to_numpy(dtype=float, copy=True)
    if loads.forecast_only:
        split = floats(list((settings.split or EQUAL_SPLIT).values()))
        reports = reports * (split / split.sum())
    local = pd.DatetimeIndex(table.index).tz_convert(settings.timezone)
    return Hours(
        epoch_seconds(table.index),
        local.hour.to_numpy(dtype=np.int64),
        (12 * local.year + local.month - 1).to_numpy(dtype=np.int64),
        np.ascontiguousarray(reports),
        table[ACTUAL].to_numpy(dtype=float, copy=True),
    )


def require_complete(loads: Loads) -> None:
    if ACTUAL not in loads.table:
        raise DataError("The input has no actual load. Add the ENTSO-E total load for its hours.")
    if not loads.players:
        raise DataError("The input has no day-ahead figure. Add the reports or the forecast.")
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


def with_windows(hours: Hours, settings: Settings, *, retained_only: bool = True) -> Slots:
    """The chosen clock hours' slots that have H retained slots before them in their series."""
    horizon, retained = settings.horizon, hours.retained
    rows, windows = [np.empty(0, dtype=np.int64)], [np.empty((0, horizon), dtype=np.int64)]
    for series in hours.series():
        if hours.clock_hours[series[0]] in settings.hours:
            kept = series[retained[series]]
            own = kept if retained_only else series
            before = np.searchsorted(kept, own)
            full = before >= horizon
            rows.append(own[full])
            windows.append(kept[before[full, None] + np.arange(-horizon, 0)])
    order = np.argsort(np.concatenate(rows))
    row, window = np.concatenate(rows)[order], np.concatenate(windows)[order]
    capacities = (settings.day_ahead.capacities or ())[: len(settings.day_ahead.costs) - 1]
    return Slots(
        **hours[row].arrays(),
        past_reports=hours.reports[window],
        past_totals=hours.totals[window],
        day_ahead=np.tile(floats(capacities), (len(row), 1)),
    )


def require_slots(slots: Slots, hours: Hours, settings: Settings) -> None:
    if not len(slots):
        chosen = hours.clock_hours[hours.retained & np.isin(hours.clock_hours, settings.hours)]
        raise DataError(
            f"Too few retained slots: a clock hour needs {settings.horizon + 1} (the window of"
            f" {settings.horizon}, and one more), and the longest has"
            f" {np.bincount(chosen, minlength=1).max()}. Only hours whose reports do not exceed the"
            " load are retained. Give more days, or a shorter horizon."
        )


def default_capacities(least_reported: Floats, largest_total: Floats) -> Floats:
    """The four day-ahead capacities that put every hour well inside the third unit."""
    edges = [0.25 * least_reported, 0.5 * least_reported, 1.25 * largest_total, 1.5 * largest_total]
    return floats(np.diff(np.maximum.accumulate(np.stack(edges, -1), axis=-1), prepend=0.0))


def data_capacities(hours: Hours) -> tuple[float, ...]:
    return tuple(default_capacities(hours.reports.sum(axis=1).min(), hours.totals.max()).tolist())


def resolve(settings: Settings, loads: Loads, hours: Hours) -> Settings:
    """The settings with every default that depends on the data written out."""
    if loads.forecast_only and not settings.split:
        settings = settings.replace(split=EQUAL_SPLIT)
    if settings.day_ahead.capacities is None:
        many = len(settings.day_ahead.costs) > 1
        settings = settings.replace(
            day_ahead={"capacities": data_capacities(hours) if many else ()}
        )
    names = player_names(loads, settings)
    if settings.default_mu == "paper":
        defaults = {name: 1e6 if name == "HV" else 1e5 for name in names}
    else:
        stack = Stack.of(settings.day_ahead.costs, settings.day_ahead.capacities or ())
        bills = (stack.price(hours.reports.sum(axis=1))[:, None] * hours.reports).mean(axis=0)
        defaults = dict(zip(names, (_MU_SHARE_OF_BILL * np.abs(bills)).tolist(), strict=True))
    if settings.penalty.rule == "linear":
        require_own_mu(settings.penalty.mu, names)
    return settings.replace(penalty={"mu": mu_by_player(settings.penalty.mu, defaults)})


def require_own_mu(mu: float | Mapping[str, float] | None, names: tuple[str, ...]) -> None:
    if mu is None or (isinstance(mu, Mapping) and len(mu) < len(names)):
        raise SettingsError(
            "The linear rule's μ is a price for each MWh, so it shares no default with the other "
            "rules. Give every player's, as in --mu 40."
        )


def mu_by_player(
    mu: float | Mapping[str, float] | None, defaults: Mapping[str, float]
) -> dict[str, float]:
    """One μ for each player. A player who is not named keeps the default."""
    if not isinstance(mu, Mapping):
        return dict(defaults) if mu is None else dict.fromkeys(defaults, mu)
    chosen, by_lower = dict(defaults), {name.lower(): name for name in defaults}
    for name, value in mu.items():
        if name.lower() not in by_lower:
            raise SettingsError(f"Unknown player {name!r} in mu. {suggest(name, defaults)}")
        chosen[name if name in chosen else by_lower[name.lower()]] = value
    return chosen
