"""Each player's energy by month, quarter or year, from a small table as people type it."""

import math
import re
from collections.abc import Mapping
from itertools import zip_longest
from typing import Any

import numpy as np

from truebid.data_sources.reading import grids
from truebid.data_sources.reading.grids import Row, is_blank, text_in
from truebid.data_sources.reading.months import months_of, periods_in, years_in
from truebid.data_sources.reading.sheets import is_missing, is_numeric, number_in
from truebid.data_sources.small_tables import player_named, sheets_of
from truebid.display import some
from truebid.errors import DataError, suggest
from truebid.models.arrays import Floats, Ints

#: By period and player. `SUM` is the whole load, where it tells the energy of a missing player.
Totals = dict[str, dict[str, float]]
SUM = "total"
_SUMS = re.compile(
    r"\b(totals?|totale|sum|summe|gesamt|all|system|subtotal|average|mean|source|σύνολο)\b"
)
_UNIT = re.compile(r"(?<![^\W\d_])(?:in )?([kmgt])wh?\b|%|\b(?:in )?per ?cent\b|\bshare\b", re.I)
_YEAR_LABELS = ("year", "jahr", "annee", "ano", "anno", "jaar")
_SCALES = {"k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}
#: No player takes this many times more, or less, of the load than of the reports.
_IMPLAUSIBLE = 8.0


def read_meter_totals(
    source: str | Mapping[str, Mapping[str, Any]],
    players: tuple[str, ...],
    months: Ints,
    reports: Floats,
) -> Totals:
    """From a path, a table's text, or a mapping. The hours' reports settle what is in doubt."""
    name, sheets = _sheets(source, players)
    years = set((months // 12).tolist())
    only_year = years.pop() if len(years) == 1 else None
    readers = [
        (_Reader(name, players, _year_of(title, rows, only_year)), rows) for title, rows in sheets
    ]
    tables = [(reader, table) for reader, rows in readers if (table := reader.upright(rows))]
    if len(tables) != 1:
        raise DataError(
            f"{name} has {len(tables) or 'no'} tables of totals by player. Give one, with a column"
            f" period and a column for each of {', '.join(players)}."
        )
    reader, table = tables[0]
    readings, faults = [], []
    for mark in ".,":
        try:
            readings.append(_vetted(name, reader.totals(table, mark), players, months, reports))
        except DataError as fault:
            faults.append(fault)
    if not readings:
        # With the wrong mark a cell is no number, which hides the real fault.
        raise min(faults, key=lambda fault: isinstance(fault, _NoNumber))
    if not np.allclose(_shares(readings[0]), _shares(readings[-1])):
        raise DataError(
            f"{name} could hold decimals or thousands. Save it without thousands marks."
        )
    return readings[0]


class _NoNumber(DataError):
    pass


def _sheets(
    source: str | Mapping[str, Mapping[str, Any]], players: tuple[str, ...]
) -> tuple[str, list[tuple[str, list[Row]]]]:
    """The source's name, and each sheet's title and rows."""
    if not isinstance(source, str):
        columns = list(dict.fromkeys(column for row in source.values() for column in row))
        body = [[period, *(row.get(one, "") for one in columns)] for period, row in source.items()]
        return "The table of meter totals", [("", [["period", *columns], *body])]
    reader = _Reader(source, players, None)

    def names_a_player(rows: list[Row]) -> bool:
        return any(len(row) > 1 and any(map(reader.player, row)) for row in rows)

    return sheets_of(source, "meter totals", names_a_player)


def _year_of(title: str, rows: list[Row], only_year: int | None) -> int | None:
    """The year of the periods that name none: the one that the sheet states, or else the hours'."""
    texts = [title, *(cell for row in rows for cell in row if _is_words(cell))]
    texts += [_digits(row[0]) for row in rows if row and is_blank(row[1:])]
    for line in (*rows, *zip_longest(*rows, fillvalue="")):
        if labels := [n for n, cell in enumerate(line) if _is_year_label(cell)]:
            cells = [_digits(cell) for cell in line[labels[0] + 1 :] if not is_missing(cell)]
            texts += cells if all(re.fullmatch(r"\d{4}", cell) for cell in cells) else []
    stated = set().union(*map(years_in, texts))
    if not stated or only_year in stated:
        return only_year
    return stated.pop() if len(stated) == 1 else None


class _Reader:
    def __init__(self, name: str, players: tuple[str, ...], only_year: int | None) -> None:
        self.name, self.players, self.only_year = name, players, only_year

    def player(self, cell: Any) -> str | None:
        text = text_in(cell)
        without_unit = re.sub(r"(?i)^metered", "", _UNIT.sub("", text.replace("_", " ")))
        return player_named(self.players, text, without_unit)

    def upright(self, rows: list[Row]) -> list[Row] | None:
        """From its header down, with a column for each player, whichever way the table lies."""
        rows = [row for row in rows if not is_blank(row)]
        columns = [list(one) for one in zip_longest(*rows, fillvalue="")]

        def named(line: Row) -> int:
            return len(set(filter(None, map(self.player, line))))

        across, down = (max(map(named, lines), default=0) for lines in (rows, columns))
        if not across:
            return None
        if down <= across:
            return rows[list(map(named, rows)).index(across) :]
        place = list(map(named, columns)).index(down)
        first = next(n for n, cell in enumerate(columns[place]) if self.player(cell))
        while first and self._is_like(rows[first - 1], rows[first], place):
            first -= 1
        listed = list(filter(None, map(self.player, columns[place])))
        body = [row for row in rows[first:] if len(row) > place and grids.label(row[place])]
        if len(listed) > down or (len(columns) == 3 and self._periods_beside(body, place)):
            return self._from_long(body, place)
        above = max(first - 1, 0)
        lines = [list(one) for one in zip_longest(rows[above], *body, fillvalue="")]
        # The totals follow the names, unless nothing does.
        return [lines[place], *(lines[place + 1 :] or lines[:place])]

    def _is_like(self, above: Row, row: Row, place: int) -> bool:
        """Whether the row above is no header, but the totals of a player who is not known."""
        pairs = [pair for n, pair in enumerate(zip(above, row, strict=False)) if n != place]
        cells = [cell for cell, below in pairs if _is_value(below)]
        has_name = len(above) > place and bool(grids.label(above[place]))
        periods = all(periods_in(cells, self.only_year))
        return has_name and all(map(_is_value, cells)) and not periods

    def _periods_beside(self, body: list[Row], place: int) -> int | None:
        """The column of periods in a table with a row for each period and player, from 1."""
        for column in (n for n in range(min(map(len, body))) if n != place):
            if all(periods_in([row[column] for row in body], self.only_year)):
                return column + 1
        return None

    def _from_long(self, body: list[Row], place: int) -> list[Row]:
        body = [row for row in body if not _is_sum(row[0]) or self.player(row[0])]
        period = (self._periods_beside(body, place) or 0) - 1
        values = [
            n for n, cell in enumerate(body[0]) if n not in (place, period) and _is_value(cell)
        ]
        if period < 0 or len(values) != 1:
            raise DataError(
                f"{self.name} names a player twice. Give each a column, or give three columns: the"
                " period, the player and its energy."
            )
        names = list(dict.fromkeys(row[place] for row in body))
        if unknown := [str(one) for one in names if not (self.player(one) or _is_sum(one))]:
            raise DataError(
                f"{self.name}: {unknown[0]!r} is no player. {suggest(unknown[0], self.players)}"
            )
        cells = ([row[values[0]] if row[place] == one else "" for one in names] for row in body)
        return [
            ["period", *names],
            *([row[period], *own] for row, own in zip(body, cells, strict=True)),
        ]

    def totals(self, table: list[Row], mark: str) -> Totals:
        header, *body = table
        for row in body:
            if not is_blank(row[len(header) :]):
                raise DataError(
                    f"{self.name}: the row of {row[0]} has more cells than the header. If a number"
                    " holds the separator, put it in quotes."
                )
        body = [[*row, *[""] * (len(header) - len(row))] for row in body]
        names = {n: self.player(cell) for n, cell in enumerate(header)}
        names |= {n: SUM for n, one in names.items() if not one and _is_sum(header[n])}
        places = {n: one for n, one in names.items() if one}
        if len(set(places.values())) < len(places):
            raise DataError(f"{self.name} has two columns for one player. Keep one of them.")
        # A row of units, of notes or of sums is no period's.
        units = [
            " ".join(str(row[n]) for row in [header, *body[:1]] if not _is_value(row[n]))
            for n in range(len(header))
        ]
        body = [
            row
            for row in body
            if any(_is_value(row[n]) for n in places)
            and not any(_is_sum(row[n]) for n in names if n not in places)
        ]
        periods = self._periods(header, body, [n for n in names if n not in places])
        totals: Totals = {}
        for period, row in zip(periods, body, strict=True):
            own = totals.setdefault(period, {})
            for n, name in places.items():
                # A period's own cell may state the unit, as in "2023 (GWh)".
                unit = " ".join([units[n], *(str(row[m]) for m in names if m not in places)])
                value = self._value(row[n], unit, mark, f"{name} in {period}")
                if not math.isnan(value) and own.setdefault(name, value) != value:
                    raise DataError(f"{self.name} has two totals for {name} in {period}. Keep one.")
            if any(re.search(r"%|per ?cent|share", f"{units[n]} {row[n]}", re.I) for n in places):
                given = sum(own.values())
                own.setdefault(SUM, 1.0 if given <= 1.001 else 100.0)
        return totals

    def _periods(self, header: Row, body: list[Row], others: list[int]) -> list[str]:
        if not body:
            raise DataError(f"{self.name} has no row of totals. Add one for each period.")
        labels = [grids.letters(header[n]) for n in others]
        columns: dict[tuple[int, ...], Row] = {(n,): [row[n] for row in body] for n in others}
        for part in ("month", "quarter"):
            if {"year", part} <= set(labels):
                pair = others[labels.index("year")], others[labels.index(part)]
                columns = {pair: [_joined(row[pair[0]], row[pair[1]], part) for row in body]}
        years: list[int | None] = [self.only_year] * len(body)
        for n in (n for n in others if _is_year_label(header[n])):
            years = [min(years_in(_digits(row[n])), default=self.only_year) for row in body]
        read = {used: periods_in(cells, years) for used, cells in columns.items()}
        # A column of years gives way to any other that names as many periods.
        used = max(
            read,
            key=lambda used: (
                len(set(filter(None, read[used]))),
                not _is_year_label(header[used[-1]]),
            ),
            default=None,
        )
        if used is None:
            raise DataError(f"{self.name} has no column of periods. Add one, like 2024-03.")
        for cell, period in zip(columns[used], read[used], strict=True):
            if period is None:
                raise DataError(
                    f"{self.name}: {str(cell)[:40]!r} is not clearly a month, a quarter or a year."
                    " Write it like 2024-03, 2024-Q1 or 2024."
                )
        for n in others:
            counts = grids.letters(header[n]) in (
                "",
                "index",
                "month",
                "days",
                "hours",
                *_YEAR_LABELS,
            )
            if n not in used and not counts and any(_is_value(row[n]) for row in body):
                raise DataError(
                    f"{self.name}: the column {str(header[n])!r} is no player's."
                    f" {suggest(str(header[n]), self.players)}"
                )
        return [str(period) for period in read[used]]

    def _value(self, cell: Any, unit: str, mark: str, where: str) -> float:
        value = number_in(_UNIT.sub("", cell) if isinstance(cell, str) else cell, mark)
        if value is None:
            raise _NoNumber(
                f"{self.name}: the total of {where}, {str(cell)[:40]!r}, is not a number. Mend it,"
                " or empty the cell."
            )
        if value < 0 or math.isinf(value):
            raise DataError(f"{self.name}: the total of {where} is {value:g}. Mend it.")
        prefixes = [one for one in _UNIT.findall(f"{cell} {unit}".replace("_", " ")) if one]
        return value * (_SCALES[prefixes[0].lower()] if prefixes else 1.0)


def _vetted(
    name: str, totals: Totals, players: tuple[str, ...], months: Ints, reports: Floats
) -> Totals:
    """Less the sums that tell nothing. A total that cannot be its player's is an error."""
    vetted, used = {}, False
    for period, row in sorted(totals.items()):
        given = {player: row[player] for player in players if player in row}
        finer = [one for one in totals if set(months_of(one)) < set(months_of(period))]
        covered = {m for one in finer if given.keys() <= totals[one].keys() for m in months_of(one)}
        if not given or covered == set(months_of(period)):
            continue
        vetted[period] = given
        bought = reports[np.isin(months, months_of(period))].sum(axis=0)
        if not bought.any():
            continue
        sizes = dict(zip(players, bought / bought.sum(), strict=True))
        joint, summed = sum(sizes[one] for one in given), sum(given.values())
        for player, value in given.items():
            share, size = value / max(summed, 1e-300), sizes[player] / max(joint, 1e-300)
            if share > _IMPLAUSIBLE * size + 0.01 or size > _IMPLAUSIBLE * share + 0.01:
                raise DataError(
                    f"{name}: in {period}, {player} has {share:.1%} of the totals and {size:.1%} of"
                    " the reports. Check its unit and its marks, or empty the cell."
                )
        # A sum that leaves the missing players no plausible share is only that of the others.
        rest = 1 - summed / row[SUM] if row.get(SUM) and SUM not in players else 0
        if len(given) < len(players) and rest > 0.002 and 1 / 3 < rest / (1.000001 - joint) < 3:
            given[SUM] = row[SUM]
        used |= len(given) > 1
    if not used:
        years = some(dict.fromkeys((months // 12).tolist()))
        raise DataError(
            f"{name} tells nothing about these hours: its totals are for {some(totals)}, and the"
            f" hours lie in {years}. It needs a period that they lie in, with totals for two"
            " players, or for one and the whole load in a column total."
        )
    return vetted


def _shares(totals: Totals) -> list[float]:
    return [
        value / max(max(row.values()), 1e-300) for row in totals.values() for value in row.values()
    ]


def _joined(year: Any, part: Any, kind: str) -> str:
    year, part = _digits(year), _digits(part)
    return f"{year} {'Q' if kind == 'quarter' and part.isdigit() else ''}{part}"


def _digits(cell: Any) -> str:
    return re.sub(r"\.0$", "", str(cell).strip())


def _is_year_label(cell: Any) -> bool:
    return isinstance(cell, str) and grids.letters(cell) in _YEAR_LABELS


def _is_words(cell: Any) -> bool:
    return isinstance(cell, str) and any(map(str.isalpha, cell)) and not _is_value(cell)


def _is_sum(cell: Any) -> bool:
    return isinstance(cell, str) and bool(_SUMS.search(cell.casefold().replace("_", " ")))


def _is_value(cell: Any) -> bool:
    return not is_missing(cell) and is_numeric(_UNIT.sub("", cell) if type(cell) is str else cell)
