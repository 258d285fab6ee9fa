"""Predict each slot's reports from earlier slots and its total load alone.

The run's own primitives cannot serve: its default day-ahead edges, and any pooled values, have seen
the whole period. So the slots are fitted again, each with only what was known before it.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from truebid.analysis.resampling import ratio_interval, weeks_of
from truebid.calibrate.by_slot.problem import LEAST_SCALE
from truebid.calibrate.calibration import Calibration, responses_and_regrets, rmse
from truebid.calibrate.fitting import solve
from truebid.calibrate.pooled import search as pooled
from truebid.calibrate.slots import Slots, data_capacities, default_capacities
from truebid.calibrate.solution import Solution, capacity_box, valuation_floor
from truebid.calibrate.workers import Workers
from truebid.models.arrays import Floats, Ints, floats
from truebid.models.beliefs import window_shares
from truebid.settings import Settings

_FIRST_POOL, _MONTH_SLOTS = 7, 28


def holdout(run: Calibration, workers: Workers) -> dict[str, Any]:
    slots = run._slots
    guesses = {
        "": predict(run, workers),
        "naive_": naive_guess(slots),
        "no_ownership_": predict(
            replace(run, settings=run.settings.replace(ownership="none")), workers
        ),
    }
    squares = {name: ((guess - slots.reports) ** 2).mean(axis=1) for name, guess in guesses.items()}
    figures: dict[str, Any] = {
        f"{name}rmse_mwh": rmse(guess - slots.reports) for name, guess in guesses.items()
    }
    for rival in ("naive_", "no_ownership_"):
        _, high = ratio_interval(
            weeks_of(slots.seconds), squares[""], squares[rival], run.settings.seed
        )
        figures[f"beats_{rival[:-1]}"] = bool(high < 1)
    return figures | {"slots": len(slots)}


def naive_guess(slots: Slots) -> Floats:
    return floats(
        (slots.past_reports / slots.past_totals[..., None]).mean(axis=1) * slots.totals[:, None]
    )


def predict(run: Calibration, workers: Workers) -> Floats:
    """The predicted reports of every fit slot."""
    slots = _with_known_edges(run)
    series = list(slots.series())
    predictions = np.empty(slots.reports.shape)
    found = workers.map(_predict_series, [(slots[rows], run.settings) for rows in series])
    predictions[np.concatenate(series)] = np.concatenate(found)
    return predictions


def _with_known_edges(run: Calibration) -> Slots:
    hours, slots = run._hours, run._slots
    if run.settings.day_ahead.capacities != data_capacities(hours):
        return slots
    place = np.searchsorted(hours.seconds, slots.seconds)
    least = np.minimum.accumulate(hours.reports.sum(axis=1))[place - 1]
    return replace(
        slots,
        day_ahead=default_capacities(least, np.maximum.accumulate(hours.totals)[place])[:, :-1],
    )


def _predict_series(slots: Slots, settings: Settings) -> Floats:
    """The mean best response over the earlier fits that a slot may draw on."""
    sums, counts = np.zeros(slots.reports.shape), np.zeros(len(slots))

    def add(
        rows: Ints, capacities: Floats, shares: Floats, valuations: Floats, parts: Floats
    ) -> None:
        part = slots[rows]
        gaps = part.past_totals - part.past_reports.sum(axis=-1)
        usual_gap = (gaps / part.past_totals).mean(axis=1) * part.totals
        demands = naive_guess(part) + parts * usual_gap[:, None]
        guess = Solution(demands, valuations, shares, capacities, np.full(len(rows), ""))
        sums[rows] += responses_and_regrets(part, guess, settings)[0]
        counts[rows] += 1

    if settings.pool == "none":
        found = solve(slots, settings, Workers(1))
        for lag in range(1, min(settings.horizon, len(slots) - 1) + 1):
            rows = lag + np.flatnonzero(~found.failed[:-lag])
            earlier = found[rows - lag]
            parts = np.array(
                [
                    _gap_parts(slots, found, slice(max(row - settings.horizon, 0), row))
                    for row in rows
                ]
            )
            if len(rows):
                add(rows, earlier.capacities, earlier.shares, earlier.valuations, parts)
    else:
        for known, rows in _pool_schedule(len(slots), settings):
            found = pooled.fit_slots(slots[known], settings)
            latest = found[np.full(len(rows), -1)]
            add(
                rows,
                latest.capacities,
                latest.shares,
                latest.valuations,
                _gap_parts(slots[known], found, slice(None)),
            )

    # With nothing fitted yet: pure consumers, the window's own gaps, and demands by size.
    rows = np.flatnonzero(counts == 0)
    part, units = slots[rows], len(settings.real_time.costs)
    usual = np.quantile(part.recent_gaps[:, :-1], 0.9, axis=1)
    capacities, _, _ = capacity_box(np.maximum(usual, LEAST_SCALE * part.totals) / units, settings)
    consumers = np.broadcast_to(np.eye(units)[-1], (*part.reports.shape, units))
    add(
        rows,
        capacities,
        consumers,
        np.full(part.reports.shape, valuation_floor(settings)),
        window_shares(part.past_reports),
    )
    return sums / counts[:, None]


def _gap_parts(slots: Slots, found: Solution, rows: slice) -> Floats:
    """Each player's part of the gap in these slots."""
    withheld = np.nansum(found.demands[rows] - slots.reports[rows], axis=0) + 1e-9
    return floats(withheld / withheld.sum())


def _pool_schedule(count: int, settings: Settings) -> list[tuple[slice, Ints]]:
    """Which slots are pooled, and which they predict. The pool is refitted as it doubles; a monthly
    one holds the latest four weeks' worth, and is refitted as often.
    """
    schedule, start = [], _FIRST_POOL
    length = _MONTH_SLOTS if settings.pool == "month" else 365
    while start < count:
        end = start + min(start, length)
        schedule.append((slice(max(start - length, 0), start), np.arange(start, min(end, count))))
        start = end
    return schedule
