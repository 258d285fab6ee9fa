"""Countries and bidding zones, under the many names that ENTSO-E's files give them."""

import re
import warnings
from collections.abc import Mapping
from functools import cache
from typing import Any
from unicodedata import normalize

from truebid.data_sources.reading.sheets import Sheet
from truebid.display import some
from truebid.errors import DataError, SettingsError, suggest

# Areas whose name does not start with their country's code.
_COUNTRIES = {"UK": "GB", "NIE": "GB"}


@cache
def _areas() -> Mapping[str, Any]:
    with warnings.catch_warnings():
        from entsoe.mappings import Area

    return dict(Area.__members__)


@cache
def _codes() -> dict[str, str]:
    """entsoe-py's area names, by their EIC codes and by themselves in bare form."""
    codes: dict[str, str] = {}
    for area in _areas().values():
        codes.setdefault(_bare(area.code), area.name)
        # "DK1 BZ / MBA" and "Greece, IPTO BZ / CA/ MBA" start with the name that exports use.
        codes.setdefault(_bare(re.split(r",| BZ| CA| MBA", area.meaning)[0]), area.name)
    return codes | {_bare(name): name for name in _areas()} | {"EL": "GR"}


def _bare(text: str) -> str:
    return re.sub(r"[^A-Z0-9]", "", text.upper())


def area_in(text: str) -> str:
    """The area that a file names, as in `BZN|HU`, `Greece (GR)`, `DK_1` or an EIC code."""
    name = re.sub(
        r"^\w+\||\s+(BZN|CTA|CTY)$", "", normalize("NFKC", text).strip(), flags=re.IGNORECASE
    )
    bracketed = re.search(r"\((\w\w)\)$", name)
    if bracketed and _bare(name) not in _codes():
        name = bracketed[1]
    return _codes().get(_bare(name), name.upper())


def known_area(country: str) -> str:
    area = area_in(country)
    if area not in _codes().values():
        names = sorted(name for name in set(_codes().values()) if len(name) < 6)
        raise SettingsError(f"Unknown country or zone {country!r}. {suggest(country, names)}")
    return area


def names_an_area(text: str) -> bool:
    return area_in(text) in _areas()


def same_area(first: str, second: str) -> bool:
    """One area can have several names, as NIE and GB_NIR are, but it has one EIC code."""
    if first == second or not {first, second} <= _areas().keys():
        return first == second
    return bool(_areas()[first].code == _areas()[second].code)


def country_of(area: str) -> str:
    prefix = re.split(r"[_(-]", area)[0]
    return _COUNTRIES.get(prefix, prefix)


def belongs_to(area: str, wanted: str) -> bool:
    """A zone belongs to itself and to its country: DK_1 to DK, DE_LU to DE, and UK to GB."""
    return country_of(area) == ("GB" if wanted == "UK" else wanted) or same_area(area, wanted)


def keep_one_area(sheet: Sheet, place: int) -> str:
    """Keep the rows of the wanted area, or of the only one."""
    cells = [str(cell) for cell in sheet.column(place)]
    areas = {cell: area_in(cell) for cell in set(cells) if cell.strip()}
    area = choose_area(sheet, list(areas.values()))
    if len(set(areas.values())) > 1:
        sheet.keep([n for n, cell in enumerate(cells) if areas.get(cell) == area])
    return area


def choose_area(sheet: Sheet, areas: list[str]) -> str:
    present, country = sorted(set(areas)), sheet.request.country
    if len(present) <= 1:
        return present[0] if present else ""
    if same := [area for area in present if country and same_area(area, country)]:
        return same[0]
    inside = [area for area in present if country and belongs_to(area, country)]
    if len(inside) == 1:
        return inside[0]
    lacking = f", and not {country}" if country and not inside else ""
    raise DataError(
        f"{sheet.name} holds several areas ({some(inside or present, 8)}){lacking}. Choose one with"
        " --country."
    )
