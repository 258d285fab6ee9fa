"""The operator's view: penalties from the reports and the total load alone."""

import numpy as np
import pandas as pd

from truebid.analysis.counterfactual.bills import CANNOT_NAME, Bills
from truebid.analysis.counterfactual.mechanism import Mechanism, Operator
from truebid.calibrate.capacities import given_capacities
from truebid.calibrate.defaults import assumed_costs, resolve
from truebid.calibrate.hours import complete_hours, player_names
from truebid.calibrate.slots import require_slots, with_windows
from truebid.calibrate.wording import assumptions
from truebid.data_sources.loads import Loads
from truebid.errors import SettingsError
from truebid.models import ScoringRule
from truebid.models.arrays import ratio
from truebid.settings import Settings


def settle(loads: Loads, settings: Settings, *, rule: ScoringRule | None = None) -> Bills:
    """Bill every complete hour that has a full window, as an operator would. Nothing is fitted.

    A bill is μ·(the contrast at the others' actual reports − the contrast at the guess).

    Args:
        loads: The hourly table.
        settings: The penalty and the market. They must give `real_time.capacities`.
        rule: Your own rule, in place of the settings'.

    Returns:
        The bills by hour and by player.

    Example:
        >>> settings = truebid.Settings(real_time={"capacities": [60, 80, 100]})
        >>> len(truebid.settle(market.loads, settings).account)
        16
    """
    given = given_capacities(settings)
    if given is None:
        raise SettingsError(
            "Settling needs the real-time stack's capacities in MWh. Give them as in --capacities "
            "60,80,100, or as real_time.capacities in the settings."
        )
    hours, unset = complete_hours(loads, settings), assumed_costs(settings)
    settings = resolve(settings, loads, hours)
    slots = with_windows(hours, settings, retained_only=False)
    require_slots(slots, hours, settings)
    mechanism, capacities = Mechanism.of(settings.penalty, rule), np.tile(given, (len(slots), 1))
    contrasts, offsets = np.empty(slots.reports.shape), np.empty(slots.reports.shape)
    for rows in slots.batches(settings):
        part = slots[rows]
        operator = Operator(
            mechanism, part, part.market(settings, capacities[rows]), part.beliefs(settings)
        )
        contrasts[rows] = mechanism.mu * operator.charged(part.reports)
        offsets[rows] = 0.0 - mechanism.mu * operator.rebate(part.reports)

    names, penalties = player_names(loads, settings), contrasts + offsets
    market = slots.clear(settings, capacities, slots.reports)
    bills = slots.day_ahead_bills(settings)
    columns = {
        "report_mwh": slots.reports,
        "day_ahead_bill": bills,
        "contrast": contrasts,
        "offset": offsets,
        "charged_penalty": penalties,
        "neutrality_account": penalties.sum(axis=1, keepdims=True),
        **{
            name: getattr(market, name)[:, None]
            for name in ("imbalance_mwh", "da_price", "rt_price")
        },
    }
    sums = {"charged_penalty": penalties, "day_ahead_bill": bills, "hours_charged": penalties > 0}
    players = pd.DataFrame(
        {name: values.sum(axis=0) for name, values in sums.items()}, pd.Index(names, name="player")
    )
    return Bills(
        slots.by_player(names, **columns),
        players.assign(share_of_bill=list(map(ratio, penalties.sum(axis=0), bills.sum(axis=0)))),
        pd.Series(penalties.sum(axis=1), slots.times, name="neutrality_account"),
        mechanism.describe(),
        (CANNOT_NAME, *mechanism.idle_settings(), *assumptions(loads, hours, settings, unset)),
        settings.currency,
    )
