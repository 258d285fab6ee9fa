"""The test of strategy as a check of any run, with its power where it finds none."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import ndtri

from truebid import thresholds
from truebid.analysis.checks.examination import Examination
from truebid.analysis.checks.verdicts import Answer, Finding
from truebid.analysis.estimates import Real
from truebid.calibrate.structural import evidence
from truebid.calibrate.structural.estimate import estimate
from truebid.calibrate.structural.evidence import METHOD, Test
from truebid.calibrate.structural.panel import Panel
from truebid.calibrate.structural.power import finds_planted
from truebid.calibrate.structural.result import Estimates, Structural
from truebid.display import number, percent, sentences
from truebid.parallel import Progress, part_of

#: Three years. Of more, the estimates take evenly spread weeks, and the plantings the last hours.
_MOST_SLOTS = 3 * 366 * 24
CANNOT_SEE = "The test cannot see a buyer who withholds steadily, or one who follows prices."
OUTDATED_TEST = "an earlier truebid made this test, in a way that sometimes accused honest markets"


@dataclass(frozen=True)
class Strategy(Finding):
    weeks: int
    evidence: bool = False
    coefficient: Real = math.nan
    std_error: Real = math.nan
    p_value: Real = math.nan
    null_scale: Real = math.nan
    #: The share of `plantings` that the test found. Measured only where there is no evidence.
    power: Real = math.nan
    plantings: int = 0
    #: With evidence, the structural fit of the whole period, as `Structural.to_dict` gives it.
    structural: dict[str, Any] | None = None
    method: str | None = None

    title = "Strategy"
    question = "Are the reports strategic?"

    @classmethod
    def of(cls, test: Test, weeks: int) -> Self:
        figures = test.coefficient, test.std_error, test.p_value, test.null_scale
        return cls(weeks, test.evidence, *figures, method=test.method)

    @property
    def interval(self) -> tuple[float, float]:
        """The coefficient's, at 95%."""
        margin = ndtri(0.975) * self.std_error
        return self.coefficient - margin, self.coefficient + margin

    @property
    def found(self) -> int:
        return round(self.power * self.plantings)

    @property
    def has_power(self) -> bool:
        return self.power >= thresholds.ENOUGH_POWER

    def p_in_words(self) -> str:
        return "p < 0.0001" if self.p_value < 1e-4 else f"p = {self.p_value:.2g}"

    def answer(self) -> Answer:
        if math.isnan(self.p_value):
            return Answer.TOO_SHORT
        if self.method != METHOD:
            return Answer.OUTDATED
        return Answer.YES if self.evidence else Answer.NO_EVIDENCE

    def figure(self) -> str:
        if self.answer() is Answer.TOO_SHORT:
            return f"the test takes {least_period()} with a full window"
        if self.answer() is Answer.OUTDATED:
            return f"{OUTDATED_TEST}. Its coefficient was {number(self.coefficient, 2)}"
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
        if self.answer() in (Answer.TOO_SHORT, Answer.OUTDATED):
            return ""
        return sentences(
            "The model is fitted to the first half of the period, at the run's real-time costs."
            " It then predicts each day of the second half from the days before.",
            f"Evidence takes p < {thresholds.STRATEGY_LEVEL} and a coefficient above"
            f" {thresholds.LEAST_COEFFICIENT}.",
            false_accusations() if self.evidence else CANNOT_SEE,
        )

    def clause(self) -> str:
        return {
            Answer.YES: "the reports are strategic",
            Answer.NO_EVIDENCE: "there is no evidence of strategy",
            Answer.TOO_SHORT: "the run is too short for the test of strategy",
        }.get(self.answer(), "")


def least_period() -> str:
    weeks, hours = thresholds.LEAST_WEEKS_A_HALF, thresholds.LEAST_SLOTS_A_HALF
    return f"{2 * weeks} weeks and {2 * hours} hours"


def false_accusations() -> str:
    wrong, tried = thresholds.HONEST_ACCUSED
    rate = percent(wrong / tried)
    return f"In simulations, the test accused {wrong} of {tried} honest markets ({rate})."


def check_strategy(exam: Examination, progress: Progress) -> Strategy:
    settings, hours = exam.fitted.settings, exam.run.fitted.slots.history
    stored = exam.run.fitted.solution.estimates
    own = Estimates.loads(stored) if stored else None
    if own and own.test and own.test.get("method") == METHOD:
        test: Test | None = Test(**own.test)
    else:
        own, test = None, evidence.strategy_test(hours, settings, exam.workers)
    panel = Panel.of(hours, settings)
    weeks = len(np.unique(panel.weeks))
    if test is None:
        return Strategy(weeks)
    result = Strategy.of(test, weeks)
    # The test has seen every hour. What follows takes far more memory for each.
    every = 1 if exam.in_full else math.ceil(len(panel) / _MOST_SLOTS)
    if test.evidence:
        if own is None:
            panel = panel[panel.weeks % every == 0] if every > 1 else panel
            own, _ = estimate(panel, test, exam.workers)
        return replace(result, structural=Structural(own, exam.run.players).to_dict())
    if every > 1:
        panel = Panel.of(exam.fitted.chosen_hours[-_MOST_SLOTS:], settings)
    tasks = [(panel, number) for number in range(thresholds.SIMULATED_STRATEGIES)]
    found = exam.workers.map(finds_planted, tasks, part_of(progress, 0.2, 1))
    return replace(result, power=sum(found) / len(found), plantings=len(found))
