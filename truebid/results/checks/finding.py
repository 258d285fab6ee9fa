"""What every check says: its question, its answer, and the figure that the answer rests on."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from truebid.analysis.checks.verdicts import Answer
from truebid.analysis.estimates import Estimate
from truebid.display import Table, number, sentences


class Line(NamedTuple):
    check: str
    question: str
    verdict: str
    figure: str

    def __str__(self) -> str:
        return f"{self.check}. {self.question} {self.verdict}: {self.figure}."


class Finding(ABC):
    """A check's words. A subclass also inherits that check's figures, and so its `answer`."""

    title: ClassVar[str]
    question: ClassVar[str]

    @abstractmethod
    def answer(self) -> Answer: ...

    @abstractmethod
    def figure(self) -> str:
        """What the answer rests on, with its sampling error and any limit."""

    def explanation(self) -> str:
        """The other figures, and what the check cannot show."""
        return ""

    def clause(self) -> str:
        """Its part in the sentence that sums up all checks, if it has one."""
        return ""

    def tables(self) -> list[Table]:
        return []

    def line(self) -> Line:
        return Line(self.title, self.question, self.answer().value, self.figure())

    def verdict(self) -> str:
        return sentences(f"{self.answer().value}: {self.figure()}.", self.explanation())


@dataclass(frozen=True)
class NotApplicable(Finding):
    """A check that the run's estimator, its penalty or its data cannot serve."""

    check: str
    asks: str
    reason: str

    def answer(self) -> Answer:
        return Answer.NOT_APPLICABLE

    def figure(self) -> str:
        return self.reason

    def line(self) -> Line:
        return Line(self.check, self.asks, self.answer().value, self.reason)


def interval_of(estimate: Estimate | None, shown: Callable[[float], str]) -> str:
    """To follow the figure itself. Empty where there is none."""
    if estimate is None or math.isnan(estimate.low):
        return ""
    return f" (95% interval {shown(estimate.low)} to {shown(estimate.high)})"


def errors_in_words(own: float, rival: str, rivals: float, estimate: Estimate | None) -> str:
    errors = f"an error of {number(own)} MWh against {number(rivals)} for {rival}"
    if estimate is None or math.isnan(estimate.value):
        return errors
    interval = interval_of(estimate, lambda value: number(value, 2))
    return f"{errors}, a ratio of {number(estimate.value, 2)}{interval}"
