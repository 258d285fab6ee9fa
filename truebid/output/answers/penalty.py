"""The fourth answer: what would a penalty remove, and what would buyers pay?"""

import math
from dataclasses import replace

from truebid.analysis.counterfactual.long_run.settled import REPLAY, Settled
from truebid.analysis.design.findings import Findings, Verdict
from truebid.analysis.estimates import Estimate, MeanGap
from truebid.display import Card, percent, sentences
from truebid.models.arrays import ratio
from truebid.output.answers.wording import MORE_WEEKS, cannot_tell, size, span, total_change
from truebid.penalties import LONG_RUN
from truebid.results.comparison import Comparison, misfit_warning
from truebid.results.design_wording import failed
from truebid.results.incidence import buyers_change
from truebid.results.long_run import Caveat, caveats, share_range
from truebid.results.phrases import misfit_in_words
from truebid.run.calibration import Calibration
from truebid.thresholds import REMOVES_MOST, REMOVES_NOTHING

_NOT_ADVISED = "No penalty is advised"


def lasting_effect(result: Findings | Comparison) -> Settled | None:
    """The long run, unless the answer rests on the immediate response."""
    return result.long_run if isinstance(result, Comparison) or result.play == LONG_RUN else None


def rests_on_assumed_prices(settled: Settled) -> bool:
    """An assumed slope moves with the fit's seed, so it can no more reject than advise."""
    return settled.slope_source == "assumed"


def rule_of(result: Findings | Comparison) -> str:
    if isinstance(result, Comparison):
        rule, is_variant = result.penalty["rule"], result._is_variant
    else:
        rule, is_variant = result.best.penalty.rule, result.best.variant
    return f"the {rule} rule" + ("" if is_variant else " (M^S)")


def penalty_card(run: Calibration, result: Findings | Comparison) -> Card:
    gap = MeanGap.of(run.fitted.chosen_hours)
    card = _without_gap(gap)
    if not gap.from_weeks:
        card = cannot_tell(
            replace(card, detail="The period is too short to judge one."), MORE_WEEKS
        )
    elif isinstance(result, Findings):
        card = _designed(card, run, result)
    elif gap.is_shortfall:
        card = _compared(card, run, result)
    elif run.settings.report_on == "penalty":
        asked = f"The {result.penalty['rule']} rule has nothing to remove."
        card = replace(card, detail=sentences(card.detail, asked))
    if isinstance(result, Findings) and result.gap is None:
        again = "An earlier truebid let this choice see the held-out prices: design again."
        return replace(card, lacking=sentences(card.lacking, again), is_sure=False)
    return card


def _without_gap(gap: MeanGap) -> Card:
    return Card(
        question="4. What would a penalty remove, and what would buyers pay?",
        verdict="No shortfall to remove" if gap.high < 0 else "No clear gap to remove",
        number=f"{size(gap.mwh)} MWh",
        measures="an hour is the mean gap in today's market (M^E)",
        interval=span(gap.low, gap.high),
        detail="That is no clear shortfall, so no penalty is advised.",
        link="#choice",
    )


def _designed(card: Card, run: Calibration, design: Findings) -> Card:
    if design.verdict is Verdict.NO_GAP:
        return card
    if design.verdict is Verdict.NONE_HELPS:
        budget = f"{100 * design.max_honest_cost:g}%"
        return replace(
            card,
            verdict=_NOT_ADVISED,
            measures="an hour stays, with M^S as in today's market, M^E",
            detail=f"None that costs truthful buyers {budget} of their bill or less removes any.",
        )
    best, settled = design.best, lasting_effect(design)
    if settled:
        card = _in_the_long_run(card, run, settled, rule_of(design))
        if rests_on_assumed_prices(settled):
            return card
    else:
        removed = design.next_day_removed or Estimate(
            best.held_out.imbalance_removed, math.nan, math.nan
        )
        means = design.today.imbalance_mwh, best.held_out.imbalance_mwh
        card = _on_the_next_day(card, removed, means, best.held_out.honest_cost, rule_of(design))
        card = replace(card, lacking="") if design.long_run else card
        card = _despite(card, misfit_in_words(design.misfit))
    if card.number and best.variant and (paper := design.best_paper):
        removed_share = paper.held_out.imbalance_removed
        share = percent(removed_share, 0) if removed_share > 0 else "nothing"
        rival = f"The paper's own penalty (M^S) removes {share} at its best."
        card = replace(card, detail=sentences(card.detail, rival))
    if design.verdict is Verdict.FAILS:
        why = (
            f"In the {design.split.alternate} that had no part in the choice, the best one"
            f" {failed(design, design.play)}."
        )
        detail = sentences(why, card.detail)
        return replace(card, verdict=_NOT_ADVISED, detail=detail, is_sure=False)
    return card


