"""Predict each slot's reports from earlier slots and its total load alone.

The run's own primitives cannot serve: its prior, its default day-ahead edges and any pooled values
have seen the whole period. So the slots are fitted again, each with only what was known before it.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from truebid.calibrate.capacities import capacity_box, starting_capacity
from truebid.calibrate.defaults import data_capacities, default_capacities
from truebid.calibrate.estimator import EarlierFit
from truebid.calibrate.estimators import estimator_for
from truebid.calibrate.fitted import FittedMarket
from truebid.calibrate.hours import Hours, complete_hours
from truebid.calibrate.priors.centres import with_centres
from truebid.calibrate.slots import Slots
from truebid.calibrate.solution import Solution
from truebid.calibrate.workers import Progress, Workers, part_of
from truebid.data_sources.loads import Loads
from truebid.models.arrays import Floats, Ints, floats, rmse
from truebid.models.beliefs import window_shares
from truebid.models.intervals import ratio_interval
from truebid.models.market import consumer_shares
from truebid.settings import Settings
from truebid.settings.derived import valuation_floor


def holdout(
    fitted: FittedMarket, loads: Loads, workers: Workers, progress: Progress
) -> dict[str, Any]:
    slots, settings = fitted.slots, fitted.settings
    guesses = {
        "": predict(slots, loads, settings, workers, part_of(progress, 0, 0.5)),
        "naive_": naive_guess(slots),
        "no_ownership_": predict(
            slots, loads, settings.replace(ownership="none"), workers, part_of(progress, 0.5, 1)
        ),
    }
    squares = {name: ((guess - slots.reports) ** 2).mean(axis=1) for name, guess in guesses.items()}
    figures: dict[str, Any] = {
        f"{name}rmse_mwh": rmse(guess - slots.reports) for name, guess in guesses.items()
    }
    for rival in ("naive_", "no_ownership_"):
        _, high = ratio_interval(slots.seconds, squares[""], squares[rival])
        figures[f"beats_{rival[:-1]}"] = bool(high < 1)
        figures["long_enough"] = not np.isnan(high)
    return figures | {"slots": len(slots)}


def naive_guess(slots: Slots) -> Floats:
    return floats(
        (slots.past_reports / slots.past_totals[..., None]).mean(axis=1) * slots.totals[:, None]
    )


def predict(
    slots: Slots,
    loads: Loads,
    settings: Settings,
    workers: Workers,
    progress: Progress | None = None,
) -> Floats:
    """The predicted reports of every fit slot."""
    hours = with_centres(complete_hours(loads, settings), loads, settings, past_only=True)
    slots = slots.centred_as(hours)
    if settings.day_ahead.capacities == data_capacities(hours):
        slots = _with_known_edges(slots, hours)
    series, predictions = list(slots.series()), np.empty(slots.reports.shape)
    found = workers.map(_predict_series, [(slots[rows], settings) for rows in series], progress)
    predictions[np.concatenate(series)] = np.concatenate(found)
    return predictions


def _with_known_edges(slots: Slots, hours: Hours) -> Slots:
    place = np.searchsorted(hours.seconds, slots.seconds)
    least = np.minimum.accumulate(hours.reports.sum(axis=1))[place - 1]
    return replace(
        slots,
        day_ahead=default_capacities(least, np.maximum.accumulate(hours.totals)[place])[:, :-1],
    )


def _predict_series(slots: Slots, settings: Settings) -> Floats:
    """The mean best response over the earlier fits that a slot may draw on."""
    sums, counts = np.zeros(slots.reports.shape), np.zeros(len(slots))

    def add(earlier: EarlierFit) -> None:
        part = slots[earlier.rows]
        if len(part):
            usual_gap = (part.past_gaps / part.past_totals).mean(axis=1) * part.totals
            demands = naive_guess(part) + earlier.gap_parts * usual_gap[:, None]
            guess = FittedMarket(part, replace(earlier.solution, demands=demands), settings)
            sums[earlier.rows] += np.concatenate([one.responses() for one in guess.choice_sets()])
            counts[earlier.rows] += 1

    for earlier in estimator_for(settings).earlier_fits(slots):
        add(earlier)
    add(_before_any_fit(slots, np.flatnonzero(counts == 0), settings))
    return sums / counts[:, None]


def _before_any_fit(slots: Slots, rows: Ints, settings: Settings) -> EarlierFit:
    """Pure consumers, the window's own gaps, and demands by size."""
    part, consumer = slots[rows], consumer_shares(len(settings.real_time.costs))
    capacities, _, _ = capacity_box(
        starting_capacity(part.past_gaps, part.totals, settings), settings
    )
    valuations = np.full(part.reports.shape, valuation_floor(settings))
    shares = np.tile(consumer, (*part.reports.shape, 1))
    guess = Solution(part.reports, valuations, shares, capacities, np.full(len(rows), ""))
    return EarlierFit(rows, guess, window_shares(part.past_reports))
