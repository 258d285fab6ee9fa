"""The long-run equilibrium: the shifts z from which no player gains by another of its own.

Player i's payoff is slope·(θ_i·Z²/2 − z_i·Z) − μ_i·B_i(z), with Z the sum of the shifts, θ_i its
share of the real-time generation, and B_i its mean bill.
`approximate_equilibrium` solves a smoothed game, which is quick enough for a search. Bills are
really step functions, so `Game.equilibrium` goes on from there with the exact ones.
"""

from typing import NamedTuple

import numpy as np

from truebid.analysis.counterfactual.long_run.curves import (
    BillTable,
    BillTables,
    mean_bills,
    stretched,
)
from truebid.analysis.counterfactual.long_run.market import StandingMarket
from truebid.models.arrays import Floats, floats
from truebid.parallel import Progress, Workers
from truebid.penalties import Penalty
from truebid.thresholds import MOST_GAIN_LEFT, VERDICT_SEED

#: The search stops at this gain, as a share of slope × mean gap².
_NO_GAIN = 0.004
#: Shifts are searched at least this many times the market's scale from 0.
LEAST_REACH = 6.0
# A round tries as many shifts as make this many bills, and all rounds together this many more.
_ROUND_WORK = 6e6
_ALL_WORK = 35e6
_POINTS = (128, 1200)
_ROUNDS = (6, 80)
#: An equilibrium is kept once this many rounds have not bettered it.
_PATIENCE = 5


class Equilibrium(NamedTuple):
    shifts: Floats
    #: The most that any player gains by another shift, in money per hour.
    gain_left: float


def gain_unit(market: StandingMarket, slope: float) -> float:
    """Slope × mean gap², with a floor for a gap of about 0."""
    return slope * max(abs(market.mean_gap), market.scale / 10) ** 2


def approximate_equilibrium(
    market: StandingMarket, table: BillTable | None, mu: Floats, slope: float
) -> Equilibrium:
    """By best replies in turn on a table of bills. A penalty that is a price has no table.

    There, each MWh of shift saves a player its μ, so its best reply is z_i = μ_i/slope − (1 −
    stake_i)·Z, within its limits. Their sum is piecewise linear in Z, so its fixed point is found
    exactly.
    """
    if table is not None:
        (shifts,), _, (gain_left,) = table.equilibria(market, mu[None], slope)
        return Equilibrium(shifts, float(gain_left))
    limits, as_buyers = floats([market.least_shifts, market.most_shifts]), 1 - market.stakes(slope)

    # The price is on the gap of all hours.
    mu = mu * market.load_ratio

    def replies(totals: Floats) -> Floats:
        return floats(np.clip(mu / slope - as_buyers * totals[..., None], *limits))

    kinks = (mu / slope - limits) / np.maximum(as_buyers, 1e-9)
    totals = np.unique(np.clip([0.0, *kinks.ravel(), -np.inf, np.inf], *limits.sum(axis=1)))
    total = np.interp(0, totals - replies(totals).sum(axis=1), totals)
    return Equilibrium(replies(floats(total)), 0.0)


class Game:
    """The long-run game under one penalty, at slopes from `least_slope` up."""

    def __init__(
        self,
        market: StandingMarket,
        penalty: Penalty,
        least_slope: float,
        workers: Workers,
        progress: Progress,
    ) -> None:
        self._market = market
        self._penalty = penalty
        self._workers = workers
        farthest = 1.5 * penalty.farthest_shift(least_slope, len(market.settings.real_time.costs))
        limit = max(market.mean_total, market.scale)
        self._reach = min(max(LEAST_REACH * market.scale, farthest), limit)
        self._margins = floats([penalty.settings.margin])
        self.table = None
        if not penalty.is_price:
            tables = BillTables(market, [penalty], self._margins, self._reach, workers, progress)
            self.table = tables.of(0, 0)

    def equilibrium(self, slope: float, progress: Progress) -> Equilibrium:
        """Best replies on the exact bills: whoever gains most moves. The least gain is kept."""
        market = self._market
        cells, by_size = market.slots.reports.size, market.sizes.argsort().argsort()
        unit = gain_unit(market, slope)
        points = int(np.clip(_ROUND_WORK / cells, *_POINTS))
        shifts = approximate_equilibrium(market, self.table, self._penalty.mu, slope).shifts
        best = None
        seen = set()
        random = np.random.default_rng(VERDICT_SEED)
        rounds = int(np.clip(_ALL_WORK / cells / points, *_ROUNDS))
        for round_ in range(rounds):
            progress(round_, rounds)
            tasks = [(i, shifts, slope, points) for i in range(len(shifts))]
            replies, gains = floats(self._workers.map(self._best_reply, tasks)).T
            gain = float(gains.max())
            if best is None or gain < best.gain_left:
                best = Equilibrium(shifts, gain)
                improved = round_
            stalled = round_ - improved >= _PATIENCE
            if best.gain_left <= (MOST_GAIN_LEFT if stalled else _NO_GAIN) * unit:
                break
            if shifts.tobytes() in seen:
                # Best replies have come full circle.
                steps = 0.03 * market.scale * random.standard_normal(len(shifts))[by_size]
                shifts = np.clip(best.shifts + steps, market.least_shifts, market.most_shifts)
            else:
                seen.add(shifts.tobytes())
                shifts = np.where(np.arange(len(shifts)) == gains.argmax(), replies, shifts)
        assert best is not None
        return best

    def _best_reply(
        self, player: int, shifts: Floats, slope: float, points: int
    ) -> tuple[float, float]:
        """The best of so many shifts around its own, and what the player gains by it."""
        own = shifts[player]
        scale = self._market.scale
        least, most = self._market.least_shifts[player], self._market.most_shifts[player]
        low = min(max(-self._reach, least), own - 1e-3 * scale)
        high = max(min(self._reach, most), own + 1e-3 * scale)
        trials = np.clip(own + stretched(low - own, high - own, scale / 3, points), least, most)
        others = shifts.sum() - own
        totals = trials + others
        payoffs = slope * totals * (self._market.stakes(slope)[player] * totals / 2 - trials)
        if mu := self._penalty.mu[player]:
            bills = mean_bills(self._market, [self._penalty], self._margins, player, others, trials)
            payoffs -= mu * bills[0, 0]
        return trials[payoffs.argmax()], payoffs.max() - payoffs[np.abs(trials - own).argmin()]
