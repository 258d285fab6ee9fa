"""What the structural fit found, and its wording."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from truebid.display import Block, Shown, Table, jsonable, number, percent, sentences
from truebid.models.arrays import Flags, Floats, floats
from truebid.thresholds import WRONG_OWNER

_BY_PLAYER = ("shares", "withheld_mwh", "strategic")


@dataclass(frozen=True, eq=False)
class Estimates:
    """Each array ends in an axis of the estimate and its 90% interval's two ends."""

    #: The kind of window that fits best; None where nothing is identified.
    window: str | None
    capacities: Floats
    shares: Floats
    withheld_mwh: Floats
    strategic: Floats
    owners: Flags
    #: The surplus price and the real-time costs that all this rests on, less the day-ahead price.
    spreads: list[float] | None = None
    #: Whether the reports called for other costs than the run's.
    repriced: bool = False
    #: The figures of the test of strategy, if it could be made.
    test: dict[str, Any] | None = None

    def dumps(self) -> str:
        return json.dumps(jsonable(self))

    @classmethod
    def loads(cls, text: str) -> Self:
        values = json.loads(text)
        capacities = floats(values["capacities"]).reshape(-1, 3)
        shares, withheld, strategic = (floats(values[name]) for name in _BY_PLAYER)
        owners = np.array(values["owners"], bool)
        return cls(
            values["window"], capacities, shares, withheld, strategic, owners, **_facts(values)
        )


def wrong_owners() -> str:
    wrong, tried = WRONG_OWNER
    return (
        f"That is no proof: a wrong owner was named in {wrong} of {tried} simulated markets, and no"
        " owner has been confirmed in a real one."
    )


def _facts(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: values[name] for name in ("spreads", "repriced", "test") if name in values}


@dataclass(frozen=True, eq=False, repr=False)
class Structural(Shown):
    """What the structural estimator found. `Calibration.structural` gives it.

    Example:
        >>> settings = truebid.Settings(estimator="structural")
        >>> truebid.fit(market.loads, settings).structural.owners  # from 30 hours
        ()
    """

    _estimates: Estimates
    _players: tuple[str, ...]

    @property
    def identified(self) -> bool:
        """Whether the test found strategy. Without it, each interval is all that is possible."""
        return self._estimates.window is not None

    @property
    def owners(self) -> tuple[str, ...]:
        """The players whose shares make them withhold, beyond doubt by their interval."""
        named = zip(self._players, self._estimates.owners, strict=True)
        return tuple(name for name, owns in named if owns)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each `quantity`, `player` and `unit`: its `estimate`, `low` and `high` (90%).

        The quantities are `capacity_mwh`, `withheld_mwh` (a mean over the hours), `share`, and
        `strategic`: how much of its best response's withholding a player shows.
        """
        estimates = self._estimates
        rows: list[tuple[Any, ...]] = [
            ("capacity_mwh", None, unit, *one) for unit, one in enumerate(estimates.capacities, 1)
        ]
        for i, name in enumerate(self._players):
            rows.append(("withheld_mwh", name, None, *estimates.withheld_mwh[i]))
            rows.append(("strategic", name, None, *estimates.strategic[i]))
            rows += [("share", name, unit, *one) for unit, one in enumerate(estimates.shares[i], 1)]
        columns = ["quantity", "player", "unit", "estimate", "low", "high"]
        return pd.DataFrame(rows, columns=columns).astype({"unit": "Int64"})

    def latex(self) -> str:
        """The estimates as tables for pdflatex, with the packages booktabs and longtable."""
        return "\n\n".join(table.latex() for table in self._tables())

    def to_dict(self) -> dict[str, Any]:
        """The figures as `run.json` holds them under `structural`."""

        def part(which: int | slice) -> dict[str, Any]:
            figures: dict[str, Any] = {"capacities": self._estimates.capacities[..., which]}
            for name in _BY_PLAYER:
                values = getattr(self._estimates, name)[..., which]
                figures[name] = dict(zip(self._players, values, strict=True))
            return figures

        facts = {
            "owners": self.owners,
            "identified": self.identified,
            "window": self._estimates.window,
        } | _facts(vars(self._estimates))
        return dict(jsonable(part(0) | facts | {"intervals": part(slice(1, None))}))

    @classmethod
    def _from_json(cls, figures: Mapping[str, Any], players: tuple[str, ...]) -> Self:
        def joined(points: Any, ends: Any) -> Floats:
            points = floats(points)[..., None]
            return np.concatenate([points, floats(ends).reshape(*points.shape[:-1], 2)], axis=-1)

        ends = figures["intervals"]
        shares, withheld, strategic = (
            joined(*([part[name][player] for player in players] for part in (figures, ends)))
            for name in _BY_PLAYER
        )
        capacities = joined(figures["capacities"], ends["capacities"])
        owners = np.isin(players, figures["owners"])
        arrays = capacities, shares, withheld, strategic, owners
        return cls(Estimates(figures["window"], *arrays, **_facts(figures)), players)

    def _blocks(self) -> list[Block]:
        return [self._answer(), *self._tables()] if self.identified else [self._answer()]

    def _answer(self) -> str:
        if not self.identified:
            why = "give no evidence of" if self._estimates.test else "are too few to test for"
            return (
                f"The reports {why} strategy. So capacities and shares are not identified, and no"
                " owner is named."
            )
        means = zip(self._players, self._estimates.withheld_mwh[:, 0], strict=True)
        withheld = ", ".join(f"{name} {number(mean)}" for name, mean in means)
        owners = "No player can be named as an owner of real-time generation."
        if self.owners:
            who = "an owner" if len(self.owners) == 1 else "owners"
            owners = (
                f"The reports of {' and '.join(self.owners)} are those of {who} of real-time"
                f" generation. {wrong_owners()}"
            )
        return sentences(
            f"In the mean hour the players withhold, in MWh: {withheld}.", owners, self._costs()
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
        def cell(values: Floats, shown: Any, digits: int) -> str:
            estimate, low, high = (shown(value, digits) for value in values)
            return f"{estimate} ({low} to {high})"

        estimates = self._estimates
        players = (
            {"Player": name, "Withholds (MWh)": cell(estimates.withheld_mwh[i], number, 1)}
            | {
                f"Share of unit {unit}": cell(share, percent, 0)
                for unit, share in enumerate(estimates.shares[i, :-1], 1)
            }
            for i, name in enumerate(self._players)
        )
        units = [
            [f"Unit {n}", cell(one, number, 1)] for n, one in enumerate(estimates.capacities, 1)
        ]
        return [
            Table.of("Who withholds and who owns, with 90% intervals", players),
            Table("The real-time units, from the cheapest", ["", "Capacity (MWh)"], units),
        ]
