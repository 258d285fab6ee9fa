"""Run every check on a calibration."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from truebid.analysis.checks.examination import Examination
from truebid.atomic import StrPath
from truebid.calibrate.registry import estimator_of
from truebid.errors import Obstacle, SettingsError, suggest
from truebid.parallel import Progress, Workers, part_of
from truebid.parallel.workers import serial_blas
from truebid.results.checks.finding import Finding, NotApplicable
from truebid.results.checks.findings import CHECKS, CheckFindings, Sample
from truebid.results.checks.result import Checks
from truebid.run.calibration import Calibration, penalty_for
from truebid.run.reading import as_run
from truebid.settings import limits
from truebid.settings.parsing import as_share, parse_names


def check(
    run: Calibration | StrPath,
    *,
    only: Sequence[str] | str | None = None,
    placebos: int | None = None,
    tolerance: float | str = 0.002,
    sample: int | None = None,
    full: bool = False,
    penalty: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Checks:
    """Say how far a run can be believed, by checks with a verdict each.

    They are the test of strategy, placebos, a hold-out, recovery, ranges, intervals and
    sensitivity. Where the run has meters, its validation against them comes first. A yes or a no
    takes 28 fit slots over four weeks, and a difference beyond the 95% interval; the test of
    strategy takes twelve weeks. A run of over 2,000 fitted reports is checked on samples.

    Args:
        run: The run or its folder.
        only: Run just these, of `meters`, `strategy`, `placebo`, `holdout`, `recovery`,
            `ranges`, `uncertainty` and `sensitivity`.
        placebos: The markets without strategy that the real one must beat. By default they are
            19, for a 5% level, and a sampled check stops at the first that is not beaten.
        tolerance: The extra regret that the ranges allow, as a share of the gap's worth at the top
            real-time cost.
        sample: The least number of slots in the checks that fit again, which take whole clock
            hours, and in the ranges.
        full: Give the ranges and the hold-out every slot, fit every placebo, and refit 700
            slots where the default takes fewer.
        penalty: For the uncertainty and the sensitivity, changes to the run's penalty, by the
            names of `compare`'s arguments.
        jobs: The cores to use; all by default.
        progress: Called with the steps done and the steps in all.

    Returns:
        The findings.

    Example:
        >>> truebid.check(run, only="holdout").to_dict()["holdout"]["answer"]  # of 16 slots
        'too_short'
    """
    run = as_run(run)
    tolerance = as_share(tolerance, "tolerance", bare_up_to=0.1)
    counts = [one for one in (placebos, sample) if one is not None]
    if min(counts, default=1) < 1 or not 0 <= tolerance < np.inf:
        raise SettingsError(
            "A check needs at least one placebo and one slot, and a tolerance of 0 or more."
        )
    limits.require_at_most("placebos", placebos or 0, limits.PLACEBOS)
    exam = Examination(run, Workers(jobs), placebos, tolerance, sample, full)
    if penalty:
        exam.other_penalty = penalty_for(run, **penalty)
    return run_checks(exam, only, progress)


def run_checks(
    exam: Examination,
    only: Sequence[str] | str | None,
    progress: Progress | None,
    spared: Mapping[str, str] | None = None,
) -> Checks:
    """Those that are `spared` are not made, each for its reason."""
    run = exam.run
    names = list(CHECKS) if only is None else _known(parse_names(only))
    reasons = {**estimator_of(run.settings).cannot_serve, **(spared or {})}
    results: dict[str, Any] = {}
    done = 0.0
    work = 1.01 * sum(CHECKS[name].work for name in names)
    # The meters come late, so that they can be set against the ranges too. So does the test of
    # strategy: it fills every core, while the others leave room for a study's design beside them.
    for name in sorted(names, key=lambda name: name in ("meters", "strategy")):
        stage = part_of(progress, done / work, (done + CHECKS[name].work) / work)
        results[name] = _result(name, exam, stage, reasons.get(name))
        done += CHECKS[name].work
    if only is None and run.loads.meters.columns.empty:
        results["meters"] = None
    sampled = Sample((), 0, 0, ())
    if slots := len(run.fitted):
        sample_hours = exam.sample.settings.hours
        sampled = Sample(sample_hours, len(exam.sample), slots, exam.placebo_settings.hours)
    findings = CheckFindings(
        tuple(names), run.fit, sampled, run.fingerprint, run.assumptions, **results
    )
    part_of(progress, 0, 1)(1, 1)
    return Checks(findings.with_words(), exam.ranges)


def _known(names: Sequence[str]) -> list[str]:
    # An empty list is refused as an empty name is, with the checks to choose from.
    asked = [name.lower().replace("-", "") for name in names] or [""]
    for name in asked:
        if name not in CHECKS:
            raise SettingsError(f"Unknown check {name!r}. {suggest(name, CHECKS)}")
    return [name for name in CHECKS if name in asked]


def _result(name: str, exam: Examination, progress: Progress, reason: str | None) -> Finding | None:
    kind, run_check, _ = CHECKS[name]
    try:
        if reason:
            raise Obstacle(reason)
        if name != "strategy" and not len(exam.run.fitted):
            raise Obstacle("no hour was fitted")
        with serial_blas():
            return kind(**vars(run_check(exam, progress)))
    except Obstacle as obstacle:
        return NotApplicable(kind.title, kind.question, obstacle.cause.rstrip("."))
