"""What the answers' cards have in common."""

import math
from collections.abc import Callable
from dataclasses import replace

from truebid.display import Card, large_money, number, sentences
from truebid.run.calibration import Calibration
from truebid.thresholds import LEAST_WEEKS

MORE_WEEKS = f"A period of {LEAST_WEEKS} weeks or more would tell."


def cannot_tell(card: Card, *lacking: str) -> Card:
    """With no number, which a reader would take for the answer; and with what would tell."""
    return replace(
        card,
        verdict="These data cannot tell",
        number="",
        measures="",
        interval="",
        lacking=sentences(*lacking, card.lacking),
        is_sure=False,
    )


def size(value: float) -> str:
    """Three digits or so, whether the market is a village or a continent."""
    return number(value, 0 if abs(value) >= 10 or not value else 1 if abs(value) >= 1 else 2)


def span(low: float, high: float, shown: Callable[[float], str] = size, level: int = 95) -> str:
    if math.isnan(low):
        return "too few periods for an interval"
    return f"{level}% interval {shown(low)} to {shown(high)}"


def currency_of(run: Calibration) -> str | None:
    return run.settings.currency or run.loads.currency


def total(run: Calibration, per_hour: float) -> str:
    """The size of a mean for each hour, as money over all the hours of the run."""
    return large_money(abs(per_hour) * len(run.fitted.chosen_hours), currency_of(run))


def total_change(run: Calibration, per_hour: float) -> str:
    return f"{total(run, per_hour)} {'more' if per_hour >= 0 else 'less'}"
