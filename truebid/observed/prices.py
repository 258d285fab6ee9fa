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
from truebid.settings.derived import day_ahead_stack

_LIKE_PRICES = 3


def clearing_prices(hours: Hours, settings: Settings) -> Floats:
    """The day-ahead stack's own price at each hour's purchases."""
    return day_ahead_stack(settings).price(hours.cleared)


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
    return floats(prices - clearing_prices(hours, settings))


def day_ahead_bills(hours: Hours, levels: Floats, settings: Settings) -> Floats:
    """What each of the reports (hours, players) costs at the price that they clear at."""
    return (clearing_prices(hours, settings) + levels)[:, None] * hours.reports


def usual_price(hours: Hours, settings: Settings) -> float:
    """The day-ahead cost that the real-time costs are spreads above."""
    return float(np.median(clearing_prices(hours, settings)))


def measured_spreads(hours: Hours, settings: Settings, *, at_steps: bool = False) -> Floats | None:
    """The surplus's and each real-time unit's cost above the day-ahead price, if prices tell."""
    curve = hours.price_curve() if settings.prices == "observed" else None
    return replace(curve, at_steps=at_steps).rising_spreads() if curve else None


def spreads_of(hours: Hours, settings: Settings) -> Floats:
    stack = settings.real_time
    return floats([stack.surplus_price, *stack.costs]) - usual_price(hours, settings)


def has_measured_costs(hours: Hours, settings: Settings) -> bool:
    """Whether the real-time costs are the mean spreads of the gap's quarters, or of its steps."""
    used = spreads_of(hours, settings)
    measured = (measured_spreads(hours, settings, at_steps=at_steps) for at_steps in (False, True))
    return any(
        one is not None and len(one) == len(used) and np.allclose(one, used) for one in measured
    )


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
    own_day_ahead = "costs" in settings.day_ahead.model_fields_set
    if {"costs", "surplus_price"} & settings.real_time.model_fields_set:
        is_settled = own_day_ahead or np.isnan(hours.da_prices).all()
        return settings if is_settled else _at_mean_price(settings, hours)
    if (spreads := measured_spreads(hours, settings)) is not None:
        return _with_spreads(settings, hours, spreads)
    return settings if own_day_ahead else _at_price_scale(settings, price_scale(hours, settings))


def _at_mean_price(settings: Settings, hours: Hours) -> Settings:
    """Real-time prices that a user gives are those at the mean observed day-ahead price.

    So they stay as they are, and the day-ahead stack moves until it clears at that price.
    """
    stack, price = settings.real_time, float(np.nanmean(hours.da_prices))
    scale, costs, surplus = price_scale(hours, settings), floats(stack.costs), stack.surplus_price
    if "costs" not in stack.model_fields_set:
        spreads = measured_spreads(hours, settings)
        costs = price + (scale * spreads_of(hours, settings) if spreads is None else spreads)[1:]
        costs = np.maximum(costs, surplus + 1e-6 * np.arange(len(costs)))
    elif "surplus_price" not in stack.model_fields_set and (curve := hours.price_curve()):
        in_surplus = curve.spreads[curve.bins == 0]
        surplus = min(price + in_surplus.mean(), costs[0]) if len(in_surplus) else costs[0]
    day_ahead = price + scale * (floats(settings.day_ahead.costs) - usual_price(hours, settings))
    # The valuations' floor is a multiple of the top day-ahead cost, which must be positive.
    lift = max(-price, 0.0)
    return settings.replace(
        day_ahead={"costs": (day_ahead + lift).tolist()},
        real_time={"costs": (costs + lift).tolist(), "surplus_price": float(surplus + lift)},
    )


def with_stepped_costs(settings: Settings, hours: Hours) -> Settings:
    """Measured costs from between the price curve's own steps, where the units' edges should be."""
    spreads = measured_spreads(hours, settings, at_steps=True)
    if spreads is None or not has_measured_costs(hours, settings):
        return settings
    is_stepped = np.allclose(spreads, spreads_of(hours, settings))
    return settings if is_stepped else _with_spreads(settings, hours, spreads)


def _with_spreads(settings: Settings, hours: Hours, spreads: Floats) -> Settings:
    costs = usual_price(hours, settings) + spreads
    # The top cost scales the fit, so no cost may be negative. The level takes this lift out again.
    if lift := max(-costs[0], 0.0):
        lifted = np.add(settings.day_ahead.costs, lift).tolist()
        settings = settings.replace(day_ahead={"costs": lifted})
    surplus, *units = (costs + lift).tolist()
    return settings.replace(real_time={"costs": units, "surplus_price": surplus})
