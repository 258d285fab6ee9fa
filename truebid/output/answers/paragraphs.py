"""The short paragraph that stands beside each question's picture in the report."""

from truebid.analysis.checks.verdicts import Answer
from truebid.analysis.counterfactual.long_run.settled import REPLAY
from truebid.analysis.design.findings import Findings, Verdict
from truebid.display import Block, number, per, sentences
from truebid.output.answers.penalty import lasting_effect, rests_on_assumed_prices
from truebid.output.answers.wording import currency_of, size
from truebid.results import buyers_wording
from truebid.results.buyers import Buyers
from truebid.results.checks.of_reports import CANNOT_SEE, ShownStrategy, false_accusations
from truebid.results.comparison import Comparison
from truebid.results.gap import Gap
from truebid.results.long_run import Caveat, caveats
from truebid.run.calibration import Calibration
from truebid.run.structural import wrong_owners

_RULES = {
    "running": "The running rule charges every buyer for the whole market's mean gap over the last"
    " 30 days.",
    "linear": "The linear rule charges a buyer for the shortfall that its purchase leads the"
    " operator to expect.",
    "dual-price": "The dual-price rule settles each buyer's metered deviation at the worse of the"
    " two prices.",
    "band": "The band rule adds a surcharge to each buyer's metered deviation beyond a tolerance.",
    "ranked": "The ranked rule is truebid's own variant of it.",
}
#: The caveats that a reader of the open text must not miss.
_GRAVE = Caveat.HEAVY_COST, Caveat.LESS_TRUTHFUL, Caveat.OVERSHOOT, Caveat.FIXED_DAY_AHEAD


def about_the_gap(run: Calibration, gap: Gap) -> str:
    by_hour, texts = gap.by_hour["mean_shortfall_mw"], []
    if len(by_hour) > 1:
        texts.append(
            f"Its mean runs from {size(by_hour.min())} MWh at {by_hour.idxmin()}:00 to"
            f" {size(by_hour.max())} MWh at {by_hour.idxmax()}:00."
        )
    if gap.prices and gap.prices["slope_low"] > 0:
        rise = f"{number(100 * gap.prices['slope'], 2)} {per(currency_of(run), 'MWh')}"
        texts.append(
            f"For each 100 MWh of gap, the real-time price stands {rise} higher against the"
            " day-ahead price. That is a correlation, since weather can raise both."
        )
    if gap.prices and gap.prices["mean_spread"] < 0 < gap.prices["cost_per_hour"]:
        texts.append(
            "Real time was the cheaper on average. The gap was costly all the same, because it was"
            " largest when real time was dear."
        )
    return sentences(
        "Buyers purchase tomorrow's electricity in the day-ahead market. The gap is the total load"
        " less those purchases, and it has to be bought in real time.",
        *texts,
    )


def about_strategy(test: ShownStrategy | None) -> str:
    method = (
        "A buyer who owns real-time generation can gain by buying too little, since a larger gap"
        " raises the price that its plants earn. Such a buyer responds to recent days in a jagged"
        " way that no honest forecast has reason to follow. The test learns that pattern from the"
        " first half of the period, and looks for it in the second."
    )
    if test is None:
        return f"{method} It has not been made for this run."
    return sentences(method, false_accusations() if test.answer() is Answer.YES else CANNOT_SEE)


def about_buyers(run: Calibration, buyers: Buyers | None, *, names_owners: bool) -> list[Block]:
    owners = ""
    if names_owners:
        owners = sentences(
            "The owners are estimated from the pattern of purchases, and not from any register.",
            wrong_owners() if run.settings.owners is None else "",
        )
    if buyers is None:
        if names_owners:
            withheld = "Even a buyer who owns nothing withholds when real time may be the cheaper."
            return [sentences(withheld, owners)]
        return [
            "Purchases and the total load look the same whoever's demand fills the gap. The picture"
            " shares it out by patterns that were learnt in other markets. It is a guess, which"
            " cannot see a buyer who is always short."
        ]
    found = buyers._found
    meaning = (
        "A buyer's shortfall is its metered demand less its day-ahead purchases. It is flagged if"
        " it is short month after month (standing), when real time looks the cheaper (price), or"
        " when"
        " it has more generation to sell (generation), or if its shortfall shifts at some date"
        " (change)."
    )
    gain = buyers_wording.largest_gain(found, buyers.currency)
    return [sentences(meaning, gain, owners), buyers_wording.table(found, buyers.currency)]


def about_the_penalty(run: Calibration, result: Findings | Comparison) -> str:
    mechanism = (
        "The paper's penalty (M^S) charges a buyer for how much likelier its purchase makes a"
        " costly shortfall. It needs no meters, so truthful buyers pay a little too."
    )
    if isinstance(result, Comparison):
        rule, basis = result.penalty["rule"], f"The penalty here is the {result.label}."
        basis += "" if "design" in run.findings else " No penalty has been searched for."
    elif result.verdict in (Verdict.NO_GAP, Verdict.NONE_HELPS):
        return f"{mechanism} No penalty was chosen here."
    else:
        rule = result.best.penalty.rule
        basis = (
            "The search took the penalty that removes most of the gap, at a cost to truthful buyers"
            f" of at most {100 * result.max_honest_cost:g}% of their bill. It was chosen on half of"
            f" the {result.split.alternate}, and these figures are from the other half."
        )
    return sentences(mechanism, _RULES.get(rule, ""), basis, *_how_it_was_played(result))


def _how_it_was_played(result: Findings | Comparison) -> list[str]:
    if (settled := lasting_effect(result)) is None:
        return ["The figures are the model's immediate response, which may not last."]
    method = (
        "They come from playing the fitted market again, day by day."
        if settled.method == REPLAY
        else "They rest on a linear approximation, in which prices rise in straight lines."
    )
    texts = ["The figures are for the long run, once buyers have got used to the penalty.", method]
    if rests_on_assumed_prices(settled):
        return [*texts, "The real-time prices are assumed, so the picture is only an illustration."]
    return [*texts, *(text for kind, text in caveats(settled).items() if kind in _GRAVE)]
