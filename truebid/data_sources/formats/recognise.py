"""Tell a file's format from its content, and read it."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

from truebid.data_sources.formats import (
    advice,
    entsoe_bulk,
    entsoe_web,
    henex,
    henex_curves,
    hours_across,
    iso_ne,
    plain,
    roles,
    semopx,
    seps,
)
from truebid.data_sources.formats.chosen_rows import keep_where
from truebid.data_sources.formats.entsoe_xml import read_xml
from truebid.data_sources.reading import grids, tables
from truebid.data_sources.reading.files import File, corrupt
from truebid.data_sources.reading.grids import Grid, Row, Workbook, text_in
from truebid.data_sources.reading.options import ReadOptions, Request
from truebid.data_sources.reading.periods import is_time
from truebid.data_sources.reading.readings import Reading
from truebid.data_sources.reading.remarks import Kind, Remark
from truebid.data_sources.reading.sheets import NoRows, Sheet, find_header, is_missing, is_numeric
from truebid.display import some

#: Each has `read_workbook(file, book, request)`, which gives None for another kind of workbook.
WORKBOOK_FORMATS = (henex, iso_ne)
#: Each has `is_header(labels)` and `read(sheet)`. The most general comes last.
TABLE_FORMATS = (henex, henex_curves, entsoe_web, entsoe_bulk, seps, plain)
_Reader = Callable[[Sheet], list[Reading]]
#: A role that the user gives to some rows is looked for among this many first rows.
_LABELLED_ROWS = 2000


def read_file(file: File, request: Request) -> list[Reading]:
    sheets: Iterable[Grid]
    if grids.is_workbook(file):
        book = Workbook(file)
        for layout in WORKBOOK_FORMATS:
            if reading := layout.read_workbook(file, book, request):
                return [reading]
        sheets = map(book.sheet, book.sheet_names)
    elif file.name.lower().endswith((".xlsx", ".zip")) and not file.named:
        # Skipping a broken download would silently lose its hours.
        raise corrupt(file.name, "it does not start like a workbook or an archive")
    elif file.data.startswith(b"PAR1"):
        sheets = [grids.parquet_grid(file)]
    else:
        text, guessed = grids.text_of(file, request.options)
        has_header = partial(_has_header, request.options)
        if text.lstrip().startswith("<") and not has_header([text.split("\n", 1)[0].split(",")]):
            if semopx.is_imbalance_price(text):
                return [semopx.read_imbalance_price(file.name, text, request)]
            return read_xml(file.name, text, request.timezone)
        grid = grids.text_grid(file.name, text, guessed, has_header)
        sheets = [replace(grid, code_page=grids.likely_code_page(file.data)) if guessed else grid]
    return read_grids(file.name, sheets, request._replace(file_name=file.base_name))


def read_grids(name: str, sheets: Iterable[Grid], request: Request) -> list[Reading]:
    readings: list[Reading] = []
    unknown, empty = [], None
    for whole in sheets:
        if semopx.is_result(whole.rows):
            readings.append(semopx.read_result(whole, request))
            continue
        for place, section in enumerate(tables.sections(whole)):
            grid = hours_across.upright(section, request.options)
            found = _layout(grid.rows, request.options)
            if found is None or (place and not _has_values(grid.rows[found[0]], request.options)):
                unknown.append(grid)
                continue
            try:
                readings += _read_table(grid, *found, request)
            except NoRows as error:
                empty = error
    if not readings:
        raise empty or advice.not_known(name, unknown)
    if others := [_place_of(grid) for grid in unknown if any(map(tables.is_data, grid.rows[:99]))]:
        remarks = (*readings[0].remarks, Remark(name, Kind.OTHER_TABLE, (some(others),)))
        readings[0] = replace(readings[0], remarks=remarks)
    return readings


def _place_of(grid: Grid) -> str:
    if grid.lines is None:
        return f"the sheet {grid.title!r}"
    return f"the table in rows {grid.lines[0]} to {grid.lines[-1]}"


def _read_table(grid: Grid, header: int, read: _Reader, request: Request) -> list[Reading]:
    notes = set(tables.note_rows(grid, header))
    kept = grid.part([n for n in range(len(grid.rows)) if n not in notes]) if notes else grid
    sheet = Sheet(kept, header, request)
    if notes:
        sheet.remark(Kind.NOTE_ROWS, count=len(notes))
    chosen_by = keep_where(sheet)
    return [replace(one, explained=(*one.explained, *chosen_by)) for one in read(sheet)]


def _layout(rows: list[Row], options: ReadOptions) -> tuple[int, _Reader] | None:
    """The header's row and its reader. A table with a header from `--column` is read as told."""

    def is_explained(labels: list[str]) -> bool:
        # A title may repeat a header's word, beside a date or nothing.
        names = [name for name in labels if name and not is_time(name)]
        is_wide = len(names) > 1 or labels[:2] == ["", *names]
        if not (is_wide and roles.given_roles(names, options)):
            return False
        # A row of data may be labelled with the very text that the user gave.
        has_value = any(is_numeric(name) or is_missing(name) for name in labels)
        return not (has_value and any(map(is_time, labels)))

    layouts: list[tuple[Callable[[list[str]], bool], _Reader]] = [(is_explained, plain.read)]
    for is_header, read in layouts + [(one.is_header, one.read) for one in TABLE_FORMATS]:
        if (header := find_header(rows, is_header)) is not None:
            return header, read
    # The user may have named its players, or the rows that have a role.
    told = [*(options.players or ()), *(typed for _, typed in roles.value_roles(options))]
    if not told or (header := tables.likely_header(rows)) is None:
        return None
    if not any(map(tables.is_data, rows[header : header + grids.HEAD_ROWS])):
        return None
    cells = {cell for row in rows[header:_LABELLED_ROWS] for cell in row if isinstance(cell, str)}
    cells = {cell for cell in cells if not cell[:1].isdigit()}
    is_told = any(roles.same_header(cell, typed) for cell in cells for typed in told)
    return (header, plain.read) if is_told else None


def _has_header(options: ReadOptions, rows: list[Row]) -> bool:
    is_own = semopx.is_result(rows) or hours_across.header_of(rows) is not None
    return is_own or _layout(rows, options) is not None


def _has_values(header: Row, options: ReadOptions) -> bool:
    """Whether a column has a role. Below the first table, a place alone makes no player."""
    names = list(map(text_in, header))
    told = (
        roles.same_header(one, typed) for one in names for _, typed in roles.value_roles(options)
    )
    return any(told) or any(map(roles.role_by_name, names))
