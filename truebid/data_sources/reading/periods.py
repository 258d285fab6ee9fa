"""A table's time columns as periods: when each starts in UTC and, if it is told, how long it is."""

import datetime as dt
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np

from truebid.data_sources.reading import clocks, headers, numbered, zones
from truebid.data_sources.reading.clocks import DAY, HOUR, NOWHERE, Stamp, stamp
from truebid.data_sources.reading.grids import label
from truebid.data_sources.reading.numbered import Label, Numbered, label_of
from truebid.data_sources.reading.options import Firmness, Question
from truebid.data_sources.reading.readings import spacing
from truebid.data_sources.reading.remarks import Kind
from truebid.data_sources.reading.sheets import Sheet
from truebid.errors import DataError
from truebid.models.arrays import Flags, Floats, Ints, floats

Periods = tuple[Ints, Ints | None]
#: Columns that say `Y` in the second pass of the repeated hour.
REPEAT_FLAGS = ("dstflag", "repeatedhourflag")
_RANGE = re.compile(r"\s[-–]\s")
_DAY_END = re.compile(r"24[:.h]?00(:00(\.0+)?)?")
#: What a workbook makes of 24:00 in a cell that is formatted as a time of day.
_WORKBOOK_DAY_END = ("1900-01-01", "1900-01-01 00:00:00", "1899-12-31", "1899-12-31 00:00:00")
_CLOCK = re.compile(
    r"\s*\d\d?([:.h]\d\d(:\d\d([.,]\d+)?)?\s*([AP]M)?|\s*[AP]M)\s*(Z|[+-][\d:]+)?\s*", re.IGNORECASE
)
_CLOCK_RANGE = re.compile(r"\s*(\d\d?)(:\d\d)?(?:\s*[-–~〜\uff5e]\s*)(\d\d?)(:\d\d)?\s*")
_DATE_AND_NUMBER = re.compile(r"\s*(\S{6,})\s+((?:HE ?)?\d\d?[ABX*]?)\s*", re.IGNORECASE)
# Published periods are multiples of five minutes. Rows off that grid are stray while they are few.
_GRID = 300
_MOST_STRAY = 1 / 3


def is_clock(cell: Any) -> bool:
    """A time of day with no date, or a range of two."""
    text = str(cell)
    if isinstance(cell, dt.time | dt.timedelta) or _CLOCK_RANGE.fullmatch(text):
        return True
    return bool(re.search("[:mM]", text) and _CLOCK.fullmatch(text))


def is_time(cell: Any) -> bool:
    if not isinstance(cell, str):
        return stamp(cell) is not None
    dated = _DATE_AND_NUMBER.fullmatch(cell)
    one = stamp(cell) or stamp(dated[1] if dated else _RANGE.split(cell)[0])
    # Eight digits are more often an amount than a date.
    return one is not None and (not cell.strip().isdigit() or bool(clocks.day_of(one.date, "dmy")))


def table_periods(sheet: Sheet, places: Sequence[int], values: list[Floats]) -> Periods:
    """From a column of times, or of dates and then times of day, or hours and their intervals."""
    cells = sheet.column(places[0])
    if len(places) == 1:
        dated = [_DATE_AND_NUMBER.fullmatch(str(cell)) for cell in cells]
        if not all(dated):
            return read_periods(sheet, places, cells, values)
        dates, times = ([pair[part] for pair in dated if pair] for part in (1, 2))
    else:
        dates = [_date_text(cell) for cell in cells]
        times = [_clock_text(cell) for cell in sheet.column(places[1])]
    ends = "end" in (sheet.options.stamps, headers.mark_in(sheet.caption(places)))
    labels = [label_of(time.removesuffix(":00") if ends else time) for time in times]
    if len(places) > 2:
        sheet.refuse((one is None for one in labels), places[1], "is not an hour's number.")
    if all(labels):
        return _numbered_periods(sheet, places, dates, list(filter(None, labels)), values)
    if not ends and sheet.options.stamps is None and "24:00" in times:
        doubt = "suggests that times mark the end of their period. Say so with --stamps end."
        raise sheet.question(times.index("24:00"), places[1], doubt, stamps="end")
    return read_periods(sheet, places, list(map(_joined, dates, times)), values)


