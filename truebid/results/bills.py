"""The operator's bills, as `truebid settle` gives them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from truebid.analysis.counterfactual.long_run.market import quantile_capacities
from truebid.analysis.counterfactual.settle import bill
from truebid.data_sources.loading import Input, as_loads
from truebid.data_sources.loads import Loads
from truebid.display import Block, Shown, Table, counted, money, number, percent, sentences
from truebid.models.scoring import ScoringRule
from truebid.observed.capacities import given_capacities, known_capacities
from truebid.observed.defaults import assumed_costs, resolve
from truebid.observed.hours import Hours, complete_hours
from truebid.observed.slots import Slots, require_slots, with_windows, without_windows
from truebid.penalties.penalty import Penalty
from truebid.penalties.registry import beside, penalty_of, with_default_mu
from truebid.run.assumptions import assumptions
from truebid.serialization import jsonable
from truebid.settings.derived import given_zone
from truebid.settings.run import Settings
from truebid.thresholds import MOST_BUYER_COST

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
        beside: Where every buyer has a meter: each one's penalty under the paper's rule and under
            those that real markets use, over the hours that all of them bill.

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
    beside: pd.DataFrame | None = None
    _beside_title: str = ""

    def to_dict(self) -> dict[str, Any]:
        """The figures as `truebid settle --json` prints them."""
        figures = {"billed_hours": len(self.account), "neutrality_account": self.account.sum()}
        facts = {name: getattr(self, name) for name in ("description", "currency", "assumptions")}
        facts["beside"] = None if self.beside is None else self.beside.to_dict()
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
        shares = self.players["share_of_bill"]
        if shares.max() > max(MOST_BUYER_COST, 2 * shares.min()):
            account += (
                f" Warning: this μ bears hard on {shares.idxmax()}, who pays"
                f" {percent(shares.max())} of its own bill."
            )
        return [Table.of(title, rows), account, *self._beside(), "\n".join(self.assumptions)]

    def _beside(self) -> list[Block]:
        if self.beside is None:
            return []
        sums = [*self.beside.iterrows(), ("All", self.beside.sum())]
        rows = [[str(name), *(money(one, self.currency) for one in own)] for name, own in sums]
        return [Table(self._beside_title, ["Player", *self.beside], rows)]


def settle(
    loads: Loads | Input,
    settings: Settings,
    *,
    rule: ScoringRule | Penalty | None = None,
    slope: float | None = None,
) -> Bills:
    """Bill every complete hour that has a full window, as an operator would. Nothing is fitted.

    Under the paper's rule, a bill is μ·(the contrast at the others' actual reports − the contrast
    at the guess). The rules `dual-price` and `band` need no window, and so bill every complete
    hour.

    Args:
        loads: The hourly table, or one input for `load`.
        settings: The penalty and the market. A scoring rule needs `real_time.capacities`.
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
    if penalty_of(settings.penalty, rule).rule:
        known_capacities(settings)
    if "outliers" not in settings.model_fields_set:
        # A bill is for what was reported, however odd.
        settings = settings.replace(outliers="keep")
    hours = complete_hours(loads, settings)
    unset = assumed_costs(settings)
    settings = resolve(settings, loads, hours)
    if given_capacities(settings) is None:
        bins = quantile_capacities(hours.gaps, len(settings.real_time.costs))
        settings = settings.replace(real_time={"capacities": bins})
    penalty = with_default_mu(penalty_of(settings.penalty, rule), hours, settings, hours.players)
    slots = _billed(penalty, hours, settings)
    require_slots(slots, hours, settings)
    table, players, account = bill(penalty, slots, loads, settings, slope)
    limit = _unbilled(penalty, slots) if penalty.is_metered else _CANNOT_NAME
    notes = limit, *penalty.idle_settings(), *assumptions(loads, hours, settings, unset)
    bills = Bills(
        table, players, account, penalty.describe(), tuple(filter(None, notes)), settings.currency
    )
    return _with_others_beside(bills, penalty, loads, hours, settings)


def _billed(penalty: Penalty, hours: Hours, settings: Settings) -> Slots:
    if penalty.is_metered:
        return without_windows(hours, settings)
    return with_windows(hours, settings, billed=True)


def _unbilled(penalty: Penalty, slots: Slots) -> str:
    """Empty if nothing is."""
    lacking = np.isnan(slots.meters) | (np.isnan(slots.spreads)[:, None] & penalty.needs_prices)
    if not (count := int(lacking.any(axis=1).sum())):
        return ""
    return f"In {counted(count, 'hour')}, a buyer is not charged for lack of its meter or a price."


def _with_others_beside(
    bills: Bills, penalty: Penalty, loads: Loads, hours: Hours, settings: Settings
) -> Bills:
    others, slots = beside(penalty, hours, settings), with_windows(hours, settings, billed=True)
    if not others or not len(slots):
        return bills
    own = bills.table[bills.table["time"].isin(slots.times)]
    sums = {penalty.name: own.groupby("player", sort=False)["charged_penalty"].sum()}
    for one in others:
        sums[one.name] = bill(one, slots, loads, settings, None)[1]["charged_penalty"]
    title = sentences(
        f"The paper's rule beside those that real markets use, over the {len(slots):,} hours that"
        " all of them bill, at today's purchases.",
        *(f"One is the {one.describe()}." for one in others if one.is_metered),
        *(
            f"The paper's is the {one.name} rule at its default μ, with real-time bins of"
            f" {', '.join(f'{size:,.4g}' for size in known_capacities(settings))} MWh."
            for one in others
            if one.rule
        ),
    )
    return replace(bills, beside=pd.DataFrame(sums), _beside_title=title)
