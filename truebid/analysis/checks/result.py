"""What `check` found, as plain figures that a run folder can keep."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from truebid.calibrate.calibration import Calibration
from truebid.display import Block, Shown, Table, number, percent, some

_HEADLINES = {
    "imbalance_e_mwh": "Imbalance, M^E (MWh)",
    "imbalance_s_mwh": "Imbalance, M^S (MWh)",
    "imbalance_removed": "Imbalance removed",
    "honest_cost": "Honest cost (of the bill)",
}


@dataclass(frozen=True, eq=False, repr=False)
class Checks(Shown):
    """`to_dict` gives every figure, with a `verdict` for each check."""

    _figures: Mapping[str, Any]
    #: The least and the greatest demand, shares and capacities, for each slot and player.
    ranges: pd.DataFrame | None

    @property
    def verdict(self) -> str:
        return str(self._figures["verdict"])

    def to_dict(self) -> dict[str, Any]:
        return deepcopy(dict(self._figures))

    def attach(self, run: Calibration) -> Calibration:
        """A copy of the run that carries these findings into `save_run`, `export` and `report`."""
        return replace(run, findings={**run.findings, "check": self.to_dict()}, ranges=self.ranges)

    def _blocks(self) -> list[Block]:
        return [
            *check_findings(self._figures),
            "\n".join([self.verdict, *self._figures["assumptions"]]),
        ]


def check_findings(figures: Mapping[str, Any]) -> list[Block]:
    sample = figures["sample"]

    def verdict(name: str, title: str) -> str:
        return f"{title}. {figures[name]['verdict']}"

    return [
        (
            f"The fit's RMSE is {number(figures['fit']['rmse_mwh'])} MWh. Placebos, seeds,"
            " sensitivity and recovery are refitted on a seeded sample: the clock hours"
            f" {some(sample['hours'], 24)}, with {sample['slots']:,} of {sample['of']:,} slots."
            " The ranges and the hold-out use all."
        ),
        verdict("placebo", "Placebo"),
        verdict("holdout", "Hold-out"),
        verdict("recovery", "Recovery"),
        verdict("ranges", "Ranges"),
        _range_table(figures),
        verdict("uncertainty", "Uncertainty"),
        _uncertainty_table(figures),
        verdict("sensitivity", "Sensitivity"),
        _sensitivity_table(figures),
    ]


def _range_table(figures: Mapping[str, Any]) -> Table:
    ranges = figures["ranges"]
    rows = [
        [
            name,
            *(
                cell
                for key in ("under_reporting_mwh", "share_1")
                for cell in (_shown(key, one[key][0]), _span(key, one[key][1:]))
            ),
        ]
        for name, one in ranges["players"].items()
    ]
    title = (
        "Means over the slots. A range allows the best regret again, plus"
        f" {100 * ranges['tolerance']:g}% of the gap's worth at the top real-time cost."
    )
    return Table(
        title,
        [
            "Player",
            "Under-reports (MWh)",
            "Range (MWh)",
            "Share of the\ncheapest unit",
            "Range",
        ],
        rows,
    )


def _uncertainty_table(figures: Mapping[str, Any]) -> Table:
    uncertainty, ends = figures["uncertainty"], figures["ranges"]["counterfactual"]
    rows = [
        [
            title,
            _shown(key, one["value"]),
            *(_span(key, pair) for pair in (one["interval"], one["over_seeds"], ends[key])),
        ]
        for key, title in _HEADLINES.items()
        for one in [uncertainty["figures"][key]]
    ]
    header = [
        "",
        "Value",
        "95% interval\nover weeks",
        f"{uncertainty['seeds']} seeds, on\nthe sample",
        "Over the\nranges",
    ]
    return Table("The headline figures", header, rows)


def _sensitivity_table(figures: Mapping[str, Any]) -> Table:
    keys = ("rmse_mwh", "imbalance_e_mwh", "imbalance_removed", "honest_cost")
    rows = [
        [
            one["name"],
            f"{one['fit_slots']:,}",
            f"{one['slots']:,}",
            *(_shown(key, one.get(key)) for key in keys),
        ]
        for one in figures["sensitivity"]["cases"]
    ]
    header = [
        "",
        "Fit\nslots",
        "Slots\nrefitted",
        "RMSE\n(MWh)",
        "Imbalance,\nM^E (MWh)",
        "Imbalance\nremoved",
        "Honest\ncost",
    ]
    return Table("One assumption changed at a time", header, rows)


def _shown(key: str, value: float | None) -> str:
    return (
        number(value) if key.endswith("_mwh") else percent(value, 2 if key == "honest_cost" else 1)
    )


def _span(key: str, pair: Sequence[float | None]) -> str:
    return "n/a" if pair[0] is None else f"{_shown(key, pair[0])} to {_shown(key, pair[1])}"
