"""Figures for a paper, drawn by matplotlib without pyplot, so that no global style changes."""

import io
import os
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from anyascii import anyascii
from matplotlib import font_manager, rcParams
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, StrMethodFormatter

from truebid.atomic import StrPath, new_file
from truebid.display import MECHANISM
from truebid.errors import SettingsError, suggest
from truebid.models.arrays import floats
from truebid.output.answers.study import answers, is_about_design
from truebid.output.plots.charts import BLACK, Chart, Plot
from truebid.output.plots.of_experiments import experiment_charts
from truebid.output.plots.of_results import (
    buyers_chart,
    check_chart,
    design_chart,
    gap_chart,
    months_chart,
    sweep_chart,
)
from truebid.output.plots.of_runs import run_charts, telling_hour
from truebid.results.buyers import Buyers
from truebid.results.checks.result import Checks
from truebid.results.compare import both_plays
from truebid.results.design import Design
from truebid.results.experiments import Experiments
from truebid.results.gap import Gap
from truebid.results.sweep import Sweep
from truebid.run.calibration import Calibration
from truebid.run.reading import as_run

Plottable = Calibration | StrPath | Gap | Buyers | Sweep | Design | Checks | Experiments

FORMATS = ("pdf", "svg", "png")
_STYLES: dict[str, dict[str, Any]] = {
    "line": {"linewidth": 1.3},
    "dashed": {"linewidth": 1.3, "linestyle": "--"},
    "marked": {"linewidth": 1.3, "marker": "o", "markersize": 3},
    "points": {"linestyle": "none", "marker": "o", "markersize": 2.5, "zorder": 3},
    "rings": {"linestyle": "none", "marker": "o", "markersize": 5, "fillstyle": "none"},
    "stars": {"linestyle": "none", "marker": "*", "markersize": 11, "zorder": 3},
}


class _ShownFigure(Figure):
    """A notebook shows this even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def figures(
    result: Plottable,
    *,
    hour: int | None = None,
    penalty: Mapping[str, Any] | None = None,
    notes: bool = False,
    jobs: int | None = None,
) -> dict[str, Figure]:
    """Draw a result with matplotlib, with no change to its global style.

    Args:
        result: A run or its folder, a `Sweep`, or what `gap`, `buyers`, `design`, `check` or
            `experiments` returned.
        hour: The clock hour whose slots a run shows; by default that of the largest total gap.
        penalty: For a run, changes to its penalty, by the names of `compare`'s arguments.
        notes: Print the assumptions below each picture. A paper has a caption for those.
        jobs: The cores to use; all by default.

    Returns:
        The figures by name.

    Example:
        >>> list(truebid.figures(truebid.gap(market.loads)))
        ['gap']
    """
    slots = None
    if isinstance(result, Calibration | str | os.PathLike):
        result = as_run(result)
        if hour is not None and hour not in result.fitted.slots.clock_hours:
            raise SettingsError(
                f"The run has no fit slot at the clock hour {hour}. Choose another."
            )
        hour = telling_hour(result) if hour is None else hour
        rows = result.fitted.slots.clock_hours == hour
        local = result.fitted.slots.times[rows].tz_convert(result.settings.timezone)
        slots = rows, local.tz_localize(None), f"{hour:02}:00"
        comparison = both_plays(result, penalty, jobs)[0]
        found = answers(result, None if is_about_design(result, penalty) else comparison)
        charts = list(run_charts(result, comparison, found))
        basis = result.assumptions
    elif isinstance(result, Gap):
        charts = [gap_chart(result)]
        basis = (result.title + ".", *result.notes)
    elif isinstance(result, Buyers):
        charts = [buyers_chart(result)]
        basis = (result.title + ".",)
    elif isinstance(result, Experiments):
        charts = list(experiment_charts(result))
        note = "A synthetic market, chosen to show this effect."
        return {chart.name: _draw(chart, (chart.caption, note) * notes, None) for chart in charts}
    elif isinstance(result, Sweep):
        charts = [sweep_chart(result)]
        basis = result.comparisons[0].assumptions
    elif isinstance(result, Design):
        charts = [design_chart(result._findings)]
        if (settled := result._findings.long_run) and settled.figures["reset_gain"] > 0:
            charts.append(replace(months_chart(settled), penalty=charts[0].penalty))
        basis = result._findings.assumptions
    elif isinstance(result, Checks):
        charts = [check_chart(result._findings)]
        basis = result._findings.assumptions
    else:
        raise SettingsError(
            f"There are no figures of a {type(result).__name__}. Give the run itself."
        )
    return {chart.name: _draw(chart, basis if notes else (), slots) for chart in charts}


def save_figures(
    result: Plottable,
    folder: StrPath,
    format: str = "pdf",
    *,
    hour: int | None = None,
    penalty: Mapping[str, Any] | None = None,
    notes: bool = False,
    jobs: int | None = None,
) -> list[Path]:
    """Write each of `figures` as a file.

    Args:
        result: As for `figures`.
        folder: Where the files go.
        format: `pdf`, `svg` or `png`.
        hour: As for `figures`.
        penalty: As for `figures`.
        notes: As for `figures`.
        jobs: As for `figures`.

    Returns:
        The files.

    Example:
        >>> truebid.save_figures(truebid.gap(market.loads), "figures", "svg")[0].name
        'gap.svg'
    """
    if format.lower() not in FORMATS:
        raise SettingsError(f"Unknown figure format {format!r}. {suggest(format, FORMATS)}")
    return [
        save_figure(figure, Path(folder, f"{name}.{format.lower()}"))
        for name, figure in figures(
            result, hour=hour, penalty=penalty, notes=notes, jobs=jobs
        ).items()
    ]


def save_figure(figure: Figure, path: Path) -> Path:
    with new_file(path) as scratch:
        figure.savefig(scratch, dpi=150)
    return path


def _literal(text: str) -> str:
    """Keep a player's name from being read as a formula, or hidden for a leading underscore."""
    plain = "".join(map(_drawable, text)).replace("$", r"\$")
    if plain.startswith("_"):
        plain = f"\u200b{plain}"
    return MECHANISM.sub(r"M$^\\mathrm{\1}$", plain)


