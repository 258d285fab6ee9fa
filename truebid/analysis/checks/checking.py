"""Run every check on a calibration."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from truebid.analysis.checks import placebo, ranges, sensitivity
from truebid.analysis.checks.holdout import holdout
from truebid.analysis.checks.recovery import recover
from truebid.analysis.checks.refits import figures_of, refitted_figures, sample_hours
from truebid.analysis.checks.result import Checks
from truebid.analysis.checks.verdicts import with_verdicts
from truebid.analysis.counterfactual.mechanism import Mechanism
from truebid.analysis.counterfactual.next_day import headline_parts, play
from truebid.analysis.resampling import ratio, ratio_interval, weeks_of
from truebid.calibrate.calibration import Calibration, numbered
from truebid.calibrate.solution import Solution, valuation_floor
from truebid.calibrate.workers import Progress, Workers
from truebid.display import jsonable
from truebid.errors import SettingsError
from truebid.settings import Settings

_OTHER_SEEDS = 4
_SAMPLE_SLOTS = {"none": 1000, "month": 300, "year": 400}


def check(
    run: Calibration,
    *,
    placebos: int = 19,
    tolerance: float = 0.002,
    sample: int | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Checks:
    """Ranges, placebos, a hold-out, intervals, sensitivity and recovery, each with a verdict.

    Checks that fit again use whole clock hours that hold at least `sample` slots; the ranges and
    the hold-out use every slot. `tolerance` is the extra regret that the ranges allow, as a share
    of the gap's worth at the top real-time cost.
    """
    if placebos < 1 or not 0 <= tolerance < np.inf or (sample is not None and sample < 1):
        raise SettingsError(
            "A check needs at least one placebo and one slot, and a tolerance of 0 or more."
        )
    # So many refits would take hours on the reference backend, so they use the fast one.
    workers, fast = Workers(jobs), replace(run, settings=run.settings.replace(backend="fast"))
    wanted = sample or _SAMPLE_SLOTS[run.settings.pool]
    settings = _sampled(fast, wanted)
    rows = np.isin(run._slots.clock_hours, settings.hours)
    slots, variations = run._slots[rows], sensitivity.variations(fast)
    seeds = [(settings.seed + n) % 2**63 for n in range(_OTHER_SEEDS + 1)]
    refits: dict[str, Sequence[Callable[[], Any]]] = {
        "placebo": placebo.trials(run._hours, settings, placebos),
        "seeds": [partial(refitted_figures, slots, settings.replace(seed=seed)) for seed in seeds],
        "varied": [
            partial(sensitivity.vary, run.loads, changed, wanted) for changed in variations.values()
        ],
        "recovery": [partial(recover, slots, run._solution[rows], settings)],
    }
    if settings.pool == "none":
        # The slot-by-slot fit matches noise as well as strategy, so it cannot decide between them.
        pooled = _sampled(fast, sample or _SAMPLE_SLOTS["year"]).replace(pool="year")
        refits["pooled"] = placebo.trials(run._hours, pooled, placebos)

    # The ranges and the hold-out each take about a quarter as long as all the refits.
    tasks = [(name, job) for name, group in refits.items() for job in group]
    report, total, done = progress or (lambda *_: None), 3 * len(tasks) // 2, {}
    for position, result in workers.as_completed(lambda _, job: job(), tasks, compiled=True):
        done[position] = result
        report(len(done), total)
    found = {name: [done[n] for n, task in enumerate(tasks) if task[0] == name] for name in refits}
    table, spans = find_ranges(run, tolerance, workers)
    report((len(tasks) + total) // 2, total)
    predicted = holdout(fast, workers)
    report(total, total)

    by_seed, deciding = found["seeds"], placebo.judge(found.get("pooled", found["placebo"]))
    varied = [{"name": name, **one} for name, one in zip(variations, found["varied"], strict=True)]
    evidence = {"pooled": deciding, "evidence_of_strategy": deciding["beaten"] == placebos}
    figures = {
        "fit": run.fit,
        "sample": {"hours": settings.hours, "slots": len(slots), "of": len(run._slots)},
        "ranges": spans,
        "placebo": placebo.judge(found["placebo"]) | evidence,
        "holdout": predicted,
        "uncertainty": _uncertainty(run, by_seed),
        "sensitivity": {
            "cases": [{"name": "As run", "fit_slots": len(run._slots), **by_seed[0]}, *varied]
        },
        "recovery": found["recovery"][0],
        "assumptions": run.assumptions,
    }
    return Checks(with_verdicts(jsonable(figures)), table)


def _sampled(run: Calibration, wanted: int) -> Settings:
    return run.settings.replace(hours=sample_hours(run._slots, run.settings, wanted))


def find_ranges(
    run: Calibration, tolerance: float, workers: Workers
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The table of `ranges.csv`, and its summary."""
    slots, solution, settings = run._slots, run._solution, run.settings
    series = list(slots.series())
    found = workers.map(
        ranges.explore, [(slots[rows], solution[rows], settings, tolerance) for rows in series]
    )
    order = np.argsort(np.concatenate(series))
    ends = ranges.Ranges.join([one for one, _ in found])[order]
    extremes = [
        Solution.join(list(parts))[order]
        for parts in zip(*(many for _, many in found), strict=True)
    ]
    outcomes = workers.map(figures_of, [(slots, one, settings) for one in (solution, *extremes)])

    columns: dict[str, Any] = {}
    for end, suffix in enumerate(("_low", "_high")):
        columns |= {
            f"demand_mwh{suffix}": ends.demands[:, end],
            **numbered("share", ends.shares[:, end], suffix),
        }
        columns |= numbered("capacity", ends.capacities[:, end, None], suffix)
    withheld, owned = ends.demands - slots.reports[:, None], ends.shares[..., 0]
    widths = ends.demands[:, 1] - ends.demands[:, 0]
    summary = {
        "tolerance": tolerance,
        "demand_width_mwh": widths.mean(),
        "demand_width_of_gap": ratio(widths.mean(), slots.gaps.mean()),
        "valuations_on_floor": np.mean(solution.valuations == valuation_floor(settings)),
        "not_identified": ["valuations on their floor", "the last capacity"],
        "players": {
            name: {
                "under_reporting_mwh": [
                    (solution.demands - slots.reports)[:, i].mean(),
                    *withheld[:, :, i].mean(axis=0),
                ],
                "share_1": [solution.shares[:, i, 0].mean(), *owned[:, :, i].mean(axis=0)],
            }
            for i, name in enumerate(run.players)
        },
        "counterfactual": {
            name: [min(values := [one[name] for one in outcomes]), max(values)]
            for name in ("imbalance_e_mwh", "imbalance_s_mwh", "imbalance_removed", "honest_cost")
        },
    }
    return run._by_player(**columns), summary


def _uncertainty(run: Calibration, by_seed: list[dict[str, float]]) -> dict[str, Any]:
    given = run._slots, run._solution, run.settings
    parts = headline_parts(*given, *play(*given, Mechanism.of(run.settings.penalty)))
    weeks = weeks_of(run._slots.seconds)
    return {
        "seeds": len(by_seed),
        "figures": {
            name: {
                "value": ratio(top.sum(), bottom.sum()),
                "interval": ratio_interval(weeks, top, bottom, run.settings.seed),
                "over_seeds": [
                    min(one[name] for one in by_seed),
                    max(one[name] for one in by_seed),
                ],
            }
            for name, (top, bottom) in parts.items()
        },
    }
