"""The fourth answer: what would a penalty remove, and what would buyers pay?"""

import math
from dataclasses import replace

from truebid.analysis.counterfactual.long_run.settled import REPLAY, Settled
from truebid.analysis.design.findings import Findings, Verdict
from truebid.analysis.estimates import Estimate, MeanGap
from truebid.display import Card, more_or_less, percent, sentences
from truebid.models.arrays import ratio
from truebid.output.answers.wording import MORE_WEEKS, cannot_tell, size, span
from truebid.penalties import LONG_RUN
from truebid.results.comparison import Comparison, mechanism_mark, misfit_warning
from truebid.results.design_wording import failed, interval_basis
from truebid.results.incidence import buyers_change, real_saving
from truebid.results.long_run import Caveat, caveats, share_range
from truebid.results.phrases import misfit_in_words
from truebid.run.calibration import Calibration
from truebid.thresholds import REMOVES_MOST, REMOVES_NOTHING

_NOT_ADVISED = "No penalty is advised"


def penalty_card(run: Calibration, result: Findings | Comparison, page: str) -> Card:
    gap = MeanGap.of(run.fitted.chosen_hours)
    card = _without_gap(gap, page)
    if isinstance(result, Findings):
        card = _designed(card, result)
        if result.gap is None:
            again = "An earlier truebid let this choice see the held-out prices: design again."
            card = replace(card, lacking=again, is_sure=False)
    elif gap.is_shortfall:
        card = _compared(card, run, result)
    elif run.settings.report_on == "penalty":
        asked = f"The {result.penalty['rule']} rule has nothing to remove."
        card = replace(card, detail=sentences(card.detail, asked))
    return card if gap.from_weeks else cannot_tell(card, MORE_WEEKS)


def _designed(card: Card, design: Findings) -> Card:
    if design.verdict is Verdict.NO_GAP:
        return card
    budget = f"{100 * design.max_honest_cost:g}%"
    if design.verdict is Verdict.NONE_HELPS:
        return replace(
            card,
            verdict=_NOT_ADVISED,
            measures="an hour stays, with M^S as in today's market, M^E",
            detail=f"None that costs honest buyers {budget} of their bill or less removes any.",
        )
    best, held_out = design.best, f"the held-out {design.split.alternate}"
    name = f"the {best.penalty.rule} rule" + ("" if best.variant else " (M^S)")
    if design.play == LONG_RUN and design.long_run:
        card = _in_the_long_run(
            card,
            design.long_run,
            name,
            f"in {held_out}",
            interval_basis(design) if design.other_splits else None,
        )
    else:
        removed = design.next_day_removed or Estimate(
            best.held_out.imbalance_removed, math.nan, math.nan
        )
        means = design.today.imbalance_mwh, best.held_out.imbalance_mwh
        card = _on_the_next_day(card, removed, means, best.held_out.honest_cost, name)
        card = replace(card, lacking="") if design.long_run else card
        card = _despite(card, misfit_in_words(design.misfit))
    if best.variant and (paper := design.best_paper):
        share = _share(paper.held_out.imbalance_removed)
        rival = f"At its best, the paper's own mechanism (M^S) removes {share}."
        card = replace(card, detail=sentences(rival, card.detail))
    if design.verdict is Verdict.FAILS:
        why = f"In {held_out} the best one {failed(design, design.play)}."
        card = replace(card, detail=sentences(why, card.detail), is_sure=False)
        # An assumed slope moves with the fit's seed, so it can no more reject than advise.
        is_assumed = design.long_run and design.long_run.slope_source == "assumed"
        return (
            card if is_assumed and design.play == LONG_RUN else replace(card, verdict=_NOT_ADVISED)
        )
    return card


def _compared(card: Card, run: Calibration, comparison: Comparison) -> Card:
    name = f"the {comparison.penalty['rule']} rule{mechanism_mark(comparison)}"
    if comparison.long_run:
        return _in_the_long_run(card, comparison.long_run, name, "in the long run")
    figures = comparison.headline
    by_slot = comparison.table.groupby(["mechanism", "time"])["imbalance_mwh"].first()
    today, penalised = (by_slot[mechanism].to_numpy() for mechanism in "ES")
    removed = Estimate.of_ratio(run.fitted.slots.seconds, today - penalised, today)
    means = figures["imbalance_e_mwh"], figures["imbalance_s_mwh"]
    card = _on_the_next_day(card, removed, means, figures["honest_cost"], name)
    return _despite(card, misfit_warning(comparison))


