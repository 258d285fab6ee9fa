"""Each check's figures in plain words."""

from collections.abc import Mapping
from typing import Any

from truebid.display import number, percent

# A demand is pinned down if its range covers less than this share of the gap.
_NARROW = 1 / 3
#: A variation with fewer slots says too little to count in a verdict.
_FEW_SLOTS = 100


def with_verdicts(figures: dict[str, Any]) -> dict[str, Any]:
    judges = {
        "ranges": _ranges,
        "placebo": _placebo,
        "holdout": _holdout,
        "uncertainty": _uncertainty,
        "sensitivity": _sensitivity,
        "recovery": _recovery,
    }
    judged = figures | {
        name: figures[name] | {"verdict": judge(figures[name])} for name, judge in judges.items()
    }
    placebo, holdout, ranges = figures["placebo"], figures["holdout"], figures["ranges"]
    return judged | {
        "verdict": (
            f"Checked: the placebos give {'' if placebo['evidence_of_strategy'] else 'no '}evidence"
            " of strategy, the model predicts"
            f" {'better' if holdout['beats_naive'] else 'no better'} than a naive guess, and a"
            f" demand's range covers {percent(ranges['demand_width_of_gap'], 0)} of the gap."
        )
    }


def _ranges(ranges: Mapping[str, Any]) -> str:
    narrow = (ranges["demand_width_of_gap"] or 0) < _NARROW
    low, high = ranges["counterfactual"]["imbalance_removed"]
    return (
        f"The data {'narrow down' if narrow else 'do not pin down'} who withholds what: a demand's"
        f" range is {number(ranges['demand_width_mwh'])} MWh wide,"
        f" {percent(ranges['demand_width_of_gap'], 0)} of the gap. At the ranges' ends M^S removes"
        f" {percent(low)} to {percent(high)} of the imbalance. Not identified: the"
        f" {percent(ranges['valuations_on_floor'], 0)} of valuations that rest on their floor, and"
        " the last capacity."
    )


def _placebo(placebo: Mapping[str, Any]) -> str:
    def ranking(test: Mapping[str, Any]) -> str:
        return (
            f"matches the real reports to {number(test['real_rmse_mwh'])} MWh and the median "
            f"placebo to {number(test['rmse_mwh'])}. The real ones beat {test['beaten_outright']} "
            f"of {test['count']} placebos outright, and {test['beaten']} of those relative to a "
            "naive guess too"
        )

    pooled = placebo["pooled"]
    result = (
        f"The pooled fit {ranking(pooled)}. The test asks for all on both counts (level "
        f"{percent(1 / (1 + pooled['count']), 0)}): an edge that the naive guess shares is no sign "
        "of strategy."
    )
    if pooled["all_rmse_mwh"] != placebo["all_rmse_mwh"]:
        result += (
            f" The slot-by-slot fit {ranking(placebo)}; that fit matches almost anything, so it"
            " does not decide."
        )
    if placebo["evidence_of_strategy"]:
        return (
            f"Evidence of strategy. {result} This cannot rule out other ties between a report and"
            " the days before it, such as honest forecasts that lean on those days, or a weekly"
            " pattern."
        )
    return (
        f"No evidence of strategy. {result} This cannot rule out strategy that the model misses, or"
        " that is small beside the noise."
    )


def _holdout(holdout: Mapping[str, Any]) -> str:
    return (
        "From earlier slots and the total load, the model predicts the reports to"
        f" {number(holdout['rmse_mwh'])} MWh: {'better' if holdout['beats_naive'] else 'no better'}"
        f" than the naive guess ({number(holdout['naive_rmse_mwh'])}), and"
        f" {'better' if holdout['beats_no_ownership'] else 'no better'} than a model with no"
        f" ownership ({number(holdout['no_ownership_rmse_mwh'])}). Better means beyond the doubt of"
        " resampling weeks."
    )


def _uncertainty(uncertainty: Mapping[str, Any]) -> str:
    low, high = uncertainty["figures"]["imbalance_removed"]["interval"]
    if low is None:
        return "The run is too short for intervals from resampling weeks."
    return (
        f"Resampling weeks puts the imbalance removed at {percent(low)} to {percent(high)}. That is"
        " sampling error alone, and takes the model as true."
    )


def _sensitivity(sensitivity: Mapping[str, Any]) -> str:
    cases = sensitivity["cases"]
    enough = min(_FEW_SLOTS, cases[0]["slots"] / 2)
    removed = [one.get("imbalance_removed") or 0.0 for one in cases if one["slots"] >= enough]
    thin = [f"{one['name']} ({one['fit_slots']})" for one in cases if one["slots"] < enough]
    note = f" Too few slots to count: {'; '.join(thin)}." if thin else ""
    return (
        f"Under other assumptions M^S removes {percent(min(removed))} to {percent(max(removed))} of"
        f" the imbalance.{note}"
    )


def _recovery(recovery: Mapping[str, Any]) -> str:
    return (
        f"The fit {'recovers' if recovery['recovers_demands'] else 'does not recover'} known"
        " demands. On reports simulated from its own values it misses the demands by"
        f" {number(recovery['demand_rmse_mwh'])} MWh, where sharing the gap by size misses by"
        f" {number(recovery['by_size_rmse_mwh'])} (half of that is asked), and the shares by"
        f" {number(recovery['share_rmse'], 2)}."
    )
