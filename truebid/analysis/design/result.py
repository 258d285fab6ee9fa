"""What `design` found, as plain figures that a run folder can keep."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from truebid.calibrate.calibration import Calibration, require_own_findings
from truebid.display import Block, Shown, Table, number, percent

_LEADERS = {"best_paper": "The paper's mechanism", "best_variant": "The best variant"}


@dataclass(frozen=True, eq=False, repr=False)
class Design(Shown):
    """What `design` returns. Its figures are those of the held-out half of the run.

    Example:
        >>> frontier = truebid.design(run, rules="brier").frontier
        >>> sorted(set(frontier["family"]))
        ['brier, equal', 'brier, size', 'brier, variant']
    """

    _figures: Mapping[str, Any]

    @property
    def best(self) -> dict[str, Any]:
        """The best setting within the budget, ready for `compare(run, **design.best)`.

        A rule of your own appears by its name: put the rule itself in its place.
        """
        return deepcopy(dict(self._figures["best"]["penalty"]))

    @property
    def frontier(self) -> pd.DataFrame:
        """A row for each setting on a family's frontier, with `Comparison.headline`'s figures."""
        return pd.DataFrame(
            {"family": family_name(one), **one["penalty"], **one["held_out"], "flags": one["flags"]}
            for one in self._figures["frontier"]
        )

    def to_dict(self) -> dict[str, Any]:
        """Every figure, as `design.json` holds them."""
        return deepcopy(dict(self._figures))

    def attach(self, run: Calibration) -> Calibration:
        """Carry these findings into `save_run` and `report`.

        Args:
            run: The run that the penalty was chosen for.

        Returns:
            A copy of it with the findings.
        """
        require_own_findings(self._figures, run.fingerprint, "this run")
        return replace(run, findings={**run.findings, "design": self.to_dict()})

    def _blocks(self) -> list[Block]:
        table, answer = design_findings(self._figures)
        assumptions = "\n".join(self._figures["assumptions"])
        return [table, _frontier_table(self._figures), answer, assumptions]


def design_findings(figures: Mapping[str, Any]) -> list[Block]:
    split = figures["split"]
    budget = f"{100 * figures['max_honest_cost']:g}%"
    rows = [
        _row("M^E, no penalty", {**figures["today"], "honest_cost": 0, "neutrality_account": 0}),
        *(
            _row(family_name(one), one["held_out"])
            for one in figures["frontier"]
            if one["best_of_family"]
        ),
        *(_row(f"μ* of {family_name(one)}", one["held_out"]) for one in figures["mu_star"]),
        *(_row(f"Metered, {one['surcharge']:g} per MWh", one) for one in figures["two_price"]),
    ]
    title = (
        f"Each family's best within an honest cost of {budget}: chosen on alternate"
        f" {split['alternate']} ({split['choosing_slots']:,} slots), measured on the others"
        f" ({split['held_out_slots']:,}). μ* and the metered two-price surcharge are"
        " yardsticks."
    ) + f" Money is in {figures.get('currency')}." * bool(figures.get("currency"))
    return [Table.of(title, rows), _answer(figures)]


def _frontier_table(figures: Mapping[str, Any]) -> Table:
    leaders = {family_name(one) for key in _LEADERS if (one := figures[key])}
    rows = [
        _row(family_name(one), one["held_out"])
        for one in figures["frontier"]
        if family_name(one) in leaders and one["held_out"]["imbalance_removed"]
    ]
    return Table.of("The frontiers of the leading families, held out", rows)


def _answer(figures: Mapping[str, Any]) -> str:
    lines = []
    for key, title in _LEADERS.items():
        if one := figures[key]:
            held = one["held_out"]
            lines.append(
                f"{title} ({family_name(one)}) removes {percent(held['imbalance_removed'])} of"
                f" the imbalance at an honest cost of {percent(held['honest_cost'], 2)}"
                f" ({percent(held['highest_honest_cost'], 2)} for the player who bears most)."
            )
    best = figures["best"]
    lines.append(f"The half that chooses prefers {family_name(best)}.")
    if best["held_out"]["neutrality_account"] < 0:
        lines.append("On the held-out part the best setting leaves the account at a loss.")
    if (best["held_out"]["honest_cost"] or 0) > figures["max_honest_cost"]:
        lines.append("On the held-out part the best setting exceeds the budget.")
    lines.append("These figures hold beliefs frozen: try --adaptive too. The best setting:")
    return "\n".join([*lines, f"  truebid compare RUN {best['flags']}"])


def family_name(point: Mapping[str, Any]) -> str:
    penalty = point["penalty"]
    return f"{penalty['rule']}, {'variant' if point['variant'] else penalty['reference']}"


def _row(title: str, figures: Mapping[str, float]) -> dict[str, str]:
    return {
        "Penalty": title,
        "Imbalance\nremoved": percent(figures["imbalance_removed"]),
        "Honest\ncost": percent(figures["honest_cost"], 2),
        "Account\n(per hour)": number(figures["neutrality_account"], 0),
        "Mean square\n(MWh²)": number(figures["imbalance_mean_square"], 0),
        "Dispatch cost\n(per hour)": number(figures["dispatch_cost"], 0),
    }
