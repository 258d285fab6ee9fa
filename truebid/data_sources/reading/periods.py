"""A table's time column as periods: when each starts in UTC and, if it is told, how long it is."""

import datetime as dt
import re
from typing import Any

import numpy as np

from truebid.data_sources.reading.clocks import (
    DAY,
    HOUR,
    NOWHERE,
    Stamp,
    read_stamps,
    stamp,
    to_utc,
    wall_seconds,
    zone_in,
)
from truebid.data_sources.reading.readings import spacing
from truebid.data_sources.reading.sheets import Sheet
from truebid.errors import DataError
from truebid.models.arrays import Floats, Ints

Periods = tuple[Ints, Ints | None]
_RANGE = re.compile(r"\s[-–]\s")
_CLOCK = re.compile(r"\s*\d\d?[:.h]\d\d(:\d\d)?\s*([AP]M)?\s*(Z|[+-][\d:]+)?\s*", re.IGNORECASE)
_HOUR_NUMBER = re.compile(r"\s*(\d\d?)(\.0)?\s*")


def is_clock(cell: Any) -> bool:
    """A time of day with no date."""
    return isinstance(cell, dt.time) or bool(":" in str(cell) and _CLOCK.fullmatch(str(cell)))


def is_time(cell: Any) -> bool:
    return stamp(_RANGE.split(cell)[0] if isinstance(cell, str) else cell) is not None


def joined_times(sheet: Sheet, date: int, clock: int) -> list[str]:
    """A column of dates and one of times of day, or of hours' numbers, as one."""
    days = [
        f"{cell:%Y-%m-%d}"
        if isinstance(cell, dt.date)
        else re.sub(r"\s+0?0:00(:00)?$", "", str(cell))
        for cell in sheet.column(date)
    ]
    clocks = [_clock_text(cell) for cell in sheet.column(clock)]
    if "24:00" in clocks and sheet.options.stamps is None:
        raise sheet.fault(
            clocks.index("24:00"),
            clock,
            "suggests that times mark the end of their period. Say so with --stamps end.",
        )
    return [f"{day} {time}" for day, time in zip(days, clocks, strict=True)]


def _clock_text(cell: Any) -> str:
    if isinstance(cell, dt.timedelta):
        return "{:02}:{:02}".format(*divmod(round(cell.total_seconds() / 60), 60))
    number = _HOUR_NUMBER.fullmatch(str(cell))
    return f"{int(number[1]):02}:00" if number else str(cell)


def read_periods(
    sheet: Sheet, place: int, cells: list[Any], values: list[Floats], order: str | None = None
) -> Periods:
    """From single times, or from ranges such as `a - b`, whose dates are in the given `order`."""
    halves = [_RANGE.split(cell, maxsplit=1) if isinstance(cell, str) else [cell] for cell in cells]
    opens, zone = read_stamps(sheet, place, [half[0] for half in halves]), _zone(sheet, place)
    if all(len(half) == 2 for half in halves):
        wall = wall_seconds(sheet, place, opens, order)
        closes = read_stamps(sheet, place, [half[1] for half in halves])
        # At a clock change the two ends differ by whole hours more or less than the period lasts.
        spans = wall_seconds(sheet, place, closes, order) - wall
        for row in np.flatnonzero(spans > 2 * HOUR):
            raise sheet.fault(int(row), place, "is longer than an hour. Export 15 to 60 minutes.")
        return to_utc(sheet, place, opens, wall, zone, values), (spans - 1) % HOUR + 1
    wall = wall_seconds(sheet, place, opens, None)
    if sheet.options.stamps == "end":
        sheet.notes.append(f"{sheet.name}: each time was taken as the end of its period.")
        return _from_ends(sheet, place, opens, wall, zone, values)
    if sheet.options.stamps is None:
        _question_ends(sheet, place, wall)
    return to_utc(sheet, place, opens, wall, zone, values), None


def _zone(sheet: Sheet, place: int) -> str | None:
    """The header's zone, or else that of a title such as `a - b (CET/CEST)`."""
    titles = (str(cell) for row in sheet.above for cell in row)
    ranges = (title for title in titles if _RANGE.search(title) and is_time(title))
    stated = (zone_in(title.rpartition("(")[2]) for title in ranges if "(" in title)
    return zone_in(sheet.header[place]) or next(filter(None, stated), None)


def _question_ends(sheet: Sheet, place: int, wall: Ints) -> None:
    """Whole days whose times run from just after midnight to midnight are stamped at the end."""
    times = np.unique(wall)
    step = int(np.diff(times).min(initial=DAY))
    if step > HOUR or times[0] % DAY != step or times[-1] % DAY:
        return
    doubt = "the times run from just after midnight to midnight, so they may mark periods' ends"
    if step < HOUR:
        raise DataError(
            f"{sheet.name}, column {sheet.header[place] or place + 1!r}: {doubt}. Say which with"
            " --stamps end or --stamps start."
        )
    sheet.warnings.append(f"{sheet.name}: {doubt}. If they do, add --stamps end.")


def _from_ends(
    sheet: Sheet,
    place: int,
    stamps: list[Stamp],
    wall: Ints,
    zone: str | None,
    values: list[Floats],
) -> Periods:
    ends, rows = np.unique(wall, return_inverse=True)
    hours = (ends - 1) // HOUR * HOUR
    lengths = (
        spacing(hours, ends - hours)[rows] if np.ptp(ends % HOUR) else np.full(len(wall), HOUR)
    )
    # At a clock change, an end is written on the clock of the period's start, or on the new one.
    notes, outcomes, failure = sheet.notes, [], None
    for before, after in ((lengths, 0), (0, lengths)):
        sheet.notes = notes.copy()
        try:
            placed = to_utc(sheet, place, stamps, wall - before, zone, values)
        except DataError as error:
            failure = error
        else:
            starts = np.where(placed == NOWHERE, NOWHERE, placed - after)
            outcomes.append((len(np.unique(starts[starts != NOWHERE])), starts, sheet.notes))
    if not outcomes:
        assert failure is not None
        raise failure
    _, starts, sheet.notes = max(outcomes, key=lambda outcome: outcome[0])
    return starts, lengths
