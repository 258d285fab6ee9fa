"""The charts of a fitted market."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from truebid.analysis.checks.meters import validate
from truebid.analysis.counterfactual.long_run.settled import Settled
from truebid.analysis.design.findings import Verdict
from truebid.calibrate.registry import estimator_of
from truebid.data_sources.loads import epoch_seconds
from truebid.display import per
from truebid.models.arrays import Floats, Ints, floats
from truebid.observed.hours import complete_hours
from truebid.output.answers.study import Answers
from truebid.output.plots import charts, of_answers, of_results
from truebid.output.plots.charts import BLACK, BLUE, GREEN, GREY, ORANGE, Chart, Plot, Series
from truebid.penalties.penalty import label_of
from truebid.results.checks.result import checks_of
from truebid.results.comparison import Comparison, mechanism_mark
from truebid.results.design import design_of
from truebid.results.gap import gap_of
from truebid.run.calibration import Calibration
from truebid.run.structural import Structural
from truebid.run.summary import coverage

_MOST_MONTHS = 24


def run_charts(run: Calibration, comparison: Comparison, found: Answers) -> Iterator[Chart]:
    """Those that show something. A flat panel stays if another player's of its kind is not flat."""
    for chart in filter(None, _all_charts(run, comparison, found)):
        shown = {panel.title for panel in chart.panels if not panel.is_flat}
        if panels := [panel for panel in chart.panels if panel.title in shown]:
            yield replace(chart, panels=panels)


def _all_charts(run: Calibration, comparison: Comparison, found: Answers) -> Iterator[Chart | None]:
    yield _coverage(run)
    yield of_results.gap_chart(gap_of(run))
    if len(run.fitted):
        for draw in (_responses, _market, _payoffs):
            yield replace(draw(run, comparison), penalty=comparison.label)
        yield _stack(run)
    yield _demands(run)
    if run.structural and run.structural.identified:
        yield _owners(run.structural)
    if found.buyers:
        yield of_results.buyers_chart(found.buyers)
    yield of_answers.mechanisms_chart(run, found.penalty)
    design = design_of(run)
    plays: list[tuple[Settled, str]]
    plays = [(comparison.long_run, comparison.label)] if comparison.long_run else []
    if design and design.best.penalty.charges and design.long_run:
        chosen = design.best.penalty
        plays += [(design.long_run, label_of(chosen.rule, chosen.mu))]
    for settled, label in plays[:1]:
        yield replace(of_results.long_run_chart(settled), penalty=label)
    for settled, label in [one for one in plays if one[0].figures["reset_gain"] > 0][:1]:
        yield replace(of_results.months_chart(settled), penalty=label)
    if meters := validate(run, run.ranges):
        yield of_results.meters_chart(meters)
    if design and design.verdict is not Verdict.NO_GAP:
        yield of_results.design_chart(design)
    if checks := checks_of(run):
        yield of_results.check_chart(checks)


def telling_hour(run: Calibration) -> int:
    """The clock hour that is shown first: the one with the most energy left to real time."""
    slots = run.fitted.slots
    return int(np.bincount(slots.clock_hours, slots.gaps + 1e-9, minlength=1).argmax())


def _by_slot(comparison: Comparison, column: str) -> list[Floats]:
    """Under M^E and under M^S, each with a row for each player."""
    by_mechanism = comparison.table.groupby("mechanism")[column]
    return [one.to_numpy(float).reshape(-1, len(comparison.players)).T for _, one in by_mechanism]


def _money(run: Calibration, unit: str) -> str:
    return per(run.settings.currency or "Currency", unit)


def _periods(times: pd.DatetimeIndex, run: Calibration) -> tuple[str, list[str], Ints]:
    """Months, or years if those are many: the axis's name, its labels, and each time's place."""
    local = times.tz_convert(run.settings.timezone)
    period = "Month" if len(set(12 * local.year + local.month)) <= _MOST_MONTHS else "Year"
    written = local.strftime("%Y-%m" if period == "Month" else "%Y")
    labels, places = np.unique(written, return_inverse=True)
    return period, labels.tolist(), places


