"""The first answer: is there a gap, and what does it cost?"""

import math
from dataclasses import replace

import numpy as np

from truebid.analysis.estimates import Estimate, MeanGap
from truebid.display import Card, large_money, percent, sentences
from truebid.models.arrays import SAME_MWH, ratio
from truebid.observed.hours import without_outliers
from truebid.output.answers.wording import MORE_WEEKS, cannot_tell, currency_of, size, span
from truebid.run.calibration import Calibration


def gap_card(run: Calibration) -> Card:
    hours = run.fitted.chosen_hours
    mean = MeanGap.of(hours)
    cost = _cost(run)
    share = ratio(hours.gaps.sum(), hours.totals.sum())
    card = Card(
        question="1. Is there a gap, and what does it cost?",
        verdict=_verdict(run, mean),
        number=f"{size(mean.mwh)} MWh",
        measures=f"an hour left to real time, or {percent(share)} of the load",
        interval=span(mean.low if mean.from_weeks else math.nan, mean.high),
        detail=sentences(
            f"Too little was bought day-ahead in {percent((hours.gaps > SAME_MWH).mean(), 0)} of"
            " the hours.",
            "That figure is the operator's forecast, and no bid."
            if run.loads.forecast_only
            else "",
            _losses(run),
            cost,
        ),
        lacking="" if cost else "Its cost is not known: that takes real-time and day-ahead prices.",
        link="#data",
    )
    if mean.is_clear and not mean.is_shortfall:
        card = replace(
            card,
            number=f"{size(-mean.mwh)} MWh",
            measures=f"an hour bought too much, or {percent(-share)} of the load",
            interval=span(-mean.high if mean.from_weeks else math.nan, -mean.low),
        )
    if mean.from_weeks:
        return card
    seen = f"In these few hours the mean gap is {size(mean.mwh)} MWh."
    return cannot_tell(replace(card, detail=sentences(seen, card.detail)), MORE_WEEKS)


def _verdict(run: Calibration, mean: MeanGap) -> str:
    if mean.is_shortfall:
        return (
            "Yes, but losses may explain it" if losses_may_explain(run) else "Yes, there is a gap"
        )
    return "No: buyers buy too much" if mean.is_clear else "No clear gap"


def losses_may_explain(run: Calibration) -> bool:
    """Whether cleared losses, which the run does not count, would close half of the gap."""
    gaps = without_outliers(run.loads, run.settings).mean_gaps()
    is_halved = bool(gaps) and gaps["net_of_losses"] <= gaps["as_published"] / 2
    return is_halved and not run.settings.count


def _losses(run: Calibration) -> str:
    if not losses_may_explain(run):
        return ""
    net = without_outliers(run.loads, run.settings).mean_gaps()["net_of_losses"]
    scope = "" if len(run.settings.hours) == 24 else ", over all clock hours"
    return f"Net of network losses the gap is {size(net)} MWh{scope}."


def _cost(run: Calibration) -> str:
    """Over the hours that have both prices."""
    if (curve := run.fitted.chosen_hours.price_curve()) is None:
        return ""
    costs = curve.gaps * curve.spreads
    cost = Estimate.of_ratio(curve.seconds, costs, np.ones(len(costs)))
    sign, currency = -1 if cost.value < 0 else 1, currency_of(run)
    low, high = sorted(sign * len(costs) * end for end in (cost.low, cost.high))
    interval = span(low, high, lambda end: large_money(end, None))
    return (
        "Over the period, buying the gap in real time cost"
        f" {large_money(abs(costs.sum()), currency)} {'more' if sign > 0 else 'less'} than buying"
        f" it day-ahead ({interval})."
    )
