"""What the structural fit found, and its wording."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from truebid.calibrate.structural.findings import Ends, Estimates
from truebid.display import Block, Shown, Table, number, percent, sentences
from truebid.serialization import jsonable
from truebid.thresholds import WRONG_OWNER


def wrong_owners() -> str:
    wrong, tried = WRONG_OWNER
    return (
        f"That is no proof: a wrong owner was named in {wrong} of {tried} simulated markets, and no"
        " owner has been confirmed in a real one."
    )


@dataclass(frozen=True, eq=False, repr=False)
class Structural(Shown):
    """What the structural estimator found. `Calibration.structural` gives it.

    Example:
        >>> settings = truebid.Settings(estimator="structural")
        >>> truebid.fit(market.loads, settings).structural.owners  # from 30 hours
        ()
    """

    _estimates: Estimates
    #: False for the estimates of a check on a run that another estimator fitted.
    _are_primitives: bool = True

    @property
    def identified(self) -> bool:
        """Whether the test found strategy. Without it, each interval is all that is possible."""
        return self._estimates.identified

    @property
    def owners(self) -> tuple[str, ...]:
        """The players who fit clearly better as owners, or else those that were given."""
        return self._estimates.owners

    @property
    def table(self) -> pd.DataFrame:
        """A row for each `quantity`, `player` and `unit`: its `estimate`, `low` and `high` (90%).

        The quantities are `capacity_mwh`, `withheld_mwh` (a mean over the hours), `share`, and
        `strategic`: how much of its best response's withholding a player shows.
        """
        estimates, intervals = self._estimates, self._estimates.intervals
        capacities = zip(estimates.capacities, intervals.capacities, strict=True)
        rows: list[tuple[Any, ...]] = [
            ("capacity_mwh", None, unit, size, *ends)
            for unit, (size, ends) in enumerate(capacities, 1)
        ]
        for name, withheld in estimates.withheld_mwh.items():
            shares = enumerate(zip(estimates.shares[name], intervals.shares[name], strict=True), 1)
            rows += [
                ("withheld_mwh", name, None, withheld, *intervals.withheld_mwh[name]),
                ("strategic", name, None, estimates.strategic[name], *intervals.strategic[name]),
                *(("share", name, unit, share, *ends) for unit, (share, ends) in shares),
            ]
        columns = ["quantity", "player", "unit", "estimate", "low", "high"]
        return pd.DataFrame(rows, columns=columns).astype({"unit": "Int64"})

    def latex(self) -> str:
        """The estimates as tables for pdflatex, with the packages booktabs and longtable."""
        return "\n\n".join(table.latex() for table in self._tables())

    def to_dict(self) -> dict[str, Any]:
        """The figures as `run.json` holds them under `structural`."""
        return dict(jsonable(self._estimates))

    def _blocks(self) -> list[Block]:
        return [self._answer(), *self._tables()] if self.identified else [self._answer()]

    def _answer(self) -> str:
        if not self.identified:
            why = "give no evidence of" if self._estimates.test else "are too few to test for"
            if self._estimates.given_shares:
                return (
                    f"The reports {why} strategy. So nothing is inferred around the given shares."
                )
            return (
                f"The reports {why} strategy. So capacities and shares are not identified, and no"
                " owner is named."
            )
        means = self._estimates.withheld_mwh.items()
        withheld = ", ".join(f"{name} {number(mean)}" for name, mean in means)
        owners = "No player can be named as an owner of real-time generation."
        if self._estimates.given_shares:
            owners = "The shares are those that were given."
        elif self.owners:
            who = "an owner" if len(self.owners) == 1 else "owners"
            owners = (
                f"The reports of {' and '.join(self.owners)} are those of {who} of real-time"
                f" generation. {wrong_owners()}"
            )
        return sentences(
            f"In the mean hour the players withhold, in MWh: {withheld}.",
            owners,
            self._costs(),
            apart_from_the_run(self),
        )

    def _costs(self) -> str:
        units = ", ".join(f"{one:+z,.0f}" for one in (self._estimates.spreads or [0])[1:])
        if self._estimates.repriced:
            return (
                "The reports fit other real-time costs better than the run's, so this rests on"
                f" estimated ones, in the proportions {units} against the day-ahead price. Where"
                " costs were wrong in simulations, the intervals were too narrow."
            )
        costs = f"real-time costs of {units} against the day-ahead price" if units else "its costs"
        return f"This rests on the model of best responses, and on {costs}."

    def _tables(self) -> list[Table]:
        def cell(estimate: float, ends: Ends, shown: Any, digits: int) -> str:
            low, high = (shown(end, digits) for end in ends)
            return f"{shown(estimate, digits)} ({low} to {high})"

        estimates, intervals = self._estimates, self._estimates.intervals
        players = (
            {"Player": name, "Withholds (MWh)": cell(mwh, intervals.withheld_mwh[name], number, 1)}
            | {
                f"Share of unit {unit + 1}": cell(share, intervals.shares[name][unit], percent, 0)
                for unit, share in enumerate(estimates.shares[name][:-1])
            }
            for name, mwh in estimates.withheld_mwh.items()
        )
        units = [
            [f"Unit {unit + 1}", cell(size, intervals.capacities[unit], number, 1)]
            for unit, size in enumerate(estimates.capacities)
        ]
        return [
            Table.of("Who withholds and who owns, with 90% intervals", players),
            Table("The real-time units, from the cheapest", ["", "Capacity (MWh)"], units),
        ]


def apart_from_the_run(fit: Structural) -> str:
    if fit._are_primitives:
        return ""
    return "A check made these estimates. The run's primitives and its comparison do not use them."
