"""Rows of cells from delimited text, a workbook, Parquet or a DataFrame."""

import csv
import io
import re
import unicodedata
import zipfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook

from truebid.data_sources.reading import options as limits
from truebid.data_sources.reading.files import ZIP_MARK, File, corrupt
from truebid.data_sources.reading.formulas import column_number, uncalculated
from truebid.data_sources.reading.options import ReadOptions, UnrelatedFile, require_within
from truebid.encoding import decode
from truebid.errors import DataError

Row = list[Any]

#: A header is looked for among this many first rows.
HEAD_ROWS = 50
_OLD_WORKBOOK_MARK = b"\xd0\xcf\x11\xe0"
_OTHER_SCRIPTS = ("cp932", "gb18030", "cp949", "cp1251", "cp1253")
_CODE_PAGES = ("cp1252", "cp1250", "cp1254", "cp1257", *_OTHER_SCRIPTS)
_SEPARATORS = ("\t", ";", ",", "|")


@dataclass(frozen=True)
class Grid:
    """Row n of `rows` is line or row n + 1 of the source, unless `lines` says otherwise."""

    name: str
    rows: list[Row]
    #: The field separator, where the source is text.
    separator: str | None = None
    guessed_encoding: bool = False
    #: Where the encoding is a guess, the code page of another script that it may be.
    code_page: str | None = None
    lines: Sequence[int] | None = None
    #: A workbook's name for the sheet.
    title: str = ""

    def line(self, row: int) -> int:
        return row + 1 if self.lines is None else self.lines[row]

    def part(self, rows: Sequence[int]) -> "Grid":
        return replace(self, rows=[self.rows[n] for n in rows], lines=list(map(self.line, rows)))


def label(cell: Any) -> str:
    """A cell as lower-case words with single spaces, for comparing with known names."""
    return " ".join(str(cell).split()).lower()


def letters(cell: Any) -> str:
    """A cell without case, accents, spaces or punctuation, which people retype freely."""
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", str(cell)).lower())


def words(name: str) -> list[str]:
    """A column's name as lower-case words, however they are joined: `HourUTC`, `hour_utc`."""
    spaced = re.sub(r"(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", name)
    return re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", spaced).lower())


def text_in(cell: Any) -> str:
    """A cell as it would be typed. A spreadsheet stores a name such as 12 as a number."""
    if isinstance(cell, float):
        return f"{cell:.15g}"
    return unicodedata.normalize("NFC", " ".join(str(cell).split()))


def is_blank(row: Row) -> bool:
    return all(isinstance(cell, str) and not cell.strip() for cell in row)


class Workbook:
    """Sheets are parsed only when asked for."""

    def __init__(self, file: File) -> None:
        self._file = file
        try:
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(file.data))
        except CalamineError as error:
            if not file.looks_like_data:
                raise UnrelatedFile(f"{file.name} is not a workbook of load data.") from None
            raise corrupt(file.name, error) from None
        self.sheet_names = self._book.sheet_names
        zipped = file.data.startswith(ZIP_MARK)
        self._archive = zipfile.ZipFile(io.BytesIO(file.data)) if zipped else None
        self._require_small()

    def sheet(self, title: str) -> Grid:
        try:
            sheet = self._book.get_sheet_by_name(title)
            require_within(self._file.name, sheet.height, limits.MOST_ROWS, "rows")
            cells = (sheet.total_height + 1) * (sheet.total_width + 1)
            require_within(self._file.name, cells, limits.MOST_CELLS, "cells")
            rows: list[Row] = sheet.to_python(skip_empty_area=False) if sheet.height else []
        except CalamineError as error:
            raise corrupt(self._file.name, error) from None
        return Grid(self._file.name, self._with_formulas(rows, title), title=title)

    def _with_formulas(self, rows: list[Row], title: str) -> list[Row]:
        """The parser gives a formula with no result as an empty cell or a 0."""
        formulas = uncalculated(self._archive, title) if self._archive else {}
        if not formulas:
            return rows
        height = max(len(rows), *(row + 1 for row, _ in formulas))
        width = max(*map(len, rows), 0, *(column + 1 for _, column in formulas))
        require_within(self._file.name, height * width, limits.MOST_CELLS, "cells")
        rows = [row + [""] * (width - len(row)) for row in rows + [[]] * (height - len(rows))]
        for (row, column), formula in formulas.items():
            rows[row][column] = formula
        return rows

    def _require_small(self) -> None:
        """One stray cell in a far corner would have the parser fill the whole rectangle."""
        if self._archive is None:
            return
        for member in self._archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
                with self._archive.open(member) as sheet:
                    corner = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', sheet.read(2000))
                if corner:
                    cells = column_number(corner[1].decode()) * int(corner[2])
                    require_within(self._file.name, cells, limits.MOST_CELLS, "cells")


