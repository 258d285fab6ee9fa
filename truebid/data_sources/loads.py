"""The hourly table that every source ends in, with the record of how it was read."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from truebid.data_sources.columns import ACTUAL, FORECAST, NOT_PLAYERS
from truebid.display import Block, Shown, counted, percent
from truebid.models.arrays import SAME_MWH, Ints

TIME_FORMAT = "%Y-%m-%dT%H:%M:%SZ"


@dataclass(frozen=True)
class InputFile:
    name: str
    sha256: str


@dataclass(frozen=True, eq=False, repr=False)
class Loads(Shown):
    """The hourly table that `load` returns.

    Attributes:
        table: MWh, indexed by each hour's start in UTC: a column for each player, `actual`, and
            any cleared quantities that are no player's.
        country: The area's code, where a file or the caller names one.
        year: The delivery year that was asked for.
        inputs: The `name` and `sha256` of each file that was read.
        notes: What was read, skipped and set aside.
        warnings: What looks wrong in the data.
        synthetic: Whether the hours are simulated.
        timezone: The market's time zone, where the inputs fix one. It is then every default.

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

    @property
    def players(self) -> tuple[str, ...]:
        """The names of the report columns; `("forecast",)` where the table has only a forecast."""
        return tuple(name for name in self.table.columns if name not in NOT_PLAYERS)

    @property
    def forecast_only(self) -> bool:
        """Whether the only day-ahead figure is the operator's forecast."""
        return self.players == (FORECAST,)

    @property
    def complete(self) -> pd.DataFrame:
        """The hours that have every report and the total load."""
        if not self.players or ACTUAL not in self.table:
            return self.table.iloc[:0]
        return self.table.dropna(subset=[*self.players, ACTUAL])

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
            reported = complete[list(self.players)].sum(axis=1)
            over = int((reported > complete[ACTUAL] + SAME_MWH).sum())
        return {
            "hours": len(self.table),
            "missing": len(self.table) - len(complete),
            "complete": len(complete),
            "over_scheduled": over,
            "retained": len(complete) - over,
        }

    def accounting(self) -> str | None:
        """How often reports fall short as losses and Crete are counted, where those are known."""
        if not {"losses", "crete"} <= set(self.table):
            return None
        hours = self.complete.dropna(subset=["losses", "crete"])
        if hours.empty:
            return None
        gap = hours[ACTUAL] - hours[list(self.players)].sum(axis=1)
        plain, losses, crete = (
            percent(float(np.mean(gap - taken >= -SAME_MWH)), 0)
            for taken in (0.0, hours["losses"], hours["losses"] + hours["crete"])
        )
        return (
            f"Much of the gap may be accounting: reports fall short in {plain} of hours, in"
            f" {losses} once cleared losses are counted, and in {crete} with Crete too (see"
            " --count)."
        )

    def _blocks(self) -> list[Block]:
        counts, index = self.counts(), self.table.index
        lines = [
            (
                f"{self.title}: {counted(counts['hours'], 'hour')} from {index[0]:{TIME_FORMAT}} to"
                f" {index[-1]:{TIME_FORMAT}}, with the columns {', '.join(self.table.columns)}."
            ),
            *self.notes,
            (
                f"Complete hours: {counts['complete']:,}. Missing a value: {counts['missing']:,}. "
                f"Over-scheduled, and so dropped from a fit: {counts['over_scheduled']:,}. "
                f"Retained: {counts['retained']:,}."
            ),
            self.accounting() or "",
        ]
        return ["\n".join(filter(None, lines))]


def epoch_seconds(times: pd.Index) -> Ints:
    naive = pd.DatetimeIndex(times).tz_convert(None).as_unit("s")
    return naive.to_numpy().astype(np.int64)


def utc_index(seconds: Ints) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(seconds.astype("datetime64[s]"), tz="UTC", name="time").as_unit("us")
