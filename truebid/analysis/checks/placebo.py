"""Reports with no strategy in them, to be fitted like the real ones."""

from dataclasses import dataclass, replace

import numpy as np

from truebid.analysis.checks.examination import Examination
from truebid.analysis.checks.holdout import naive_guess
from truebid.analysis.checks.verdicts import Answer, Finding
from truebid.analysis.estimates import Real, is_long_enough
from truebid.calibrate.fit import refit
from truebid.display import number, sentences
from truebid.models.arrays import ratio, rmse
from truebid.observed.hours import Hours
from truebid.observed.slots import Slots, with_windows
from truebid.parallel import Progress, Workers, part_of
from truebid.settings import Settings
from truebid.thresholds import LEAST_PLACEBOS, LEAST_SLOTS, LEAST_WEEKS

# Short enough for a block's shares and shortfalls to be those of its season.
_BLOCK_SLOTS = 14


@dataclass(frozen=True)
class Ranking:
    """One estimator's fit of the real reports among those of the placebos."""

    rmse_mwh: Real
    real_rmse_mwh: Real
    all_rmse_mwh: list[Real]
    real_against_naive: Real
    all_against_naive: list[Real]
    count: int
    beaten_outright: int
    beaten: int
    p_value: float

    def in_words(self) -> str:
        return (
            f"matches the real reports to {number(self.real_rmse_mwh)} MWh and the median placebo"
            f" to {number(self.rmse_mwh)}. The real ones beat {self.beaten_outright} of"
            f" {self.count} placebos outright, and {self.beaten} relative to a naive guess too"
        )


@dataclass(frozen=True)
class Placebo(Ranking, Finding):
    """The run's own estimator's ranking, and the `pooled` one, which decides."""

    pooled: Ranking
    evidence_of_strategy: bool
    long_enough: bool | None
    #: Whether the placebos ended at the first that was not beaten, which settles the answer.
    stopped_early: bool = False

    title = "Placebo"
    question = "Are the reports fitted better than shuffled copies?"

    def answer(self) -> Answer:
        if self.pooled.count < LEAST_PLACEBOS and not self.stopped_early:
            return Answer.TOO_FEW_PLACEBOS
        if self.long_enough is None:
            return Answer.OUTDATED
        if not self.long_enough:
            return Answer.TOO_SHORT
        return Answer.YES if self.evidence_of_strategy else Answer.NO_EVIDENCE

    def figure(self) -> str:
        test = self.pooled
        beaten = f"they beat {test.beaten} of {test.count} shuffled copies (p = {test.p_value:.2g})"
        if self.answer() is Answer.TOO_SHORT:
            return f"{beaten}, but the test takes {LEAST_SLOTS} fit slots over {LEAST_WEEKS} weeks"
        if self.stopped_early:
            return (
                f"they fail to beat copy {test.count} of {LEAST_PLACEBOS}, where evidence takes"
                " beating all, and noise can hide strategy"
            )
        if self.answer() is Answer.NO_EVIDENCE:
            return f"{beaten}, where evidence takes p ≤ 0.05, and noise can hide strategy"
        return f"{beaten}, where evidence takes p ≤ 0.05"

    def explanation(self) -> str:
        own = ""
        if self.pooled.all_rmse_mwh != self.all_rmse_mwh:
            own = (
                f"The run's own fit {self.in_words()}; that fit matches almost anything, so it does"
                " not decide."
            )
        limits = {
            Answer.YES: "This cannot rule out other ties between a report and the days before it,"
            " such as honest forecasts that lean on those days, or a weekly pattern.",
            Answer.NO_EVIDENCE: "This cannot rule out strategy: the test seldom finds even a real"
            " one among forecast errors of a few percent.",
        }
        return sentences(
            f"The pooled fit {self.pooled.in_words()}. Both count, since an edge that the naive"
            " guess shares is no sign of strategy.",
            own,
            limits.get(self.answer(), ""),
        )

    def clause(self) -> str:
        """The test of strategy gives the answer, so this speaks only of its own shortcoming."""
        too_few = self.answer() is Answer.TOO_FEW_PLACEBOS
        return "there are too few placebos to tell strategy from noise" if too_few else ""


def check_placebo(exam: Examination, progress: Progress) -> Placebo:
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


def rank(
    hours: Hours,
    settings: Settings,
    count: int,
    workers: Workers,
    progress: Progress | None = None,
    *,
    may_stop: bool = False,
) -> Ranking:
    """For the clock hours of the settings.

    Stopping at the first placebo that is not beaten leaves the p-value valid, if a little large.
    """

    def errors(number: int | None) -> tuple[float, float]:
        if number is None:
            slots = with_windows(hours, settings)
        else:
            slots = placebo_slots(hours, settings, number)
        fitted = refit(slots, settings)
        naive_error = rmse(naive_guess(slots) - slots.reports)
        return rmse(fitted.responses - fitted.slots.reports), naive_error

    tasks = [(number,) for number in (None, *range(count))]
    if not may_stop:
        return judge(workers.map(errors, tasks, progress))
    found: list[tuple[float, float]] = []
    for one in workers.as_needed(errors, tasks, progress):
        found.append(one)
        if len(found) > 1 and judge(found).beaten < len(found) - 1:
            break
    return judge(found)


def placebo_slots(hours: Hours, settings: Settings, number: int) -> Slots:
    """Each player reports its usual share of the load less a shortfall drawn from a nearby day.

    Shuffling the days' ratios of report to load does just that. It keeps the gaps' size and spread
    exactly, and breaks only the tie between a report and the window that it answered.
    """
    random = np.random.default_rng([settings.seed, number])
    kept = hours[hours.retained]
    donors = np.arange(len(kept))
    for series in kept.series():
        for block in np.array_split(series, max(1, len(series) // _BLOCK_SLOTS)):
            donors[block] = random.permutation(block)
    reports, centres = (
        (part / kept.totals[:, None])[donors] * kept.totals[:, None]
        for part in (kept.reports, kept.centres)
    )
    others = (kept.other_purchases / kept.totals)[donors] * kept.totals
    shuffled = replace(kept, reports=reports, centres=centres, other_purchases=others)
    return with_windows(shuffled, settings)


def judge(errors: list[tuple[float, float]]) -> Ranking:
    """Rank the real reports, which come first, by the RMSEs of the fit and of the naive guess.

    They beat a placebo if they are fitted better, both outright and relative to the naive guess.
    Days that merely resemble their neighbours help the fit and the naive guess alike.
    """
    (real, real_naive), *placebos = errors
    beaten = sum(real < other and real * naive < other * real_naive for other, naive in placebos)
    return Ranking(
        rmse_mwh=float(np.median([other for other, _ in placebos])),
        real_rmse_mwh=real,
        all_rmse_mwh=[other for other, _ in placebos],
        real_against_naive=ratio(real, real_naive),
        all_against_naive=[ratio(*pair) for pair in placebos],
        count=len(placebos),
        beaten_outright=sum(real < other for other, _ in placebos),
        beaten=beaten,
        p_value=(1 + len(placebos) - beaten) / (1 + len(placebos)),
    )