def _coverage(run: Calibration) -> Chart:
    index = pd.DatetimeIndex(run.loads.table.index)
    hours = complete_hours(run.loads, run.settings)
    seconds = epoch_seconds(index)
    period, labels, places = _periods(index, run)
    complete = np.isin(seconds, hours.seconds)
    retained = np.isin(seconds, hours.seconds[hours.retained])
    fitted = np.isin(seconds, run.fitted.slots.seconds)
    kinds = (
        ("Fitted", fitted, BLUE),
        ("Short, not fitted", retained & ~fitted, GREY),
        ("Reports above the load", complete & ~retained, ORANGE),
        ("Missing", ~complete, BLACK),
    )
    series = [
        Series(name, labels, np.bincount(places, rows), shade, "bars")
        for name, rows, shade in kinds
    ]
    caption = (
        "Each bar divides a period's hours by what became of them. Hours whose reports exceed the"
        " load are dropped, so the fit sees only the short side of the market."
        " A short hour is not fitted if it only fills the first window, lies outside the chosen"
        " clock hours, or defeated every solver."
    )
    panel = Plot("Hours by use", period, "Hours", series, stacked=True)
    return Chart("coverage", "The data's coverage", caption, [panel])


def _responses(run: Calibration, comparison: Comparison) -> Chart:
    def both(report: Floats, response: Floats, shade: str) -> list[Series]:
        observed = Series("Observed report", None, report, BLACK, "points")
        return [observed, Series("Best response", None, response, shade)]

    today, penalised = _by_slot(comparison, "response_mwh")
    markets = (
        ("today's market (M^E)", today, BLUE),
        (f"with the penalty{mechanism_mark(comparison)}", penalised, ORANGE),
    )
    panels = []
    for i, player in enumerate(run.players):
        report, demand = run.fitted.slots.reports[:, i], run.fitted.solution.demands[:, i]
        fitted = Series("Fitted demand", None, demand, GREEN, "dashed")
        for name, responses, shade in markets:
            series = [fitted, *both(report, responses[i], shade)]
            panels.append(Plot(f"Reports: {name}", "Date", "MWh", series, player))
        for name, responses, shade in markets:
            series = both(demand - report, demand - responses[i], shade)
            unit = "MWh below the fitted demand"
            panels.append(Plot(f"Withheld: {name}", "Date", unit, series, player))
    caption = (
        "In today's market the line should pass through the dots: that is the fit. With the"
        " penalty it moves toward the fitted demand where the penalty deters. The panels of what"
        " is withheld show the same as distances from the demand, where 0 is the truth."
    )
    return Chart("responses", "Report, fitted demand and best response", caption, panels)


def _market(run: Calibration, comparison: Comparison) -> Chart:
    money = _money(run, "MWh")
    panels = [
        Plot("Imbalance", "Date", "MWh", _pair(comparison, "imbalance_mwh")),
        Plot("Real-time price", "Date", money, _pair(comparison, "rt_price", stepped=True)),
        Plot("Day-ahead price", "Date", money, _pair(comparison, "da_price")),
    ]
    caption = (
        "The imbalance is the load less all responses. Where the dashed line is lower, the"
        " penalty has moved energy from real time to the day-ahead market. Prices are the marginal"
        f" unit's cost in the model's stacks, at the {run.settings.prices} price level; a dot"
        " within its ring is a price that stays."
    )
    return Chart("market", "Imbalance and prices", caption, panels)


def _pair(
    comparison: Comparison, column: str, player: int = 0, *, stepped: bool = False
) -> list[Series]:
    today, penalised = _by_slot(comparison, column)
    return [
        Series(charts.TODAY, None, today[player], BLUE, "rings" if stepped else "line"),
        Series(
            charts.PENALISED + mechanism_mark(comparison),
            None,
            penalised[player],
            ORANGE,
            "points" if stepped else "dashed",
        ),
    ]


def _payoffs(run: Calibration, comparison: Comparison) -> Chart:
    money = _money(run, "hour")
    # Rounded, or the axis of a player who is never charged would magnify rounding errors.
    charged = _by_slot(comparison, "charged_penalty")[1].round(6)
    honest = _by_slot(comparison, "honest_charge")[1].round(6)
    panels = []
    for i, player in enumerate(run.players):
        penalties = [
            Series("Charged at the best response", None, charged[i], ORANGE),
            Series("Expected if honest", None, honest[i], BLACK, "points"),
        ]
        utilities = _pair(comparison, "utility", i)
        panels.append(Plot("Penalty", "Date", money, penalties, player))
        panels.append(Plot("Expected utility", "Date", money, utilities, player))
    caption = (
        "A dot above 0 is a charge that even a truthful player would expect; below 0 it is a"
        " rebate. The utility's level rests on a valuation that the data do not identify, so read"
        " only the distance between the two lines."
    )
    return Chart("payoffs", "Penalty and utility", caption, panels)


