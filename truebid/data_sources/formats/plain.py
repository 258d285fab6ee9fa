"""Plain tables: the hourly table, what entsoe-py saves, and any table that `--column` explains."""

import re
from dataclasses import replace

from truebid.data_sources.columns import ACTUAL, CLEARED
from truebid.data_sources.formats import roles
from truebid.data_sources.reading.areas import keep_one_area
from truebid.data_sources.reading.clocks import stamp
from truebid.data_sources.reading.options import TIME
from truebid.data_sources.reading.periods import is_clock, is_time, joined_times, read_periods
from truebid.data_sources.reading.readings import Reading, sheet_hours
from truebid.data_sources.reading.sheets import Sheet
from truebid.display import some
from truebid.errors import DataError

_TIME = re.compile(
    r"(utc[_ ]?)?(date[_ /]?time|time[_ ]?stamp|time|date)([_ ]?\(?[a-z]{3}(/\w+)?\)?)?"
)
_AREA_COLUMNS = ("country code", "country", "area")


def is_header(labels: list[str]) -> bool:
    if set(map(roles.role_by_name, labels)) - {None, *CLEARED}:
        return any(_TIME.fullmatch(name) or roles.UNNAMED.fullmatch(name) for name in labels)
    # Reports alone, with the load in another file; "Date: 2024-01-31" above a table is no header.
    return "time" in labels and sum(map(bool, labels)) > 2 and not any(map(stamp, labels))


def read(sheet: Sheet) -> list[Reading]:
    keys = [roles.key(name) for name in sheet.header]
    area_place = next((n for n, key in enumerate(keys) if key in _AREA_COLUMNS), None)
    area = None if area_place is None else keep_one_area(sheet, area_place)
    given = roles.given_roles(sheet.header, sheet.options)
    times = [n for role, n in given if role == TIME] or _time_columns(sheet)
    known = _known_columns(sheet, [(role, n) for role, n in given if role != TIME])
    others = [
        n
        for n, name in enumerate(sheet.labels)
        if n not in (*times, area_place, *known.values())
        and not _TIME.fullmatch(name)
        and name != "currency"
    ]
    players = roles.players_of(sheet, others, times[-1], known)
    if not players and not known:
        raise DataError(
            f"{sheet.name} has no column of numbers. Expected time, the players, actual."
        )
    values = sheet.numbers(players | known)
    guessed = tuple(players) if sheet.options.players is None else ()
    roles.require_no_total(sheet, {name: values[name] for name in guessed}, values.get(ACTUAL))
    place, cells = _time_cells(sheet, times)
    starts, lengths = read_periods(sheet, place, cells, list(values.values()))
    reading = sheet_hours(sheet, "table", starts, lengths, values, area)
    explained = tuple(sheet.header[n] for _, n in given)
    return [replace(reading, guessed=() if ACTUAL in known else guessed, explained=explained)]


def _known_columns(sheet: Sheet, given: list[tuple[str, int]]) -> dict[str, int]:
    """What the user says comes before what a column's name says."""
    named = {name.lower() for name in sheet.options.players or ()}
    known = given + [
        (role, n)
        for n, name in enumerate(sheet.header)
        if (role := roles.role_by_name(name))
        and not any(role == other or n == place for other, place in given)
        and (name.lower() not in named or name.lower() == role.lower())
    ]
    roles.require_distinct(sheet, [role for role, _ in known])
    return dict(known)


def _time_columns(sheet: Sheet) -> list[int]:
    """The column of times, or one of dates and one of times of day."""
    first = sheet.rows[0]
    named = [n for n, name in enumerate(sheet.labels) if _TIME.fullmatch(name)]
    dates = [n for n in named if sheet.labels[n] == "date"]
    clocks = [n for n in named if n not in dates]
    if dates and clocks and not is_time(first[clocks[0]]):
        return [dates[0], clocks[0]]
    unnamed = [n for n in range(len(sheet.header)) if is_time(first[n])]
    if not (places := clocks or dates or unnamed):
        raise DataError(
            f"{sheet.name}, row {sheet.lines[0]}: none of the columns {some(sheet.header, 12)}"
            " holds a time. Write it like 2024-01-31T23:00:00Z, or name it with"
            " --column time=HEADER."
        )
    cells = sheet.column(places[0])[:50]
    if len(cells) > 1 and all((one := stamp(cell)) and not one.seconds for cell in cells):
        of_day = [n for n in range(len(sheet.header)) if is_clock(first[n])]
        if len(of_day) == 1:
            return [places[0], *of_day]
        if of_day or len(set(map(str, cells))) <= len(cells) / 3:
            date = sheet.header[places[0]]
            raise DataError(
                f"{sheet.name}: the column {date!r} has dates alone. Name the time of day too, as"
                f" in: --column time={date!r} --column time=HEADER"
            )
    return places[:1]


def _time_cells(sheet: Sheet, places: list[int]) -> tuple[int, list[object]]:
    if len(places) > 2:
        raise DataError(f"{sheet.name} has {len(places)} time columns. Name one, or two at most.")
    if len(places) == 1:
        return places[0], sheet.column(places[0])
    date, clock = sorted(places, key=lambda n: not is_time(sheet.rows[0][n]))
    return clock, list(joined_times(sheet, date, clock))
