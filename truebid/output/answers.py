"""A whole study's answers, each in a few sentences for someone who has not seen the model."""

from collections.abc import Mapping
from typing import Any

from truebid.analysis.checks.summary import check_lines
from truebid.analysis.counterfactual.comparison import Comparison, honest_cost_sentence
from truebid.analysis.design.result import design_answer, design_warnings, family_title, play_of
from truebid.analysis.gap_result import Gap, price_sentences
from truebid.analysis.gaps import gap_of
from truebid.calibrate.calibration import Calibration
from truebid.calibrate.wording import coverage
from truebid.display import Block, money, number, percent


def study_summary(run: Calibration) -> list[Block]:
    found = gap_of(run)
    blocks: list[Block] = [" ".join([found.verdict, *price_sentences(found)[:1]])]
    if "design" in run.findings:
        blocks += design_answer(run.findings["design"])
    if "check" in run.findings:
        blocks.append("\n".join(map(str, check_lines(run.findings["check"]))))
    return [*blocks, "\n".join([coverage(run.loads, run.settings, run.counts), *run.assumptions])]


def answers(
    run: Calibration, found: Gap, comparison: Comparison, no_long_run: str
) -> dict[str, str]:
    cards = {
        "The gap today": _gap(run, found),
        "With the penalty, on the next day": _next_day(run, comparison),
        "With the penalty, in the long run": (
            _long_run(comparison.long_run.to_dict(), run)
            if comparison.long_run
            else f"This could not be worked out. {no_long_run}"
        ),
    }
    if "design" in run.findings:
        cards["The best penalty that was found"] = _best(run.findings["design"], run)
    return cards


def _gap(run: Calibration, found: Gap) -> str:
    overall, currency = found.overall, found.currency
    text = (
        f"Day-ahead purchases fell short of the load in {percent(overall['under_share'], 0)} of"
        f" hours. The mean gap was {number(overall['mean_shortfall_mw'], 0)} MWh an hour, or"
        f" {percent(overall['shortfall_share'])} of the load."
    )
    if run.loads.forecast_only:
        text = text.replace("Day-ahead purchases", "The operator's day-ahead forecast")
    if found.prices:
        cost = found.prices["cost_per_hour"]
        return (
            f"{text} Buying it in real time cost {money(abs(cost), currency)} an hour"
            f" {'more' if cost >= 0 else 'less'} than day-ahead."
        )
    if run.settings.prices == "observed":
        table = run.loads.complete
        worth = (table["actual"] - table[list(run.loads.players)].sum(axis=1)) * table["da_price"]
        return (
            f"{text} At day-ahead prices the published gap is worth"
            f" {money(worth.mean(), currency)} an hour."
        )
    return text


def _next_day(run: Calibration, comparison: Comparison) -> str:
    figures, currency = comparison.headline, comparison.currency
    costs = comparison.summary.T["dispatch_cost"]
    saved, account = costs["E"] - costs["S"], figures["neutrality_account"]
    text = (
        "While buyers keep their old expectations, the mean imbalance of the short hours goes from"
        f" {number(figures['imbalance_e_mwh'], 0)} to {number(figures['imbalance_s_mwh'], 0)} MWh"
        f" ({percent(figures['imbalance_removed'], 0)} removed). Generation costs"
        f" {money(abs(saved), currency)} an hour {'less' if saved >= 0 else 'more'}, and buyers"
        f" {'pay' if account >= 0 else 'get'} {money(abs(account), currency)} an hour in penalties"
        f" net of rebates. {honest_cost_sentence(figures)}"
    )
    return text + " That is too low, as these buyers are fixed shares of a forecast." * bool(
        run.settings.split
    )


def _long_run(played: Mapping[str, Any], run: Calibration) -> str:
    currency, account = run.settings.currency, played["neutrality_account"]
    change = played["spread_change"]
    return " ".join(
        [
            "Once buyers have settled into new habits, the mean gap of all hours goes from"
            f" {number(played['mean_gap_mwh'], 0)} to {number(played['mean_gap_after_mwh'], 0)} MWh"
            f" ({percent(played['imbalance_removed'], 0)} removed). Real time gets"
            f" {money(abs(change), currency, 2)} a MWh {'cheaper' if change <= 0 else 'dearer'}"
            f" against day-ahead, and buyers {'pay' if account >= 0 else 'get'}"
            f" {money(abs(account), currency)} an hour in penalties. Honest buyers would pay"
            f" {percent(played['honest_cost'], 2)} of their day-ahead bill.",
            *played["warnings"],
        ]
    )


def _best(design: Mapping[str, Any], run: Calibration) -> str:
    best, held = design["best"], design["best"]["held_out"]
    budget = f"If honest buyers may pay {100 * design['max_honest_cost']:g}% of their bill,"
    if not any(best["penalty"]["mu"].values()):
        return f"{budget} no penalty that was searched removes any of the gap."
    return " ".join(
        [
            f"{budget} the best is {family_title(best)}. On {design['split']['alternate']} that had"
            f" no say in the choice it removes {percent(held['imbalance_removed'], 0)} of the mean"
            f" gap under {play_of(design)} play, and leaves {number(held['imbalance_mwh'], 0)} MWh."
            f" Buyers pay {money(held['neutrality_account'], run.settings.currency)} an hour, and"
            f" honest ones would pay {percent(held['honest_cost'], 2)} of their bill.",
            *(line for line in design_warnings(design) if "slope" not in line),
        ]
    )
