"""In words: the checks of the model's predictions, and of a penalty's next-day effect."""

import math
from collections.abc import Mapping
from typing import Any

from truebid.analysis.checks.holdout import Holdout
from truebid.analysis.checks.sensitivity import Sensitivity
from truebid.analysis.checks.uncertainty import Uncertainty
from truebid.analysis.checks.verdicts import Answer
from truebid.display import Table, number, percent
from truebid.results.checks.finding import Finding, errors_in_words, interval_of
from truebid.thresholds import ROBUST_CHANGE

_HEADLINES = {
    "imbalance_e_mwh": ("Imbalance, M^E (MWh)", number, 1),
    "imbalance_s_mwh": ("Imbalance with the penalty (MWh)", number, 1),
    "imbalance_removed": ("Imbalance removed", percent, 1),
    "honest_cost": ("Honest cost (of the bill)", percent, 2),
}


class ShownHoldout(Holdout, Finding):
    title = "Hold-out"
    question = "Does the model predict reports better than a naive guess?"

    def figure(self) -> str:
        return errors_in_words(self.rmse_mwh, "the guess", self.naive_rmse_mwh, self.against_naive)

    def explanation(self) -> str:
        rival = "a model with no ownership"
        estimate = self.against_no_ownership
        errors = errors_in_words(self.rmse_mwh, rival, self.no_ownership_rmse_mwh, estimate)
        return (
            f"Each of {self.slots:,} slots is predicted from earlier ones and its total load. With"
            f" its fitted shares, the model has {errors}. Such shares can stand in for any habit of"
            " a buyer, so this shows neither ownership nor strategy."
        )

    def clause(self) -> str:
        return {
            Answer.YES: "the model predicts better than a naive guess",
            Answer.NO: "the model predicts worse than a naive guess",
            Answer.UNCLEAR: "the model does not clearly predict better than a naive guess",
            Answer.TOO_SHORT: "the run is too short to judge the model's predictions",
        }.get(self.answer(), "")


class ShownUncertainty(Uncertainty, Finding):
    title = "Uncertainty"
    question = "Does the penalty cut the short hours' imbalance on the next day?"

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


class ShownSensitivity(Sensitivity, Finding):
    title = "Sensitivity"
    question = "Does that effect stay within half of its size under other assumptions?"

    def figure(self) -> str:
        own = self.cases[0].imbalance_removed
        changes = self.changes_that_count()
        if self.answer() is Answer.UNDEFINED:
            return "the sample shows no clear effect to test"
        if not changes:
            return f"{percent(own, 0)} is removed in the sample"
        values = [one.value for one in changes.values()]
        name = max(changes, key=lambda name: abs(changes[name].value))
        return (
            f"they move the sample's {percent(own, 0)} by {_points(min(values))} to"
            f" {_points(max(values))} points, where ±{number(100 * ROBUST_CHANGE * own)} is"
            f" allowed. The largest move{interval_of(changes[name], _points)} comes from “{name}”"
        )

    def explanation(self) -> str:
        text = "Each change is measured against the run's own settings, on the same slots."
        thin = [one.name for one in self.cases[1:] if one.name not in self.changes_that_count()]
        if thin and self.changes_that_count():
            text += f" Too few slots to count: {'; '.join(thin)}."
        return text

    def tables(self) -> list[Table]:
        rows = (
            {"": one.name, "Fit\nslots": f"{one.fit_slots:,}", "Slots\ncompared": f"{one.slots:,}"}
            | headline_cells(vars(one))
            | {"Change\n(points)": _points(one.change.value) if one.change else "n/a"}
            for one in self.cases
        )
        return [Table.of("One assumption changed at a time", rows)]


def _points(change: float) -> str:
    return "n/a" if math.isnan(change) else f"{100 * change:+z.1f}"


def headline_cells(figures: Mapping[str, Any]) -> dict[str, str]:
    return {
        "RMSE\n(MWh)": number(figures["rmse_mwh"]),
        "Imbalance,\nM^E (MWh)": number(figures["imbalance_e_mwh"]),
        "Imbalance\nremoved": percent(figures["imbalance_removed"]),
        "Honest\ncost": percent(figures["honest_cost"], 2),
    }
