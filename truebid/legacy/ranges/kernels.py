"""The regret tables, compiled. `ChoiceSet.regrets` is the plain form."""

import math

import numpy as np

from truebid.calibrate.kernel_inputs import SlotArrays
from truebid.models.arrays import TICK, Floats, Ints
from truebid.models.kernels import sweep
from truebid.models.kernels.compiler import lean_entry, lean_kernel
from truebid.models.kernels.sweep import (
    DAY_AHEAD,
    KIND,
    POINT,
    PROFIT,
    REAL_TIME,
    REPORT,
    SEGMENT,
    SPARE,
    UTILITY,
)


@lean_entry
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
    reported: Floats,
    tables: Floats,
) -> None:
    """Player i's regret for each trial, slot and part of the gap that its demand may take."""
    units = len(prices.real_time)
    settled = prices.settled
    for slot in range(len(gaps)):
        others, scenarios = slots.others[slot, i], slots.scenarios[slot, i]
        report = slots.reports[slot, i]
        day_ahead = slots.day_ahead[slot]
        gap = gaps[slot]
        error = report_errors[min(slot, len(report_errors) - 1)]
        count = own = 0
        for trial in range(len(tables)):
            sizes = capacities[min(trial, len(capacities) - 1), min(slot, capacities.shape[1] - 1)]
            if trial < len(capacities):
                cap = report + gap
                own = 0
                count = sweep.find_breakpoints(others, scenarios, day_ahead, sizes, cap, work, tags)
                for place in range(count):
                    own += sweep.passes(report, work[POINT, place], tags[KIND, place], units)
            owned = shares[min(trial, len(shares) - 1), min(slot, shares.shape[1] - 1)]
            sweep.price_segments(
                count, others, len(scenarios), day_ahead, sizes, owned, prices, work, tags
            )
            best = tables[trial, slot]
            for steps in range(len(best)):
                best[steps] = reported[steps] = -math.inf
            _report_utility(count, own, error, report, gap, valuation, settled, work, reported)
            _best_utility(count, report, gap, valuation, settled, work, tags, best)
            for steps in range(len(best)):
                regret = best[steps] - reported[steps]
                best[steps] = regret if regret > 0 else 0.0


@lean_kernel
def _report_utility(
    count: int,
    own: int,
    error: float,
    report: float,
    gap: float,
    valuation: float,
    settled: bool,
    work: Floats,
    out: Floats,
) -> None:
    """At each demand, the best U within `error` of the report, which lies in the segment `own`."""
    first = last = own
    while first and abs(work[POINT, first - 1] - report) < error:
        first -= 1
    while last < count and abs(work[POINT, last] - report) < error:
        last += 1
    for segment in range(first, last + 1):
        x = report if segment == own else work[POINT, segment - (segment > own)]
        line = _line(segment, valuation, settled, work) if x > 0 else (0.0, 0.0, 0.0)
        _keep_better(out, report, gap, x, x, *line)


@lean_kernel
def _best_utility(
    count: int,
    report: float,
    gap: float,
    valuation: float,
    settled: bool,
    work: Floats,
    tags: Ints,
    out: Floats,
) -> None:
    """At each demand, the U of the best response.

    A later segment's U rises faster with the demand. So it counts only if it beats all earlier ones
    at the greatest demand, and it replaces them if it beats them at the least one too.
    """
    points, starts, ends, values = work[POINT], work[SPARE], work[REPORT], work[UTILITY]
    points[count] = report + gap + 2 * TICK
    starts[0] = TICK
    for segment in range(count):
        starts[segment + 1] = points[segment] + TICK if points[segment] > 0 else TICK
    for segment in range(count + 1):
        left = starts[segment]
        right = points[segment] - TICK
        by_demand, by_report, profit = _line(segment, valuation, settled, work)
        # Only the segment's better end can be a best response.
        end = right if by_report >= 0 else left
        value = by_demand * report + by_report * end + profit
        ends[segment] = end
        values[segment] = value if left <= right else -math.inf
    kept = np.uint64(0)
    at_least = -math.inf
    at_most = -math.inf
    for segment in range(count + 1):
        first = values[segment]
        last = first + _line(segment, valuation, settled, work)[0] * gap
        counts = last > at_most
        kept *= np.uint64(not (counts & (ends[segment] <= report) & (first >= at_least)))
        tags[SEGMENT, kept] = segment
        kept += np.uint64(counts)
        at_least, at_most = first if first > at_least else at_least, last if counts else at_most
    for segment in tags[SEGMENT, :kept]:
        line = _line(segment, valuation, settled, work)
        _keep_better(out, report, gap, starts[segment], ends[segment], *line)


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
    report: float,
    gap: float,
    least: float,
    end: float,
    by_demand: float,
    by_report: float,
    profit: float,
) -> None:
    """Raise each value to the utility of reporting `end`, or the demand if that is less."""
    step = gap / (len(values) - 1)
    for steps in range(len(values)):
        demand = report + step * float(np.int32(steps))
        value = by_demand * demand + by_report * (end if end < demand else demand) + profit
        value = value if least <= demand else -math.inf
        values[steps] = value if value > values[steps] else values[steps]