def _without_gap(gap: MeanGap, page: str) -> Card:
    return Card(
        question="4. What would a penalty remove, and what would buyers pay?",
        verdict="No shortfall to remove" if gap.high < 0 else "No clear gap to remove",
        number=f"{size(gap.mwh)} MWh",
        measures="an hour is the mean gap in today's market (M^E)",
        interval=span(gap.low if gap.from_weeks else math.nan, gap.high),
        detail="That is no clear shortfall, so no penalty is advised.",
        link=f"{page}#choice",
    )


def _in_the_long_run(
    card: Card, settled: Settled, name: str, when: str, basis: str | None = None
) -> Card:
    """`basis` says what the interval allows for, unless it is the method's own."""
    figures, is_replay = settled.figures, settled.method == REPLAY
    removed = figures["imbalance_removed"]
    low, high = figures["imbalance_removed_low"], figures["imbalance_removed_high"]
    own = "a 90% interval" if is_replay else "over the price slope's 95% interval"
    interval = f"{share_range(low, high)}, {basis or own}"
    if math.isnan(low):
        why = "was given" if settled.slope_source == "given" else "has none above 0"
        interval = f"no interval, as the price slope {why}"
    if high < 0:
        interval = "a wider gap, over all of its interval"
    is_assumed = settled.slope_source == "assumed"
    curves = "The exchange's curves would tell how much the day-ahead price adds."
    card = replace(
        card,
        verdict=_amount(removed) if settled.equilibrium else "No equilibrium was found",
        detail=sentences(
            _change(figures["mean_gap_mwh"], figures["mean_gap_after_mwh"], name),
            real_saving(figures, settled.currency),
            _whole_bill(settled),
            _honest_cost(figures["honest_cost"]),
            "" if is_replay else _other_assumptions(settled),
        ),
        lacking=curves if settled.day_ahead_source == "unknown" else "",
        is_sure=settled.equilibrium,
    )
    if math.isnan(removed):
        return cannot_tell(card, "A longer period would tell: these hours show no clear gap.")
    how = ", in a replay of the fitted market" if is_replay else ""
    measures = f"of the mean gap removed {when}{how}" + (
        ", on assumed prices" if is_assumed else ""
    )
    card = replace(card, number=percent(removed, 0), measures=measures, interval=interval)
    if is_assumed:
        return cannot_tell(card, "Real-time prices would tell how far buyers respond.")
    if is_replay:
        return _despite(card, caveats(settled).get(Caveat.MISFIT, ""))
    if figures["slope_low"] <= 0 or low < 0 < high:
        return cannot_tell(card, "A longer period of prices would tell how far buyers respond.")
    return card


def _other_assumptions(settled: Settled) -> str:
    least, most = (settled.figures[f"imbalance_removed_{end}"] for end in ("least", "most"))
    if not most > 0:
        return ""
    return f"This is a linear approximation; other assumptions give {share_range(least, most)}."


def _on_the_next_day(
    card: Card, removed: Estimate, means: tuple[float, float], honest_cost: float, name: str
) -> Card:
    return replace(
        card,
        verdict=f"{_amount(removed.value)}, for a day",
        number=percent(removed.value, 0),
        measures="of the short hours' gap removed on the next day, in the model",
        interval=span(removed.low, removed.high, lambda end: percent(end, 0)),
        detail=sentences(_change(*means, name), _honest_cost(honest_cost)),
        lacking="Some weeks of real-time prices that rise with the gap would tell what lasts.",
    )


def _despite(card: Card, misfit: str) -> Card:
    """Next-day play and the replay rest on the fit. If it misses the data, there is no verdict."""
    return cannot_tell(replace(card, detail=sentences(misfit, card.detail))) if misfit else card


def _amount(removed: float) -> str:
    if not removed > REMOVES_NOTHING:
        return "It removes nothing"
    return f"It removes {'most' if removed > REMOVES_MOST else 'part'} of the gap"


def _share(removed: float) -> str:
    return percent(removed, 0) if removed > 0 else "nothing"


def _change(today: float, penalised: float, name: str) -> str:
    return f"The gap goes from {size(today)} MWh today (M^E) to {size(penalised)} with {name}."


def _whole_bill(settled: Settled) -> str:
    change = buyers_change(settled.figures)
    if math.isnan(change):
        return ""
    share = ratio(abs(change), settled.figures["day_ahead_bill"])
    of_bill = f" ({percent(share, 2)} of their bill)" if share >= 0 else ""
    fixed = ", at a fixed day-ahead price" if settled.day_ahead_source == "unknown" else ""
    return f"In all, buyers pay {more_or_less(change, settled.currency)}{of_bill}{fixed}."


def _honest_cost(cost: float) -> str:
    return "" if math.isnan(cost) else f"Honest ones are charged {percent(cost, 2)} of their bill."