def _date_text(cell: Any) -> str:
    if isinstance(cell, dt.date):
        return f"{cell:%Y-%m-%d}"
    return re.sub(r"([\sT]+0?0:00(:00)?|\s+12:00(:00)? AM|(?<=\d{8})\.0)$", "", str(cell))


def _clock_text(cell: Any) -> str:
    if isinstance(cell, dt.timedelta):
        return "{:02}:{:02}".format(*divmod(round(cell.total_seconds() / 60), 60))
    text = unicodedata.normalize("NFKC", str(cell)).strip().removesuffix("時")
    if text in _WORKBOOK_DAY_END or _DAY_END.fullmatch(text):
        return "24:00"
    # The repeated hour may be `2A:15` and `2B:15`, which the rows' order tells apart too.
    return re.sub(r"(?<=\d)[AB](?=:)", "", text)


def _joined(date: str, clock: str) -> str:
    if span := _CLOCK_RANGE.fullmatch(clock):
        return f"{date} {span[1]}{span[2] or ':00'} - {date} {span[3]}{span[4] or ':00'}"
    hour = label_of(clock)
    return f"{date} {hour.number}:00" if hour and hour.number <= 24 else f"{date} {clock}"


def _numbered_periods(
    sheet: Sheet, places: Sequence[int], dates: list[str], labels: list[Label], values: list[Floats]
) -> Periods:
    date = places[0]
    place = places[1] if len(places) > 1 else date
    wall = clocks.wall_seconds(sheet, date, clocks.read_stamps(sheet, date, dates))
    sheet.refuse(wall % DAY, date, "has a time of day already.")
    if (zone := zones.zone_of(sheet, places)) is None:
        raise clocks.no_zone(sheet, date)
    days = wall // DAY
    numbers = np.array([one.number for one in labels])
    length = HOUR if len(places) > 2 else numbered.period_length(sheet, place, days, numbers, zone)
    mark = None
    if length == HOUR:
        wall = wall + numbers * HOUR
        mark, closing = _mark(sheet, places[:2], wall, _shown_by_numbers(numbers))
        numbers = np.where(closing, 24, numbers)
    if mark is None and len(places) > 2 and numbers.min() > 0 and numbers.max() < 24:
        doubt = "may number an hour by its end or by its start. Say which with --stamps end or"
        raise sheet.question(0, place, f"{doubt} --stamps start.", stamps="end")
    first = numbered.first_number(sheet, numbers, length, mark)
    sheet.remark(Kind.NUMBERED, length // 60, first)
    if length == HOUR and first != (numbers.min() > 0):
        # A start at 24 is on the next day, and an end at 0 on the day before.
        carried, numbers = np.divmod(numbers - first, 24)
        days = days + carried
    else:
        numbers = numbers - first
    if len(places) > 2:
        intervals, length = _intervals(sheet, places[2])
        numbers = numbers * (HOUR // length) + intervals
    suffixes = [one.suffix for one in labels]
    if (flags := sheet.place_of(*REPEAT_FLAGS)) is not None:
        suffixes = ["X" if label(cell) in ("y", "true") else "" for cell in sheet.column(flags)]
    # Hours that a day lacks are often padded with zeros.
    filled = np.count_nonzero(np.nan_to_num(floats(values)), axis=0) > 0
    starts = Numbered(sheet, place, days, numbers, suffixes, filled, length, zone).starts()
    return starts, np.full(len(starts), length)


def _shown_by_numbers(numbers: Ints) -> headers.Mark | None:
    if (numbers.min() == 0) == (numbers.max() >= 24):
        return None
    return "start" if numbers.min() == 0 else "end"


def _intervals(sheet: Sheet, place: int) -> tuple[Ints, int]:
    """Each row's interval within its hour, from 0, and an interval's length."""
    numbers = np.array([(label_of(cell) or Label(0)).number for cell in sheet.column(place)])
    minutes = sheet.options.period_minutes
    if not minutes and len(numbers) < 4:
        doubt = "is one of an hour's intervals. Say how long they are, as in --period-minutes 15."
        raise sheet.question(0, place, doubt, period_minutes=15)
    count = 60 // minutes if minutes else next((n for n in (2, 4) if n >= numbers.max()), 12)
    odd = (numbers < 1) | (numbers > count)
    sheet.refuse(odd, place, f"is not one of an hour's {count} intervals.")
    return numbers - 1, HOUR // count


def read_periods(
    sheet: Sheet,
    places: Sequence[int],
    cells: list[Any],
    values: list[Floats],
    order: str | None = None,
) -> Periods:
    """From single times, or from ranges such as `a - b`, whose dates are in the given `order`."""
    place = places[-1]
    zone = zones.zone_of(sheet, places)
    halves = [_RANGE.split(cell, maxsplit=1) if isinstance(cell, str) else [cell] for cell in cells]
    firsts = [half[0] for half in halves]
    opens = zones.with_row_offsets(sheet, clocks.read_stamps(sheet, place, firsts))
    filled = np.count_nonzero(np.isfinite(floats(values)), axis=0) > 0
    if all(len(half) == 2 for half in halves):
        wall = clocks.wall_seconds(sheet, places[0], opens, order)
        closes = clocks.read_stamps(sheet, place, [half[1] for half in halves])
        # At a clock change the two ends differ by whole hours more or less than the period lasts.
        spans = clocks.wall_seconds(sheet, place, closes, order) - wall
        sheet.refuse(spans > 2 * HOUR, place, "is longer than an hour. Export 15 to 60 minutes.")
        return clocks.to_utc(sheet, place, opens, wall, zone, filled), (spans - 1) % HOUR + 1
    wall = clocks.wall_seconds(sheet, places[0], opens)
    implied = _shown_by_times(sheet, wall)
    mark, closing = _mark(sheet, places, wall, implied)
    wall = wall + DAY * closing
    if mark == "end" and not (wall % HOUR > HOUR - 61).all():
        # Some write a day's end as 23:59.
        wall = np.where(wall % DAY >= DAY - 60, (wall // DAY + 1) * DAY, wall)
    rows = np.flatnonzero(~_stray(sheet, wall, mark))
    regular = sheet.subset(rows.tolist())
    times = (regular, place, [opens[row] for row in rows], wall[rows], zone, filled[rows])
    starts = np.full(len(cells), NOWHERE)
    lengths = None
    if mark == "end":
        sheet.remark(Kind.ENDS)
        lengths = np.full(len(cells), HOUR)
        starts[rows], lengths[rows] = _from_ends(*times)
    else:
        if mark is None:
            _question_ends(sheet, place, cells, wall[rows])
        starts[rows] = clocks.to_utc(*times)
    sheet.phase = regular.phase
    sheet.remarks += regular.remarks
    return starts, lengths


def _mark(
    sheet: Sheet, places: Sequence[int], wall: Ints, implied: headers.Mark | None
) -> tuple[headers.Mark | None, Flags]:
    """Which end of a period the times mark, and the rows whose 00:00 stands for 24:00.

    The flag that one file needs must not move the others. So it gives way to what a table states
    or implies, unless the request says that it was meant for this one.
    """
    stated, given = headers.mark_in(sheet.caption(places)), sheet.options.stamps
    closing = _closing_midnights(wall)
    own = stated or ("end" if closing.any() else implied)
    firmness = Firmness.STATED if stated else Firmness.IMPLIED
    mark = given or stated
    if given and own not in (None, given) and firmness > sheet.request.stamps_overrule:
        sheet.remark(Kind.STAMPS_STATED if stated else Kind.STAMPS_IMPLIED, own)
        mark = own
    elif given:
        sheet.remark(Kind.STAMPS_TAKEN if own == given else Kind.STAMPS_DECIDED, given)
        if own not in (None, given) and (stated or own == "end"):
            sheet.remark(Kind.STAMPS_OVERRULED, own)
    if mark is None and closing.any():
        doubt = "follows the same date's last hour, so it may stand for 24:00. Say so with"
        row = int(closing.argmax())
        raise sheet.question(row, places[-1], f"{doubt} --stamps end.", stamps="end")
    return mark, closing & (mark == "end")


def _closing_midnights(wall: Ints) -> Flags:
    """The rows at 00:00 that stand next to their own date's last hour, in an ordered table."""
    changes = np.flatnonzero(np.diff(wall, prepend=-1))
    times = wall[changes]
    direction = 1 if (np.diff(times) > 0).sum() >= len(times) / 2 else -1
    before = np.roll(times, direction) - times
    closing = (times % DAY == 0) & (before >= DAY - HOUR) & (before < DAY)
    closing[0 if direction == 1 else -1] = False
    is_ordered = (np.diff(times + DAY * closing) * direction > 0).sum() >= 0.9 * (len(times) - 1)
    is_every = closing.sum() >= (times % DAY == 0).sum() - 1 and len(times) > 2
    return np.repeat(closing & is_ordered & is_every, np.diff(changes, append=len(wall)))


def _shown_by_times(sheet: Sheet, wall: Ints) -> headers.Mark | None:
    """By whole days, or by the hourly table's own header, whose `time` is an hour's start."""
    times = np.unique(wall[wall % _GRID == 0])
    if not len(times):
        return None
    step = int(np.diff(times).min(initial=DAY))
    if step <= HOUR and times[0] % DAY == step and not times[-1] % DAY:
        return "end"
    from_midnight = step <= HOUR and not times[0] % DAY and times[-1] % DAY == DAY - step
    return "start" if from_midnight or (sheet.is_own_layout and step >= HOUR) else None


def _stray(sheet: Sheet, wall: Ints, mark: headers.Mark | None) -> Flags:
    """The odd rows between regular ones. Energy cannot spare a row, so its whole hour goes."""
    times = np.unique(wall)
    hours, first, counts = np.unique(times // HOUR, return_index=True, return_counts=True)
    steps = np.gcd(np.gcd.reduceat(times % HOUR, first), HOUR)
    stray = (wall % _GRID > 0) & np.isin(wall // HOUR, hours[counts * steps != HOUR])
    few = 0 < stray.mean() < _MOST_STRAY
    if sheet.summed:
        own_hours = (wall - 1 if mark == "end" else wall) // HOUR
        stray = np.isin(own_hours, own_hours[stray])
    if not few or stray.all():
        return np.zeros(len(wall), dtype=bool)
    sheet.remark(Kind.ODD_TIMES, count=int(stray.sum()))
    return stray


def _question_ends(sheet: Sheet, place: int, cells: list[Any], wall: Ints) -> None:
    """Whole days whose times run from just after midnight to midnight are stamped at the end."""
    if all(re.search(r":59[.,]999", str(cell)) for cell in cells):
        sheet.remark(Kind.MAYBE_ENDS, "all stop just short of the minute")
        return
    if _shown_by_times(sheet, wall) != "end":
        return
    doubt = "run from just after midnight to midnight"
    if (wall % HOUR).any():
        raise Question(
            f"{sheet.name}, column {sheet.header[place] or place + 1!r}: the times {doubt}, so they"
            " may mark periods' ends. Say which with --stamps end or --stamps start.",
            {"stamps": "end"},
        )
    sheet.remark(Kind.MAYBE_ENDS, doubt)


def _from_ends(
    sheet: Sheet, place: int, stamps: list[Stamp], wall: Ints, zone: str | None, filled: Flags
) -> tuple[Ints, Ints]:
    ends, rows = np.unique(wall, return_inverse=True)
    hours = (ends - 1) // HOUR * HOUR
    lengths = np.full(len(wall), HOUR)
    if np.ptp(ends % HOUR):
        lengths = spacing(hours, ends - hours)[rows]
    # At a clock change, an end is written on the clock of the period's start, or on the new one.
    outcomes, failures = [], []
    for before, after in ((lengths, 0), (0, lengths)):
        trial = sheet.subset()
        try:
            placed = clocks.to_utc(trial, place, stamps, wall - before, zone, filled)
            outcomes.append((np.where(placed == NOWHERE, NOWHERE, placed - after), trial))
        except DataError as error:
            failures.append(error)
    if not outcomes:
        raise failures[-1]
    starts, best = max(outcomes, key=lambda outcome: len(set(outcome[0].tolist()) - {NOWHERE}))
    sheet.remarks = best.remarks
    sheet.phase = best.phase
    return starts, lengths
