"""What `check` found, as plain figures that a run folder can keep."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from truebid.analysis.checks.findings import CHECKS, CheckFindings
from truebid.analysis.checks.meters import Meters
from truebid.analysis.checks.strategy import Strategy
from truebid.calibrate.calibration import Calibration, require_own_findings
from truebid.calibrate.structural.evidence import Test
from truebid.calibrate.structural.result import Estimates
from truebid.display import Block, Detailed


@dataclass(frozen=True, eq=False, repr=False)
class Checks(Detailed):
    """What `check` returns.

    Attributes:
        ranges: For each slot and player, `_low` and `_high`. For `demand_mwh` they are those of
            `Calibration.intervals`. For `model_demand_mwh`, the shares and the capacities (MWh)
            they are the values that explain the reports almost as well as the fit does, if the
            model is true. Those are NaN outside the check's sample, unless it is `full`.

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
        return self._findings.verdict()

    def to_dict(self) -> dict[str, Any]:
        """Every figure, with a `verdict` for each check, as `check.json` holds them."""
        return deepcopy(dict(self._figures))

    def attach(self, run: Calibration) -> Calibration:
        """Carry these findings into `save_run`, `export` and `report`.

        Args:
            run: The run that was checked.

        Returns:
            A copy of it with the findings. Those of checks that were not run again stay.
        """
        require_own_findings(self._figures, run.fingerprint, "this run")
        both = added_to(self, run.findings.get("check"))
        return replace(
            run,
            findings={**run.findings, "check": both.to_dict()},
            ranges=run.ranges if self.ranges is None else self.ranges,
            _verdict=both.verdict,
        )

    @cached_property
    def _findings(self) -> CheckFindings:
        return CheckFindings.from_json(self._figures)

    def _blocks(self) -> list[Block]:
        lines = "\n".join(map(str, self._findings.lines()))
        meters = self._findings.get(Meters)
        return [lines, meters.explanation(), *meters.tables()] if meters else [lines]

    def _details(self) -> list[Block]:
        findings = self._findings
        return [*findings.details(), "\n".join([self.verdict, *findings.assumptions])]


def added_to(checks: Checks, earlier: Mapping[str, Any] | None) -> Checks:
    """With the results of any checks that only the earlier findings have."""
    new = checks._findings
    if earlier is None or new.results.keys() == CHECKS.keys():
        return checks
    results = {**CheckFindings.from_json(earlier).results, **new.results}
    return Checks(replace(new, results=results).to_json(), checks.ranges)


def checks_of(run: Calibration) -> CheckFindings | None:
    return CheckFindings.from_json(run.findings["check"]) if "check" in run.findings else None


def strategy_of(run: Calibration) -> Strategy | None:
    """The test as a check has made it, or else a structural fit."""
    if (checks := checks_of(run)) and (checked := checks.get(Strategy)):
        return checked
    if not (estimates := run.fitted.solution.estimates):
        return None
    made = Estimates.loads(estimates).test
    return Strategy.of(Test(**made), 2 * made["weeks"]) if made else Strategy(0)
