"""The Greek exchange's day-ahead workbooks: ResultsSummary, and the long Results table."""

import datetime as dt
import re
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from truebid.data_sources.columns import DA_PRICE
from truebid.data_sources.reading.clocks import HOUR, day_length, midnight, require_day, stamp
from truebid.data_sources.reading.files import File
from truebid.data_sources.reading.grids import Grid, Row, Workbook, label, letters
from truebid.data_sources.reading.options import Request, UnrelatedFile
from truebid.data_sources.reading.readings import Reading, hourly, sheet_hours
from truebid.data_sources.reading.sheets import Sheet, is_number
from truebid.errors import DataError
from truebid.models.arrays import Floats

PLAYERS = ("LV", "MV", "HV")
# The SELL sheet has the same labels over empty rows, so only the sheet's name tells them apart.
_SUMMARY_SHEET = "spot_summary (buy)"
_PRE_MARKET_SHEET = "pre-market data"
_CLASSES = {name.lower(): name for name in PLAYERS}
_CLASSES |= {"losses": "losses", "creteload": "crete", "pump": "pump"}
_SUMMARY_TITLES = ("lv load", "mv load", "hv load", "system losses", "crete load", "pump")
_SUMMARY_ROWS = dict(zip(_SUMMARY_TITLES, _CLASSES.values(), strict=True))
_RESULTS_COLUMNS = (
    "side_descr",
    "asset_descr",
    "classification",
    "dday",
    "sort",
    "delivery_duration",
    "total_trades",
)
_TOTAL_TOLERANCE_MWH = 0.05
_CURRENCY = "EUR"


def read_workbook(file: File, book: Workbook, request: Request) -> Reading | None:
    """The summary in this workbook, or None if it is another kind of workbook."""
    titles = {label(title): title for title in book.sheet_names}
    if _PRE_MARKET_SHEET in titles:
        raise UnrelatedFile(
            f"{file.name} is a PreMarketSummary: it holds forward nominations, not cleared demand. "
            "Use that day's EL-DAM_ResultsSummary workbook."
        )
    if _SUMMARY_SHEET not in titles:
        return None
    rows = book.sheet(titles[_SUMMARY_SHEET]).rows
    heading = " ".join(label(row[0]) for row in rows[:2])
    is_intraday = re.search(r"intra-?day|\b(c|l)?r?ida\s*\d", heading)
    if is_intraday or re.search(r"_EL-\w*IDA", file.base_name):
        raise intraday(file.name)
    header = next((row for row in rows[:12] if stamp(row[0]) and _periods(row)), None)
    if header is None:
        raise DataError(
            f"{file.name}: no row has the delivery date and the periods 1, 2, 3… Download it again."
        )
    day = require_day(file.name, header[0], "the header")
    periods = _periods(header)
    length = _period_length(file.name, day, periods)
    total = next((n for n, cell in enumerate(header) if label(cell).startswith("total")), None)

    read_row = partial(_summary_row, file.name, periods, length, request)
    columns, labels = {}, [label(row[0]) for row in rows]
    for title, column in _SUMMARY_ROWS.items():
        titled = [row for row, own in zip(rows, labels, strict=True) if own == title]
        if len(titled) > 1 or (not titled and column in PLAYERS):
            raise DataError(
                f"{file.name}: expected one row {title.upper()!r}, found {len(titled)}. Download it"
                " again."
            )
        if titled:
            columns[column] = read_row(column, titled[0], total)
    # The price's label stands over volumes too, so only the title above tells its row.
    for above, row in pairwise(rows):
        if label(above[0]) == "market clearing price" and label(row[0]).startswith("greece"):
            columns[DA_PRICE] = read_row(DA_PRICE, row, None)
    if "pump" in columns:
        columns["pump"] = np.nan_to_num(columns["pump"])
    starts = midnight(day) + length * np.arange(periods)
    reading = hourly(file.name, "HEnEx summary", starts, length, columns, "GR", request.timezone)
    clearing = dict(zip(starts.tolist(), columns.get(DA_PRICE, ()), strict=False))
    edition = edition_of(file.base_name, day)
    return replace(reading, edition=edition, currency=_CURRENCY, clearing=clearing)


def _periods(row: Row) -> int:
    count = 0
    while count + 1 < len(row) and row[count + 1] in (count + 1, str(count + 1)):
        count += 1
    return count


