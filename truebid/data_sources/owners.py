"""Who owns the real-time units, from a small table of `player`, `unit` and `share`."""

import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from truebid.data_sources.reading.grids import Row, is_blank, letters, text_in
from truebid.data_sources.reading.sheets import is_missing, number_in
from truebid.data_sources.small_tables import player_named, sheets_of
from truebid.display import percent
from truebid.errors import DataError, suggest

#: Each player's share of every unit, in the market's order of players.
Owners = dict[str, tuple[float, ...]]
_HEADERS = {
    "player": r"(player|buyer|owner)s?(name)?",
    "unit": r"(realtime)?units?(no|number)?",
    "share": r"shares?(in)?(percent|pct)?",
}
#: Thirds that are typed as 33.3% and 33.4% may pass 100% by this much.
_ROUNDING = 0.005


class _Holding(NamedTuple):
    player: str
    #: From 1.
    unit: int
    share: float


def read_owners(
    source: str | Mapping[str, Sequence[float]],
    players: tuple[str, ...],
    units: int,
    *,
    exclusive: bool,
) -> Owners:
    """From a path, a table's text, or each owner's list of shares. Others own nothing."""
    if isinstance(source, str):
        name, holdings = _holdings_in(source)
    else:
        name = "The setting owners"
        holdings = [
            _Holding(player, unit, share)
            for player, shares in source.items()
            for unit, share in enumerate(shares, 1)
        ]
    shares: dict[tuple[str, int], float] = {}
    for spelling, unit, share in holdings:
        if (player := player_named(players, spelling)) is None:
            raise DataError(f"{name}: {spelling!r} is no player. {suggest(spelling, players)}")
        if not 1 <= unit <= units:
            raise DataError(
                f"{name}: there is no real-time unit {unit}. They count from 1, the cheapest, to"
                f" {units}. For more units, give more --real-time-costs."
            )
        if shares.setdefault((player, unit), share) != share:
            raise DataError(f"{name} has two shares for {player} in unit {unit}. Keep one.")
    owners = {
        player: tuple(shares.get((player, unit), 0.0) for unit in range(1, units + 1))
        for player in players
    }
    _require_possible(name, owners, exclusive)
    return owners


def _require_possible(name: str, owners: Owners, exclusive: bool) -> None:
    """The last unit earns nothing, so a share in it counts towards no limit."""
    for player, shares in owners.items():
        if sum(shares[:-1]) > 1 + _ROUNDING:
            raise DataError(
                f"{name}: the shares of {player} add up to {percent(sum(shares[:-1]), 0)}. The"
                " model lets one player's shares of all units add up to at most 100%. Lower them,"
                " or join units of like cost into one."
            )
    for unit, owned in enumerate(list(zip(*owners.values(), strict=True))[:-1], 1):
        if exclusive and sum(owned) > 1 + _ROUNDING:
            raise DataError(
                f"{name}: the players own {percent(sum(owned), 0)} of unit {unit}. Mend their"
                " shares, or allow that with --ownership free."
            )


def _holdings_in(source: str) -> tuple[str, list[_Holding]]:
    name, sheets = sheets_of(source, "owners", lambda rows: any(map(_columns_of, rows)))
    tables = [
        rows[place:]
        for _, rows in sheets
        for place in [n for n, row in enumerate(rows) if _columns_of(row)][:1]
    ]
    if len(tables) != 1:
        raise DataError(
            f"{name} has {len(tables) or 'no'} tables of owners. Give one, with the columns player,"
            " unit and share."
        )
    if not (holdings := list(_read_rows(name, tables[0]))):
        raise DataError(f"{name} lists no owner. If nobody owns anything, use --ownership none.")
    return name, holdings


def _columns_of(row: Row) -> list[int]:
    """The places of the player, the unit and the share. Empty unless the row has each once."""
    found = [
        [n for n, cell in enumerate(row) if re.fullmatch(pattern, letters(cell))]
        for pattern in _HEADERS.values()
    ]
    return [places[0] for places in found] if all(len(one) == 1 for one in found) else []


def _read_rows(name: str, table: list[Row]) -> Iterator[_Holding]:
    header, *body = table
    columns = _columns_of(header)
    in_percent = bool(re.search(r"%|percent|pct", str(header[columns[2]]), re.IGNORECASE))
    others = [str(cell) for n, cell in enumerate(header) if n not in columns and letters(cell)]
    if others:
        warnings.warn(f"{name}: these columns are not used: {', '.join(others)}.", stacklevel=2)
    for row in body:
        if is_blank(row) or _columns_of(row) or (is_blank(row[1:]) and _is_note(row[0])):
            continue
        if not is_blank(row[len(header) :]):
            raise DataError(
                f"{name}: the row of {row[columns[0]]} has more cells than the header. If a number"
                " holds the separator, put it in quotes."
            )
        player, unit, share = (row[n] if n < len(row) else "" for n in columns)
        where = f"{name}: in the row of {text_in(player) or 'no player'}"
        yield _Holding(text_in(player), _unit(unit, where), _share(share, in_percent, where))


def _is_note(cell: Any) -> bool:
    return bool(re.match(r"\s*(#|```|source\b|note\b)", str(cell), re.IGNORECASE))


def _unit(cell: Any, where: str) -> int:
    if match := re.fullmatch(r"(?:unit[ _]?)?(\d+)(?:[.,]0+)?", str(cell).strip(), re.IGNORECASE):
        return int(match[1])
    raise DataError(f"{where}, the unit {str(cell)[:40]!r} is no whole number. Count from 1.")


def _share(cell: Any, in_percent: bool, where: str) -> float:
    """No share has thousands, so at most one decimal mark gives a value from 0 to 1."""
    digits = cell.replace("%", "").strip() if isinstance(cell, str) else cell
    whole = 100 if in_percent or "%" in str(cell) else 1
    readings = [] if is_missing(digits) else [number_in(digits, mark) for mark in ".,"]
    for value in readings:
        if value is not None and 0 <= value <= whole:
            if in_percent and not isinstance(cell, str) and 0 < value <= 1:
                raise DataError(
                    f"{where}, the share {value:g} may be a fraction or a percentage. Write"
                    " fractions under the plain header share."
                )
            return value / whole
    raise DataError(
        f"{where}, the share {str(cell)[:40]!r} is not from 0 to 1. Write it like 0.8 or 80%."
    )
