"""What the answers' cards have in common."""

import math
from collections.abc import Callable

from truebid.display import number

CANNOT_TELL = "These data cannot tell"


def size(value: float) -> str:
    """Three digits or so, whether the market is a village or a continent."""
    return number(value, 0 if abs(value) >= 10 or not value else 1 if abs(value) >= 1 else 2)


def span(low: float, high: float, shown: Callable[[float], str] = size, level: int = 95) -> str:
    if math.isnan(low):
        return "too few periods for an interval"
    return f"{level}% interval {shown(low)} to {shown(high)}"
