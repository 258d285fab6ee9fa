"""One HTML page that opens offline: the answer, what it rests on, and the figures behind it."""

import json
import shlex
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from markupsafe import Markup

from truebid.analysis.checks.meters import validate
from truebid.analysis.checks.verdicts import Answer
from truebid.analysis.counterfactual.long_run.settled import LINEAR, REPLAY
from truebid.analysis.design.findings import Verdict
from truebid.atomic import StrPath, write_text
from truebid.display import Block, as_html, blocks_of, counted, for_readers, html_text, sentences
from truebid.models.arrays import floats
from truebid.output.answers.study import answers
from truebid.output.plots.charts import Chart, Plot
from truebid.output.plots.of_runs import run_charts, telling_hour
from truebid.parallel import Progress, part_of
from truebid.results.checks.of_demands import ShownMeters
from truebid.results.checks.result import checks_of, strategy_of
from truebid.results.compare import both_plays, compare
from truebid.results.comparison import Comparison, comparison_findings, misfit_warning
from truebid.results.design import design_of
from truebid.results.design_wording import design_answer, design_tables, strengths_table
from truebid.results.gap import Gap, gap_of, gap_tables, price_sentences
from truebid.results.incidence import incidence_table
from truebid.results.long_run import long_run_answer, long_run_details
from truebid.run.calibration import Calibration, trust
from truebid.run.reading import as_run
from truebid.run.summary import engine, extent, quality
from truebid.run.writing import describe, require_no_run_file
from truebid.serialization import jsonable

_NEXT_DAY = (
    "Next-day figures take each buyer to do its best against its memory of recent days, and the"
    " whole gap to be withheld demand. They leave out the hours in which buyers bought too much."
)
_LONG_RUN = {
    LINEAR: "Long-run figures use every hour and no fitted demand. They take today's reports as"
    " settled, and the real-time price to rise in a straight line with the gap.",
    REPLAY: "Long-run figures use every hour. They play the fitted market again, day by day, with"
    " buyers who do their best against their own forecasts and their memory of recent days.",
}


