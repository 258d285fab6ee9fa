"""Tables with a row for each area in each period: one area is taken, or all become players."""

import re
import shlex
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
from truebid.data_sources.formats import area_sums
from truebid.data_sources.formats.chosen_rows import rows_by_name
from truebid.data_sources.formats.repeated_rows import are_mostly_repeated
from truebid.data_sources.formats.roles import role_by_name
from truebid.data_sources.formats.time_columns import keys_of, tells_the_time
from truebid.data_sources.reading.areas import area_in, choose_area, names_an_area
from truebid.data_sources.reading.grids import label, letters
from truebid.data_sources.reading.options import ALL, BeyondFlags, Question
from truebid.data_sources.reading.periods import is_clock, is_time
from truebid.data_sources.reading.readings import AGREEMENT_OF_PRICES, Reading
from truebid.data_sources.reading.remarks import Kind, Remark
from truebid.data_sources.reading.sheets import Sheet, is_missing, is_numeric
from truebid.display import some
from truebid.settings.parsing import rejoined

_AREA_HEADER = re.compile(r"area|zone|region|node|hub|settlementpoint(name)?$|^name$")
#: The names in such a column are kinds of figure, and could never be players.
_KIND_HEADER = re.compile(r"type|model|flag|item|^value$|^market$")


class Areas(NamedTuple):
    #: The names from `--area` that applied, in lower case.
    chosen: tuple[str, ...]
    #: The column that names the players, and each one's rows. It is empty if one area was taken.
    header: str = ""
    players: dict[str, list[int]] | None = None
    #: The area whose rows are the whole market's.
    total: str | None = None


