"""Plain tables: the hourly table, what entsoe-py saves, and any table that `--column` explains."""

from dataclasses import replace
from typing import NamedTuple

from truebid.data_sources.columns import ACTUAL, CLEARED, FORECAST, RATES, RT_PRICE
from truebid.data_sources.formats import long_tables, players, roles
from truebid.data_sources.formats.imbalance import with_long_side
from truebid.data_sources.formats.time_columns import TIME_NAME, time_columns
from truebid.data_sources.reading.areas import keep_one_area
from truebid.data_sources.reading.clocks import stamp
from truebid.data_sources.reading.headers import names_a_time
from truebid.data_sources.reading.options import AREA, TIME
from truebid.data_sources.reading.periods import table_periods
from truebid.data_sources.reading.readings import Candidates, Reading, sheet_hours
from truebid.data_sources.reading.remarks import Kind, Remark
from truebid.data_sources.reading.sheets import Sheet
from truebid.display import some
from truebid.errors import DataError

_AREA_COLUMNS = ("country code", "country", "area")
#: What entsoe-py calls the two imbalance prices.
_SIDES = ("long", "short")


class _Layout(NamedTuple):
    times: list[int]
    #: The columns that have a role.
    known: dict[str, int]
    #: The imbalance price of long positions.
    long: int | None
    others: list[int]


def is_header(labels: list[str]) -> bool:
    if set(map(roles.role_by_name, labels)) - {None, *CLEARED} or set(_SIDES) <= set(labels):
        return any(
            TIME_NAME.fullmatch(name) or roles.UNNAMED.fullmatch(name) or names_a_time(name)
            for name in labels
        )
    # Reports alone, with the load in another file; "Date: 2024-01-31" above a table is no header.
    return "time" in labels and sum(map(bool, labels)) > 2 and not any(map(stamp, labels))


def read(sheet: Sheet) -> list[Reading]:
    given = roles.given_roles(sheet.header, sheet.options)
    named = [(role, n) for role, n in given if role not in (TIME, AREA)]
    keys = map(roles.key, sheet.header)
    area_place = next((n for n, key in enumerate(keys) if key in _AREA_COLUMNS), None)
    rows_place = next((n for role, n in given if role == AREA), area_place)
    layout = _layout(sheet, [n for role, n in given if role == TIME], named, rows_place)
    areas = long_tables.narrow(sheet, layout.times, layout.known, rows_place)
    explained = tuple(sheet.header[n] for _, n in given)
    if areas.players:
        layout = _with_reports(sheet, layout)
        parts = {}
        for name, rows in areas.players.items():
            own = layout._replace(known=long_tables.columns_of(areas, name, layout.known))
            part = _read(sheet.subset(rows), own, [])
            parts[name] = replace(part, explained=explained, chosen=areas.chosen)
        return long_tables.as_players(areas, parts)
    area = None if area_place is None else keep_one_area(sheet, area_place) or None
    if named and sheet.options.players is None:
        reading = _with_candidates(sheet, layout, area)
    else:
        chosen = players.choose(sheet, layout.others, layout.times[-1], layout.known)
        reading = _read(sheet, layout, chosen, area)
    return [replace(reading, explained=explained, chosen=areas.chosen)]


def _layout(
    sheet: Sheet, times: list[int], named: list[tuple[str, int]], area: int | None
) -> _Layout:
    times = time_columns(sheet, times)
    known = _known_columns(sheet, named)
    long = None
    listed = {name.lower() for name in sheet.options.players or ()}
    if set(_SIDES) <= set(sheet.labels) - listed:
        long, short = map(sheet.labels.index, _SIDES)
        if short not in known.values():
            known.setdefault(RT_PRICE, short)
        if known.get(RT_PRICE) != short or long in known.values():
            long = None
    others = [
        n
        for n, name in enumerate(sheet.labels)
        if n not in (*times, area, long, *known.values())
        and not TIME_NAME.fullmatch(name)
        and name != "currency"
    ]
    return _Layout(times, known, long, others)


def _known_columns(sheet: Sheet, given: list[tuple[str, int]]) -> dict[str, int]:
    """What the user says comes before what a column's name says."""
    listed = {name.lower() for name in sheet.options.players or ()}
    known = given + [
        (role, n)
        for n, name in enumerate(sheet.header)
        if (role := roles.role_by_name(name))
        and not any(role == other or n == place for other, place in given)
        and (name.lower() not in listed or name.lower() == role.lower())
    ]
    roles.require_distinct(sheet, [role for role, _ in known])
    return dict(known)


