"""What `check` found, as plain figures that a run folder can keep."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from truebid.calibrate.structural.findings import estimates_in
from truebid.display import Block, Detailed
from truebid.results.checks.findings import CHECKS, CheckFindings, stored_checks
from truebid.results.checks.of_demands import ShownMeters
from truebid.results.checks.of_reports import ShownStrategy
from truebid.run.calibration import Calibration, require_own_findings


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
        return stored_checks(self._figures)

    def _blocks(self) -> list[Block]:
        lines = "\n".join(map(str, self._findings.lines()))
        meters = self._findings.get(ShownMeters)
        return [lines, meters.explanation(), *meters.tables()] if meters else [lines]

    def _details(self) -> list[Block]:
        findings = self._findings
        return [*findings.details(), "\n".join([self.verdict, *findings.assumptions])]


def added_to(checks: Checks, earlier: Mapping[str, Any] | None) -> Checks:
    """With the results of any checks that only the earlier findings have."""
    new = checks._findings
    if earlier is None or set(new.checks) == set(CHECKS):
        return checks
    old = stored_checks(earlier)
    kept = {name: getattr(old, name) for name in old.checks if name not in new.checks}
    names = tuple(dict.fromkeys([*old.checks, *new.checks]))
    return Checks(replace(new, checks=names, **kept).with_words(), checks.ranges)


def checks_of(run: Calibration) -> CheckFindings | None:
    return stored_checks(run.findings["check"]) if "check" in run.findings else None


def strategy_of(run: Calibration) -> ShownStrategy | None:
    """The test as a check has made it, or else a structural fit."""
    if (checks := checks_of(run)) and (checked := checks.get(ShownStrategy)):
        return checked
    if not (estimates := estimates_in(run.fitted.solution)):
        return None
    test = estimates.test
    return ShownStrategy.of(test, 2 * test.weeks) if test else ShownStrategy(0)
