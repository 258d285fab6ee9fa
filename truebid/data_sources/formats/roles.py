"""What each column of a plain table holds: by its name, by its place, or as the user says."""

import re
import shlex
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from truebid.data_sources.columns import (
    ACTUAL,
    CLEARED,
    DA_PRICE,
    FORECAST,
    METERED,
    PRICES,
    RT_PRICE,
)
from truebid.data_sources.formats.henex import PLAYERS
from truebid.data_sources.reading.options import TIME, ReadOptions
from truebid.data_sources.reading.periods import is_clock, is_time
from truebid.data_sources.reading.sheets import Sheet, is_missing, is_number
from truebid.data_sources.reading.units import is_price_unit, without_price_unit, without_unit
from truebid.display import some
from truebid.encoding import unguard
from truebid.errors import DataError, suggest
from truebid.models.arrays import Floats
from truebid.settings.parsing import rejoined

UNNAMED = re.compile(r"|unnamed: \d+|index")
_KNOWN = {
    **dict.fromkeys(("actual", "load actual", "actual load"), ACTUAL),
    **dict.fromkeys(("forecast", "load forecast", "forecasted load", "forecast load"), FORECAST),
    **{name: name for name in CLEARED},
}
_PRICES = {
    **dict.fromkeys(("daprice", "dayaheadprice"), DA_PRICE),
    **dict.fromkeys(("rtprice", "realtimeprice", "imbalanceprice"), RT_PRICE),
}
_METER = re.compile(r"metered[\s_-]+(.+)", re.IGNORECASE)
# No player is called so, unless the user says that it is.
_DOUBTFUL = re.compile(
    r"^(load|demand|consumption|system( load| demand)?|all|sum|hour|period|year|month|day|weekday)$"
    r"|\b(totals?|actual|prices?|lmp|mcp|spread|imbalance|generation|temperature|meter(ed)?)\b"
)
# Words that hint at a role, for the flags that a message suggests.
_HINTS = {
    RT_PRICE: r"(imbalance|real.?time|\brt\b).*(price|lmp)|price.*(imbalance|real.?time|actual)",
    DA_PRICE: r"price|lmp|mcp",
    FORECAST: r"day.?ahead|\b[dj]-1\b|forecast|pr.vision|prognos",
    ACTUAL: r"load|total|demand|consum|consomm",
}


def key(name: str) -> str:
    return without_unit(name).lower().replace("_", " ")


def role_by_name(name: str) -> str | None:
    if meter := _METER.fullmatch(without_unit(name)):
        return METERED + meter[1]
    return _KNOWN.get(key(name)) or _PRICES.get(
        re.sub(r"[\s_-]", "", without_price_unit(name).lower())
    )


def same_header(name: str, typed: str) -> bool:
    """Whatever the case and the spacing, and with or without its unit."""

    def plain(text: str) -> str:
        return " ".join(unicodedata.normalize("NFKC", text).casefold().split())

    return plain(typed) in (plain(name), plain(without_unit(name)), plain(without_price_unit(name)))


def given_roles(header: Sequence[str], options: ReadOptions) -> list[tuple[str, int]]:
    """The roles that `--column` gives to columns of this header."""
    found = []
    for role, typed in options.columns:
        exact = [n for n, name in enumerate(header) if name.casefold() == typed.strip().casefold()]
        found += [(role, n) for n in exact or range(len(header)) if same_header(header[n], typed)]
    return list(dict.fromkeys(found))


def suggested_flags(names: Iterable[str], taken: Iterable[str] = ()) -> str:
    """`--column` flags for those of these headers whose words hint at a free role."""
    flags: dict[str, str] = {}
    by_hint = sorted(names, key=lambda name: not re.search(r"day.?ahead|-1|actual", name.lower()))
    for name in by_hint:
        role = next((role for role, hint in _HINTS.items() if re.search(hint, key(name))), None)
        if role and role not in taken and not re.search("generation|solar|wind", key(name)):
            flags.setdefault(role, f"--column {role}={shlex.quote(name)}")
    return " ".join(flags[role] for role in (ACTUAL, FORECAST, *PRICES) if role in flags)


