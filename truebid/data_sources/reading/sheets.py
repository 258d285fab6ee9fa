"""The body of a table below its header, read by column, with each fault traced to its cell."""

import math
import re
import unicodedata
from collections.abc import Callable
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from truebid.data_sources.reading.grids import HEAD_ROWS, Grid, Row, is_blank, label
from truebid.data_sources.reading.options import Request
from truebid.errors import DataError
from truebid.models.arrays import Floats

_DASHES = {"", "-", "--", "–", "—"}
_MISSING = _DASHES | {"n/a", "na", "n.a.", "n/e", "nan", "null", "none", "#n/a", "<na>"}
_FOOTERS = re.compile(r"(grand )?totals?\b|sum\b|mean$|average$|source\b|```|#")
_TO_MW = {"kw": 1e-3, "kwh": 1e-3, "mw": 1.0, "mwh": 1.0, "gw": 1e3, "gwh": 1e3}
_UNIT = re.compile(r"\s*[\[(]\s*([kmg]wh?)\s*[\])]|[_ ]([kmg]wh?)$", re.IGNORECASE)


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+|\d+)"
    return re.compile(rf"[+-]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?")


_NUMBERS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_SIMPLE = re.compile(r"\d+(?:\.\d+)?", re.ASCII)


def find_header(rows: list[Row], fits: Callable[[list[str]], bool]) -> int | None:
    for place, row in enumerate(rows[:HEAD_ROWS]):
        if len(row) > 1 and fits([label(cell) for cell in row]):
            return place
    return None


def without_unit(name: str) -> str:
    return _UNIT.sub("", name).strip()


def is_missing(cell: Any) -> bool:
    return cell.strip().lower() in _MISSING if isinstance(cell, str) else cell != cell


def is_number(cell: Any) -> bool:
    if isinstance(cell, str):
        return any(pattern.fullmatch(_tidy(cell)) for pattern in _NUMBERS.values())
    return isinstance(cell, Real | Decimal) and not isinstance(cell, bool)


class Sheet:
    """The rows below a header, less blank rows, a row of units, repeated headers and a footer."""

    def __init__(self, grid: Grid, header_row: int, request: Request) -> None:
        self.name, self.grid, self.request, self.options = grid.name, grid, request, request.options
        #: The seconds past the UTC hour at which the hours of the file's own clock start.
        self.phase: int | None = None
        self.header = [" ".join(str(cell).split()) for cell in grid.rows[header_row]]
        self.labels = [name.lower() for name in self.header]
        self.notes: list[str] = []
        self._scales = [_scale(name) for name in self.header]
        top = grid.rows[header_row]
        body = [
            (line, row)
            for line, row in enumerate(grid.rows[header_row + 1 :], header_row + 2)
            if not is_blank(row) and row != top
        ]
        if body and self._take_units(body[0][1]):
            del body[0]
        while body and _is_footer(body[-1][1]):
            self.notes.append(f"{self.name}: row {body.pop()[0]} is a footer, and was left out.")
        if not body:
            raise DataError(f"{self.name} has a header but no rows. Export it again.")
        self.lines = [line for line, _ in body]
        self.rows = [row for _, row in body]
        self._require_even_rows()

    def keep(self, rows: list[int]) -> None:
        self.lines, self.rows = [self.lines[n] for n in rows], [self.rows[n] for n in rows]

    def column(self, place: int) -> Row:
        return [row[place] for row in self.rows]

    def fault(self, row: int, place: int, problem: str) -> DataError:
        column = repr(self.header[place]) if self.header[place] else place + 1
        cell = str(self.rows[row][place])[:60]
        return DataError(f"{self.name}, row {self.lines[row]}, column {column}: {cell!r} {problem}")

    def megawatts(self, places: list[int]) -> list[Floats]:
        """These columns as numbers of 0 or more, all read with one decimal mark."""
        columns = [self.column(place) for place in places]
        mark = self.options.decimal or self._decimal_mark(places, columns)
        return [
            self._numbers(place, cells, mark) * self._scales[place]
            for place, cells in zip(places, columns, strict=True)
        ]

    def _numbers(self, place: int, cells: Row, mark: str) -> Floats:
        values, simple = np.empty(len(cells)), _SIMPLE.fullmatch
        for row, cell in enumerate(cells):
            if isinstance(cell, str) and mark == "." and simple(cell):
                value = float(cell)
            elif is_missing(cell):
                value = math.nan
            elif not isinstance(cell, str) and is_number(cell):
                value = float(cell)
            elif isinstance(cell, str) and _NUMBERS[mark].fullmatch(text := _tidy(cell)):
                value = float(re.sub(rf"[^\deE+{mark}-]", "", text).replace(",", "."))
            else:
                hint = f" with the decimal mark {mark!r}" if is_number(cell) else ""
                raise self.fault(row, place, f"is not a number{hint}. Mend it, or empty the cell.")
            if value < 0 or value == math.inf:
                what = "negative, which a load cannot be" if value < 0 else "infinite"
                raise self.fault(row, place, f"is {what}. Mend it, or empty the cell.")
            values[row] = value
        return values

    def _decimal_mark(self, places: list[int], columns: list[Row]) -> str:
        unsure: tuple[int, int] | None = None
        for place, cells in zip(places, columns, strict=True):
            for row, cell in enumerate(cells):
                if isinstance(cell, str) and ("." in cell or "," in cell):
                    fits = [mark for mark, form in _NUMBERS.items() if form.fullmatch(_tidy(cell))]
                    if len(fits) == 1:
                        return fits[0]
                    # Whoever separates fields with commas writes decimals with points.
                    if fits and not unsure and ("," in cell or self.grid.separator != ","):
                        unsure = row, place
        if unsure:
            raise self.fault(
                *unsure,
                "could hold decimals or thousands. Say which with --decimal . or --decimal ,",
            )
        return "."

    def _take_units(self, row: Row) -> bool:
        units = [label(cell).strip("[]()") for cell in row[: len(self.header)]]
        if any(re.search(r"\d", unit) for unit in units) or not set(units) & set(_TO_MW):
            return False
        for place, unit in enumerate(units):
            self._scales[place] = _TO_MW.get(unit, self._scales[place])
        return True

    def _require_even_rows(self) -> None:
        named = max(place for place, name in enumerate(self.header) if name) + 1
        # Saved tables leave their times unnamed, wherever that column stands.
        # In text, a column that is filled only in some rows would hide cells that have slipped.
        filled = all if self.grid.separator else any
        while named < len(self.header) and filled(
            len(row) > named and label(row[named]) for row in self.rows
        ):
            named += 1
        for line, row in zip(self.lines, self.rows, strict=True):
            if len(row) != named and (len(row) < named or not is_blank(row[named:])):
                raise DataError(
                    f"{self.name}, row {line}: {len(row)} cells under {named} column names. The "
                    "file is cut short, or a number holds the separator. Mend that row."
                )
        del self.header[named:], self.labels[named:]


def _tidy(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip().replace("−", "-")


def _scale(name: str) -> float:
    unit = _UNIT.search(name)
    return _TO_MW[(unit[1] or unit[2]).lower()] if unit else 1.0


def _is_footer(row: Row) -> bool:
    first = next(label(cell) for cell in row if label(cell))
    return bool(_FOOTERS.match(first)) and first not in _MISSING
