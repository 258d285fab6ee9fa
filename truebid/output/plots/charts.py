"""The description of a chart, with no drawing library in it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from truebid.models.arrays import floats

BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
BLACK = "#222222"
GREY = "#999999"
#: Okabe and Ito's colours, which colour-blind readers can tell apart, and a grey.
_PALETTE = (BLUE, ORANGE, GREEN, "#D55E00", "#CC79A7", "#56B4E9", BLACK, GREY)
#: The two mechanisms' names in a legend.
TODAY, PENALISED = "Today's market (M^E)", "With the penalty"


@dataclass(frozen=True, eq=False)
class Series:
    """`x` is None for a value in each slot. `low` and `high` draw a range around `y`.

    In the style `cells`, each series is one row of a grid, and its `y` sets the cells' colours.
    """

    name: str
    x: Sequence[Any] | ArrayLike | None
    y: ArrayLike
    colour: str = BLUE
    style: Literal["line", "dashed", "marked", "points", "rings", "stars", "bars", "cells"] = "line"
    low: ArrayLike | None = None
    high: ArrayLike | None = None


@dataclass(frozen=True, eq=False)
class Plot:
    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    #: The player that the panel is about, if it is about one.
    player: str | None = None
    stacked: bool = False
    log_x: bool = False
    #: A second scale on the right: its label, and its value for each unit of the left one.
    right_axis: tuple[str, float] | None = None

    @property
    def by_slot(self) -> bool:
        return self.series[0].x is None

    @property
    def is_grid(self) -> bool:
        return self.series[0].style == "cells"

    @property
    def colour_limit(self) -> float:
        """A grid's deepest colour. One wild cell must not leave all the others pale."""
        sizes = np.abs(np.concatenate([floats(one.y) for one in self.series]))
        return max(float(np.quantile(np.append(sizes[np.isfinite(sizes)], 0.0), 0.98)), 1.0)

    @property
    def is_flat(self) -> bool:
        """Whether it shows one level throughout, such as an assumed price, or bars of nothing."""
        values = np.concatenate([np.nan_to_num(floats(one.y)).ravel() for one in self.series])
        return bool(np.allclose(values, values[:1] if self.by_slot else 0.0, rtol=1e-9, atol=1e-9))


@dataclass(frozen=True, eq=False)
class Chart:
    name: str
    title: str
    #: How to read it.
    caption: str
    panels: Sequence[Plot]
    #: The rule and the μ of any penalty that it shows.
    penalty: str = ""


def colour(position: int) -> str:
    return _PALETTE[position % len(_PALETTE)]
