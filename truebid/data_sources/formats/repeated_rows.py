"""Rows that share a time within one area: parts that add up, or forecasts made at several times."""

import shlex
from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from truebid.data_sources.columns import FORECAST, RATES, players_among
from truebid.data_sources.formats.time_columns import is_bookkeeping, keys_of, tells_the_time
from truebid.data_sources.reading import clocks
from truebid.data_sources.reading.clocks import DAY, HOUR, NOWHERE
from truebid.data_sources.reading.grids import text_in
from truebid.data_sources.reading.options import BeyondFlags, Question
from truebid.data_sources.reading.periods import Periods, is_time, table_periods
from truebid.data_sources.reading.readings import agreement
from truebid.data_sources.reading.remarks import Kind
from truebid.data_sources.reading.sheets import Sheet, is_numeric
from truebid.display import some
from truebid.errors import DataError
from truebid.models.arrays import Floats

#: Day-ahead auctions close about then, on the day before delivery.
_NOON = 12 * HOUR


def are_mostly_repeated(keys: Sequence[object]) -> bool:
    """A clock change repeats a few times too, and areas repeat most of them."""
    counts = Counter(keys)
    return 2 * sum(count > 1 for count in counts.values()) > len(counts)


def telling_columns(sheet: Sheet, times: list[int], values: Collection[int]) -> list[int]:
    """The columns of names, codes or other times that tell the rows of one time apart."""
    keys = keys_of(sheet, times)
    if not are_mostly_repeated(keys):
        return []
    most, distinct = max(Counter(keys).values()), len(set(keys))

    def tells(place: int) -> bool:
        cells = sheet.column(place)
        # A serial number or a measured figure differs in nearly every row.
        limit = 2 * most if is_numeric(cells[0]) else len(cells) / 2
        is_name = len(set(cells)) <= limit or is_time(cells[0])
        return is_name and len(set(zip(keys, cells, strict=True))) > 1.25 * distinct

    free = (n for n in range(len(sheet.header)) if n not in (*times, *values))
    return [n for n in free if not tells_the_time(sheet.header[n]) and tells(n)]


def settle(sheet: Sheet, times: list[int], places: dict[str, int], *, is_player: bool) -> None:
    """Keep the day-ahead one of several forecasts, and ask about other rows that share a time."""
    telling = telling_columns(sheet, times, places.values())
    issues = [n for n in telling if is_time(sheet.rows[0][n]) and is_bookkeeping(sheet.header[n])]
    if issues and set(places) == set(players_among(places)) and (is_player or FORECAST in places):
        _keep_day_ahead(sheet, times[0], keys_of(sheet, times), issues[0])
        telling = telling_columns(sheet, times, places.values())
    telling = [n for n in telling if n in issues] or telling
    if not telling or (sheet.options.add_rows and not issues):
        return
    header, names = sheet.header[telling[0]], dict.fromkeys(map(text_in, sheet.column(telling[0])))
    rows = keys_of(sheet, [*times, *places.values()])
    agree = len(set(rows)) == len(set(keys_of(sheet, times)))
    is_part = not is_bookkeeping(header) and not set(places) <= set(RATES)
    # A market's total may stand beside each of its parts, but a player's purchases would not.
    if agree and not (is_part and is_player):
        if is_part:
            sheet.remark(Kind.EQUAL_ROWS, header)
        return
    text = f"{sheet.name} has several rows for each time, which differ in the column {header!r}"
    text += f" ({some(names)})."
    if is_numeric(sheet.rows[0][telling[0]]) and not is_player and not is_bookkeeping(header):
        area = ",".join(sheet.options.area or ["all" if is_part else next(iter(names))])
        flags = f"--column area={shlex.quote(header)} --area {shlex.quote(area)}"
        answer = {"columns": {"area": header}, "area": area}
        raise Question(f"{text} If it names the buyers or areas, say so, as in: {flags}", answer)
    where = {header: next(iter(names))}
    if not is_part:
        raise BeyondFlags(f"{text} Choose the right ones with where.", {"where": where})
    raise BeyondFlags(f"{text} Add them up, or choose some with where.", {"add_rows": True})


def _keep_day_ahead(sheet: Sheet, time: int, keys: Sequence[object], issue: int) -> None:
    due, made = (clocks.read_stamps(sheet, n, sheet.column(n)) for n in (time, issue))
    shifts = [
        0 if one.offset is None or other.offset is None else one.offset - other.offset
        for one, other in zip(due, made, strict=True)
    ]
    issued = pd.Series(clocks.wall_seconds(sheet, issue, made) + shifts)
    issued = issued.where(
        issued <= (clocks.wall_seconds(sheet, time, due) // DAY - 1) * DAY + _NOON
    )
    latest = issued.groupby(list(map(str, keys))).transform("max")
    if rows := np.flatnonzero(issued == latest).tolist():
        sheet.keep(rows)
        sheet.remark(Kind.DAY_AHEAD_ISSUE, sheet.header[issue])
        sheet.used |= {issue}


def added_up(
    sheet: Sheet, times: list[int], places: dict[str, int], values: dict[str, Floats]
) -> tuple[Periods, dict[str, Floats]]:
    """Each period once, with the sums of its rows. A sum with a missing part is missing."""
    telling = telling_columns(sheet, times, places.values())
    parts: dict[object, list[int]] = {}
    for row, key in enumerate(keys_of(sheet, telling) if telling else [()] * len(sheet.rows)):
        parts.setdefault(key, []).append(row)
    # The rows' order shows the repeated hour of a clock change only within one part.
    starts, lengths = np.full(len(sheet.rows), NOWHERE), np.zeros(len(sheet.rows), dtype=np.int64)
    for rows in parts.values():
        part = sheet.subset(rows)
        starts[rows], spans = table_periods(part, times, [one[rows] for one in values.values()])
        lengths[rows] = 0 if spans is None else spans
        sheet.remarks, sheet.phase = part.remarks, part.phase

    periods = pd.DataFrame(values, [starts, lengths])[starts != NOWHERE].groupby(level=[0, 1])
    counts, sums = periods.size(), {}
    for name in values:
        column = periods[name]
        if name in RATES and (column.max() - column.min() > agreement(name)).any():
            raise DataError(
                f"{sheet.name}: the rows that add_rows joins have different values of {name}, and"
                " prices do not add up. Read the price as a source of its own, with where."
            )
        whole = column.sum().where(column.count() == counts).round(9)
        sums[name] = (column.max() if name in RATES else whole).to_numpy(float)
    sheet.used |= set(telling)
    over = some(sheet.header[n] for n in telling)
    sheet.remark(Kind.ADDED_ROWS, f", over {over}" if over else "")
    if uneven := int((counts < counts.median()).sum()):
        sheet.remark(Kind.UNEVEN_ROWS, count=uneven)
    starts, lengths = (counts.index.get_level_values(n).to_numpy() for n in (0, 1))
    return (starts, lengths if lengths.all() else None), sums
