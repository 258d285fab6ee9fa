"""Plain tables: the hourly table, the Greek load file, and what entsoe-py saves."""

import re

from truebid.data_sources.columns import ACTUAL, CLEARED, FORECAST, TOTALS
from truebid.data_sources.formats.henex import PLAYERS
from truebid.data_sources.reading.areas import keep_one_area
from truebid.data_sources.reading.clocks import read_stamps, stamp, to_utc, wall_seconds, zone_in
from truebid.data_sources.reading.readings import Reading, sheet_hours
from truebid.data_sources.reading.sheets import Sheet, is_missing, is_number, without_unit
from truebid.encoding import unguard
from truebid.errors import DataError, suggest

_TIME = re.compile(
    r"(utc[_ ]?)?(date[_ /]?time|time[_ ]?stamp|time|date)([_ ]?\(?[a-z]{3}(/\w+)?\)?)?"
)
_UNNAMED = re.compile(r"|unnamed: \d+|index")
_KNOWN = {
    **dict.fromkeys(("actual", "load actual", "actual load"), ACTUAL),
    **dict.fromkeys(("forecast", "load forecast", "forecasted load", "forecast load"), FORECAST),
    **{name: name for name in CLEARED},
}
_AREA_COLUMNS = ("country code", "country", "area")


def _key(name: str) -> str:
    return without_unit(name).lower().replace("_", " ")


def is_header(labels: list[str]) -> bool:
    timed = any(_TIME.fullmatch(name) for name in labels)
    totals = any(_KNOWN.get(_key(name)) in TOTALS for name in labels)
    if totals:
        return timed or any(map(_UNNAMED.fullmatch, labels))
    # Reports alone, with the load in another file; "Date: 2024-01-31" above a table is no header.
    return "time" in labels and sum(map(bool, labels)) > 2 and not any(map(stamp, labels))


def read(sheet: Sheet) -> list[Reading]:
    keys = [_key(name) for name in sheet.header]
    area_place = next((n for n, key in enumerate(keys) if key in _AREA_COLUMNS), None)
    area = None if area_place is None else keep_one_area(sheet, area_place)
    time, cells = _times(sheet)
    known = [(_KNOWN[key], n) for n, key in enumerate(keys) if key in _KNOWN]
    other = [
        n
        for n, key in enumerate(keys)
        if key not in _KNOWN
        and n not in (time, area_place)
        and not _TIME.fullmatch(sheet.labels[n])
    ]
    columns = [*_players(sheet, other, time, dict(known)), *known]
    names = [name.lower() for name, _ in columns]
    for name in names:
        if names.count(name) > 1:
            raise DataError(
                f"{sheet.name} has more than one column for {name!r}. Rename or remove one."
            )
    if not columns:
        raise DataError(
            f"{sheet.name} has no column of numbers. Expected time, the players, actual."
        )

    numbers = sheet.megawatts([place for _, place in columns])
    stamps = read_stamps(sheet, time, cells)
    wall = wall_seconds(sheet, time, stamps, None)
    starts = to_utc(sheet, time, stamps, wall, zone_in(sheet.header[time]), numbers)
    values = {name: column for (name, _), column in zip(columns, numbers, strict=True)}
    return [sheet_hours(sheet, "table", starts, None, values, area)]


def _times(sheet: Sheet) -> tuple[int, list[object]]:
    """The time column and its cells. A date and a time in two columns are joined."""
    named = [n for n, name in enumerate(sheet.labels) if _TIME.fullmatch(name)]
    dates = [n for n in named if sheet.labels[n] == "date"]
    clocks = [n for n in named if n not in dates]
    if dates and clocks and not stamp(sheet.rows[0][clocks[0]]):
        pairs = zip(sheet.column(dates[0]), sheet.column(clocks[0]), strict=True)
        return clocks[0], [f"{date} {clock}" for date, clock in pairs]
    unnamed = [n for n in range(len(sheet.header)) if stamp(sheet.rows[0][n])]
    place = (clocks or dates or unnamed or [0])[0]
    return place, sheet.column(place)


def _players(
    sheet: Sheet, others: list[int], time: int, known: dict[str, int]
) -> list[tuple[str, int]]:
    """The players' names and columns, from among the columns with no fixed meaning."""
    names = {n: without_unit(sheet.header[n]) for n in others}
    if sheet.grid.separator:
        names = {n: unguard(name) for n, name in names.items()}
    if sheet.options.players is not None:
        wanted = {name.lower() for name in sheet.options.players}
        chosen = [n for n in others if names[n].lower() in wanted]
        lacking = sorted(wanted - {names[n].lower() for n in chosen})
        if lacking and chosen:
            raise DataError(
                f"{sheet.name} has no player {lacking[0]!r}. {suggest(lacking[0], names.values())}"
            )
    else:
        chosen = _guess_players(sheet, others, time, known)
    if ignored := [sheet.header[n] for n in others if n not in chosen and sheet.header[n]]:
        sheet.notes.append(f"{sheet.name}: left out the columns {', '.join(ignored)}.")
    for n in chosen:
        if sheet.grid.guessed_encoding and not names[n].isascii():
            raise DataError(
                f"{sheet.name} is not UTF-8, so the name {names[n]!r} is a guess. Save it as UTF-8,"
                " or give its code page, as in --encoding cp1252."
            )
    by_upper = {names[n].upper(): n for n in chosen}
    if len(chosen) == len(PLAYERS) and set(by_upper) == set(PLAYERS):
        return [(name, by_upper[name]) for name in PLAYERS]
    return [(names[n], n) for n in chosen]


def _guess_players(sheet: Sheet, others: list[int], time: int, known: dict[str, int]) -> list[int]:
    """Players stand between the time and the actual load. A number elsewhere is in doubt."""
    if any(_key(sheet.header[n]) != name for name, n in known.items()) and FORECAST in known:
        # The names of a saved ENTSO-E table, whose users add columns of their own.
        return []
    low, high = sorted((time, known.get(ACTUAL, len(sheet.header))))
    numeric, blank = [], []
    for n in others:
        cells = sheet.column(n)
        if _UNNAMED.fullmatch(sheet.labels[n]):
            if low < n < high and any(map(is_number, cells)):
                raise DataError(
                    f"{sheet.name}: column {n + 1} has numbers and no name. Name its player."
                )
        elif all(map(is_missing, cells)):
            blank.append(n)
        elif any(re.match(r"\s*[-+]?[.,]?\d", str(cell)) and not stamp(cell) for cell in cells):
            numeric.append(n)
    inside = sorted(n for n in numeric + blank if low < n < high)
    outside = [n for n in numeric if n not in inside]
    if ACTUAL in known and _key(sheet.header[known[ACTUAL]]) != ACTUAL and len(inside) < 2:
        return []
    if inside and outside:
        raise DataError(
            f"{sheet.name}: is the column {sheet.header[outside[0]]!r} a player? Players stand"
            " between time and actual. Move or remove it, or name the players with --players."
        )
    return inside or (outside if len(outside) > 1 or FORECAST not in known else [])
