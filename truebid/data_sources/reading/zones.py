"""The time zone of a table's times: what the table states, and else what the user says."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace
from zoneinfo import ZoneInfo

from truebid.data_sources.reading import headers
from truebid.data_sources.reading.clocks import HOUR, Stamp, stamp
from truebid.data_sources.reading.grids import label
from truebid.data_sources.reading.headers import OFFSETS
from truebid.data_sources.reading.remarks import Kind
from truebid.data_sources.reading.sheets import Sheet
from truebid.errors import SettingsError
from truebid.settings.base import known_timezone

#: Columns that give each row's zone, as `EDT` or `EST`.
ZONE_COLUMNS = ("timezone", "tz")
#: Throughout a column, these stand for a zone with its summer time, or just for its offset.
_LOOSE = ("WET", "CET", "EET")


def zone_of(sheet: Sheet, places: Sequence[int]) -> str | None:
    """The zone of the times in these columns. A flag serves only where the table leaves it open."""
    caption = sheet.caption(places)
    given = sheet.options.input_timezone
    names = set(_zone_names(sheet))
    is_loose = len(names) == 1 and names <= set(_LOOSE)
    stated = headers.zone_in(caption) or _in_titles(sheet) or _in_column(names)
    # People write `UTC+1` or `EST` for a clock with summer time too.
    offset = stated if is_loose else headers.offset_zone_in(caption)
    standard = headers.standard_zone_in(caption)
    if given is None:
        return stated or offset
    if is_loose or not stated:
        stated = offset or standard
        if not stated or _standard_offset(stated) == _standard_offset(given):
            if stated and not is_loose and _summer_offset(stated) != _summer_offset(given):
                sheet.remark(Kind.SUMMER_TIME, given, stated)
            return given
    if same_clock(stated, given):
        return given
    if "input_timezone" in sheet.request.own:
        sheet.remark(Kind.ZONE_OVERRULED, stated, given)
        return given
    sheet.remark(Kind.OWN_ZONE, "/".join(sorted(names)) or stated)
    return stated


def with_row_offsets(sheet: Sheet, stamps: list[Stamp]) -> list[Stamp]:
    """With each row's own offset, where a column of zones tells summer from winter."""
    names = _zone_names(sheet)
    if len(set(names)) < 2 or not set(names) <= OFFSETS.keys():
        return stamps
    return [
        replace(one, offset=OFFSETS[name] * HOUR) if one.offset is None else one
        for one, name in zip(stamps, names, strict=True)
    ]


def _zone_names(sheet: Sheet) -> list[str]:
    place = sheet.place_of(*ZONE_COLUMNS)
    return [] if place is None else [label(cell).upper() for cell in sheet.column(place)]


def _in_column(names: set[str]) -> str | None:
    if len(names) != 1:
        # `CST` beside `CDT` is the zone whose clocks change between them.
        zones = {headers.zone_in(name) for name in names} - {None}
        zones = zones - {"UTC"} or zones
        return zones.pop() if len(zones) == 1 and names <= OFFSETS.keys() else None
    (name,) = names
    if name in OFFSETS and name not in _LOOSE:
        return headers.fixed_zone(OFFSETS[name]) if OFFSETS[name] else "UTC"
    try:
        return headers.zone_in(name) or headers.offset_zone_in(f"UTC{name}") or known_timezone(name)
    except SettingsError:
        return headers.offset_zone_in(name)


def _in_titles(sheet: Sheet) -> str | None:
    """From a title such as `a - b (CET/CEST)`, or one that spells out a standard time."""
    spans = (title for title in sheet.titles if "(" in title and " - " in title.replace("–", "-"))
    dated = (title for title in spans if stamp(title.replace("–", "-").partition(" - ")[0]))
    zones = [headers.zone_in(title.rpartition("(")[2]) for title in dated]
    return next(filter(None, [*zones, *map(headers.spelt_zone_in, sheet.titles)]), None)


def _offsets(zone: str) -> list[dt.timedelta]:
    days = (dt.datetime(2024, month, 15, tzinfo=ZoneInfo(zone)) for month in (1, 7))
    return [day.utcoffset() or dt.timedelta() for day in days]


def _standard_offset(zone: str) -> dt.timedelta:
    return min(_offsets(zone))


def _summer_offset(zone: str) -> dt.timedelta:
    return max(_offsets(zone))


def same_clock(first: str, second: str) -> bool:
    return _offsets(first) == _offsets(second)
