"""Tell a file's format from its content, and read it."""

from collections.abc import Iterable

from truebid.data_sources.formats import entsoe_bulk, entsoe_web, henex, plain, seps
from truebid.data_sources.formats.entsoe_xml import read_xml
from truebid.data_sources.reading.files import File, corrupt
from truebid.data_sources.reading.grids import (
    Grid,
    Row,
    Workbook,
    is_workbook,
    parquet_grid,
    text_grids,
    text_of,
)
from truebid.data_sources.reading.options import Request, UnrelatedFile
from truebid.data_sources.reading.readings import Reading
from truebid.data_sources.reading.sheets import Sheet, find_header

#: Each has `is_header(labels)` and `read(sheet)`. The most general comes last.
TABLE_FORMATS = (henex, entsoe_web, entsoe_bulk, seps, plain)


def read_file(file: File, request: Request) -> list[Reading]:
    grids: Iterable[Grid]
    if is_workbook(file):
        book = Workbook(file)
        if summary := henex.read_summary(file, book, request):
            return [summary]
        grids = map(book.sheet, book.sheet_names)
    elif file.name.lower().endswith((".xlsx", ".zip")) and not file.named:
        # Skipping a broken download would silently lose its hours.
        raise corrupt(file.name, "it does not start like a workbook or an archive")
    elif file.data.startswith(b"PAR1"):
        grids = [parquet_grid(file)]
    else:
        text, guessed = text_of(file, request.options)
        if text.lstrip().startswith("<") and not _has_header(text.split("\n", 1)[0].split(",")):
            return read_xml(file.name, text, request.timezone)
        grids = text_grids(file.name, text, guessed, lambda rows: any(map(_has_header, rows)))
    return read_grids(file.name, grids, request._replace(file_name=file.base_name))


def read_grids(name: str, grids: Iterable[Grid], request: Request) -> list[Reading]:
    readings = []
    for grid in grids:
        for layout in TABLE_FORMATS:
            if (header := find_header(grid.rows, layout.is_header)) is not None:
                readings += layout.read(Sheet(grid, header, request))
                break
    if not readings:
        raise UnrelatedFile(
            f"{name} is corrupt or not a known format: it has no header of a HEnEx workbook, an "
            "ENTSO-E export, or a table with the columns time, one for each player, and actual."
        )
    return readings


def _has_header(row: Row) -> bool:
    return any(find_header([row], layout.is_header) is not None for layout in TABLE_FORMATS)
