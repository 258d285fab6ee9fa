"""Tables with a day in each row and its hours across the columns, turned upright."""

import re
from dataclasses import replace

from truebid.data_sources.formats.roles import role_by_name, same_header
from truebid.data_sources.reading import headers, options as limits
from truebid.data_sources.reading.clocks import stamp
from truebid.data_sources.reading.grids import HEAD_ROWS, Grid, Row, label, text_in
from truebid.data_sources.reading.numbered import label_of
from truebid.data_sources.reading.options import ReadOptions, UnrelatedFile, require_within
from truebid.data_sources.reading.periods import is_clock, is_time
from truebid.data_sources.reading.tables import has_number

#: The header of the upright table's one column of numbers.
VALUES = "Values"
_LEAST_HOURS = 23


def _periods(row: Row) -> list[int]:
    """The columns that count through a day, unless it is the header of numbered players."""
    if len(row) < _LEAST_HOURS or any(map(is_time, row)):
        return []
    clocks = [n for n, cell in enumerate(row) if is_clock(cell)]
    numbers = {n: one.number for n, cell in enumerate(row) if (one := label_of(cell))}
    counted = sorted(set(numbers.values()))
    # A clock change may skip one number, or repeat an hour's.
    counts = counted[:1] <= [1] and counted[-1:] <= [len(counted) + 1]
    places = clocks or (list(numbers) if counts and len(counted) > len(numbers) - 5 else [])
    is_players = any(label(cell) == "time" or role_by_name(str(cell)) for cell in row)
    return places if len(places) >= _LEAST_HOURS and not is_players else []


def header_of(rows: list[Row]) -> int | None:
    return next((n for n, row in enumerate(rows[:HEAD_ROWS]) if _periods(row)), None)


def upright(grid: Grid, options: ReadOptions) -> Grid:
    """With a row for each period. Any other table stays as it is."""
    if (top := header_of(grid.rows)) is None:
        return grid
    header, periods = grid.rows[top], _periods(grid.rows[top])
    padded = {
        n: row + [""] * (len(header) - len(row)) for n, row in enumerate(grid.rows) if n > top
    }
    body = {n: row for n, row in padded.items() if has_number([row[place] for place in periods])}
    first = list(body.values())[:2]
    # Numbers to the right of the hours are their totals.
    labels = [
        n
        for n in range(len(header))
        if n not in periods and (n < periods[0] or not has_number([row[n] for row in first]))
    ]
    dates = [row[place] for row in first for place in labels]
    if not body or any((one := stamp(cell)) and one.seconds for cell in dates):
        return grid
    name = f"{grid.name} (with its hours across the columns)"
    titles = [cell for row in grid.rows[:top] for cell in row if label(cell)]
    day = [] if any(map(is_time, dates)) else _day_in(name, titles)
    for place in labels:
        body = _of_the_areas(body, place, text_in(header[place]), options)
    require_within(name, len(body) * len(periods), limits.MOST_ROWS, "values")

    told = (one for one in titles for _, typed in options.columns if same_header(str(one), typed))
    names = [*["Date"] * len(day), *(header[n] for n in labels), _periods_name(header, periods)]
    rows: list[Row] = [*([title] for title in titles), [*names, next(told, VALUES)]]
    lines = [grid.line(top)] * len(rows)
    for n, row in body.items():
        start = [*day, *(row[place] for place in labels)]
        rows += [[*start, header[place], row[place]] for place in periods]
        lines += [grid.line(n)] * len(periods)
    return replace(grid, name=name, rows=rows, lines=lines)


def _day_in(name: str, titles: Row) -> Row:
    days = list(dict.fromkeys(filter(is_time, titles)))
    if len(days) != 1:
        raise UnrelatedFile(f"{name} does not state its day. Add a first column with the date.")
    return days


def _of_the_areas(
    body: dict[int, Row], place: int, header: str, options: ReadOptions
) -> dict[int, Row]:
    """A day's file may have thousands of nodes, so only the rows that are asked for are turned."""
    where = (names for key, names in (options.where or {}).items() if same_header(header, key))
    wanted = {name.lower() for name in next(where, options.area or ())}
    return {n: row for n, row in body.items() if label(row[place]) in wanted} or body


def _periods_name(header: Row, periods: list[int]) -> str:
    if headers.mark_in(re.sub(r"\d", " ", str(header[periods[0]]))) == "end":
        return "Hour Ending"
    return "Hour" if len(periods) <= 25 else "Period"
