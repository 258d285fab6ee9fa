"""Tables with a row for each area in each period: one area is taken, or all become players."""

import shlex
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from truebid.data_sources.columns import (
    ACTUAL,
    FORECAST,
    GENERATION,
    RATES,
    generation_of,
    meter_of,
)
from truebid.data_sources.formats.roles import role_by_name
from truebid.data_sources.reading.areas import area_in, choose_area, names_an_area
from truebid.data_sources.reading.clocks import ZONE_COLUMNS
from truebid.data_sources.reading.grids import label, letters
from truebid.data_sources.reading.periods import REPEAT_FLAGS, is_clock, is_time
from truebid.data_sources.reading.readings import AGREEMENT_OF_PRICES, Reading
from truebid.data_sources.reading.remarks import Kind, Remark
from truebid.data_sources.reading.sheets import Sheet, is_missing, is_numeric
from truebid.display import some
from truebid.errors import DataError
from truebid.settings.parsing import rejoined

ALL = "all"


class Areas(NamedTuple):
    #: The names from `--area` that applied, in lower case.
    chosen: tuple[str, ...]
    #: The column that names the players, and each one's rows. It is empty if one area was taken.
    header: str
    players: dict[str, list[int]]
    #: The area that is the sum of the others.
    total: str | None


def narrow(sheet: Sheet, times: list[int], known: dict[str, int], named: int | None) -> Areas:
    """Keep one area's rows, or say whose rows are whose. `named` is known to hold areas."""
    columns = _label_columns(sheet, [*times, *known.values()], named)
    asked = sheet.options.area or ()
    chosen: list[str] = []

    def with_players(place: int, names: Iterable[str]) -> Areas:
        """The total and the rows that name a role, such as `actual`, come with any players."""
        groups = _rows_by_name(sheet, place)
        total = _total_area(sheet, times, known, groups)
        others = [name for name in groups if name == total or role_by_name(name)]
        players = {name: groups[name] for name in (*names, *others)}
        return Areas(tuple(chosen), sheet.header[place], players, total)

    # A name may stand in a coarse column and in a fine one, as a zone and as one of its parts.
    for place in columns:
        if not (typed := [name for name in asked if name.lower() not in chosen]):
            break
        groups = _rows_by_name(sheet, place)
        matches = _matches(typed, groups)
        # A list splits a name at its commas.
        chosen += [part.strip().lower() for name in matches.values() for part in name.split(",")]
        if len(matches) > 1:
            return with_players(place, matches)
        if matches:
            _take(sheet, groups, next(iter(matches)), Kind.ONE_AREA)
    while (column := _area_column(sheet, times, columns, named)) is not None:
        groups = _rows_by_name(sheet, column)
        if players := _matches(list(sheet.options.players or ()), groups):
            return with_players(column, players)
        if ALL in map(str.lower, asked):
            chosen.append(ALL)
            return with_players(column, groups)
        if sheet.request.country and any(map(names_an_area, groups)):
            area = choose_area(sheet, list(map(area_in, groups)))
            sheet.keep(sorted(n for name in groups if area_in(name) == area for n in groups[name]))
        elif total := _total_area(sheet, times, known, groups):
            _take(sheet, groups, total, Kind.TOTAL_AREA)
        else:
            raise _several(sheet, column, chosen, list(groups))
        columns.remove(column)
    return Areas(tuple(chosen), "", {}, None)


def _take(sheet: Sheet, groups: dict[str, list[int]], name: str, kind: Kind) -> None:
    if len(groups) > 1:
        sheet.remark(kind, name)
    sheet.keep(groups[name])


def _several(sheet: Sheet, place: int, chosen: list[str], names: list[str]) -> DataError:
    example = shlex.quote(",".join(dict.fromkeys([*chosen, names[0]])))
    return DataError(
        f"{sheet.name} has rows for several areas in the column {sheet.header[place]!r}"
        f" ({some(names, 12)}). Make them the players with --area all, or choose one, as in:"
        f" --area {example}"
    )


def _label_columns(sheet: Sheet, taken: list[int], named: int | None) -> list[int]:
    """The columns of names, those with most different names first."""

    def is_name(cell: object) -> bool:
        return not (is_missing(cell) or is_numeric(cell) or is_time(cell) or is_clock(cell))

    places = [
        n
        for n, name in enumerate(sheet.header)
        if n not in (*taken, named)
        and letters(name) not in (*ZONE_COLUMNS, *REPEAT_FLAGS)
        and any(is_name(row[n]) for row in sheet.rows[:20])
    ]
    places.sort(key=lambda n: -len(set(map(label, sheet.column(n)))))
    return places if named is None else [named, *places]


def _rows_by_name(sheet: Sheet, place: int) -> dict[str, list[int]]:
    groups: dict[str, list[int]] = {}
    spellings: dict[str, str] = {}
    for row, cell in enumerate(sheet.column(place)):
        name = f"{cell:.15g}" if isinstance(cell, float) else " ".join(str(cell).split())
        if name:
            groups.setdefault(spellings.setdefault(name.lower(), name), []).append(row)
    return groups


