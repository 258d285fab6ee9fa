"""What `settle` found, and its wording."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from truebid.display import Block, Shown, Table, jsonable, number, percent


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
