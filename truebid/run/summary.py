"""A calibration in words."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from truebid.calibrate.fitted_market import NOTHING_TO_FIT
from truebid.calibrate.registry import estimator_of
from truebid.data_sources.loads import Loads
from truebid.display import Note, counted, number, some
from truebid.observed import Hours
from truebid.observed.capacities import given_capacities
from truebid.settings import Settings

#: By the weights' version, as `docs/findings.md` gives it.
_COVERAGES = {
    1: "They covered 90% of the meters in New England, where they were learnt, but 85% in New York,"
    " 80% in western India and 34% in Norway and Denmark.",
    2: "In five markets, each left out of the learning, they covered 74% to 100% of the meters, and"
    " 85% to 99% with monthly totals.",
}


def coverage(settings: Settings) -> str:
    return f"The demands' intervals aim at 90%. {_COVERAGES[settings.weights_version]}"


def extent(loads: Loads, settings: Settings, counts: Mapping[str, int]) -> str:
    text = (
        f"{settings.name or loads.title}, {estimator_of(settings).title}:"
        f" {counts['complete']:,} complete hours,"
        f" {counts['retained']:,} with reports at or below the load"
    )
    slots = counted(counts["fit"], "fit slot")
    if len(settings.hours) < 24:
        text += f", over all clock hours. The chosen ones have {slots}."
    else:
        text += f", {slots}."
    if counts["failed"]:
        text += f" {counts['failed']:,} of those failed."
    return text


def engine(settings: Settings, fit: Mapping[str, Any]) -> Note:
    """Which code solved the QPs and searched for the capacities. Empty for a fit with no QP."""
    slots = fit["solvers"]
    if not slots or not estimator_of(settings).solves_qps:
        return Note.of("")
    by_cvxpy = ", ".join(
        f"{name} in {counted(slots[name], 'slot')}" for name in settings.solvers if name in slots
    )
    searches = given_capacities(settings) is None
    if settings.backend == "reference":
        used = by_cvxpy or f"the first to succeed of {', '.join(settings.solvers)}"
        search = ", and cma searched for the capacities" if searches else ""
        return Note.of(f"cvxpy solved the QPs, with {used}{search}.")
    code = "compiled QP solver" + (" and CMA-ES" if searches else "")
    text = f"The fit ran on truebid's {code}, in place of cvxpy{' and cma' if searches else ''}."
    if "BUILTIN" not in slots:
        text = "The fit ran on the fast backend, which does not go through cvxpy."
    if by_cvxpy:
        text += f" Where that failed, cvxpy took over, with {by_cvxpy}."
    flag = f"--solver {settings.solvers[0].lower()}"
    return Note.of(text, f"Add {flag} to use cvxpy throughout, which is far slower.")


def quality(fit: Mapping[str, Any]) -> str:
    if not fit["solvers"]:
        return NOTHING_TO_FIT
    text = (
        f"The best responses miss the reports by an RMSE of {number(fit['rmse_mwh'])} MWh "
        f"(median slot {number(fit['median_slot_rmse_mwh'])}; "
        f"if everyone were truthful, {number(fit['truthful_rmse_mwh'])})."
    )
    if fit["rmse_mwh"] >= fit["truthful_rmse_mwh"]:
        text += " So strategy explains them no better than truthful reports would."
    return text


def warnings(hours: Hours, settings: Settings, failed: Mapping[str, str]) -> tuple[str, ...]:
    present = set(hours.clock_hours.tolist()) & set(settings.hours)
    enough = np.bincount(hours.clock_hours[hours.retained], minlength=24)
    notes = []
    skipped = sorted(hour for hour in present if enough[hour] <= settings.horizon)
    if 0 < len(skipped) < len(present):
        notes.append(
            f"Skipped the clock hours {some(skipped, 24)}: each has fewer than "
            f"{settings.horizon + 1} slots with reports at or below the load."
        )
    if failed:
        notes.append(
            f"Every solver failed on {counted(len(failed), 'slot')}: {some(failed)}. "
            "They are left out, and run.json lists them all."
        )
    return tuple(notes)