def _with_reports(sheet: Sheet, layout: _Layout) -> _Layout:
    """In a long table with no named load, the one column of numbers holds the reports."""
    if ACTUAL in layout.known or FORECAST in layout.known:
        return layout
    numeric = players.numeric_columns(sheet, layout.others)
    if len(numeric) != 1 and not layout.known:
        raise DataError(
            f"{sheet.name}: which column holds the players' reports? Name it with"
            " --column forecast=HEADER."
        )
    if len(numeric) != 1:
        return layout
    others = [n for n in layout.others if n not in numeric]
    return layout._replace(known=layout.known | {FORECAST: numeric[0]}, others=others)


def _with_candidates(sheet: Sheet, layout: _Layout, area: str | None) -> Reading:
    """The named columns alone. Whether any others are players shows once all files are read."""
    reading = _read(sheet.subset(), layout, [], area)
    places, shares = players.candidates(sheet, layout.others, layout.times[-1], layout.known)
    if not places:
        return reading
    names = some(sheet.header[n] for n in places)
    unproven = Remark(sheet.name, Kind.MAYBE_PLAYERS, (names,))
    reading = replace(reading, remarks=(*reading.remarks, unproven))
    sheet.remark(Kind.PLAYERS, names)
    try:
        fuller = _read(sheet, layout, places, area)
    except DataError:
        return reading
    added = tuple(name for name in fuller.columns if name not in reading.columns)
    return replace(reading, candidates=Candidates(added, shares, replace(fuller, guessed=())))


def _read(sheet: Sheet, layout: _Layout, chosen: list[int], area: str | None = None) -> Reading:
    known = layout.known
    reports = players.named(sheet, chosen)
    if not reports and not known:
        expected = "Expected time, the players, actual."
        raise DataError(f"{sheet.name} has no column of numbers. {expected}")
    left_out = [n for n in layout.others if n not in chosen and sheet.header[n]]
    _remark_on_left_out(sheet, left_out, [*known, FORECAST] if reports else list(known))
    beside = [n for n in left_out if not names_a_time(sheet.header[n])]
    values = with_long_side(sheet, layout.long, sheet.numbers(reports | known, beside=beside))
    guessed = tuple(reports) if sheet.options.players is None else ()
    players.require_no_total(sheet, {name: values[name] for name in guessed}, values.get(ACTUAL))
    remarks = _settle_sums(sheet, reports | known)
    starts, lengths = table_periods(sheet, layout.times, list(values.values()))
    reading = sheet_hours(sheet, "table", starts, lengths, values, area)
    if reading.sub_hourly:
        reading = replace(reading, remarks=(*reading.remarks, *remarks))
    return replace(reading, guessed=() if ACTUAL in known else guessed)


def _remark_on_left_out(sheet: Sheet, places: list[int], taken: list[str]) -> None:
    if places:
        sheet.remark(Kind.LEFT_OUT, some((sheet.header[n] for n in places), 20))
    numeric = players.numeric_columns(sheet, places)
    if flags := roles.suggested_flags([sheet.header[n] for n in numeric], taken):
        sheet.remark(Kind.MORE_TO_READ, flags)


def _settle_sums(sheet: Sheet, places: dict[str, int]) -> list[Remark]:
    """Whether columns with no unit are summed, and what to say if the periods are short."""
    is_energy = {
        name: unit.is_energy if (unit := sheet.unit(place)) else None
        for name, place in places.items()
        if name not in RATES
    }
    unnamed = [name for name, energy in is_energy.items() if energy is None]
    stated = set(is_energy.values()) - {None}
    asked = sheet.options.sub_hourly
    if asked == "sum" or (asked is None and stated == {True}):
        sheet.summed = sheet.summed | set(unnamed)
    affected = {Kind.SUMMED: [name for name in is_energy if name in sheet.summed]}
    if asked == "mean":
        affected[Kind.UNIT_OVERRULED] = [name for name, energy in is_energy.items() if energy]
    if asked is None:
        affected[Kind.NO_UNIT] = [name for name in unnamed if name not in sheet.summed]
    return [
        Remark(sheet.name, kind, (some(sheet.header[places[name]] for name in names),))
        for kind, names in affected.items()
        if names
    ]
