"""Each check's figures in plain words."""

from collections.abc import Mapping
from typing import Any

from truebid.analysis.checks.mark import mark_verdict
from truebid.calibrate.wording import LEAST_PLACEBOS, TOO_FEW_PLACEBOS
from truebid.display import number, percent
from truebid.models.intervals import LEAST_WEEKS

# A demand is pinned down if its range covers less than this share of the gap.
NARROW = 1 / 3
#: A variation with fewer slots says too little to count in a verdict.
_FEW_SLOTS = 100


def with_verdicts(figures: dict[str, Any]) -> dict[str, Any]:
    judges = {
        "ranges": _ranges,
        "placebo": placebo_verdict,
        "holdout": _holdout,
        "uncertainty": _uncertainty,
        "sensitivity": _sensitivity,
        "recovery": _recovery,
    }
    judged = figures | {
        name: figures[name] | {"verdict": judge(figures[name])} for name, judge in judges.items()
    }
    marked = ""
    if meters := figures["meters"]:
        judged["meters"] = meters | {"verdict": mark_verdict(meters)}
        marked = f"the demands miss the meters by {number(meters['ratio'], 2)} times as much as"
        marked = f"{marked} sharing the gap by size does, " * (not meters["fitted_to_meters"])
    placebo, holdout, ranges = figures["placebo"], figures["holdout"], figures["ranges"]
    strategy = (
        f"the placebos give {'' if placebo['evidence_of_strategy'] else 'no '}evidence of strategy"
    )
    if placebo["count"] < LEAST_PLACEBOS:
        strategy = TOO_FEW_PLACEBOS
    predicts = f"the model predicts {_better(holdout['beats_naive'])} than a naive guess"
    if not holdout["long_enough"]:
        predicts = "the run is too short to judge the model's predictions"
    width = f"a demand's range covers {percent(ranges['demand_width_of_gap'], 0)} of the gap"
    return judged | {"verdict": f"Checked: {marked}{strategy}, {predicts}, and {width}."}


def _better(beats: bool) -> str:
    return "better" if beats else "no better"


def _ranges(ranges: Mapping[str, Any]) -> str:
    narrow = (ranges["demand_width_of_gap"] or 0) < NARROW
    low, high = ranges["counterfactual"]["imbalance_removed"]
    return (
        f"The data {'narrow down' if narrow else 'do not pin down'} who withholds what: within"
        f" the model a demand's range is {number(ranges['demand_width_mwh'])} MWh wide,"
        f" {percent(ranges['demand_width_of_gap'], 0)} of the gap. At the ranges' ends M^S removes"
        f" {percent(low)} to {percent(high)} of the imbalance. Not identified: the"
        f" {percent(ranges['valuations_on_floor'], 0)} of valuations that rest on their floor, and"
        " the last capacity."
    )


def placebo_verdict(placebo: Mapping[str, Any]) -> str:
    def ranking(test: Mapping[str, Any]) -> str:
        return (
            f"matches the real reports to {number(test['real_rmse_mwh'])} MWh and the median "
            f"placebo to {number(test['rmse_mwh'])}. The real ones beat {test['beaten_outright']} "
            f"of {test['count']} placebos outright, and {test['beaten']} of those relative to a "
            "naive guess too"
        )

    pooled = placebo["pooled"]
    result = (
        f"The pooled fit {ranking(pooled)} (p = {pooled['p_value']:.2g}). The test asks for 0.05 on"
        " both counts: an edge that the naive guess shares is no sign of strategy."
    )
    if pooled["all_rmse_mwh"] != placebo["all_rmse_mwh"]:
        result += (
            f" The slot-by-slot fit {ranking(placebo)}; that fit matches almost anything, so it"
            " does not decide."
        )
    if pooled["count"] < LEAST_PLACEBOS:
        return f"Too few placebos to tell: the 5% level takes {LEAST_PLACEBOS}. {result}"
    if placebo["evidence_of_strategy"]:
        return (
            f"Evidence of strategy. {result} This cannot rule out other ties between a report and"
            " the days before it, such as honest forecasts that lean on those days, or a weekly"
            " pattern."
        )
    return (
        f"No evidence of strategy. {result} This cannot rule out strategy: the test seldom finds"
        " even a real one among forecast errors of a few percent."
    )


def _holdout(holdout: Mapping[str, Any]) -> str:
    miss = number(holdout["rmse_mwh"])
    model = f"From earlier slots and the total load, the model predicts the reports to {miss} MWh"
    naive, consumers = number(holdout["naive_rmse_mwh"]), number(holdout["no_ownership_rmse_mwh"])
    if not holdout["long_enough"]:
        return (
            f"{model}, the naive guess to {naive}, and a model with no ownership to {consumers}."
            f" It takes {LEAST_WEEKS} weeks of fit slots to tell which is better."
        )
    return (
        f"{model}: {_better(holdout['beats_naive'])} than the naive guess ({naive}), and"
        f" {_better(holdout['beats_no_ownership'])} than a model with no ownership ({consumers})."
        " Better means beyond the 95% interval."
    )


def _uncertainty(uncertainty: Mapping[str, Any]) -> str:
    low, high = uncertainty["figures"]["imbalance_removed"]["interval"]
    if low is None:
        return f"The run is too short for intervals, which take {LEAST_WEEKS} weeks of fit slots."
    return (
        f"The spread between weeks puts the imbalance removed at {percent(low)} to {percent(high)}."
        " That is sampling error alone, and takes the model as true."
    )


def _has_enough_slots(case: Mapping[str, Any], sensitivity: Mapping[str, Any]) -> bool:
    return bool(case["slots"] >= min(_FEW_SLOTS, sensitivity["cases"][0]["slots"] / 2))


def sensitivity_span(sensitivity: Mapping[str, Any]) -> tuple[float, float]:
    """The least and the most of the imbalance that is removed under other assumptions."""
    cases = (one for one in sensitivity["cases"] if _has_enough_slots(one, sensitivity))
    removed = [one.get("imbalance_removed") or 0.0 for one in cases]
    return min(removed), max(removed)


def _sensitivity(sensitivity: Mapping[str, Any]) -> str:
    thin = [one for one in sensitivity["cases"] if not _has_enough_slots(one, sensitivity)]
    names = "; ".join(f"{one['name']} ({one['fit_slots']})" for one in thin)
    low, high = map(percent, sensitivity_span(sensitivity))
    note = f" Too few slots to count: {names}." * bool(thin)
    return f"Under other assumptions M^S removes {low} to {high} of the imbalance.{note}"


def _recovery(recovery: Mapping[str, Any]) -> str:
    if not recovery["slots"]:
        return "Too few slots to tell: with the noise that the fit leaves, all are over-scheduled."
    return (
        f"The fit {'recovers' if recovery['recovers_demands'] else 'does not recover'} known"
        " demands. On reports simulated from its own values, with the"
        f" {number(recovery['noise_mwh'])} MWh of noise that it leaves, it misses the demands by"
        f" {number(recovery['demand_rmse_mwh'])} MWh, where sharing the gap by size misses by"
        f" {number(recovery['by_size_rmse_mwh'])} (half of that is asked), and the shares by"
        f" {number(recovery['share_rmse'], 2)}. The simulated truth came from the same"
        " prior, so a pass shows that the method agrees with itself, not that it is right."
    )
