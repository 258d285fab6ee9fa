"""ISO New England's yearly workbook of hourly data, with a sheet for each of its eight zones."""

from dataclasses import replace

import numpy as np

from truebid.data_sources.columns import ACTUAL, DA_PRICE, OTHER_PURCHASES, RT_PRICE, meter_of
from truebid.data_sources.reading.clocks import DAY, HOUR, read_stamps, wall_seconds
from truebid.data_sources.reading.files import File
from truebid.data_sources.reading.grids import Workbook, letters
from truebid.data_sources.reading.numbered import Label, Numbered, label_of
from truebid.data_sources.reading.options import Request
from truebid.data_sources.reading.readings import Reading, hourly
from truebid.data_sources.reading.remarks import Kind, Remark
from truebid.data_sources.reading.sheets import Sheet, find_header
from truebid.errors import DataError
from truebid.models.arrays import Floats, Ints

AREA = "ISO New England"
TIMEZONE = "America/New_York"
KIND = "ISO New England workbook"
ZONES = ("ME", "NH", "VT", "CT", "RI", "SEMA", "WCMA", "NEMA")
#: The sheet of the whole control area. Its purchases are the zones' and those at the Hub.
_CONTROL_AREA = "ISO NE CA"
# Up to 2016, some sheets and columns had other names.
_OLDER = {"semass": "sema", "wcmass": "wcma", "nemassbost": "nema"}
_OLDER |= {"hour": "hrend", "dademd": "dademand", "demand": "rtdemand"}
_REPORT, _METER = "report", "meter"
_COLUMNS = {_REPORT: "dademand", _METER: "rtdemand", DA_PRICE: "dalmp", RT_PRICE: "rtlmp"}


def _names(texts: list[str]) -> list[str]:
    return [_OLDER.get(name, name) for name in map(letters, texts)]


def _is_header(labels: list[str]) -> bool:
    return {"date", "hrend", _COLUMNS[_REPORT], _COLUMNS[_METER]} <= set(_names(labels))


def read_workbook(file: File, book: Workbook, request: Request) -> Reading | None:
    """The zones' bids, meters and prices, or None if it is another kind of workbook."""
    titles = dict(zip(_names(book.sheet_names), book.sheet_names, strict=True))
    zones = {}
    for zone in (zone for zone in (*ZONES, _CONTROL_AREA) if letters(zone) in titles):
        grid = book.sheet(titles[letters(zone)])
        if (header := find_header(grid.rows, _is_header)) is not None:
            named = replace(grid, name=f"{file.name}, sheet {titles[letters(zone)]}")
            zones[zone] = _zone(Sheet(named, header, request))
    control_area = zones.pop(_CONTROL_AREA, None)
    if not zones:
        return None
    if lacking := [zone for zone in ZONES if zone not in zones]:
        raise DataError(
            f"{file.name} has no sheet of hourly data for {', '.join(lacking)}, and the total load"
            " needs all eight zones. Download it again."
        )
    return _market(file.name, list(zones.values()), control_area)


def _zone(sheet: Sheet) -> Reading:
    names = _names(sheet.labels)
    places = {column: names.index(name) for column, name in _COLUMNS.items() if name in names}
    starts = _starts(sheet, names.index("date"), names.index("hrend"))
    values = sheet.numbers(places, signed=True)
    return hourly(sheet.name, KIND, starts, None, values, AREA, TIMEZONE)


def _market(name: str, zones: list[Reading], control_area: Reading | None) -> Reading:
    hours = np.unique(np.concatenate([zone.hours for zone in zones]))

    def by_zone(column: str) -> Floats:
        return np.array([zone.at(hours, column) for zone in zones])

    reports, meters = by_zone(_REPORT), by_zone(_METER)
    negative = int((reports < 0).sum())
    remarks: tuple[Remark, ...] = (
        (Remark(name, Kind.NEGATIVE_REPORTS, count=negative),) if negative else ()
    )
    hub = {}
    if control_area:
        hub[OTHER_PURCHASES] = (control_area.at(hours, _REPORT) - reports.sum(axis=0)).round(9)
    else:
        remarks += (Remark(name, Kind.NO_HUB),)
    reports[reports < 0] = np.nan
    meters[meters <= 0] = np.nan
    total = meters.sum(axis=0)
    columns = dict(zip(ZONES, reports, strict=True)) | {ACTUAL: total.round(9)} | hub
    for price in (DA_PRICE, RT_PRICE):
        columns[price] = ((by_zone(price) * meters).sum(axis=0) / total).round(9)
    columns |= dict(zip(map(meter_of, ZONES), meters, strict=True))
    return Reading(
        name, KIND, hours, columns, AREA, remarks=remarks, currency="USD", timezone=TIMEZONE
    )


def _starts(sheet: Sheet, date: int, hour: int) -> Ints:
    days = wall_seconds(sheet, date, read_stamps(sheet, date, sheet.column(date))) // DAY
    labels = [label_of(cell) or Label(0) for cell in sheet.column(hour)]
    numbers = np.array([label.number - 1 for label in labels])
    suffixes = [label.suffix for label in labels]
    sheet.refuse((numbers < 0) | (numbers > 24), hour, "is not an hour's end, from 1 to 24.")
    # Where a clock-change day has 24 rows, that of hour 2 is a zero, a sum or an average.
    filled = (numbers != 1) | np.array(list(map(bool, suffixes)))
    return Numbered(sheet, hour, days, numbers, suffixes, filled, HOUR, TIMEZONE).starts()
