"""Several penalties on one run, side by side: a table and a picture for a paper."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from truebid.analysis.counterfactual.long_run.settled import REPLAY
from truebid.display import Block, Shown, Table, number, per, percent, sentences
from truebid.latex import latex_note
from truebid.penalties import LONG_RUN, NEXT_DAY
from truebid.results.comparison import Comparison, doubts_about
from truebid.serialization import jsonable

ASKED = "asked for"
_EFFECTS = (
    *("imbalance_removed", "imbalance_removed_low", "imbalance_removed_high"),
    *("honest_cost", "highest_honest_cost"),
    *("neutrality_account", "energy_bill_change", "generation_cost_change"),
)


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Shown):
    """What `compare` returns for a list of μ. Money is per hour.

    Attributes:
        comparisons: The whole comparison for each μ, in the order given.
        designed: If the run has a design, the same for its best setting of the paper's mechanism,
            under `designed`, and for the penalty that it advises, under `advised`.

    Example:
        >>> truebid.compare(run, mu=[0, 1e4]).table["mu"].tolist()
        [0.0, 10000.0]
    """

    comparisons: tuple[Comparison, ...]
    designed: Mapping[str, Comparison]

    @property
    def table(self) -> pd.DataFrame:
        """A row for each penalty, with the paper's mechanism first.

        It has the mean imbalances, and the share `imbalance_removed` with its interval. The
        `honest_cost` is that of all truthful buyers, and `highest_honest_cost` that of the one who
        bears most. The `energy_bill_change` is the `generation_cost_change`, which is real, plus
        the `transfer_to_generators`. The `neutrality_account` gets the penalties. `mu` is the
        players' mean.
        """
        return pd.DataFrame([_row(source, one) for source, one in self._in_order()])

    def latex(self) -> str:
        """The table for pdflatex, with the packages booktabs and longtable."""
        parts = *(one.latex() for one in self._tables()), latex_note(sentences(*self._notes()))
        return "% Needs \\usepackage{booktabs,longtable}\n" + "\n\n".join(parts) + "\n"

    def to_dict(self) -> dict[str, Any]:
        """The figures as `truebid compare --json` prints them for several μ."""
        figures = {
            "sweep": self.table,
            "comparisons": [one.to_dict() for one in self.comparisons],
            "designed": {source: one.to_dict() for source, one in self.designed.items()},
        }
        return dict(jsonable(figures))

    def _in_order(self) -> list[tuple[str, Comparison]]:
        rows = [*((ASKED, one) for one in self.comparisons), *self.designed.items()]
        return sorted(rows, key=lambda row: row[1]._is_variant)

    def _blocks(self) -> list[Block]:
        return [self._answer(), *self._tables(), "\n".join(self._notes())]

    def _answer(self) -> str:
        asked = self.table.query("source == @ASKED").sort_values("mu").to_dict("records")
        first = self.comparisons[0]
        when = "In the long run" if first.long_run else "On the next day"
        if math.isnan(asked[0]["imbalance_removed"]):
            return "No share of the gap can be given, as there is no clear gap to remove."
        ends = (
            f"{_share(one['imbalance_removed'])} of the gap at μ = {one['mu']:,.6g}, at a cost to"
            f" truthful buyers of {percent(one['honest_cost'], 2)} of their bill"
            for one in (asked[:1] + asked[1:][-1:])
        )
        return f"{when}, {_name(asked[0])} removes {'. It removes '.join(ends)}."

    def _tables(self) -> list[Table]:
        rows, first = self.table.to_dict("records"), self.comparisons[0]
        effects = (
            {
                "Penalty": _label(one),
                "Gap left\n(MWh)": number(one["imbalance_s_mwh"]),
                "Gap\nremoved": percent(one["imbalance_removed"]),
                "Interval": _interval(one),
                "Cost to truthful\nbuyers": percent(one["honest_cost"], 2),
                "For the one\nwho bears most": percent(one["highest_honest_cost"], 2),
            }
            for one in rows
        )
        money = (
            {
                "Penalty": _label(one),
                "Real cost of\ngeneration": number(one["generation_cost_change"], 0),
                "Transfer to\ngenerators": number(one["transfer_to_generators"], 0),
                "Transfer to\nthe account": number(one["neutrality_account"], 0),
                "Buyers pay\nin all": number(
                    one["energy_bill_change"] + one["neutrality_account"], 0
                ),
            }
            for one in rows
        )
        hours = "" if first.long_run else " in the short hours"
        return [
            Table.of(
                f"What each penalty does under {rows[0]['play']} play. In today's market (M^E) the"
                f" mean gap{hours} is {number(rows[0]['imbalance_e_mwh'])} MWh. Costs are shares"
                " of the day-ahead bill",
                effects,
            ),
            Table.of(
                f"Who pays, as changes from today in {per(first.currency or 'money', 'hour')}."
                " Only a negative real cost is a saving",
                money,
            ),
        ]

    def _notes(self) -> list[str]:
        first = self.comparisons[0]
        interval = "The intervals are 95% ones, from whole weeks."
        if first.long_run and first.long_run.method == REPLAY:
            interval = "The fitted market is replayed, with 90% intervals from its estimates."
        elif first.long_run:
            interval = (
                "This is the linear approximation. Its intervals cover only the price's slope."
            )
        chosen = "The designed penalties are played on the whole run, of which half chose them."
        by_doubt: dict[str, list[str]] = {}
        for row, (_, one) in zip(self.table.to_dict("records"), self._in_order(), strict=True):
            for doubt in doubts_about(one):
                by_doubt.setdefault(doubt, []).append(_label(row))
        doubts = (
            doubt if len(labels) == len(self._in_order()) else f"{'; '.join(labels)}: {doubt}"
            for doubt, labels in by_doubt.items()
        )
        return [sentences(interval, chosen if self.designed else ""), *doubts, *first.assumptions]


def _row(source: str, result: Comparison) -> dict[str, Any]:
    figures: Mapping[str, float] = result._effects
    means = result.headline["imbalance_e_mwh"], result.headline["imbalance_s_mwh"]
    if result.long_run:
        figures = result.long_run.figures
        means = figures["mean_gap_mwh"], figures["mean_gap_after_mwh"]
    return {
        "mechanism": "variant" if result._is_variant else "M^S",
        "rule": result.penalty["rule"],
        "mu": float(result.players["mu"].mean()),
        "source": source,
        "play": LONG_RUN if result.long_run else NEXT_DAY,
        "method": result.long_run.method if result.long_run else "best response",
        "imbalance_e_mwh": means[0],
        "imbalance_s_mwh": means[1],
        **{name: figures[name] for name in _EFFECTS},
        "transfer_to_generators": figures["energy_bill_change"] - figures["generation_cost_change"],
        "estimator": result.estimator,
        "penalty": result.description,
    }


def _name(row: Mapping[Any, Any]) -> str:
    return f"the {row['rule']} rule" + (" (M^S)" if row["mechanism"] == "M^S" else "")


def _label(row: Mapping[Any, Any]) -> str:
    rule = f"M^S, {row['rule']}" if row["mechanism"] == "M^S" else str(row["rule"]).capitalize()
    return f"{rule}, " + (f"μ = {row['mu']:,.6g}" if row["source"] == ASKED else row["source"])


def _share(removed: float) -> str:
    return percent(removed, 0) if removed > 0 else "none"


def _interval(row: Mapping[Any, Any]) -> str:
    low, high = row["imbalance_removed_low"], row["imbalance_removed_high"]
    return "none" if math.isnan(low) else f"{percent(low, 0)} to {percent(high, 0)}"
