"""Units of power and of money, as headers and cells name them."""

import re
from collections.abc import Iterable

from truebid.errors import DataError

TO_MW = {"kw": 1e-3, "kwh": 1e-3, "mw": 1.0, "mwh": 1.0, "gw": 1e3, "gwh": 1e3}
_POWER = re.compile(r"\s*[\[(]\s*([kmg]wh?)\s*[\])]|[_ ]([kmg]wh?)$", re.IGNORECASE)

# A bare dollar sign stays as it is: several countries use it.
_SYMBOLS = {"€": "EUR", "£": "GBP", "$": "$", "us$": "USD", "euro": "EUR", "euros": "EUR"}
_SYMBOLS |= {"zł": "PLN", "kč": "CZK", "ft": "HUF", "lei": "RON"}
_HUNDREDTHS = {"ct": None, "c": None, "¢": None, "cent": None, "cents": None, "p": "GBP"}
_HUNDREDTHS |= {"øre": None, "öre": None, "snt": "EUR"}
_CODES = (
    "ALL AUD BAM BGN BRL CAD CHF CNY CZK DKK EUR GBP GEL HRK HUF INR ISK JPY KRW MDL MKD MXN NOK"
    " NZD PLN RON RSD SEK SGD TRY UAH USD ZAR"
)
_CURRENCIES = _SYMBOLS | {code.lower(): code for code in _CODES.split()}
_NAMED = "|".join(map(re.escape, sorted(_CURRENCIES, key=len, reverse=True)))
_ANY_MONEY = "|".join([_NAMED, *_HUNDREDTHS, "currency"])
_PRICE_UNIT = re.compile(
    rf"(?:^|[\s_,]*[\[(]\s*|[\s_,]+)(?:in[ _])?"
    rf"(?:({_ANY_MONEY})\s*(?:/|[ _]per[ _]|[ _-])?\s*([kmg]wh)|({_NAMED}))\s*[\])]?(?=$|[\s_]+-)",
    re.IGNORECASE,
)
_MONEY_IN_CELL = re.compile(rf"(?<![a-z])({_NAMED})(?![a-z])(?:\s*/\s*mwh)?", re.IGNORECASE)


def without_unit(name: str) -> str:
    return _POWER.sub("", name).strip()


def without_price_unit(name: str) -> str:
    return without_unit(_PRICE_UNIT.sub("", name))


def power_scale(name: str) -> float:
    unit = _POWER.search(name)
    return TO_MW[(unit[1] or unit[2]).lower()] if unit else 1.0


def is_price_unit(text: str) -> bool:
    """Whether it names money for each unit of energy."""
    return bool((found := _PRICE_UNIT.search(text)) and found[2])


def price_unit(name: str) -> tuple[str | None, float]:
    """The currency that a header names, and the factor that gives it for each MWh."""
    if not (found := _PRICE_UNIT.search(name)):
        return None, 1.0
    money, scale = (found[1] or found[3]).lower(), 1 / TO_MW[(found[2] or "mwh").lower()]
    if money in _HUNDREDTHS:
        return _HUNDREDTHS[money], scale / 100
    return _CURRENCIES.get(money), scale


def split_money(cell: str) -> tuple[str, str | None]:
    """The amount and the currency of a cell such as `€ 24,95` or, as accountants write, `($5)`."""
    found = _MONEY_IN_CELL.search(cell)
    amount = re.sub(r"^([-−]?)\s+", r"\1", _MONEY_IN_CELL.sub("", cell, count=1).strip())
    amount = re.sub(r"^\(\s*(\d.*?)\s*\)$", r"-\1", amount)
    return amount, _CURRENCIES[found[1].lower()] if found else None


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
