"""Which of a plain table's columns give its times."""

import re
import shlex

from anyascii import anyascii

from truebid.data_sources.reading import headers
from truebid.data_sources.reading.clocks import stamp
from truebid.data_sources.reading.formulas import Formula
from truebid.data_sources.reading.grids import label, letters, text_in
from truebid.data_sources.reading.months import month_number
from truebid.data_sources.reading.numbered import label_of
from truebid.data_sources.reading.options import Question
from truebid.data_sources.reading.periods import REPEAT_FLAGS, is_clock, is_time
from truebid.data_sources.reading.sheets import Sheet
from truebid.data_sources.reading.zones import ZONE_COLUMNS
from truebid.display import some
from truebid.errors import DataError

TIME_NAME = re.compile(
    r"(utc[_ ]?)?(date[_ /]?time|time[_ ]?stamp|time|date)([_ ]?\(?[a-z]{3}(/\w+)?\)?)?"
)
# These say when a row was written, and not what it is about.
_BOOKKEEPING = re.compile(
    r"publi|updat|creat|issue|evaluat|modif|revis|export|posted|version|status|forecast.?time|更新"
)
_DATE_PARTS = (
    r"year|yr|jahr|ano|annee|anno|yil|年",
    r"month|mon?|monat|mes|mois|mese|ay|月",
    r"day|dy|tag|dia|jour|giorno|gun|日",
)
_MINUTE = r"minute|min|minuto|dakika|分"
_MINUTES = re.compile(r"[0-5]?[05]")
#: So many rows, spread over the table, show whether a column holds times.
_SAMPLE = 20


def is_bookkeeping(header: str) -> bool:
    return bool(_BOOKKEEPING.search(header.lower()))


def tells_the_time(header: str) -> bool:
    """Whether its column says which clock a time is on, or which pass of a repeated hour."""
    return letters(header) in (*ZONE_COLUMNS, *REPEAT_FLAGS)


def keys_of(sheet: Sheet, places: list[int]) -> list[tuple[object, ...]]:
    return list(zip(*map(sheet.column, places), strict=True))


def _place_named(sheet: Sheet, names: str) -> int | None:
    spellings = ((name, anyascii(name)) for name in sheet.labels)
    return next(
        (n for n, both in enumerate(spellings) if any(map(re.compile(names).fullmatch, both))), None
    )


def join_parts(sheet: Sheet) -> list[int]:
    """Write a date from its year, month and day, and a time of day from its hour and minute.

    The whole stands in the column of the day or the hour. It returns the columns that were used up.
    """
    spent = []
    year, month, day = (_place_named(sheet, names) for names in _DATE_PARTS)
    if year is not None and month is not None and day is not None and not _holding_times(sheet):
        sheet.rows = list(map(list, sheet.rows))
        for row in sheet.rows:
            named = text_in(row[month])
            row[day] = f"{text_in(row[year])}-{month_number(named) or named}-{text_in(row[day])}"
        spent += [year, month]
    minute = _place_named(sheet, _MINUTE)
    if minute is not None and not all(
        _MINUTES.fullmatch(text_in(one)) for one in sheet.column(minute)
    ):
        minute = None
    hours = [n for n, name in enumerate(sheet.header) if headers.names_hours(name)]
    hours = [n for n in hours if text_in(sheet.rows[0][n]).isdigit()]
    dated = _holding_times(sheet)[:1]
    if minute is not None and len(hours) == 1 and dated and _has_dates_alone(sheet, dated[0]):
        sheet.rows = list(map(list, sheet.rows))
        for row in sheet.rows:
            row[hours[0]] = f"{text_in(row[hours[0]])}:{text_in(row[minute]):0>2}"
        spent.append(minute)
    return spent


def time_columns(sheet: Sheet, given: list[int]) -> list[int]:
    """One column of times; or one of dates, then one of times of day or one or two of numbers."""
    if len(given) > 3:
        raise DataError(f"{sheet.name} has {len(given)} time columns. Name three at most.")
    first = sheet.rows[0]
    places = sorted(given, key=lambda n: not is_time(first[n])) or _by_name(sheet)
    if not is_time(first[places[0]]) and (is_clock(first[places[0]]) or label_of(first[places[0]])):
        places = [*_holding_times(sheet)[:1], *places]
    if len(places) == 2 and is_time(first[places[1]]):
        places = sorted(places, key=lambda n: headers.mark_in(sheet.header[n]) == "end")
        places = [min(places, key=lambda n: _has_dates_alone(sheet, n))]
    elif len(places) == 2 and _has_times_of_day(sheet, places[0]):
        places = places[:1]
    _require_short_periods(sheet)
    if len(places) == 1 and _has_dates_alone(sheet, places[0]):
        places += _times_of_day(sheet, places[0])
    if len(places) == 2 and headers.names_hours(sheet.header[places[1]]):
        places += _intervals(sheet, places)
    if len(places) > 1:
        _fill_down(sheet, places[0])
    return places


def _has_times_of_day(sheet: Sheet, place: int) -> bool:
    return any((one := stamp(cell)) and one.seconds for cell in set(sheet.column(place)))