def _compared(card: Card, run: Calibration, comparison: Comparison) -> Card:
    if comparison.long_run:
        return _in_the_long_run(card, run, comparison.long_run, rule_of(comparison))
    figures = comparison.headline
    by_slot = comparison.table.groupby(["mechanism", "time"])["imbalance_mwh"].first()
    today, penalised = (by_slot[mechanism].to_numpy() for mechanism in "ES")
    removed = Estimate.of_ratio(run.fitted.slots.seconds, today - penalised, today)
    means = figures["imbalance_e_mwh"], figures["imbalance_s_mwh"]
    card = _on_the_next_day(card, removed, means, figures["honest_cost"], rule_of(comparison))
    return _despite(card, misfit_warning(comparison))


def _in_the_long_run(card: Card, run: Calibration, settled: Settled, rule: str) -> Card:
    figures, is_replay = settled.figures, settled.method == REPLAY
    removed = figures["imbalance_removed"]
    low, high = figures["imbalance_removed_low"], figures["imbalance_removed_high"]

    def unknown(why: str, lacking: str) -> Card:
        return cannot_tell(replace(card, detail=why), lacking)

    if math.isnan(removed):
        return unknown(
            "The hours that were played show no clear gap.", "A longer period would tell."
        )
    if rests_on_assumed_prices(settled):
        return unknown(
            f"The effect of {rule} depends on how far the gap moves the real-time price. Here that"
            " is an assumption.",
            "Real-time prices would tell how far buyers respond.",
        )
    if not is_replay and (figures["slope_low"] <= 0 or low < 0 < high):
        return unknown(
            f"Within the uncertainty of these data, {rule} could narrow the gap or widen it."
            if low < 0
            else f"The effect of {rule} depends on how far the gap moves the real-time price, which"
            " is not clear here.",
            "A longer period of prices would tell how far buyers respond.",
        )
    interval = f"{'90% interval' if is_replay else 'plausible range'} {share_range(low, high)}"
    if math.isnan(low):
        interval = "no interval, as the price's response was given"
    if high < 0:
        interval = "a wider gap, over all of its interval"
    curves = (
        "This leaves out the rise in the day-ahead price, which the exchange's curves would give."
    )
    card = replace(
        card,
        verdict=_amount(settled) if settled.equilibrium else "No equilibrium was found",
        number=percent(removed, 0),
        measures=f"of the mean gap is removed by {rule}, in the long run",
        interval=interval,
        detail=sentences(_money(run, settled), _honest_cost(figures["honest_cost"])),
        lacking=curves if settled.day_ahead_source == "unknown" else "",
        is_sure=settled.equilibrium,
    )
    return _despite(card, caveats(settled).get(Caveat.MISFIT, ""))


def _on_the_next_day(
    card: Card, removed: Estimate, means: tuple[float, float], honest_cost: float, rule: str
) -> Card:
    today, penalised = map(size, means)
    change = f"The gap goes from {today} MWh today (M^E) to {penalised} with {rule}."
    return replace(
        card,
        verdict=f"{_removes(removed.value)}, for a day",
        number=percent(removed.value, 0),
        measures="of the short hours' gap removed on the next day, in the model",
        interval=span(removed.low, removed.high, lambda end: percent(end, 0)),
        detail=sentences(change, _honest_cost(honest_cost)),
        lacking="Some weeks of real-time prices that rise with the gap would tell what lasts.",
    )


def _despite(card: Card, misfit: str) -> Card:
    """Next-day play and the replay rest on the fit. If it misses the data, there is no verdict."""
    return cannot_tell(replace(card, detail=misfit)) if misfit else card


def _amount(settled: Settled) -> str:
    removed = settled.figures["imbalance_removed"]
    is_idle = removed > REMOVES_NOTHING and settled.figures["generation_cost_change"] >= 0
    return "It narrows the gap, but saves nothing" if is_idle else _removes(removed)


def _removes(removed: float) -> str:
    if not removed > REMOVES_NOTHING:
        return "It removes nothing"
    return f"It removes {'most' if removed > REMOVES_MOST else 'part'} of the gap"


def _money(run: Calibration, settled: Settled) -> str:
    figures = settled.figures
    if math.isnan(change := buyers_change(figures)):
        return ""
    share = ratio(abs(change), figures["day_ahead_bill"])
    of_bill = f" ({percent(share, 2)} of their bill)" if share >= 0 else ""
    generation = total_change(run, figures["generation_cost_change"])
    return (
        f"Over the period, generation would cost {generation}, and buyers would pay"
        f" {total_change(run, change)}{of_bill}."
    )


def _honest_cost(cost: float) -> str:
    return (
        ""
        if math.isnan(cost)
        else f"Truthful buyers would be charged {percent(cost, 2)} of their bill."
    )