def _period_length(name: str, day: dt.date, periods: int) -> int:
    for length in (HOUR, HOUR // 2, HOUR // 4):
        if periods * length == day_length(day):
            return length
    raise DataError(
        f"{name}: {periods} periods do not fill the {day_length(day) // HOUR} hours of {day}."
        " Download it again."
    )


def _summary_row(
    name: str, periods: int, length: int, request: Request, column: str, row: Row, total: int | None
) -> Floats:
    cells = [[period, row[period]] for period in range(1, periods + 1)]
    grid = Grid(f"{name} (the rows below are periods)", [["period", row[0]], *cells])
    sheet = Sheet(grid, 0, request)
    sheet.lines = list(range(1, periods + 1))
    values = sheet.numbers({column: 1})[column]
    # A workbook saved without its formulas' results has 0 or nothing there.
    stated = row[total] if total else None
    if isinstance(stated, float) and stated and not np.isnan(values).any():
        summed = values.sum() * length / HOUR
        if abs(summed - stated) > _TOTAL_TOLERANCE_MWH:
            raise DataError(
                f"{name}: the periods of {row[0]!r} add up to {summed:.3f} MWh, but its total says "
                f"{stated:.3f}. Download it again, or mend the total too."
            )
    return values


def is_header(labels: list[str]) -> bool:
    return set(map(letters, _RESULTS_COLUMNS)) <= set(map(letters, labels))


def read(sheet: Sheet) -> list[Reading]:
    """One reading for each delivery day in the table."""
    names = [letters(name) for name in sheet.labels]
    wanted = map(letters, _RESULTS_COLUMNS)
    side, asset, kind, dday, sort, duration, trades = map(names.index, wanted)
    target = sheet.labels.index("target") if "target" in sheet.labels else None
    if target is not None and "dam" not in map(letters, sheet.column(target)):
        raise intraday(sheet.name)

    def is_bought(row: Row) -> bool:
        if target is not None and letters(row[target]) != "dam":
            return False
        is_load = letters(row[side]) == "buy" and letters(row[asset]) == "load"
        return is_load and letters(row[kind]) in _CLASSES

    sheet.keep([n for n, row in enumerate(sheet.rows) if is_bought(row)])
    if not sheet.rows:
        raise DataError(f"{sheet.name} has no Buy rows of LOAD. Download it again.")
    places = {"traded": trades} | ({DA_PRICE: names.index("mcp")} if "mcp" in names else {})
    numbers = sheet.numbers(places)
    kinds = [*_CLASSES.values(), *list(places)[1:]]
    days: dict[dt.date, dict[str, Floats]] = {}
    for n, row in enumerate(sheet.rows):
        day = require_day(sheet.name, row[dday], f"row {sheet.lines[n]}")
        minutes, period = (whole_number(sheet, n, place) for place in (duration, sort))
        if minutes not in (15, 30, 60):
            raise sheet.fault(n, duration, "is not 15, 30 or 60 minutes.")
        count = day_length(day) // (60 * minutes)
        columns = days.setdefault(day, {name: np.full(count, np.nan) for name in kinds})
        if len(columns["pump"]) != count or not 1 <= period <= count:
            raise sheet.fault(n, sort, f"is not one of the periods of {day}.")
        for name, cells in numbers.items():
            values = columns[name if name == DA_PRICE else _CLASSES[letters(row[kind])]]
            if not np.isnan(values[period - 1]) and values[period - 1] != cells[n]:
                raise sheet.fault(n, places[name], "differs from an earlier row for that period.")
            values[period - 1] = cells[n]
    readings = []
    for day, columns in days.items():
        columns["pump"] = np.nan_to_num(columns["pump"])
        length = day_length(day) // len(columns["pump"])
        starts = midnight(day) + length * np.arange(len(columns["pump"]))
        reading = sheet_hours(sheet, "HEnEx results table", starts, length, columns, "GR")
        edition = edition_of(sheet.request.file_name, day)
        readings.append(replace(reading, remarks=(), edition=edition, currency=_CURRENCY))
    return readings


def whole_number(sheet: Sheet, row: int, place: int) -> int:
    cell = sheet.rows[row][place]
    if not is_number(cell) or not re.fullmatch(r"\s*\d+([.,]0+)?\s*", str(cell)):
        raise sheet.fault(row, place, "is not a whole number.")
    return int(float(str(cell).replace(",", ".")))


def edition_of(base_name: str, day: dt.date) -> tuple[dt.date, int] | None:
    version = re.search(r"_v(\d+)(?!\d)[^/]*$", base_name, re.IGNORECASE)
    return (day, int(version[1])) if version else None


def intraday(name: str) -> UnrelatedFile:
    return UnrelatedFile(f"{name} holds an intraday auction. Use that day's EL-DAM workbook.")
