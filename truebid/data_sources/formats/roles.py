"""What each column of a plain table holds: by its name, or as the user says."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from truebid.data_sources import columns
from truebid.data_sources.columns import ACTUAL, DA_PRICE, FORECAST, RT_PRICE
from truebid.data_sources.reading.options import (
    ALL,
    AREA,
    BUYER,
    FIRM_ROLES,
    TIME,
    ReadOptions,
    SharedHeader,
)
from truebid.data_sources.reading.sheets import Sheet
from truebid.data_sources.reading.units import without_price_unit, without_unit
from truebid.errors import DataError

UNNAMED = re.compile(r"|unnamed: \d+|index")
_KNOWN = {
    **dict.fromkeys(("actual", "load actual", "actual load"), ACTUAL),
    **dict.fromkeys(("forecast", "load forecast", "forecasted load", "forecast load"), FORECAST),
    **{name: name for name in columns.CLEARED},
    "other purchases": columns.OTHER_PURCHASES,
}
_PRICES = {
    **dict.fromkeys(("daprice", "dayaheadprice"), DA_PRICE),
    **dict.fromkeys(("rtprice", "realtimeprice", "imbalanceprice"), RT_PRICE),
}
_METER = re.compile(r"metered[\s_-]+(.+)", re.IGNORECASE)
_GENERATION = re.compile(r"generation_(.+)", re.IGNORECASE)


def key(name: str) -> str:
    return without_unit(name).lower().replace("_", " ")


def role_by_name(name: str) -> str | None:
    if meter := _METER.fullmatch(without_unit(name)):
        return columns.meter_of(meter[1])
    if offered := _GENERATION.fullmatch(without_unit(name)):
        return columns.generation_of(offered[1])
    bare = re.sub(r"[\s_-]", "", without_price_unit(name).lower())
    if re.fullmatch(r"(da|dayahead)slope([(\[].*)?", re.sub(r"[\s_-]", "", name.lower())):
        return columns.DA_SLOPE
    return _KNOWN.get(key(name)) or _PRICES.get(bare)


@lru_cache(maxsize=4096)
def same_header(name: str, typed: str) -> bool:
    """Whatever the case and the spacing, and with or without its unit."""

    def plain(text: str) -> str:
        return " ".join(unicodedata.normalize("NFKC", text).casefold().split())

    return plain(typed) in (plain(name), plain(without_unit(name)), plain(without_price_unit(name)))


def value_roles(options: ReadOptions) -> list[tuple[str, str]]:
    """The roles of numbers that the user gives, each with the text that was typed for it."""
    pairs = ((FIRM_ROLES.get(role, role), typed) for role, typed in options.columns)
    return [pair for pair in pairs if pair[0] not in (TIME, AREA)]


def given_roles(header: Sequence[str], options: ReadOptions) -> list[tuple[str, int]]:
    """The roles that `--column` gives to columns of this header."""
    given = []
    for role, typed in options.columns:
        exact = [n for n, name in enumerate(header) if name.casefold() == typed.strip().casefold()]
        given += [(role, n) for n in exact or range(len(header)) if same_header(header[n], typed)]
    return list(dict.fromkeys(given))


def with_firm_roles(sheet: Sheet, given: list[tuple[str, int]]) -> list[tuple[str, int]]:
    """Those roles under their usual names. Beside a column `buyer`, the others need no telling."""
    own = [(name, n) for n, name in enumerate(map(key, sheet.header)) if name in FIRM_ROLES]
    if BUYER in dict(own + given) and len(own) > (BUYER in dict(own)):
        taken = {part for role, n in given for part in (FIRM_ROLES.get(role, role), n)}
        given = given + [(role, n) for role, n in own if not {FIRM_ROLES[role], n} & taken]
    sheet.has_buyers = BUYER in dict(given)
    if sheet.has_buyers and not sheet.options.area:
        sheet.options = sheet.options.replace(area=ALL)
    pairs = list(dict.fromkeys((FIRM_ROLES.get(role, role), n) for role, n in given))
    for place, header in enumerate(sheet.header):
        if len(shared := [role for role, n in pairs if n == place]) > 1:
            raise SharedHeader(header, shared)
    return pairs


def require_distinct(sheet: Sheet, names: list[str]) -> None:
    lowered = [name.lower() for name in names]
    if twice := next((name for name in lowered if lowered.count(name) > 1), None):
        raise DataError(
            f"{sheet.name} has more than one column for {twice!r}. Rename or remove one."
        )
