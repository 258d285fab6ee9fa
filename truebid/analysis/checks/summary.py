"""Each check in one line: its question, its verdict and one figure."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from truebid.analysis.checks.verdicts import NARROW, sensitivity_span
from truebid.calibrate.wording import LEAST_PLACEBOS
from truebid.display import number, percent


class Line(NamedTuple):
    check: str
    question: str
    verdict: str
    figure: str

    def __str__(self) -> str:
        return f"{self.check}. {self.question} {self.verdict}: {self.figure}."


def check_lines(figures: Mapping[str, Any]) -> Iterator[Line]:
    """The first release's checks have fewer keys, and are read too."""
    if marked := figures.get("meters"):
        verdict = "No test" if marked["fitted_to_meters"] else _yes((marked["ratio"] or 0) < 1)
        figure = f"{number(marked['ratio'], 2)} times its error"
        yield Line(
            "Meters", "Are the demands better than sharing the gap by size?", verdict, figure
        )

    placebo = figures["placebo"]["pooled"]
    verdict = "Yes" if figures["placebo"]["evidence_of_strategy"] else "No evidence"
    verdict = "Too few placebos to tell" if placebo["count"] < LEAST_PLACEBOS else verdict
    figure = f"they beat {placebo['beaten']} of {placebo['count']} shuffled copies"
    figure += " (noise can hide strategy)" * (verdict == "No evidence")
    yield Line("Placebo", "Do the reports look strategic?", verdict, figure)

    held = figures["holdout"]
    verdict = _yes(held["beats_naive"]) if held.get("long_enough", True) else "Too short to tell"
    figure = f"{number(held['rmse_mwh'], 0)} MWh against {number(held['naive_rmse_mwh'], 0)}"
    yield Line(
        "Hold-out", "Does the model predict reports better than a naive guess?", verdict, figure
    )

    back = figures["recovery"]
    figure = (
        f"off by {number(back['demand_rmse_mwh'], 0)} MWh, sharing by size by"
        f" {number(back['by_size_rmse_mwh'], 0)}"
    )
    verdict = _yes(back["recovers_demands"]) if back["slots"] else "Too few slots to tell"
    yield Line("Recovery", "Does it find its own simulated demands?", verdict, figure)

    width = figures["ranges"]["demand_width_of_gap"]
    figure = f"a demand is open by {percent(width, 0)} of the gap"
    yield Line(
        "Ranges", "Do the reports pin down who withholds?", _yes((width or 0) < NARROW), figure
    )

    low, high = figures["uncertainty"]["figures"]["imbalance_removed"]["interval"]
    verdict = "Too short to tell" if low is None else _yes(low > 0)
    figure = (
        "there is no interval"
        if low is None
        else f"{percent(low, 0)} to {percent(high, 0)} removed"
    )
    yield Line("Uncertainty", "Is the next-day effect beyond sampling error?", verdict, figure)

    low, high = sensitivity_span(figures["sensitivity"])
    verdict = "Yes" if 0 < high <= 1.5 * low else "Only in its sign" if low > 0 else "No"
    figure = f"{percent(low, 0)} to {percent(high, 0)} removed"
    yield Line("Sensitivity", "Does it hold under other assumptions?", verdict, figure)


def _yes(holds: bool) -> str:
    return "Yes" if holds else "No"
