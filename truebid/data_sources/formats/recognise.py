"""Tell a file's format from its content, and read it."""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import pairwise

from truebid.data_sources.formats import (
    entsoe_bulk,
    entsoe_web,
    henex,
    henex_curves,
    iso_ne,
    plain,
    roles,
    seps,
)
from truebid.data_sources.formats.entsoe_xml import read_xml
from truebid.data_sources.reading import grids, sheets
from truebid.data_sources.reading.files import File, corrupt
from truebid.data_sources.reading.grids import Grid, Row, Workbook, label
from truebid.data_sources.reading.options import ReadOptions, Request, UnknownTable, UnrelatedFile
from truebid.data_sources.reading.periods import is_time
from truebid.data_sources.reading.readings import Reading
from truebid.data_sources.reading.sheets import Sheet, find_header, is_missing, is_numeric
from truebid.data_sources.reading.units import states_price_unit
from truebid.display import some

#: Each has `read_workbook(file, book, request)`, which gives None for another kind of workbook.
WORKBOOK_FORMATS = (henex, iso_ne)
#: Each has `is_header(labels)` and `read(sheet)`. The most general comes last.
TABLE_FORMATS = (henex, henex_curves, entsoe_web, entsoe_bulk, seps, plain)
_Layout = tuple[Callable[[list[str]], bool], Callable[[Sheet], list[Reading]]]


def read_file(file: File, request: Request) -> list[Reading]:
    tables: Iterable[Grid]
    if grids.is_workbook(file):
        book = Workbook(file)
        for layout in WORKBOOK_FORMATS:
            if reading := layout.read_workbook(file, book, request):
                return [reading]
        tables = map(book.sheet, book.sheet_names)
    elif file.name.lower().endswith((".xlsx", ".zip")) and not file.named:
        # Skipping a broken download would silently lose its hours.
        raise corrupt(file.name, "it does not start like a workbook or an archive")
    elif file.data.startswith(b"PAR1"):
        tables = [grids.parquet_grid(file)]
    else:
        text, guessed = grids.text_of(file, request.options)
        has_header = partial(_has_header, request.options)
        if text.lstrip().startswith("<") and not has_header([text.split("\n", 1)[0].split(",")]):
            return read_xml(file.name, text, request.timezone)
        tables = [grids.text_grid(file.name, text, guessed, has_header)]
    return read_grids(file.name, tables, request._replace(file_name=file.base_name))


def read_grids(name: str, tables: Iterable[Grid], request: Request) -> list[Reading]:
    readings = []
    unknown = []
    for grid in tables:
        for is_header, read in _layouts(request.options):
            if (header := find_header(grid.rows, is_header)) is not None:
                readings += read(Sheet(grid, header, request))
                break
        else:
            unknown.append(grid.rows[: grids.HEAD_ROWS])
    if not readings:
        raise _not_known(name, unknown)
    return readings


def _layouts(options: ReadOptions) -> list[_Layout]:
    """A table that has a header from `--column` is read as the user says."""

    def is_explained(labels: list[str]) -> bool:
        # A title may repeat a header's word, beside a date or nothing.
        names = [name for name in labels if name and not is_time(name)]
        return (len(names) > 1 or labels[:2] == ["", *names]) and bool(
            roles.given_roles(names, options)
        )

    published = [(layout.is_header, layout.read) for layout in TABLE_FORMATS]
    return [(is_explained, plain.read), *published] if options.columns else published


def _has_header(options: ReadOptions, rows: list[Row]) -> bool:
    return any(find_header(rows, is_header) is not None for is_header, _ in _layouts(options))


def _has_number(row: Row) -> bool:
    return any(is_numeric(cell) and not is_missing(cell) for cell in row)


def _continues(above: Row, row: Row) -> bool:
    """Whether it is a row of units, with a name above each."""
    names = {n for n, cell in enumerate(above) if label(cell)}
    return sheets.is_units_row(row) and {n for n, cell in enumerate(row) if label(cell)} < names


def _not_known(name: str, heads: list[list[Row]]) -> UnrelatedFile:
    """Says which columns were found, where there is a row of names above a row with a number."""
    for rows in heads:
        filled = [row for row in rows if sum(not is_missing(cell) for cell in row) > 1]
        filled = filled[:1] + [row for above, row in pairwise(filled) if not _continues(above, row)]
        for header, first in pairwise(filled):
            if _has_number(first) and not _has_number(header):
                names = [" ".join(str(cell).split()) for cell in header]
                listed = some(map(repr, filter(None, names)), 20)
                return (UnknownTable if any(map(is_time, first)) else UnrelatedFile)(
                    f"{name} is not a known format. Its columns are {listed}. Say what they hold,"
                    f" as in: {_likely_flags(names, first, rows)}"
                )
    return UnrelatedFile(
        f"{name} is not a known format: it has no table with a header above its rows."
    )


def _likely_flags(names: list[str], first: Row, head: list[Row]) -> str:
    numeric = [name for name, cell in zip(names, first, strict=False) if _has_number([cell])]
    if flags := roles.suggested_flags(numeric):
        return flags
    if any(states_price_unit(str(cell)) for row in head for cell in row):
        return "--column da_price=HEADER"
    return "--column actual=HEADER --column forecast=HEADER"