def _stack(run: Calibration) -> Chart:
    costs = run.settings.real_time.costs
    ranges = run.ranges
    units = range(1, len(costs) + 1)
    level = run.fitted.slots.price_levels.mean()
    edges = np.cumsum(run.capacities[[f"capacity_{unit}" for unit in units]].to_numpy(), axis=1)

    def step(name: str, quantile: float, shade: str, style: Any = "dashed") -> Series:
        corners = np.append(0, np.quantile(edges, quantile, axis=0)).repeat(2)[1:-1]
        return Series(name, corners, np.repeat(costs, 2) + level, shade, style)

    def ends(player: int, end: str) -> Floats | None:
        if ranges is None:
            return None
        own = ranges.iloc[player :: len(run.players)].filter(regex=f"share_.*_{end}")
        return floats(100 * own.mean())

    steps = [step("10th percentile", 0.1, GREY), step("Median slot", 0.5, BLUE, "line")]
    steps.append(step("90th percentile", 0.9, BLACK))
    means = run.fitted.solution.shares.mean(axis=0)
    labels = [*(f"Unit {unit}" for unit in units[:-1]), "None"]
    shares = [
        Series(name, labels, 100 * mean, charts.colour(i), "bars", ends(i, "low"), ends(i, "high"))
        for i, (name, mean) in enumerate(zip(run.players, means, strict=True))
    ]
    whiskers = "The shares have no ranges, as the run is not checked: do not quote them."
    if ranges is not None:
        whiskers = (
            "A whisker spans the shares that explain the reports almost as well: a long one means"
            " that the data do not tell."
        )
    caption = (
        "Each step of the stack is a unit: its height is the mean cost and its width the fitted"
        " capacity. The last width is not identified. A share in the last unit earns nothing, so"
        f" it is shown as none. {whiskers}"
    )
    stack = Plot("Real-time stack", "Imbalance (MWh)", _money(run, "MWh"), steps)
    owners = Plot("Mean shares", "Real-time unit owned", "Share (%)", shares)
    if not estimator_of(run.settings).tells_noise:
        caption = (
            "Each step of the stack is a unit: its height is the mean cost and its width the fitted"
            " capacity. The last width is not identified."
        )
        return Chart("stack", "The fitted real-time stack", caption, [stack])
    return Chart("stack", "The fitted real-time stack and the shares", caption, [stack, owners])


def _demands(run: Calibration) -> Chart:
    hours, history = run.fitted.chosen_hours, run.fitted.slots.history
    period, labels, places = _periods(hours.times, run)
    table = run.demands.filter(like="demand_mwh").to_numpy().reshape(*history.reports.shape, 3)
    table = table[hours.rows_in(history)]
    panels = []
    for i, name in enumerate(run.players):
        short = table[:, i] - hours.reports[:, i, None]
        mean, low, high = (np.bincount(places, one) / np.bincount(places) for one in short.T)
        series = Series(name, labels, mean, charts.colour(i), "bars", low, high)
        panels.append(Plot(name, period, "Demand less report (MWh)", [series]))
    caption = (
        "A bar is the mean over the run's hours, and its whisker the mean of those hours' 90%"
        " intervals. Meters and their totals are used where there are any. Without them a standing"
        f" bias cannot be seen, and the intervals are wide. {coverage(run.settings)}"
    )
    return Chart("demands", "Each player's demand above its report", caption, panels)


def _owners(fit: Structural) -> Chart:
    def bars(name: str, rows: pd.DataFrame, labels: Any, shade: str, scale: float = 1) -> Series:
        estimate, low, high = (scale * rows[end].to_numpy() for end in ("estimate", "low", "high"))
        return Series(name, list(labels), estimate, shade, "bars", low, high)

    rows = dict(list(fit.table.groupby("quantity")))
    withheld, title = rows["withheld_mwh"], "Withheld in the mean hour"
    owned = rows["share"][rows["share"]["unit"] < rows["share"]["unit"].max()]
    shares = [
        bars(str(name), own, (f"Unit {unit}" for unit in own["unit"]), charts.colour(i), 100)
        for i, (name, own) in enumerate(owned.groupby("player", sort=False))
    ]
    panels = [Plot(title, "Player", "MWh", [bars(title, withheld, withheld["player"], ORANGE)])]
    if shares:
        panels.append(Plot("Shares", "Real-time unit, from the cheapest", "Share (%)", shares))
    caption = (
        "Whiskers are 90% intervals. Even a buyer who owns nothing withholds where real time can be"
        " the cheaper. An owner withholds more, to raise the price that its units earn."
    )
    return Chart("owners", "Who withholds, and who owns what", caption, panels)
