"""A calibration in words."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from truebid.calibrate.estimators import estimator_for
from truebid.calibrate.hours import Hours
from truebid.data_sources.loads import Loads
from truebid.display import counted, number, some
from truebid.settings import Settings

SPLIT_CAVEAT = "The split into players is assumed, and a forecast is not a bid."
#: With fewer placebos, even beating them all is not significant at the 5% level.
LEAST_PLACEBOS = 19
TOO_FEW_PLACEBOS = "there are too few placebos to tell strategy from noise"


def coverage(loads: Loads, settings: Settings, counts: Mapping[str, int]) -> str:
    return (
        f"{loads.title}, {estimator_for(settings).title}: {counts['complete']:,} complete hours,"
        f" {counts['retained']:,} retained, {counts['fit']:,} fit slots,"
        f" {counts['failed']:,} failed."
    )


def quality(fit: Mapping[str, Any]) -> str:
    worse = bool(fit["rmse_mwh"] >= fit["truthful_rmse_mwh"])
    return (
        f"The best responses miss the reports by an RMSE of {number(fit['rmse_mwh'])} MWh "
        f"(median slot {number(fit['median_slot_rmse_mwh'])}; "
        f"if everyone were truthful, {number(fit['truthful_rmse_mwh'])})."
    ) + " So strategy explains them no better than truthful reports would." * worse


def trust(findings: Mapping[str, Mapping[str, Any]]) -> str:
    if "check" not in findings:
        return (
            "This run is not yet checked, and a close fit alone proves little: run truebid check."
        )
    check = findings["check"]
    if "fingerprint" in check:
        return str(check["verdict"])
    verdict = str(check["verdict"])
    if check["placebo"]["count"] < LEAST_PLACEBOS:
        verdict = re.sub("the placebos give (no )?evidence of strategy", TOO_FEW_PLACEBOS, verdict)
    return f"{verdict} That check is from truebid 0.1, which claimed too much: check again."


def warnings(hours: Hours, settings: Settings, failed: Mapping[str, str]) -> tuple[str, ...]:
    present = set(hours.clock_hours.tolist()) & set(settings.hours)
    enough = np.bincount(hours.clock_hours[hours.retained], minlength=24)
    found = []
    if skipped := sorted(hour for hour in present if enough[hour] <= settings.horizon):
        found.append(
            f"Skipped the clock hours {some(skipped, 24)}: each has fewer than "
            f"{settings.horizon + 1} retained slots."
        )
    if failed:
        found.append(
            f"Every solver failed on {counted(len(failed), 'slot')}: {some(failed)}. "
            "They are left out, and run.json lists them all."
        )
    return tuple(found)


def assumptions(loads: Loads, settings: Settings, unset_costs: tuple[str, ...]) -> tuple[str, ...]:
    found = []
    if loads.synthetic:
        found.append("This market is synthetic: its figures describe no real market.")
    if unset_costs:
        costs = "; ".join(
            f"{name.replace('_', '-')}"
            f" {', '.join(f'{cost:g}' for cost in getattr(settings, name).costs)}"
            for name in unset_costs
        )
        found.append(f"The stack costs are assumptions ({costs}). Set yours with --config.")
    if settings.split:
        shares = ", ".join(f"{name} {share:.0%}" for name, share in settings.split.items())
        found.append(f"The operator's forecast is shared out as {shares}. {SPLIT_CAVEAT}")
        found.append(
            "Fixed shares make the offset's guess of each demand nearly exact, so the honest cost "
            "is understated."
        )
    if settings.count:
        found.append(f"Taken off the total load before the fit: {', '.join(settings.count)}.")
    if accounting := loads.accounting():
        found.append(accounting)
    return tuple(found)
