"""What a column probably holds. That is only ever suggested to the user, and never acted on."""

import re
import shlex
from collections.abc import Iterable, Sequence
from pathlib import PurePath

from truebid.data_sources.columns import ACTUAL, DA_PRICE, FORECAST, PRICES, RT_PRICE
from truebid.data_sources.reading.grids import HEAD_ROWS, Grid, Row, label, text_in, words
from truebid.data_sources.reading.headers import names_a_time
from truebid.data_sources.reading.options import UnknownTable, UnrelatedFile
from truebid.data_sources.reading.periods import is_time
from truebid.data_sources.reading.sheets import Sheet
from truebid.data_sources.reading.tables import has_number, is_data, likely_header
from truebid.data_sources.reading.units import states_price_unit
from truebid.display import some

_PRICE = re.compile(r"price|preis|precio|lb?mp|mcp|\b(ptf|smf)\b|プライス|単価")
_REAL_TIME = re.compile(
    r"imbalance|real.?time|\brt[mb]?\b|rtlbmp|\bsm[fp]\b|dengesizlik|marginal price|インバランス"
)
_DAY_AHEAD = re.compile(r"day.?ahead|\bdam?\b|damlbmp|spot")
_FORECAST = re.compile(
    r"forecast|pr.vision|prognos|mtlf|tahmin|\blep\b|予測|予想|purchase|^nyiso$|cleared|schedul|nominat|\bbids?\b"
)
_LOAD = re.compile(r"^actual\b|load\b|demand|consum|consomm|netzlast|tüketim|meter|実績|需要|^nd$")
_MEASURED = re.compile(r"actual|meter|実績")
#: These say nothing of their own, so the rest of the file must.
_VAGUE = re.compile(r"total|^(mwh?|values?|ercot)$")
_LIKELIEST = re.compile(r"day.?ahead|-1|actual|lb?mp|iso\b|system|システム|エリア需要|当日")
_NO_ROLE = re.compile(
    r"generation|solar|wind|congestion|loss|resid|interchange|zone$|bilateral|virtual|price.*load$|price\d|発電|供給|前日|率|最大"
)
_IDENTIFIER = re.compile(r"\b(id|ptid|code|no|nr|number)\b|no$")
_MOST_KINDS = 12


def _text(name: object) -> str:
    return " ".join(words(str(name))) + (" price" if states_price_unit(str(name)) else "")


def is_identifier(name: str) -> bool:
    return bool(_IDENTIFIER.search(_text(name)))


def is_part_of_a_price(name: str) -> bool:
    return bool(_PRICE.search(_text(name)) or re.search("congestion|loss|cost", _text(name)))


def context_of(name: str, above: Iterable[Row], header: Row, first: Row) -> str:
    """What a table says beside its numbers: its file's name, its titles, and its rows' labels."""
    titles = [cell for row in above for cell in row if len(row) < 3 or not label(row[1])]
    labels = [cell for cell in first if not has_number([cell])]
    models = [one for one in header if label(one) == "model"]
    texts = [PurePath(name).name, *titles, *labels, *models]
    # Only real-time markets number the intervals of an hour.
    has_intervals = any(_text(one) == "delivery interval" for one in header)
    return " ".join([*map(_text, texts), "real time" * has_intervals])


def sheet_context(sheet: Sheet) -> str:
    return context_of(sheet.name, sheet.above, sheet.header, sheet.rows[0])


def likely_role(name: str, context: str = "") -> str | None:
    text = _text(name)
    if _NO_ROLE.search(text) or is_identifier(name) or names_a_time(name):
        return None
    is_vague = bool(_VAGUE.search(text)) and not _LOAD.search(text)
    if _PRICE.search(text) or (is_vague and _PRICE.search(context)):
        about = text if _DAY_AHEAD.search(text) or _REAL_TIME.search(text) else context
        is_later = _REAL_TIME.search(about) and not _DAY_AHEAD.search(about)
        return RT_PRICE if is_later or _MEASURED.search(text) else DA_PRICE
    if _FORECAST.search(text) or _DAY_AHEAD.search(text) or re.search(r"\b[dj] 1\b", text):
        return FORECAST
    if not (is_vague or _LOAD.search(text)):
        return None
    is_forecast = _FORECAST.search(context) or re.search(r"\bmodel\b|\blfc", context)
    return FORECAST if is_forecast and is_vague and not _MEASURED.search(context) else ACTUAL


