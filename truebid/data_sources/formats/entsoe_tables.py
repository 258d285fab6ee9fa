"""ENTSO-E's web exports, old and new, and its bulk files."""

import re

import numpy as np

from truebid.data_sources.loads import ACTUAL, FORECAST
from truebid.data_sources.reading.areas import area_in, belongs_to
from truebid.data_sources.reading.clocks import HOUR, read_stamps, to_utc, wall_seconds, zone_in
from truebid.data_sources.reading.grids import label, letters
from truebid.data_sources.reading.readings import Reading, hourly
from truebid.data_sources.reading.sheets import Sheet
from truebid.display import some
from truebid.errors import DataError

_WEB_COLUMNS = {FORECAST: "dayaheadtotalloadforecast", ACTUAL: "actualtotalload"}
_BULK_COLUMNS = ("datetime", "resolutioncode", "areatypecode", "areacode", "totalloadvalue")
_RESOLUTIONS = {"pt15m": HOUR // 4, "pt30m": HOUR // 2, "pt60m": HOUR, "pt1h": HOUR}


def period_seconds(code: str) -> int | None:
    return _RESOLUTIONS.get(label(code))


def _time_column(labels: list[str]) -> int | None:
    return next(
        (n for n, name in enumerate(labels) if re.match(r"(time|mtu)(?![a-z])", name)), None
    )


def is_web_header(labels: list[str]) -> bool:
    titles = tuple(_WEB_COLUMNS.values())
    return _time_column(labels) is not None and any(
        letters(name).startswith(titles) for name in labels
    )


def read_web_export(sheet: Sheet, country: str | None) -> Reading:
    time = _time_column(sheet.labels) or 0
    found = [
        (
            column,
            n,
            (
                area_in(named[1])
                if (named := re.search(r"MW[\])][ _-]+(\w.*)", sheet.header[n], re.IGNORECASE))
                else ""
            ),
        )
        for column, title in _WEB_COLUMNS.items()
        for n, name in enumerate(sheet.labels)
        if letters(name).startswith(title)
    ]
    area = _choose(sheet.name, [one for _, _, one in found], country)
    chosen = [(column, n) for column, n, one in found if one == area]
    places = dict(chosen)
    if len(places) < len(chosen):
        raise DataError(f"{sheet.name} has the same load column twice. Keep one of them.")
    if "area" in sheet.labels:
        area = keep_one_area(sheet, sheet.labels.index("area"), country)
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
    return hourly(
        sheet.name, "ENTSO-E export", starts, lengths, values, area or None, tuple(sheet.notes)
    )


def _bulk_labels(labels: list[str]) -> list[str]:
    return [letters(re.sub(r"[\[(].*", "", name)) for name in labels]


def is_bulk_header(labels: list[str]) -> bool:
    return set(_BULK_COLUMNS) <= set(_bulk_labels(labels))


def read_bulk(sheet: Sheet, country: str | None, base_name: str) -> Reading:
    time, resolution, kind, code, value = map(_bulk_labels(sheet.labels).index, _BULK_COLUMNS)
    area = keep_one_area(sheet, code, country)
    # One code can stand for a bidding zone, a control area and a country at once.
    kinds = [label(cell) for cell in sheet.column(kind)]
    best = min(set(kinds), key=lambda name: ("bzn" not in name, "cty" not in name, name))
    sheet.keep([n for n, name in enumerate(kinds) if name == best])
    lengths = [period_seconds(cell) for cell in sheet.column(resolution)]
    if None in lengths:
        raise sheet.fault(lengths.index(None), resolution, "is not PT15M, PT30M or PT60M.")
    stamps = read_stamps(sheet, time, sheet.column(time))
    (values,) = sheet.megawatts([value])
    starts = to_utc(sheet, time, stamps, wall_seconds(sheet, time, stamps, None), "UTC", [values])
    # The forecast's bulk files have the very same columns: only the file's name differs.
    column = FORECAST if "forecast" in base_name.lower() else ACTUAL
    note = f"{sheet.name}: took the rows of {area} {best.upper()}, as the {column} load."
    return hourly(
        sheet.name, "ENTSO-E bulk file", starts, np.array(lengths), {column: values}, area, (note,)
    )


def keep_one_area(sheet: Sheet, place: int, country: str | None) -> str:
    """Keep the rows of the wanted area, or of the only one."""
    cells = [str(cell) for cell in sheet.column(place)]
    areas = {cell: area_in(cell) for cell in set(cells) if cell.strip()}
    area = _choose(sheet.name, list(areas.values()), country)
    if len(set(areas.values())) > 1:
        sheet.keep([n for n, cell in enumerate(cells) if areas.get(cell) == area])
    return area


def _choose(name: str, areas: list[str], country: str | None) -> str:
    present = sorted(set(areas))
    if len(present) <= 1:
        return present[0] if present else ""
    if country in present:
        return country
    inside = [area for area in present if country and belongs_to(area, country)]
    if len(inside) == 1:
        return inside[0]
    lacking = f", and not {country}" if country and not inside else ""
    raise DataError(
        f"{name} holds several areas ({some(inside or present, 8)}){lacking}. Choose one with"
        " --country."
    )
