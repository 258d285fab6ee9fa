"""What each exported column holds, and its unit."""

import re

from truebid.settings import Settings

_MWH, _PRICE, _MONEY = "MWh", "currency per MWh", "currency per hour"
#: By the column's name without `_mwh`, a unit's number, or the end of a range.
_COLUMNS = {
    "time": ("start of the hour, UTC", "The delivery hour."),
    "player": ("", "A buyer, or a group of buyers."),
    "report": (_MWH, "What the player bought day-ahead."),
    "demand": (_MWH, "Its inferred true demand."),
    "source": ("", "Whether a demand is a meter, is held to meter totals, or is an estimate."),
    "model_demand": (_MWH, "A demand within the model."),
    "valuation": (
        _PRICE,
        "What a MWh is worth to it. Where it is on its floor, it is no estimate.",
    ),
    "valuation_on_floor": ("", "True where the data say only that the valuation is at least this."),
    "share": ("fraction of the unit", "Its part of that real-time unit."),
    "owning_nothing": (
        "1 less the other shares; it means owning nothing",
        "The last unit earns nothing, so this is what is left after the player's other shares. It"
        " is no fraction of a unit, and the players' values may add up to more than 1.",
    ),
    "response": (_MWH, "The report that would have served it best."),
    "regret": (_MONEY, "What it lost by reporting otherwise."),
    "capacity": (_MWH, "The size of that real-time unit, counted from the cheapest."),
    "solver": ("", "Which solver gave the slot's values."),
    "estimator": ("", "Which estimator made the run's primitives."),
    "ownership_status": ("", "Whether the shares are estimated, given, or not identified."),
    "capacities_status": ("", "Whether the capacities are estimated, given, or not identified."),
    "mechanism": ("", "E is today's market, and S the market with the penalty, on the next day."),
    "utility": (_MONEY, "The player's expected payoff, net of any penalty."),
    "expected_penalty": (_MONEY, "The penalty that it expects at its response."),
    "charged_penalty": (_MONEY, "The penalty that it pays once all reports are known."),
    "honest_charge": (_MONEY, "The penalty that it would expect for reporting its demand."),
    "cleared": (_MWH, "All players' responses together, and any other purchases."),
    "imbalance": (_MWH, "The load less those, which is bought in real time."),
    "da_price": (_PRICE, "The day-ahead price."),
    "da_bin": ("", "The marginal day-ahead unit, from 1."),
    "rt_price": (_PRICE, "The real-time price."),
    "rt_bin": ("", "The marginal real-time unit, from 1; 0 where nothing is bought."),
}


def _parts(column: str, settings: Settings) -> tuple[str, str]:
    match = re.fullmatch(r"(.*?)(_mwh|_\d+)?(?:_(low|high))?", column)
    assert match
    is_last_share = match.group(1, 2) == ("share", f"_{len(settings.real_time.costs)}")
    return "owning_nothing" if is_last_share else match[1], match[3]


def unit_of(column: str, settings: Settings) -> str:
    """Empty for a column of text."""
    unit, _ = _COLUMNS.get(_parts(column, settings)[0], ("", ""))
    return unit.replace("currency", settings.currency or "currency")


def meaning_of(column: str, settings: Settings) -> str:
    name, end = _parts(column, settings)
    if not end:
        return _COLUMNS[name][1]
    if name == "demand":
        return f"The {end} end of the demand's 90% interval. The notes give its coverage."
    return (
        f"The {end} end of the values that explain the reports almost as well, if the model is"
        " true."
    )
