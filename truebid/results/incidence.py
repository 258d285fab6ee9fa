"""Who pays and who gains under long-run play, in words."""

import math
from collections.abc import Mapping

from truebid.display import (
    Table,
    counted,
    money,
    more_or_less,
    number,
    per,
    percent,
    sentences,
    some,
)
from truebid.models.arrays import ratio


def buyers_change(figures: Mapping[str, float]) -> float:
    """Their energy bill and their penalties together."""
    return figures["energy_bill_change"] + figures["neutrality_account"]


def incidence_in_words(figures: Mapping[str, float], currency: str | None) -> str:
    if math.isnan(change := buyers_change(figures)):
        return ""
    share = ratio(abs(change), figures["day_ahead_bill"])
    of_bill = f" ({percent(share, 2)} of their day-ahead bill)" if share >= 0 else ""
    return sentences(
        f"For energy and penalties together, buyers would pay"
        f" {more_or_less(change, currency)}{of_bill}.",
        real_saving(figures, currency),
        "The rest is transfers.",
    )


def real_saving(figures: Mapping[str, float], currency: str | None) -> str:
    """Only a change in the cost of generation is a gain or a loss for all parties together."""
    cost = figures["generation_cost_change"]
    if math.isnan(cost):
        return ""
    if cost <= -0.5:
        return f"The real saving, in the cost of generation, is {money(-cost, currency)} an hour."
    is_cheaper = figures.get("mean_spread", 0) < 0
    why = ", as real time is on average the cheaper" if is_cheaper and cost >= 0.5 else ""
    return f"It saves nothing: generation would cost {more_or_less(max(cost, 0.0), currency)}{why}."


def incidence_table(figures: Mapping[str, float], currency: str | None) -> Table:
    bill, cost = figures["energy_bill_change"], figures["generation_cost_change"]
    rows = {
        "Buyers pay for energy": bill,
        "Buyers pay in penalties": figures["neutrality_account"],
        "Buyers pay in all": buyers_change(figures),
        "Of that, a transfer to generators": bill - cost,
        "A transfer to the account": figures["neutrality_account"],
        "A real cost of generation": cost,
    }
    whole = figures["day_ahead_bill"]
    return Table(
        "Who pays and who gains, as changes from today. A negative real cost is a saving",
        ["", per(currency or "Money", "hour"), "Of the bill"],
        [[name, number(one, 0), percent(ratio(one, whole), 2)] for name, one in rows.items()],
    )


def slope_in_words(slope: float, days: tuple[str, ...], currency: str | None) -> str:
    listed = some(days, 15) if len(days) <= 15 else f"{days[0]} to {days[-1]}"
    source = f"measured on {counted(len(days), 'day')}: {listed}" if days else "given"
    return sentences(
        f"The day-ahead price rises by {slope:.4g} {per(currency, 'MWh')} for each MWh more that is"
        f" bought ({source}).",
        "From an exchange's curves that is an upper bound, as block orders, neighbours and later"
        " bids would soften it."
        if days
        else "",
        "A buyer who is hedged or owns plants gets that rise back.",
    )
