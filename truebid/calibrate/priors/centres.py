"""The priors on the demands: each is a weighted distance from a centre."""

from dataclasses import replace

import numpy as np

from truebid.calibrate.priors.demands import demand_estimate, estimate_from_history
from truebid.data_sources.loads import Loads
from truebid.errors import DataError
from truebid.models.arrays import LEAST_SCALE, Floats, floats
from truebid.observed.hours import Hours
from truebid.settings import Settings

# Meters are measured, so little may move a demand off them.
PRIOR_WEIGHTS = {"history": 64.0, "metered": 1600.0, "proportional": 0.05, "equalising": 0.05}
CENTRED = ("history", "metered")


def prior_weight(settings: Settings) -> float:
    """The prior's weight in the inner QP.

    The slacks there grow with the range of the real-time prices, and a centre must keep its hold.
    """
    stack = settings.real_time
    span = max(1 - stack.surplus_price / stack.costs[-1], 0.01) if settings.prior in CENTRED else 1
    return (settings.qp.prior_weight or PRIOR_WEIGHTS[settings.prior]) * span


def with_centres(
    hours: Hours, loads: Loads, settings: Settings, *, past_only: bool = False
) -> Hours:
    """The hours with the demands that the prior expects. History fills in for a missing meter."""
    if settings.prior not in CENTRED:
        return hours
    metered, meters = settings.prior == "metered", hours.meters
    if metered and loads.meters.reindex(hours.times).isna().to_numpy().all():
        raise DataError(
            "The prior `metered` needs metered demands, and the input has none. Add a column"
            " metered_NAME for each player, or use --prior history."
        )
    if not past_only and (settings.weights_version > 1 or not metered):
        estimate = demand_estimate(hours, loads, settings, hourly_meters=metered)
        return replace(hours, centres=estimate.demands)
    # Totals and other hours' meters tell of later hours, so only the hour's own meters serve.
    centres = estimate_from_history(hours, settings, past_only=past_only).demands
    if metered:
        unknown = np.isnan(meters)
        centres = np.where(unknown, centres, meters)
        sizes = np.where(unknown, hours.sizes, 0.0)
        rest = hours.totals[:, None] - centres.sum(axis=1, keepdims=True)
        centres += rest * sizes / np.maximum(sizes.sum(axis=1, keepdims=True), 1e-12)
    return replace(hours, centres=centres)


def nearest_allowed(hours: Hours, demands: Floats) -> Floats:
    """The nearest demands that add up to the load and are at least the reports."""
    shortfalls = demands - hours.reports
    gaps = np.maximum(hours.unreported, 0.0)[:, None]
    largest = np.cumsum(-np.sort(-shortfalls, axis=1), axis=1)
    cut = ((largest - gaps) / np.arange(1, shortfalls.shape[1] + 1)).max(axis=1, keepdims=True)
    return floats(hours.reports + np.maximum(shortfalls - cut, 0.0))


def prior_terms(hours: Hours, settings: Settings) -> tuple[Floats, Floats]:
    """The prior as Σ weight·((demand − report − shortfall) / energy)²: weights and shortfalls."""
    ones = np.ones(hours.reports.shape)
    totals = hours.totals[:, None]
    if settings.prior == "proportional":
        sizes = np.maximum(hours.reports, LEAST_SCALE * totals)
        return hours.reports.sum(axis=1, keepdims=True) / sizes, np.zeros(ones.shape)
    if settings.prior == "equalising":
        return ones, totals / hours.reports.shape[-1] - hours.reports
    assert not np.isnan(hours.centres).any(), "the hours must have been given their centres"
    return ones, nearest_allowed(hours, hours.centres) - hours.reports