def report(
    run: Calibration | StrPath,
    path: StrPath,
    *,
    folder: StrPath = "RUN",
    penalty: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Path:
    """Write one HTML page that opens offline, for a reader who has never seen the model.

    Args:
        run: The run with any attached findings, or its folder.
        path: The page.
        folder: The run folder's name, for the command that repeats the run.
        penalty: Changes to the run's penalty, by the names of `compare`'s arguments.
        jobs: The cores to use; all by default.
        progress: Called with the steps done and the steps in all.

    Returns:
        The page's path.

    Example:
        >>> truebid.report(run, "report.html").exists()
        True
    """
    from plotly.offline import get_plotlyjs

    require_no_run_file(path)
    run = as_run(run)
    assets = files(__package__) / "page"
    # The page is about the chosen penalty, unless another is asked for.
    is_asked = any(one is not None for one in (penalty or {}).values())
    is_designed = "design" in run.findings and run.settings.report_on == "design" and not is_asked
    comparison, no_long_run = (
        (compare(run), None)
        if is_designed
        else both_plays(run, penalty, jobs, part_of(progress, 0, 0.8))
    )
    gap = gap_of(run)
    checks = checks_of(run)
    charts = {chart.name: chart for chart in run_charts(run, comparison)}
    local = run.fitted.slots.times.tz_convert(run.settings.timezone)
    data = {
        "dates": local.strftime("%Y-%m-%d %H:%M").tolist(),
        "hours": run.fitted.slots.clock_hours,
        "charts": {name: _chart_data(chart) for name, chart in charts.items()},
    }
    # The page will be passed on, so it holds no path from the root of this machine.
    shown = Path(Path(folder).name if Path(folder).is_absolute() else folder)
    loads, settings = (
        shlex.quote((shown / name).as_posix()) for name in ("loads.csv", "settings.toml")
    )
    pages = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    pages.filters["text"] = lambda text: Markup(html_text(text))
    html = pages.from_string((assets / "report.html").read_text("utf-8")).render(
        title=_title(run),
        scope=_scope(run),
        answers=Markup(as_html(answers(run, "", None if is_designed else comparison))),
        no_long_run=no_long_run.cause if no_long_run else "",
        penalty=comparison.description,
        checks=checks.lines() if checks else [],
        verdict=checks.verdict() if checks else trust(run),
        assumptions=_assumptions(run, comparison),
        charts=charts,
        blocks={
            name: Markup(as_html(part)) for name, part in _blocks(run, gap, comparison).items()
        },
        players=run.players,
        hours=np.unique(run.fitted.slots.clock_hours).tolist(),
        first_hour=telling_hour(run),
        timezone=run.settings.timezone,
        record=describe(run),
        settings=run.settings.to_toml(),
        repeat=f"truebid calibrate {loads} --config {settings} --report --out repeat",
        # No "<" is left in the data, so no name can end its script element.
        data=Markup(json.dumps(jsonable(data), separators=(",", ":")).replace("<", "\\u003c")),
        style=Markup((assets / "report.css").read_text("utf-8")),
        script=Markup((assets / "report.js").read_text("utf-8")),
        plotly=Markup(get_plotlyjs()),
    )
    write_text(path, html)
    part_of(progress, 0, 1)(1, 1)
    return Path(path)


def _title(run: Calibration) -> str:
    """A colleague must see which period the page is about."""
    if run.loads.year or run.loads.synthetic:
        return run.loads.title
    years = run.fitted.chosen_hours.times.tz_convert(run.settings.timezone).year
    # A file that was cut in another zone has a stray hour or two of a neighbouring year.
    ends = np.quantile(years, [0.001, 0.999], method="nearest")
    return f"{run.loads.title} {'–'.join(map(str, np.unique(ends)))}"


def _scope(run: Calibration) -> str:
    hours = run.fitted.chosen_hours
    local = hours.times.tz_convert(run.settings.timezone)
    clock = len(np.unique(hours.clock_hours))
    return sentences(
        "Simulated: these figures describe no real market." if run.loads.synthetic else "",
        f"{counted(len(run.players), 'player')} and {len(hours):,} hours, from {local[0]:%Y-%m-%d}"
        f" to {local[-1]:%Y-%m-%d}"
        + ("." if clock == 24 else f", at {clock} of the 24 clock hours."),
    )


def _assumptions(run: Calibration, comparison: Comparison) -> list[str]:
    money = [] if run.settings.currency else ["Money is in the prices' own currency, unnamed here."]
    played = comparison.long_run, design.long_run if (design := design_of(run)) else None
    plays = _NEXT_DAY, *dict.fromkeys(_LONG_RUN[one.method] for one in played if one)
    return for_readers((*run.assumptions, *money, *plays, *run.loads.warnings, *run.warnings))


def _blocks(run: Calibration, gap: Gap, comparison: Comparison) -> dict[str, list[Block]]:
    notes, next_day = for_readers(run.loads.notes), comparison_findings(comparison)
    blocks: dict[str, list[Block]] = {
        "prices": [gap.verdict, " ".join(price_sentences(gap))],
        "shortfalls": [],
        "gap": [*gap_tables(gap)],
        "next_day": next_day[:1],
        "next_day_tables": next_day[1:],
        "data": [
            sentences(
                extent(run.loads, run.settings, run.counts),
                engine(run.settings, run.fit).for_readers,
                quality(run.fit),
            ),
            "\n".join(notes),
        ],
    }
    if test := strategy_of(run):
        blocks["strategy"] = [test.verdict()]
    if comparison.long_run:
        blocks["long_run"] = [misfit_warning(comparison), *long_run_answer(comparison.long_run)]
        blocks["long_run_tables"] = long_run_details(comparison.long_run)
    # Stored estimates may rest on an earlier test, which a later one has not confirmed.
    if run.structural and (not run.structural.identified or (test and test.answer() is Answer.YES)):
        blocks["owners"] = blocks_of(run.structural)
    if validated := validate(run, run.ranges):
        meters = ShownMeters(**vars(validated))
        blocks["mark"], blocks["mark_table"] = [meters.explanation()], [*meters.tables()]
    if design := design_of(run):
        blocks["design"] = design_answer(design)
        if design.verdict is not Verdict.NO_GAP:
            blocks["design_tables"] = design_tables(design)
        if design.verdict in (Verdict.HOLDS, Verdict.FAILS):
            blocks["design_tables"].insert(0, strengths_table(design))
            if design.long_run and np.isfinite(design.long_run.figures["energy_bill_change"]):
                blocks["incidence"] = [incidence_table(design.long_run.figures, design.currency)]
    if checks := checks_of(run):
        blocks["checks"] = checks.details(without=ShownMeters)
    return blocks


def _chart_data(chart: Chart) -> list[dict[str, Any]]:
    return [{**vars(panel), "series": _series_data(panel)} for panel in chart.panels]


def _series_data(panel: Plot) -> list[dict[str, Any]]:
    def rounded(values: Any) -> Any:
        if values is None or np.asarray(values).dtype.kind != "f":
            return values
        if not panel.by_slot:
            return floats(values).round(4)
        # A year has thousands of slots, so digits that no screen can show are left out.
        return values.round().astype(int) if np.abs(values).mean() > 500 else values.round(1)

    return [{name: rounded(value) for name, value in vars(one).items()} for one in panel.series]
