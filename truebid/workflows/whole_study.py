"""From loads to a report: the fit, the checks, the design and the page, each kept as it ends."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

from truebid.aliases import STRUCTURAL
from truebid.analysis.checks.examination import Examination
from truebid.analysis.checks.verdicts import Answer
from truebid.atomic import StrPath
from truebid.calibrate.checkpoints import Checkpoints
from truebid.calibrate.structural.findings import StrategyTest, estimates_in
from truebid.data_sources.loading import Input, as_loads
from truebid.data_sources.loads import Loads
from truebid.errors import Obstacle, StorageError
from truebid.output.report import report
from truebid.parallel import Progress, Workers, part_of
from truebid.parallel.workers import serial_blas, stopping_together
from truebid.results.checks.check import run_checks
from truebid.results.checks.result import Checks, checks_of, strategy_of
from truebid.results.design import Design, design
from truebid.results.saving import save_run, store_findings
from truebid.run.calibration import Calibration
from truebid.run.fit import fit
from truebid.run.reading import open_run
from truebid.run.writing import REPORT, require_free
from truebid.settings import Settings
from truebid.settings.derived import given_zone, leaves_estimator_open
from truebid.version import __version__
from truebid.workflows.running import calibrate_into, parts_folder, require_same

# The shares of the time by which the fit, and then the checks and the design, have ended.
_FITTED, _CHECKED = 0.2, 0.95
_REPLACED = "The test finds strategy, so the structural fit has replaced the slot-by-slot one."
_SPARED = {
    "sensitivity": "the study leaves it out, as each variation takes a whole structural fit."
    " Checking the run on its own includes it"
}


def calibrate_and_report(
    loads: Loads | Input,
    out: StrPath,
    settings: Settings | None = None,
    *,
    force: bool = False,
    resume: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Calibration:
    """Fit, check, choose a penalty, and write the run folder with its `report.html`.

    Unless the settings name an estimator, the test of strategy chooses it. With evidence, the
    structural estimates are the run's primitives. Without it, they are fitted slot by slot.

    Args:
        loads: The hourly table, or one input for `load`.
        out: The run folder.
        settings: As for `fit`.
        force: Replace an earlier run folder.
        resume: Go on from an interrupted call with the same inputs and settings.
        jobs: The cores to use; all by default.
        scheduler: The address of a Dask scheduler that takes the fit.
        progress: Called with the steps done and the steps in all.

    Returns:
        The run with its findings. Its `warnings` say if no penalty could be chosen.

    Example:
        >>> few = truebid.Settings(search={"starts": 1})
        >>> list(truebid.calibrate_and_report(market.loads, "whole", few).findings)
        ['check', 'design']
    """
    settings = settings or Settings()
    loads = as_loads(loads, given_zone(settings))
    folder = Path(out)
    # With --force the folder may still be an earlier run, whose replacement was interrupted.
    run = (
        _finished(folder, loads, settings, force)
        if resume and not parts_folder(out).exists()
        else None
    )
    if run is None:
        require_free(out, force=force, resumable=True)
    workers = Workers(jobs, scheduler)
    return study(
        folder, loads, settings, workers, run, force=force, resume=resume, progress=progress
    )


def study(
    folder: Path,
    loads: Loads,
    settings: Settings,
    workers: Workers,
    run: Calibration | None,
    *,
    force: bool = False,
    resume: bool = False,
    progress: Progress | None = None,
) -> Calibration:
    """Go on from the `run` that the folder holds, if it holds one."""
    test, is_open = None, leaves_estimator_open(settings)
    if is_open and _is_undecided(run):
        run, test = _structural_if_found(folder, loads, settings, workers, run, force=force)
    if run is None:
        fitting = part_of(progress, 0, _FITTED)
        run = calibrate_into(
            folder, loads, settings, workers, force=force, resume=resume, progress=fitting
        )[0]
    exam = Examination(run, Workers(workers.jobs), test=test)
    spared = _SPARED if is_open and run.settings.estimator == STRUCTURAL else {}
    return _examine(exam, spared, folder, progress)


def _structural_if_found(
    folder: Path,
    loads: Loads,
    settings: Settings,
    workers: Workers,
    run: Calibration | None,
    *,
    force: bool,
) -> tuple[Calibration | None, StrategyTest | None]:
    """The saved structural fit if the test finds strategy, or else `run`; and that test."""
    structural = settings.replace(estimator=STRUCTURAL)
    tried = fit(loads, structural, jobs=workers.jobs, scheduler=workers.scheduler)
    if (estimates := estimates_in(tried.fitted.solution)) and estimates.identified:
        with Checkpoints(parts_folder(folder)) as parts:
            save_run(tried, folder, force=force or run is not None)
            parts.discard()
        run = replace(tried, remarks=(_REPLACED,) if run else ())
    return run, estimates.test if estimates else None


def _is_undecided(run: Calibration | None) -> bool:
    """A finished fit stays if it is structural, has no strategy, or is an earlier release's."""
    if run is None:
        return True
    test = strategy_of(run)
    is_cleared = test is not None and test.answer() in (Answer.NO_EVIDENCE, Answer.TOO_SHORT)
    is_own = run.versions.get("truebid") == __version__
    return is_own and run.settings.estimator != STRUCTURAL and not is_cleared


def _finished(folder: Path, loads: Loads, settings: Settings, force: bool) -> Calibration | None:
    if not folder.exists():
        return None
    try:
        require_same(run := open_run(folder), loads, settings, folder, in_study=True)
    except StorageError:
        if force:
            return None
        raise
    return run


def _examine(
    exam: Examination, spared: Mapping[str, str], folder: Path, progress: Progress | None
) -> Calibration:
    """Add whichever findings the run's folder lacks, and then its report."""
    run, workers = exam.run, exam.workers
    earlier = checks_of(run)
    lacking = earlier.to_be_made() if earlier else None

    def checked() -> Checks:
        return run_checks(exam, lacking, stoppable(part_of(progress, _FITTED, _CHECKED)), spared)

    def designed() -> Design | Obstacle:
        jobs = max(workers.cores - len(stages) + 1, 1)
        try:
            return design(exam.run, jobs=jobs, progress=stoppable(None))
        except Obstacle as obstacle:
            return obstacle

    # Neither needs the other, and each has stretches that would leave a core idle.
    stages: list[Callable[[], Checks | Design | Obstacle]]
    stages = [checked] * bool(lacking or not earlier) + [designed] * ("design" not in run.findings)
    with serial_blas(), stopping_together() as stoppable:
        ended = workers.as_completed(lambda one: one(), [(one,) for one in stages], in_threads=True)
        for _, found in ended:
            if isinstance(found, Obstacle):
                run = replace(run, remarks=(*run.remarks, f"No penalty was chosen. {found.cause}"))
            else:
                store_findings(found, folder)
                run = found.attach(run)
    run = replace(run, findings=dict(sorted(run.findings.items())))
    reporting = part_of(progress, _CHECKED, 1)
    report(run, folder / REPORT, folder=folder, jobs=workers.jobs, progress=reporting)
    return run
