"""The workbooks of SEPS, the Slovak operator: a date on each day's first row, an hour, and MW."""

import re
import unicodedata

import numpy as np

from truebid.data_sources.clocks import HOUR, day_length, midnight, require_day
from truebid.data_sources.loads import ACTUAL, FORECAST
from truebid.data_sources.readings import Reading, hourly
from truebid.data_sources.sheets import Sheet


def _column(labels: list[str]) -> str | None:
    plain = unicodedata.normalize("NFKD", labels[2] if len(labels) > 2 else "")
    plain = plain.encode("ascii", "ignore").decode()
    if plain.startswith("zat. sr sed"):
        return FORECAST
    return ACTUAL if plain.startswith("zatazenie /bez zatazenia") else None


def is_header(labels: list[str]) -> bool:
    return _column(labels) is not None


def read(sheet: Sheet) -> Reading:
    starts, day, last = [], None, 0
    for n, (date, hour, *_) in enumerate(sheet.rows):
        if str(date).strip() or day is None:
            day, last = require_day(sheet.name, date, f"row {sheet.lines[n]}"), 0
        number = re.fullmatch(r"\s*(\d+)(\.0)?\s*", str(hour))
        # The hours count from local midnight, so a clock-change day has 23 or 25.
        if not number or not last < int(number[1]) <= day_length(day) // HOUR:
            raise sheet.fault(n, 1, f"is not the next hour of {day}. Keep the rows in their order.")
        last = int(number[1])
        starts.append(midnight(day) + (last - 1) * HOUR)
    columns = {_column(sheet.labels) or ACTUAL: sheet.megawatts([2])[0]}
    return hourly(
        sheet.name, "SEPS workbook", np.array(starts), HOUR, columns, "SK", tuple(sheet.notes)
    )
