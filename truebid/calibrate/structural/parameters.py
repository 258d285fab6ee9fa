"""What the structural fit estimates, and the range that each parameter may take."""

from dataclasses import dataclass

import numpy as np

from truebid.models.arrays import Flags, Floats, floats
from truebid.settings import Settings
from truebid.settings.derived import allowed_shares, given_shares

#: A capacity lies between these multiples of the gap's standard deviation. Outside, nearly no gap
#: or nearly every gap would pass its edge, which leaves no trace in the reports.
CAPACITY_RANGE = 0.05, 5.0
#: Withholding only ever damps a forecast's movements, so forecasts vary at least about as much as
#: reports do. An owner's can vary many times as much.
DEVIATION_RANGE = 0.7, 12.0


@dataclass(frozen=True, eq=False)
class Parameters:
    """A market of strategic players."""

    #: Whether the players remember the `complete` slots, or only the `retained` ones.
    window: str
    #: g and α, both without the backstop: (units,) and (players, units).
    capacities: Floats
    shares: Floats
    #: λ: how much of its best response's withholding each player shows.
    strategic: Floats
    #: σ: the standard deviation of each player's forecasts, as a multiple of its reports'.
    deviations: Floats
    #: φ: 0 if players scale their beliefs to their own forecast of the load, 1 if they know it.
    foresight: float
    #: π: how much of a day's mean error in the reports, times σ, is taken to be in the forecasts.
    #: It is about 1 where forecast errors last all day, and 0 where they do not.
    day_weight: float
    #: How the real-time costs differ from the run's, as `real_time_prices` takes it.
    repricing: Floats

    @property
    def owners(self) -> Flags:
        return np.asarray(self.shares.any(axis=1))


def real_time_prices(settings: Settings, repricing: Floats) -> Floats:
    """The surplus price and then the real-time costs, moved by one number for each unit.

    The first moves the cheapest unit's cost, in mean rises. The others are logarithms of factors
    on the rises, from the surplus price up. The second rise stays, since no scale moves a report.
    """
    costs = floats([settings.real_time.surplus_price, *settings.real_time.costs])
    if not repricing.any():
        return costs
    rises = np.diff(costs) * np.exp(np.insert(repricing[1:], min(1, len(repricing) - 1), 0.0))
    cheapest = costs[1] + repricing[0] * np.diff(costs).mean()
    return floats(cheapest - rises[0] + np.cumsum([0.0, *rises]))


def types_of(settings: Settings, players: int) -> Floats:
    """The shares that each player is tried with, as (players, types, units).

    They are none; half or all of one unit; and half of two neighbours. Given shares are the only
    type.
    """
    if (given := given_shares(settings, players)) is not None:
        return given[:, None]
    whole = np.eye(len(settings.real_time.costs) - 1)
    types = np.vstack([np.zeros((1, len(whole))), whole / 2, whole, (whole[1:] + whole[:-1]) / 2])
    return np.tile(types, (players, 1, 1))


def possible_shares(shares: Floats, settings: Settings) -> Floats:
    """The given ones, or else these within the model's limits."""
    given = given_shares(settings, len(shares))
    return allowed_shares(shares, settings) if given is None else given
