"""Where the tables are in a grid: among titles, headings, footnotes and other tables."""

import re
from itertools import pairwise

from truebid.data_sources.reading.clocks import stamp
from truebid.data_sources.reading.grids import HEAD_ROWS, Grid, Row, is_blank
from truebid.data_sources.reading.periods import is_time
from truebid.data_sources.reading.sheets import is_missing, is_numeric, is_units_row

#: Three letters, or one sign of an East Asian script.
_WORD = re.compile(r"[^\W\d_]{3}|[^\x00-\u2fff]")


def _filled(row: Row) -> list[int]:
    return [n for n, cell in enumerate(row) if not is_missing(cell)]


def has_number(row: Row) -> bool:
    return any(is_numeric(cell) and not is_missing(cell) for cell in row)


def is_data(row: Row) -> bool:
    return has_number(row) and any(map(is_time, row))


def _is_words(row: Row) -> bool:
    return not has_number(row) and not any(map(is_time, row))


def sections(grid: Grid) -> list[Grid]:
    """The tables that stand one below the other, each after a blank row."""
    rows, starts = grid.rows, [0]
    for n in range(1, len(rows) - 1):
        if not is_blank(rows[n - 1]) or len(names := _filled(rows[n])) < 2:
            continue
        has_own_rows = has_number(rows[n + 1]) and _filled(rows[n + 1])[-1] <= names[-1]
        above = rows[starts[-1] : n]
        if not (has_own_rows and _is_words(rows[n])) or rows[n] in above:
            continue
        # One row with a date and a number may be a banner, or a figure above the real table.
        if len(starts) > 1 or sum(map(is_data, above[-HEAD_ROWS:])) > 1:
            titled = (m for m in range(n - 1, 0, -1) if len(_filled(rows[m])) > 1)
            starts.append(next(titled, 0) + 1)
    if len(starts) == 1:
        return [grid]
    return [grid.part(range(start, end)) for start, end in pairwise([*starts, len(rows)])]


def likely_header(rows: list[Row]) -> int | None:
    """A row of names above a row with a number: the widest one above a time, or the first."""
    filled = [n for n, row in enumerate(rows[:HEAD_ROWS]) if len(_filled(row)) > 1]
    kept = filled[:1] + [n for above, n in pairwise(filled) if not _continues(rows[above], rows[n])]
    pairs = [(n, rows[below]) for n, below in pairwise(kept) if not has_number(rows[n])]
    pairs = [(n, below) for n, below in pairs if has_number(below)]
    best = max(pairs, key=lambda pair: is_data(pair[1]) and len(_filled(pair[1])), default=None)
    return best[0] if best else None


def _continues(above: Row, row: Row) -> bool:
    """Whether it is a second row of the header, with units or with the parts of a group."""
    is_below_names = set(_filled(row)) < set(_filled(above))
    return is_units_row(row) and (is_below_names or (is_blank(row[:2]) and not is_blank(above[:2])))


def note_rows(grid: Grid, header: int) -> list[int]:
    """The footnotes under a table, and the headings between its rows."""
    rows = grid.rows
    end = len(rows)
    while end > header + 1 and (is_blank(rows[end - 1]) or _is_note(rows[end - 1])):
        end -= 1
    notes = [n for n in range(end, len(rows)) if not is_blank(rows[n])]
    if len(_filled(rows[header])) > 2:
        notes += [n for n in range(header + 1, end - 1) if _is_heading(rows[n], rows[n + 1])]
    return notes


def _is_note(row: Row) -> bool:
    """A row that was cut short within its time has no word in it, and stays an error."""
    return _is_words(row) and any(_WORD.search(str(row[n])) for n in _filled(row))


def _is_heading(row: Row, below: Row) -> bool:
    """A lone title or date. A date stays if the rows below it rely on it."""
    if sum(cell != "" for cell in row[:3]) > 1 or len(filled := _filled(row)) != 1:
        return False
    if (date := stamp(cell := row[filled[0]])) is None:
        return _is_note(row)
    return not date.seconds and ":" not in str(cell) and not is_blank(below[filled[0] :][:1])
