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
from truebid.analysis.counterfactual.long_run.settled import LINEAR, REPLAY
from truebid.analysis.design.findings import Verdict
from truebid.atomic import StrPath, write_text
from truebid.display import Block, as_html, blocks_of, counted, for_readers, html_text, sentences
from truebid.models.arrays import floats
from truebid.output.answers import paragraphs
from truebid.output.answers.players import estimated_owners
from truebid.output.answers.study import Answers, answers, is_about_design
from truebid.output.answers.wording import currency_of
from truebid.output.plots import of_answers
from truebid.output.plots.charts import Chart, Plot
from truebid.output.plots.of_runs import run_charts, telling_hour
from truebid.parallel import Progress, part_of
from truebid.results import buyers_wording
from truebid.results.buyers import Buyers
from truebid.results.checks.of_demands import ShownMeters
from truebid.results.checks.result import checks_of, strategy_of
from truebid.results.compare import both_plays, compare
from truebid.results.comparison import Comparison, comparison_findings
from truebid.results.design import design_of
from truebid.results.design_wording import design_answer, design_tables, strengths_table
from truebid.results.gap import Gap, gap_of, gap_tables, price_sentences
from truebid.results.long_run import long_run_answer, long_run_details
from truebid.run.assumptions import mistyped
from truebid.run.calibration import Calibration
from truebid.run.reading import as_run
from truebid.run.summary import engine, extent, quality
from truebid.run.writing import describe, require_no_run_file
from truebid.serialization import jsonable

