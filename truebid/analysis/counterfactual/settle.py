"""The operator's view: penalties from the reports and the total load alone."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from truebid.data_sources.loading import Input, as_loads
from truebid.data_sources.loads import Loads
from truebid.display import Block, Shown, Table, jsonable, money, number, percent
from truebid.errors import SettingsError
from truebid.models import ScoringRule
from truebid.models.arrays import Floats, ratio
from truebid.observed.assumptions import assumptions
from truebid.observed.capacities import known_capacities
from truebid.observed.day_ahead import day_ahead_slope
from truebid.observed.defaults import assumed_costs, resolve
from truebid.observed.hours import complete_hours, player_names
from truebid.observed.slots import Slots, require_slots, with_windows
from truebid.penalties import Penalty, penalty_of
from truebid.penalties.registry import with_default_mu
from truebid.penalties.reset import Months
from truebid.settings import Settings
from truebid.settings.derived import given_zone

#: At μ = 1.
_SAME_CHARGE = 1e-9
_CANNOT_NAME = (
    "These bills cannot name a steady withholder: the reports and the total look the same whoever's"
    " demand fills the gap. A player who withholds every day may pay nothing while honest ones pay,"
    " since bills follow size and noise. The penalty changes only the incentive at the margin."
)


@dataclass(frozen=True, eq=False, repr=False)
class Bills(Shown):
    """What `settle` returns. A positive penalty is paid into the neutrality account.

    Attributes:
        table: A row for each billed hour and player. `charged_penalty` is `contrast` + `offset`,
            in money. With a monthly reset it has each hour's `mu` too.
        players: Each player's sums over all billed hours.
        account: The neutrality account's income in each hour.
        description: The penalty in words.
        assumptions: What the bills rest on.
        currency: That of all money, where it has a name.

    Example:
        >>> settings = truebid.Settings(real_time={"capacities": [60, 80, 100]})
        >>> bills = truebid.settle(market.loads, settings)
        >>> bought = market.loads.table.loc[bills.account.index, ["A", "B", "C"]].sum()
        >>> (bills.players["day_ahead_bill"] / bought).round(2).tolist()
        [80.0, 80.0, 80.0]
    """

    table: pd.DataFrame
    players: pd.DataFrame
    account: "pd.Series[float]"
    description: str
    assumptions: tuple[str, ...]
    currency: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """The figures as `truebid settle --json` prints them."""
        figures = {"billed_hours": len(self.account), "neutrality_account": self.account.sum()}
        facts = {name: getattr(self, name) for name in ("description", "currency", "assumptions")}
        return dict(jsonable({**figures, "players": self.players.to_dict("index"), **facts}))

    def _blocks(self) -> list[Block]:
        rows = (
            {
                "Player": str(name),
                "Penalty": money(one["charged_penalty"], self.currency),
                "Day-ahead bill": money(one["day_ahead_bill"], self.currency),
                "Share of the bill": percent(one["share_of_bill"], 2),
                "Hours charged": number(one["hours_charged"], 0),
            }
            for name, one in self.players.iterrows()
        )
        title = f"Bills for {len(self.account):,} hours ({self.description})"
        account = (
            f"The neutrality account ends at {money(self.account.sum(), self.currency)}, and pays"
            f" out in {percent(float((self.account < 0).mean()), 0)} of hours."
        )
        if "mu" in self.table:
            first, last = self.table.groupby("time")["mu"].mean().iloc[[0, -1]]
            account += f" The reset takes the mean μ from {first:,.4g} to {last:,.4g}."
        return [Table.of(title, rows), account, "\n".join(self.assumptions)]


def settle(
    loads: Loads | Input,
    settings: Settings,
    *,
    rule: ScoringRule | Penalty | None = None,
    slope: float | None = None,
) -> Bills:
    """Bill every complete hour that has a full window, as an operator would. Nothing is fitted.

    A bill is μ·(the contrast at the others' actual reports − the contrast at the guess).

    Args:
        loads: The hourly table, or one input for `load`.
        settings: The penalty and the market. They must give `real_time.capacities`.
        rule: Your own rule or penalty, in place of the settings'.
        slope: For a monthly reset, the real-time price's rise for each MWh of gap. By default it is
            measured, each month, from the prices before it.

    Returns:
        The bills by hour and by player.

    Example:
        >>> settings = truebid.Settings(real_time={"capacities": [60, 80, 100]})
        >>> len(truebid.settle(market.loads, settings).account)
        16
    """
    loads = as_loads(loads, given_zone(settings))
    capacities = known_capacities(settings)
    if "outliers" not in settings.model_fields_set:
        # A bill is for what was reported, however odd.
        settings = settings.replace(outliers="keep")
    hours = complete_hours(loads, settings)
    unset = assumed_costs(settings)
    settings = resolve(settings, loads, hours)
    slots = with_windows(hours, settings, billed=True)
    require_slots(slots, hours, settings)
    names = player_names(loads, settings)
    penalty = with_default_mu(penalty_of(settings.penalty, rule), hours, settings, names)
    contrasts, (rebates,) = penalty.unit_charges(slots, settings, [settings.penalty.margin])
    # A contrast and a rebate that are equal but for rounding are no charge.
    rebates = np.where(np.abs(contrasts - rebates) < _SAME_CHARGE, contrasts, rebates)
    mus = _strengths(penalty, slots, loads, settings, slope)
    contrasts, offsets = mus * contrasts, 0.0 - mus * rebates

    penalties = contrasts + offsets
    market = slots.clear(settings, np.tile(capacities, (len(slots), 1)), slots.reports)
    bills = slots.day_ahead_bills(settings)
    columns = {
        "report_mwh": slots.reports,
        "day_ahead_bill": bills,
        "contrast": contrasts,
        "offset": offsets,
        "charged_penalty": penalties,
        "neutrality_account": penalties.sum(axis=1, keepdims=True),
        "imbalance_mwh": market.imbalance_mwh[:, None],
        "da_price": market.da_price[:, None],
        "rt_price": market.rt_price[:, None],
    }
    if penalty.settings.reset_gain:
        columns["mu"] = mus
    sums = {"charged_penalty": penalties, "day_ahead_bill": bills, "hours_charged": penalties > 0}
    totals = {name: values.sum(axis=0) for name, values in sums.items()}
    totals["share_of_bill"] = list(map(ratio, totals["charged_penalty"], totals["day_ahead_bill"]))
    return Bills(
        slots.by_player(names, **columns),
        pd.DataFrame(totals, pd.Index(names, name="player")),
        pd.Series(penalties.sum(axis=1), slots.times, name="neutrality_account"),
        penalty.describe(),
        (_CANNOT_NAME, *penalty.idle_settings(), *assumptions(loads, hours, settings, unset)),
        settings.currency,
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
