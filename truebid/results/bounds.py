"""The paper's bounds beside the exact values, as `truebid bounds` gives them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from truebid.analysis.theory.bounds import bounds_table
from truebid.atomic import StrPath
from truebid.display import Block, Shown, Table, number, per, percent
from truebid.errors import SettingsError
from truebid.models.bounds import supply_constants
from truebid.models.scoring import ScoringRule
from truebid.run.calibration import Calibration, penalty_for
from truebid.run.reading import as_run
from truebid.serialization import jsonable
from truebid.settings.derived import day_ahead_stack

_MEANS = {
    "consumer_gain": "A consumer's best gain under M^E, exact",
    "consumer_bound": "  at most ε(|I|), with C = 1",
    "direct_consumer_bound": "  at most (Ld² + 2Hd)·Q(S, d)",
    "prosumer_gain": "Best gain with the fitted shares, exact",
    "prosumer_bound": "  at least d·(wq − β)",
    "penalised_gain": "Best gain under M^S, exact",
    "penalised_bound": "  at most ε + ‖w‖²/2μ",
    "deterring_mu": "Least μ that leaves no gain, exact (median)",
    "corollary_mu": "  the corollary's least μ (median)",
    "honest_charge": "Honest charge, positive part, exact",
    "honest_cost_bound": "  at most κ·μ·E‖P − P̃‖",
    "crossing_mu": "μ at which gain equals honest charge, exact",
    "balanced_mu": "  μ*, at which their bounds are equal",
}
_SHARES_OF_SLOTS = {
    "real_time_dearer": "Real time is dearer than day-ahead",
    "bregman_ordering": "The Bregman ordering holds at every report",
    "prosumer_bound_positive": "The prosumer's lower bound is above 0",
    "corollary_applies": "That lower bound is above ε",
    "undeterrable": "No μ removes the whole gain",
    "residual_exceeded": "M^S leaves over a consumer's gain + ‖w‖²/2μ",
}


@dataclass(frozen=True, eq=False, repr=False)
class Bounds(Shown):
    """What `bounds` returns: means over the slots, when the other players are truthful.

    Attributes:
        table: A column for each player. Gains, charges, their bounds and μ are in money per hour.
            The rows after `concentration` are shares of slots.
        constants: The day-ahead stack's steepest slope `L` and largest jump `H`.
        description: The penalty in words.
        notes: Where a bound does not apply, and what the run assumes.
        currency: That of all money, where it has a name.

    Example:
        >>> table = truebid.bounds(run).table
        >>> all(table.loc["prosumer_bound"] <= table.loc["prosumer_gain"])
        True
    """

    table: pd.DataFrame
    constants: Mapping[str, float]
    description: str
    notes: tuple[str, ...]
    currency: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """The figures as `truebid bounds --json` prints them."""
        facts = {"description": self.description, "currency": self.currency, "notes": self.notes}
        return dict(jsonable({**self.constants, "players": self.table.to_dict(), **facts}))

    def _blocks(self) -> list[Block]:
        def rows(titles: Mapping[str, str], shown: Callable[[float, int], str]) -> list[list[str]]:
            return [
                [title, *(shown(value, 0) for value in self.table.loc[name].to_numpy())]
                for name, title in titles.items()
            ]

        header = ["", *self.table.columns]
        hourly = per(self.currency, "hour")
        title = f"Bounds and exact values, {hourly}, with truthful others ({self.description})"
        concentrations = ", ".join(f"{value:.2f}" for value in self.table.loc["concentration"])
        return [
            Table(title, header, rows(_MEANS, number)),
            f"From the data: L = {self.constants['L']:.4g}, H = {self.constants['H']:g}, and the"
            f" others' Lévy concentration Q(S, d) = {concentrations}.",
            Table("Shares of slots in which…", header, rows(_SHARES_OF_SLOTS, percent)),
            "\n".join(self.notes),
        ]


def _where_bounds_fail(table: pd.DataFrame, rule: ScoringRule) -> list[str]:
    notes = []
    if (failing := 1 - table.loc["real_time_dearer"].to_numpy().mean()) > 0:
        notes.append(
            f"ε, and so the bound under M^S, does not apply in {percent(failing, 0)} of cases:"
            " there a truthful player expects real time to be cheaper than day-ahead."
        )
    if (failing := 1 - table.loc["bregman_ordering"].to_numpy().mean()) > 0:
        notes.append(
            f"The bound under M^S does not apply in {percent(failing, 0)} of cases, where the"
            " Bregman ordering fails."
        )
    if not table.loc["corollary_applies"].to_numpy().any():
        notes.append(
            "The corollary never applies, as the prosumer's lower bound is never above ε: its μ is"
            " infinite."
        )
    if rule.curvature_ratio is None:
        notes.append(
            f"The honest-cost bound and μ* do not apply to the {rule.name} rule: it has no κ."
        )
    elif np.isinf(rule.curvature_ratio):
        notes.append(
            f"κ is infinite for the {rule.name} rule, so the honest-cost bound is too, and μ* is 0."
            " Try --rule brier."
        )
    return notes


def bounds(
    run: Calibration | StrPath,
    rule: str | ScoringRule | None = None,
    mu: float | Mapping[str, float] | str | None = None,
    *,
    reference: str | None = None,
) -> Bounds:
    """Evaluate the paper's theorems on a run, each beside the exact quantity.

    The formulas are those of `truebid.models.bounds`.

    Args:
        run: The run or its folder.
        rule: A scoring rule or its name; by default the run's.
        mu: As for `compare`.
        reference: As for `compare`.

    Returns:
        The bounds, and where their assumptions fail.

    Example:
        >>> truebid.bounds(run, "brier").constants["H"]
        40.0
    """
    run = as_run(run)
    run.fitted.require_slots()
    penalty = penalty_for(run, rule, mu, reference=reference, offset="share", margin=0.0)
    scoring = penalty.rule
    if scoring is None:
        raise SettingsError(
            f"The bounds are about scoring rules, and {penalty.name} is none. Choose a --rule."
        )
    table = bounds_table(run.fitted, penalty, scoring)
    return Bounds(
        table,
        dict(zip("LH", supply_constants(day_ahead_stack(run.settings)), strict=True)),
        penalty.describe(),
        (*_where_bounds_fail(table, scoring), *run.assumptions),
        run.settings.currency,
    )
