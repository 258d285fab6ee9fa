"""What players of several types would withhold, compiled. `best_response` is the plain form.

Slots are taken a block at a time, so that the innermost loop runs over them side by side. Amounts
are measured from the forecasts' centre, which keeps them small enough for single precision.
"""

import numpy as np
from numpy.typing import NDArray

from truebid.calibrate.kernel_inputs import SlotArrays
from truebid.models.arrays import TICK, Floats, Ints
from truebid.models.kernels import sweep
from truebid.models.kernels.compiler import kernel, lean_kernel, vector_kernel
from truebid.models.kernels.sweep import DAY_AHEAD, KIND, POINT, REAL_TIME

Singles = NDArray[np.float32]
Best = tuple[Singles, Singles]
_BLOCK, _FAR = 64, 1e30
# A segment lies between two breakpoints. Its rows: its least report and its best one, U's slopes
# and level there, and that level for one type.
START, END, BY_DEMAND, BY_REPORT, LEVEL, OWN_LEVEL = range(6)


@kernel
def withholding(
    slots: SlotArrays,
    centres: Floats,
    offsets: Floats,
    day_errors: Floats,
    day_weights: Floats,
    types: Floats,
    capacities: Floats,
    valuation: float,
    prices: sweep.Prices,
    work: Floats,
    tags: Ints,
) -> tuple[Floats, Floats]:
    """Forecast less best response, as a share of the load.

    A forecast is (centre + offset + day weight × day error)·D. The axes of `offsets` are (players,
    types, forecasts), of `day_errors` (players, slots), of `day_weights` (players, types), and of
    `types` (players, types, units). The results are the means over the forecasts, (players, types,
    slots), and those over the slots, (players, types, forecasts).
    """
    players, kinds, count = offsets.shape
    by_slot, by_forecast = np.zeros((players, kinds, len(centres))), np.zeros(offsets.shape)
    segments = np.zeros((work.shape[1], 6, _BLOCK), np.float32)
    passed = np.zeros((work.shape[1], _BLOCK), np.int64)
    forecasts = np.zeros((count, _BLOCK), np.float32)
    # The best utility and report so far. Each segment reads one pair and writes the other, since
    # writing in place compiles to masked stores, which are several times slower.
    best, spare = (forecasts.copy(), forecasts.copy()), (forecasts.copy(), forecasts.copy())
    # What a type's expected profit loses at a breakpoint of each kind.
    losses = np.zeros(len(prices.real_time) + len(prices.day_ahead), np.float32)
    no_shares, profits = np.zeros(len(prices.real_time)), np.zeros(_BLOCK, np.float32)
    for i in range(players):
        highest, least_weight, most_weight = (
            offsets[i].max(),
            day_weights[i].min(),
            day_weights[i].max(),
        )
        for first in range(0, len(centres), _BLOCK):
            size, most = min(_BLOCK, len(centres) - first), 0
            segments[:, START] = _FAR
            for n in range(size):
                slot = first + n
                others, scenarios = slots.others[slot, i], slots.scenarios[slot, i]
                origin = centres[slot, i] * slots.totals[slot]
                shift = max(least_weight * day_errors[i, slot], most_weight * day_errors[i, slot])
                cap = max(origin + (highest + shift) * slots.totals[slot], TICK)
                day_ahead = slots.day_ahead[slot]
                points = sweep.find_breakpoints(
                    others, scenarios, day_ahead, capacities, cap, work, tags
                )
                sweep.price_segments(
                    points,
                    others,
                    len(scenarios),
                    day_ahead,
                    capacities,
                    no_shares,
                    prices,
                    work,
                    tags,
                )
                work[POINT, points], tags[KIND, points] = cap + 1, 0
                _list_segments(
                    points + 1, origin, valuation, prices, work, tags, n, segments, passed
                )
                most = max(most, points + 1)
            totals, own_centres = (
                slots.totals[first : first + size],
                centres[first : first + size, i],
            )
            for kind in range(kinds):
                owned = 0.0
                for unit in range(1, len(prices.real_time)):
                    owned += types[i, kind, unit - 1] * capacities[unit - 1]
                    rise = prices.real_time[unit] - prices.real_time[unit - 1]
                    losses[unit] = rise * owned / slots.scenarios.shape[2]
                _begin(
                    offsets[i, kind],
                    day_weights[i, kind],
                    day_errors[i, first:],
                    totals,
                    own_centres,
                    forecasts,
                    best,
                )
                _add_profits(segments[:most], passed, losses, profits)
                _respond(segments[: most + most % 2], forecasts, best, spare)
                _add_up(forecasts, best[1], totals, by_slot[i, kind, first:], by_forecast[i, kind])
    return by_slot / count, by_forecast / len(centres)


