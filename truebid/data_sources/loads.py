"""The hourly table that every source ends in, with the record of how it was read."""

from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np
import pandas as pd

from truebid.data_sources.columns import (
    ACTUAL,
    FORECAST,
    OTHER_PURCHASES,
    PRICES,
    generation_of,
    meter_of,
    players_among,
)
from truebid.data_sources.membership import between_first_and_last
from truebid.display import Block, Shown, counted, number, some
from truebid.models.arrays import SAME_MWH, Floats, Ints, floats

TIME_FORMAT = "%Y-%m-%dT%H:%M:%SZ"
_MOST_LINES = 5
_ACCOUNTS = {
    "as_published": "It is nearest zero as published.",
    "net_of_losses": "It is nearest zero net of losses, so the total seems to hold the losses and"
    " not Crete, and much of the gap may be accounting.",
    "net_of_losses_and_crete": "It is nearest zero net of both, so much of it may be accounting.",
}


@dataclass(frozen=True)
class InputFile:
    name: str
    sha256: str


class AsMarketFile(Protocol):
    def text(self, folder: Path) -> str:
        """The TOML of a market file that is to stand in that folder."""


@dataclass(frozen=True, eq=False, repr=False)
class Loads(Shown):
    """The hourly table that `load` returns.

    Attributes:
        table: MWh, indexed by each hour's start in UTC: a column for each player, `actual`, and
            any `other_purchases`, cleared quantities and `metered_` demands. A `generation_`
            column holds the real-time generation that a player offers. `da_price` and
            `rt_price` are money for each MWh, and `da_slope` is the first one's rise for each MWh
            more that is bought.
        country: The area's code, where a file or the caller names one.
        year: The delivery year that was asked for.
        inputs: The `name` and `sha256` of each file that was read.
        notes: What was read, skipped and set aside.
        warnings: What looks wrong in the data.
        synthetic: Whether the hours are simulated.
        timezone: The market's time zone, where the inputs fix one. It is then every default.
        currency: The prices' currency, where the inputs name one.

    Example:
        >>> market.loads.counts()["complete"]
        30
    """

    table: pd.DataFrame
    country: str | None = None
    year: int | None = None
    inputs: tuple[InputFile, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    synthetic: bool = False
    timezone: str | None = None
    currency: str | None = None
    # Format 1 knew no prices or meters, so its runs may have players with such names.
    _stored_players: tuple[str, ...] = ()
    # Those of hours outside the table, as from another year's curves.
    _other_slopes: "pd.Series[float] | None" = None
    # How it was read, where a market file said so. A run keeps that.
    _market_file: AsMarketFile | None = None

    @property
    def players(self) -> tuple[str, ...]:
        """The names of the report columns; `("forecast",)` where the table has only a forecast."""
        return self._stored_players or players_among(self.table.columns)

    @property
    def prices(self) -> pd.DataFrame:
        """Whichever of the columns `da_price` and `rt_price` the table has."""
        return self.table.drop(columns=list(self.players)).filter(PRICES)

    @property
    def meters(self) -> pd.DataFrame:
        """The metered demands in MWh, with a column for each player who has them."""
        names = {meter_of(name): name for name in self.players}
        return self.table.drop(columns=list(self.players)).filter(list(names)).rename(columns=names)

    @property
    def generation(self) -> pd.DataFrame:
        """The real-time generation on offer in MW, with a column for each player who has one."""
        names = {generation_of(name): name for name in self.players}
        return self.table.drop(columns=list(self.players)).filter(list(names)).rename(columns=names)

    @property
    def present(self) -> pd.DataFrame:
        """Whether each player is in the market in each hour.

        A player is absent before it first buys or uses anything, and after it last does. A missing
        value between those hours is a hole in the data, and not an absence. A player with nothing
        but zeros neither enters nor leaves, and counts as present.
        """
        purchases = self.table[list(self.players)]
        meters = self.meters.reindex(columns=list(self.players))
        is_active = purchases.fillna(0).ne(0) | meters.fillna(0).ne(0)
        return between_first_and_last(is_active | ~is_active.any())

    @property
    def forecast_only(self) -> bool:
        """Whether the only day-ahead figure is the operator's forecast."""
        return self.players == (FORECAST,)

    @property
    def complete(self) -> pd.DataFrame:
        """The hours that have every report, the total load, and any other purchases."""
        if not self.players or ACTUAL not in self.table:
            return self.table.iloc[:0]
        return self.table.dropna(subset=[*self.players, ACTUAL, *self._others])

    @property
    def _others(self) -> list[str]:
        """The column of other purchases, unless an earlier run has a player of that name."""
        return [name for name in [OTHER_PURCHASES] if name in set(self.table) - set(self.players)]

    @property
    def title(self) -> str:
        """The market and the year, for a heading."""
        place = "Synthetic market" if self.synthetic else self.country
        return " ".join(str(part) for part in (place, self.year) if part) or "Your market"

    def counts(self) -> dict[str, int]:
        """How many `hours` are `missing`, `complete`, `over_scheduled` and `retained`."""
        complete = self.complete
        over = 0
        if len(complete):
            reported = purchases(self, complete).sum(axis=1)
            reported += other_purchases(self, complete).clip(0)
            over = int((reported > complete[ACTUAL] + SAME_MWH).sum())
        return {
            "hours": len(self.table),
            "missing": len(self.table) - len(complete),
            "complete": len(complete),
            "over_scheduled": over,
            "retained": len(complete) - over,
        }

    def mean_gaps(self) -> dict[str, float]:
        """The mean gap in MWh `as_published`, `net_of_losses` and `net_of_losses_and_crete`.

        It is empty unless the table has both of those cleared quantities.
        """
        if not {ACTUAL, "losses", "crete"} <= set(self.table):
            return {}
        hours = self.complete.dropna(subset=["losses", "crete"])
        gap = hours[ACTUAL] - hours[[*self.players, *self._others]].sum(axis=1)
        gaps = gap, gap - hours["losses"], gap - hours["losses"] - hours["crete"]
        means = {name: float(one.mean()) for name, one in zip(_ACCOUNTS, gaps, strict=True)}
        return means if len(hours) else {}

    def accounting(self) -> str | None:
        """Those three gaps in words, and which of them is nearest zero."""
        if not (gaps := self.mean_gaps()):
            return None
        published, losses, crete = (f"{gap:+z,.0f}" for gap in gaps.values())
        return (
            f"The mean gap is {published} MWh as published, {losses} net of cleared losses, and"
            f" {crete} net of Crete too. {_ACCOUNTS[min(gaps, key=lambda name: abs(gaps[name]))]}"
        )

    def absences(self) -> str | None:
        """In words, who enters the market or leaves it within the table's complete hours."""
        present, changes = self.present.loc[self.complete.index], []
        for name, column in present.items():
            there = column.index[column]
            events = [] if len(there) or not len(column) else ["is absent from all complete hours"]
            if len(there) and there[0] > column.index[0]:
                events.append(f"enters at {there[0]:{TIME_FORMAT}}")
            if len(there) and there[-1] < column.index[-1]:
                events.append(f"leaves after {there[-1]:{TIME_FORMAT}}")
            changes += [f"{name} {' and '.join(events)}"] if events else []
        if not changes:
            return None
        return (
            f"Absent for a time: {some(changes, _MOST_LINES)}. An absent buyer buys nothing and"
            " pays nothing, and the other buyers' hours are kept."
        )

    def _blocks(self) -> list[Block]:
        counts = self.counts()
        titles = {
            "complete": "Complete hours",
            "over_scheduled": "With reports above the load, and so left out of a fit",
            "retained": "With reports at or below it",
        }
        lines = [
            f"{self.title}: {counted(counts['hours'], 'hour')} from {span_of(self.table.index)},"
            f" with the columns {', '.join(self.table.columns)}.",
            *self.notes,
            " ".join(f"{title}: {counts[key]:,}." for key, title in titles.items() if counts[key]),
            self.absences() or "",
            *_missing_spans(self.table),
            self._prices_line(),
            self.accounting() or "",
        ]
        return ["\n".join(filter(None, lines))]

    def _prices_line(self) -> str:
        means = [f"{name} {number(column.mean(), 2)}" for name, column in self.prices.items()]
        unit = f"{self.currency} per MWh" if self.currency else "per MWh, in no named currency"
        return f"Mean prices ({unit}): {', '.join(means)}." if means else "The input has no prices."


def other_purchases(loads: Loads, hours: pd.DataFrame) -> Floats:
    """In these rows of its table: that column, if it has one, and any players' net sales."""
    sales = hours[list(loads.players)].clip(upper=0).sum(axis=1)
    return floats(hours[loads._others].sum(axis=1) + sales)


def purchases(loads: Loads, hours: pd.DataFrame) -> Floats:
    """The players' reports in these rows. One who sold more than it bought reports 0."""
    return floats(hours[list(loads.players)].clip(lower=0))


def _missing_spans(table: pd.DataFrame) -> list[str]:
    """A line for each set of columns that lack the same hours."""
    alike: dict[bytes, list[str]] = {}
    for name, column in table.items():
        if (absent := column.isna().to_numpy()).any():
            alike.setdefault(absent.tobytes(), []).append(str(name))
    lines = []
    for names in alike.values():
        absent = table[names[0]].isna().to_numpy()
        edges = np.flatnonzero(np.diff(absent, prepend=False, append=False)).reshape(-1, 2)
        spans = some((span_of(table.index[start:end]) for start, end in edges), 3)
        lines.append(f"Missing: {some(names)} in {counted(int(absent.sum()), 'hour')} ({spans}).")
    more = f"Other hours are missing in {counted(len(lines) - _MOST_LINES, 'more set')} of columns."
    return lines if len(lines) <= _MOST_LINES else [*lines[:_MOST_LINES], more]


def span_of(hours: pd.Index) -> str:
    """The first and the last hour's start."""
    ends = dict.fromkeys(f"{hour:{TIME_FORMAT}}" for hour in (*hours[:1], *hours[-1:]))
    return " to ".join(ends) or "no hour"


def epoch_seconds(times: pd.Index) -> Ints:
    naive = pd.DatetimeIndex(times).tz_convert(None).as_unit("s")
    return naive.to_numpy().astype(np.int64)


def utc_index(seconds: Ints) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(seconds.astype("datetime64[s]"), tz="UTC", name="time").as_unit("us")
