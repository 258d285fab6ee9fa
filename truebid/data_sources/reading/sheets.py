"""The body of a table below its header, read by column, with each fault traced to its cell."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from truebid.data_sources.columns import PRICES
from truebid.data_sources.reading import units
from truebid.data_sources.reading.grids import HEAD_ROWS, Grid, Row, is_blank, label
from truebid.data_sources.reading.options import Request
from truebid.errors import DataError
from truebid.models.arrays import Floats

_DASHES = {"", "-", "--", "–", "—"}
_MISSING = _DASHES | {"n/a", "na", "n.a.", "n/e", "nan", "null", "none", "#n/a", "<na>"}
_FOOTERS = re.compile(r"(grand )?totals?\b|sum\b|mean$|average$|source\b|```|#")
# ENTSO-E's price exports name their area in a header with no cells under it.
_AREA_HEADER = re.compile(r"(bzn|cta|cty|sca|mba|ipa)[\W_]")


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
        self.warnings: list[str] = []
        #: The rows above the header, which may hold a title.
        self.above = grid.rows[:header_row]
        #: That of the prices, once they are read.
        self.currency: str | None = None
        self._units = list(map(_tidy, self.header))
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

    def numbers(self, places: Mapping[str, int], *, signed: bool = False) -> dict[str, Floats]:
        """These of the hourly table's columns, in MW or money per MWh, with one decimal mark.

        Only a price may be negative, unless all are `signed`.
        """
        cells = {name: self.column(place) for name, place in places.items()}
        scales = {name: units.power_scale(self._units[place]) for name, place in places.items()}
        for name in filter(places.__contains__, PRICES):
            cells[name], scales[name] = self._amounts(places[name])
        mark = self.options.decimal or self._decimal_mark([*places.values()], [*cells.values()])
        return {
            name: self._numbers(place, cells[name], mark, signed or name in PRICES) * scales[name]
            for name, place in places.items()
        }

    def _amounts(self, place: int) -> tuple[Row, float]:
        """A price column's cells without their currency, which is noted, and its scale."""
        currency, scale = units.price_unit(self._units[place])
        cells, where = self.column(place), f"{self.name}, column {self.header[place]!r}"
        if (
            not currency
            and re.search(r"kwh|/\s*mw(?!h)", self._units[place].lower())
            and scale == 1
        ):
            raise DataError(f"{where}: this unit is not known. Write it like (EUR/MWh).")
        named = {self.name: self.currency, where: currency}
        stated = self.labels.index("currency") if "currency" in self.labels else None
        firsts: dict[str | None, int] = {}
        for row, cell in enumerate(cells):
            if isinstance(cell, str) and not _SIMPLE.fullmatch(cell) and not is_missing(cell):
                cells[row], own = units.split_money(cell)
                firsts.setdefault(own, row)
            if stated is not None and not (is_missing(cell) or is_missing(self.rows[row][stated])):
                firsts.setdefault(units.currency_named(str(self.rows[row][stated])), row)
        in_rows = ((f"{self.name}, row {self.lines[row]}", own) for own, row in firsts.items())
        self.currency = units.one_currency([*named.items(), *in_rows])
        return cells, scale

    def _numbers(self, place: int, cells: Row, mark: str, signed: bool) -> Floats:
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
            if (value < 0 and not signed) or math.isinf(value):
                what = "infinite" if math.isinf(value) else "negative, which a load cannot be"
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
        texts = [label(cell).strip("[]()") for cell in row[: len(self.header)]]
        known = [n for n, one in enumerate(texts) if one in units.TO_MW or units.is_price_unit(one)]
        if not known or any(re.search(r"\d", text) for text in texts):
            return False
        for place in known:
            self._units[place] = f"({texts[place]})"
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
        if _AREA_HEADER.match(self.labels[named - 1]):
            self.rows = [[*row, ""] if len(row) == named - 1 else row for row in self.rows]
        for line, row in zip(self.lines, self.rows, strict=True):
            if len(row) != named and (len(row) < named or not is_blank(row[named:])):
                raise DataError(
                    f"{self.name}, row {line}: {len(row)} cells under {named} column names. The "
                    "file is cut short, or a number holds the separator. Mend that row."
                )
        del self.header[named:], self.labels[named:]


def _tidy(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip().replace("−", "-")


def _is_footer(row: Row) -> bool:
    first = next(label(cell) for cell in row if label(cell))
    return bool(_FOOTERS.match(first)) and first not in _MISSING
