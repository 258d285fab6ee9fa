"""The operator's bills, as `truebid settle` gives them."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from truebid.analysis.counterfactual.settle import bill
from truebid.data_sources.loading import Input, as_loads
from truebid.data_sources.loads import Loads
from truebid.display import Block, Shown, Table, money, number, percent
from truebid.models.scoring import ScoringRule
from truebid.observed.capacities import known_capacities
from truebid.observed.defaults import assumed_costs, resolve
from truebid.observed.hours import complete_hours, player_names
from truebid.observed.slots import require_slots, with_windows
from truebid.penalties.penalty import Penalty
from truebid.penalties.registry import penalty_of, with_default_mu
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
        shares = self.players["share_of_bill"]
        if shares.max() > max(MOST_BUYER_COST, 2 * shares.min()):
            account += (
                f" Warning: this μ bears hard on {shares.idxmax()}, who pays"
                f" {percent(shares.max())} of its own bill."
            )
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
    known_capacities(settings)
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
    table, players, account = bill(penalty, slots, loads, settings, slope)
    return Bills(
        table,
        players,
        account,
        penalty.describe(),
        (_CANNOT_NAME, *penalty.idle_settings(), *assumptions(loads, hours, settings, unset)),
        settings.currency,
    )