class LongTable:
    """`known` are the columns with a role, and `named` is known to hold areas.

    `size` is the role and the place of the column by which one area can be the sum of others.
    """

    def __init__(
        self,
        sheet: Sheet,
        times: list[int],
        known: dict[str, int],
        named: int | None,
        size: tuple[str, int] | None,
    ) -> None:
        self.sheet, self.times, self.known, self.named = sheet, times, known, named
        self.size = size
        self.columns = label_columns(sheet, [*times, *known.values()], named)
        self.asked = sheet.options.area or ()
        self.chosen: list[str] = []

    def narrow(self) -> Areas:
        """Keep one area's rows, or say whose rows are whose."""
        sheet = self.sheet
        # A name may stand in a coarse column and in a fine one, as a zone and as one of its parts.
        for place in self.columns:
            if not (typed := [name for name in self.asked if name.lower() not in self.chosen]):
                break
            groups = rows_by_name(sheet, place)
            matches = _matches(typed, groups)
            # A list splits a name at its commas.
            parts = (part for name in matches.values() for part in name.split(","))
            self.chosen += [part.strip().lower() for part in parts]
            if len(matches) > 1:
                return self._with_players(place, groups, list(matches))
            if matches:
                _take(sheet, place, groups, next(iter(matches)), Kind.ONE_AREA)
        self._remark_on_another_area()
        while (column := self._area_column()) is not None:
            groups = rows_by_name(sheet, column)
            if players := _matches(list(sheet.options.players or ()), groups):
                return self._with_players(column, groups, list(players))
            if ALL in map(str.lower, self.asked) and not self._holds_kinds(column, groups):
                self.chosen.append(ALL)
                return self._with_players(column, groups, None)
            if sheet.options.add_rows and column != self.named:
                break
            if sheet.request.country and any(map(names_an_area, groups)):
                area = choose_area(sheet, list(map(area_in, groups)))
                sheet.keep(sorted(n for one in groups if area_in(one) == area for n in groups[one]))
            elif total := area_sums.exact_total(self._sizes(groups)):
                _take(sheet, column, groups, total, Kind.TOTAL_AREA)
            else:
                raise self._several(column, list(groups))
            self.columns.remove(column)
        return Areas(tuple(self.chosen))

    def require_no_total(self, places: Iterable[int]) -> None:
        """Rows that are added up over these columns must not have their own sum among them."""
        for place in places:
            sizes = self._sizes(rows_by_name(self.sheet, place))
            sums = area_sums.subtotals(sizes)
            totals = {area_sums.exact_total(sizes), area_sums.named_total(sizes, sums), *sums}
            if twice := [str(name) for name in sizes if name in totals]:
                header = self.sheet.header[place]
                raise BeyondFlags(
                    f"{self.sheet.name}: the rows of {some(twice)} are sums already, which add_rows"
                    " would count twice. Choose the others with where.",
                    {"where": {header: [name for name in sizes if name not in totals]}},
                )

    def _sizes(self, groups: dict[str, list[int]]) -> pd.DataFrame:
        areas = {name: rows for name, rows in groups.items() if not role_by_name(name)}
        return area_sums.sizes_by_area(self.sheet, self.times, self.size, areas)

    def _with_players(
        self, place: int, groups: dict[str, list[int]], listed: list[str] | None
    ) -> Areas:
        """The listed players, or all. The total and the rows that name a role come with them."""
        sheet, sizes = self.sheet, self._sizes(groups)
        sheet.used |= {place}
        total = area_sums.exact_total(sizes)
        sums = [] if total else area_sums.subtotals(sizes)
        called = area_sums.named_total(sizes, sums)
        total = total or (None if called in (listed or ()) else called)
        if not groups:
            raise sheet.fault(0, place, "is empty in every row. Name the players there.")
        if nameless := len(sheet.rows) - sum(map(len, groups.values())):
            sheet.remark(Kind.NAMELESS_ROWS, sheet.header[place], count=nameless)
        if listed is None:
            values = list(self.known.values()) or [n for _, n in filter(None, [self.size])]
            empty = [name for name, rows in groups.items() if _are_empty(sheet, rows, values)]
            if 0 < len(empty) < len(groups):
                sheet.remark(Kind.EMPTY_AREAS, some(empty))
                groups = {name: rows for name, rows in groups.items() if name not in empty}
            listed = [name for name in groups if name not in (total, *sums)]
            if twice := [name for name in sums if name != total]:
                raise self._choice(
                    f"{sheet.name}: the rows of {some(twice)} are sums of other areas, and would"
                    " be counted twice. List the players",
                    listed,
                )
            if not total and (near := area_sums.near_total(sizes)):
                sheet.remark(Kind.MAYBE_TOTAL, near)
        if total:
            sheet.remark(Kind.TOTAL_ROWS, total)
        others = [name for name in groups if name == total or role_by_name(name)]
        players = {name: groups[name] for name in (*listed, *others)}
        return Areas(tuple(self.chosen), sheet.header[place], players, total)

    def _holds_kinds(self, place: int, groups: dict[str, list[int]]) -> bool:
        """Whether its names cannot be players: those of prices that differ, or a switch's."""
        if set(map(str.lower, groups)) == {"y", "n"}:
            return True
        if self.size or not self.known or not set(self.known) <= set(RATES):
            return False
        keys = keys_of(self.sheet, self.times)
        rows = keys_of(self.sheet, [*self.times, *self.known.values()])
        return len(set(rows)) > len(set(keys)) + len(set(keys)) // 100

    def _choice(self, text: str, names: list[str]) -> Question:
        """The advice keeps the names that were given, since other files may need them."""
        earlier = [name for name in self.asked if name.lower() != ALL]
        listed = ",".join(dict.fromkeys([*earlier, *names]))
        return Question(f"{text}, as in: --area {shlex.quote(listed)}", {"area": listed})

    def _several(self, place: int, names: list[str]) -> Question:
        header = self.sheet.header[place]
        text = f"{self.sheet.name} has rows for several areas in the column {header!r}"
        text += f" ({some(names, 12)})."
        if ALL in map(str.lower, self.asked) and self.sheet.request.has_company and not self.size:
            text += " Its prices must be one area's, while other files may need all their areas."
            return BeyondFlags(text, {"area": names[0]})
        if not self.size or _KIND_HEADER.search(letters(header)):
            return self._choice(f"{text} Choose one", ["Y" if "Y" in names else names[0]])
        everyone = shlex.quote(",".join([*self.asked, ALL]))
        text += f" Make them the players with --area {everyone}, or choose one"
        return self._choice(text, names[:1])

    def _remark_on_another_area(self) -> None:
        """One area was asked for, and this table is about another."""
        if self.chosen or len(self.asked) != 1 or self.asked[0].lower() == ALL:
            return
        for place in self.columns:
            names = list(rows_by_name(self.sheet, place))
            is_area = place == self.named or _AREA_HEADER.search(letters(self.sheet.header[place]))
            if is_area and len(names) == 1:
                self.sheet.remark(Kind.OTHER_AREA, self.sheet.header[place], names[0])

    def _area_column(self) -> int | None:
        """The column that best tells apart the rows of one time, if their numbers differ."""
        sheet, columns = self.sheet, self.columns
        if self.named in columns:
            names = set(map(area_in, rows_by_name(sheet, columns[0])))
            if len(names) > 1 or (sheet.has_buyers and ALL in map(str.lower, self.asked)):
                return self.named
        keys = keys_of(sheet, self.times)
        if not columns or not are_mostly_repeated(keys):
            return None
        times = len(set(keys))
        distinct = {
            n: len(set(zip(keys, map(label, sheet.column(n)), strict=True))) for n in columns
        }
        # A switch that is on in one row of each time marks the rows that count.
        for place in columns:
            on = [key for key, cell in zip(keys, sheet.column(place), strict=True) if cell == "Y"]
            if len(set(on)) == times and not are_mostly_repeated(on):
                return place
        firsts = dict(zip(reversed(keys), reversed(sheet.rows), strict=True))
        rows = zip(keys, sheet.rows, strict=True)
        pairs = (pair for key, row in rows for pair in zip(row, firsts[key], strict=False))
        if not any(own != first and is_numeric(own) for own, first in pairs):
            return None
        # Of columns that do equally well, that with fewest names has no serial numbers or remarks.
        sizes = {n: len(set(sheet.column(n))) for n in columns}
        best = max(columns, key=lambda n: (distinct[n], -sizes[n], n))
        return best if distinct[best] > times else None


def _are_empty(sheet: Sheet, rows: list[int], places: list[int]) -> bool:
    return all(is_missing(sheet.rows[row][place]) for row in rows for place in places)


def _take(sheet: Sheet, place: int, groups: dict[str, list[int]], name: str, kind: Kind) -> None:
    sheet.used |= {place}
    if len(groups) > 1:
        sheet.remark(kind, name)
    sheet.keep(groups[name])


def label_columns(sheet: Sheet, taken: list[int], named: int | None = None) -> list[int]:
    """The columns of names, those with most different names first."""

    def is_name(cell: object) -> bool:
        return not (is_missing(cell) or is_numeric(cell) or is_time(cell) or is_clock(cell))

    places = [
        n
        for n, name in enumerate(sheet.header)
        if n not in (*taken, named)
        and not tells_the_time(name)
        and any(is_name(row[n]) for row in sheet.rows[:20])
    ]
    places.sort(key=lambda n: -len(set(map(label, sheet.column(n)))))
    return places if named is None else [named, *places]


def _matches(typed: list[str], groups: dict[str, list[int]]) -> dict[str, str]:
    """The areas that were typed, and how: in any case, and under any of a bidding zone's names."""
    wanted = {area_in(name): name for name in rejoined(typed, groups)}
    return {name: wanted[area_in(name)] for name in groups if wanted and area_in(name) in wanted}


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
