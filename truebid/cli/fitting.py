"""Commands that fit: demo, calibrate and batch."""

from pathlib import Path
from typing import TYPE_CHECKING

from typer import Argument, Exit

import truebid
from truebid.cli import options
from truebid.cli.console import account_for, note, progress_bar, show, warn, wrote
from truebid.cli.options import Flags, option, switch

if TYPE_CHECKING:
    from truebid import Loads, Settings
    from truebid.parallel import Workers


def demo(
    out: Path | None = option("The run folder; the first free runs/demo… by default.", "RUN"),
    seed: int | None = options.SEED,
    force: bool = options.FORCE,
    jobs: int | None = options.JOBS,
) -> None:
    """Do the whole study on a simulated market, offline."""
    note("Simulating a market. The first run after an install also compiles, for under a minute.")
    with progress_bar("Fitting, checking and designing") as progress:
        result = truebid.demo(out, seed=seed or 0, force=force, jobs=jobs, progress=progress)
    show(result)


@options.flag_group
def fit_flags(
    estimator: str | None = option(
        "How to fit. By default by-slot, or structural where --report finds strategy.",
        "by-slot|pooled|structural",
    ),
    pool: str | None = option("The pooled fit's period, which implies it.", "none|month|year"),
    prior: str | None = option(
        "What is expected of the demands; metered by default where there are hourly meters.",
        "history|metered|proportional|equalising",
    ),
    meter_totals: Path | None = options.METER_TOTALS,
    owners: Path | None = option("Known ownership: a table of player, unit and share.", "FILE"),
    ownership: str | None = option(
        "With exclusive, a unit's shares add up to at most 1.", "free|exclusive|none"
    ),
    effort: str | None = option("Trade time for fit.", "plain|normal|high"),
    solver: str | None = option(
        "Fit with cvxpy and cma, and try this solver first. It is some 150 times slower.",
        "clarabel|osqp|ecos|scs",
    ),
    backend: str | None = option(
        "The default is compiled; the reference uses cvxpy and cma.", "fast|reference"
    ),
    seed: int | None = options.SEED,
    name: str | None = options.NAME,
) -> None:
    """How the market is fitted."""


def calibrate(
    inputs: list[Path] | None = Argument(
        None,
        metavar="[INPUT]...",
        help="Files, folders, archives or market files. With none, the country-year is downloaded.",
    ),
    out: Path = option("The run folder to write.", "RUN", default=...),
    reading: Flags = options.reading_flags,
    report: bool = options.REPORT,
    chosen: Flags = options.settings_flags,
    penalty: Flags = options.penalty_flags,
    fit: Flags = fit_flags,
    jobs: int | None = options.JOBS,
    scheduler: str | None = options.SCHEDULER,
    offline: bool = options.OFFLINE,
    resume: bool = switch("--resume", "Go on from an interruption, with the same --out."),
    force: bool = options.FORCE,
) -> None:
    """Fit a market, and compare it with and without a penalty. --report does the whole study."""
    settings = options.settings_from(chosen | {"penalty": penalty} | fit, reading)
    if penalty:
        settings = settings.replace(report_on="penalty")
    from truebid.parallel import Workers
    from truebid.run.writing import require_free
    from truebid.settings.derived import given_zone
    from truebid.workflows.running import load_or_fetch, parts_folder

    workers = Workers(jobs, scheduler)
    half_done = report and resume and out.exists()
    if not half_done:
        require_free(out, force=force, resumable=report)
    reading = {"country": None, "year": None} | reading | {"timezone": given_zone(settings)}
    with progress_bar("Reading" if inputs else "Downloading") as progress:
        loads = load_or_fetch(inputs or (), offline=offline, progress=progress, **reading)
    account_for(loads)
    if parts_folder(out).exists() != resume and not half_done:
        warn(
            "There is nothing to resume, so the fit starts from the beginning."
            if resume
            else "Starting again: --resume would have gone on from the interrupted fit."
        )
    work = _whole_study if report else _fit
    try:
        work(out, loads, settings, workers, force=force, resume=resume)
    except KeyboardInterrupt:
        written = "" if report and out.exists() else " No run folder was written."
        note(f"Interrupted.{written} Add --resume to the same command to go on.")
        raise Exit(130) from None


def _fit(out: Path, loads: "Loads", settings: "Settings", workers: "Workers", **how: bool) -> None:
    from truebid.display import as_text, blocks_of
    from truebid.penalties import penalty_of
    from truebid.results.buyers import buyers_of
    from truebid.results.comparison import comparison_findings
    from truebid.workflows.running import calibrate_into

    with progress_bar("Fitting slots") as progress:
        run, comparison = calibrate_into(out, loads, settings, workers, progress=progress, **how)
    warn(*run.warnings)
    fit, assumptions = blocks_of(run)
    owners = blocks_of(run.structural) if run.structural else []
    is_metered = settings.meter_totals or run.settings.prior == "metered"
    shortfalls = blocks_of(buyers) if is_metered and (buyers := buyers_of(run)) else []
    idle = penalty_of(run.settings.penalty).idle_settings()
    print(
        as_text([*owners, *shortfalls, fit, *comparison_findings(comparison), *idle, assumptions])
    )
    wrote(out)
    note(
        "Add --report --resume to the same command to check it, design a penalty and write a"
        " report."
    )


def _whole_study(
    out: Path, loads: "Loads", settings: "Settings", workers: "Workers", **how: bool
) -> None:
    from truebid.display import as_text
    from truebid.output.answers.study import study_summary
    from truebid.run.writing import REPORT

    with progress_bar("Fitting, checking and designing") as progress:
        run = truebid.calibrate_and_report(
            loads,
            out,
            settings,
            jobs=workers.jobs,
            scheduler=workers.scheduler,
            progress=progress,
            **how,
        )
    warn(*run.warnings)
    print(as_text(study_summary(run, workers.jobs)))
    wrote(out, out / REPORT)


def batch(
    study: Path = Argument(..., metavar="STUDY.toml", help="The runs and their settings."),
    out: Path | None = option("The folder for the runs, in place of the file's.", "DIR"),
    jobs: int | None = options.JOBS,
    scheduler: str | None = options.SCHEDULER,
    offline: bool = options.OFFLINE,
    report: bool = options.REPORT,
    as_json: bool = options.JSON,
) -> None:
    """Run many country-years and settings into one table."""
    with progress_bar("Runs") as progress:
        result = truebid.batch(
            study,
            out=out,
            jobs=jobs,
            scheduler=scheduler,
            offline=offline,
            report=report,
            progress=progress,
        )
    show(result, as_json=as_json)
    if result.failed:
        note(
            f"Error: these runs failed, for the reasons in {result.path}:"
            f" {', '.join(result.failed)}."
        )
        raise Exit(2)
