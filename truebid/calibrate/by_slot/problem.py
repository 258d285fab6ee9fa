"""The constants of the inverse problem, and its arrays as the kernels take them."""

from typing import NamedTuple

from truebid.models.arrays import Floats

SHARE_WEIGHT = 0.005
VALUATION_WEIGHT = 0.005
PRIOR_WEIGHT = 0.05
#: No scale is smaller than this share of the total load.
LEAST_SCALE = 1e-3
#: The valuation floor lies this far above the top day-ahead cost.
VALUATION_MARGIN = 1.0

#: A capacity is searched between these multiples of its starting value.
LEAST_CAPACITY, MOST_CAPACITY = 0.05, 8.0
WARM_UP_HORIZON = 2
STEP = 0.7
#: A search ends when the mean squared miss is this small, in MWh².
GOOD_LOSS = 0.01
#: After a round that leaves more than this share of the best loss, the next starts elsewhere:
#: at the best capacities so far, each moved by a normal step of this size in its logarithm.
STALLED, RESTART_STEP = 0.8, 1.0
#: Nothing presses a valuation onto its floor, so solvers stop just above it. Up to this scaled
#: rise it is reported on the floor.
ON_FLOOR = 1e-3


class Choices(NamedTuple):
    """The settings that shape the inner QP."""

    valuation_floor: float
    proportional: bool
    reach_total: bool
    owners: bool
    exclusive: bool


class Slot(NamedTuple):
    """One slot. `others` and `scenarios` hold each player's sorted values of S and of N."""

    reports: Floats
    total: float
    others: Floats
    scenarios: Floats
    day_ahead: Floats


class Group(NamedTuple):
    """The fields of `Slot`, each with a leading axis of slots."""

    reports: Floats
    totals: Floats
    others: Floats
    scenarios: Floats
    day_ahead: Floats


class Budget(NamedTuple):
    rounds: int
    generations: int
    population: int
    good_enough_loss: float


class Primitives(NamedTuple):
    demands: Floats
    valuations: Floats
    shares: Floats
