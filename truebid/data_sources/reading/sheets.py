"""The body of a table below its header, read by column, with each fault traced to its cell."""

import copy
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any, Self

import numpy as np

from truebid.data_sources.columns import (
    DA_SLOPE,
    OTHER_PURCHASES,
    PRICES,
    SIGNED,
    is_generation,
    players_among,
)
from truebid.data_sources.reading import units
from truebid.data_sources.reading.formulas import Formula
from truebid.data_sources.reading.grids import HEAD_ROWS, Grid, Row, is_blank, label, letters
from truebid.data_sources.reading.options import BeyondFlags, Question, Request
from truebid.data_sources.reading.remarks import Kind, Remark
from truebid.display import some
from truebid.errors import DataError
from truebid.models.arrays import Floats

_DASHES = {"", "-", "--", "–", "—"}
_MISSING = _DASHES | {"n/a", "na", "n.a.", "n/e", "nan", "null", "none", "#n/a", "<na>"}
_FOOTERS = re.compile(
    r"(grand )?totals?\b|sum\b|mean$|average$|source\b|```|#|=(sum|average|subtotal)\("
    r"|m(in|ax)(imum)?$|summe$|(genel )?toplam$|ortalama$|合計$|平均$"
)
# ENTSO-E's price exports name their area in a header with no cells under it.
_AREA_HEADER = re.compile(r"(bzn|cta|cty|sca|mba|ipa)[\W_]")
_UNIT_COLUMN = re.compile(r"units?$|^unit\b|^uom$|einheit|enhed")


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+(?:[{decimal}]\d*)?"
    plain = rf"(?:\d+(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?"
    return re.compile(rf"[+-]?(?:{grouped}|{plain})")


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


def number_in(cell: Any, mark: str) -> float | None:
    """NaN for an empty cell, and None for one that is no number with this decimal mark."""
    if type(cell) is float:
        return cell
    if is_missing(cell):
        return math.nan
    if not isinstance(cell, str):
        return float(cell) if is_number(cell) else None
    if _NUMBERS[mark].fullmatch(text := _tidy(cell)):
        return float(re.sub(rf"[^\deE+{mark}-]", "", text).replace(",", "."))
    return None


def is_numeric(cell: Any) -> bool:
    """Whether it is meant as a number, with any money sign, even if its formula has no result."""
    if isinstance(cell, Formula) or is_number(cell):
        return True
    return isinstance(cell, str) and is_number(units.split_money(cell)[0])


def is_units_row(row: Row) -> bool:
    """A second row of the header, as in `,Power (MW),EUR/MWh` or, with no time, `,-,%`."""
    texts = [label(cell) for cell in row]
    if any(isinstance(cell, Formula) for cell in row):
        return False
    if "" in texts and not any(re.search(r"\d", text) for text in texts):
        return True
    return any(map(_is_unit, texts)) and not any(re.match(r"\W*\d", text) for text in texts)


def _is_unit(text: str) -> bool:
    money = units.is_currency(text.strip("[]()"))
    return money or units.states_quantity_unit(text) or units.states_price_unit(text)


class NoRows(DataError):
    """A workbook may have such sheets for the months that are still to come."""


