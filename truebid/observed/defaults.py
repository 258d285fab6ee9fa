"""The settings whose defaults depend on the data."""

import numpy as np

from truebid.data_sources.loads import Loads
from truebid.data_sources.meter_totals import read_meter_totals
from truebid.models.arrays import Floats, floats
from truebid.observed.day_ahead import with_other_slopes
from truebid.observed.hours import EQUAL_SPLIT, Hours, in_own_zone, player_names
from truebid.observed.prices import with_observed_costs, with_prices, with_stepped_costs
from truebid.settings import Settings, limits


def assumed_costs(settings: Settings) -> tuple[str, ...]:
    stacks = ("day_ahead", "real_time")
    return tuple(name for name in stacks if "costs" not in getattr(settings, name).model_fields_set)


def default_capacities(least_reported: Floats, largest_total: Floats) -> Floats:
    """The four day-ahead capacities that put every hour well inside the third unit."""
    edges = [0.25 * least_reported, 0.5 * least_reported, 1.25 * largest_total, 1.5 * largest_total]
    return floats(np.diff(np.maximum.accumulate(np.stack(edges, -1), axis=-1), prepend=0.0))


def data_capacities(hours: Hours) -> tuple[float, ...]:
    return tuple(default_capacities(hours.reports.sum(axis=1).min(), hours.totals.max()).tolist())


def with_meter_totals(settings: Settings, loads: Loads, hours: Hours) -> Settings:
    """With the table in place of its file, by this market's players."""
    if settings.meter_totals is None:
        return settings
    players = player_names(loads, settings)
    table = read_meter_totals(settings.meter_totals, players, hours.months, hours.reports)
    return settings.replace(meter_totals=table)


def resolve(settings: Settings, loads: Loads, hours: Hours) -> Settings:
    """The settings with the market's defaults that depend on the data written out."""
    settings = with_meter_totals(in_own_zone(settings, loads), loads, hours)
    settings = with_other_slopes(settings, loads)
    if loads.forecast_only and not settings.split:
        settings = settings.replace(split=EQUAL_SPLIT)
    if settings.day_ahead.capacities is None:
        capacities = data_capacities(hours) if len(settings.day_ahead.costs) > 1 else ()
        settings = settings.replace(day_ahead={"capacities": capacities})
    settings = with_prices(settings, loads, hours)
    if settings.search.good_enough_mwh is None:
        settings = settings.replace(search={"good_enough_mwh": _good_enough_mwh(settings, hours)})
    players = len(player_names(loads, settings))
    limits.require_market_size(players, len(settings.real_time.costs), settings.horizon)
    return settings


def unresolved(settings: Settings, hours: Hours) -> Settings:
    """Without the costs, edges and stopping level that `resolve` took from these hours.

    What is to be held out resolves them again, on the hours that it may see.
    """
    values = settings.to_dict()
    default = Settings()
    day_ahead, real_time = values["day_ahead"], values["real_time"]
    if settings.prices == "observed" and len(real_time["costs"]) == len(default.real_time.costs):
        trials = [day_ahead]
        if len(day_ahead["costs"]) == len(default.day_ahead.costs):
            trials.insert(0, {name: own for name, own in day_ahead.items() if name != "costs"})
        for trial in trials:
            sizes = real_time.get("capacities")
            bare = values | {"day_ahead": trial, "real_time": {"capacities": sizes}}
            if np.allclose(_costs(with_observed_costs(Settings(**bare), hours)), _costs(settings)):
                values = bare
                break
    if settings.day_ahead.capacities == data_capacities(hours):
        del values["day_ahead"]["capacities"]
    stopping_level = settings.search.good_enough_mwh
    if stopping_level is not None and np.isclose(stopping_level, _good_enough_mwh(settings, hours)):
        values["search"]["good_enough_mwh"] = None
    return Settings(**values)


def with_costs_from(known: Hours, settings: Settings, hours: Hours) -> Settings:
    """With any costs that were measured on all `hours` measured on the `known` ones alone."""
    # The day-ahead edges stay. By default they only keep every hour inside one unit.
    edges = {"capacities": settings.day_ahead.capacities}
    given = unresolved(settings, hours).replace(day_ahead=edges)
    return with_stepped_costs(with_observed_costs(given, known), known)


def _costs(settings: Settings) -> list[float]:
    return [*settings.day_ahead.costs, settings.real_time.surplus_price, *settings.real_time.costs]


def _good_enough_mwh(settings: Settings, hours: Hours) -> float:
    return float(settings.search.good_enough * hours.totals.mean())
