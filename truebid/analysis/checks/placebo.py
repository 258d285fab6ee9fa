"""The placebo test as a check of a run."""

from dataclasses import dataclass

from truebid.analysis.checks.examination import Examination
from truebid.analysis.checks.verdicts import Answer
from truebid.analysis.estimates import is_long_enough
from truebid.legacy.placebo import Ranking, rank
from truebid.parallel import Progress, part_of
from truebid.thresholds import LEAST_PLACEBOS


@dataclass(frozen=True)
class Placebo(Ranking):
    """The run's own estimator's ranking, and the `pooled` one, which decides."""

    pooled: Ranking
    evidence_of_strategy: bool
    long_enough: bool | None
    #: Whether the placebos ended at the first that was not beaten, which settles the answer.
    stopped_early: bool = False

    def answer(self) -> Answer:
        if self.pooled.count < LEAST_PLACEBOS and not self.stopped_early:
            return Answer.TOO_FEW_PLACEBOS
        if self.long_enough is None:
            return Answer.OUTDATED
        if not self.long_enough:
            return Answer.TOO_SHORT
        return Answer.YES if self.evidence_of_strategy else Answer.NO_EVIDENCE


def check_placebo(exam: Examination, progress: Progress) -> Placebo:
    """A permutation test: the real reports' fit, ranked among those of shuffled copies."""
    deciding = exam.placebo_settings
    own = exam.sample.settings.replace(hours=deciding.hours)
    count, may_stop = exam.placebos or LEAST_PLACEBOS, not (exam.placebos or exam.in_full)
    stage = part_of(progress, 0, 0.85)
    pooled = ranking = rank(exam.hours, deciding, count, exam.workers, stage, may_stop=may_stop)
    if own != deciding:
        ranking = rank(exam.hours, own, pooled.count, exam.workers, part_of(progress, 0.85, 1))
    slots = exam.fitted.slots.at_clock_hours(deciding.hours)
    long_enough = is_long_enough(slots.seconds)
    return Placebo(
        **vars(ranking),
        pooled=pooled,
        evidence_of_strategy=long_enough and pooled.p_value <= 1 / (1 + LEAST_PLACEBOS),
        long_enough=long_enough,
        stopped_early=pooled.count < count,
    )
