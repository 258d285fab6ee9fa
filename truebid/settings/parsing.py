"""Settings as they are typed on a command line: `8,19-21` and `LV=1e5,MV=1e5`."""

import csv
import re
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

from truebid.errors import SettingsError


def parse_hours(value: Any) -> Any:
    if isinstance(value, int):
        return [value]
    if not isinstance(value, str):
        return value
    hours: list[int] = []
    for part in value.split(","):
        match = re.fullmatch(r"\s*(\d{1,2})\s*(?:-\s*(\d{1,2})\s*)?", part)
        if not match or int(match[1]) > int(match[2] or match[1]):
            raise ValueError(f"cannot read {part!r}. Write clock hours like 8,19-21")
        hours += range(int(match[1]), int(match[2] or match[1]) + 1)
    return hours


def parse_names(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    parts = next(csv.reader([value.replace("\n", " ")], skipinitialspace=True))
    return [part.strip() for part in parts if part.strip()]


def parse_by_player(value: Any) -> Any:
    """`A=1,B=2` or a Series as a mapping, and a lone number as a number."""
    if getattr(value, "ndim", None) == 1 and hasattr(value, "items"):
        if value.index.has_duplicates:
            raise ValueError("names a player twice")
        return {str(name): amount for name, amount in value.items()}
    if not isinstance(value, str):
        return value
    if "=" not in value:
        return _number(value)
    pairs: dict[str, float] = {}
    # A comma ends a pair only after its number, so that a name may hold commas.
    for part in re.findall(r"[^=]*=[^,]*,?|.+", value):
        name, _, amount = part.rstrip(",").rpartition("=")
        if not name.strip() or name.strip() in pairs:
            raise ValueError(f"cannot read {part!r}. Name each player once, as in A=0.6,B=0.4")
        pairs[name.strip()] = _number(amount)
    return pairs


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ValueError(f"{text!r} is not a number. Write 1e5, or A=1e5,B=1e6") from None


def as_share(value: float | str, name: str, *, bare_up_to: float) -> float:
    """`"0.5%"` or `0.005`. A bare number that may be a percentage is never taken in silence."""
    text = str(value).strip()
    try:
        share = float(text.removesuffix("%"))
    except ValueError:
        raise SettingsError(
            f"{name}: cannot read {text!r}. Write a percentage, such as 5%."
        ) from None
    if text.endswith("%"):
        return share / 100
    if share > bare_up_to and isinstance(value, str):
        raise SettingsError(f"{name} {text} is ambiguous. Write {share:g}% or {100 * share:g}%.")
    if bare_up_to < share <= 1:
        advice = f'{name}={share:g} means {100 * share:g}%. For {share:g}%, write "{share:g}%".'
        warnings.warn(advice, stacklevel=3)
    return share


def share_or_none(value: float | str | None, name: str) -> float | None:
    return None if value is None else as_share(value, name, bare_up_to=1)


def rejoined(pieces: Sequence[str], names: Iterable[str]) -> list[str]:
    """The pieces of a list, with those that a comma in one of these names has split made whole."""
    wholes = sorted((name for name in names if "," in name), key=len, reverse=True)
    joined = list(pieces)
    for whole in wholes:
        parts = [part.strip().lower() for part in whole.split(",") if part.strip()]
        for start in range(len(joined)):
            if [piece.lower() for piece in joined[start : start + len(parts)]] == parts:
                joined[start : start + len(parts)] = [whole]
    return joined


def parse_sweep(value: Any) -> list[float] | None:
    """Several strengths, as `1e3,1e4` or a list. None for anything that is one penalty's μ."""
    if isinstance(value, str) and "," in value and "=" not in value:
        value = [part.strip() for part in value.split(",") if part.strip()]
        if any(re.match(r"0\d", part) for part in value):
            raise SettingsError(
                f"mu: {','.join(value)} looks like one number with thousands marks. Write 10000 for"
                " one value, or 1e3,1e4 for several."
            )
    elif (
        isinstance(value, str)
        or hasattr(value, "items")
        or not isinstance(value, Iterable)
        or getattr(value, "ndim", 1) == 0
    ):
        return None
    try:
        strengths = [_number(str(one)) for one in value]
    except ValueError as error:
        raise SettingsError(f"mu: {error}, or 1e3,1e4 for a sweep.") from None
    if not strengths:
        raise SettingsError("mu: the list is empty. Give at least one value.")
    return strengths