def _drawable(character: str) -> str:
    """A letter that no chosen font has is transliterated, in place of an empty box."""
    if character.isascii():
        return character
    for family in rcParams["font.family"]:
        file = font_manager.findfont(font_manager.FontProperties(family=[family]))
        if font_manager.get_font(file).get_char_index(ord(character)):
            return character
    return anyascii(character)


def _draw(chart: Chart, notes: Sequence[str], slots: tuple[Any, Any, str] | None) -> Figure:
    count = len(chart.panels)
    columns = 3 if count == 3 else min(max(count, 1), 2)
    rows = max(-(-count // columns), 1)
    width = {1: 7.0, 2: 10.0, 3: 12.0}[columns]
    footnote = textwrap.fill(" ".join(notes), int(17.5 * width))
    height = 3.1 * rows + 0.6 + 0.12 * footnote.count("\n")
    if count and chart.panels[0].is_grid:
        height = max(height, 1.8 + 0.2 * len(chart.panels[0].series))
    figure = _ShownFigure(figsize=(width, height), layout="constrained")
    title = "\n".join([chart.title, *textwrap.wrap(chart.penalty, int(10 * width))])
    figure.suptitle(_literal(title), fontsize=11)
    if footnote:
        figure.supxlabel(_literal(footnote), fontsize=7, color="#555555")
    for place, panel in enumerate(chart.panels, 1):
        axes = figure.add_subplot(rows, columns, place)
        if panel.is_grid:
            _draw_grid(figure, axes, panel)
        else:
            _draw_panel(axes, panel, slots if panel.by_slot else None)
    return figure


def _draw_grid(figure: Figure, axes: Axes, panel: Plot) -> None:
    cells, limit = np.array([floats(one.y) for one in panel.series]), panel.colour_limit
    image = axes.imshow(cells, cmap="RdBu_r", vmin=-limit, vmax=limit, aspect="auto")
    columns = np.asarray(panel.series[0].x)
    ticks = range(0, len(columns), -(-len(columns) // 18))
    axes.set_xticks(ticks, [_literal(columns[n]) for n in ticks], rotation=45, ha="right")
    axes.set_yticks(range(len(cells)), [_literal(one.name) for one in panel.series])
    figure.colorbar(image, ax=axes, label=_literal(panel.y_label), extend="both")


def _draw_panel(axes: Axes, panel: Plot, slots: tuple[Any, Any, str] | None) -> None:
    bars = sum(one.style == "bars" for one in panel.series)
    floor: Any = 0.0
    for place, one in enumerate(panel.series):
        x: Any = slots[1] if slots else np.asarray(one.x)
        y = floats(one.y)[slots[0] if slots else slice(None)]
        if x.dtype.kind == "U":
            tilted: dict[str, Any] = {"rotation": 45, "ha": "right"} if len(x) > 6 else {}
            axes.set_xticks(range(len(x)), list(map(_literal, x)), **tilted)
            x = np.arange(len(x))
        elif x.dtype.kind == "i":
            whole_numbers = MaxNLocator(integer=True, steps=[1, 2, 4, 5, 10], min_n_ticks=1)
            axes.xaxis.set_major_locator(whole_numbers)
        if one.style == "bars":
            width = 0.8 if panel.stacked else 0.8 / bars
            x = x if panel.stacked else x + (place - (bars - 1) / 2) * width
            axes.bar(x, y, width, bottom=floor, color=one.colour, label=_literal(one.name))
            floor = floor + y if panel.stacked else 0.0
        else:
            axes.plot(x, y, color=one.colour, label=_literal(one.name), **_STYLES[one.style])
        if one.low is not None and one.high is not None:
            shade = BLACK if one.style == "bars" else one.colour
            axes.vlines(x, one.low, one.high, color=shade, linewidth=1)
    if slots:
        locator = AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
        axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    if panel.log_x:
        axes.set_xscale("log")
        axes.minorticks_off()
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    if panel.right_axis:
        label, factor = panel.right_axis
        there_and_back = (lambda y: floats(y) * factor), (lambda y: floats(y) / factor)
        right = axes.secondary_yaxis("right", functions=there_and_back)
        right.set_ylabel(_literal(label))
    title = " · ".join(filter(None, (panel.title, panel.player, slots and slots[2])))
    axes.set_title(_literal(title), fontsize=10)
    axes.set(xlabel=_literal(panel.x_label), ylabel=_literal(panel.y_label), axisbelow=True)
    axes.grid(color="#e5e5e5")
    axes.spines[["top", "right"]].set_visible(False)
    if panel.series[0].name != panel.title:
        # Outside the axes, where it can hide no data.
        beside: dict[str, Any] = {"loc": "center left", "bbox_to_anchor": (1, 0.5)}
        below: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.22), "ncols": 3}
        axes.legend(fontsize=8, frameon=False, **(beside if panel.stacked else below))