@lean_kernel
def _list_segments(
    count: int,
    origin: float,
    valuation: float,
    prices: sweep.Prices,
    work: Floats,
    tags: Ints,
    n: int,
    segments: Singles,
    passed: Ints,
) -> None:
    """Write slot n's segments into the block. Between two breakpoints, U is linear."""
    start = TICK
    for segment in range(count):
        bought, end = work[DAY_AHEAD, segment], work[POINT, segment]
        # A settled player's valuation is worth the same at every report.
        by_demand, by_report = sweep.utility_slopes(
            0.0 if prices.settled else valuation, bought, work[REAL_TIME, segment], prices.settled
        )
        segments[segment, START, n] = start - origin if end > start else _FAR
        segments[segment, END, n] = (end if by_report >= 0 else start) - origin
        segments[segment, BY_DEMAND, n], segments[segment, BY_REPORT, n] = by_demand, by_report
        segments[segment, LEVEL, n] = (work[DAY_AHEAD, 0] - bought) * origin
        passed[segment, n] = tags[KIND, segment]
        start = max(end, TICK)


@vector_kernel
def _begin(
    offsets: Floats,
    day_weight: float,
    day_errors: Floats,
    totals: Floats,
    centres: Floats,
    forecasts: Singles,
    best: Best,
) -> None:
    """Set the block's forecasts, (forecasts, slots), with no best response found yet."""
    utilities, reports = best
    for place in range(len(offsets)):
        for n in range(len(totals)):
            forecasts[place, n] = max(
                (offsets[place] + day_weight * day_errors[n]) * totals[n],
                2 * TICK - centres[n] * totals[n],
            )
        for n in range(len(totals)):
            utilities[place, n], reports[place, n] = -_FAR, forecasts[place, n]


@vector_kernel
def _add_profits(segments: Singles, passed: Ints, losses: Singles, profits: Singles) -> None:
    for n in range(len(profits)):
        profits[n] = 0.0
    for segment in range(len(segments)):
        for n in range(len(profits)):
            segments[segment, OWN_LEVEL, n] = segments[segment, LEVEL, n] + profits[n]
            profits[n] -= losses[np.uint64(passed[segment, n])]


@vector_kernel
def _respond(segments: Singles, forecasts: Singles, best: Best, spare: Best) -> None:
    for segment in range(0, len(segments), 2):
        _try_segment(segments[segment], forecasts, best, spare)
        _try_segment(segments[segment + 1], forecasts, spare, best)


@vector_kernel
def _try_segment(segment: Singles, forecasts: Singles, before: Best, after: Best) -> None:
    """Take the segment's better end, or the forecast if that is less, where it beats the best."""
    (utilities, reports), (new_utilities, new_reports) = before, after
    for place in range(len(forecasts)):
        for n in range(forecasts.shape[1]):
            forecast, best, chosen = forecasts[place, n], utilities[place, n], reports[place, n]
            start, report = segment[START, n], min(segment[END, n], forecast)
            utility = segment[BY_DEMAND, n] * forecast + segment[BY_REPORT, n] * report
            utility += segment[OWN_LEVEL, n]
            better = (utility >= best) & (start <= forecast)
            new_reports[place, n] = report if better else chosen
            new_utilities[place, n] = utility if better else best


@vector_kernel
def _add_up(
    forecasts: Singles, reports: Singles, totals: Floats, by_slot: Floats, by_forecast: Floats
) -> None:
    for place in range(len(forecasts)):
        summed = 0.0
        for n in range(len(totals)):
            withheld = (forecasts[place, n] - reports[place, n]) / totals[n]
            by_slot[n] += withheld
            summed += withheld
        by_forecast[place] += summed
