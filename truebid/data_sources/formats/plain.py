"""Plain tables: the hourly table, what entsoe-py saves, and any table that `--column` explains."""

import re
from dataclasses import replace
from typing import NamedTuple

from truebid.data_sources.columns import (
    ACTUAL,
    CLEARED,
    FORECAST,
    GENERATION,
    PRICES,
    RATES,
    RT_PRICE,
)
from truebid.data_sources.formats import (
    advice,
    chosen_rows,
    column_units,
    long_tables,
    players,
    repeated_rows,
    roles,
)
from truebid.data_sources.formats.imbalance import with_long_side
from truebid.data_sources.formats.time_columns import (
    TIME_NAME,
    join_parts,
    tells_the_time,
    time_columns,
)
from truebid.data_sources.reading.areas import keep_one_area
from truebid.data_sources.reading.clocks import stamp
from truebid.data_sources.reading.headers import names_a_time
from truebid.data_sources.reading.options import AREA, BUYER, FIRM_ROLES, TIME, Question
from truebid.data_sources.reading.periods import table_periods
from truebid.data_sources.reading.readings import Candidates, Reading, sheet_hours
from truebid.data_sources.reading.remarks import Kind, Remark
from truebid.data_sources.reading.sheets import Sheet
from truebid.display import some
from truebid.errors import DataError

KIND = "table"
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
    #: The column that is known to name each row's area, and one that names its country or zone.
    rows: int | None
    country: int | None
    #: Whether the user gave any of its numbers a role.
    is_told: bool


def is_header(labels: list[str]) -> bool:
    is_of_firms = BUYER in labels and len(set(map(roles.key, labels)) & FIRM_ROLES.keys()) > 1
    has_role = is_of_firms or set(map(roles.role_by_name, labels)) - {None, *CLEARED}
    if has_role or set(_SIDES) <= set(labels):
        return any(
            TIME_NAME.fullmatch(name) or roles.UNNAMED.fullmatch(name) or names_a_time(name)
            for name in labels
        )
    # Reports alone, with the load in another file; "Date: 2024-01-31" above a table is no header.
    return "time" in labels and sum(map(bool, labels)) > 2 and not any(map(stamp, labels))


def read(sheet: Sheet) -> list[Reading]:
    given = roles.with_firm_roles(sheet, roles.given_roles(sheet.header, sheet.options))
    layout = _layout(sheet, given)
    explained = tuple(sheet.header[n] for _, n in given)
    values = list(layout.known.values()) or _figures(sheet, layout)
    labels = long_tables.label_columns(sheet, [*layout.times, *values])
    found = len(values) == 1 and chosen_rows.rows_with_roles(sheet, labels, layout.known)
    if not found:
        return [replace(one, explained=explained) for one in _read_areas(sheet, layout)]

    place, row_roles = found
    groups = chosen_rows.rows_by_name(sheet, place)
    sheet.remark(Kind.ROW_ROLES, some(f"{name} as {role}" for name, role in row_roles.items()))
    others = [n for n in layout.others if n not in (place, *values)]
    readings = []
    for name, role in row_roles.items():
        part = sheet.subset(groups[name])
        part.take_unit(values[0], name)
        own = layout._replace(known={role: values[0]}, others=others, is_told=True)
        readings += _read_areas(part, own)
    return [replace(one, explained=(*explained, *row_roles)) for one in readings]


def _read_areas(sheet: Sheet, layout: _Layout) -> list[Reading]:
    """One area's reading, or a reading for each area that is a player."""
    column_units.tell(sheet, layout.known)
    figures = _figures(sheet, layout)
    sizes = [(role, layout.known[role]) for role in (ACTUAL, FORECAST) if role in layout.known]
    sizes += [pair for pair in layout.known.items() if pair[0] not in RATES]
    sizes += [(FORECAST, n) for n in figures if len(figures) == 1 or not layout.known]
    table = long_tables.LongTable(
        sheet, layout.times, layout.known, layout.rows, next(iter(sizes), None)
    )
    areas = table.narrow()
    if sheet.options.add_rows:
        table.require_no_total([n for n in table.columns if sheet.header[n] != areas.header])
    if areas.players:
        layout = _with_players_column(sheet, layout, figures)
        kept = (ACTUAL, FORECAST, GENERATION, *RATES)
        if len(layout.known) > 1 and (
            unused := [n for r, n in layout.known.items() if r not in kept]
        ):
            layout = layout._replace(others=[*layout.others, *unused])
        parts = {}
        for name, rows in areas.players.items():
            own = layout._replace(known=long_tables.columns_of(areas, name, layout.known))
            part = _read(sheet.subset(rows), own, [], is_player=True)
            parts[name] = replace(part, chosen=areas.chosen)
        return long_tables.as_players(areas, parts)
    area = None if layout.country is None else keep_one_area(sheet, layout.country) or None
    if layout.is_told and sheet.options.players is None:
        reading = _with_candidates(sheet, layout, area)
    else:
        chosen = players.choose(sheet, layout.others, layout.times[-1], layout.known)
        reading = _read(sheet, layout, chosen, area)
    return [replace(reading, chosen=areas.chosen)]