_NEXT_DAY = (
    "Next-day figures take each buyer to do its best against its memory of recent days, and the"
    " whole gap to be withheld demand. They leave out the hours in which buyers bought too much."
)
_DIAGNOSTICS = (
    "Of these checks, only the test of strategy decides one of the four answers. The others"
    " describe the fit of single hours, which matches honest purchases as readily as strategic"
    " ones."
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
    is_designed = is_about_design(run, penalty)
    comparison, no_long_run = (
        (compare(run), None)
        if is_designed
        else both_plays(run, penalty, jobs, part_of(progress, 0, 0.8))
    )
    gap, found = gap_of(run), answers(run, None if is_designed else comparison)
    charts = _charts(run, gap, comparison, found)
    blocks = _open_text(run, gap, found) | _details(run, gap, comparison, found.buyers)
    if no_long_run:
        blocks["long_run"] = [f"It could not be worked out. {no_long_run.cause}"]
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
        title=run.title,
        scope=_scope(run),
        cards=Markup(as_html(found.cards)),
        recommendation=found.recommendation,
        warnings=_warnings(run),
        penalty=comparison.description,
        assumptions=_assumptions(run, comparison),
        charts=charts,
        buyers_picture=_buyers_picture(run, found),
        blocks={name: Markup(as_html(part)) for name, part in blocks.items()},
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


def _scope(run: Calibration) -> str:
    hours = run.fitted.chosen_hours
    local = hours.times.tz_convert(run.settings.timezone)
    clock = len(np.unique(hours.clock_hours))
    return sentences(
        "Simulated: these figures describe no real market." if run.loads.synthetic else "",
        f"{counted(len(run.players), 'buyer')} and {len(hours):,} hours, from {local[0]:%Y-%m-%d}"
        f" to {local[-1]:%Y-%m-%d}"
        + ("." if clock == 24 else f", at {clock} of the 24 clock hours."),
        "" if currency_of(run) else "Money is in the currency of the prices, which is not named.",
    )


def _warnings(run: Calibration) -> list[str]:
    """What is amiss in the data, which no closed section may hide."""
    return for_readers((mistyped(run.loads, run.settings), *run.loads.warnings, *run.warnings))


def _assumptions(run: Calibration, comparison: Comparison) -> list[str]:
    played = comparison.long_run, design.long_run if (design := design_of(run)) else None
    plays = _NEXT_DAY, *dict.fromkeys(_LONG_RUN[one.method] for one in played if one)
    return [one for one in for_readers((*run.assumptions, *plays)) if one not in _warnings(run)]


def _buyers_picture(run: Calibration, found: Answers) -> str:
    if found.buyers:
        return "buyers"
    return "owners" if estimated_owners(run, strategy_of(run)) else "shortfalls"


def _charts(run: Calibration, gap: Gap, comparison: Comparison, found: Answers) -> dict[str, Chart]:
    charts: list[Chart | None] = [*run_charts(run, comparison, found), of_answers.gap_by_hour(gap)]
    if (test := strategy_of(run)) and not run.loads.forecast_only:
        charts.append(of_answers.strategy_chart(test))
    if _buyers_picture(run, found) == "shortfalls":
        charts.append(of_answers.estimated_shortfalls(run))
    return {chart.name: chart for chart in charts if chart}


def _open_text(run: Calibration, gap: Gap, found: Answers) -> dict[str, list[Block]]:
    test = strategy_of(run)
    names_owners = estimated_owners(run, test) is not None
    return {
        "about_gap": [paragraphs.about_the_gap(run, gap)],
        "about_strategy": [paragraphs.about_strategy(test)],
        "about_buyers": paragraphs.about_buyers(run, found.buyers, names_owners=names_owners),
        "about_penalty": [paragraphs.about_the_penalty(run, found.penalty)],
    }


def _details(
    run: Calibration, gap: Gap, comparison: Comparison, buyers: Buyers | None
) -> dict[str, list[Block]]:
    """The closed sections, by their names in the template."""
    next_day, settings = comparison_findings(comparison), run.settings
    fit = extent(run.loads, settings, run.counts), engine(settings, run.fit).for_readers
    blocks: dict[str, list[Block]] = {
        "inputs": [sentences(*fit, quality(run.fit)), "\n".join(for_readers(run.loads.notes))],
        "gap": [gap.verdict, " ".join(price_sentences(gap)), *gap_tables(gap)],
        "next_day": next_day[:1],
        "next_day_tables": next_day[1:],
        "checks": ["This run has not been checked, and a close fit alone proves little."],
    }
    if buyers:
        tables = buyers_wording.monthly_table(buyers.by_month), buyers_wording.tests(buyers._found)
        notes = "\n".join(for_readers(buyers.notes))
        blocks["screens"] = [buyers_wording.reasons(buyers._found), *tables, notes]
    if owners := estimated_owners(run, strategy_of(run)):
        blocks["owners"] = blocks_of(owners)
    if validated := validate(run, run.ranges):
        meters = ShownMeters(**vars(validated))
        blocks["demands"] = [meters.explanation(), *meters.tables()]
    if settled := comparison.long_run:
        blocks["long_run"] = [*long_run_answer(settled), *long_run_details(settled)]
    if design := design_of(run):
        blocks["design"] = design_answer(design)
        if design.verdict in (Verdict.HOLDS, Verdict.FAILS):
            blocks["design"].append(strengths_table(design))
        if design.verdict is not Verdict.NO_GAP:
            blocks["design"] += design_tables(design)
    if checks := checks_of(run):
        blocks["checks"] = [sentences(checks.verdict(), _DIAGNOSTICS)]
        blocks["checks"] += checks.details(ShownMeters, with_verdicts=False)
    return blocks


def _chart_data(chart: Chart) -> list[dict[str, Any]]:
    return [
        vars(panel)
        | {"series": _series_data(panel), "colour_limit": panel.is_grid and panel.colour_limit}
        for panel in chart.panels
    ]


def _series_data(panel: Plot) -> list[dict[str, Any]]:
    def rounded(values: Any) -> Any:
        if values is None or np.asarray(values).dtype.kind != "f":
            return values
        if not panel.by_slot:
            return floats(values).round(4)
        # A year has thousands of slots, so digits that no screen can show are left out.
        return values.round().astype(int) if np.abs(values).mean() > 500 else values.round(1)

    return [{name: rounded(value) for name, value in vars(one).items()} for one in panel.series]
