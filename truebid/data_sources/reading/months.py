"""Months, quarters and years as people write them, to `2024-03`, `2024-Q1` and `2024`."""

import calendar
import datetime
import re
from collections.abc import Sequence
from functools import cache
from typing import Any

from anyascii import anyascii

#: The languages whose names of months are read. English comes first, and wins where they clash.
_LANGUAGES = "en de de_AT fr es ca pt it nl da sv nb ro el hu sk sl lv tr pl cs"
#: Spellings that people type and that the languages' own lists lack.
_TYPED = {"jaenner": 1, "maerz": 3, "mrz": 3, "avgoystos": 8, "avgoystoy": 8}
#: Words that say what a period's figure is, and nothing about the period.
_QUANTITY = re.compile(
    r"\b(energy|energie|market|markt|marktanteil|anteil|shares?|consumption|verbrauch|demand|load"
    r"|volume|metered|annual|year|jahr|in|per ?cent|[kmgt]wh)\b"
)
_YEAR = r"(?P<year>(?:19|2[01])\d\d)"
_ANY_YEAR = r"(?P<year>(?:19|2[01])?\d\d)"
_MONTH, _NAME = r"(?P<month>0?[1-9]|1[0-2])", r"(?P<name>[a-z]{3,})"
_QUARTER = r"(?:q|quarter ?)(?P<quarter>[1-4])"
_FORMS = (
    _YEAR,
    rf"{_YEAR} ?m? ?{_MONTH}",
    rf"m?{_MONTH} {_YEAR}",
    rf"{_YEAR} ?{_QUARTER}",
    rf"{_QUARTER} ?{_ANY_YEAR}",
    rf"(?P<quarter>[1-4])q ?{_ANY_YEAR}",
    rf"{_NAME} ?{_ANY_YEAR}",
    rf"{_ANY_YEAR} ?{_NAME}",
    rf"(?:0?1|2[89]|3[01]) {_NAME} {_ANY_YEAR}",
    rf"{_NAME} (?:0?1|2[89]|3[01]) {_YEAR}",
    _NAME,
    _QUARTER,
)
_DATE = re.compile(r"(\d{1,4}) (\d\d?) (\d{1,4})(?:[ t]00 00.*)?")


@cache
def _month_names(language: str) -> dict[str, int]:
    from babel import Locale

    forms = Locale.parse(language).months
    lists = (forms[use][width] for use in forms for width in ("wide", "abbreviated"))
    return {_text(name): number for names in lists for number, name in names.items()}


@cache
def month_number(word: str) -> int | None:
    """From a month's name or its first three or more letters, unless they fit several months."""
    name = _text(word)
    for languages in (["en"], _LANGUAGES.split()) if len(name) > 2 else ():
        known = [*_TYPED.items(), *(one for own in languages for one in _month_names(own).items())]
        exact = {month for full, month in known if full == name}
        if len(months := exact or {month for full, month in known if full.startswith(name)}) == 1:
            return months.pop()
    return None


def months_of(period: str) -> range:
    """As year·12 + month − 1."""
    year, _, part = period.partition("-")
    first, count = (3 * int(part[1]) - 3, 3) if "Q" in part else (int(part or 1) - 1, 1)
    return range(12 * int(year) + first, 12 * int(year) + first + (count if part else 12))


def periods_in(cells: Sequence[Any], years: Sequence[int | None] | int | None) -> list[str | None]:
    """None for a cell that names no period beyond doubt.

    `years` gives the year of the cells that name none: one for all, or one for each. A date on a
    month's first or last day stands for that month, unless the dates could as well stand for
    quarters or years.
    """
    years = years if isinstance(years, Sequence) else [years] * len(cells)
    texts = list(map(_text, cells))
    dated = [_dated_months(texts, order) for order in ("ymd", "dmy", "mdy")]
    months = max(dated, key=lambda months: len(set(months.values())))
    if len({months_of(one)[0] % 3 for one in months.values()}) < 2:
        months = {}
    return [
        months.get(text) or _period(text, year) for text, year in zip(texts, years, strict=True)
    ]


def years_in(text: str) -> set[int]:
    """The years that a title or a note names. A whole date is taken for the day of printing."""
    undated = re.sub(r"\b\d{1,4}[-./]\d\d?[-./]\d{1,4}\b", "", text)
    return {int(year) for year in re.findall(rf"(?<!\d){_YEAR}(?!\d)", undated)}


def _text(cell: Any) -> str:
    if isinstance(cell, datetime.date):
        cell = f"{cell:%Y-%m-%d}"
    elif isinstance(cell, float):
        # A spreadsheet takes 2024.10 for a number, and drops its last 0.
        cell = f"{cell:.0f}" if cell.is_integer() else f"{cell:.{2 if cell > 13 else 4}f}"
    return " ".join(re.findall(r"[a-z0-9]+", anyascii(str(cell)).lower()))


def _period(text: str, only_year: int | None) -> str | None:
    if _QUANTITY.search(text):
        # With nothing else, as in "Market share", the figure is for the whole year.
        text = " ".join(_QUANTITY.sub("", text).split()) or str(only_year)
    match = next(filter(None, (re.fullmatch(form, text) for form in _FORMS)), None)
    parts = match.groupdict() if match else {}
    year = int(parts.get("year") or only_year or 0)
    if not (match and year):
        return None
    year += 2000 if year < 100 else 0
    if name := parts.get("name"):
        month = month_number(name)
        return f"{year}-{month:02}" if month else None
    if quarter := parts.get("quarter"):
        return f"{year}-Q{quarter}"
    return f"{year}-{int(parts['month']):02}" if "month" in parts else str(year)


def _dated_months(texts: list[str], order: str) -> dict[str, str]:
    months = {}
    for text in texts:
        if match := _DATE.fullmatch(text):
            year, month, day = (int(match[order.index(part) + 1]) for part in "ymd")
            if year < 100 and order != "ymd":
                year += 2000
            valid = 1900 <= year < 2200 and 1 <= month <= 12
            if valid and day in (1, calendar.monthrange(year, month)[1]):
                months[text] = f"{year}-{month:02}"
    return months
