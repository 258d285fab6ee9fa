"""Each player's demand in every complete hour, with no fit."""

import numpy as np
import pandas as pd

from truebid.calibrate.priors.history import DemandEstimate, share_components
from truebid.calibrate.priors.weights import learnt
from truebid.calibrate.priors.with_meters import corrected
from truebid.data_sources.loading import Input, as_loads
from truebid.data_sources.loads import Loads
from truebid.legacy.first_weights import evidence_from
from truebid.models.arrays import Floats
from truebid.observed.defaults import with_meter_totals
from truebid.observed.hours import Hours, complete_hours, in_own_zone, player_names
from truebid.observed.totals import covered_by, totals_of
from truebid.settings import Settings
from truebid.settings.derived import given_zone


def estimate_demands(loads: Loads | Input, settings: Settings | None = None) -> pd.DataFrame:
    """Estimate each player's demand in every complete hour. It takes no fit, and about a second.

    Args:
        loads: The hourly table, or one input for `load`. Any `metered_` columns are used.
        settings: Of these, `meter_totals`, `weights_version`, `timezone`, `count` and `split`
            matter.

    Returns:
        The table of `Calibration.demands`.

    Example:
        >>> totals = truebid.Settings(meter_totals={"2030": {"A": 52, "B": 30, "C": 18}})
        >>> energy = truebid.estimate_demands(market.loads, totals).groupby("player")["demand_mwh"]
        >>> (100 * energy.sum() / energy.sum().sum()).round(3).tolist()
        [52.0, 30.0, 18.0]
    """
    loads = as_loads(loads, given_zone(settings) if settings else None)
    settings = in_own_zone(settings or Settings(), loads)
    hours = complete_hours(loads, settings)
    return demand_table(hours, loads, with_meter_totals(settings, loads, hours))


def demand_table(hours: Hours, loads: Loads, settings: Settings) -> pd.DataFrame:
    players = player_names(loads, settings)
    estimate = demand_estimate(hours, loads, settings, hourly_meters=True)
    low, high = interval_ends(estimate)
    source = np.where(covered_by(totals_of(hours, settings, players), hours), "totals", "estimate")
    return hours.by_player(
        demand_mwh=estimate.demands,
        demand_mwh_low=low,
        demand_mwh_high=high,
        source=np.where(np.isfinite(hours.meters), "meter", source),
    )


def interval_ends(estimate: DemandEstimate) -> tuple[Floats, Floats]:
    return np.maximum(estimate.demands - estimate.margins, 0.0), estimate.demands + estimate.margins


def demand_estimate(
    hours: Hours, loads: Loads, settings: Settings, *, hourly_meters: bool = False
) -> DemandEstimate:
    """With any meter totals. Unless asked for, hourly meters are kept out, and so can test it."""
    totals = totals_of(hours, settings, player_names(loads, settings))
    meters = hours.meters if hourly_meters else np.full(hours.reports.shape, np.nan)
    if not totals and np.isnan(meters).all():
        return estimate_from_history(hours, settings)
    components = share_components(hours)
    estimate = components.estimate(learnt(Settings().weights_version))
    if settings.weights_version == 1:
        estimate = estimate._replace(demands=estimate_from_history(hours, settings).demands)
    return _among_present(hours, corrected(estimate, components, hours, meters, totals))


def estimate_from_history(
    hours: Hours, settings: Settings, *, past_only: bool = False
) -> DemandEstimate:
    """From the reports and the load alone."""
    weights = learnt(settings.weights_version)
    if settings.weights_version > 1:
        return _among_present(hours, share_components(hours, past_only=past_only).estimate(weights))
    evidence = evidence_from(hours, past_only=past_only)
    demands = hours.reports + evidence.shortfalls(weights["terms"])
    margins = evidence.margins(weights["margins"])
    return _among_present(hours, DemandEstimate(demands, margins, np.zeros(demands.shape)))


def _among_present(hours: Hours, estimate: DemandEstimate) -> DemandEstimate:
    """An absent player uses nothing, for certain."""
    demands, passing, lasting = estimate
    return DemandEstimate(
        hours.among_present(demands), passing * hours.present, lasting * hours.present
    )
