"""A whole study's answers, each in a few sentences for someone who has not seen the model."""

import numpy as np

from truebid.analysis.checks.result import checks_of
from truebid.analysis.counterfactual.compare import Comparison, next_day_answer
from truebid.analysis.counterfactual.long_run.result import Caveat, long_run_answer
from truebid.analysis.design.result import design_of
from truebid.analysis.design.wording import design_answer, design_warnings, headline
from truebid.analysis.estimates import MeanGap
from truebid.analysis.gap import Gap, gap_of, price_sentences
from truebid.analysis.shortfalls import shortfall_blocks
from truebid.calibrate.calibration import Calibration
from truebid.calibrate.wording import extent
from truebid.display import Block, blocks_of, money, more_or_less, number, percent, sentences
from truebid.errors import Obstacle


def study_summary(run: Calibration) -> list[Block]:
    gap = gap_of(run)
    blocks: list[Block] = [sentences(gap.verdict, *price_sentences(gap)[:1])]
    if run.structural:
        blocks += blocks_of(run.structural)
    blocks += shortfall_blocks(run)[:1]
    if design := design_of(run):
        blocks += design_answer(design)
    if checks := checks_of(run):
        blocks.append("\n".join(map(str, checks.lines())))
    return [*blocks, "\n".join([extent(run.loads, run.settings, run.counts), *run.assumptions])]


def answers(
    run: Calibration, gap: Gap, comparison: Comparison, no_long_run: Obstacle | None
) -> dict[str, str]:
    if comparison.long_run:
        long_run = sentences(*long_run_answer(comparison.long_run))
    else:
        long_run = sentences(
            "This could not be worked out.", no_long_run.cause if no_long_run else ""
        )
    cards = {
        "The gap today": _gap(run, gap),
        "With the penalty, on the next day": _next_day(run, comparison),
        "With the penalty, in the long run": long_run,
    }
    if run.structural and run.structural.identified:
        cards["Who withholds, and who owns"] = run.structural._answer()
    if design := design_of(run):
        # The card before has said what is amiss with the slope.
        warnings = design_warnings(
            design, without=(Caveat.ASSUMED_SLOPE, Caveat.FLAT_SLOPE, Caveat.FIXED_DAY_AHEAD)
        )
        cards["The best penalty that was found"] = sentences(headline(design), *warnings)
    return cards


def _gap(run: Calibration, gap: Gap) -> str:
    hours = run.fitted.slots.history.at_clock_hours(run.settings.hours)
    mean = MeanGap.of(hours)
    overall = gap.overall
    figure = (
        "The operator's day-ahead forecast" if run.loads.forecast_only else "Day-ahead purchases"
    )
    short = f"{figure} fell short of the load in {percent(overall['under_share'], 0)} of hours."
    if not mean.is_shortfall:
        return sentences(mean.doubt(), short)
    interval = (
        f" (95% interval {number(mean.low)} to {number(mean.high)})" if mean.from_weeks else ""
    )
    size = (
        f"The mean gap was {number(mean.mwh)} MWh an hour{interval}, or"
        f" {percent(overall['shortfall_share'])} of the load."
    )
    cost = ""
    if gap.prices:
        dearer = more_or_less(gap.prices["cost_per_hour"], gap.currency)
        cost = f"Buying it in real time cost {dearer} than day-ahead."
    elif run.settings.prices == "observed" and np.isfinite(hours.da_prices).any():
        worth = float(np.nanmean(hours.gaps * hours.da_prices))
        cost = f"At day-ahead prices it is worth {money(worth, gap.currency)} an hour."
    return sentences(short, size, cost, mean.doubt())


def _next_day(run: Calibration, comparison: Comparison) -> str:
    costs = comparison.summary.T["dispatch_cost"]
    understated = "The honest cost is too low, as these buyers are fixed shares of a forecast."
    return sentences(
        next_day_answer(comparison),
        f"Generation costs {more_or_less(costs['S'] - costs['E'], comparison.currency)}.",
        understated if run.settings.split else "",
        "All this is while buyers keep their old expectations.",
    )
