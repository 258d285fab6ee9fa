"""ENTSO-E's web exports, old and new."""

import re

import numpy as np

from truebid.data_sources.columns import ACTUAL, FORECAST
from truebid.data_sources.reading.areas import area_in, choose_area, keep_one_area
from truebid.data_sources.reading.clocks import HOUR, read_stamps, to_utc, wall_seconds, zone_in
from truebid.data_sources.reading.grids import letters
from truebid.data_sources.reading.readings import Reading, sheet_hours
from truebid.data_sources.reading.sheets import Sheet
from truebid.errors import DataError

_COLUMNS = {FORECAST: "dayaheadtotalloadforecast", ACTUAL: "actualtotalload"}


def _time_column(labels: list[str]) -> int | None:
    return next(
        (n for n, name in enumerate(labels) if re.match(r"(time|mtu)(?![a-z])", name)), None
    )


def is_header(labels: list[str]) -> bool:
    titles = tuple(_COLUMNS.values())
    return _time_column(labels) is not None and any(
        letters(name).startswith(titles) for name in labels
    )


def read(sheet: Sheet) -> list[Reading]:
    time = _time_column(sheet.labels) or 0
    found = [
        (column, n, _area_named(sheet.header[n]))
        for column, title in _COLUMNS.items()
        for n, name in enumerate(sheet.labels)
        if letters(name).startswith(title)
    ]
    area = choose_area(sheet, [one for _, _, one in found])
    chosen = [(column, n) for column, n, one in found if one == area]
    places = dict(chosen)
    if len(places) < len(chosen):
        raise DataError(f"{sheet.name} has the same load column twice. Keep one of them.")
    if "area" in sheet.labels:
        area = keep_one_area(sheet, sheet.labels.index("area"))
    values = dict(zip(places, sheet.megawatts(list(places.values())), strict=True))

    halves = [re.split(r"\s[-–]\s", str(cell), maxsplit=1) for cell in sheet.column(time)]
    opens = read_stamps(sheet, time, [half[0] for half in halves])
    lengths = None
    if all(len(half) == 2 for half in halves):
        # At a clock change the two ends differ by whole hours more or less than the period lasts.
        closes = read_stamps(sheet, time, [half[1] for half in halves])
        spans = wall_seconds(sheet, time, closes, "dmy") - wall_seconds(sheet, time, opens, "dmy")
        for row in np.flatnonzero(spans > 2 * HOUR):
            raise sheet.fault(int(row), time, "is longer than an hour. Export 15 to 60 minutes.")
        lengths = (spans - 1) % HOUR + 1
    wall = wall_seconds(sheet, time, opens, None if lengths is None else "dmy")
    starts = to_utc(sheet, time, opens, wall, zone_in(sheet.header[time]), list(values.values()))
    return [sheet_hours(sheet, "ENTSO-E export", starts, lengths, values, area)]


def _area_named(header: str) -> str:
    named = re.search(r"MW[\])][ _-]+(\w.*)", header, re.IGNORECASE)
    return area_in(named[1]) if named else ""
