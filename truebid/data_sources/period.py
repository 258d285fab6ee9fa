"""The delivery days that the user asks for."""

import datetime as dt
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from truebid.data_sources.loads import span_of
from truebid.errors import DataError, SettingsError

Day = str | dt.date


@dataclass(frozen=True)
class Period:
    """Each limit that is given applies, on the market's clock."""

    year: int | None = None
    first_day: dt.date | None = None
    last_day: dt.date | None = None

    @classmethod
    def of(cls, year: int | None, first_day: Day | None, last_day: Day | None) -> Self:
        first, last = _as_day(first_day, "--from"), _as_day(last_day, "--to")
        if first and last and last < first:
            raise SettingsError(f"--to {last} is before --from {first}. Swap them.")
        return cls(year, first, last)

    def rows_of(self, table: pd.DataFrame, timezone: str) -> pd.DataFrame:
        """From the first hour of the period that has a value, to the last."""
        filled = table.dropna(how="all")
        if filled.empty:
            raise DataError("The input has no values: every hour is missing. Export it again.")
        local = pd.DatetimeIndex(filled.index).tz_convert(timezone).tz_localize(None).normalize()
        is_chosen, asked, flags = np.ones(len(filled), dtype=bool), [], []
        if self.year is not None:
            is_chosen &= local.year == self.year
            asked, flags = [f"for the year {self.year}"], ["--year"]
        if self.first_day:
            is_chosen &= local >= pd.Timestamp(self.first_day)
            asked, flags = [*asked, f"from {self.first_day}"], [*flags, "--from"]
        if self.last_day:
            is_chosen &= local <= pd.Timestamp(self.last_day)
            asked, flags = [*asked, f"up to {self.last_day}"], [*flags, "--to"]
        if not is_chosen.any():
            raise DataError(
                f"No data {' '.join(asked)}: the input covers {span_of(filled.index)}."
                f" Change {' or '.join(flags)}."
            )
        chosen = filled.index[is_chosen]
        return table.loc[chosen[0] : chosen[-1]]


def _as_day(given: Day | None, flag: str) -> dt.date | None:
    if isinstance(given, dt.datetime) and given.time() == dt.time():
        return given.date()
    if given is None or type(given) is dt.date:
        return given
    try:
        return dt.date.fromisoformat(str(given).strip())
    except ValueError:
        raise SettingsError(
            f"{flag} takes a day, written like 2024-07-01, and not {str(given)!r}."
        ) from None
