"""The search's loss without a sort: every breakpoint is priced side by side, in single precision.

It takes the day-ahead price as fixed, and counts two equal breakpoints twice. `suits` says where
that will do, and elsewhere `miss` serves. Which round is kept never rests on it.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from truebid.calibrate.kernel_inputs import Slot
from truebid.calibrate.solution import Primitives
from truebid.models.arrays import TICK, Floats
from truebid.models.kernels import sweep
from truebid.models.kernels.compiler import lean_kernel, vector_kernel

Singles = NDArray[np.float32]
single: Any = np.float32
_ZERO, _ONE, _FAR = single(0), single(1), single(1e30)
# The work grows with the square of the scenarios, and beyond this many a sort is quicker.
_MOST_SCENARIOS = 32
_LANES = 32
# The rows of `points`. Reports are measured from the demand, which keeps their digits.
_BASE, _PAIRED, _LEAST, _EDGE, _CUT, _COUNT, _PRICE, _PROFIT, _STEP, _STEP_PROFIT = range(10)
_AT, _ABOVE, _BELOW, _WORTH = range(10, 14)


class Breakpoints(NamedTuple):
    """Each player has a block of columns: its breakpoints by unit, its demand, and a tick."""

    points: Singles
    #: For each scenario, how far it lies above each point's own.
    distances: Singles


def allocate(players: int, scenarios: int, units: int) -> Breakpoints:
    scenarios = min(scenarios, _MOST_SCENARIOS)
    width = players * -(-(units * scenarios + 2) // _LANES) * _LANES
    points = np.zeros((14, width), np.float32)
    return Breakpoints(points, np.zeros((scenarios + 3, width), np.float32))


@lean_kernel
def suits(slot: Slot, primitives: Primitives, prices: sweep.Prices) -> bool:
    """No day-ahead edge may lie among the reports that could be best."""
    for i in range(len(slot.reports)):
        demand = primitives.demands[i]
        edge = 0.0
        dearer = prices.real_time[-1] > _day_ahead_price(slot, i, demand, prices)
        low = demand / 2 if dearer else 0.0
        for capacity in slot.day_ahead:
            edge += capacity
            if slot.others[i, 0] + low < edge <= slot.others[i, -1] + demand:
                return False
    return bool(slot.scenarios.shape[1] <= _MOST_SCENARIOS)


@lean_kernel
def _day_ahead_price(slot: Slot, i: int, report: float, prices: sweep.Prices) -> float:
    unit = 0
    left = report + slot.others[i, 0]
    while unit < len(slot.day_ahead) and left > slot.day_ahead[unit]:
        left -= slot.day_ahead[unit]
        unit += 1
    return float(prices.day_ahead[unit])


@lean_kernel
def prepare(slot: Slot, primitives: Primitives, prices: sweep.Prices, table: Breakpoints) -> None:
    """What stays the same while the capacities move."""
    points, distances = table
    count = slot.scenarios.shape[1]
    width = points.shape[1] // len(slot.reports)
    pairs = count * len(prices.real_time)
    for i in range(len(slot.reports)):
        demand = primitives.demands[i]
        day_ahead = _day_ahead_price(slot, i, demand, prices)
        worth = (prices.surplus if prices.settled else primitives.valuations[i]) - day_ahead
        for place in range(width):
            own = demand if place == pairs else TICK
            if place < pairs:
                own = slot.scenarios[i, place % count]
            p = i * width + place
            points[_BASE, p] = own - demand if place < pairs + 2 else _FAR
            points[_PAIRED, p] = place < pairs
            points[_WORTH, p] = worth
            points[_LEAST, p] = -demand if place < pairs else -_FAR
            points[_EDGE, p] = points[_STEP, p] = points[_STEP_PROFIT, p] = 0.0
            for m in range(len(distances)):
                distances[m, p] = slot.scenarios[i, m] - own if m < count else -_FAR


@vector_kernel
def soft_miss(
    slot: Slot, capacities: Floats, primitives: Primitives, prices: sweep.Prices, table: Breakpoints
) -> float:
    """The mean squared difference between the soft responses and the reports."""
    points, distances = table
    players, count = slot.scenarios.shape
    size = points.shape[1]
    width = points.shape[1] // players
    edges = points[_EDGE]
    cut = points[_CUT]
    counts = points[_COUNT]
    price = points[_PRICE]
    profit = points[_PROFIT]
    edge = 0.0
    for unit in range(len(capacities)):
        edge += capacities[unit]
        for i in range(players):
            block = edges[i * width + (unit + 1) * count :]
            for k in range(count):
                block[k] = edge
    for p in range(size):
        price[p] = profit[p] = _ZERO
    edge = 0.0
    for unit in range(len(capacities) + 1):
        edge += capacities[unit - 1] if unit else 0.0
        cheaper_cost = prices.real_time[unit - 1] if unit else prices.surplus
        rise = (prices.real_time[unit] - cheaper_cost) / count
        threshold = single(edge)
        step = single(rise if prices.settled else 0.0)
        for p in range(size):
            cut[p] = threshold - edges[p]
            counts[p] = _ZERO
        for m in range(0, count, 4):
            a, b, c, d = distances[m], distances[m + 1], distances[m + 2], distances[m + 3]
            for p in range(size):
                above = (_ONE if a[p] > cut[p] else _ZERO) + (_ONE if b[p] > cut[p] else _ZERO)
                counts[p] += (
                    above + (_ONE if c[p] > cut[p] else _ZERO) + (_ONE if d[p] > cut[p] else _ZERO)
                )
        for i in range(players):
            owned = 0.0
            start = i * width
            for cheaper in range(unit):
                owned += primitives.shares[i, cheaper] * capacities[cheaper]
            earned = single(rise * owned)
            own = counts[start:]
            prices_ = price[start:]
            profits = profit[start:]
            for p in range(width):
                prices_[p] += step * own[p]
                profits[p] += earned * own[p]
            steps = points[_STEP, start + unit * count :]
            step_profits = points[_STEP_PROFIT, start + unit * count :]
            for k in range(count):
                steps[k], step_profits[k] = step, earned
    return _miss_of_means(slot, primitives, single(1 / (prices.temperature * slot.total)), points)


@vector_kernel
def _miss_of_means(slot: Slot, primitives: Primitives, cold: Any, points: Singles) -> float:
    """U/τ on both sides of each point, and then each player's mean under the weights exp(U/τ)."""
    at, above, below = points[_AT], points[_ABOVE], points[_BELOW]
    size = points.shape[1]
    for p in range(size):
        at[p] = points[_BASE, p] - points[_EDGE, p]
    for p in range(size):
        value = cold * (at[p] * (points[_WORTH, p] + points[_PRICE, p]) + points[_PROFIT, p])
        above[p] = value if (at[p] <= _ZERO) & (at[p] > points[_LEAST, p]) else -_FAR
    for p in range(size):
        jump = cold * (at[p] * points[_STEP, p] + points[_STEP_PROFIT, p])
        below[p] = above[p] + jump if points[_PAIRED, p] > _ZERO else -_FAR
    squares = 0.0
    width = size // len(slot.reports)
    for i in range(len(slot.reports)):
        xs = at[i * width :]
        highs = above[i * width :]
        lows = below[i * width :]
        best = -_FAR
        for p in range(width):
            larger = highs[p] if highs[p] > lows[p] else lows[p]
            best = larger if larger > best else best
        weights = weighted = _ZERO
        for p in range(width):
            weight = _exp(highs[p] - best) + _exp(lows[p] - best)
            weights += weight
            weighted += weight * xs[p]
        missed = primitives.demands[i] + weighted / weights - slot.reports[i]
        squares += missed * missed
    return squares / len(slot.reports)


@vector_kernel
def _exp(power: Any) -> Any:
    """For powers of 0 or less, in plain arithmetic, which the compiler can run side by side."""
    t = (power if power > single(-40) else single(-40)) * single(1 / 64)
    value = _ONE + t * (_ONE + t * (single(1 / 2) + t * single(1 / 6)))
    for _ in range(6):
        value *= value
    return value if power > single(-40) else _ZERO
