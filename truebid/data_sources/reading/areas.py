"""Countries and bidding zones, under the many names that ENTSO-E's files give them."""

import re
import warnings
from functools import cache

from truebid.data_sources.reading.sheets import Sheet
from truebid.display import some
from truebid.errors import DataError, SettingsError, suggest


@cache
def _codes() -> dict[str, str]:
    """entsoe-py's area names, by their EIC codes and by themselves in bare form."""
    with warnings.catch_warnings():
        from entsoe.mappings import Area

    codes = {_bare(name): name for name in Area.__members__}
    for area in Area:
        codes[_bare(area.code)] = area.name
        # "DK1 BZ / MBA" and "Greece, IPTO BZ / CA/ MBA" start with the name that exports use.
        codes.setdefault(_bare(re.split(r",| BZ| CA| MBA", area.meaning)[0]), area.name)
    return codes | {_bare(name): name for name in Area.__members__} | {"EL": "GR"}


def _bare(text: str) -> str:
    return re.sub(r"[^A-Z0-9]", "", text.upper())


def area_in(text: str) -> str:
    """The area that a file names, as in `BZN|HU`, `Greece (GR)`, `DK_1` or an EIC code."""
    name = re.sub(r"^\w+\||\s+(BZN|CTA|CTY)$", "", text.strip(), flags=re.IGNORECASE)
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


def belongs_to(area: str, wanted: str) -> bool:
    """A zone belongs to itself and to its country: DK_1 to DK, and DE_LU to DE."""
    return area == wanted or re.split(r"[_(-]", area)[0] == wanted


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
    if country in present:
        return country
    inside = [area for area in present if country and belongs_to(area, country)]
    if len(inside) == 1:
        return inside[0]
    lacking = f", and not {country}" if country and not inside else ""
    raise DataError(
        f"{sheet.name} holds several areas ({some(inside or present, 8)}){lacking}. Choose one with"
        " --country."
    )
