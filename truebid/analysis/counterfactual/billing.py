"""The operator's view: penalties from the reports and the total load alone."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from truebid.analysis.counterfactual.mechanism import Assessor, Mechanism
from truebid.analysis.counterfactual.next_day import clear
from truebid.calibrate.calibration import assumed_costs, assumptions, by_player
from truebid.calibrate.slots import (
    complete_hours,
    player_names,
    require_slots,
    resolve,
    with_windows,
)
from truebid.calibrate.solution import given_capacities
from truebid.data_sources.loads import Loads
from truebid.display import Block, Shown, Table, jsonable, number, percent
from truebid.errors import SettingsError
from truebid.models import ScoringRule
from truebid.settings import Settings


@dataclass(frozen=True, eq=False, repr=False)
class Bills(Shown):
    """A positive penalty is paid by the player into the neutrality account."""

    #: A row for each billed hour and player.
    table: pd.DataFrame
    #: Each player's sums over all billed hours.
    players: pd.DataFrame
    #: The neutrality account's income in each hour.
    account: "pd.Series[float]"
    description: str
    assumptions: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        figures = {"billed_hours": len(self.account), "neutrality_account": self.account.sum()}
        rest = {"description": self.description, "assumptions": self.assumptions}
        return dict(jsonable({**figures, "players": self.players.to_dict("index"), **rest}))

    def _blocks(self) -> list[Block]:
        rows = [
            [
                str(name),
                *(number(one[key], 0) for key in ("charged_penalty", "day_ahead_bill")),
                percent(one["share_of_bill"], 2),
                number(one["hours_charged"], 0),
            ]
            for name, one in self.players.iterrows()
        ]
        header = ["Player", "Penalty", "Day-ahead bill", "Share of the bill", "Hours charged"]
        return [
            Table(f"Bills for {len(self.account):,} hours ({self.description})", header, rows),
            (
                f"The neutrality account ends at {number(self.account.sum(), 0)}, and pays out in"
                f" {percent(float((self.account < 0).mean()), 0)} of hours. Without private"
                " demands, an honest player's bill cannot be told from a strategic one's: compare"
                " shows that cost."
            ),
            "\n".join(self.assumptions),
        ]


def settle(loads: Loads, settings: Settings, *, rule: ScoringRule | None = None) -> Bills:
    """Bill every complete hour that has a full window, over-scheduled or not. Nothing is fitted.

    The settings must give the real-time capacities. `rule` puts your own in place of theirs.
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
        assessor = Assessor(
            mechanism, part, part.market(settings, capacities[rows]), part.beliefs(settings)
        )
        contrasts[rows] = mechanism.mu * assessor.charged(part.reports)
        offsets[rows] = 0.0 - mechanism.mu * assessor.expected_at(assessor.guess(part.reports))

    names, penalties = player_names(loads, settings), contrasts + offsets
    market = clear(slots, capacities, settings, slots.reports)
    bills = market.da_price[:, None] * slots.reports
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
        by_player(slots, names, columns),
        players.assign(share_of_bill=players["charged_penalty"] / players["day_ahead_bill"]),
        pd.Series(penalties.sum(axis=1), slots.times, name="neutrality_account"),
        mechanism.describe(),
        assumptions(loads, settings, unset),
    )
