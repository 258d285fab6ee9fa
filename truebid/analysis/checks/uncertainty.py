"""The next-day figures' sampling error, and their spread over seeds."""

import math
from dataclasses import dataclass

from truebid.analysis.checks.examination import Examination
from truebid.analysis.checks.verdicts import Answer, Finding, answer_of, interval_of
from truebid.analysis.counterfactual.next_day import figures_from
from truebid.analysis.estimates import Estimate, Real
from truebid.calibrate.fit import refit
from truebid.display import Table, number, percent
from truebid.parallel import Progress

_SEEDS = 5
_HEADLINES = {
    "imbalance_e_mwh": ("Imbalance, M^E (MWh)", number, 1),
    "imbalance_s_mwh": ("Imbalance with the penalty (MWh)", number, 1),
    "imbalance_removed": ("Imbalance removed", percent, 1),
    "honest_cost": ("Honest cost (of the bill)", percent, 2),
}


@dataclass(frozen=True)
class Spread:
    value: Real
    interval: tuple[Real, Real] | None
    over_seeds: tuple[Real, Real]


@dataclass(frozen=True)
class Uncertainty(Finding):
    seeds: int
    figures: dict[str, Spread]
    #: In words, unless it is the run's own.
    penalty: str | None = None

    title = "Uncertainty"
    question = "Does the penalty cut the short hours' imbalance on the next day?"

    @property
    def removed(self) -> Estimate | None:
        figure = self.figures["imbalance_removed"]
        return Estimate(figure.value, *figure.interval) if figure.interval else None

    def answer(self) -> Answer:
        return answer_of(self.removed, 0, above=True)

    def figure(self) -> str:
        value = self.figures["imbalance_removed"].value
        if math.isnan(value):
            return "there is no imbalance to cut"
        text = f"by {percent(value)} within the model{interval_of(self.removed, percent)}"
        return f"{text}, under the {self.penalty}" if self.penalty else text

    def explanation(self) -> str:
        return "The intervals show sampling error alone, and take the model as true."

    def tables(self) -> list[Table]:
        rows = []
        for key, (title, shown, digits) in _HEADLINES.items():
            figure = self.figures[key]
            spans = [
                " to ".join(shown(end, digits) for end in ends)
                if ends and not math.isnan(ends[0])
                else "n/a"
                for ends in (figure.interval, figure.over_seeds)
            ]
            rows.append([title, shown(figure.value, digits), *spans])
        header = ["", "Value", "95% interval\nover weeks", f"{self.seeds} seeds, on\nthe sample"]
        return [Table("The next-day figures", header, rows)]


def check_uncertainty(exam: Examination, progress: Progress) -> Uncertainty:
    slots = exam.sample.slots
    settings = exam.sample.settings

    def with_seed(step: int) -> dict[str, float]:
        seed = (settings.seed + step) % 2**63
        fitted = refit(slots, settings.replace(seed=seed)) if step else exam.refitted_sample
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
