"""The second and third answers: are the purchases strategic, and who withholds and owns?"""

from collections.abc import Mapping
from dataclasses import replace

from truebid.analysis.buyers.screens import STANDING
from truebid.analysis.checks.verdicts import Answer
from truebid.display import Card, number, percent, sentences, some
from truebid.observed.prices import has_measured_costs
from truebid.output.answers.wording import cannot_tell, size, span
from truebid.results import buyers_wording
from truebid.results.buyers import Buyers
from truebid.results.checks.of_reports import OUTDATED_TEST, ShownStrategy, least_period
from truebid.results.shortfalls import about_totals
from truebid.run.calibration import Calibration
from truebid.run.structural import Structural, apart_from_the_run

_LONGER = "A longer period, with every hour of the day, would tell more."
_AGAIN = "Checking the run again would tell."
_BIDS = "Each buyer's own day-ahead purchases would tell."


def strategy_card(run: Calibration, test: ShownStrategy | None, buyers: Buyers | None) -> Card:
    """The test sees only the paper's kind of conduct, so it never acquits a flagged buyer."""
    card = _tested(run, test)
    if not (buyers and buyers.flagged) or (test and test.answer() is Answer.YES):
        return card
    names = [name for name in buyers_wording.ranked(buyers._found) if name in buyers.flagged]
    has_test = test is not None and test.answer() is Answer.NO_EVIDENCE
    tested = "The test does not find the paper's strategy, but it cannot see every kind of conduct."
    return replace(
        card,
        verdict="Possibly: the meters raise questions",
        number=f"{len(names)} of {len(buyers._found)}",
        measures="buyers are flagged by their meters",
        interval="",
        detail=sentences(tested if has_test else card.detail, buyers_wording.NO_PROOF),
        lacking="",
        is_sure=True,
    )


def _tested(run: Calibration, test: ShownStrategy | None) -> Card:
    detail = "This run has not had the test of strategy, which is one of its checks."
    card = Card("2. Is it strategic?", "Not tested yet", "", "", "", detail, "#strategy", "", False)
    if test is None:
        return card
    if test.answer() is Answer.TOO_SHORT:
        detail = (
            f"The test takes {least_period()}, after the first {run.settings.horizon} days, and"
            " purchases that vary."
        )
        return cannot_tell(replace(card, detail=detail), _LONGER)
    if test.answer() is Answer.OUTDATED:
        detail = f"The stored result is not shown, because {OUTDATED_TEST}."
        return replace(card, verdict="Not judged", detail=detail, lacking=_AGAIN)
    if run.loads.forecast_only:
        detail = "The day-ahead figure is the operator's forecast, which no buyer chose."
        return cannot_tell(replace(card, detail=detail), _BIDS)
    card = replace(
        card,
        number=number(test.coefficient, 2),
        measures="on a scale from 0 for honest to 1 for fully strategic",
        interval=span(*test.interval, lambda end: number(end, 2)),
        is_sure=True,
    )
    if test.evidence:
        detail = (
            "A strategy that was fitted to the first half of the period predicts the purchases of"
            f" the second ({test.p_in_words()}). That is a pattern, and no proof of intent."
        )
        return replace(card, verdict="Yes, purchases are strategic", detail=detail)
    detail = sentences(
        "The purchases do not show enough of the pattern that the paper's strategy would leave.",
        f"When such strategies were simulated on these data, the test found {test.found} of"
        f" {test.plantings}."
        if test.plantings
        else "How often the test would find one in these data has not been checked.",
    )
    measured = has_measured_costs(run.fitted.slots.history, run.settings)
    prices = "" if measured else "Real-time prices that rise with the gap would sharpen the test."
    if test.plantings and not test.has_power:
        return cannot_tell(replace(card, detail=detail), _LONGER, prices)
    return replace(card, verdict="No evidence", detail=detail, lacking=prices)


def estimated_owners(run: Calibration, test: ShownStrategy | None) -> Structural | None:
    """Stored estimates may rest on an earlier test, which a later one has not confirmed."""
    is_confirmed = test is not None and test.answer() is Answer.YES
    return run.structural if is_confirmed and run.structural and run.structural.identified else None


