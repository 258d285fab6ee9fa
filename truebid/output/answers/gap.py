"""The first answer: is there a gap, and what does it cost?"""

import math
from dataclasses import replace

import numpy as np

from truebid.analysis.estimates import Estimate, MeanGap
from truebid.display import Card, more_or_less, percent, sentences
from truebid.models.arrays import SAME_MWH, ratio
from truebid.observed.hours import Hours, without_outliers
from truebid.output.answers.wording import MORE_WEEKS, cannot_tell, size, span
from truebid.run.calibration import Calibration


def gap_card(run: Calibration, page: str) -> Card:
    hours = run.fitted.chosen_hours
    mean = MeanGap.of(hours)
    cost = _cost(hours, run.settings.currency or run.loads.currency)
    share = ratio(hours.gaps.sum(), hours.totals.sum())
    card = Card(
        question="1. Is there a gap, and what does it cost?",
        verdict=_verdict(run, mean),
        number=f"{size(mean.mwh)} MWh",
        measures=f"an hour left to real time, or {percent(share)} of the load",
        interval=span(mean.low if mean.from_weeks else math.nan, mean.high),
        detail=sentences(
            f"The day-ahead figure was short in {percent((hours.gaps > SAME_MWH).mean(), 0)} of"
            " hours.",
            "It is the operator's forecast, and no bid." if run.loads.forecast_only else "",
            _losses(run),
            cost,
        ),
        lacking="" if cost else "Its cost is not known: that takes real-time and day-ahead prices.",
        link=f"{page}#data",
    )
    if mean.is_clear and not mean.is_shortfall:
        card = replace(
            card,
            number=f"{size(-mean.mwh)} MWh",
            measures=f"an hour bought too much, or {percent(-share)} of the load",
            interval=span(-mean.high if mean.from_weeks else math.nan, -mean.low),
        )
    return card if mean.from_weeks else cannot_tell(card, MORE_WEEKS)


def _verdict(run: Calibration, mean: MeanGap) -> str:
    if mean.is_shortfall:
        return "Yes, but losses may explain it" if _losses(run) else "Yes, there is a gap"
    return "No: buyers buy too much" if mean.is_clear else "No clear gap"


def _losses(run: Calibration) -> str:
    """Empty unless cleared losses, which the run does not count, would close half of the gap."""
    gaps = without_outliers(run.loads, run.settings).mean_gaps()
    if not gaps or run.settings.count or gaps["net_of_losses"] > gaps["as_published"] / 2:
        return ""
    scope = "" if len(run.settings.hours) == 24 else ", over all clock hours"
    return f"Net of network losses the gap is {size(gaps['net_of_losses'])} MWh{scope}."


def _cost(hours: Hours, currency: str | None) -> str:
    if (curve := hours.price_curve()) is None:
        return ""
    costs = curve.gaps * curve.spreads
    cost = Estimate.of_ratio(curve.seconds, costs, np.ones(len(costs)))
    sign = -1 if cost.value < 0 else 1
    ends = sorted([sign * cost.low, sign * cost.high])
    return (
        f"Settling the gap in real time cost {more_or_less(cost.value, currency)} than day-ahead"
        f" ({span(ends[0], ends[1])})."
    )
