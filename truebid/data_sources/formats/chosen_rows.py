"""Rows that are chosen by what a column of names says: by `where`, or for a role of their own."""

from unicodedata import normalize

from truebid.data_sources.columns import DA_PRICE, PRICES, RT_PRICE
from truebid.data_sources.formats.roles import same_header, value_roles
from truebid.data_sources.reading.clocks import stamp
from truebid.data_sources.reading.grids import letters, text_in
from truebid.data_sources.reading.options import SharedHeader
from truebid.data_sources.reading.remarks import Kind
from truebid.data_sources.reading.sheets import Sheet
from truebid.display import some
from truebid.errors import DataError, suggest

_MARKETS = {
    **dict.fromkeys(("da", "dam", "dayahead", "daprice"), DA_PRICE),
    **dict.fromkeys(("rt", "rtm", "realtime", "rtprice"), RT_PRICE),
}


def rows_by_name(sheet: Sheet, place: int) -> dict[str, list[int]]:
    groups: dict[str, list[int]] = {}
    spellings: dict[str, str] = {}
    for row, cell in enumerate(sheet.column(place)):
        if name := text_in(cell):
            groups.setdefault(spellings.setdefault(name.lower(), name), []).append(row)
    return groups


def keep_where(sheet: Sheet) -> list[str]:
    """Keep the rows with the values that `where` gives. It returns the headers that it went by."""
    used = []
    for typed, values in (sheet.options.where or {}).items():
        place = next((n for n, name in enumerate(sheet.header) if same_header(name, typed)), None)
        if place is None and "where" in sheet.request.own:
            raise DataError(
                f"{sheet.name} has no column {typed!r} for where. {suggest(typed, sheet.header)}"
            )
        if place is None:
            continue
        groups = rows_by_name(sheet, place)
        names = [name for name in groups if any(_is_value(name, value) for value in values)]
        if not names:
            raise DataError(
                f"{sheet.name} has no row whose {sheet.header[place]!r} is"
                f" {' or '.join(map(repr, values))}. That column has {some(groups, 12)}."
            )
        if rest := [name for name in groups if name not in names]:
            sheet.remark(Kind.WHERE, sheet.header[place], some(names), some(rest))
        sheet.keep(sorted(row for name in names for row in groups[name]))
        sheet.used |= {place}
        used.append(sheet.header[place])
    return used


def _is_value(name: str, value: str) -> bool:
    as_time = stamp(value)
    same = normalize("NFKC", name).casefold() == normalize("NFKC", text_in(value)).casefold()
    return same or bool(as_time and as_time == stamp(name))


def rows_with_roles(
    sheet: Sheet, labels: list[int], known: dict[str, int]
) -> tuple[int, dict[str, str]] | None:
    """A column whose names say what each row holds, and the role of each such name.

    The user gives those names in place of headers. Prices marked DA and RT need no telling.
    """
    told = [pair for pair in value_roles(sheet.options) if not _is_header(sheet, pair[1])]
    asked = {name.lower() for name in sheet.options.area or ()}
    is_price = len(known) == 1 and set(known) <= set(PRICES)
    for place in labels if told or is_price else ():
        names = list(rows_by_name(sheet, place))
        roles = {name: role for role, typed in told for name in names if same_header(name, typed)}
        for name in roles:
            if len(shared := [role for role, typed in told if same_header(name, typed)]) > 1:
                raise SharedHeader(name, shared)
        if roles and set(known) <= set(roles.values()):
            return place, roles
        markets = {name: _MARKETS.get(letters(name), "") for name in names}
        is_chosen = not asked.isdisjoint(map(str.lower, names))
        if is_price and sorted(markets.values()) == sorted(PRICES) and not is_chosen:
            return place, markets
    return None


def _is_header(sheet: Sheet, typed: str) -> bool:
    return any(same_header(name, typed) for name in sheet.header)
