"""A player's mean bill depends on its own shift and on the others' total one, and on no more."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from truebid.analysis.counterfactual.long_run.best_replies import equilibria
from truebid.analysis.counterfactual.long_run.market import StandingMarket
from truebid.models.arrays import Flags, Floats, floats, packed
from truebid.observed import Slots
from truebid.parallel import Progress, Workers
from truebid.penalties import Penalty
from truebid.penalties.penalty import Standing

# Bills are worked out on a coarse grid of (the others', own) shifts, and spread to a fine one.
_COARSE, _FINE = (13, 32), (61, 401)
#: The grids are nearly even within this share of the market's scale, and thin out beyond.
_EVEN = 0.5
#: A table only guides a search, whose result is then played on every slot. So it takes a mean over
#: at most this many, evenly spread.
_MOST_SLOTS = 1500


def mean_bills(
    market: StandingMarket,
    penalties: Sequence[Penalty],
    margins: Floats,
    player: int,
    others: float,
    shifts: Floats,
) -> Floats:
    """One player's for μ = 1, once the others have shifted: (penalties, margins, shifts)."""
    slots, part = _while_present(market.slots, player)
    bills = np.zeros((len(penalties), len(margins), len(shifts)))
    if not part:
        return bills
    # A shift is a mean over all slots, so a player who is absent for a time moves by more.
    own = shifts / part
    others *= slots.totals.mean() / market.mean_total
    standing = Standing(slots, market.settings, player, others, market.both_slopes)
    for kind in {type(one) for one in penalties}:
        places = [n for n, one in enumerate(penalties) if type(one) is kind]
        alike = [penalties[n] for n in places]
        bills[places] = alike[0].standing_bills(alike, standing, own, margins)
    return floats(bills * part)


def _while_present(slots: Slots, player: int) -> tuple[Slots, float]:
    """The slots in which the player is billed, and their part of all. There, every shift counts."""
    if slots.history.present.all():
        return slots, 1.0
    own = slots[slots.present[:, player]]
    history = replace(own.history, present=np.ones_like(own.history.present))
    return replace(own, present=np.ones_like(own.present), history=history), len(own) / len(slots)


def stretched(low: float, high: float, even: float, count: int) -> Floats:
    """Points from `low` to `high` that are densest around 0, and include it."""
    steps = np.linspace(np.arcsinh(low / even), np.arcsinh(high / even), count)
    steps[np.abs(steps[1:-1]).argmin() + 1] = 0.0
    return floats(np.clip(even * np.sinh(steps), low, high))


@dataclass(frozen=True, eq=False)
class BillTable:
    """One mechanism's bills at one margin, for μ = 1: (players, the others' shift, its own)."""

    bills: Floats
    own: Floats
    others: Floats

    def equilibria(
        self, market: StandingMarket, mus: Floats, slope: float
    ) -> tuple[Floats, Floats, Floats]:
        """The largest player moves first, so that the order of the columns does not matter."""
        stakes = packed(market.stakes(slope))
        players = stakes, packed(market.most_shifts), np.argsort(-market.sizes)
        return equilibria(self.bills, self.own, self.others, packed(mus), slope, *players)

    def marginal_savings(self, shifts: Floats) -> Floats:
        """How much each player's bill falls for one more MWh, at profiles (n, players)."""
        savings = np.empty(shifts.shape)
        for i, (own, others) in enumerate(zip(self.own, self.others, strict=True)):
            rest = shifts.sum(axis=1) - shifts[:, i]
            row = np.searchsorted(others, rest).clip(0, len(others) - 1)
            middle = np.searchsorted(own, shifts[:, i]).clip(5, len(own) - 6)
            fall = self.bills[i, row, middle - 5] - self.bills[i, row, middle + 5]
            savings[:, i] = fall / (own[middle + 5] - own[middle - 5])
        return savings


class BillTables:
    """The tables of several mechanisms and margins, for shifts of up to `reach` MWh."""

    def __init__(
        self,
        market: StandingMarket,
        penalties: Sequence[Penalty],
        margins: Floats,
        reach: float,
        workers: Workers,
        progress: Progress | None = None,
    ) -> None:
        """Work the bills out on coarse grids. `of` spreads them to fine ones by cubic splines."""
        even = _EVEN * market.scale
        sizes = np.maximum(market.slots.reports.mean(axis=0), 1e-3 * market.scale)
        others_lows = -np.minimum(reach, 0.9 * (sizes.sum() - sizes))
        own_lows = np.maximum(market.least_shifts, -reach)
        own_highs = np.clip(market.most_shifts, 1e-3 * market.scale, reach)

        def grids(lows: Floats, highs: Floats | float, count: int) -> Floats:
            return packed(
                [stretched(low, high, even, count) for low, high in np.broadcast(lows, highs)]
            )

        coarse_others, self._others = (
            grids(others_lows, reach, one[0]) for one in (_COARSE, _FINE)
        )
        # A spline needs points below 0, even for a player who cannot buy less.
        coarse_own = grids(np.minimum(own_lows, -own_highs / 10), own_highs, _COARSE[1])
        self._own = grids(own_lows, own_highs, _FINE[1])
        sample = market[_evenly_spread(len(market.slots))]
        tasks = [
            (sample, penalties, margins, i, shift, own)
            for i, own in enumerate(coarse_own)
            for shift in coarse_others[i]
        ]
        bills = floats(workers.map(mean_bills, tasks, progress))
        self._coarse = bills.reshape(len(sizes), _COARSE[0], *bills.shape[1:])
        self._to_rows = list(map(_spline_matrix, coarse_others / even, self._others / even))
        self._to_columns = list(map(_spline_matrix, coarse_own / even, self._own / even))

    def of(self, penalty: int, margin: int) -> BillTable:
        bills = [
            self._to_rows[i] @ coarse[:, penalty, margin] @ self._to_columns[i].T
            for i, coarse in enumerate(self._coarse)
        ]
        return BillTable(packed(bills), self._own, self._others)


def _evenly_spread(count: int) -> Flags:
    """By the golden ratio, which falls into step with neither the day nor the week."""
    return np.asarray(np.arange(count) * (np.sqrt(5) - 1) / 2 % 1 < _MOST_SLOTS / count)


def _spline_matrix(coarse: Floats, fine: Floats) -> Floats:
    """What takes values on the coarse grid to their cubic spline on the fine one."""
    from scipy.interpolate import CubicSpline

    return floats(CubicSpline(coarse, np.eye(len(coarse)))(fine))