def _matches(typed: list[str], groups: dict[str, list[int]]) -> dict[str, str]:
    """The areas that were typed, and how: in any case, and under any of a bidding zone's names."""
    wanted = {area_in(name): name for name in rejoined(typed, groups)}
    return {name: wanted[area_in(name)] for name in groups if wanted and area_in(name) in wanted}


def _time_keys(sheet: Sheet, times: list[int]) -> list[tuple[object, ...]]:
    return list(zip(*map(sheet.column, times), strict=True))


def _area_column(
    sheet: Sheet, times: list[int], columns: list[int], named: int | None
) -> int | None:
    """The column that best tells apart the rows of one time, if their numbers differ."""
    if named in columns and len(set(map(area_in, _rows_by_name(sheet, columns[0])))) > 1:
        return named
    keys = _time_keys(sheet, times)
    counts = Counter(keys)
    # A clock change repeats a few times too, and areas repeat most of them.
    if not columns or 2 * sum(count > 1 for count in counts.values()) <= len(counts):
        return None
    firsts = dict(zip(reversed(keys), reversed(sheet.rows), strict=True))
    pairs = (zip(row, firsts[key], strict=False) for key, row in zip(keys, sheet.rows, strict=True))
    if not any(own != first and is_numeric(own) for pair in pairs for own, first in pair):
        return None
    distinct = {n: len(set(zip(keys, map(label, sheet.column(n)), strict=True))) for n in columns}
    # Of columns that do equally well, that with fewest names has no serial numbers or remarks.
    sizes = {n: len(set(sheet.column(n))) for n in columns}
    best = max(columns, key=lambda n: (distinct[n], -sizes[n], n))
    return best if distinct[best] > len(counts) else None


def _total_area(
    sheet: Sheet, times: list[int], known: dict[str, int], groups: dict[str, list[int]]
) -> str | None:
    """The area whose load is the sum of all the others'."""
    role = next((role for role in (ACTUAL, FORECAST) if role in known), None)
    if role is None or len(groups) < 3:
        return None
    try:
        values = sheet.subset().numbers({role: known[role]}, signed=True)[role]
    except DataError:
        return None
    keys = _time_keys(sheet, times)
    by_area = {name: {str(keys[n]): values[n] for n in rows} for name, rows in groups.items()}
    table = pd.DataFrame(by_area)
    sums = table.sum(axis=1)
    fits = [name for name in groups if np.isclose(2 * table[name], sums, rtol=2e-3).mean() > 0.9]
    return fits[0] if len(fits) == 1 else None


def columns_of(areas: Areas, name: str, known: dict[str, int]) -> dict[str, int]:
    """What one area's rows hold. Its forecast is its report, and its actual load its meter."""
    if role := role_by_name(name):
        return {role: known.get(ACTUAL, known.get(FORECAST, min(known.values())))}
    roles = {FORECAST: name, ACTUAL: meter_of(name)} | {price: price for price in RATES}
    roles[GENERATION] = generation_of(name)
    if name == areas.total:
        roles = {ACTUAL: ACTUAL} if ACTUAL in known else {FORECAST: FORECAST}
    return {roles[role]: place for role, place in known.items() if role in roles} or known


def as_players(areas: Areas, readings: dict[str, Reading]) -> list[Reading]:
    """The areas' readings, with one price for the market in place of the players' own."""
    players = {n: one for n, one in readings.items() if n != areas.total and not role_by_name(n)}
    rest = [one for name, one in readings.items() if name not in players]
    unpriced = []
    for one in players.values():
        columns = {name: own for name, own in one.columns.items() if name not in RATES}
        partial = {name: own for name, own in one.partial.items() if name not in RATES}
        unpriced.append(replace(one, columns=columns, partial=partial))
    return [*unpriced, *rest, _market_prices(areas, players)] if players else rest


def _market_prices(areas: Areas, players: dict[str, Reading]) -> Reading:
    """The areas' one price, or their prices weighted by their loads."""
    first = next(iter(players.values()))
    hours = np.unique(np.concatenate([one.hours for one in players.values()]))
    loads = pd.DataFrame({name: one.at(hours, meter_of(name)) for name, one in players.items()})
    remarks = [Remark(first.name, Kind.AREA_PLAYERS, (areas.header,))]
    columns = {}
    for price in [name for name in RATES if name in first.columns]:
        prices = pd.DataFrame({name: one.at(hours, price) for name, one in players.items()})
        if not (prices.max(axis=1) - prices.min(axis=1) > AGREEMENT_OF_PRICES).any():
            columns[price] = prices.max(axis=1).to_numpy()
        elif meter_of(next(iter(players))) in first.columns:
            paid = (prices * loads).sum(axis=1, skipna=False)
            columns[price] = (paid / loads.sum(axis=1)).round(9).to_numpy()
        else:
            remarks.append(Remark(first.name, Kind.AREA_PRICES, (price,)))
    reading = Reading(first.name, first.kind, hours, columns, currency=first.currency)
    return replace(reading, remarks=tuple(remarks))