def is_workbook(file: File) -> bool:
    return file.data.startswith((ZIP_MARK, _OLD_WORKBOOK_MARK))


def text_of(file: File, options: ReadOptions) -> tuple[str, bool]:
    if not file.data.strip():
        kind = DataError if file.looks_like_data else UnrelatedFile
        raise kind(f"{file.name} is empty. Download or save it again.")
    try:
        text, guessed = decode(file.data, file.name, _code_page(file.data, options))
    except DataError:
        if file.named or file.looks_like_data:
            raise
        text, guessed = "\0", False
    if "\0" in text[:4096]:
        raise UnrelatedFile(f"{file.name} is corrupt, or is not a table, a workbook or XML.")
    return text, guessed


def _code_page(data: bytes, options: ReadOptions) -> str | None:
    """That of text which is not UTF-8: as it is given, or the one that spells a given header."""
    with suppress(UnicodeDecodeError):
        if "\0" not in data.decode():
            return None
    if options.encoding:
        return options.encoding
    told = [header for _, header in options.columns if not header.isascii()]
    for page in _CODE_PAGES if told else ():
        with suppress(UnicodeError):
            if any(header.encode(page) in data for header in told if _spells(page, header)):
                data.decode(page)
                return page
    return None


def _spells(page: str, text: str) -> bool:
    return text.encode(page, "replace").decode(page) == text


def likely_code_page(data: bytes) -> str | None:
    """Only ever a suggestion, and only for the scripts that cp1252 turns into nonsense."""
    from charset_normalizer import from_bytes

    lines = (line for line in data[:20_000].splitlines() if not line.isascii())
    best = from_bytes(b"\n".join(lines), cp_isolation=list(_CODE_PAGES)).best()
    return best.encoding if best and best.encoding in _OTHER_SCRIPTS else None


def text_grid(name: str, text: str, guessed: bool, has_header: Callable[[list[Row]], bool]) -> Grid:
    """The text split by the separator that gives it a known header, or else by the likeliest."""
    first = text.split("\n", HEAD_ROWS)[:HEAD_ROWS]
    heads: dict[str, list[Row]] = {}
    for separator in _SEPARATORS:
        with suppress(csv.Error):
            heads[separator] = [next(_reader([line], separator), []) for line in first]
    known = next((separator for separator, head in heads.items() if has_header(head)), None)
    likeliest = max(heads, key=lambda one: sum(len(row) > 1 for row in heads[one]), default=",")
    separator = known or likeliest
    lines = text.count("\n") + (not text.endswith("\n"))
    require_within(name, lines, limits.MOST_ROWS, "rows")
    require_within(name, text.count(separator) + lines, limits.MOST_CELLS, "cells")
    reader = _reader(io.StringIO(text), separator)
    try:
        return Grid(name, list(reader), separator, guessed)
    except csv.Error as error:
        if known:
            raise corrupt(name, f"line {reader.line_num}: {error}") from None
        return Grid(name, heads.get(separator, []), separator, guessed)


def _reader(lines: Any, separator: str) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def parquet_grid(file: File) -> Grid:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        source = pq.ParquetFile(pa.BufferReader(file.data))
        sizes = source.metadata
        unpacked = sum(sizes.row_group(n).total_byte_size for n in range(sizes.num_row_groups))
        require_within(file.name, sizes.num_rows, limits.MOST_ROWS, "rows")
        require_within(file.name, sizes.num_rows * sizes.num_columns, limits.MOST_CELLS, "cells")
        require_within(file.name, unpacked, limits.MOST_UNPACKED_BYTES, "bytes when unpacked")
        return frame_grid(file.name, source.read().to_pandas())
    except (pa.ArrowException, OSError) as error:
        raise corrupt(file.name, error) from None


def frame_grid(name: str, frame: pd.DataFrame) -> Grid:
    """A DataFrame as it would be saved, with an index of times as its first column."""
    require_within(name, len(frame), limits.MOST_ROWS, "rows")
    require_within(name, len(frame) * (frame.shape[1] + 1), limits.MOST_CELLS, "cells")
    header = [str(column) for column in frame.columns]
    columns = [frame.iloc[:, place] for place in range(len(header))]
    if not pd.api.types.is_numeric_dtype(frame.index):
        timed = isinstance(frame.index, pd.DatetimeIndex) and "time" not in map(label, header)
        header.insert(0, "time" if timed else str(frame.index.name or ""))
        columns.insert(0, frame.index.to_flat_index().to_series())
    cells = [_cells(column) for column in columns]
    return Grid(name, [header, *map(list, zip(*cells, strict=True))])


def _cells(column: "pd.Series[Any]") -> Row:
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        column = column.astype(str).where(column.notna())
    return list(column.astype(object).where(column.notna(), ""))