def owners_card(run: Calibration, test: ShownStrategy | None, buyers: Buyers | None) -> Card:
    """Who withholds comes from the meters, wherever there are any."""
    detail = "Purchases and the total load look the same whoever's demand fills the gap."
    card = Card("3. Who withholds, and who owns what?", "", "", "", "", detail, "#fit")
    if run.loads.forecast_only:
        detail = "These buyers are assumed shares of the operator's forecast."
        return cannot_tell(replace(card, detail=detail), _BIDS)
    fit = estimated_owners(run, test)
    owns, owned = _ownership(run, fit)
    totals = about_totals(run.loads, run.fitted.slots.history, run.settings)
    if buyers:
        card = _metered(card, buyers, run.players, owns, is_strategic=fit is not None)
    elif fit:
        card = _estimated(card, fit, owns)
    elif run.settings.meter_totals:
        card = cannot_tell(card, "Totals for just the hours of these data would tell who is short.")
    else:
        card = cannot_tell(card, "Each buyer's monthly meter totals would tell who falls short.")
    is_weak = bool(fit and not fit.owners) or bool(not fit and test and not test.has_power)
    return replace(
        card,
        detail=sentences(card.detail, totals, owned),
        lacking=sentences(card.lacking, _LONGER if is_weak and run.settings.owners is None else ""),
    )


def _ownership(run: Calibration, fit: Structural | None) -> tuple[str, str]:
    """A few words for the verdict, and the sentences behind them."""
    if isinstance(given := run.settings.owners, Mapping):
        owners = [name for name, shares in given.items() if any(shares[:-1])]
        return (
            "owners as given",
            f"As given, real-time generation is owned by {some(owners) or 'nobody'}.",
        )
    if fit is None:
        return "owners unknown", "No owner can be named unless the test finds the paper's strategy."
    table, texts = fit.table, []
    shares = table[(table["quantity"] == "share") & (table["unit"] < table["unit"].max())]
    for name in fit.owners:
        most = shares[shares["player"] == name].nlargest(1, "estimate").iloc[0]
        share, low, high = (percent(most[end], 0) for end in ("estimate", "low", "high"))
        unit = (
            "the cheapest real-time unit" if most["unit"] == 1 else f"real-time unit {most['unit']}"
        )
        texts.append(f"{name} owns an estimated {share} of {unit} (90% interval {low} to {high}).")
    owns = _doing(list(fit.owners), "owns", "own") + " generation"
    return owns if fit.owners else "no owner is clear", sentences(*texts, apart_from_the_run(fit))


def _metered(
    card: Card, buyers: Buyers, players: tuple[str, ...], owns: str, *, is_strategic: bool
) -> Card:
    found, flagged = buyers._found, buyers.flagged
    ranked = buyers_wording.ranked(found)
    standing = [name for name in ranked if STANDING in found[name].flags]
    verdict, detail = (
        "No buyer is flagged",
        "By the meters, no buyer is clearly and regularly short.",
    )
    if is_strategic:
        verdict, detail = "No buyer is far short", "The strategy leaves no buyer's meter far short."
    if flagged:
        verdict = _doing([name for name in ranked if name in flagged], "is", "are") + " flagged"
        detail = buyers_wording.findings(found)
    if standing:
        verdict = _doing(standing, "under-buys", "under-buy")
    name = (standing or ranked)[0]
    top, unmetered = found[name].shortfall, [one for one in players if one not in found]
    card = replace(
        card,
        verdict=f"{verdict}; {owns}",
        number=f"{size(top.mwh)} MWh",
        measures=f"an hour short for {name}, or {percent(top.share)} of its metered demand",
        interval=span(top.low_mwh, top.high_mwh),
        detail=detail,
        lacking=f"Meter totals for {some(unmetered)} would tell more." if unmetered else "",
    )
    return card if flagged or is_strategic or not unmetered else cannot_tell(card)


def _estimated(card: Card, fit: Structural, owns: str) -> Card:
    table = fit.table
    withheld = table[table["quantity"] == "withheld_mwh"].sort_values("estimate", ascending=False)
    top, *others = withheld.to_dict("records")
    leads = not others or top["low"] > others[0]["estimate"]
    rest = some((f"{one['player']} {size(one['estimate'])}" for one in others), 3)
    return replace(
        card,
        verdict=(f"{top['player']} withholds most" if leads else "Several withhold") + f"; {owns}",
        number=f"{size(top['estimate'])} MWh",
        measures=f"an hour withheld by {top['player']}",
        interval=span(top["low"], top["high"], level=90),
        detail=f"The others withhold, in MWh: {rest}." if others else "",
    )


def _doing(names: list[str], singular: str, plural: str) -> str:
    subject = " and ".join(names) if len(names) <= 2 else f"{len(names)} buyers"
    return f"{subject} {singular if len(names) == 1 else plural}"
