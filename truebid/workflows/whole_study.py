"""From loads to a report: the fit, the checks, the design and the page, each kept as it ends."""

from dataclasses import replace
from pathlib import Path

from truebid.atomic import StrPath
from truebid.data_sources.loading import Input, as_loads
from truebid.data_sources.loads import Loads
from truebid.errors import Obstacle, StorageError
from truebid.output.report import report
from truebid.parallel import Progress, Workers, part_of
from truebid.results.checks.check import check
from truebid.results.checks.result import checks_of
from truebid.results.design import design
from truebid.results.saving import store_findings
from truebid.run.calibration import Calibration
from truebid.run.reading import open_run
from truebid.run.writing import REPORT, require_free
from truebid.settings import Settings
from truebid.settings.derived import given_zone
from truebid.workflows.running import calibrate_into, parts_folder, require_same

# The shares of the time by which the fit, the checks and the design have ended.
_FITTED, _CHECKED, _DESIGNED = 0.18, 0.72, 0.96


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
        fitting = part_of(progress, 0, _FITTED)
        workers = Workers(jobs, scheduler)
        run, _ = calibrate_into(
            out, loads, settings, workers, force=force, resume=resume, progress=fitting
        )
    return examine(run, folder, jobs, progress)


def _finished(folder: Path, loads: Loads, settings: Settings, force: bool) -> Calibration | None:
    if not folder.exists():
        return None
    try:
        require_same(run := open_run(folder), loads, settings, folder)
    except StorageError:
        if force:
            return None
        raise
    return run


def examine(
    run: Calibration, folder: Path, jobs: int | None, progress: Progress | None
) -> Calibration:
    """Add whichever findings the run's folder lacks, and then its report."""
    earlier = checks_of(run)
    lacking = earlier.to_be_made() if earlier else None
    if lacking or not earlier:
        checks = check(run, only=lacking, jobs=jobs, progress=part_of(progress, _FITTED, _CHECKED))
        store_findings(checks, folder)
        run = checks.attach(run)
    if "design" not in run.findings:
        try:
            chosen = design(run, jobs=jobs, progress=part_of(progress, _CHECKED, _DESIGNED))
        except Obstacle as obstacle:
            run = replace(run, remarks=(*run.remarks, f"No penalty was chosen. {obstacle.cause}"))
        else:
            store_findings(chosen, folder)
            run = chosen.attach(run)
    report(run, folder / REPORT, folder=folder, jobs=jobs, progress=part_of(progress, _DESIGNED, 1))
    return run
