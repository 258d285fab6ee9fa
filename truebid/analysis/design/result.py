"""What `design` found, as plain figures that a run folder can keep."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from truebid.analysis.design import wording
from truebid.analysis.design.findings import Findings, Verdict
from truebid.analysis.estimates import from_json
from truebid.calibrate.calibration import Calibration, require_own_findings
from truebid.display import Block, Detailed, jsonable
from truebid.storage.upgrades import upgraded_design


@dataclass(frozen=True, eq=False, repr=False)
class Design(Detailed):
    """What `design` returns. Its figures are those of the held-out half of the run.

    Example:
        >>> frontier = truebid.design(run, rules="brier").frontier
        >>> sorted(set(frontier["family"]))
        ['brier, equal', 'brier, paper', 'brier, size', 'brier, variant']
    """

    _figures: Mapping[str, Any]

    @property
    def best(self) -> dict[str, Any]:
        """The best setting within the budget, ready for `compare(run, **design.best)`.

        Every μ is 0 where there is no clear gap, or where no penalty helps. See `warnings` for
        whether it holds on the held-out half. A rule of your own appears by its name: put the rule
        itself in its place.
        """
        return asdict(self._findings.best.penalty)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Why no penalty is advised, if none is, and what may mislead."""
        design = self._findings
        first = () if design.verdict is Verdict.HOLDS else (wording.headline(design),)
        return (*first, *wording.design_warnings(design))

    @property
    def frontier(self) -> pd.DataFrame:
        """A row for each setting on a family's frontier, with `Comparison.headline`'s figures.

        Where `exact` is False they are the search's approximation, which can be far off.
        """
        return pd.DataFrame(
            {"family": one.family, **vars(one.penalty), **vars(one.held_out)}
            | {"flags": one.flags, "exact": one.exact}
            for one in deepcopy(self._findings.frontier)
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

    @cached_property
    def _findings(self) -> Findings:
        return from_json(Findings, upgraded_design(self._figures))

    def _blocks(self) -> list[Block]:
        design = self._findings
        advice = f"For long-run play: {design.fallback.advice}" if design.fallback else ""
        return [*wording.design_answer(design), advice, wording.command(design)]

    def _details(self) -> list[Block]:
        design = self._findings
        return [*self._blocks(), *wording.design_tables(design), "\n".join(design.assumptions)]


def as_design(design: Findings) -> Design:
    verdict = {"verdict": design.verdict, "failures": design.failures(design.play)}
    return Design(jsonable(verdict) | jsonable(design))


def design_of(run: Calibration) -> Findings | None:
    return Design(run.findings["design"])._findings if "design" in run.findings else None
