"""Units of power and of money, as headers and cells name them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from truebid.errors import DataError

_PREFIXES = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}
_MULTIPLES = {
    **dict.fromkeys(("thousand", "tsd", "tausend", "bin", "тыс", "千", "000", "'000"), 1e3),
    **dict.fromkeys(("million", "mio", "mn", "milyon", "млн", "百万"), 1e6),
    "万": 1e4,
}
_MULTIPLE = rf"(?:{'|'.join(_MULTIPLES)})s?\.?(?: of)?"
_TEN_TO = r"10\^\d|10{1,6}|1[,. ]000"
# A bare number before a unit may as well be a plant's size, as in `Solar (100 MW)`.
_TIMES = rf"{_MULTIPLE}|10\^\d|1[,. ]?000(?= ?k)|(?:(?<=in )|(?<=[x×])|(?<=[x×] ))(?:{_TEN_TO})"
#: A unit that is understood in full: any multiple, the symbol, and in Japanese "on average".
_UNIT = rf"(?:(?:in |[x×] ?)?(?P<times>{_TIMES}) ?)?(?P<symbol>[kmgt]?wh?)(?:平均)?"
_BARE = re.compile(
    rf"(?:(?:units?|単位)\W+)?((?:{_MULTIPLE}|{_TEN_TO})? ?[kmgt]?wh?)[\])]?", re.IGNORECASE
)
# The escapes are East Asian brackets.
_BRACKETED = re.compile(rf"\s*[\[(\uff08\uff3b]\s*{_UNIT}\s*[\])\uff09\uff3d]", re.IGNORECASE)
_SUFFIX = re.compile(r"[_ ](?P<symbol>[kmg]wh?|twh)$", re.IGNORECASE)
# Less formal places for a unit. A bare `GW` or `KW` is left out: it may be a player's name.
_LOOSE = re.compile(
    r"(?P<symbol>(?i:[kmgt]wh(?=r?(?![a-z])))|(?<![A-Z])[kM]W(?![A-Za-z])"
    r"|(?i:(?:(?<![a-z])mw|(?<=\bin )[kg]w)(?![a-z])))"
)
_TIMES_BEFORE = re.compile(
    rf"(?:(?<![a-z\d])|(?=[万千百]))({_MULTIPLE}|(?:(?<=\bin )|(?<=[x×]))(?:{_TEN_TO}))[ _]?$", re.I
)
_SPELT = re.compile(r"(?:(k)ilo|(m)ega|(g)iga|(t)era)watt(?:[ -]?(h)our)?s?", re.IGNORECASE)
_SCRIPTS = {"квт": "kW", "мвт": "MW", "гвт": "GW", "千瓦": "kW", "兆瓦": "MW", "キロワット": "kW"}
_SCRIPT = re.compile(rf"({'|'.join(_SCRIPTS)})[·*.]?([ч时時])?", re.IGNORECASE)
_STATED = re.compile(rf"(?:\bin |[\[(]|^units?\W+|^){_UNIT}(?:/h)?\s*(?:[\]),.;]|$)", re.I)
# What would change a figure's size, if it stood near a unit and were passed over.
_SCALING = (
    r"\b(?:hundreds?|thousands?|[mb]illions?|tsd|mio|mrd|mil|mille|miles|lakhs?|crores?)\b"
    r"|[x×*] ?10|10\^|[十百万億천만]|千(?!葉)"
)
_OTHER_UNIT = r"[kmgtp]j|[kmg]va|m?m?btu|therms?|k?toe|p\.?u\.?"
_ODD_BRACKET = re.compile(
    rf"[\[(](?:[^\[\]()]*(?:{_SCALING}|\b1?[,.']?000s?\b)"
    rf"|\s*(?:[\d.,]+ ?[kmgt]wh?\b|(?:{_OTHER_UNIT}|%)\s*[\])]))",
    re.IGNORECASE,
)
_ODD_ENDING = re.compile(
    rf"{_SCALING}|^(?:/| per )(?:d|day|week|month|a|yr|year|capita|customer|m2)\b", re.IGNORECASE
)

# A bare dollar sign stays as it is: several countries use it.
_SYMBOLS = {"€": "EUR", "£": "GBP", "$": "$", "us$": "USD", "euro": "EUR", "euros": "EUR"}
_SYMBOLS |= {"zł": "PLN", "kč": "CZK", "ft": "HUF", "lei": "RON"}
_SYMBOLS |= {"円": "JPY", "yen": "JPY", "tl": "TRY", "₺": "TRY", "₹": "INR"}
_HUNDREDTHS = {"ct": None, "c": None, "¢": None, "cent": None, "cents": None, "p": "GBP"}
_HUNDREDTHS |= {"øre": None, "öre": None, "snt": "EUR"}
_CODES = (
    "ALL AUD BAM BGN BRL CAD CHF CNY CZK DKK EUR GBP GEL HRK HUF INR ISK JPY KRW MDL MKD MXN NOK"
    " NZD PLN RON RSD SEK SGD TRY UAH USD ZAR"
)
_CURRENCIES = _SYMBOLS | {code.lower(): code for code in _CODES.split()}
_NAMED = "|".join(map(re.escape, sorted(_CURRENCIES, key=len, reverse=True)))
_ANY_MONEY = "|".join([_NAMED, *_HUNDREDTHS, "currency", "¥"])
_PRICE_UNIT = re.compile(
    rf"(?:^|[\s_,]*[\[(]\s*|[\s_,]+)(?:in[ _])?"
    rf"(?:({_ANY_MONEY})\s*(?:/|[ _]per[ _]|[ _-])?\s*([kmg]wh)|({_NAMED}))\s*[\])]?(?=$|[\s_]+-)",
    re.IGNORECASE,
)
_RATE_ANYWHERE = re.compile(
    rf"(?:(?<![a-z])|(?<=price))({_ANY_MONEY})(?:\s*/\s*|[ _]?per[ _]?|_)([kmg]wh)", re.IGNORECASE
)
# `ALL` is more often a word than Albania's currency.
_CODE = "|".join(_CODES.split()[1:])
_CURRENCY_ANYWHERE = re.compile(
    rf"(?<![A-Z])({_CODE}|[€£$])(?![A-Z])|(?i:(?:price|pris|preis|lmp)s?[ _]?({_CODE})(?![a-z]))"
)
_UNKNOWN_RATE = re.compile(r"[kg]wh|/\s*(?:[km]w(?!h)|\d+ ?mwh)", re.IGNORECASE)
_SCALED_MONEY = re.compile(rf"{_SCALING}|\b1?[,.']?000\b|\b[km](?:[€£$]|eur\b|usd\b)", re.I)
_MONEY_IN_CELL = re.compile(rf"(?<![a-z])({_NAMED})(?![a-z])(?:\s*/\s*mwh)?", re.IGNORECASE)


def without_unit(name: str) -> str:
    return _SUFFIX.sub("", _BRACKETED.sub("", name)).strip()


def without_price_unit(name: str) -> str:
    return without_unit(_PRICE_UNIT.sub("", name))


class Quantity(NamedTuple):
    #: The factor that gives MW or MWh.
    scale: float
    is_energy: bool


#: Stands for a unit of which some part is not understood.
UNKNOWN = Quantity(math.nan, False)


def _in_symbols(text: str) -> str:
    text = unicodedata.normalize("NFKC", text.replace("10³", "10^3").replace("10⁴", "10^4"))
    text = _SCRIPT.sub(lambda unit: _SCRIPTS[unit[1].lower()] + "h" * bool(unit[2]), text)
    return _SPELT.sub(lambda unit: f" in {''.join(unit.groups('')[:4])}w{unit[5] or ''}", text)


def quantity_unit(name: str) -> Quantity | None:
    """The unit of power or energy that a header names. `MWh/h` is power."""
    text = re.sub(rf"({_MULTIPLE}) +in ", r"\1 ", _in_symbols(name).replace("’", "'"))
    unit = _BRACKETED.search(text) or _SUFFIX.search(text) or _LOOSE.search(text)
    if not unit:
        return UNKNOWN if _ODD_BRACKET.search(text) or _is_other_unit(text) else None
    before, after, times = text[: unit.start()], text[unit.end() :], unit.groupdict().get("times")
    if unit.re is not _BRACKETED and (multiple := _TIMES_BEFORE.search(before)):
        before, times = before[: multiple.start()], multiple[1]
    odd_start = re.search(rf"(?:(?:{_SCALING})\S*|\bin (?:{_SCALING}).*) ?$", before, re.IGNORECASE)
    rest = before + after if unit.re is _BRACKETED else before + unit["symbol"] + after
    if odd_start or _ODD_BRACKET.search(rest) or _ODD_ENDING.search(after):
        return UNKNOWN
    prefix, _, hours = unit["symbol"].lower().partition("w")
    is_rate = re.match(r"r?\s*(/|per )\s*h", after, re.IGNORECASE)
    return Quantity(_PREFIXES[prefix] * _factor(times), bool(hours) and not is_rate)


def _factor(times: str | None) -> float:
    word = re.sub(r"s?\.?( of)?$", "", (times or "1").lower())
    return _MULTIPLES.get(word) or float(re.sub(r"[,. ]", "", word).replace("10^", "1e"))


def _is_other_unit(text: str) -> bool:
    return bool(re.fullmatch(r"\w+[_ ][gt]j|[kmgtp]j|[km]va", text.strip(), re.IGNORECASE))


def states_quantity_unit(text: str) -> bool:
    """Whether a title or a cell is about the table's unit, as `Load in MWh` is."""
    text = _in_symbols(text).strip()
    if len(text) > 1 and _BARE.fullmatch(text):
        return True
    if (stated := _STATED.search(text)) and len(stated["symbol"]) > 1:
        return True
    is_other = re.search(r"%|\d ?[kmg]w", text, re.IGNORECASE)
    return len(text.split()) < 5 and not is_other and quantity_unit(text) is UNKNOWN


