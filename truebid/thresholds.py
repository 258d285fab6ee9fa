"""Every threshold that decides a verdict, with its reason.

`benchmarks/error_rates.py` measures how often the verdicts are wrong. Run it again after any change
here, and bring the manual's table and the measured rates at the end of this module up to date.
"""

#: Whatever is random on the way to a verdict is drawn from this seed, and never from the user's.
VERDICT_SEED = 0

# Intervals, and so the verdict on the gap.

#: A mean gap below this many MWh is the rounding of published figures.
LEAST_GAP_MWH = 1e-3
#: Neighbouring days move together, so an interval rests on whole weeks, and takes this many.
LEAST_WEEKS = 4
#: A check gives a yes or a no only with a fitted hour for each day of those weeks.
LEAST_SLOTS = 7 * LEAST_WEEKS

# Mistyped values.

#: A mistyped value lies this many times as far from its neighbours as the same column's values do
#: in all but 5% of the hours. In thirteen years of real purchases, the most was 5.2.
MISTYPED_DISTANCE = 7.0
#: It is also wrong by at least this factor, so that a very smooth column keeps its small bumps.
MISTYPED_FACTOR = 1.5
#: Such values in more than this share of a column's hours are conduct, and no slip.
MOST_MISTYPED = 0.01

# The test of strategy.

#: An accusation is grave, so it takes a one-sided p-value below this.
STRATEGY_LEVEL = 0.01
#: With years of data, even a trace becomes significant. So the reports must also show this part
#: of the predicted withholding.
LEAST_COEFFICIENT = 0.1
#: Each half of the period needs this many weeks and hours, for the statistic to be near normal.
LEAST_WEEKS_A_HALF, LEAST_SLOTS_A_HALF = 6, 150
#: "No evidence" takes the customary power of 80%, measured on this many simulated strategies.
ENOUGH_POWER, SIMULATED_STRATEGIES = 0.8, 10
#: So many found without a miss will do too. A test whose power is only 50% finds eight of ten with
#: a chance of 5.5%, and this early stop raises that to 6.0%.
FOUND_IN_A_ROW = 6

# Owners.

#: Naming a firm as an owner is as grave as finding strategy, so it has the same level. Holm's
#: correction makes it the chance of naming any non-owner in a market.
OWNER_LEVEL = STRATEGY_LEVEL
#: The level of the tests that a player is only partly strategic, and that the costs are wrong.
DEPARTURE_LEVEL = 0.05
#: The model is an approximation, so with enough data one more owner, or other costs, always fit a
#: little better. To count, an owner's shares must gain the first part of what its own strategy
#: explains, and other costs the second part of what all strategy explains.
LEAST_GAIN_OF_OWNER, LEAST_GAIN_OF_COSTS = 0.03, 0.05

# Shortfalls against meters.

#: A buyer stays short if it buys this share less than it uses, and is short in this share of the
#: periods. Forecast errors of 3% a day leave a mean error of about 0.2% over half a year.
STANDING_SHARE, STANDING_PERIODS = 0.01, 0.75
#: Its mean must also be above 0 at this level, after Holm's correction over all buyers. For a lone
#: buyer, that is one side of the 95% interval.
STANDING_LEVEL = 0.025
#: From this many totals on, the shortfall has an interval, which must then lie above 0 too.
LEAST_TOTALS = 3
#: A total is about the table's hours if the table has this share of its period's hours.
WHOLE_PERIOD = 0.95
#: Network losses, and other differences of definition, are at most this share of the load.
MOST_LOSSES = 0.2
#: Meters and the load agree if they are within this share of each other.
METERS_AGREE = 0.01

# The screens of each buyer.

#: The chance of any false flag in a market should stay below 5%. Holm's correction shares the first
#: level among all buyers' signals of price and generation, and the second among their changes. The
#: first is the stricter, since real forecast errors are tied to prices in ways that controls miss.
SIGNAL_LEVEL, CHANGE_LEVEL = 0.01, 0.03
#: A screen takes this many weeks of a buyer's meters.
LEAST_SCREENED_WEEKS = 2 * LEAST_WEEKS
#: Honest errors come in spells of a few weeks, so each level of a change must last this many, or a
#: third of a short period.
LEAST_WEEKS_A_LEVEL = 8
#: With a year of hours even a trace becomes significant, and honest forecasts drift by a percent or
#: two. So a change, and the effect of one standard deviation of a signal, must be at least these
#: shares of the buyer's demand.
LEAST_CHANGE, LEAST_EFFECT = 0.025, 0.0025

# Penalties.

#: A penalty "removes nothing" up to the first share of the gap, and "most" above the second.
REMOVES_NOTHING, REMOVES_MOST = 0.005, 0.5
#: A truthful buyer should pay at most this share of its bill: twice the default budget for all.
MOST_BUYER_COST = 0.01
#: The model misses the data if its imbalance today is off the observed one by more than this
#: factor, and by more than this share of the load.
MISFIT_FACTOR, MISFIT_OF_LOAD = 1.5, 0.001
#: At an equilibrium no player gains more than this share of slope × mean gap² by moving.
MOST_GAIN_LEFT = 0.03
#: Adaptive play settles if two starts end within this share of the imbalance, or of the load.
SETTLED_IMBALANCE, SETTLED_LOAD = 0.05, 2e-4

# The checks of a fit.

#: With fewer placebos, even beating them all is not significant at the 5% level.
LEAST_PLACEBOS = 19
#: A fit recovers demands if its error is below this share of that of sharing the gap by size.
RECOVERY_RATIO = 0.5
#: A demand is pinned down if its range covers less than this share of the gap.
NARROW_RANGE = 1 / 3
#: An effect is robust if no other assumption moves it by this share of itself.
ROBUST_CHANGE = 0.5

# Measured error rates, which the report quotes: the wrong verdicts, and the markets tried.

HONEST_ACCUSED = (0, 300)
WRONG_OWNER = (1, 140)
