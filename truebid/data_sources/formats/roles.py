"""What each column of a plain table holds: by its name, or as the user says."""

import re
import shlex
import unicodedata
from collections.abc import Iterable, Sequence

from truebid.data_sources import columns
from truebid.data_sources.columns import ACTUAL, DA_PRICE, FORECAST, RT_PRICE
from truebid.data_sources.reading.grids import words
from truebid.data_sources.reading.headers import names_a_time
from truebid.data_sources.reading.options import ReadOptions
from truebid.data_sources.reading.sheets import Sheet
from truebid.data_sources.reading.units import states_price_unit, without_price_unit, without_unit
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
_REAL_TIME = r"imbalance|real.?time|\brt\b"
_PRICE = r"price|preis|lb?mp|mcp"
# Words that hint at a role, for the flags that a message suggests.
_HINTS = {
    RT_PRICE: rf"({_REAL_TIME}).*({_PRICE})|({_PRICE}).*({_REAL_TIME}|actual)",
    DA_PRICE: _PRICE,
    FORECAST: r"day.?ahead|\b[dj] 1\b|forecast|pr.vision|prognos|\bda\b",
    ACTUAL: r"load|total|demand|consum|consomm|netzlast|^(mwh?|nd)$",
}
_LIKELIEST = re.compile(r"day.?ahead|-1|actual|lb?mp")
_NO_ROLE = re.compile(r"generation|solar|wind|congestion|loss|resid|interchange|\b(id|code)\b")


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


def same_header(name: str, typed: str) -> bool:
    """Whatever the case and the spacing, and with or without its unit."""

    def plain(text: str) -> str:
        return " ".join(unicodedata.normalize("NFKC", text).casefold().split())

    return plain(typed) in (plain(name), plain(without_unit(name)), plain(without_price_unit(name)))


def given_roles(header: Sequence[str], options: ReadOptions) -> list[tuple[str, int]]:
    """The roles that `--column` gives to columns of this header."""
    given = []
    for role, typed in options.columns:
        exact = [n for n, name in enumerate(header) if name.casefold() == typed.strip().casefold()]
        given += [(role, n) for n in exact or range(len(header)) if same_header(header[n], typed)]
    return list(dict.fromkeys(given))


def suggested_flags(names: Iterable[str], taken: Iterable[str] = ()) -> str:
    """`--column` flags for those of these columns of numbers whose words hint at a free role."""
    flags: dict[str, str] = {}
    for name in sorted(names, key=lambda name: not _LIKELIEST.search(name.lower())):
        text = " ".join(words(name)) + (" price" if states_price_unit(name) else "")
        role = next((role for role, hint in _HINTS.items() if re.search(hint, text)), None)
        if role and role not in taken and not (_NO_ROLE.search(text) or names_a_time(name)):
            flags.setdefault(role, f"--column {role}={shlex.quote(name)}")
    return " ".join(flags[role] for role in (ACTUAL, FORECAST, *columns.PRICES) if role in flags)


def require_distinct(sheet: Sheet, names: list[str]) -> None:
    lowered = [name.lower() for name in names]
    if twice := next((name for name in lowered if lowered.count(name) > 1), None):
        raise DataError(
            f"{sheet.name} has more than one column for {twice!r}. Rename or remove one."
        )
