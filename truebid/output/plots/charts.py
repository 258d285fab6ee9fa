"""The description of a chart, with no drawing library in it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from numpy.typing import ArrayLike

#: Okabe and Ito's colours, which colour-blind readers can tell apart, and a grey.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, BLACK, GREY = PALETTE = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
    "#222222",
    "#999999",
)


@dataclass(frozen=True, eq=False)
class Series:
    """`x` is None for a value in each slot. `low` and `high` draw a range around `y`."""

    name: str
    x: Sequence[Any] | ArrayLike | None
    y: ArrayLike
    colour: str = BLUE
    style: Literal["line", "dashed", "marked", "points", "rings", "stars", "bars"] = "line"
    low: ArrayLike | None = None
    high: ArrayLike | None = None


@dataclass(frozen=True, eq=False)
class Panel:
    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    #: The player that the panel is about, if it is about one.
    player: str | None = None
    stacked: bool = False
    log_x: bool = False

    @property
    def by_slot(self) -> bool:
        return self.series[0].x is None


@dataclass(frozen=True, eq=False)
class Chart:
    name: str
    title: str
    #: How to read it.
    caption: str
    panels: Sequence[Panel]


def colour(position: int) -> str:
    return PALETTE[position % len(PALETTE)]
