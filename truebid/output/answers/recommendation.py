"""What follows from the four answers, in two or three sentences."""

import math

from truebid.analysis.counterfactual.long_run.settled import Settled
from truebid.analysis.design.findings import Findings, Verdict
from truebid.analysis.estimates import MeanGap
from truebid.display import percent, sentences
from truebid.output.answers.gap import losses_may_explain
from truebid.output.answers.penalty import lasting_effect, rests_on_assumed_prices, rule_of
from truebid.output.answers.wording import total, total_change
from truebid.results.buyers import Buyers
from truebid.results.buyers_wording import listed, ranked
from truebid.results.comparison import Comparison
from truebid.results.incidence import buyers_change
from truebid.run.calibration import Calibration
from truebid.thresholds import LEAST_WEEKS, REMOVES_NOTHING

_NONE = "No penalty is worth adopting."
_NOT_YET = "Do not adopt a penalty on this evidence."


def recommendation(
    run: Calibration, result: Findings | Comparison, buyers: Buyers | None, *, is_sure: bool
) -> str:
    """`is_sure` says whether the data bear out the penalty's effect."""
    flagged = [name for name in ranked(buyers._found) if name in buyers.flagged] if buyers else []
    ask = f"Ask {listed(flagged)} to explain {'its' if len(flagged) == 1 else 'their'} purchases."
    return sentences(_on_a_penalty(run, result, is_sure), ask if flagged else "")


def _on_a_penalty(run: Calibration, result: Findings | Comparison, is_sure: bool) -> str:
    gap, settled = MeanGap.of(run.fitted.chosen_hours), lasting_effect(result)
    verdict = result.verdict if isinstance(result, Findings) else None
    if not gap.from_weeks:
        return f"{_NOT_YET} Gather at least {LEAST_WEEKS} weeks of data first."
    if not gap.is_shortfall:
        return f"{_NONE} Buyers do not clearly buy too little day-ahead, so it has nothing to cure."
    if run.loads.forecast_only:
        return (
            f"{_NOT_YET} The gap is that of the operator's forecast, so get the buyers' purchases."
        )
    if losses_may_explain(run):
        return (
            f"{_NOT_YET} First find out how much of the gap is network losses, which nobody"
            " withholds."
        )
    if settled and rests_on_assumed_prices(settled):
        return f"{_NOT_YET} Its effect depends on real-time prices, so get those first."
    if verdict is Verdict.NONE_HELPS:
        return (
            f"{_NONE} None narrows the gap at a cost to truthful buyers that is within the budget."
        )
    if verdict is Verdict.FAILS:
        return (
            f"{_NONE} The best one failed when it was tried on hours that had no part in its"
            " choice."
        )
    if settled and not is_sure and _is_real_time_cheaper(run):
        return (
            f"{_NONE} Real time was on average the cheaper, so moving purchases to the day-ahead"
            " market would raise the cost of generation, however much of the gap it closed."
        )
    if not (settled and is_sure) or math.isnan(settled.figures["generation_cost_change"]):
        return f"{_NOT_YET} These data do not show what its lasting effect would be."
    return _by_its_effect(run, settled, rule_of(result), is_chosen=verdict is not None)


def _is_real_time_cheaper(run: Calibration) -> bool:
    curve = run.fitted.chosen_hours.price_curve()
    return curve is not None and curve.spreads.mean() <= 0


def _by_its_effect(run: Calibration, settled: Settled, rule: str, *, is_chosen: bool) -> str:
    """Only a lower cost of generation is a gain for all parties together. The rest is transfers."""
    figures = settled.figures
    removed, cost = figures["imbalance_removed"], figures["generation_cost_change"]
    against = _NONE if is_chosen else "This penalty is not worth adopting."
    subject = f"The best one, {rule}," if is_chosen else rule[0].upper() + rule[1:]
    if not removed > REMOVES_NOTHING:
        return f"{against} {subject} would not narrow the gap."
    buyers = f"buyers would pay {total_change(run, buyers_change(figures))}"
    if cost >= 0:
        return (
            f"{against} {subject} would remove {percent(removed, 0)} of the gap, but over the"
            f" period generation would cost {total_change(run, cost)}, and {buyers}."
        )
    saving = f"Over the period it would save {total(run, cost)} in the cost of generation"
    if buyers_change(figures) <= 0:
        return f"A trial of {rule} is worth considering. {saving}, and {buyers}."
    return (
        f"A trial of {rule} is worth considering only if higher bills are acceptable. {saving}, but"
        f" {buyers}."
    )
