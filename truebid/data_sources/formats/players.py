"""Which columns of a plain table are players, among those with no fixed meaning."""

import re
from collections.abc import Iterable

import numpy as np

from truebid.data_sources.columns import ACTUAL, FORECAST, RATES
from truebid.data_sources.formats import advice
from truebid.data_sources.formats.henex import PLAYERS
from truebid.data_sources.formats.roles import UNNAMED, key, require_distinct
from truebid.data_sources.reading.formulas import Formula
from truebid.data_sources.reading.grids import words
from truebid.data_sources.reading.headers import names_a_time
from truebid.data_sources.reading.options import Question
from truebid.data_sources.reading.periods import is_clock, is_time
from truebid.data_sources.reading.sheets import Sheet, is_missing, is_number
from truebid.data_sources.reading.units import is_price_unit, states_price_unit, without_unit
from truebid.display import some
from truebid.encoding import unguard
from truebid.errors import DataError, suggest
from truebid.models.arrays import Floats
from truebid.settings.parsing import rejoined

# No player is called so, unless the user says that it is.
_DOUBTFUL = re.compile(
    r"^(load|demand|consumption|system( load| demand)?|all|sum|hour|period|year|month|day|weekday)$"
    r"|\b(totals?|actual|prices?|lmp|mcp|spread|imbalance|generation|temperature|meter(ed)?)\b"
    r"|^(lep|ptf|smf)$|tüketim|実績|需要|予測|合計"
)
# Nor are these, outside the players' usual place.
_OTHER_SERIES = re.compile(r"preis|resid|solar|wind|flow|export|import|capacity|\bid\b")
# The shares of the load that players may add up to, by how much their places say: before a column
# called `actual`, between the time and the load, or elsewhere.
_OWN_LAYOUT, _BETWEEN, _ELSEWHERE = (1 / 3, 1.5), (0.7, 1.3), (0.9, 1.1)


def choose(sheet: Sheet, others: list[int], time: int, known: dict[str, int]) -> list[int]:
    """Those that `--players` names, or else those between the time and the actual load."""
    if sheet.options.players is None:
        return _guess(sheet, others, time, known)
    names = {n: _name(sheet, n) for n in others}
    listed = rejoined(sheet.options.players, names.values())
    wanted = {name.lower() for name in listed if name not in known}
    chosen = [n for n in others if names[n].lower() in wanted]
    lacking = sorted(wanted - {names[n].lower() for n in chosen})
    if lacking and chosen:
        raise DataError(
            f"{sheet.name} has no player {lacking[0]!r}. {suggest(lacking[0], names.values())}"
        )
    return chosen


def named(sheet: Sheet, chosen: list[int]) -> dict[str, int]:
    """The chosen columns by their players' names."""
    names = [_name(sheet, n) for n in chosen]
    for name in names:
        if sheet.grid.guessed_encoding and not name.isascii():
            page = sheet.grid.code_page or "cp1252"
            raise Question(
                f"{sheet.name} is not UTF-8, so the name {name!r} is a guess. Save it as UTF-8,"
                f" or give its code page, as in --encoding {page}.",
                {"encoding": page},
            )
    require_distinct(sheet, names)
    by_upper = dict(zip(map(str.upper, names), chosen, strict=True))
    if set(by_upper) == set(PLAYERS):
        return {name: by_upper[name] for name in PLAYERS}
    return dict(zip(names, chosen, strict=True))


def _name(sheet: Sheet, place: int) -> str:
    name = without_unit(sheet.header[place])
    return unguard(name) if sheet.grid.separator else name


def numeric_columns(sheet: Sheet, places: list[int]) -> list[int]:
    """Those whose filled cells mostly start like numbers."""

    def is_numeric(place: int) -> bool:
        cells = [cell for cell in sheet.column(place)[:200] if not is_missing(cell)]
        return 2 * sum(map(_starts_like_a_number, cells)) > len(cells)

    return list(filter(is_numeric, places))


