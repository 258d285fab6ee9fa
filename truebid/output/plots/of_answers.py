"""The one picture beside each of the report's four questions."""

import math

import numpy as np

from truebid.analysis.checks.strategy import Strategy
from truebid.analysis.checks.verdicts import Answer
from truebid.analysis.design.findings import Findings, Measured, Verdict
from truebid.models.arrays import floats
from truebid.output.answers.penalty import lasting_effect
from truebid.output.plots.charts import BLUE, GREEN, GREY, ORANGE, Chart, Plot, Series
from truebid.penalties.penalty import label_of
from truebid.results.comparison import Comparison
from truebid.results.gap import Gap
from truebid.run.calibration import Calibration

_TODAY = "Today (M^E)"


def gap_by_hour(gap: Gap) -> Chart:
    means, *ends = (floats(gap.by_hour[f"mean_shortfall_mw{end}"]) for end in ("", "_low", "_high"))
    series = Series("", gap.by_hour.index.to_numpy(), means, BLUE, "bars", *ends)
    caption = (
        "A bar above 0 is an hour in which buyers bought too little. Whiskers are 95% intervals."
    )
    panel = Plot("", f"Clock hour ({gap.timezone})", "MWh", [series])
    return Chart("gap_by_hour", "The mean gap at each hour of the day", caption, [panel])


def strategy_chart(test: Strategy) -> Chart | None:
    if test.answer() not in (Answer.YES, Answer.NO_EVIDENCE):
        return None
    names, (low, high) = ["Honest buyers", "This market", "Fully strategic"], test.interval
    ends = floats([0, low, 1]), floats([0, high, 1])
    series = Series("", names, floats([0, test.coefficient, 1]), ORANGE, "bars", *ends)
    title = "How much of the strategic pattern the purchases show"
    caption = "The outer two values are what the model expects. The whisker is a 95% interval."
    return Chart("strategy", title, caption, [Plot("", "", "Share of the pattern", [series])])


def estimated_shortfalls(run: Calibration) -> Chart:
    hours = run.fitted.slots.history
    demands = run.demands.filter(like="demand_mwh").to_numpy().reshape(*hours.reports.shape, 3)
    rows = run.fitted.chosen_hours.rows_in(hours)
    means, *ends = (demands - hours.reports[..., None])[rows].mean(axis=0).T
    series = Series("", list(run.players), means, GREY, "bars", *ends)
    caption = (
        "A whisker is the mean of the single hours' 90% intervals. Where it spans 0, so may the"
        " truth."
    )
    panel = Plot("", "Buyer", "MWh an hour", [series])
    return Chart("shortfalls", "Each buyer's estimated demand less its purchases", caption, [panel])


def mechanisms_chart(run: Calibration, result: Findings | Comparison) -> Chart | None:
    """Today's market against the penalty; and against the paper's, if a variant was chosen."""
    settled = lasting_effect(result)
    if isinstance(result, Comparison):
        label, figures = result.label, result.headline
        means = figures["imbalance_e_mwh"], figures["imbalance_s_mwh"]
        if settled:
            means = settled.figures["mean_gap_mwh"], settled.figures["mean_gap_after_mwh"]
        name = _name(result.penalty["rule"], is_variant=result._is_variant)
        gaps = dict(zip((_TODAY, name), means, strict=True))
    elif result.verdict in (Verdict.NO_GAP, Verdict.NONE_HELPS):
        return None
    else:
        paper = result.best_paper if result.best.variant else None
        leaders: list[Measured] = [one for one in (paper, result.best) if one]
        gaps = {_TODAY: result.today.imbalance_mwh} | {
            _name(one.penalty.rule, is_variant=one.variant): one.held_out.imbalance_mwh
            for one in leaders
        }
        label = "; ".join(label_of(one.penalty.rule, one.penalty.mu) for one in leaders)
    if math.isnan(gaps[_TODAY]):
        return None

    title = "The mean gap in the long run" if settled else "The short hours' gap on the next day"
    panels = [
        Plot(title, "", "MWh", [Series(title, list(gaps), list(gaps.values()), BLUE, "bars")])
    ]
    caption = "A lower bar is a smaller gap, and μ is a penalty's strength."
    if settled and not math.isnan(settled.figures["generation_cost_change"]):
        names = "generation_cost_change", "energy_bill_change", "neutrality_account"
        totals = floats([settled.figures[name] for name in names]) * len(run.fitted.chosen_hours)
        scale, word = (1e6, "Million") if np.abs(totals).max() >= 1e6 else (1e3, "Thousand")
        title = f"What changes over the period: {list(gaps)[-1]}"
        bills = ["Cost of generation", "Buyers' energy bill", "Buyers' penalties"]
        unit = f"{word} {run.settings.currency or ''}".strip()
        panels.append(Plot(title, "", unit, [Series(title, bills, totals / scale, GREEN, "bars")]))
        caption += (
            " Among the changes in money, only a lower cost of generation is a real saving. The"
            " rest passes between buyers, generators and the operator."
        )
    return Chart("mechanisms", "Today's market against the penalty", caption, panels, label)


def _name(rule: str, *, is_variant: bool) -> str:
    return f"{rule.capitalize()} rule" + ("" if is_variant else " (M^S)")
