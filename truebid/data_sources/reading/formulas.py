"""Formulas that no spreadsheet program has worked out, in workbooks that a script wrote."""

import re
import zipfile
from html import unescape
from typing import Self

_FORMULA_CELL = re.compile(
    r"<(?:\w+:)?c\b(?P<tags>[^>]*)(?<!/)>\s*"
    r"<(?:\w+:)?f\b[^>]*?(?:/>|>(?P<formula>[^<]*)</[^>]*>)\s*"
    r"(?:<(?:\w+:)?v\b[^>]*(?<!/)>(?P<result>[^<]*))?"
)
# A quick look, which most sheets pass.
_MAYBE_NO_RESULT = re.compile(r"<(?:/f>|f [^>]*/>|/\w{1,3}:f>)(?!<v>[^<])")
_TEXT_CELL = re.compile(r'<c [^>]*\bt="str"')


class Formula(str):
    """Stands in a cell that has no result."""

    address: str

    def __new__(cls, text: str, address: str) -> Self:
        formula = super().__new__(cls, text)
        formula.address = address
        return formula


def column_number(letters: str) -> int:
    """A is 1, and AA is 27."""
    return sum(26**n * (ord(letter) - ord("@")) for n, letter in enumerate(reversed(letters)))


def uncalculated(archive: zipfile.ZipFile, title: str) -> dict[tuple[int, int], Formula]:
    """That sheet's formulas with no result or a dummy one, by row and column from 0."""
    book = _part(archive, "xl/workbook.xml")
    sheet = _part(archive, _sheet_path(archive, book, title))
    # A writer that cannot calculate puts 0 in every formula, and asks for a calculation on opening.
    stale = _attribute(book, "fullCalcOnLoad") in ("1", "true")
    if not stale and all(_is_text(sheet, one.start()) for one in _MAYBE_NO_RESULT.finditer(sheet)):
        return {}
    by_column: dict[str, dict[int, re.Match[str]]] = {}
    for cell in _FORMULA_CELL.finditer(sheet):
        if address := re.fullmatch(r"([A-Z]+)(\d+)", _attribute(cell["tags"], "r")):
            by_column.setdefault(address[1], {})[int(address[2])] = cell
    formulas = {}
    for column, cells in by_column.items():
        dummies = stale and all(cell["result"] in (None, "", "0") for cell in cells.values())
        for row, cell in cells.items():
            if dummies or not (cell["result"] or _attribute(cell["tags"], "t") == "str"):
                text = "=" + unescape(cell["formula"] or "")
                formulas[row - 1, column_number(column) - 1] = Formula(text, f"{column}{row}")
    return formulas


def _is_text(sheet: str, place: int) -> bool:
    """Whether the cell around this place gives a text, for which an empty result is a result."""
    start = max(sheet.rfind("<c", 0, place), 0)
    return bool(_TEXT_CELL.match(sheet, start)) and "</c>" not in sheet[start:place]


def _sheet_path(archive: zipfile.ZipFile, book: str, title: str) -> str:
    sheets = re.findall(r"<(?:\w+:)?sheet\b[^>]*", book)
    ids = [_attribute(tag, r"\w+:id") for tag in sheets if _attribute(tag, "name") == title]
    for link in re.findall(r"<[^>]*", _part(archive, "xl/_rels/workbook.xml.rels")):
        if _attribute(link, "Id") in ids:
            target = _attribute(link, "Target")
            return target[1:] if target.startswith("/") else f"xl/{target}"
    return ""


def _part(archive: zipfile.ZipFile, path: str) -> str:
    return archive.read(path).decode(errors="replace") if path in archive.namelist() else ""


def _attribute(tag: str, name: str) -> str:
    attribute = re.search(rf"""\s{name}=(["'])(.*?)\1""", tag)
    return unescape(attribute[2]) if attribute else ""