def role_of_file(name: str, roles: Sequence[str]) -> str | None:
    """The only one of these roles that a file's name speaks of."""
    hints = {RT_PRICE: _REAL_TIME, DA_PRICE: _DAY_AHEAD, FORECAST: _FORECAST, ACTUAL: _MEASURED}
    fits = [role for role in roles if role in hints and hints[role].search(_text(name))]
    return fits[0] if len(fits) == 1 else None


def suggested(names: Iterable[str], taken: Iterable[str] = (), context: str = "") -> dict[str, str]:
    """For each free role, the likeliest of these columns of numbers."""
    found: dict[str | None, str] = {}
    for name in sorted(names, key=lambda name: -len(_LIKELIEST.findall(name.lower()))):
        found.setdefault(likely_role(name, context), name)
    free = (role for role in (ACTUAL, FORECAST, *PRICES) if role not in taken)
    return {role: found[role] for role in free if role in found}


def as_flags(columns: dict[str, str]) -> str:
    return " ".join(f"--column {role}={shlex.quote(name)}" for role, name in columns.items())


def not_known(name: str, grids: Sequence[Grid]) -> UnrelatedFile:
    """Says which columns were found, where there is a row of names above a row with a number."""
    for grid in grids:
        if (top := likely_header(grid.rows)) is None:
            continue
        names = list(map(text_in, grid.rows[top]))
        body = list(filter(has_number, grid.rows[top + 1 : top + 20 * HEAD_ROWS]))
        text = f"{grid.name} is not a known format."
        if grid.code_page and not "".join(names).isascii():
            text += f" It is not UTF-8. Give its code page, as in: --encoding {grid.code_page}"
            answer: dict[str, object] = {"encoding": grid.code_page}
        else:
            columns = _likely_columns(grid, top, names, body)
            listed = some(map(repr, filter(None, names)), 20)
            text += f" Its columns are {listed}. The roles are actual, forecast, da_price and"
            text += f" rt_price. Say what the columns hold, as in: {as_flags(columns)}"
            answer = {"columns": columns}
        is_timed = is_data(body[0]) or sum(map(names_a_time, names)) > 1
        return UnknownTable(text, answer) if is_timed else UnrelatedFile(text)
    return UnrelatedFile(
        f"{name} is not a known format: it has no table with a header above its rows."
    )


def _likely_columns(grid: Grid, top: int, names: list[str], body: list[Row]) -> dict[str, str]:
    context = context_of(grid.name, grid.rows[:top], names, body[0])
    numeric = [name for name, cell in zip(names, body[0], strict=False) if has_number([cell])]
    numeric = [name for name in numeric if not (names_a_time(name) or is_identifier(name))]
    if len(numeric) == 1 and _VAGUE.search(_text(numeric[0])):
        # The rows may say what they hold.
        for place, cell in enumerate(body[0]):
            kinds = dict.fromkeys(text_in(row[place]) for row in body if row[place:])
            is_label = not (has_number([cell]) or is_time(cell)) and 1 < len(kinds) <= _MOST_KINDS
            if is_label and (columns := suggested(kinds, context=context)):
                return columns
    if columns := suggested(numeric, context=context):
        return columns
    if any(states_price_unit(str(cell)) for row in grid.rows[: top + 2] for cell in row):
        return {DA_PRICE: "HEADER"}
    return {ACTUAL: "HEADER", FORECAST: "HEADER"}
