"""The regret tables, compiled. `ChoiceSet.regrets` is the plain form."""

import math

import numpy as np

from truebid.calibrate.kernel_inputs import SlotArrays
from truebid.models.arrays import TICK, Floats, Ints
from truebid.models.kernels import sweep
from truebid.models.kernels.compiler import kernel, lean_kernel
from truebid.models.kernels.sweep import DAY_AHEAD, KIND, POINT, PROFIT, REAL_TIME


@kernel
def fill_tables(
    slots: SlotArrays,
    gaps: Floats,
    i: int,
    capacities: Floats,
    shares: Floats,
    report_errors: Floats,
    valuation: float,
    prices: sweep.Prices,
    work: Floats,
    tags: Ints,
    tables: Floats,
) -> None:
    width, units = tables.shape[2], len(prices.real_time)
    demands, reported = np.empty(width), np.empty(width)
    for slot in range(len(gaps)):
        others, scenarios = slots.others[slot, i], slots.scenarios[slot, i]
        report, day_ahead = slots.reports[slot, i], slots.day_ahead[slot]
        for steps in range(width):
            demands[steps] = report + gaps[slot] * steps / (width - 1)
        count = own = 0
        for trial in range(len(tables)):
            sizes = capacities[trial % len(capacities), slot % capacities.shape[1]]
            if trial < len(capacities):
                cap, own = demands[-1], 0
                count = sweep.find_breakpoints(others, scenarios, day_ahead, sizes, cap, work, tags)
                while own < count and sweep.passes(
                    report, work[POINT, own], tags[KIND, own], units
                ):
                    own += 1
            owned = shares[trial % len(shares), slot % shares.shape[1]]
            sweep.price_segments(
                count, others, len(scenarios), day_ahead, sizes, owned, prices, work, tags
            )
            error, best = report_errors[slot % len(report_errors)], tables[trial, slot]
            _report_utility(count, own, error, demands, valuation, prices.settled, work, reported)
            _best_utility(count, demands, valuation, prices.settled, work, best)
            for steps in range(width):
                best[steps] = max(best[steps] - reported[steps], 0.0)


@lean_kernel
def _report_utility(
    count: int,
    own: int,
    error: float,
    demands: Floats,
    valuation: float,
    settled: bool,
    work: Floats,
    out: Floats,
) -> None:
    """At each demand, the best U within `error` of the report, which lies in the segment `own`."""
    report, first, last = demands[0], own, own
    while first and abs(work[POINT, first - 1] - report) < error:
        first -= 1
    while last < count and abs(work[POINT, last] - report) < error:
        last += 1
    for steps in range(len(out)):
        out[steps] = -math.inf
    for segment in range(first, last + 1):
        x = report if segment == own else work[POINT, segment - (segment > own)]
        line = _line(segment, valuation, settled, work) if x > 0 else (0.0, 0.0, 0.0)
        _keep_better(out, demands, x, x, *line)


@lean_kernel
def _best_utility(
    count: int, demands: Floats, valuation: float, settled: bool, work: Floats, out: Floats
) -> None:
    """At each demand, the U of the best response."""
    report = demands[0]
    for steps in range(len(out)):
        out[steps] = -math.inf
    # The best line so far that every demand can reach, at the least and the greatest one.
    at_least = at_most = -math.inf
    for segment in range(count, -1, -1):
        left = max(work[POINT, segment - 1] + TICK, TICK) if segment else TICK
        right = work[POINT, segment] - TICK if segment < count else math.inf
        by_demand, by_report, profit = _line(segment, valuation, settled, work)
        # Only the segment's better end can be a best response.
        end = right if by_report >= 0 else left
        first = by_demand * report + by_report * end + profit
        last = first + by_demand * (demands[-1] - report)
        if left > right or (end <= report and first <= at_least and last <= at_most):
            continue
        if end <= report and first > at_least:
            at_least, at_most = first, last
        _keep_better(out, demands, left, end, by_demand, by_report, profit)


@lean_kernel
def _line(
    segment: int, valuation: float, settled: bool, work: Floats
) -> tuple[float, float, float]:
    """Within a segment, U = by_demand·d + by_report·x + profit."""
    day_ahead, real_time = work[DAY_AHEAD, segment], work[REAL_TIME, segment]
    by_demand, by_report = sweep.utility_slopes(valuation, day_ahead, real_time, settled)
    return by_demand, by_report, work[PROFIT, segment]


@lean_kernel
def _keep_better(
    values: Floats,
    demands: Floats,
    least: float,
    end: float,
    by_demand: float,
    by_report: float,
    profit: float,
) -> None:
    """Raise each value to the utility of reporting `end`, or the demand if that is less."""
    for steps in range(len(values)):
        demand = demands[steps]
        value = by_demand * demand + by_report * (end if end < demand else demand) + profit
        values[steps] = value if (least <= demand) & (value > values[steps]) else values[steps]
