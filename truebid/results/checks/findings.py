"""The table of checks, and what a set of them found. The fields are the keys of `check.json`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from truebid.aliases import with_both_keys
from truebid.analysis.checks.examination import Examination
from truebid.analysis.checks.holdout import check_holdout
from truebid.analysis.checks.meters import check_meters
from truebid.analysis.checks.placebo import check_placebo
from truebid.analysis.checks.ranges import check_ranges
from truebid.analysis.checks.recovery import check_recovery
from truebid.analysis.checks.sensitivity import check_sensitivity
from truebid.analysis.checks.strategy import check_strategy
from truebid.analysis.checks.uncertainty import check_uncertainty
from truebid.analysis.checks.verdicts import Answer
from truebid.display import Block, number, some
from truebid.parallel import Progress
from truebid.results.checks.finding import Finding, Line, NotApplicable
from truebid.results.checks.of_demands import ShownIdentifiedSets, ShownMeters, ShownRecovery
from truebid.results.checks.of_predictions import ShownHoldout, ShownSensitivity, ShownUncertainty
from truebid.results.checks.of_reports import ShownPlacebo, ShownStrategy
from truebid.run.upgrades import CHECK_AGAIN, upgraded_check
from truebid.serialization import from_json, jsonable

Kind = TypeVar("Kind", bound=Finding)


class Check(NamedTuple):
    #: Its figures with their words, and the function that finds those figures.
    kind: type[Finding]
    run: Callable[[Examination, Progress], Any]
    #: Its rough share of the time, for the progress bar.
    work: float


#: In the order in which they are shown.
CHECKS = {
    "meters": Check(ShownMeters, check_meters, 0.5),
    "strategy": Check(ShownStrategy, check_strategy, 80),
    "placebo": Check(ShownPlacebo, check_placebo, 15),
    "holdout": Check(ShownHoldout, check_holdout, 7),
    "recovery": Check(ShownRecovery, check_recovery, 4),
    "ranges": Check(ShownIdentifiedSets, check_ranges, 9),
    "uncertainty": Check(ShownUncertainty, check_uncertainty, 7),
    "sensitivity": Check(ShownSensitivity, check_sensitivity, 14),
}


@dataclass(frozen=True)
class Sample:
    hours: tuple[int, ...]
    slots: int
    of: int
    placebo_hours: tuple[int, ...]


@dataclass(frozen=True)
class CheckFindings:
    #: Those that were run. The meters' result is None in a run that has none.
    checks: tuple[str, ...]
    fit: Mapping[str, Any]
    sample: Sample
    fingerprint: str | None
    assumptions: tuple[str, ...]
    meters: ShownMeters | NotApplicable | None = None
    strategy: ShownStrategy | NotApplicable | None = None
    placebo: ShownPlacebo | NotApplicable | None = None
    holdout: ShownHoldout | NotApplicable | None = None
    recovery: ShownRecovery | NotApplicable | None = None
    ranges: ShownIdentifiedSets | NotApplicable | None = None
    uncertainty: ShownUncertainty | NotApplicable | None = None
    sensitivity: ShownSensitivity | NotApplicable | None = None

    def with_words(self) -> dict[str, Any]:
        """As `check.json` holds them: the figures, with each check's answer and verdict."""
        figures = {"verdict": self.verdict()} | jsonable(self)
        for name in CHECKS:
            if name not in self.checks:
                del figures[name]
            elif result := getattr(self, name):
                words = {"answer": result.answer().name.lower(), "verdict": result.verdict()}
                figures[name] = with_both_keys(figures[name]) | words
        return dict(figures)

    def shown(self) -> list[Finding]:
        return [result for name in CHECKS if (result := getattr(self, name))]

    def get(self, kind: type[Kind]) -> Kind | None:
        return next((one for one in self.shown() if isinstance(one, kind)), None)

    def to_be_made(self) -> list[str]:
        """The checks that are absent, and a test of strategy that is no longer valid."""
        is_outdated = self.strategy and self.strategy.answer() is Answer.OUTDATED
        made = set(self.checks) - ({"strategy"} if is_outdated else set())
        return [name for name in CHECKS if name not in made]

    def lines(self) -> list[Line]:
        return [one.line() for one in self.shown()]

    def verdict(self) -> str:
        clauses = [one.clause() for one in self.shown() if one.clause()]
        if len(clauses) > 1:
            clauses[-1] = f"and {clauses[-1]}"
        text = f"Checked: {'; '.join(clauses)}." if clauses else "Checked in part."
        if lacking := [name for name in CHECKS if name not in self.checks]:
            text += f" Not checked: {', '.join(lacking)}."
        if any(one.answer() is Answer.OUTDATED for one in self.shown()):
            text += f" {CHECK_AGAIN}"
        return text

    def details(
        self, without: type[Finding] | None = None, *, with_verdicts: bool = True
    ) -> list[Block]:
        sample = self.sample
        refits = (
            f"The fit's RMSE is {number(self.fit['rmse_mwh'])} MWh. Seeds, sensitivity and recovery"
            f" are refitted on a sample: the clock hours {some(sample.hours, 24)}, with"
            f" {sample.slots:,} of {sample.of:,} slots. For the seeds and the sensitivity, a large"
            " sample is halved. The placebos use the clock hours"
            f" {some(sample.placebo_hours, 24)}."
        )
        blocks: list[Block] = [refits] if sample.of else []
        for one in self.shown():
            if type(one) is not without:
                # A report has its four verdicts, and a diagnostic must not seem to overrule them.
                line = one.line() if with_verdicts else one.line()._replace(verdict="Result")
                blocks += [f"{line} {one.explanation()}", *one.tables()]
        return blocks


def stored_checks(figures: Mapping[str, Any]) -> CheckFindings:
    return from_json(CheckFindings, upgraded_check(figures))
