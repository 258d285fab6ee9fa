"""The second and third answers: are the reports strategic, and who withholds and owns?"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from truebid.analysis.checks.verdicts import Answer
from truebid.analysis.shortfalls import Shortfall, standing_shortfalls
from truebid.display import Card, counted, number, percent, sentences, some
from truebid.observed.prices import has_measured_costs
from truebid.output.answers.wording import cannot_tell, size, span
from truebid.results.checks.of_reports import (
    CANNOT_SEE,
    OUTDATED_TEST,
    ShownStrategy,
    false_accusations,
    least_period,
)
from truebid.results.shortfalls import about_totals
from truebid.run.calibration import Calibration
from truebid.run.structural import Structural, apart_from_the_run, wrong_owners
from truebid.thresholds import LEAST_COEFFICIENT, STRATEGY_LEVEL

_LONGER = "A longer period, with every hour of the day, would tell more."
_AGAIN = "Checking the run again would tell."
_BIDS = "Each buyer's own day-ahead purchases would tell."


def strategy_card(run: Calibration, test: ShownStrategy | None, page: str) -> Card:
    card = Card(
        question="2. Is it strategic?",
        verdict="Not tested yet",
        number=counted(len(np.unique(run.fitted.slots.history.days)), "day"),
        measures="of reports",
        interval="",
        detail="This run has not had the test of strategy, which is one of its checks.",
        link=f"{page}#strategy",
        is_sure=False,
    )
    if test is None:
        return card
    if test.answer() is Answer.TOO_SHORT:
        detail = (
            f"The test takes {least_period()}, after the first {run.settings.horizon} days, and"
            " reports that vary."
        )
        return cannot_tell(replace(card, detail=detail), _LONGER)
    if test.answer() is Answer.OUTDATED:
        detail = f"The stored result is not shown, because {OUTDATED_TEST}."
        return replace(card, verdict="Not judged", detail=detail, lacking=_AGAIN)
    card = replace(
        card,
        number=number(test.coefficient, 2),
        measures="on a scale from 0 for honest to 1 for fully strategic",
        interval=span(*test.interval, lambda end: number(end, 2)),
        is_sure=True,
    )
    if run.loads.forecast_only:
        detail = f"This is of the operator's forecast ({test.p_in_words()}), which no buyer chose."
        return cannot_tell(replace(card, detail=detail), _BIDS)
    if test.evidence:
        detail = (
            "Strategy fitted to the first half of the period predicts the reports of the second"
            f" ({test.p_in_words()}). That is a pattern, and no proof of intent."
            f" {false_accusations()}"
        )
        return replace(card, verdict="Yes, reports are strategic", detail=detail)
    detail = sentences(
        f"Evidence takes over {LEAST_COEFFICIENT} and p < {STRATEGY_LEVEL}; here"
        f" {test.p_in_words()}.",
        f"The test found {test.found} of {test.plantings} strategies planted on these data."
        if test.plantings
        else "The test's power on these data has not been checked.",
        CANNOT_SEE,
    )
    measured = has_measured_costs(run.fitted.slots.history, run.settings)
    prices = "" if measured else "Real-time prices that rise with the gap would sharpen the test."
    if test.plantings and not test.has_power:
        return cannot_tell(replace(card, detail=detail), _LONGER, prices)
    return replace(card, verdict="No evidence", detail=detail, lacking=prices)


def owners_card(run: Calibration, test: ShownStrategy | None, page: str) -> Card:
    card = _estimated(run, page)
    if run.loads.forecast_only:
        detail = "These players are assumed shares of the operator's forecast."
        return cannot_tell(replace(card, detail=detail), _BIDS)
    if test and test.answer() is Answer.YES and run.structural and run.structural.identified:
        return _identified(card, run.structural)
    no_owner = "No owner can be named unless the test finds strategy."
    if isinstance(given := run.settings.owners, Mapping):
        owners = [name for name, shares in given.items() if any(shares[:-1])]
        no_owner = f"As given, real-time generation is owned by {some(owners) or 'nobody'}."
    longer = _LONGER if test and not test.has_power else ""
    if shortfalls := standing_shortfalls(run):
        card = _metered(
            card, shortfalls, run.players, "unknown" if run.settings.owners is None else "as given"
        )
    elif run.settings.meter_totals:
        card = cannot_tell(card, "Totals for just the hours of these data would tell who is short.")
    else:
        card = cannot_tell(
            card, "Each player's meter totals, by month, would tell who falls short."
        )
    return replace(
        card,
        detail=sentences(
            card.detail, about_totals(run.loads, run.fitted.slots.history, run.settings), no_owner
        ),
        lacking=sentences(card.lacking, longer),
    )


def _estimated(run: Calibration, page: str) -> Card:
    hours = run.fitted.slots.history
    demands = run.demands.filter(like="demand_mwh").to_numpy().reshape(*hours.reports.shape, 3)
    chosen = run.fitted.chosen_hours.rows_in(hours)
    shortfalls = (demands - hours.reports[..., None])[chosen].mean(axis=0)
    top = shortfalls[:, 0].argmax()
    mean, low, high = shortfalls[top]
    return Card(
        question="3. Who withholds, and who owns what?",
        verdict="",
        number=f"{size(mean)} MWh",
        measures=f"an hour is the largest estimated shortfall, that of {run.players[top]}",
        interval=f"an hour's {span(low, high, level=90)}",
        detail="Reports and the total load look the same whoever's demand fills the gap.",
        link=f"{page}#fit",
    )


def _metered(
    card: Card, found: dict[str, Shortfall], players: tuple[str, ...], owners: str
) -> Card:
    ranked = sorted(
        found,
        key=lambda name: (not found[name].stands, math.isnan(found[name].share), -found[name].mwh),
    )
    standing, top = [name for name in ranked if found[name].stands], found[ranked[0]]
    verdict = "Nobody stays short"
    if standing:
        verdict = f"{_named(standing)} {'stays' if len(standing) == 1 else 'stay'} short"
    unmetered = [name for name in players if name not in found]
    card = replace(
        card,
        verdict=f"{verdict}; owners {owners}",
        number=f"{size(top.mwh)} MWh",
        measures=f"an hour short for {ranked[0]}, or {percent(top.share)} of its metered demand",
        interval=span(top.low_mwh, top.high_mwh),
        detail=sentences(
            f"These stay short: {some(standing)}." if len(standing) > 2 else "",
            "A shortfall is no proof of withholding: a buyer may also buy elsewhere."
            if standing
            else "By the meters, no player is clearly and regularly short.",
        ),
        lacking=f"Meter totals for {some(unmetered)} would tell more." if unmetered else "",
    )
    return card if standing or not unmetered else cannot_tell(card)


def _identified(card: Card, fit: Structural) -> Card:
    table = fit.table
    withheld = table[table["quantity"] == "withheld_mwh"].sort_values("estimate", ascending=False)
    top, *others = withheld.to_dict("records")
    shares = table[(table["quantity"] == "share") & (table["unit"] < table["unit"].max())]
    owned, is_given = [], fit._estimates.given_shares
    for name in fit.owners:
        most = shares[shares["player"] == name].nlargest(1, "estimate").iloc[0]
        share, low, high = (percent(most[end], 0) for end in ("estimate", "low", "high"))
        doubt = "as given" if is_given else f"{low} to {high}"
        owned.append(f"{name} owns {share} ({doubt}) of real-time unit {most['unit']}.")
    leads = not others or top["low"] > others[0]["estimate"]
    withholds = f"{top['player']} withholds most" if leads else "Several withhold"
    owns = f"; {_named(list(fit.owners))} {'owns' if len(owned) == 1 else 'own'} generation"
    if leads and fit.owners == (top["player"],):
        owns = ", and owns generation"
    rest = some((f"{one['player']} {size(one['estimate'])}" for one in others), 3)
    return replace(
        card,
        verdict=withholds + (owns if owned else "; no owner is clear"),
        number=f"{size(top['estimate'])} MWh",
        measures=f"an hour withheld by {top['player']}",
        interval=span(top["low"], top["high"], level=90),
        detail=sentences(
            *owned,
            f"The others withhold, in MWh: {rest}." if others else "",
            wrong_owners() if owned and not is_given else "",
            apart_from_the_run(fit),
        ),
        lacking="" if owned or is_given else _LONGER,
    )


def _named(names: list[str]) -> str:
    return " and ".join(names) if len(names) <= 2 else f"{len(names)} players"
