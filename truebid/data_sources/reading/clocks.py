"""Times as people write them, turned into UTC seconds. Nothing ambiguous is guessed."""

import datetime as dt
import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from truebid.data_sources.reading.grids import label
from truebid.data_sources.reading.headers import OFFSETS, standard_zone_in
from truebid.data_sources.reading.months import month_number
from truebid.data_sources.reading.remarks import Kind
from truebid.data_sources.reading.sheets import Sheet
from truebid.errors import DataError
from truebid.models.arrays import Flags, Ints

#: Stands for a time that cannot be placed.
NOWHERE = -(2**62)
HOUR, DAY = 3600, 86400
UNORDERED = (
    "came twice when the clocks went back, and the rows' order does not tell which is which. Keep"
    " the rows in their published order, or write the times with offsets."
)

_RESOLUTIONS = {"pt15m": HOUR // 4, "pt30m": HOUR // 2, "pt60m": HOUR, "pt1h": HOUR}
_TIME = re.compile(
    r"\s*(?:(?P<date>\d{1,4}[-./] ?\d{1,2}[-./] ?\d{1,4}|\d{8})\.?)"
    r"(?:[T ,]\s*(?P<hour>\d{1,2})"
    r"(?:[:.]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?|(?=\s*[AP]M)|(?<=T\d\d))"
    r"\s*(?P<half>[AP]M)?)?"
    rf"\s*\(?(?P<zone>{'|'.join(OFFSETS)})?\)?\s*(?P<offset>[+-]\d\d(?::?\d\d)?)?\s*",
    re.IGNORECASE,
)
_MONTH = r"(?P<month>[^\W\d_]{3,})\.?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?"
_NAMED_DATES = [
    re.compile(rf"^\s*(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?{form}", re.IGNORECASE)
    for form in (
        rf"{_DAY}[ /-]?{_MONTH},?[ /-]?(?P<year>\d{{4}}|\d\d(?![\d:]))",
        rf"{_MONTH}[ /-]{_DAY}(?:,\s*|[ /-])(?P<year>\d{{4}})",
        rf"(?P<year>\d{{4}})[ /-]{_MONTH}[ /-]{_DAY}",
    )
]
_EPOCH = dt.date(1970, 1, 1).toordinal()
_YEARS = range(1900, 2200)


@dataclass(frozen=True)
class Stamp:
    """A date's three numbers as written, the seconds into the day, and any offset."""

    date: tuple[int, int, int]
    seconds: int
    offset: int | None


def period_seconds(code: str) -> int | None:
    return _RESOLUTIONS.get(label(code))


def stamp(cell: Any) -> Stamp | None:
    if isinstance(cell, dt.datetime):
        # A spreadsheet's times are fractions of a day, and often a hair off the second.
        seconds = 3600 * cell.hour + 60 * cell.minute + cell.second + round(cell.microsecond / 1e6)
        shift = cell.utcoffset()
        offset = None if shift is None else int(shift.total_seconds())
        return Stamp((cell.year, cell.month, cell.day), seconds, offset)
    if isinstance(cell, dt.date):
        return Stamp((cell.year, cell.month, cell.day), 0, None)
    if not isinstance(cell, str):
        return None
    parts = _TIME.fullmatch(cell) or _TIME.fullmatch(_in_figures(cell))
    if not parts:
        return None
    date, hours, minutes, second, half, zone, shifted = parts.groups()
    hour = int(hours or 0)
    if half:
        hour = hour % 12 + (12 if half.upper() == "PM" else 0)
    seconds = 3600 * hour + 60 * int(minutes or 0) + round(float((second or "0").replace(",", ".")))
    if seconds > DAY or int(minutes or 0) > 59:
        return None
    offset = OFFSETS[zone.upper()] * HOUR if zone else None
    if shifted:
        size = int(shifted[1:3]) * HOUR + int(shifted[3:].lstrip(":") or 0) * 60
        offset = size if shifted[0] == "+" else -size
    return Stamp(_date_numbers(date), seconds, offset)


def _in_figures(text: str) -> str:
    """A time with words in it. `DST` marks a repeated hour, as the rows' order does."""
    text = re.sub(r"(\d+)年(\d+)月(\d+)日\s*", r"\1-\2-\3 ", unicodedata.normalize("NFKC", text))
    for form in _NAMED_DATES:
        text = form.sub(_numbered_month, text)
    return re.sub(r"(?i)(?<=[ap])\.(?=m)|(?<=m)\.|\s+at(?=\s)|\s*DST\s*$", "", text)


def _numbered_month(date: re.Match[str]) -> str:
    year = date["year"] if len(date["year"]) == 4 else "20" + date["year"]
    month = month_number(date["month"])
    return f"{year}-{month}-{date['day']}" if month else date[0]


@lru_cache(maxsize=64)
def _date_numbers(text: str) -> tuple[int, int, int]:
    parts = [text[:4], text[4:6], text[6:]] if text.isdigit() else re.split(r"[-./]", text)
    return int(parts[0]), int(parts[1]), int(parts[2])


def day_of(date: tuple[int, int, int], order: str) -> dt.date | None:
    first, second, third = date
    if first > 31:
        year, month, day = date
    else:
        year = third + 2000 if third < 100 else third
        day, month = (first, second) if order == "dmy" else (second, first)
    try:
        return dt.date(year, month, day) if year in _YEARS else None
    except ValueError:
        return None


def midnight(day: dt.date, zone: str = "CET") -> int:
    return int(dt.datetime.combine(day, dt.time(), ZoneInfo(zone)).timestamp())


def hour_phase(zone: str, seconds: Ints) -> int:
    """How long after the UTC hour the zone's clock hours start, around these times."""
    weekly = seconds[np.unique(seconds // (7 * DAY), return_index=True)[1]].tolist()
    offsets = (dt.datetime.fromtimestamp(one, ZoneInfo(zone)).utcoffset() for one in weekly)
    phases = {-int(offset.total_seconds()) % HOUR if offset else 0 for offset in offsets}
    if len(phases) > 1:
        raise DataError(
            f"The clocks of {zone} move by a part of an hour in this period, so its clock hours do"
            " not line up. Give a --timezone with a fixed offset, or a shorter period."
        )
    return max(phases, default=0)


def day_length(day: dt.date, zone: str = "CET") -> int:
    return midnight(day + dt.timedelta(days=1), zone) - midnight(day, zone)


def date_of(days_since_1970: int) -> dt.date:
    return dt.date.fromordinal(_EPOCH + days_since_1970)


def wall_seconds(sheet: Sheet, place: int, stamps: list[Stamp], order: str | None = None) -> Ints:
    """The clock's reading in seconds since 1970, with no zone applied."""
    dates = {one.date for one in stamps}
    order = _date_order(sheet, place, stamps, order)
    days = {date: day_of(date, order) for date in dates}
    if not all(days.values()):
        other = "mdy" if order == "dmy" else "dmy"
        fits = all(day_of(date, other) for date in dates)
        remedy = f"Give --date-order {other}." if fits else "Mend it."
        sheet.refuse((not days[one.date] for one in stamps), place, f"is not a real date. {remedy}")
    starts = {date: (day.toordinal() - _EPOCH) * DAY for date, day in days.items() if day}
    return np.array([starts[one.date] + one.seconds for one in stamps], dtype=np.int64)


def read_stamps(sheet: Sheet, place: int, cells: list[Any]) -> list[Stamp]:
    stamps = list(map(stamp, cells))
    problem = "is not a time. Write it like 2024-01-31T23:00:00Z."
    sheet.refuse((one is None for one in stamps), place, problem)
    return list(filter(None, stamps))


def no_zone(sheet: Sheet, place: int, row: int = 0) -> DataError:
    if zone := next(filter(None, map(standard_zone_in, sheet.captions)), None):
        problem = "is under a header that names a standard time. If the clocks never change, give"
        problem += f" --input-timezone {zone}. Otherwise give the zone, such as America/New_York."
    else:
        problem = "has no time zone. Say which with --input-timezone, such as UTC, CET or"
        problem += " America/Chicago, or EST for that standard time all year."
    return sheet.question(row, place, problem, input_timezone=zone or "UTC")


def to_utc(
    sheet: Sheet, place: int, stamps: list[Stamp], wall: Ints, zone: str | None, filled: Flags
) -> Ints:
    """Place each reading in UTC. A row that is not `filled` may name an hour that never was."""
    is_local = np.array([one.offset is None for one in stamps])
    seconds = wall - np.array([one.offset or 0 for one in stamps], dtype=np.int64)
    if is_local.any():
        if zone is None:
            raise no_zone(sheet, place, int(is_local.argmax()))
        from_local = _from_local(sheet, place, wall, is_local, zone, filled)
        seconds = np.where(is_local, from_local, seconds)
    phases = np.unique((seconds - wall)[seconds != NOWHERE] % HOUR)
    sheet.phase = int(phases[0]) if len(phases) == 1 else None
    return seconds


def _from_local(
    sheet: Sheet, place: int, wall: Ints, is_local: Flags, zone: str, filled: Flags
) -> Ints:
    clock = pd.DatetimeIndex(wall.astype("datetime64[s]"))
    readings = [
        clock.tz_localize(zone, ambiguous=np.full(len(clock), summer), nonexistent="NaT")
        for summer in (True, False)
    ]
    early, late = np.sort([one.tz_convert(None).to_numpy().astype(np.int64) for one in readings], 0)
    skipped = is_local & np.asarray(readings[0].isna())
    sheet.refuse(skipped & filled, place, f"does not exist in {zone}: the clocks went forward.")
    seconds = np.where(skipped, NOWHERE, early)
    twice = is_local & (early != late)
    for day in np.unique(wall[twice] // DAY):
        rows = np.flatnonzero(twice & (wall // DAY == day))
        if (second := second_pass(wall, rows)) is not None:
            seconds[rows] = np.where(second, late[rows], early[rows])
        elif len(np.unique(wall[rows])) == len(rows):
            seconds[rows] = NOWHERE
            sheet.remark(Kind.HOUR_ONCE, sheet.lines[rows[0]])
        else:
            raise sheet.fault(int(rows[0]), place, UNORDERED)
    return seconds


def second_pass(wall: Ints, rows: Ints) -> Flags | None:
    """Which rows of the repeated hour are its second pass, if the file's order shows it."""
    around = np.delete(wall, rows)
    steps = np.diff(around[np.abs(around - wall[rows[0]]) < DAY // 2])
    _, first, counts = np.unique(wall[rows], return_index=True, return_counts=True)
    in_order = np.all(steps > 0) or np.all(steps < 0)
    if not in_order or np.any(counts != 2) or np.ptp(rows) != len(rows) - 1:
        return None
    repeated = ~np.isin(np.arange(len(rows)), first)
    return repeated if np.all(steps > 0) else ~repeated


def _date_order(sheet: Sheet, place: int, stamps: list[Stamp], usual: str | None) -> str:
    """The source's own, or else the publisher's `usual` one, the one that fits, or the flag's."""
    dates = {one.date for one in stamps}
    fits = [order for order in ("dmy", "mdy") if all(day_of(date, order) for date in dates)]
    given = sheet.options.date_order
    if given and ("date_order" in sheet.request.own or not fits):
        return given
    if order := next((one for one in (usual, given) if one in fits), None):
        return order
    if given:
        sheet.remark(Kind.DATE_ORDER, fits[0])
    elif len(fits) == 2:
        for row, one in enumerate(stamps):
            if day_of(one.date, "dmy") != day_of(one.date, "mdy"):
                doubt = "could be day-first or month-first. Say which with --date-order dmy or mdy."
                raise sheet.question(row, place, doubt, date_order="dmy")
    return fits[0] if fits else "dmy"


def require_day(name: str, cell: Any, where: str) -> dt.date:
    """A publisher's delivery day, which has the day or the year first."""
    one = stamp(f"{cell:.0f}" if isinstance(cell, float) else cell)
    day = day_of(one.date, "dmy") if one else None
    if day is None:
        raise DataError(f"{name}, {where}: {str(cell)!r} is not a date. Download the file again.")
    return day
