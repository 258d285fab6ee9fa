"""The operator's view: penalties from the reports and the total load alone."""

import numpy as np
import pandas as pd

from truebid.data_sources.loads import Loads
from truebid.errors import SettingsError
from truebid.models.arrays import Floats, ratio
from truebid.observed.capacities import known_capacities
from truebid.observed.day_ahead import day_ahead_slope
from truebid.observed.slots import Slots
from truebid.penalties import Penalty
from truebid.penalties.reset import Months
from truebid.settings import Settings

#: At μ = 1.
_SAME_CHARGE = 1e-9


def bill(
    penalty: Penalty, slots: Slots, loads: Loads, settings: Settings, slope: float | None
) -> tuple[pd.DataFrame, pd.DataFrame, "pd.Series[float]"]:
    """The bills by hour and player, each player's sums, and the account's income in each hour."""
    contrasts, (rebates,) = penalty.unit_charges(slots, settings, [settings.penalty.margin])
    # A contrast and a rebate that are equal but for rounding are no charge.
    rebates = np.where(np.abs(contrasts - rebates) < _SAME_CHARGE, contrasts, rebates)
    mus = _strengths(penalty, slots, loads, settings, slope)
    contrasts, offsets = mus * contrasts, 0.0 - mus * rebates

    penalties = contrasts + offsets
    capacities = np.tile(known_capacities(settings), (len(slots), 1))
    market, bills = (
        slots.clear(settings, capacities, slots.reports),
        slots.day_ahead_bills(settings),
    )
    prices = market.da_price, market.rt_price
    if penalty.is_metered:
        prices = slots.da_prices, slots.da_prices + slots.spreads
    columns = {
        "report_mwh": slots.reports,
        "day_ahead_bill": bills,
        "contrast": contrasts,
        "offset": offsets,
        "charged_penalty": penalties,
        "neutrality_account": penalties.sum(axis=1, keepdims=True),
        "imbalance_mwh": market.imbalance_mwh[:, None],
        "da_price": prices[0][:, None],
        "rt_price": prices[1][:, None],
    }
    if penalty.settings.reset_gain:
        columns["mu"] = mus
    sums = {"charged_penalty": penalties, "day_ahead_bill": bills, "hours_charged": penalties > 0}
    totals = {name: values.sum(axis=0) for name, values in sums.items()}
    totals["share_of_bill"] = list(map(ratio, totals["charged_penalty"], totals["day_ahead_bill"]))
    return (
        slots.by_player(**columns),
        pd.DataFrame(totals, pd.Index(slots.players, name="player")),
        pd.Series(penalties.sum(axis=1), slots.times, name="neutrality_account"),
    )


def _strengths(
    penalty: Penalty, slots: Slots, loads: Loads, settings: Settings, slope: float | None
) -> Floats:
    """Each slot's μ."""
    if not penalty.settings.reset_gain:
        return penalty.mu
    if slope is not None and not 0 < slope < np.inf:
        raise SettingsError(f"The slope must be positive, got {slope:g}.")
    if slope is None and np.isnan(slots.history.spreads).all():
        raise SettingsError(
            "The monthly reset needs the slope of the real-time price, and the input has no such"
            " prices. Add them, or give --slope."
        )
    months = Months.of(slots, settings, slope, day_ahead_slope(loads, settings))
    return months.strengths(penalty, lambda *_: 0.0)[months.rows_of(slots.months)]