def candidates(
    sheet: Sheet, others: list[int], time: int, known: dict[str, int]
) -> tuple[list[int], tuple[float, float]]:
    """The columns that may be players beside named ones, and the shares of the load to show it."""
    if _is_operators_table(sheet, known):
        return [], _ELSEWHERE
    possible = [
        n
        for n in numeric_columns(sheet, others)
        if not UNNAMED.fullmatch(sheet.labels[n]) and not states_price_unit(sheet.captions[n])
    ]
    doubtful = _doubtful(sheet, possible)
    # A short name such as HR may be a country's.
    counters = [n for n in possible if len(sheet.header[n]) > 3 and names_a_time(sheet.header[n])]
    possible = [n for n in possible if n not in doubtful + counters]
    low, high = _bounds(sheet, others, time, known)
    inside = [n for n in possible if low < n < high]
    if len(inside) < 2:
        possible = [n for n in possible if not _is_other_series(sheet.header[n])]
        return possible if len(possible) > 1 else [], _ELSEWHERE
    own_layout = ACTUAL in known and key(sheet.header[known[ACTUAL]]) == ACTUAL
    return inside, _OWN_LAYOUT if own_layout else _BETWEEN


def _is_other_series(header: str) -> bool:
    return bool(_OTHER_SERIES.search(" ".join(words(header))))


def _is_operators_table(sheet: Sheet, known: dict[str, int]) -> bool:
    """It has the load and its forecast under names of its own, with other series beside them."""
    totals = [name for name in (ACTUAL, FORECAST) if name in known]
    return FORECAST in totals and any(key(sheet.header[known[name]]) != name for name in totals)


def _bounds(sheet: Sheet, others: list[int], time: int, known: dict[str, int]) -> tuple[int, int]:
    if ACTUAL in known:
        return min(time, known[ACTUAL]), max(time, known[ACTUAL])
    return (-1, time) if all(n < time for n in others) else (time, len(sheet.header))


def _guess(sheet: Sheet, others: list[int], time: int, known: dict[str, int]) -> list[int]:
    """Players stand between the time and the actual load. A number elsewhere is in doubt."""
    if _is_operators_table(sheet, known):
        return []
    low, high = _bounds(sheet, others, time, known)
    numeric, blank, nameless = [], [], []
    for n in others:
        cells = sheet.column(n)
        if UNNAMED.fullmatch(sheet.labels[n]):
            if 0 <= low < n < high and any(map(is_number, cells)):
                nameless.append(n + 1)
        elif all(map(is_missing, cells)):
            blank.append(n)
        elif any(map(_starts_like_a_number, cells)):
            numeric.append(n)
    inside = sorted(n for n in numeric + blank if low < n < high)
    outside = [n for n in numeric if n not in inside]
    renamed_load = ACTUAL in known and key(sheet.header[known[ACTUAL]]) != ACTUAL
    prices_alone = bool(known) and set(known) <= set(RATES)
    if len(inside) < 2 and (renamed_load or prices_alone) and not nameless:
        return []
    chosen = inside or (outside if len(outside) > 1 or FORECAST not in known else [])
    doubtful = _doubtful(sheet, chosen)
    if sheet.grid.code_page:
        # The names must be legible before anything is asked about them.
        named(sheet, chosen)
    if inside:
        doubtful += outside
    if doubtful:
        numbers = [sheet.header[n] for n in numeric_columns(sheet, doubtful)]
        headers = [sheet.header[n] for n in doubtful]
        raise in_doubt(sheet.name, headers, numbers, known, advice.sheet_context(sheet))
    if nameless:
        raise DataError(
            f"{sheet.name}: column {nameless[0]} has numbers and no name. Name its player."
        )
    return chosen


def _doubtful(sheet: Sheet, places: list[int]) -> list[int]:
    forecasts = [n for n in places if "forecast" in sheet.labels[n]]
    return [
        n
        for n in places
        if _DOUBTFUL.search(key(sheet.header[n]))
        or "price" in words(sheet.header[n])
        or is_price_unit(sheet.header[n])
        or (n in forecasts and len(forecasts) < max(len(places), 2))
    ]


def _starts_like_a_number(cell: object) -> bool:
    number = isinstance(cell, Formula) or re.match(r"\s*[-+]?[€$£]?[.,]?\d", str(cell))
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
                raise in_doubt(sheet.name, [name], [name], [] if actual is None else [ACTUAL])


def in_doubt(
    name: str, headers: list[str], numeric: list[str], taken: Iterable[str], context: str = ""
) -> Question:
    columns = advice.suggested(numeric, list(taken), context) or {"ROLE": "HEADER"}
    which = "is the column {} a player" if len(headers) == 1 else "are the columns {} players"
    return Question(
        f"{name}: {which.format(some(map(repr, headers), 12))}? Name the players with --players, or"
        f" say what the other columns hold, as in: {advice.as_flags(columns)}",
        {"columns": columns},
    )
