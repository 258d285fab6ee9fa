"""The hourly table's columns. Every column that is not named here is a player's."""

ACTUAL, FORECAST = "actual", "forecast"
#: Cleared quantities, which `count` can take off the total load.
CLEARED = ("losses", "crete", "pump")
#: What follows the players, in this order.
NOT_PLAYERS = (ACTUAL, *CLEARED)
#: A 0 in these is a hole in the data.
TOTALS = (ACTUAL, FORECAST)
