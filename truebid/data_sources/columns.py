"""The hourly table's columns. Every column that is not named here is a player's."""

from collections.abc import Iterable

ACTUAL, FORECAST = "actual", "forecast"
DA_PRICE, RT_PRICE = PRICES = "da_price", "rt_price"
#: The day-ahead price's rise for each MWh more that is bought.
DA_SLOPE = "da_slope"
#: These are no energy, so an hour's is always the mean of its periods'.
RATES = (*PRICES, DA_SLOPE)
#: Cleared quantities, which `count` can take off the total load.
CLEARED = ("losses", "crete", "pump")
#: Day-ahead purchases, of either sign, that belong to no player.
OTHER_PURCHASES = "other_purchases"
#: What follows the players, in this order. Their meters and their generation come last.
NOT_PLAYERS = (ACTUAL, OTHER_PURCHASES, *CLEARED, *RATES)
#: These may be negative.
SIGNED = (OTHER_PURCHASES, *RATES)
#: A 0 in these is a hole in the data.
TOTALS = (ACTUAL, FORECAST)
METERED = "metered_"
#: Before a player's name: the real-time generation that it offers, in MW.
GENERATION = "generation_"


def meter_of(player: str) -> str:
    return METERED + player


def is_meter(column: str) -> bool:
    return column.startswith(METERED)


def generation_of(player: str) -> str:
    return GENERATION + player


def is_generation(column: str) -> bool:
    return column.startswith(GENERATION)


def players_among(columns: Iterable[str]) -> tuple[str, ...]:
    return tuple(
        name
        for name in columns
        if name not in NOT_PLAYERS and not is_meter(name) and not is_generation(name)
    )