def players_of(sheet: Sheet, others: list[int], time: int, known: dict[str, int]) -> dict[str, int]:
    """The players' names and columns, from among the columns with no fixed meaning."""
    names = {n: without_unit(sheet.header[n]) for n in others}
    if sheet.grid.separator:
        names = {n: unguard(name) for n, name in names.items()}
    if sheet.options.players is not None:
        wanted = {
            name.lower()
            for name in rejoined(sheet.options.players, names.values())
            if name not in known
        }
        chosen = [n for n in others if names[n].lower() in wanted]
        lacking = sorted(wanted - {names[n].lower() for n in chosen})
        if lacking and chosen:
            raise DataError(
                f"{sheet.name} has no player {lacking[0]!r}. {suggest(lacking[0], names.values())}"
            )
    else:
        chosen = _guess_players(sheet, others, time, known)
    if ignored := [sheet.header[n] for n in others if n not in chosen and sheet.header[n]]:
        flags = suggested_flags(ignored, [*known, *[FORECAST] * bool(chosen)])
        hint = f" To read more of them: {flags}" if flags else ""
        sheet.notes.append(f"{sheet.name}: left out the columns {', '.join(ignored)}.{hint}")
    for n in chosen:
        if sheet.grid.guessed_encoding and not names[n].isascii():
            raise DataError(
                f"{sheet.name} is not UTF-8, so the name {names[n]!r} is a guess. Save it as UTF-8,"
                " or give its code page, as in --encoding cp1252."
            )
    require_distinct(sheet, [names[n] for n in chosen])
    by_upper = {names[n].upper(): n for n in chosen}
    if set(by_upper) == set(PLAYERS):
        return {name: by_upper[name] for name in PLAYERS}
    return {names[n]: n for n in chosen}


def require_distinct(sheet: Sheet, names: list[str]) -> None:
    lowered = [name.lower() for name in names]
    for name in (name for name in lowered if lowered.count(name) > 1):
        raise DataError(
            f"{sheet.name} has more than one column for {name!r}. Rename or remove one."
        )


def _guess_players(sheet: Sheet, others: list[int], time: int, known: dict[str, int]) -> list[int]:
    """Players stand between the time and the actual load. A number elsewhere is in doubt."""
    totals = {name: key(sheet.header[known[name]]) for name in (ACTUAL, FORECAST) if name in known}
    if FORECAST in totals and any(name != text for name, text in totals.items()):
        # An operator's table of load and forecast, with other series beside them.
        return []
    low, high = sorted((time, known.get(ACTUAL, len(sheet.header))))
    if ACTUAL not in known and all(n < time for n in others):
        low, high = -1, time
    numeric, blank = [], []
    for n in others:
        cells = sheet.column(n)
        if UNNAMED.fullmatch(sheet.labels[n]):
            if 0 <= low < n < high and any(map(is_number, cells)):
                raise DataError(
                    f"{sheet.name}: column {n + 1} has numbers and no name. Name its player."
                )
        elif all(map(is_missing, cells)):
            blank.append(n)
        elif any(map(_starts_like_a_number, cells)):
            numeric.append(n)
    inside = sorted(n for n in numeric + blank if low < n < high)
    outside = [n for n in numeric if n not in inside]
    if len(inside) < 2 and (totals.get(ACTUAL, ACTUAL) != ACTUAL or _prices_alone(known)):
        return []
    chosen = inside or (outside if len(outside) > 1 or FORECAST not in known else [])
    forecasts = [n for n in chosen if "forecast" in sheet.labels[n]]
    doubtful = [
        n
        for n in chosen
        if _DOUBTFUL.search(key(sheet.header[n]))
        or is_price_unit(sheet.header[n])
        or (n in forecasts and len(forecasts) < max(len(chosen), 2))
    ]
    if doubtful := doubtful + outside * bool(inside):
        raise in_doubt(sheet.name, [sheet.header[n] for n in doubtful], known)
    return chosen


def _prices_alone(known: dict[str, int]) -> bool:
    return bool(known) and set(known) <= {*PRICES, TIME}


def _starts_like_a_number(cell: object) -> bool:
    number = re.match(r"\s*[-+]?[€$£]?[.,]?\d", str(cell))
    return bool(number) and not is_time(cell) and not is_clock(cell)


def require_no_total(sheet: Sheet, players: dict[str, Floats], actual: Floats | None) -> None:
    """A column that is the sum of the others is no player, whatever its name."""
    values = np.array(list(players.values()))
    values = values[:, ~np.isnan(values).any(axis=0)] if len(players) > 2 else np.empty((0, 0))
    if not values.size or (actual is None and not np.ptp(values, axis=1).all()):
        return
    sums = values.sum(axis=0)
    if actual is None or (np.isfinite(actual).any() and sums.mean() > 1.5 * np.nanmean(actual)):
        for name, own in zip(players, values, strict=True):
            if np.allclose(2 * own, sums, rtol=1e-3):
                raise in_doubt(sheet.name, [name], [ACTUAL] * (actual is not None))


def in_doubt(name: str, headers: list[str], taken: Iterable[str]) -> DataError:
    flags = suggested_flags(headers, list(taken)) or "--column ROLE=HEADER"
    which = "is the column {} a player" if len(headers) == 1 else "are the columns {} players"
    return DataError(
        f"{name}: {which.format(some(map(repr, headers), 12))}? Name the players with --players, or"
        f" say what the other columns hold, as in: {flags}"
    )