def _layout(sheet: Sheet, given: list[tuple[str, int]]) -> _Layout:
    named = [(role, n) for role, n in given if role not in (TIME, AREA)]
    keys = map(roles.key, sheet.header)
    country = next((n for n, key in enumerate(keys) if key in _AREA_COLUMNS), None)
    country = None if sheet.options.add_rows else country
    rows = dict(given).get(AREA, country)
    spent = join_parts(sheet)
    times = time_columns(sheet, [n for role, n in given if role == TIME and n not in spent])
    sheet.is_own_layout = not named and [sheet.labels[n] for n in times] == ["time"]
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
        if n not in (*times, *spent, rows, long, *known.values())
        and not (TIME_NAME.fullmatch(name) or tells_the_time(name) or name == "currency")
    ]
    context = advice.sheet_context(sheet)
    for role, n in named:
        if role not in RATES and (price := advice.likely_role(sheet.header[n], context)) in PRICES:
            sheet.remark(
                Kind.MAYBE_PRICE, sheet.header[n], advice.as_flags({str(price): sheet.header[n]})
            )
    return _Layout(times, known, long, others, rows, country, bool(named))


def _figures(sheet: Sheet, layout: _Layout) -> list[int]:
    """The columns of numbers with no role that are neither codes nor parts of the time."""
    return [
        n
        for n in players.numeric_columns(sheet, layout.others)
        if not (advice.is_identifier(sheet.header[n]) or roles.UNNAMED.fullmatch(sheet.labels[n]))
        and not names_a_time(sheet.header[n])
        and not (layout.known and advice.is_part_of_a_price(sheet.captions[n]))
    ]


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


def _with_players_column(sheet: Sheet, layout: _Layout, figures: list[int]) -> _Layout:
    """In a long table with no named load, the one column of numbers holds the purchases.

    That is so unless its header says that it holds meters, or suggests something else.
    """
    if ACTUAL in layout.known or FORECAST in layout.known or (layout.known and len(figures) != 1):
        return layout
    header = sheet.header[figures[0]] if len(figures) == 1 else "HEADER"
    role = ACTUAL if "meter" in header.lower() else FORECAST
    likely = advice.likely_role(header)
    is_measured = role == FORECAST and re.search("actual|consum|usage", header.lower())
    if len(figures) != 1 or likely in PRICES or is_measured:
        columns = {likely or FORECAST: header}
        # This sheet has neither role, so a header that was given one may be mistyped.
        told = [text for own, text in roles.value_roles(sheet.options) if own in (ACTUAL, FORECAST)]
        absent = f" It has no column {told[0]!r}." if told else ""
        raise Question(
            f"{sheet.name}: which column holds the players' purchases (the role forecast), or"
            f" their meters (actual)?{absent} Say so, as in: {advice.as_flags(columns)}",
            {"columns": columns},
        )
    if role == FORECAST and re.search("load|demand", header.lower()) and likely == ACTUAL:
        sheet.remark(Kind.MAYBE_METERS, header, advice.as_flags({ACTUAL: header}))
    else:
        sheet.remark(Kind.LONE_COLUMN, header, "meters" if role == ACTUAL else "purchases")
    others = [n for n in layout.others if n not in figures]
    return layout._replace(known=layout.known | {role: figures[0]}, others=others)


def _with_candidates(sheet: Sheet, layout: _Layout, area: str | None) -> Reading:
    """The named columns alone. Whether any others are players shows once all files are read."""
    reading = _read(sheet.subset(), layout, [], area)
    places, shares = players.candidates(sheet, layout.others, layout.times[-1], layout.known)
    if not places:
        return reading
    names = some(sheet.header[n] for n in places)
    try:
        fuller = _read(sheet, layout, places, area)
    except DataError:
        return replace(
            reading, remarks=(*reading.remarks, Remark(sheet.name, Kind.MAYBE_PLAYERS, (names,)))
        )
    added = tuple(name for name in fuller.columns if name not in reading.columns)
    return replace(reading, candidates=Candidates(added, shares, replace(fuller, guessed=())))


def _read(
    sheet: Sheet,
    layout: _Layout,
    chosen: list[int],
    area: str | None = None,
    *,
    is_player: bool = False,
) -> Reading:
    known = layout.known
    reports = players.named(sheet, chosen)
    if not reports and not known:
        expected = "Expected time, the players, actual."
        raise DataError(f"{sheet.name} has no column of numbers. {expected}")
    left_out = [n for n in layout.others if n not in chosen and sheet.header[n]]
    repeated_rows.settle(sheet, layout.times, reports | known, is_player=is_player)
    beside = [n for n in left_out if not names_a_time(sheet.header[n])]
    values = with_long_side(sheet, layout.long, sheet.numbers(reports | known, beside=beside))
    guessed = tuple(reports) if sheet.options.players is None else ()
    players.require_no_total(sheet, {name: values[name] for name in guessed}, values.get(ACTUAL))
    remarks = column_units.settle_sums(sheet, reports | known)
    column_units.remark_on_doubts(sheet, reports | known, values)
    if sheet.options.add_rows:
        periods, values = repeated_rows.added_up(sheet, layout.times, reports | known, values)
    else:
        periods = table_periods(sheet, layout.times, list(values.values()))
    taken = [*known, *[FORECAST] * bool(reports), *[ACTUAL, FORECAST] * is_player]
    _remark_on_left_out(sheet, [n for n in left_out if n not in sheet.used], taken)
    reading = sheet_hours(sheet, KIND, *periods, values, area)
    if reading.sub_hourly:
        reading = replace(reading, remarks=(*reading.remarks, *remarks))
    return replace(reading, guessed=() if ACTUAL in known else guessed)


def _remark_on_left_out(sheet: Sheet, places: list[int], taken: list[str]) -> None:
    if places:
        sheet.remark(Kind.LEFT_OUT, some((sheet.header[n] for n in places), 20))
    numeric = players.numeric_columns(sheet, places)
    if columns := advice.suggested((sheet.header[n] for n in numeric), taken):
        sheet.remark(Kind.MORE_TO_READ, advice.as_flags(columns))
