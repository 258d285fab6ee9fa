"""The paper's simulations, as `truebid experiments` gives them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from truebid.analysis.theory.experiments import (
    ExperimentMarket,
    case_of,
    consumer_bounds,
    error_of,
    experiment_market,
    simulate,
)
from truebid.atomic import StrPath
from truebid.display import Block, Shown, Table, number, percent
from truebid.serialization import jsonable

_IN_THE_PAPER = (
    "50, the next after 10",
    "about 50",
    "0.89",
    "0 or less at 150",
    "5,128",
    "0.5% at 150",
)


@dataclass(frozen=True, eq=False, repr=False)
class Experiments(Shown):
    """What `experiments` returns. Money is per hour, and an `error` is a standard error.

    Attributes:
        market: The settings that were simulated.
        curves: The expected gain at each report, for each size and case. A case is a consumer, or
            a prosumer at some μ.
        best: The best gain over reports below the demand.
        trade_off: In the largest market, the best gain and the honest cost as μ grows.
        payoff: The truthful prosumer's payoff under M^E in the largest market.
        consumer_bound: By the number of players, the paper's bound ε on the consumer's gain, with
            its open constant C taken as 1.

    Example:
        >>> _ = Path("small.toml").write_text("sizes = [5]")
        >>> truebid.experiments("small.toml").best["case"].tolist()[:2]
        ['consumer', 'prosumer']
    """

    market: ExperimentMarket
    curves: pd.DataFrame
    best: pd.DataFrame
    trade_off: pd.DataFrame
    payoff: float
    consumer_bound: Mapping[int, float] = field(default_factory=dict)

    @property
    def beside_paper(self) -> Table:
        """The main figures beside the paper's, as a table with `text()`, `html()` and `latex()`."""
        largest = self.best[self.best["players"] == max(self.market.sizes)].set_index("case")
        consumer = self.best[self.best["case"] == "consumer"]
        losing = consumer["players"][consumer["gain"][::-1].cummax()[::-1] < 0]
        first_losing = str(min(losing, default="none"))
        top = max(self.market.mus)
        last = self.trade_off.iloc[-1]
        prosumer, penalised = largest.loc["prosumer"], largest.loc[case_of(top)]
        share = percent(last["worst_honest_cost"] / self.payoff, 2)
        rows = [
            ["Players from which the consumer's gain is negative", first_losing],
            ["The prosumer's gain under M^E (per hour)", _with_error(prosumer)],
            ["Its best report, as a share of its demand", f"{prosumer['report_share']:.2f}"],
            [f"Its gain under M^S at μ = {top:g} (per hour)", _with_error(penalised)],
            ["Its truthful payoff (per hour)", number(self.payoff, 0)],
            [f"Worst honest cost at μ = {top:g}, of that payoff", share],
        ]
        title = f"Beside the paper, with {max(self.market.sizes)} players"
        both = [[*row, theirs] for row, theirs in zip(rows, _IN_THE_PAPER, strict=True)]
        return Table(title, ["", "truebid", "Paper"], both)

    def to_dict(self) -> dict[str, Any]:
        """The figures as `truebid experiments --json` prints them."""
        tables = {"best": self.best, "trade_off": self.trade_off}
        bound = list(self.consumer_bound.items())
        tables["consumer_bound"] = pd.DataFrame(bound, columns=["players", "bound"])
        return dict(jsonable({"market": self.market.to_dict(), "payoff": self.payoff, **tables}))

    def _blocks(self) -> list[Block]:
        gains = [
            [str(size), *(_with_error(one) for _, one in rows.iterrows())]
            for size, rows in self.best.groupby("players")
        ]
        cases = ["Consumer", "Prosumer", *map(case_of, sorted(self.market.mus))]
        costs = (
            {
                "μ": f"{one['mu']:g}",
                "Best gain": _with_error(one),
                "Honest cost,\nmean": _with_error(one, "honest_cost"),
                "Honest cost,\nworst": _with_error(one, "worst_honest_cost"),
                "Worst, of\nthe payoff": percent(one["worst_honest_cost"] / self.payoff, 2),
            }
            for _, one in self.trade_off.iloc[::3].iterrows()
        )
        title = "Best gain from under-reporting, per hour ± standard error"
        title += ": under M^E, then the prosumer under M^S"
        return [
            Table(title, ["Players", *dict.fromkeys(cases)], gains),
            Table.of("Deterrence against honest cost, per hour", costs),
            self.beside_paper,
            "The paper gives no parameters. The default market was chosen to show these effects, so"
            " agreement shows that they can occur, and not that they do in any real market.",
        ]


def _with_error(row: Any, name: str = "gain") -> str:
    return f"{row[name]:z.1f} ± {row[error_of(name)]:.1f}"


def experiments(config: StrPath | None = None, *, seed: int | None = None) -> Experiments:
    """Run the paper's four simulations: one player in markets of growing size.

    Args:
        config: A TOML file of changes to the market that comes with truebid.
        seed: Takes the place of the market's own.

    Returns:
        The gains from under-reporting, and the cost of deterring them.

    Example:
        >>> _ = Path("small.toml").write_text("sizes = [5, 10]")
        >>> truebid.experiments("small.toml").best["players"].unique().tolist()
        [5, 10]
    """
    market = experiment_market(config, seed)
    return Experiments(market, *simulate(market), consumer_bounds(market))
