"""Observed prices in the model: each hour's price level, and the measured real-time costs.

Responses depend only on differences of prices. So the stacks keep their costs, and a level is added
wherever money is shown.
"""

from dataclasses import replace

import numpy as np

from truebid.data_sources.loads import Loads
from truebid.errors import SettingsError
from truebid.models.arrays import Floats, floats, ratio
from truebid.observed.hours import Hours
from truebid.settings import Settings
from truebid.settings.derived import clearing_prices

_LIKE_PRICES = 3


def price_levels(hours: Hours, settings: Settings) -> Floats:
    """What moves each hour's costs so that its reports clear at the observed price.

    An hour with no price takes the mean of its clock hour.
    """
    known = np.isfinite(hours.da_prices)
    if settings.prices == "assumed" or not known.any():
        return np.zeros(len(hours))
    sums = np.bincount(hours.clock_hours[known], hours.da_prices[known], 24)
    counts = np.bincount(hours.clock_hours[known], minlength=24)
    usual = np.where(counts > 0, sums / np.maximum(counts, 1), sums.sum() / counts.sum())
    prices = np.where(known, hours.da_prices, usual[hours.clock_hours])
    return floats(prices - clearing_prices(settings, hours.reports))


def day_ahead_bills(reports: Floats, levels: Floats, settings: Settings) -> Floats:
    """What each of the reports (hours, players) costs at the price that they clear at."""
    return (clearing_prices(settings, reports) + levels)[:, None] * reports


def usual_price(hours: Hours, settings: Settings) -> float:
    """The day-ahead cost that the real-time costs are spreads above."""
    return float(np.median(clearing_prices(settings, hours.reports)))


def measured_spreads(hours: Hours, settings: Settings) -> Floats | None:
    """The surplus's and each real-time unit's cost above the day-ahead price, if prices tell."""
    curve = hours.price_curve() if settings.prices == "observed" else None
    return curve.rising_spreads() if curve else None


def spreads_of(hours: Hours, settings: Settings) -> Floats:
    stack = settings.real_time
    return floats([stack.surplus_price, *stack.costs]) - usual_price(hours, settings)


def has_measured_costs(hours: Hours, settings: Settings) -> bool:
    measured = measured_spreads(hours, settings)
    used = spreads_of(hours, settings)
    return measured is not None and len(measured) == len(used) and np.allclose(measured, used)


def price_scale(hours: Hours, settings: Settings) -> float:
    """The observed prices' mean size over the stacks' own; 1 where the two are alike."""
    if np.isnan(hours.da_prices).all():
        return 1.0
    scale = ratio(float(np.nanmean(np.abs(hours.da_prices))), abs(usual_price(hours, settings)))
    if not scale > 0 or 1 / _LIKE_PRICES <= scale <= _LIKE_PRICES:
        return 1.0
    return float(f"{scale:.2g}")


def _at_price_scale(settings: Settings, scale: float) -> Settings:
    """The assumed costs in other money. Both stacks are scaled, so the model stays the same."""
    if scale == 1:
        return settings
    stacks = {
        name: {"costs": [float(f"{scale * cost:.6g}") for cost in getattr(settings, name).costs]}
        for name in ("day_ahead", "real_time")
    }
    return settings.replace(**stacks)


def with_prices(settings: Settings, loads: Loads, hours: Hours) -> Settings:
    """Say which prices the run uses, in which currency, and suit the costs to them."""
    own_costs = "costs" in settings.day_ahead.model_fields_set
    implied = own_costs and "prices" not in settings.model_fields_set
    if settings.prices == "assumed" or implied or np.isnan(hours.da_prices).all():
        return settings.replace(prices="assumed")
    if settings.currency and loads.currency and settings.currency.upper() != loads.currency:
        raise SettingsError(
            f"The settings' currency is {settings.currency}, but the prices are in"
            f" {loads.currency}. Change it, or give --prices assumed."
        )
    settings = settings.replace(prices="observed", currency=settings.currency or loads.currency)
    return with_observed_costs(settings, hours)


def with_observed_costs(settings: Settings, hours: Hours) -> Settings:
    """Real-time costs that the settings leave open are measured, or else suited to the prices."""
    if {"costs", "surplus_price"} & settings.real_time.model_fields_set:
        return settings
    if (spreads := measured_spreads(hours, settings)) is None:
        own_costs = "costs" in settings.day_ahead.model_fields_set
        return settings if own_costs else _at_price_scale(settings, price_scale(hours, settings))
    return _with_spreads(settings, hours, spreads)


def with_stepped_costs(settings: Settings, hours: Hours) -> Settings:
    """Measured costs from between the price curve's own steps, where the units' edges should be."""
    curve = hours.price_curve()
    if not (curve and has_measured_costs(hours, settings)):
        return settings
    spreads = replace(curve, at_steps=True).rising_spreads()
    return settings if spreads is None else _with_spreads(settings, hours, spreads)


def _with_spreads(settings: Settings, hours: Hours, spreads: Floats) -> Settings:
    costs = usual_price(hours, settings) + spreads
    # The top cost scales the fit, so no cost may be negative. The level takes this lift out again.
    if lift := max(-costs[0], 0.0):
        lifted = np.add(settings.day_ahead.costs, lift).tolist()
        settings = settings.replace(day_ahead={"costs": lifted})
    surplus, *units = (costs + lift).tolist()
    return settings.replace(real_time={"costs": units, "surplus_price": surplus})
