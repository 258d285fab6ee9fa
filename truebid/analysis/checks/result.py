"""What `check` found, as plain figures that a run folder can keep."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from truebid.analysis.checks.mark import mark_findings
from truebid.analysis.checks.summary import check_lines
from truebid.analysis.checks.verdicts import placebo_verdict
from truebid.calibrate.calibration import Calibration, require_own_findings
from truebid.calibrate.wording import trust
from truebid.display import Block, Detailed, Table, number, percent, some

_HEADLINES = {
    "imbalance_e_mwh": "Imbalance, M^E (MWh)",
    "imbalance_s_mwh": "Imbalance, M^S (MWh)",
    "imbalance_removed": "Imbalance removed",
    "honest_cost": "Honest cost (of the bill)",
}


@dataclass(frozen=True, eq=False, repr=False)
class Checks(Detailed):
    """What `check` returns.

    Attributes:
        ranges: For each slot and player, `_low` and `_high`. For `demand_mwh` they are the 90%
            interval. For `model_demand_mwh`, the shares and the capacities (MWh) they are the
            values that explain the reports almost as well as the fit does, if the model is true.

    Example:
        >>> checks = truebid.check(run, placebos=1)
        >>> list(checks.attach(run).findings)
        ['check']
    """

    _figures: Mapping[str, Any]
    ranges: pd.DataFrame | None

    @property
    def verdict(self) -> str:
        """All checks in one sentence."""
        return trust({"check": self._figures})

    def to_dict(self) -> dict[str, Any]:
        """Every figure, with a `verdict` for each check, as `check.json` holds them."""
        return deepcopy(dict(self._figures))

    def attach(self, run: Calibration) -> Calibration:
        """Carry these findings into `save_run`, `export` and `report`.

        Args:
            run: The run that was checked.

        Returns:
            A copy of it with the findings.
        """
        require_own_findings(self._figures, run.fingerprint, "this run")
        return replace(run, findings={**run.findings, "check": self.to_dict()}, ranges=self.ranges)

    def _blocks(self) -> list[Block]:
        marked = self._figures.get("meters")
        meters = [f"Meters. {marked['verdict']}", *mark_findings(marked)] if marked else []
        return [*meters, "\n".join(map(str, check_lines(self._figures)))]

    def _details(self) -> list[Block]:
        return [
            "\n".join(map(str, check_lines(self._figures))),
            *check_findings(self._figures),
            "\n".join([self.verdict, *self._figures["assumptions"]]),
        ]


def check_findings(figures: Mapping[str, Any]) -> list[Block]:
    sample = figures["sample"]

    def verdict(name: str, title: str) -> str:
        return f"{title}. {figures[name]['verdict']}"

    marked = figures.get("meters")
    placebo_hours = some([f"{hour}:00" for hour in sample.get("placebo_hours", sample["hours"])])
    return [
        *([verdict("meters", "Meters"), *mark_findings(marked)] if marked else []),
        (
            f"The fit's RMSE is {number(figures['fit']['rmse_mwh'])} MWh. Seeds,"
            " sensitivity and recovery are refitted on a seeded sample: the clock hours"
            f" {some(sample['hours'], 24)}, with {sample['slots']:,} of {sample['of']:,} slots."
            f" The placebos use those at {placebo_hours}."
            " The ranges and the hold-out use all."
        ),
        f"Placebo. {placebo_verdict(figures['placebo'])}",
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
    rows = (
        {
            "Player": name,
            "Under-reports (MWh)": number(one["under_reporting_mwh"][0]),
            "Range (MWh)": _span("_mwh", one["under_reporting_mwh"][1:]),
            "Share of the\ncheapest unit": percent(one["share_1"][0]),
            "Range": _span("share", one["share_1"][1:]),
        }
        for name, one in ranges["players"].items()
    )
    title = (
        "Means over the slots. Values within a range explain the reports almost as well as the best"
        f" do (with a tolerance of {100 * ranges['tolerance']:g}%)."
    )
    return Table.of(title, rows)


def _uncertainty_table(figures: Mapping[str, Any]) -> Table:
    seeds, found = figures["uncertainty"]["seeds"], figures["uncertainty"]["figures"]
    rows = (
        {
            "": title,
            "Value": _shown(key, found[key]["value"]),
            "95% interval\nover weeks": _span(key, found[key]["interval"]),
            f"{seeds} seeds, on\nthe sample": _span(key, found[key]["over_seeds"]),
            "Over the\nranges": _span(key, figures["ranges"]["counterfactual"][key]),
        }
        for key, title in _HEADLINES.items()
    )
    return Table.of("The headline figures", rows)


def _sensitivity_table(figures: Mapping[str, Any]) -> Table:
    rows = (
        {
            "": one["name"],
            "Fit\nslots": f"{one['fit_slots']:,}",
            "Slots\nrefitted": f"{one['slots']:,}",
        }
        | headline_cells(one)
        for one in figures["sensitivity"]["cases"]
    )
    return Table.of("One assumption changed at a time", rows)


def headline_cells(figures: Any) -> dict[str, str]:
    return {
        "RMSE\n(MWh)": number(figures.get("rmse_mwh")),
        "Imbalance,\nM^E (MWh)": number(figures.get("imbalance_e_mwh")),
        "Imbalance\nremoved": percent(figures.get("imbalance_removed")),
        "Honest\ncost": percent(figures.get("honest_cost"), 2),
    }


def _shown(key: str, value: float | None) -> str:
    return (
        number(value) if key.endswith("_mwh") else percent(value, 2 if key == "honest_cost" else 1)
    )


def _span(key: str, pair: Sequence[float | None]) -> str:
    return "n/a" if pair[0] is None else f"{_shown(key, pair[0])} to {_shown(key, pair[1])}"
