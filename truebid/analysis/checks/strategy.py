"""The test of strategy as a check of any run, with its power where it finds none."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtri

from truebid import thresholds
from truebid.analysis.checks.examination import Examination
from truebid.analysis.checks.verdicts import Answer
from truebid.calibrate.structural import evidence
from truebid.calibrate.structural.estimate import estimate
from truebid.calibrate.structural.findings import METHOD, Estimates, StrategyTest, estimates_in
from truebid.calibrate.structural.panel import Panel
from truebid.parallel import Progress
from truebid.serialization import Real
from truebid.simulation.power import finds_planted

#: Three years. Of more, the estimates take evenly spread weeks, and the plantings the last hours.
_MOST_SLOTS = 3 * 366 * 24


@dataclass(frozen=True)
class Strategy:
    weeks: int
    evidence: bool = False
    coefficient: Real = math.nan
    std_error: Real = math.nan
    p_value: Real = math.nan
    null_scale: Real = math.nan
    #: The share of `plantings` that the test found. Measured only where there is no evidence.
    power: Real = math.nan
    plantings: int = 0
    #: With evidence, the structural fit of the whole period.
    structural: Estimates | None = None
    method: str | None = None

    @classmethod
    def of(cls, test: StrategyTest, weeks: int) -> Self:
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

    def answer(self) -> Answer:
        if math.isnan(self.p_value):
            return Answer.TOO_SHORT
        if self.method != METHOD:
            return Answer.OUTDATED
        return Answer.YES if self.evidence else Answer.NO_EVIDENCE


def check_strategy(exam: Examination, progress: Progress) -> Strategy:
    """The score test. With evidence come the estimates, and without it the test's power."""
    settings, hours = exam.fitted.settings, exam.run.fitted.slots.history
    own = estimates_in(exam.run.fitted.solution)
    if own and own.test and own.test.method == METHOD:
        test: StrategyTest | None = own.test
    else:
        own, test = None, exam.test or evidence.strategy_test(hours, settings, exam.workers)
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
        return replace(result, structural=own)
    if every > 1:
        panel = Panel.of(exam.fitted.chosen_hours[-_MOST_SLOTS:], settings)
    found = _plantings_found(panel, exam, progress)
    return replace(result, power=sum(found) / len(found), plantings=len(found))


def _plantings_found(panel: Panel, exam: Examination, progress: Progress) -> list[bool]:
    """Unless the check is in full, they end as soon as they settle the verdict on power."""
    count = thresholds.SIMULATED_STRATEGIES
    enough, found = math.ceil(thresholds.ENOUGH_POWER * count), []
    tasks = [(panel, number) for number in range(count)]
    for is_found in exam.workers.as_needed(finds_planted, tasks, progress):
        found.append(is_found)
        needed = min(enough, thresholds.FOUND_IN_A_ROW) if all(found) else enough
        is_settled = sum(found) >= needed or found.count(False) > count - enough
        if is_settled and not exam.in_full:
            break
    return found
