"""Which penalty keeps working in other years: each leader as it is, and with a monthly reset.

Other years are made from the half that chooses, with other slopes and other mean gaps.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from truebid.analysis.counterfactual.long_run.equilibrium import approximate_equilibrium
from truebid.analysis.counterfactual.long_run.monthly import Habits, MonthlyPlay
from truebid.analysis.design.linear import LinearHalf
from truebid.analysis.design.search import SAFETY, three_digits
from truebid.models.arrays import SAME_MWH, floats
from truebid.penalties import Penalty
from truebid.penalties.honest_cost import paid
from truebid.statistics.blocks import block_sums
from truebid.statistics.intervals import clustered_error

#: With fewer months, a reset has too little time to act.
LEAST_MONTHS = 4
#: Factors on the slope and on the mean gap. New England's years differ about so much.
_OTHER_YEARS = tuple(product((0.5, 1.0, 2.0), (0.5, 1.0, 1.5)))
#: For a price: the parts of the mean gap to leave, and of the price that would do so to start from.
_LEFT, _STARTS = (*np.linspace(0, 0.3, 13).tolist(), 0.45, 0.6), (1.0, 0.75, 0.5)
#: And the parts of the mean gap that its margin may rebate.
_REBATED = np.linspace(0, 0.6, 25)


class Lasting(NamedTuple):
    penalty: Penalty
    #: The mean share of the gap that it removes in the other years.
    removed: float


def as_it_is(half: LinearHalf, family: Penalty, penalty: Penalty) -> float:
    return _removed(half, half.monthly_play(family, penalty), penalty)


def best_reset(
    half: LinearHalf, family: Penalty, static: Penalty, gains: tuple[float, ...], budget: float
) -> Lasting | None:
    """On the half itself, it must keep the budget and the account, by two standard errors."""
    market, play = half.market, half.monthly_play(family, static)
    candidates, margins = _scaled(half, play, static, gains), [static.settings.margin]
    if family.is_price:
        candidates = _prices(half, family, gains)
        margins = three_digits(_REBATED * market.mean_gap / market.mean_total).tolist()
    contrasts, rebates = family.unit_charges(half.honest, market.settings, margins)
    affordable = []
    for one in candidates:
        habits = play.habits(one, market.both_slopes)
        honest = paid(market.by_slot(habits.mus) * (contrasts - rebates))
        sums = block_sums(half.blocks, np.swapaxes(honest, 1, 2))
        if (within := half.terms.safe_cost(sums, half.bills) <= budget).any():
            # A price's margin moves no report, so the least that keeps to the budget is best.
            rebating = one.set_to(one.settings.replace(margin=margins[within.argmax()]))
            affordable.append((Lasting(rebating, _removed(half, play, one)), habits))
    for lasting, habits in sorted(affordable, key=lambda one: -one[0].removed):
        income = market.hourly_bills(lasting.penalty, habits.shifts, habits.mus).sum(axis=1)
        if income.mean() >= SAFETY * clustered_error(half.blocks, income, np.ones(len(income))):
            return lasting
    return None


def _prices(half: LinearHalf, family: Penalty, gains: tuple[float, ...]) -> Iterator[Penalty]:
    """All μ start at a part of those that would leave a part of the gap, and move in proportion."""
    market, players = half.market, half.honest.reports.shape[1]
    shares = market.sizes if half.terms.by_size else np.full(players, 1 / players)
    # The sum of the μ, for every total shift. The smallest players may need far more than the rest.
    sums = market.both_slopes * market.scale * np.append(0, np.geomspace(0.01, 100 * players, 200))
    by_sum = [
        approximate_equilibrium(market, None, one * shares, market.both_slopes).shifts.sum()
        for one in sums
    ]
    totals, first = np.unique(np.maximum.accumulate(by_sum), return_index=True)
    for left, start, gain in product(_LEFT, _STARTS, gains) if market.mean_gap > 0 else ():
        closed = (1 - left) * market.mean_gap
        mu = three_digits(start * np.interp(closed, totals, sums[first]) * shares)
        changes = {
            "mu": dict(zip(family.mu_by_player, mu.tolist(), strict=True)),
            "reset_target": _rounded(left * market.mean_gap / market.mean_total),
            "reset_price": _rounded(start * market.both_slopes * closed * (players + 1) / players),
            "reset_gain": gain,
        }
        yield family.set_to(family.settings.replace(**changes))


def _scaled(
    half: LinearHalf, play: MonthlyPlay, static: Penalty, gains: tuple[float, ...]
) -> Iterator[Penalty]:
    """All μ move in proportion, towards the gap that the budget let this setting leave, or more."""
    market, players = half.market, len(static.mu)
    closed = _closed(half, play.habits(static, market.both_slopes))
    price = market.both_slopes * closed * (players + 1) / players
    for part, gain in product((1.0, 0.85, 0.7) if price > 0 else (), gains):
        changes = {
            "mu": dict(
                zip(static.mu_by_player, three_digits(part * static.mu).tolist(), strict=True)
            ),
            "reset_target": _rounded((market.mean_gap - part * closed) / market.mean_total),
            "reset_price": _rounded(part * price),
            "reset_gain": gain,
        }
        yield static.set_to(static.settings.replace(**changes))


def _removed(half: LinearHalf, play: MonthlyPlay, penalty: Penalty) -> float:
    market, shares = half.market, []
    for slope_factor, gap_factor in _OTHER_YEARS:
        gap = gap_factor * market.mean_gap
        other = {"slope_factor": slope_factor, "added_gap": gap - market.mean_gap}
        closed = _closed(half, play.habits(penalty, market.both_slopes, **other))
        shares.append(1 - abs(gap - closed) / max(abs(gap), SAME_MWH))
    return float(np.mean(shares))


def _closed(half: LinearHalf, habits: Habits) -> float:
    slots = half.market.slots
    return float(
        habits.shifts.sum(axis=1) @ block_sums(slots.months, slots.totals) / slots.totals.sum()
    )


def _rounded(value: float) -> float:
    return float(three_digits(floats([value]))[0])
