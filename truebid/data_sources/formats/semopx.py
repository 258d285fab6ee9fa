"""Ireland's day-ahead results by firm, from SEMOpx, and its imbalance prices, from SEMO."""

import re
from collections.abc import Iterator
from dataclasses import replace
from html import unescape

import numpy as np

from truebid.data_sources.columns import DA_PRICE, OTHER_PURCHASES, RT_PRICE, players_among
from truebid.data_sources.reading import clocks
from truebid.data_sources.reading.files import corrupt
from truebid.data_sources.reading.grids import Grid, Row, label, text_in
from truebid.data_sources.reading.options import Request, UnrelatedFile
from truebid.data_sources.reading.readings import Reading, hourly
from truebid.data_sources.reading.sheets import Sheet, number_in
from truebid.errors import DataError
from truebid.models.arrays import Floats, Ints

AREA, TIMEZONE, CURRENCY = "IE_SEM", "Europe/Dublin", "EUR"
KIND, PRICE_KIND = "SEMOpx auction result", "SEMO imbalance price"
_DAY_AHEAD, _PRICE_MARKET = "sem-da", "roi-da"
#: How the codes of suppliers' units start, and those of traders with no assets.
_SUPPLIER, _TRADER = "SU", "AU"
#: All units' trades add up to 0, but for the rounding of several hundred figures.
_BALANCE_MW = 5.0
_PRICE_ROW = re.compile(r"<PUB_30MinAvgImbalPrc\b([^>]*)>")


def is_result(rows: list[Row]) -> bool:
    return any(
        row[1:] and label(row[0]) == "auction" and "sem-" in label(row[1]) for row in rows[:9]
    )


def read_result(grid: Grid, request: Request) -> Reading:
    """Each firm's suppliers' purchases, the traders' net, and the price."""
    auction = next(label(row[1]) for row in grid.rows if row[1:] and label(row[0]) == "auction")
    if auction != _DAY_AHEAD:
        raise UnrelatedFile(
            f"{grid.name} holds the auction {auction.upper()}. Use that day's SEM-DA results."
        )
    times: Row = []
    columns: dict[str, Floats] = {}
    balance = np.zeros(1)
    for column, row in _series(grid):
        own, values = _values(grid, row)
        if times and own != times:
            raise corrupt(grid.name, f"row {grid.line(row)} has other times than the rows above")
        times = own
        balance = balance + (column != DA_PRICE) * values
        if column:
            columns[column] = columns.get(column, 0.0) + values
    if not (firms := sorted(players_among(columns))) or np.abs(balance).max() > _BALANCE_MW:
        raise corrupt(grid.name, "its units' purchases and sales do not add up to 0")
    columns.setdefault(OTHER_PURCHASES, np.zeros(len(times)))
    columns = {name: columns[name] for name in (*firms, *columns)}
    starts = _in_utc(grid.name, times, request)
    reading = hourly(grid.name, KIND, starts, int(np.diff(starts).min()), columns, AREA, TIMEZONE)
    return replace(reading, currency=CURRENCY, timezone=TIMEZONE)


def _series(grid: Grid) -> Iterator[tuple[str, int]]:
    """The column that each order or price belongs to, or none, and the row that names it."""
    market = column = ""
    for n, row in enumerate(grid.rows):
        kind, name, detail = (text_in(cell) for cell in [*row, "", "", ""][:3])
        if kind.lower() == "market":
            market = name.lower()
        elif kind.lower() == "portfolio":
            column = {_SUPPLIER: name, _TRADER: OTHER_PURCHASES}.get(detail[:2].upper(), "")
        elif kind.lower().endswith(" order"):
            yield column, n
        elif (kind.lower(), market, detail) == ("index prices", _PRICE_MARKET, CURRENCY):
            yield DA_PRICE, n


def _values(grid: Grid, row: int) -> tuple[Row, Floats]:
    """The times and the figures in the two rows below that one."""
    below = [line for line in grid.rows[row + 1 : row + 5] if any(map(label, line))]
    times, cells = ([cell for cell in line if label(cell)] for line in [*below, [], []][:2])
    values = [number_in(cell, "," if "," in str(cell) else ".") for cell in cells]
    if len(times) < 2 or len(values) != len(times) or None in values:
        raise corrupt(grid.name, f"the series of row {grid.line(row)} is cut short")
    return times, np.array(values, dtype=float)


def _in_utc(name: str, times: Row, request: Request) -> Ints:
    sheet = Sheet(Grid(name, [["time"], *([time] for time in times)]), 0, request)
    stamps = clocks.read_stamps(sheet, 0, sheet.column(0))
    wall = clocks.wall_seconds(sheet, 0, stamps, "dmy")
    return clocks.to_utc(sheet, 0, stamps, wall, "UTC", np.ones(len(wall), dtype=bool))


def with_idle_firms(readings: list[Reading]) -> list[Reading]:
    """A day's results list every firm that traded, so any other one bought nothing that day."""
    days = [one for one in readings if one.kind == KIND]
    firms = sorted({name for one in days for name in players_among(one.columns)})
    return [
        replace(one, columns={name: np.zeros(len(one.hours)) for name in firms} | {**one.columns})
        if one.kind == KIND
        else one
        for one in readings
    ]


def is_imbalance_price(text: str) -> bool:
    return "PUB_30MinAvgImbalPrc" in text[:2000]


def read_imbalance_price(name: str, text: str, request: Request) -> Reading:
    """Its times state no zone, and are taken as UTC. It is one flat row, so no parser is needed."""
    pairs = (re.findall(r"""(\w+)\s*=\s*["']([^"']*)""", row) for row in _PRICE_ROW.findall(text))
    rows = [{key: unescape(value) for key, value in row} for row in pairs]
    prices = [number_in(row.get("ImbalanceSettlementPrice", "none given"), ".") for row in rows]
    if not rows or None in prices:
        raise DataError(f"{name} has no ImbalanceSettlementPrice. Download it again.")
    starts = _in_utc(name, [row.get("StartTime", "") for row in rows], request)
    values = {RT_PRICE: np.array(prices, dtype=float)}
    reading = hourly(name, PRICE_KIND, starts, clocks.HOUR // 2, values, AREA, TIMEZONE)
    return replace(reading, currency=CURRENCY)
