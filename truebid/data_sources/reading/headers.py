"""What a header says about the times below it."""

import re
from typing import Literal

from truebid.data_sources.reading.grids import words

Mark = Literal["start", "end"]

# `CET` follows summer time, as at ENTSO-E. `EST` is not here: people write it for either clock.
_ZONES = {
    "bst": "Europe/London",
    **dict.fromkeys(("cet", "mez", "dk"), "CET"),
    "eet": "EET",
    "wet": "WET",
    **dict.fromkeys(("ept", "edt"), "America/New_York"),
    **dict.fromkeys(("cpt", "cdt"), "America/Chicago"),
    **dict.fromkeys(("mpt", "mdt"), "America/Denver"),
    **dict.fromkeys(("ppt", "pdt"), "America/Los_Angeles"),
    **dict.fromkeys(("utc", "gmt"), "UTC"),
    "jst": "Asia/Tokyo",
    "trt": "Europe/Istanbul",
}
#: The hours east of UTC of the names that stand for one offset.
OFFSETS = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "CET": 1, "EET": 2, "TRT": 3, "JST": 9}
OFFSETS |= {"WEST": 1, "BST": 1, "CEST": 2, "EEST": 3}
OFFSETS |= {"EDT": -4, "EST": -5, "CDT": -5, "CST": -6, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8}
_STANDARD = ("est", "cst", "mst", "pst")
_STARTS = {"start", "starting", "begin", "beginning", "hb", "from", "von", "anfang", "fra", "自"}
_ENDS = {"end", "ending", "ended", "he", "until", "bis", "ende", "til", "fin", "至"}
_HOURS = {"hour", "hr", "he", "hb", "stunde", "heure", "hora", "ora", "uur", "godzina", "saat"}
_PERIODS = {"period", "interval", "sp", "isp", "ptu", "mtu", "quarter", "block", "periodo"}
_PERIODS |= {"時刻コード", "時間コマ", "コマ"}
_DATES = {"date", "time", "stamp", "day", "datum", "fecha", "tarih"}
_DATES |= {"受渡日", "年月日", "対象年月日", "日付", "時刻", "時間帯"}
_FILLERS = {"at", "of", "local", "number", "delivery", "settlement", "trading", "market", "oper"}
_FILLERS |= {"operating", *_STANDARD}
# Headers lose their capitals, and `hourutc` then has no other seam.
_SEAMS = re.compile(r"(hour|time|date|stamp|periodo?|interval|^hr|day$)(?:s(?!t))?")


def _words(header: str) -> list[str]:
    return _SEAMS.sub(r" \1 ", " ".join(words(header))).split()


def fixed_zone(hours: int) -> str:
    # The signs of these zones' names are reversed.
    return f"Etc/GMT{-hours:+d}"


def zone_in(header: str) -> str | None:
    """The zone that it names. Beside an offset, UTC is not that zone."""
    named = set(_words(header))
    if re.search(r"[+-]\s*\d", header):
        return "CET" if {"cet", "cest"} <= named else None
    return next((zone for word, zone in _ZONES.items() if word in named), None)


def offset_zone_in(header: str) -> str | None:
    """The zone of a header like `Time (UTC+1)`."""
    offset = re.search(r"(?:utc|gmt)\s*([+-])\s*(0?\d|1[0-2])(?::?00)?(?![\d:.])", header.lower())
    return fixed_zone(int(offset[1] + offset[2])) if offset else None


def standard_zone_in(header: str) -> str | None:
    """The zone of a header like `Hour (EST)`, if it does mean standard time all year."""
    named = (word.upper() for word in _words(header) if word in _STANDARD)
    return next((fixed_zone(OFFSETS[name]) for name in named), None)


def spelt_zone_in(title: str) -> str | None:
    """The zone of a title like `All hours are Eastern Standard Time`."""
    spelt = re.search(r"(eastern|central|mountain|pacific) standard time", title.lower())
    if not spelt or "australia" in title.lower():
        return None
    return standard_zone_in(f"{spelt[1][0]}st")


def mark_in(header: str) -> Mark | None:
    """Which end of a period its times mark."""
    named = _words(header)
    starts = not _STARTS.isdisjoint(named)
    ends = not _ENDS.isdisjoint(named) or named[-1:] == ["to"]
    if starts == ends:
        return None
    return "start" if starts else "end"


def names_hours(header: str) -> bool:
    return not _HOURS.isdisjoint(_words(header))


def names_periods(header: str) -> bool:
    return not _PERIODS.isdisjoint(_words(header))


def names_a_time(header: str) -> bool:
    """Whether it speaks of time and nothing else, as `UTC Time at End of Hour` does."""
    subject = set(_words(header)) - _FILLERS - _STARTS - (_ENDS - _HOURS) - _ZONES.keys()
    return bool(subject) and subject <= _HOURS | _PERIODS | _DATES