class Sheet:
    """The rows below a header, less blank rows, a row of units, repeated headers and a footer."""

    def __init__(self, grid: Grid, header_row: int, request: Request) -> None:
        self.grid = grid
        self.name = grid.name
        self.request = request
        self.options = request.options
        #: Whether it is the hourly table itself, with its column `time` and no role to be told.
        self.is_own_layout = False
        #: Whether a column is known to name buyers, so that even a single one is a player.
        self.has_buyers = False
        #: The columns that rows were chosen or joined by.
        self.used: frozenset[int] = frozenset()
        #: The units that the user states, by column, and whether each overrules the header's.
        self.told_units: dict[int, tuple[str, bool]] = {}
        #: The seconds past the UTC hour at which the hours of the file's own clock start.
        self.phase: int | None = None
        self.header = [" ".join(str(cell).split()) for cell in grid.rows[header_row]]
        self.labels = [name.lower() for name in self.header]
        #: Each column's header, with its cell in a row of units.
        self.captions = list(self.header)
        self.remarks: list[Remark] = []
        #: The rows above the header, which may hold a title.
        self.above = grid.rows[:header_row]
        self.titles = [str(cell) for row in self.above for cell in row if label(cell)]
        #: The columns whose periods add up to an hour's energy, once they are read.
        self.summed: set[str] = set()
        #: That of the prices, once they are read.
        self.currency: str | None = None
        self._units = list(map(_tidy, self.header))
        top = grid.rows[header_row]
        body = [
            (grid.line(n), row)
            for n, row in enumerate(grid.rows[header_row + 1 :], header_row + 1)
            if not is_blank(row) and row != top
        ]
        if body and is_units_row(body[0][1]):
            self._take_units(body.pop(0)[1])
        while body and _is_footer(body[-1][1]):
            self.remark(Kind.FOOTER, body.pop()[0])
        if not body:
            raise NoRows(f"{self.name} has a header but no rows. Export it again.")
        self.lines = [line for line, _ in body]
        self.rows = [row for _, row in body]
        self._require_even_rows()

    def keep(self, rows: list[int]) -> None:
        self.lines = [self.lines[n] for n in rows]
        self.rows = [self.rows[n] for n in rows]

    def subset(self, rows: list[int] | None = None) -> Self:
        """A copy, which can be read without a trace on this sheet."""
        part = copy.copy(self)
        part.remarks = list(self.remarks)
        if rows is not None:
            part.keep(rows)
        return part

    def remark(self, kind: Kind, *facts: object, count: int = 0) -> None:
        self.remarks.append(Remark(self.name, kind, facts, count))

    def place_of(self, *names: str) -> int | None:
        """The first column with one of these names, which are given as bare letters."""
        return next((n for n, name in enumerate(self.header) if letters(name) in names), None)

    def caption(self, places: Sequence[int]) -> str:
        return " ".join(self.captions[place] for place in places)

    def column(self, place: int) -> Row:
        return [row[place] for row in self.rows]

    def fault(self, row: int, place: int, problem: str) -> DataError:
        column = repr(self.header[place]) if self.header[place] else place + 1
        cell = self.rows[row][place]
        if isinstance(cell, Formula):
            problem = (
                f"is a formula with no result, in cell {cell.address}. Open the workbook in a"
                " spreadsheet program, have it recalculated, and save it."
            )
        where = f"{self.name}, row {self.lines[row]}, column {column}"
        return DataError(f"{where}: {str(cell)[:60]!r} {problem}")

    def question(self, row: int, place: int, problem: str, **answer: object) -> Question:
        return Question(str(self.fault(row, place, problem)), answer)

    def refuse(self, faulty: Iterable[object], place: int, problem: str) -> None:
        """Raise the fault of the first row that is flagged."""
        row = next((row for row, flag in enumerate(faulty) if flag), None)
        if row is not None:
            raise self.fault(row, place, problem)

    def numbers(
        self, places: Mapping[str, int], *, signed: bool = False, beside: Sequence[int] = ()
    ) -> dict[str, Floats]:
        """These of the hourly table's columns, in MW, MWh or money per MWh, with one decimal mark.

        Only prices, other purchases and the purchases beside them may be negative, unless all are
        `signed`. The columns `beside` them may settle the decimal mark.
        """
        cells = {}
        scales = {}
        for name, place in places.items():
            if name in PRICES:
                cells[name], scales[name] = self._amounts(place)
                continue
            unit = None if name == DA_SLOPE else self.unit(place)
            if unit is units.UNKNOWN:
                raise self._unknown_unit(place, "10 MW")
            cells[name] = self.column(place)
            scales[name] = unit.scale if unit else 1.0
            if unit and unit.is_energy and self.options.sub_hourly != "mean":
                self.summed = self.summed | {name}
        by_place = [(place, cells[name]) for name, place in places.items()]
        mark = self._decimal_mark(by_place, beside)
        # A plant that pumps or charges offers a negative amount.
        free = [name for name in places if signed or name in SIGNED or is_generation(name)]
        free += players_among(places) if OTHER_PURCHASES in places else ()
        return {
            name: self._numbers(place, cells[name], mark, name in free) * scales[name]
            for name, place in places.items()
        }

    def unit(self, place: int) -> units.Quantity | None:
        """A column's own, or else the one that the user, a title or a column of units states."""
        own = units.quantity_unit(self._units[place])
        is_known = own is not None and own is not units.UNKNOWN
        if told := self._told_unit(place, own, units.stated_quantity, is_known):
            return units.stated_quantity(told)
        if own:
            return own
        in_rows = self._stated(units.states_quantity_unit, titles=False)
        if len(set(map(units.stated_quantity, in_rows))) > 1:
            return units.UNKNOWN
        stated = set(map(units.stated_quantity, self._stated(units.states_quantity_unit)))
        return stated.pop() if len(stated) == 1 else None

    def _told_unit(
        self, place: int, own: object, meaning: Callable[[str], object], is_known: bool
    ) -> str | None:
        told, overrules = self.told_units.get(place, (None, False))
        if not told or overrules or not is_known:
            return told
        if meaning(told) != own:
            self.remark(Kind.OWN_UNIT, self.header[place], told)
        return None

    def _unknown_unit(self, place: int, example: str) -> DataError:
        stated = [] if "(" in self._units[place] else self._stated(units.states_quantity_unit)
        return BeyondFlags(
            f"{self.name}, column {self.header[place]!r}: its unit is not known"
            f"{f' ({some(stated)})' if stated else ''}. State it as a multiple of kW, MW, kWh or"
            f' MWh, as in "{example}".',
            {"unit": "UNIT"},
        )

    def _stated(self, states: Callable[[str], bool], *, titles: bool = True) -> list[str]:
        """The titles, and the cells of a column of units, that pass this test."""
        columns = [n for n, name in enumerate(self.labels) if _UNIT_COLUMN.search(name)]
        cells = {str(cell) for n in columns for cell in self.column(n)}
        return [text for text in (*(self.titles if titles else ()), *sorted(cells)) if states(text)]

    def _amounts(self, place: int) -> tuple[Row, float]:
        """A price column's cells without their currency, which is noted, and its scale."""
        cells = self.column(place)
        where = f"{self.name}, column {self.header[place]!r}"
        unit = units.price_unit(self._units[place])
        if unit == (None, 1.0):
            stated = set(map(units.price_unit, self._stated(units.states_price_unit)))
            unit = stated.pop() if len(stated) == 1 else unit
        is_whole = unit is not None and units.states_price_unit(self._units[place])
        if told := self._told_unit(place, unit, units.price_unit, is_whole):
            unit = units.price_unit(told)
        if unit is None:
            raise self._unknown_unit(place, "EUR/MWh")
        currency, scale = unit
        named = {self.name: self.currency, where: currency}
        codes = self.labels.index("currency") if "currency" in self.labels else None
        firsts: dict[str | None, int] = {}
        for row, cell in enumerate(cells):
            if isinstance(cell, str) and not _SIMPLE.fullmatch(cell) and not is_missing(cell):
                cells[row], own = units.split_money(cell)
                firsts.setdefault(own, row)
            if codes is not None and not (is_missing(cell) or is_missing(self.rows[row][codes])):
                firsts.setdefault(units.currency_named(str(self.rows[row][codes])), row)
        in_rows = ((f"{self.name}, row {self.lines[row]}", own) for own, row in firsts.items())
        self.currency = units.one_currency([*named.items(), *in_rows])
        return cells, scale

    def _numbers(self, place: int, cells: Row, mark: str, signed: bool) -> Floats:
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            if isinstance(cell, str) and mark == "." and _SIMPLE.fullmatch(cell):
                value = float(cell)
            elif (read := number_in(cell, mark)) is not None:
                value = read
            else:
                hint = f" with the decimal mark {mark!r}" if is_number(cell) else ""
                raise self.fault(row, place, f"is not a number{hint}. Mend it, or empty the cell.")
            if (value < 0 and not signed) or math.isinf(value):
                what = "infinite" if math.isinf(value) else "negative, which a load cannot be"
                raise self.fault(row, place, f"is {what}. Mend it, or empty the cell.")
            values[row] = value
        return values

    def _decimal_mark(self, columns: list[tuple[int, Row]], beside: Sequence[int]) -> str:
        unsure: tuple[int, int] | None = None
        for place, cells in columns:
            for row, cell in enumerate(cells):
                marks = _possible_marks(cell)
                # The flag that another file needs must not overrule what this one shows.
                if len(marks) == 1:
                    return marks[0]
                # Whoever separates fields with commas writes decimals with points.
                if marks and not unsure and ("," in cell or self.grid.separator != ","):
                    unsure = row, place
        if self.options.decimal or not unsure:
            return self.options.decimal or "."
        for place in beside:
            for marks in map(_possible_marks, self.column(place)):
                if len(marks) == 1:
                    return marks[0]
        problem = "could hold decimals or thousands. Say which with --decimal . or --decimal ,"
        raise self.question(*unsure, problem, decimal=".")

    def _take_units(self, row: Row) -> None:
        for place, cell in enumerate(row[: len(self.header)]):
            self.captions[place] += f" {cell}"
            self.take_unit(place, cell)

    def take_unit(self, place: int, cell: Any) -> None:
        """Any unit in this cell becomes the column's."""
        if _is_unit(text := label(cell)):
            self._units = list(self._units)
            self._units[place] = (
                text if "(" in text else f"({'x' * text.startswith('1')}{text.strip('[]')})"
            )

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


def _possible_marks(cell: Any) -> list[str]:
    if not isinstance(cell, str) or not ("." in cell or "," in cell):
        return []
    return [mark for mark, form in _NUMBERS.items() if form.fullmatch(_tidy(cell))]


def _tidy(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip().replace("−", "-")


def _is_footer(row: Row) -> bool:
    first = next(label(cell) for cell in row if label(cell))
    return bool(_FOOTERS.match(first)) and first not in _MISSING
