"""The next-day figures' sampling error, and their spread over seeds."""

from dataclasses import dataclass

from truebid.analysis.checks.examination import Examination
from truebid.analysis.checks.verdicts import Answer, answer_of
from truebid.analysis.counterfactual.next_day import figures_from
from truebid.analysis.estimates import Estimate
from truebid.calibrate.fit import refit
from truebid.parallel import Progress
from truebid.serialization import Real

_SEEDS = 5


@dataclass(frozen=True)
class Spread:
    value: Real
    interval: tuple[Real, Real] | None
    over_seeds: tuple[Real, Real]


@dataclass(frozen=True)
class Uncertainty:
    seeds: int
    figures: dict[str, Spread]
    #: In words, unless it is the run's own.
    penalty: str | None = None

    @property
    def removed(self) -> Estimate | None:
        figure = self.figures["imbalance_removed"]
        return Estimate(figure.value, *figure.interval) if figure.interval else None

    def answer(self) -> Answer:
        return answer_of(self.removed, 0, above=True)


def check_uncertainty(exam: Examination, progress: Progress) -> Uncertainty:
    """Each next-day figure's jackknife interval, and its range over refits with other seeds."""
    first, settings = exam.small_sample, exam.sample.settings

    def with_seed(step: int) -> dict[str, float]:
        seed = (settings.seed + step) % 2**63
        is_new = step and exam.has_seed
        fitted = refit(first.slots, settings.replace(seed=seed)) if is_new else first
        return figures_from(exam.next_day_parts(fitted))

    by_seed = exam.workers.map(with_seed, [(step,) for step in range(_SEEDS)], progress)
    figures = {}
    for name, parts in exam.next_day_parts(exam.fitted).items():
        estimate = Estimate.of_ratio(exam.fitted.slots.seconds, *parts)
        values = [one[name] for one in by_seed]
        interval = estimate.low, estimate.high
        figures[name] = Spread(estimate.value, interval, (min(values), max(values)))
    penalty = exam.other_penalty.describe() if exam.other_penalty else None
    return Uncertainty(_SEEDS, figures, penalty)
