"""ENTSO-E's bulk files, which hold every area."""

import re

import numpy as np

from truebid.data_sources.columns import ACTUAL, FORECAST
from truebid.data_sources.reading.areas import keep_one_area
from truebid.data_sources.reading.clocks import period_seconds, read_stamps, to_utc, wall_seconds
from truebid.data_sources.reading.grids import label, letters
from truebid.data_sources.reading.readings import Reading, sheet_hours
from truebid.data_sources.reading.sheets import Sheet

_COLUMNS = ("datetime", "resolutioncode", "areatypecode", "areacode", "totalload")


def _bare(labels: list[str]) -> list[str]:
    """The older files say `TotalLoadValue`, and the present ones `TotalLoad[MW]`."""
    return [letters(re.sub(r"[\[(].*", "", name)).removesuffix("value") for name in labels]


def is_header(labels: list[str]) -> bool:
    return set(_COLUMNS) <= set(_bare(labels))


def read(sheet: Sheet) -> list[Reading]:
    time, resolution, kind, code, value = map(_bare(sheet.labels).index, _COLUMNS)
    area = keep_one_area(sheet, code)
    # One code can stand for a bidding zone, a control area and a country at once.
    kinds = [label(cell) for cell in sheet.column(kind)]
    best = min(set(kinds), key=lambda name: ("bzn" not in name, "cty" not in name, name))
    sheet.keep([n for n, name in enumerate(kinds) if name == best])
    lengths = [period_seconds(cell) for cell in sheet.column(resolution)]
    if None in lengths:
        raise sheet.fault(lengths.index(None), resolution, "is not PT15M, PT30M or PT60M.")
    stamps = read_stamps(sheet, time, sheet.column(time))
    values = sheet.numbers({ACTUAL: value})[ACTUAL]
    starts = to_utc(sheet, time, stamps, wall_seconds(sheet, time, stamps, None), "UTC", [values])
    # The forecast's bulk files have the very same columns: only the file's name differs.
    column = FORECAST if "forecast" in sheet.request.file_name.lower() else ACTUAL
    note = f"{sheet.name}: took the rows of {area} {best.upper()}, as the {column} load."
    sheet.notes.append(note)
    return [
        sheet_hours(sheet, "ENTSO-E bulk file", starts, np.array(lengths), {column: values}, area)
    ]
