"""The settings whose defaults depend on the data."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from truebid.data_sources.loads import Loads
from truebid.data_sources.meter_totals import read_meter_totals
from truebid.data_sources.owners import read_owners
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
    return tuple(default_capacities(hours.cleared.min(), hours.totals.max()).tolist())


def with_meter_totals(settings: Settings, loads: Loads, hours: Hours) -> Settings:
    """With the table in place of its file, by this market's players."""
    if settings.meter_totals is None:
        return settings
    players = player_names(loads, settings)
    table = read_meter_totals(settings.meter_totals, players, hours.months, hours.reports)
    return settings.replace(meter_totals=table)


def with_owners(settings: Settings, loads: Loads) -> Settings:
    """With every player's shares in place of the file of owners."""
    if settings.owners is None:
        return settings
    players, units = player_names(loads, settings), len(settings.real_time.costs)
    exclusive = settings.ownership == "exclusive"
    return settings.replace(
        owners=read_owners(settings.owners, players, units, exclusive=exclusive)
    )


def resolve(settings: Settings, loads: Loads, hours: Hours) -> Settings:
    """The settings with the market's defaults that depend on the data written out."""
    settings = with_meter_totals(in_own_zone(settings, loads), loads, hours)
    settings = with_other_slopes(settings, loads)
    if loads.forecast_only and not settings.split:
        settings = settings.replace(split=EQUAL_SPLIT)
    if settings.day_ahead.capacities is None:
        capacities = data_capacities(hours) if len(settings.day_ahead.costs) > 1 else ()
        settings = settings.replace(day_ahead={"capacities": capacities})
    settings = with_owners(with_prices(settings, loads, hours), loads)
    if settings.search.good_enough_mwh is None:
        settings = settings.replace(search={"good_enough_mwh": good_enough_mwh(settings, hours)})
    players = len(player_names(loads, settings))
    limits.require_market_size(players, len(settings.real_time.costs), settings.horizon)
    return settings


def unresolved(settings: Settings, hours: Hours) -> Settings:
    """Without the costs, edges and stopping level that `resolve` took from these hours.

    What is to be held out resolves them again, on the hours that it may see.
    """
    values = settings.to_dict()
    if settings.prices == "observed":
        for bare in _with_fewer_costs(values):
            again = with_observed_costs(Settings(**bare), hours)
            if _same_costs(again, settings) or _same_costs(
                with_stepped_costs(again, hours), settings
            ):
                values = bare
                break
    if settings.day_ahead.capacities == data_capacities(hours):
        del values["day_ahead"]["capacities"]
    stopping_level = settings.search.good_enough_mwh
    if stopping_level is not None and np.isclose(stopping_level, good_enough_mwh(settings, hours)):
        values["search"]["good_enough_mwh"] = None
    return Settings(**values)


def with_costs_from(known: Hours, settings: Settings, hours: Hours) -> Settings:
    """With any costs that were measured on all `hours` measured on the `known` ones alone."""
    # The day-ahead edges stay. By default they only keep every hour inside one unit.
    edges = {"capacities": settings.day_ahead.capacities}
    given = unresolved(settings, hours).replace(day_ahead=edges)
    return with_stepped_costs(with_observed_costs(given, known), known)


def _with_fewer_costs(values: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """The settings as a user may have given them, from the fewest costs to the most."""
    default, day_ahead, real_time = Settings(), values["day_ahead"], values["real_time"]
    no_day_ahead = {name: own for name, own in day_ahead.items() if name != "costs"}
    no_real_time = {"capacities": real_time.get("capacities")}
    usual_day_ahead = len(day_ahead["costs"]) == len(default.day_ahead.costs)
    if len(real_time["costs"]) == len(default.real_time.costs):
        if usual_day_ahead:
            yield values | {"day_ahead": no_day_ahead, "real_time": no_real_time}
        yield values | {"real_time": no_real_time}
    if usual_day_ahead and real_time["costs"][0] >= 0:
        own_costs = no_real_time | {"costs": real_time["costs"]}
        yield values | {"day_ahead": no_day_ahead, "real_time": own_costs}


def _same_costs(first: Settings, second: Settings) -> bool:
    one, other = (
        [*own.day_ahead.costs, own.real_time.surplus_price, *own.real_time.costs]
        for own in (first, second)
    )
    return bool(np.allclose(one, other))


def good_enough_mwh(settings: Settings, hours: Hours) -> float:
    return float(settings.search.good_enough * hours.totals.mean())