def _require_short_periods(sheet: Sheet) -> None:
    """A day's or a month's total would pass for the figure of its first hour."""
    if not any((unit := sheet.unit(n)) and unit.is_energy for n in range(len(sheet.header))):
        return
    marked = {headers.mark_in(name): n for n, name in enumerate(sheet.header)}
    if "start" in marked and "end" in marked:
        start, end = (stamp(sheet.rows[0][marked[mark]]) for mark in ("start", "end"))
        if start and end and start.date != end.date and start.seconds == end.seconds:
            problem = "ends a period of a day or more. Export 15 to 60 minutes."
            raise sheet.fault(0, marked["end"], problem)


def _by_name(sheet: Sheet) -> list[int]:
    named = [n for n, name in enumerate(sheet.labels) if TIME_NAME.fullmatch(name)]
    dates = [n for n in named if sheet.labels[n] == "date"]
    clocks = [n for n in named if n not in dates]
    if dates and clocks and not is_time(sheet.rows[0][clocks[0]]):
        return [dates[0], clocks[0]]
    if places := clocks or _holding_times(sheet) or dates:
        return places[:1]
    for place, cell in enumerate(sheet.rows[0]):
        if isinstance(cell, Formula):
            raise sheet.fault(0, place, "")
    raise DataError(
        f"{sheet.name}, row {sheet.lines[0]}: none of the columns {some(sheet.header, 12)}"
        " holds a time. Write it like 2024-01-31T23:00:00Z."
    )


def _holding_times(sheet: Sheet) -> list[int]:
    """The columns with a date in them, those that leave least open first."""

    def doubts(place: int) -> tuple[bool, ...]:
        name = sheet.header[place]
        return (
            is_bookkeeping(name),
            not (headers.names_a_time(name) or not name),
            _has_dates_alone(sheet, place),
            headers.zone_in(name) != "UTC",
            headers.mark_in(name) == "end",
        )

    def holds_times(place: int) -> bool:
        """An amount of eight digits may look like a date in one row, but not in most."""
        if not is_time(first := sheet.rows[0][place]):
            return False
        cells = [
            cell for cell in sheet.column(place)[:: len(sheet.rows) // _SAMPLE + 1] if label(cell)
        ]
        return not str(first).isdigit() or 2 * sum(map(is_time, cells)) > len(cells)

    return sorted(filter(holds_times, range(len(sheet.header))), key=doubts)


def _has_dates_alone(sheet: Sheet, place: int) -> bool:
    cells = (cell for cell in dict.fromkeys(sheet.column(place)) if label(cell))
    # A lone midnight that is written out is a time in its own right.
    is_lone = len(sheet.rows) == 1 and ":" in str(sheet.rows[0][place])
    return not is_lone and all((one := stamp(cell)) and not one.seconds for cell in cells)


def _times_of_day(sheet: Sheet, date: int) -> list[int]:
    """The column that goes with the dates, unless the table has just a row for each day."""
    first = sheet.rows[0]
    names = sheet.header
    repeated = len(set(sheet.column(date))) <= len(sheet.rows) / 3
    clocks = [n for n in range(len(names)) if is_clock(first[n])]
    clocks = clocks or [
        n
        for n, name in enumerate(names)
        if headers.names_a_time(name) and re.fullmatch(r"[0-2]\d\.?[0-5]\d", str(first[n]))
    ]
    clocks = [n for n in clocks if headers.mark_in(names[n]) != "end"] or clocks
    counters = [n for n in range(len(names)) if n != date and label_of(first[n])]
    hours = [n for n in counters if headers.names_hours(names[n])]
    periods = [n for n in counters if headers.names_periods(names[n])]
    likely = clocks or [n for n in hours or periods if headers.names_a_time(names[n])]
    # Midnights that are written out, one to a row, are times in their own right.
    if len(likely) == 1 and (clocks or repeated or ":" not in str(first[date])):
        return likely
    if not repeated or (not clocks and ":" in str(first[date]) and not counters):
        return []
    counting = [n for n in counters if len(set(sheet.column(n))) >= 23 and _counts(sheet, n)]
    header = next((names[n] for n in likely or counting if names[n]), "HEADER")
    raise Question(
        f"{sheet.name}: the column {names[date] or date + 1!r} has dates alone. Name the time of"
        f" day or the period's number too, as in: --column time={shlex.quote(header)}",
        {"columns": {"time": header}},
    )


def _counts(sheet: Sheet, place: int) -> bool:
    """Whether it runs through the numbers from 0 or 1, as a day's periods do."""
    numbers = {one.number if (one := label_of(cell)) else -1 for cell in set(sheet.column(place))}
    return min(numbers) in (0, 1) and max(numbers) <= len(numbers)


def _intervals(sheet: Sheet, places: list[int]) -> list[int]:
    """A column that numbers the parts of each hour."""
    return [
        n
        for n, name in enumerate(sheet.header)
        if n not in places
        and headers.names_periods(name)
        and headers.names_a_time(name)
        and all((one := label_of(cell)) and 0 < one.number <= 12 for cell in set(sheet.column(n)))
        # A publisher may give each interval a file of its own.
        and (len(set(sheet.column(n))) > 1 or len(set(keys_of(sheet, places))) == 1)
    ][:1]


def _fill_down(sheet: Sheet, date: int) -> None:
    """A date may stand on its day's first row alone."""
    for row in range(1, len(sheet.rows)):
        if not label(sheet.rows[row][date]):
            sheet.rows[row][date] = sheet.rows[row - 1][date]
