"""The table of checks, and what a set of them found. The fields are the keys of `check.json`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self, TypeVar

from truebid.aliases import with_both_keys
from truebid.analysis.checks.examination import Examination
from truebid.analysis.checks.holdout import Holdout, check_holdout
from truebid.analysis.checks.meters import Meters, check_meters
from truebid.analysis.checks.placebo import Placebo, check_placebo
from truebid.analysis.checks.ranges import IdentifiedSets, check_ranges
from truebid.analysis.checks.recovery import Recovery, check_recovery
from truebid.analysis.checks.sensitivity import Sensitivity, check_sensitivity
from truebid.analysis.checks.strategy import Strategy, check_strategy
from truebid.analysis.checks.uncertainty import Uncertainty, check_uncertainty
from truebid.analysis.checks.verdicts import Answer, Finding, Line, NotApplicable
from truebid.analysis.estimates import from_json
from truebid.display import Block, jsonable, number, some
from truebid.parallel import Progress
from truebid.storage.upgrades import CHECK_AGAIN, upgraded_check

Kind = TypeVar("Kind", bound=Finding)


class Check(NamedTuple):
    kind: type[Finding]
    run: Callable[[Examination, Progress], Finding]
    #: Its rough share of the time, for the progress bar.
    work: float


#: In the order in which they are shown.
CHECKS = {
    "meters": Check(Meters, check_meters, 0.5),
    "strategy": Check(Strategy, check_strategy, 30),
    "placebo": Check(Placebo, check_placebo, 15),
    "holdout": Check(Holdout, check_holdout, 7),
    "recovery": Check(Recovery, check_recovery, 4),
    "ranges": Check(IdentifiedSets, check_ranges, 9),
    "uncertainty": Check(Uncertainty, check_uncertainty, 12),
    "sensitivity": Check(Sensitivity, check_sensitivity, 22),
}


@dataclass(frozen=True)
class Sample:
    hours: tuple[int, ...]
    slots: int
    of: int
    placebo_hours: tuple[int, ...]


@dataclass(frozen=True)
class CheckFindings:
    #: By name. The meters' is None in a run that has none.
    results: Mapping[str, Finding | None]
    fit: Mapping[str, Any]
    sample: Sample
    fingerprint: str | None
    assumptions: tuple[str, ...]

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        figures = upgraded_check(stored)
        results: dict[str, Finding | None] = dict.fromkeys(figures["checks"])
        for name in results:
            if own := figures[name]:
                results[name] = from_json(
                    NotApplicable if "reason" in own else CHECKS[name].kind, own
                )
        sample = from_json(Sample, figures["sample"])
        assumptions = tuple(figures["assumptions"])
        return cls(results, figures["fit"], sample, figures["fingerprint"], assumptions)

    def to_json(self) -> dict[str, Any]:
        figures: dict[str, Any] = {"verdict": self.verdict(), "checks": list(self.results)}
        for name, result in self.results.items():
            figures[name] = None
            if result:
                words = {"answer": result.answer().name.lower(), "verdict": result.verdict()}
                figures[name] = with_both_keys(jsonable(result)) | words
        facts = "fit", "sample", "fingerprint", "assumptions"
        return figures | {name: jsonable(getattr(self, name)) for name in facts}

    def shown(self) -> list[Finding]:
        return [result for name in CHECKS if (result := self.results.get(name))]

    def get(self, kind: type[Kind]) -> Kind | None:
        return next((one for one in self.shown() if isinstance(one, kind)), None)

    def to_be_made(self) -> list[str]:
        """The checks that are absent, and a test of strategy that is no longer valid."""
        test = self.get(Strategy)
        outdated = ["strategy"] if test and test.answer() is Answer.OUTDATED else []
        return [name for name in CHECKS if name not in self.results or name in outdated]

    def lines(self) -> list[Line]:
        return [one.line() for one in self.shown()]

    def verdict(self) -> str:
        clauses = [one.clause() for one in self.shown() if one.clause()]
        if len(clauses) > 1:
            clauses[-1] = f"and {clauses[-1]}"
        text = f"Checked: {'; '.join(clauses)}." if clauses else "Checked in part."
        if lacking := [name for name in CHECKS if name not in self.results]:
            text += f" Not checked: {', '.join(lacking)}."
        if any(one.answer() is Answer.OUTDATED for one in self.shown()):
            text += f" {CHECK_AGAIN}"
        return text

    def details(self, without: type[Finding] | None = None) -> list[Block]:
        sample = self.sample
        refits = (
            f"The fit's RMSE is {number(self.fit['rmse_mwh'])} MWh. Seeds, sensitivity and recovery"
            f" are refitted on a sample: the clock hours {some(sample.hours, 24)}, with"
            f" {sample.slots:,} of {sample.of:,} slots. The placebos use the clock hours"
            f" {some(sample.placebo_hours, 24)}."
        )
        blocks: list[Block] = [refits] if sample.of else []
        for one in self.shown():
            if type(one) is not without:
                blocks += [f"{one.line()} {one.explanation()}", *one.tables()]
        return blocks
