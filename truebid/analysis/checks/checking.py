"""Run every check on a calibration."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from truebid.analysis.checks import placebo, sensitivity
from truebid.analysis.checks.holdout import holdout
from truebid.analysis.checks.mark import mark
from truebid.analysis.checks.ranges import range_walks, ranges_from
from truebid.analysis.checks.recovery import recover
from truebid.analysis.checks.refits import refitted_figures, sample_hours
from truebid.analysis.checks.result import Checks
from truebid.analysis.checks.verdicts import with_verdicts
from truebid.analysis.counterfactual.mechanism import Mechanism
from truebid.analysis.counterfactual.next_day import headline_parts, play
from truebid.atomic import StrPath
from truebid.calibrate.calibration import Calibration
from truebid.calibrate.estimators import estimator_for, with_pool
from truebid.calibrate.fitted import FittedMarket
from truebid.calibrate.hours import complete_hours
from truebid.calibrate.priors.centres import with_centres
from truebid.calibrate.slots import Slots
from truebid.calibrate.workers import Progress, Workers, part_of
from truebid.display import jsonable
from truebid.errors import SettingsError
from truebid.models.arrays import ratio
from truebid.models.intervals import ratio_interval
from truebid.settings import Settings, limits
from truebid.settings.parsing import as_share
from truebid.storage.stored_run import as_run

_OTHER_SEEDS, _BEFORE_HOLDOUT = 4, 0.88
# Of a pooled search. The real reports and the placebos get the same, so the test stays fair.
_MOST_STARTS = 4


def check(
    run: Calibration | StrPath,
    *,
    placebos: int = 19,
    tolerance: float | str = 0.002,
    sample: int | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Checks:
    """Say how far a run can be believed, by six checks with a verdict each.

    They are placebos, a hold-out, recovery, ranges, intervals and sensitivity. Where the run has
    meters, its mark against them comes first. The ranges and the hold-out use every slot; the
    checks that fit again use a sample of whole clock hours.

    Args:
        run: The run or its folder.
        placebos: The markets without strategy that the real one must beat; 19 give a 5% level.
        tolerance: The extra regret that the ranges allow, as a share of the gap's worth at the top
            real-time cost.
        sample: The least number of slots in that sample; by default 200 or 700, by estimator.
        jobs: The cores to use; all by default.
        progress: Called with the steps done and the steps in all.

    Returns:
        The findings.

    Example:
        >>> "verdict" in truebid.check(run, placebos=1).to_dict()["holdout"]
        True
    """
    run = as_run(run)
    tolerance = as_share(tolerance, "tolerance", bare_up_to=0.1)
    if placebos < 1 or not 0 <= tolerance < np.inf or (sample is not None and sample < 1):
        raise SettingsError(
            "A check needs at least one placebo and one slot, and a tolerance of 0 or more."
        )
    limits.require_at_most("placebos", placebos, limits.PLACEBOS)
    # So many refits would take hours on the reference backend, so they use the fast one.
    workers, hours = Workers(jobs), complete_hours(run.loads, run.settings)
    hours = with_centres(hours, run.loads, run.settings)
    fast = replace(
        run.fitted,
        slots=run.fitted.slots.centred_as(hours),
        settings=run.settings.replace(backend="fast"),
    )
    settings, estimator = _sampled(fast.slots, fast.settings, sample), estimator_for(fast.settings)
    sampled = fast[np.isin(fast.slots.clock_hours, settings.hours)]
    slots, variations = (
        sampled.slots,
        sensitivity.variations(run.loads, settings.replace(hours=run.settings.hours)),
    )
    seeds = [(settings.seed + n) % 2**63 for n in range(_OTHER_SEEDS + 1)]
    pooled = settings
    if not estimator.tells_noise:
        pooled = _sampled(fast.slots, with_pool(fast.settings, "year"), sample)
    refits: dict[str, Sequence[Callable[[], Any]]] = {
        "placebo": placebo.trials(hours, settings.replace(hours=pooled.hours), placebos),
        "seeds": [partial(refitted_figures, slots, settings.replace(seed=seed)) for seed in seeds],
        "varied": [
            partial(
                sensitivity.vary, run.loads, changed, sample or estimator_for(changed).sample_slots
            )
            for changed in variations.values()
        ],
        "recovery": [partial(recover, sampled)],
    }
    if not estimator.tells_noise:
        refits["pooled"] = placebo.trials(hours, pooled, placebos)

    refits["ranges"] = range_walks(run, tolerance)
    found = _run_all(refits, workers, part_of(progress, 0, _BEFORE_HOLDOUT))
    table, spans = ranges_from(run, found["ranges"], tolerance, workers)
    predicted = holdout(fast, run.loads, workers, part_of(progress, _BEFORE_HOLDOUT, 1))

    by_seed, deciding = found["seeds"], placebo.judge(found.get("pooled", found["placebo"]))
    varied = [{"name": name, **one} for name, one in zip(variations, found["varied"], strict=True)]
    evidence = {"pooled": deciding, "evidence_of_strategy": placebo.gives_evidence(deciding)}
    figures = {
        "meters": mark(run, table),
        "fit": run.fit,
        "sample": {
            "hours": settings.hours,
            "slots": len(slots),
            "of": len(fast),
            "placebo_hours": pooled.hours,
        },
        "ranges": spans,
        "placebo": placebo.judge(found["placebo"]) | evidence,
        "holdout": predicted,
        "uncertainty": _uncertainty(fast, by_seed),
        "sensitivity": {
            "cases": [{"name": "As run", "fit_slots": len(fast), **by_seed[0]}, *varied]
        },
        "recovery": found["recovery"][0],
        "fingerprint": run.fingerprint,
        "assumptions": run.assumptions,
    }
    return Checks(with_verdicts(jsonable(figures)), table)


def _run_all(
    groups: Mapping[str, Sequence[Callable[[], Any]]], workers: Workers, progress: Progress
) -> dict[str, list[Any]]:
    """The groups' jobs are mixed evenly, so that the share that is done tells the time left."""
    places = [
        ((n + 0.5) / len(jobs), name, n) for name, jobs in groups.items() for n in range(len(jobs))
    ]
    order = [(name, n) for _, name, n in sorted(places)]
    results = dict(
        zip(order, workers.map(lambda name, n: groups[name][n](), order, progress), strict=True)
    )
    return {name: [results[name, n] for n in range(len(jobs))] for name, jobs in groups.items()}


def _sampled(slots: Slots, settings: Settings, wanted: int | None) -> Settings:
    wanted = wanted or estimator_for(settings).sample_slots
    starts = min(settings.search.starts, _MOST_STARTS)
    return settings.replace(hours=sample_hours(slots, settings, wanted), search={"starts": starts})


def _uncertainty(fitted: FittedMarket, by_seed: list[dict[str, float]]) -> dict[str, Any]:
    parts = headline_parts(fitted, *play(fitted, Mechanism.of(fitted.settings.penalty)))
    return {
        "seeds": len(by_seed),
        "figures": {
            name: {
                "value": ratio(top.sum(), bottom.sum()),
                "interval": ratio_interval(fitted.slots.seconds, top, bottom),
                "over_seeds": [
                    min(one[name] for one in by_seed),
                    max(one[name] for one in by_seed),
                ],
            }
            for name, (top, bottom) in parts.items()
        },
    }
