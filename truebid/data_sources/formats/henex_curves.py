"""The Greek exchange's AggrCurves workbooks, which give the day-ahead price's slope."""

import datetime as dt
from collections import defaultdict
from dataclasses import replace

import numpy as np

from truebid.data_sources.columns import DA_SLOPE
from truebid.data_sources.formats.henex import edition_of, intraday, whole_number
from truebid.data_sources.reading.clocks import day_length, midnight, require_day
from truebid.data_sources.reading.grids import letters
from truebid.data_sources.reading.readings import Reading, hourly
from truebid.data_sources.reading.sheets import Sheet
from truebid.errors import DataError
from truebid.models.arrays import Floats, floats
from truebid.models.supply import Curve, NetSupply

_COLUMNS = ("sidedescr", "dday", "sort", "deliveryduration", "aa", "quantity", "unitprice")
#: The rows of each curve, by its side, its length in seconds and its place in the day from 0.
_Rows = dict[tuple[str, int, int], list[int]]


def is_header(labels: list[str]) -> bool:
    return set(_COLUMNS) <= set(map(letters, labels))


def read(sheet: Sheet) -> list[Reading]:
    """One for each delivery day. It has no hours until `with_slopes` has the clearing prices."""
    names = [letters(name) for name in sheet.labels]
    side, dday, sort, duration, order, quantity, price = map(names.index, _COLUMNS)
    if "target" in names and set(map(letters, sheet.column(names.index("target")))) != {"dam"}:
        raise intraday(sheet.name)
    numbers = sheet.numbers({"order": order, "price": price, "mw": quantity}, signed=True)
    for name, place in (("order", order), ("price", price), ("mw", quantity)):
        sheet.refuse(np.isnan(numbers[name]), place, "is no number. Download the file again.")
    days: dict[dt.date, _Rows] = defaultdict(lambda: defaultdict(list))
    for n in np.argsort(numbers["order"], kind="stable").tolist():
        row = sheet.rows[n]
        day = require_day(sheet.name, row[dday], f"row {sheet.lines[n]}")
        minutes, period = (whole_number(sheet, n, place) for place in (duration, sort))
        if minutes not in (15, 30, 60) or not 0 < 60 * minutes * period <= day_length(day):
            raise sheet.fault(n, sort, f"is no period of {minutes} minutes on {day}.")
        if letters(row[side]) not in ("sell", "buy"):
            raise sheet.fault(n, side, "is neither Sell nor Buy.")
        days[day][letters(row[side]), 60 * minutes, period - 1].append(n)
    return [_day(sheet, day, rows, numbers["price"], numbers["mw"]) for day, rows in days.items()]


def _day(sheet: Sheet, day: dt.date, rows: _Rows, prices: Floats, quantities: Floats) -> Reading:
    lengths = sorted({length for _, length, _ in rows})

    def curves(side: str, start: int) -> list[Curve]:
        """A period's whole curve is the sum of its own and its hour's."""
        keys = [(side, length, start // length) for length in lengths]
        found = [(prices[rows[key]], quantities[rows[key]]) for key in keys if key in rows]
        if keys[0] not in rows or any((np.diff(own) < 0).any() for own, _ in found):
            raise DataError(
                f"{sheet.name}: the {side} curve of period {start // lengths[0] + 1} on {day} is"
                " missing, or its prices do not rise. Download it again."
            )
        return found

    supplies = {
        midnight(day) + start: NetSupply.of(curves("sell", start), curves("buy", start))
        for start in range(0, day_length(day), lengths[0])
    }
    no_hours, edition = np.empty(0, np.int64), edition_of(sheet.request.file_name, day)
    return Reading(sheet.name, "HEnEx curves", no_hours, {}, "GR", edition=edition, curves=supplies)


def with_slopes(readings: list[Reading], zone: str) -> tuple[list[Reading], list[str]]:
    """The curves' readings with their hours, and the names of those that lack a clearing price."""
    clearing = {start: price for one in readings for start, price in one.clearing.items()}
    priced, unpriced = [], []
    for one in readings:
        if not one.curves:
            priced.append(one)
        elif one.curves.keys() <= clearing.keys():
            starts = np.array(list(one.curves))
            slopes = floats([own.slope_at(clearing[start]) for start, own in one.curves.items()])
            length = int(starts[1] - starts[0])
            own = hourly(one.name, one.kind, starts, length, {DA_SLOPE: slopes}, one.area, zone)
            priced.append(replace(own, edition=one.edition))
        else:
            unpriced.append(one.name)
    return priced, unpriced
