"""Commands that fit: demo, calibrate and batch."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import truebid
from truebid.cli.console import account_for, note, progress_bar, show, warn, wrote
from truebid.cli.options import (
    Flags,
    Force,
    Jobs,
    Json,
    Offline,
    Scheduler,
    Seed,
    reading_flags,
    settings_flags,
    settings_from,
    with_flags,
)


def demo(
    out: Annotated[
        Path | None,
        Option(metavar="RUN", help="The run folder; the first free runs/demo… by default."),
    ] = None,
    seed: Seed = None,
    force: Force = False,
) -> None:
    """Run the whole main job on a synthetic market, offline."""
    note(
        "Simulating a market. The first run after an install also compiles, for about half a"
        " minute."
    )
    with progress_bar("Fitting slots") as progress:
        result = truebid.demo(out, seed=seed or 0, force=force, progress=progress)
    show(result)


@with_flags(reading=reading_flags, chosen=settings_flags)
def calibrate(
    *,
    inputs: Annotated[
        list[Path] | None,
        Argument(
            metavar="[INPUT]...",
            help="Files, folders or archives. With none, the country-year is downloaded.",
        ),
    ] = None,
    out: Annotated[Path, Option(metavar="RUN", help="The run folder to write.")],
    reading: Flags,
    chosen: Flags,
    pool: Annotated[
        str | None,
        Option(
            metavar="none|month|year", help="Hold capacities and shares fixed over this period."
        ),
    ] = None,
    prior: Annotated[
        str | None,
        Option(
            metavar="history|metered|proportional|equalising",
            help="What is expected of the demands.",
        ),
    ] = None,
    ownership: Annotated[
        str | None,
        Option(
            metavar="free|exclusive|none",
            help="With exclusive, a unit's shares add up to at most 1.",
        ),
    ] = None,
    effort: Annotated[
        str | None, Option(metavar="plain|normal|high", help="Trade time for fit.")
    ] = None,
    backend: Annotated[
        str | None, Option(metavar="fast|reference", help="The reference uses cvxpy and cma.")
    ] = None,
    seed: Seed = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    offline: Offline = False,
    resume: Annotated[
        bool, Option("--resume", help="Go on from an interrupted fit into the same --out.")
    ] = False,
    force: Force = False,
) -> None:
    """Fit a market, and compare M^E with M^S."""
    settings = settings_from(
        chosen,
        reading,
        pool=pool,
        prior=prior,
        ownership=ownership,
        effort=effort,
        backend=backend,
        seed=seed,
    )
    from truebid.analysis.counterfactual.comparison import comparison_findings
    from truebid.calibrate.workers import Workers
    from truebid.display import as_text, blocks_of
    from truebid.output.run_folder import require_free
    from truebid.workflows.running import calibrate_into, given_zone, load_or_fetch, parts_folder

    workers = Workers(jobs, scheduler)
    require_free(out, force=force)
    reading = {"country": None, "year": None} | reading | {"timezone": given_zone(settings)}
    with progress_bar("Downloading") as progress:
        loads = load_or_fetch(inputs or (), offline=offline, progress=progress, **reading)
    account_for(loads)
    if parts_folder(out).exists() != resume:
        warn(
            "There is nothing to resume, so the fit starts from the beginning."
            if resume
            else "Starting again: --resume would have gone on from the interrupted fit."
        )
    try:
        with progress_bar("Fitting slots") as progress:
            run, comparison = calibrate_into(
                out, loads, settings, workers, force=force, resume=resume, progress=progress
            )
    except KeyboardInterrupt:
        note("Interrupted. No run folder was written. Add --resume to the same command to go on.")
        raise Exit(130) from None
    warn(*run.warnings)
    print(as_text([*blocks_of(run), *comparison_findings(comparison)]))
    wrote(out)


def batch(
    study: Annotated[Path, Argument(metavar="STUDY.toml", help="The runs and their settings.")],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The folder for the runs, in place of the file's.")
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    offline: Offline = False,
    as_json: Json = False,
) -> None:
    """Run many country-years and settings into one table."""
    with progress_bar("Runs") as progress:
        result = truebid.batch(
            study, out=out, jobs=jobs, scheduler=scheduler, offline=offline, progress=progress
        )
    show(result, as_json=as_json)
    if result.failed:
        note(
            f"Error: these runs failed, for the reasons in {result.path}:"
            f" {', '.join(result.failed)}."
        )
        raise Exit(2)
