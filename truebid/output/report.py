"""One HTML page that opens offline: the answer, what it rests on, and the figures behind it."""

import json
import shlex
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from markupsafe import Markup

from truebid.analysis.checks.result import check_findings
from truebid.analysis.counterfactual.comparing import compare
from truebid.analysis.counterfactual.comparison import (
    Comparison,
    comparison_findings,
    honest_cost_sentence,
)
from truebid.analysis.design.result import design_answer, design_tables
from truebid.analysis.gaps import gap_of
from truebid.atomic import StrPath, write_text
from truebid.calibrate.calibration import Calibration
from truebid.calibrate.wording import coverage, trust
from truebid.display import Block, as_html, jsonable, number, percent
from truebid.models.arrays import floats
from truebid.output.plots.charts import Chart, Panel
from truebid.output.plots.of_runs import run_charts, telling_hour
from truebid.output.run_folder import describe, require_no_run_file


def report(run: Calibration, path: StrPath, *, folder: StrPath = "RUN") -> Path:
    """Write one HTML page that opens offline.

    Args:
        run: The run, with any attached findings.
        path: The page.
        folder: The run folder's name, for the commands that the page gives.

    Returns:
        The page's path.

    Example:
        >>> truebid.report(run, "report.html").exists()
        True
    """
    from plotly.offline import get_plotlyjs

    require_no_run_file(path)
    comparison, assets = compare(run), files(__package__) / "page"
    charts = {chart.name: chart for chart in run_charts(run, comparison)}
    local = run.fitted.slots.times.tz_convert(run.settings.timezone)
    data = {
        "dates": local.strftime("%Y-%m-%d %H:%M").tolist(),
        "hours": run.fitted.slots.clock_hours,
        "charts": {name: _chart_data(chart) for name, chart in charts.items()},
    }
    findings: dict[str, list[Block]] = {"comparison": comparison_findings(comparison)}
    if "design" in run.findings:
        findings["design"] = design_answer(run.findings["design"]) + design_tables(
            run.findings["design"]
        )
    if "check" in run.findings:
        findings["checks"] = check_findings(run.findings["check"])

    def quoted(*parts: str) -> str:
        # The page will be passed on, so it holds no path from the root of this machine.
        shown = Path(folder).name if Path(folder).is_absolute() else folder
        return shlex.quote(Path(shown, *parts).as_posix())

    page = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined).from_string(
        (assets / "report.html").read_text("utf-8")
    )
    html = page.render(
        title=run.loads.title,
        answer=_answer(run, comparison),
        assumptions=[
            *_model_assumptions(run),
            *run.assumptions,
            *run.loads.warnings,
            *run.warnings,
        ],
        summary=" ".join((*run.loads.notes, coverage(run.loads, run.settings, run.counts))),
        charts=charts,
        findings={name: Markup(as_html(blocks)) for name, blocks in findings.items()},
        players=run.players,
        hours=np.unique(run.fitted.slots.clock_hours).tolist(),
        first_hour=telling_hour(run),
        timezone=run.settings.timezone,
        record=describe(run),
        settings=run.settings.to_toml(),
        folder=quoted(),
        repeat=(
            f"truebid calibrate {quoted('loads.csv')} --config {quoted('settings.toml')} --out"
            " repeat"
        ),
        # No "<" is left in the data, so no name can end its script element.
        data=Markup(json.dumps(jsonable(data), separators=(",", ":")).replace("<", "\\u003c")),
        style=Markup((assets / "report.css").read_text("utf-8")),
        script=Markup((assets / "report.js").read_text("utf-8")),
        plotly=Markup(get_plotlyjs()),
    )
    write_text(path, html)
    return Path(path)


def _answer(run: Calibration, comparison: Comparison) -> dict[str, str]:
    overall, figures = (gap_of(run).overall, comparison.headline)
    costs = comparison.players["honest_cost"].dropna()
    caveat = (
        f"{costs.idxmax()} would bear the most, {percent(costs.max(), 2)}." if len(costs) else ""
    )
    if run.settings.split:
        caveat = "That is too low: these players are assumed, as fixed shares of a forecast."
    return {
        "The gap": (
            f"The day-ahead figure fell short of the load in {percent(overall['under_share'], 0)}"
            " of hours. Over all hours the mean shortfall was"
            f" {number(overall['mean_shortfall_mw'], 0)} MW, or"
            f" {percent(overall['shortfall_share'])} of the load."
        ),
        "What the penalty would remove": (
            "In the fitted hours, adding the penalty (M^S) to today's market (M^E) would take the"
            f" mean imbalance from {number(figures['imbalance_e_mwh'], 0)} to"
            f" {number(figures['imbalance_s_mwh'], 0)} MWh:"
            f" {percent(figures['imbalance_removed'], 0)} of it."
        ),
        "What honest players would pay": (f"{honest_cost_sentence(figures)} {caveat}"),
        "How far to trust it": (
            f"The model matches the reports to {number(run.fit['rmse_mwh'])} MWh."
            f" {trust(run.findings)}"
        ),
    }


def _model_assumptions(run: Calibration) -> list[str]:
    return [
        (
            f"Each player best-responds to the last {run.settings.horizon} retained days at that"
            " clock hour, and keeps those beliefs when the penalty arrives."
        ),
        (
            "The whole gap is the players' withheld demand. Hours whose reports exceed the load are"
            " left out."
        ),
    ]


def _chart_data(chart: Chart) -> list[dict[str, Any]]:
    return [{**vars(panel), "series": _series_data(panel)} for panel in chart.panels]


def _series_data(panel: Panel) -> list[dict[str, Any]]:
    def rounded(values: Any) -> Any:
        if values is None or np.asarray(values).dtype.kind != "f":
            return values
        if not panel.by_slot:
            return floats(values).round(4)
        # A year has thousands of slots, so digits that no screen can show are left out.
        return values.round().astype(int) if np.abs(values).mean() > 500 else values.round(1)

    return [{name: rounded(value) for name, value in vars(one).items()} for one in panel.series]
