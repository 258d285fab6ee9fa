"""The test of strategy as a check of any run, with its power where it finds none."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

from scipy.special import stdtrit

from truebid.analysis.checks.examination import Examination
from truebid.analysis.checks.verdicts import Answer, Finding
from truebid.analysis.estimates import Real
from truebid.calibrate.structural import evidence
from truebid.calibrate.structural.estimate import estimate
from truebid.calibrate.structural.evidence import Test
from truebid.calibrate.structural.panel import Panel
from truebid.calibrate.structural.power import finds_planted
from truebid.calibrate.structural.result import Estimates, Structural
from truebid.display import number, sentences
from truebid.parallel import Progress, Workers, part_of

_PLANTINGS = 10
_ENOUGH_POWER = 0.8
#: Three years. Of more, the estimates take evenly spread weeks, and the plantings the last hours.
_MOST_SLOTS = 3 * 366 * 24


@dataclass(frozen=True)
class Strategy(Finding):
    weeks: int
    evidence: bool = False
    coefficient: Real = math.nan
    std_error: Real = math.nan
    #: It allows for `null_scale`: how many times as large as it should be a decoy's t is here.
    p_value: Real = math.nan
    null_scale: Real = math.nan
    #: The share of `plantings` that the test found. Measured only where there is no evidence.
    power: Real = math.nan
    plantings: int = 0
    #: With evidence, the structural fit of the whole period, as `Structural.to_dict` gives it.
    structural: dict[str, Any] | None = None

    title = "Strategy"
    question = "Are the reports strategic?"

    @classmethod
    def of(cls, test: Test, weeks: int) -> Self:
        figures = test.coefficient, test.std_error, test.p_value, test.null_scale
        return cls(weeks, test.evidence, *figures)

    @property
    def interval(self) -> tuple[float, float]:
        """The coefficient's, at 95%. It allows for `null_scale`, as p does."""
        tested_weeks = self.weeks - self.weeks // 2
        margin = stdtrit(tested_weeks - 1, 0.975) * self.std_error * self.null_scale
        return self.coefficient - margin, self.coefficient + margin

    @property
    def found(self) -> int:
        return round(self.power * self.plantings)

    @property
    def has_power(self) -> bool:
        return self.power >= _ENOUGH_POWER

    def p_in_words(self) -> str:
        return "p < 0.0001" if self.p_value < 1e-4 else f"p = {self.p_value:.2g}"

    def answer(self) -> Answer:
        if math.isnan(self.p_value):
            return Answer.TOO_SHORT
        return Answer.YES if self.evidence else Answer.NO_EVIDENCE

    def figure(self) -> str:
        if self.answer() is Answer.TOO_SHORT:
            return (
                f"the test takes {2 * evidence.LEAST_WEEKS} weeks and {2 * evidence.LEAST_SLOTS}"
                " hours with a full window"
            )
        text = (
            f"best responses enter with a coefficient of {number(self.coefficient, 2)} (standard"
            f" error {number(self.std_error, 2)}, {self.p_in_words()}), where 0 is honest and 1 is"
            " the model"
        )
        if not self.plantings:
            return text
        meaning = "would probably have seen" if self.has_power else "may have missed"
        return (
            f"{text}. The test found {self.found} of {self.plantings} strategies planted on these"
            f" data, so it {meaning} one"
        )

    def explanation(self) -> str:
        if self.answer() is Answer.TOO_SHORT:
            return ""
        return sentences(
            "The model is fitted to the first half of the period, and its prediction is tried on"
            f" the second. Evidence takes p < {evidence.LEVEL} and a coefficient above"
            f" {evidence.LEAST_COEFFICIENT}.",
            f"Decoys that no best response explains had {number(self.null_scale)} times the t that"
            " they should, and p allows for that."
            if self.null_scale >= 1.05
            else "",
            "It tests for the model's kind of strategy, at the run's real-time costs, and no"
            " other.",
        )

    def clause(self) -> str:
        return {
            Answer.YES: "the reports are strategic",
            Answer.NO_EVIDENCE: "there is no evidence of strategy",
            Answer.TOO_SHORT: "the run is too short for the test of strategy",
        }[self.answer()]


def check_strategy(exam: Examination, progress: Progress) -> Strategy:
    settings = exam.fitted.settings
    panel = Panel.of(exam.run.fitted.slots.history, settings)
    own = exam.run.fitted.solution.estimates
    made = Estimates.loads(own).test if own else None
    weeks = len(set(panel.weeks.tolist()))
    if (test := _test(panel, made, exam.workers)) is None:
        return Strategy(weeks)
    result = Strategy.of(test, weeks)
    # The test has seen every hour. What follows takes far more memory for each.
    every = 1 if exam.in_full else math.ceil(len(panel) / _MOST_SLOTS)
    if test.evidence:
        if made:
            estimates = Estimates.loads(own)
        else:
            panel = panel[panel.weeks % every == 0] if every > 1 else panel
            estimates, _ = estimate(panel, test, exam.workers)
        return replace(result, structural=Structural(estimates, exam.run.players).to_dict())
    if every > 1:
        panel = Panel.of(exam.fitted.chosen_hours[-_MOST_SLOTS:], settings)
    tasks = [(panel, number, test.null_scale, not exam.in_full) for number in range(_PLANTINGS)]
    found = exam.workers.map(finds_planted, tasks, part_of(progress, 0.4, 1))
    return replace(result, power=sum(found) / _PLANTINGS, plantings=_PLANTINGS)


def _test(panel: Panel, made: dict[str, Any] | None, workers: Workers) -> Test | None:
    if (halves := evidence.halves(panel)) is None:
        return None
    return Test(**made) if made else evidence.strategy_test(*halves, workers)
