"""Commands that examine a run and pass it on: check, export and report."""

import shlex
from pathlib import Path

import truebid
from truebid.cli import options
from truebid.cli.console import note, opened, progress_bar, save_findings, show, wrote
from truebid.cli.options import Flags, option


def check(
    run: Path = options.RUN,
    only: str | None = option("Run just these checks, such as holdout,placebo.", "NAMES"),
    placebos: int | None = option("Fit this many placebos; 19 give a level of 5%."),
    tolerance: str = option(
        "Extra regret that the ranges allow, as a share of the gap's worth.", default="0.2%"
    ),
    sample: int | None = option("Least number of slots in the checks that refit.", "SLOTS"),
    full: bool = options.switch(
        "--full", "Take every slot for the ranges and the hold-out, and every placebo."
    ),
    details: bool = options.DETAILS,
    jobs: int | None = options.JOBS,
    as_json: bool = options.JSON,
) -> None:
    """Say how far a fit can be trusted. A long run is checked on samples."""
    from truebid.settings.parsing import as_share

    allowed = as_share(tolerance, "--tolerance", bare_up_to=0.1)
    fitted = opened(run)
    with progress_bar("Checking") as progress:
        result = truebid.check(
            fitted,
            only=only,
            placebos=placebos,
            tolerance=allowed,
            sample=sample,
            full=full,
            jobs=jobs,
            progress=progress,
        )
    show(result, as_json=as_json, details=details)
    save_findings(result, run, jobs)
    if (found := result.attach(fitted).structural) and not found._are_primitives:
        again = shlex.join(map(str, (run / "loads.csv", "--config", run / "settings.toml")))
        folder = shlex.quote(f"{run}-structural")
        note(
            "The reports are strategic, but a check never changes a run's primitives. For a run"
            " whose export and comparison use the structural estimates:\n"
            f"  truebid calibrate {again} --estimator structural --report --out {folder}"
        )
    if not (as_json or details):
        note("--details prints the figures behind these lines, and so does the report.")


def export(
    run: Path = options.RUN,
    out: Path = option("A file; or, for csv and parquet, a folder of tables.", "PATH", default=...),
    format: str | None = option("By default, the ending of --out.", "csv|parquet|xlsx|json|latex"),
) -> None:
    """Write the fitted primitives and capacities, with units."""
    from truebid.run.calibration import trust

    fitted = opened(run)
    with progress_bar("Exporting"):
        files = truebid.export(fitted, out, format)
    wrote(*files)
    note("\n".join((*fitted.assumptions, trust(fitted))))


def report(
    run: Path = options.RUN,
    penalty: Flags = options.penalty_flags,
    out: Path | None = option("The page; report.html in the run folder by default.", "FILE"),
    figures: Path | None = option("Also write the figures here, for a paper.", "DIR"),
    format: str = option("The format of those figures.", "pdf|svg|png", default="pdf"),
    figure_notes: bool = options.switch("--figure-notes", "Print the assumptions on the figures."),
    hour: int | None = option("The clock hour in those figures; by default the largest gap's."),
    jobs: int | None = options.JOBS,
) -> None:
    """Write one HTML page that opens offline."""
    from truebid.run.writing import OTHER_REPORT, REPORT

    fitted = opened(run)
    if figures:
        with progress_bar("Drawing"):
            files = truebid.save_figures(
                fitted, figures, format, hour=hour, penalty=penalty, notes=figure_notes, jobs=jobs
            )
        wrote(*files)
    page = out or run / REPORT
    if penalty and not out and page.exists():
        page = run / OTHER_REPORT
        note(f"This page is about another penalty, so the run's own {REPORT} stays as it is.")
    with progress_bar("Reporting") as progress:
        truebid.report(fitted, page, folder=run, penalty=penalty, jobs=jobs, progress=progress)
    print(page)