def stated_quantity(text: str) -> Quantity | None:
    """The unit in a title, in a cell of units, or as the user states it."""
    bare = _BARE.fullmatch(_in_symbols(text).strip())
    return quantity_unit(f"({'x' * bare[1][0].isdigit()}{bare[1].strip()})" if bare else text)


def states_price_unit(text: str) -> bool:
    return is_price_unit(text) or bool(_RATE_ANYWHERE.search(_in_symbols(text)))


def is_price_unit(text: str) -> bool:
    """Whether it names money for each unit of energy."""
    return bool((unit := _PRICE_UNIT.search(text)) and unit[2])


def price_unit(name: str) -> tuple[str | None, float] | None:
    """A header's currency, and the factor that gives it for each MWh. None for an unknown unit."""
    name = _in_symbols(name)
    if any(map(_SCALED_MONEY.search, re.findall(r"[\[(][^\])]*|\S+ ?\S+/\S+", name))):
        return None
    if unit := _PRICE_UNIT.search(name):
        money, energy = unit[1] or unit[3], unit[2] or "mwh"
    elif unit := _RATE_ANYWHERE.search(name):
        money, energy = unit[1], unit[2]
    elif _UNKNOWN_RATE.search(name):
        return None
    elif unit := _CURRENCY_ANYWHERE.search(name):
        money, energy = unit[1] or unit[2], "mwh"
    else:
        return None, 1.0
    scale = 1 / _PREFIXES[energy.lower()[0]]
    if money.lower() in _HUNDREDTHS:
        return _HUNDREDTHS[money.lower()], scale / 100
    return _CURRENCIES.get(money.lower()), scale


def split_money(cell: str) -> tuple[str, str | None]:
    """The amount and the currency of a cell such as `€ 24,95` or, as accountants write, `($5)`."""
    money = _MONEY_IN_CELL.search(cell)
    amount = re.sub(r"^([-−]?)\s+", r"\1", _MONEY_IN_CELL.sub("", cell, count=1).strip())
    amount = re.sub(r"^\(\s*(\d.*?)\s*\)$", r"-\1", amount)
    return amount, _CURRENCIES[money[1].lower()] if money else None


def is_currency(text: str) -> bool:
    return text.lower() in _CURRENCIES


def currency_named(text: str) -> str:
    name = text.strip()
    return _CURRENCIES.get(name.lower(), name.upper())


def one_currency(named: Iterable[tuple[str, str | None]]) -> str | None:
    """The currency of all these places, each given with the one that it names."""
    places = {currency: place for place, currency in reversed(list(named)) if currency}
    if any(code.endswith("D") for code in places):
        places.pop("$", None)
    if len(places) > 1:
        mixture = ", and ".join(f"{code} in {places[code]}" for code in sorted(places))
        raise DataError(
            f"The prices mix currencies: {mixture}. Convert them to one, or leave one out."
        )
    return next(iter(places), None)
