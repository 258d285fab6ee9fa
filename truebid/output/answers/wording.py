"""What the answers' cards have in common."""

import math
from collections.abc import Callable
from dataclasses import replace

from truebid.display import Card, number, sentences
from truebid.thresholds import LEAST_WEEKS

MORE_WEEKS = f"A period of {LEAST_WEEKS} weeks or more would tell."


def cannot_tell(card: Card, *lacking: str) -> Card:
    """With the data that would, before any that the card names already."""
    needs = sentences(*lacking, card.lacking)
    return replace(card, verdict="These data cannot tell", lacking=needs, is_sure=False)


def size(value: float) -> str:
    """Three digits or so, whether the market is a village or a continent."""
    return number(value, 0 if abs(value) >= 10 or not value else 1 if abs(value) >= 1 else 2)


def span(low: float, high: float, shown: Callable[[float], str] = size, level: int = 95) -> str:
    if math.isnan(low):
        return "too few periods for an interval"
    return f"{level}% interval {shown(low)} to {shown(high)}"
