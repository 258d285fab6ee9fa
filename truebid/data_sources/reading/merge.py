"""Join what several files say into one hourly table."""

import datetime as dt

import numpy as np
import pandas as pd

from truebid.data_sources.columns import FORECAST, NOT_PLAYERS
from truebid.data_sources.loads import utc_index
from truebid.data_sources.reading import options as limits
from truebid.data_sources.reading.areas import belongs_to
from truebid.data_sources.reading.clocks import DAY, HOUR
from truebid.data_sources.reading.options import require_within
from truebid.data_sources.reading.readings import AGREEMENT_MWH, Reading, time_text
from truebid.errors import DataError


def newest_editions(readings: list[Reading]) -> list[Reading]:
    """Of a HEnEx workbook's versions for one day, only the highest."""
    highest: dict[tuple[str, dt.date], int] = {}
    for one in readings:
        if one.edition:
            key = one.kind, one.edition[0]
            highest[key] = max(highest.get(key, 0), one.edition[1])
    return [
        one
        for one in readings
        if not one.edition or one.edition[1] == highest[one.kind, one.edition[0]]
    ]


def common_area(readings: list[Reading], country: str | None) -> str | None:
    placed = [one for one in readings if one.area and len(one.hours)]
    for one in placed:
        where = f"{one.name} is for {one.area}, from its first hour {time_text(one.hours[0])}"
        if country and not belongs_to(one.area or "", country):
            raise DataError(
                f"{where}, but --country is {country}. Leave it out, or change --country."
            )
        if one.area != placed[0].area:
            raise DataError(
                f"{where}, but {placed[0].name} is for {placed[0].area}. Give one area's files."
            )
    return placed[0].area if placed else country


def join(readings: list[Reading]) -> pd.DataFrame:
    """Every hour from the first to the last. Where files overlap they must agree."""
    readings = [one for one in readings if len(one.hours)]
    first, last = min(one.hours[0] for one in readings), max(one.hours[-1] for one in readings)
    span = f"The span from {time_text(first)} to {time_text(last)}"
    require_within(span, int(last - first) // (365 * DAY), limits.MOST_YEARS, "years")
    hours = np.arange(first, last + 1, HOUR)

    spelling: dict[str, str] = {}
    for one in readings:
        for name in one.columns:
            spelling.setdefault(name.lower(), name)
    players = [name for name in spelling.values() if name not in (FORECAST, *NOT_PLAYERS)]
    # Real reports make the operator's forecast redundant.
    names = [name for name in (*(players or [FORECAST]), *NOT_PLAYERS) if name.lower() in spelling]
    values = np.full((len(names), len(hours)), np.nan)
    sources = np.zeros(values.shape, dtype=np.int32)
    clashes = []
    for number, one in enumerate(readings):
        rows = (one.hours - first) // HOUR
        for name, column in one.columns.items():
            if spelling[name.lower()] not in names:
                continue
            place = names.index(spelling[name.lower()])
            held = values[place, rows]
            for n in np.flatnonzero(np.abs(held - column) > AGREEMENT_MWH)[:1]:
                earlier = readings[sources[place, rows[n]]].name
                clash = (
                    f"{earlier} and {one.name} disagree, first at {time_text(one.hours[n])}: "
                    f"{name} is {held[n]:.10g} and {column[n]:.10g} MWh. Leave one of them out."
                )
                clashes.append((one.hours[n], clash))
            fresh = np.isnan(held)
            values[place, rows[fresh]], sources[place, rows[fresh]] = column[fresh], number
    if clashes:
        raise DataError(min(clashes)[1])
    return pd.DataFrame(values.T, utc_index(hours), names)
