"""The charts of a gap, a design and the checks."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from truebid.analysis.checks.meters import Meters
from truebid.analysis.counterfactual.long_run.settled import REPLAY, Settled
from truebid.analysis.design.findings import Findings, Measured
from truebid.display import per, sentences
from truebid.models.arrays import Floats, floats
from truebid.output.plots import charts
from truebid.output.plots.charts import BLACK, BLUE, GREEN, GREY, ORANGE, Chart, Plot, Series
from truebid.penalties.penalty import label_of
from truebid.results.buyers import Buyers
from truebid.results.buyers_wording import ranked
from truebid.results.checks.findings import CheckFindings
from truebid.results.checks.of_demands import GUESSES, ShownRecovery
from truebid.results.checks.of_predictions import ShownHoldout
from truebid.results.checks.of_reports import ShownPlacebo
from truebid.results.gap import Gap
from truebid.results.sweep import ASKED, Sweep

_METERED = "Metered demand less report"
_MOST_BUYERS = 40


def gap_chart(gap: Gap) -> Chart:
    def panel(title: str, unit: str, name: str, scale: float) -> Plot:
        value, low, high = (scale * part for part in _ranged(gap.by_hour, name))
        series = Series(title, gap.by_hour.index.to_numpy(), value, BLUE, "bars", low, high)
        return Plot(title, f"Clock hour ({gap.timezone})", unit, [series])

    far_short = f"{100 * gap.threshold:g}% or more short"
    panels = [
        panel(far_short, "Share of hours (%)", "short_share", 100),
        panel("Mean shortfall", "MW", "mean_shortfall_mw", 1),
        panel("Shortfall against the load", "Share of load (%)", "shortfall_share", 100),
    ]
    if gap.curve is not None and gap.prices is not None:
        gaps = gap.curve["mean_gap_mwh"].to_numpy()
        spreads, *ends = _ranged(gap.curve, "mean_spread")
        middle = np.average(gaps, weights=gap.curve["hours"])
        line = gap.prices["mean_spread"] + gap.prices["slope"] * (gaps - middle)
        bins = Series("Mean of a bin of hours", gaps, spreads, BLUE, "marked", *ends)
        fit = Series("Least-squares line", gaps, line, ORANGE, "dashed")
        unit = f"Spread ({per(gap.currency, 'MWh')})"
        panels.append(Plot("The real-time curve", "Gap (MWh)", unit, [bins, fit]))
    if gap.players is not None:
        means, *ends = _ranged(gap.players, "mean_shortfall_mw")
        series = Series(_METERED, list(gap.players.index), means, GREEN, "bars", *ends)
        panels.append(Plot(_METERED, "Player", "MW", [series]))
    caption = (
        "A bar above 0 means that the day-ahead figure fell short of the load. All complete hours"
        " count, over-scheduled ones too. Whiskers are 95% intervals from whole weeks."
    )
    return Chart("gap", "The gap", caption, panels)


def buyers_chart(buyers: Buyers) -> Chart:
    shares = buyers.by_month.set_index(["buyer", "period"])["shortfall_share"].unstack()
    # The largest shortfalls are the first to be read, and more rows than this cannot be.
    names = ranked(buyers._found)[:_MOST_BUYERS]
    periods = list(map(str, shares.columns))
    rows = [Series(name, periods, 100 * floats(shares.loc[name]), style="cells") for name in names]
    title = "Shortfall by buyer and month"
    caption = sentences(
        "Red is a month in which the buyer bought less day-ahead than it used, and blue one in"
        " which it bought more. A blank is a month in which it was absent, or had no meter.",
        f"Only the first {len(names)} buyers of the table are shown." * (len(shares) > len(names)),
    )
    return Chart("buyers", title, caption, [Plot("", "", "Shortfall (% of demand)", rows)])


def _ranged(table: pd.DataFrame, name: str) -> list[Floats]:
    return [table[name + end].to_numpy() for end in ("", "_low", "_high")]


def design_chart(design: Findings) -> Chart:
    in_shares = not np.isnan(design.today.imbalance_removed)

    def series(name: str, points: Sequence[Measured], shade: str, style: Any) -> list[Series]:
        outcomes = [one.held_out for one in points if one.held_out.honest_cost > 0]
        outcomes.sort(key=lambda one: one.honest_cost)
        costs = floats([100 * one.honest_cost for one in outcomes])
        removed = [
            100 * one.imbalance_removed if in_shares else design.closed_mwh(one) for one in outcomes
        ]
        return [Series(name, costs, floats(removed), shade, style)] if outcomes else []

    def within(points: Sequence[Measured], form: str) -> list[Measured]:
        return [one for one in points if one.form == form]

    rules = list(dict.fromkeys(one.penalty.rule for one in design.frontier))
    effect = f"Imbalance removed ({'%' if in_shares else 'MWh'})"
    panels = []
    for title, form in (
        ("Loads ascribed by size", "size"),
        ("Loads ascribed equally", "equal"),
        ("Other guesses and charges", "variant"),
    ):
        lines = []
        for place, rule in enumerate(rules):
            own = [one for one in within(design.frontier, form) if one.penalty.rule == rule]
            fixed = [one for one in own if not one.penalty.reset_gain]
            reset = [one for one in own if one.penalty.reset_gain]
            lines += series(rule, fixed, charts.colour(place), "marked")
            lines += series(f"{rule}, reset monthly", reset, charts.colour(place), "rings")
        lines += series("μ*", within(design.mu_star, form), GREY, "stars")
        if form == "equal" and design.best_paper:
            lines += series("The paper's mechanism", [design.best_paper], BLACK, "rings")
        lines += series("Chosen", within([design.best], form), BLACK, "stars")
        if lines:
            cost = "Honest cost (% of the day-ahead bill)"
            panels.append(Plot(title, cost, effect, lines, log_x=True))
    caption = (
        "Each mark is one setting, measured on the held-out part. Higher and further left is"
        " better. The cost axis is logarithmic, and the panels' scales differ. μ* is the paper's"
        " formula, which ignores the budget."
    )
    if not all(one.exact for one in (*design.frontier, *design.mu_star)):
        caption += (
            " Only the leading settings were played exactly. The other marks are the search's"
            " approximations, which can be far off: do not quote them."
        )
    chosen = design.best.penalty
    label = f"Chosen: {label_of(chosen.rule, chosen.mu)}" if chosen.charges else ""
    return Chart("design", "Effect against cost", caption, panels, label)


def sweep_chart(sweep: Sweep) -> Chart:
    table = sweep.table.sort_values("mu")
    in_shares = table["imbalance_removed"].notna().any()
    asked = table[table["source"] == ASKED]

    def series(name: str, rows: pd.DataFrame, x: str, shade: str, style: Any) -> Series:
        along = rows[x].to_numpy() * (1 if x == "mu" else 100)
        if not in_shares:
            closed = rows["imbalance_e_mwh"].abs() - rows["imbalance_s_mwh"].abs()
            return Series(name, along, closed.to_numpy(), shade, style)
        removed, low, high = (100 * one for one in _ranged(rows, "imbalance_removed"))
        ends = (low, high) if np.isfinite(low).all() else (None, None)
        return Series(name, along, removed, shade, style, *ends)

    def name(row: "pd.Series[Any]") -> str:
        return f"M^S, {row['rule']}" if row["mechanism"] == "M^S" else f"{row['rule']}"

    own = name(asked.iloc[0])
    by_cost = [series(own, asked, "honest_cost", BLUE, "marked")]
    for source, shade in zip(sweep.designed, (GREEN, ORANGE), strict=False):
        rows = table[table["source"] == source]
        by_cost.append(
            series(f"{name(rows.iloc[0])}, {source}", rows, "honest_cost", shade, "stars")
        )
    effect = f"Gap removed ({'%' if in_shares else 'MWh'})"
    cost = "Cost to truthful buyers (% of their bill)"
    by_mu = [series(own, asked, "mu", BLUE, "marked")]
    panels = [
        Plot(
            "Effect against cost",
            cost,
            effect,
            by_cost,
            log_x=bool((table["honest_cost"] > 0).all()),
        ),
        Plot("Effect against strength", "μ", effect, by_mu, log_x=bool((asked["mu"] > 0).all())),
    ]
    caption = "Each mark is one penalty, with any interval. Higher and further left is better."
    ends = dict.fromkeys(f"{mu:,.6g}" for mu in asked["mu"].iloc[[0, -1]])
    labels = [f"{asked['rule'].iloc[0]} rule, μ = {' to '.join(ends)}"]
    labels += [f"{source}: {one.label}" for source, one in sweep.designed.items()]
    title = f"The gap removed under {table['play'].iloc[0]} play"
    return Chart("sweep", title, caption, panels, "; ".join(labels))


def long_run_chart(long_run: Settled) -> Chart:
    figures = long_run.figures
    players = long_run.players
    names = list(long_run.players.index)

    def both(labels: list[str], today: Any, after: Any) -> list[Series]:
        return [
            Series(charts.TODAY, labels, today, BLUE, "bars"),
            Series(charts.PENALISED, labels, after, ORANGE, "bars"),
        ]

    today = [figures["mean_gap_mwh"], figures["rms_gap_mwh"]]
    after = [figures["mean_gap_after_mwh"], figures["rms_gap_after_mwh"]]
    moves = "What each buyer adds to its report"
    shifts = Series(moves, names, players["shift_mwh"].to_numpy(), ORANGE, "bars")
    panels = [
        Plot("The gap", "Measure", "MWh", both(["Mean", "Root mean square"], today, after)),
        Plot(moves, "Player", "MWh", [shifts]),
    ]
    if players["shortfall_mwh"].notna().any():
        shortfalls = players[["shortfall_mwh", "shortfall_after_mwh"]].to_numpy().T
        panels.append(Plot(_METERED, "Player", "MWh", both(names, *shortfalls)))
    how = "Each buyer shifts all its reports by the amount that serves it best, given the others'."
    if long_run.method == REPLAY:
        how = "The fitted market is played again, day by day, with and without the penalty."
    caption = (
        f"{how} Only the mean gap can go this way: forecast errors stay. A bar below 0 in the"
        " second panel is a buyer who withholds more than before."
    )
    return Chart("long_run", "Who moves once habits have settled", caption, panels)


def months_chart(long_run: Settled) -> Chart:
    months = long_run.months
    labels = list(months.index)

    def line(name: str, column: str, shade: str) -> Series:
        return Series(name, labels, months[column].to_numpy(), shade, "marked")

    gaps = [
        line(charts.TODAY, "mean_gap_mwh", BLUE),
        line(charts.PENALISED, "mean_gap_after_mwh", ORANGE),
    ]
    strength, account = "The players' mean μ", "The neutrality account"
    money = per(long_run.currency or "Currency", "hour")
    panels = [
        Plot("Mean gap", "Month", "MWh", gaps),
        Plot(strength, "Month", "μ", [line(strength, "mu", GREEN)]),
        Plot(account, "Month", money, [line(account, "neutrality_account", BLACK)]),
    ]
    caption = (
        "After each month the operator raises μ if too much gap was left, and else lowers it. It"
        " uses nothing of the month to come. Buyers settle on each month's habits."
    )
    return Chart("months", "The monthly reset", caption, panels)


def meters_chart(meters: Meters) -> Chart:
    def bars(title: str, key: str, shade: str, scale: float = 1.0) -> Series:
        values = [scale * getattr(one, key) for one in meters.players.values()]
        return Series(title, list(meters.players), values, shade, "bars")

    shades = {"rmse_mwh": BLUE, "by_size_rmse_mwh": ORANGE, "reports_rmse_mwh": GREY}
    errors = [bars(GUESSES[key], key, shade) for key, shade in shades.items()]
    metered = bars("Metered", "metered_shortfall_mwh", BLACK)
    fitted = bars("Estimated", "fitted_shortfall_mwh", BLUE)
    coverage = "Coverage of the intervals, which aim at 90%"
    panels = [
        Plot("Error", "Player", "RMSE (MWh)", errors),
        Plot("Mean demand less report", "Player", "MWh", [metered, fitted]),
        Plot(coverage, "Player", "Share of hours (%)", [bars(coverage, "coverage", GREEN, 100)]),
    ]
    caption = (
        "A lower error is better. No estimate here can be below its report, so it cannot follow a"
        " player who reports too much."
    )
    if meters.stands_in:
        caption += " These estimates were made without the hourly meters, unlike the run's own."
    return Chart("meters", "The estimated demands against the meters", caption, panels)


def check_chart(checks: CheckFindings) -> Chart:
    def ranked(title: str, unit: str, real: float, placebos: list[float]) -> Plot:
        ranks = list(range(1, len(placebos) + 1))
        series = [
            Series("Placebos", ranks, np.sort(placebos), BLUE, "points"),
            Series("Real reports", [0.5, len(ranks) + 0.5], [real, real], ORANGE),
        ]
        return Plot(title, "Placebo, by rank", unit, series)

    def bars(title: str, unit: str, values: Mapping[str, float]) -> Plot:
        series = Series(title, list(values), list(values.values()), GREEN, "bars")
        return Plot(title, "Method", unit, [series])

    panels, on_placebos = [], ""
    if (placebo := checks.get(ShownPlacebo)) and not placebo.stopped_early:
        on_placebos = " Evidence takes the real reports' line below every placebo, in both panels."
        test = placebo.pooled
        outright = "RMSE of the pooled fit (MWh)", test.real_rmse_mwh, test.all_rmse_mwh
        relative = "Fit's RMSE / naive RMSE", test.real_against_naive, test.all_against_naive
        panels.append(ranked("Placebos, outright", *outright))
        panels.append(ranked("Placebos, against a naive guess", *relative))
    if holdout := checks.get(ShownHoldout):
        errors = {
            "Model": holdout.rmse_mwh,
            "No owners": holdout.no_ownership_rmse_mwh,
            "Naive": holdout.naive_rmse_mwh,
        }
        panels.append(bars("Predicting unseen reports", "RMSE of the reports (MWh)", errors))
    if recovery := checks.get(ShownRecovery):
        errors = {"Fit": recovery.demand_rmse_mwh, "By size": recovery.by_size_rmse_mwh}
        panels.append(bars("Recovering a known truth", "RMSE of the demands (MWh)", errors))
    caption = (
        f"Lower is better in every panel.{on_placebos} The model earns trust only where its bar is"
        " clearly below the simple methods'."
    )
    return Chart("checks", "The checks", caption, panels)
