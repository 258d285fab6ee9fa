"""What the small tables that people type have in common: their sheets, and the players' names."""

import unicodedata
from collections.abc import Callable
from pathlib import Path

from truebid.data_sources.reading import grids
from truebid.data_sources.reading.files import File, walk
from truebid.data_sources.reading.grids import Row
from truebid.data_sources.reading.options import ReadOptions
from truebid.errors import DataError

#: Each sheet's title and rows.
Sheets = list[tuple[str, list[Row]]]


def sheets_of(
    source: str, what: str, has_header: Callable[[list[Row]], bool]
) -> tuple[str, Sheets]:
    """The name and the sheets of a file, or of a table's text. `what` is what it holds."""
    is_text = "\n" in source
    files = (
        [File(f"The table of {what}", source.encode(), True)]
        if is_text
        else list(walk(Path(source)))
    )
    if len(files) != 1 or not isinstance(file := files[0], File):
        raise DataError(f"{source} holds no file, or several. Name the one with the {what}.")
    if grids.is_workbook(file):
        book = grids.Workbook(file)
        return file.name, [(title, book.sheet(title).rows) for title in book.sheet_names]
    if file.data.startswith(b"PAR1"):
        return file.name, [("", grids.parquet_grid(file).rows)]
    text, guessed = grids.text_of(file, ReadOptions())
    return file.name, [("", grids.text_grid(file.name, text, guessed, has_header).rows)]


def player_named(players: tuple[str, ...], *spellings: str) -> str | None:
    """The player with the first spelling, or the only one that any fits but for case and spaces."""
    if spellings[0] in players:
        return spellings[0]
    bare = set(map(_bare, spellings)) - {""}
    alike = [name for name in players if _bare(name) in bare]
    return alike[0] if len(alike) == 1 else None


def _bare(text: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFC", text).casefold()))
