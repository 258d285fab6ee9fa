"""Play under the monthly reset. Players settle on each month's equilibrium, and look no further."""

import math
from typing import NamedTuple

import numpy as np

from truebid.analysis.counterfactual.long_run.curves import BillTable
from truebid.analysis.counterfactual.long_run.equilibrium import approximate_equilibrium
from truebid.analysis.counterfactual.long_run.market import StandingMarket
from truebid.models.arrays import Floats, floats
from truebid.penalties import Penalty


class Habits(NamedTuple):
    """With a row for each month."""

    mus: Floats
    shifts: Floats
    #: The most that a player could gain in any month by another shift, in money per hour.
    gain_left: float = 0.0


class MonthlyPlay:
    """The `table` of bills serves all months. A penalty that is a price needs none."""

    def __init__(self, market: StandingMarket, table: BillTable | None) -> None:
        self._market, self._table = market, table

    def habits(
        self,
        penalty: Penalty,
        slope: float,
        *,
        slope_factor: float = 1.0,
        added_gap: float = 0.0,
        deviation: Floats | float = 0.0,
    ) -> Habits:
        """The factor and the gap make another year of this one. `deviation` adds to each shift."""
        market, shifts, left = self._market, [], [0.0]
        months = market.months.changed(slope_factor, added_gap)

        def closed(month: int, mu: Floats) -> float:
            own, gain = approximate_equilibrium(market, self._table, mu, slope * slope_factor)
            left.append(gain)
            shifts.append(np.clip(own + deviation, market.least_shifts, market.most_shifts))
            return float(shifts[-1].sum() * months.totals[month] / market.mean_total)

        mus = months.strengths(penalty, closed)
        return Habits(mus, floats(shifts), float(max(left)))

    def foresight(self, penalty: Penalty) -> tuple[float, float]:
        """The most that one player gains by a standing departure that plays on the reset.

        With that gain in money per hour comes what it adds to the mean gap. Only for a price.
        """
        from scipy.optimize import minimize_scalar

        market, slope = self._market, self._market.both_slopes
        if not penalty.is_price:
            return math.nan, math.nan
        months, players = market.months, len(penalty.mu)
        hours = np.bincount(months.rows_of(market.slots.months)) / len(market.slots)
        loads = months.totals / market.mean_total

        def outcome(player: int, departure: float) -> tuple[float, float]:
            habits = self.habits(penalty, slope, deviation=departure * np.eye(players)[player])
            total = habits.shifts.sum(axis=1)
            gaps = months.gaps - total * loads
            bills = habits.mus[:, player] * (gaps - penalty.settings.margin * months.totals)
            stake = market.stakes(slope)[player]
            gains = slope * total * (stake * total / 2 - habits.shifts[:, player])
            return hours @ (gains - bills), hours @ gaps

        best = 0.0, 0.0
        for player in np.unique(penalty.mu, return_index=True)[1].tolist():
            found = minimize_scalar(
                lambda departure, player=player: -outcome(player, departure)[0],
                bounds=(-3 * market.scale, 3 * market.scale),
                options={"xatol": 0.01 * market.scale},
            )
            gain, gap = np.subtract(outcome(player, found.x), outcome(player, 0.0))
            best = max(best, (float(gain), float(gap)))
        return best
