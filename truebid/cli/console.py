"""Results go to standard output; progress and warnings go to standard error."""

import json
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import truebid
from truebid.errors import SettingsError, StorageError

if TYPE_CHECKING:
    import pandas as pd

    from truebid import Calibration, Checks, Design, Loads

_SILENCE_SECONDS = 4
PICTURES = (".png", ".pdf", ".svg")


def show(result: Any, *, as_json: bool = False, details: bool = False) -> None:
    if as_json:
        print(json.dumps(result.to_dict(), indent=2, allow_nan=False))
    else:
        print(result.details() if details else result)


def note(text: str) -> None:
    print(text, file=sys.stderr)


def warn(*warnings: str) -> None:
    for text in warnings:
        note(f"Warning: {text}")


def wrote(*paths: Path) -> None:
    for path in paths:
        note(f"Wrote {path}")


def account_for(loads: "Loads") -> "Loads":
    """Say what was read, on the way to a command whose result is something else."""
    note(str(loads))
    warn(*loads.warnings)
    return loads


def loaded(inputs: list[Path], reading: dict[str, Any]) -> "Loads":
    with progress_bar("Reading"):
        return truebid.load(*inputs, **reading)


def opened(folder: Path) -> "Calibration":
    with progress_bar("Opening"):
        run = truebid.open_run(folder)
    warn(*run.warnings)
    return run


def save_findings(findings: "Checks | Design", folder: Path, jobs: int | None) -> None:
    """A report in the folder is written again, so that it never disagrees with them."""
    from truebid.results.saving import store_findings
    from truebid.run.writing import has_report

    store_findings(findings, folder)
    if has_report(folder):
        with progress_bar("Reporting") as progress:
            page = folder / "report.html"
            wrote(truebid.report(folder, page, folder=folder, jobs=jobs, progress=progress))


def require_not_input(out: Path | None, inputs: list[Path]) -> None:
    from truebid.data_sources.market_file import paths_in

    if out and out.resolve() in (path.resolve() for path in paths_in(inputs)):
        raise StorageError(f"{out} is an input too, and would be lost. Choose another --out.")


def write_result(path: Path, table: "pd.DataFrame", result: Any = None) -> None:
    """A table as CSV or Parquet; or, by the file's ending, the result's picture or LaTeX."""
    from truebid.atomic import write_bytes, write_text
    from truebid.run.csv_files import csv_text
    from truebid.run.writing import require_no_run_file

    require_no_run_file(path)
    ending = path.suffix.lower()
    if result is not None and ending in PICTURES:
        from truebid.output.plots.static import figures, save_figure

        save_figure(next(iter(figures(result).values())), path)
    elif ending == ".tex" and hasattr(result, "latex"):
        write_text(path, result.latex())
    elif ending == ".parquet":
        write_bytes(path, table.to_parquet(index=False))
    elif ending in (*PICTURES, ".xlsx", ".xls", ".json", ".html", ".tex"):
        raise SettingsError(f"--out cannot write {ending} here. End the name in .csv or .parquet.")
    else:
        write_text(path, csv_text(table))
    wrote(path)


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[int, int], None]]:
    """Shown around any work that may take more than a few seconds. 100% comes only at its end."""
    if not sys.stderr.isatty():
        with _ProgressLog(title) as log:
            yield log.advance
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(title, total=None)
        yield lambda done, total: bar.update(task, completed=_percent(done, total), total=100)


def _percent(done: int, total: int) -> int:
    return min(100 * done // max(total, 1), 99)


class _ProgressLog:
    """Off a terminal, such as in a job's log: a line for each quarter, and after any silence."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._percent = -1
        self._started = time.monotonic()
        # When the last line was written, and the last quarter's time and percentage.
        self._spoke: float | None = None
        self._quarter: tuple[float, int] | None = None
        self._ended = threading.Event()
        self._watcher = threading.Thread(target=self._break_silences, daemon=True)

    def __enter__(self) -> Self:
        self._watcher.start()
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        self._ended.set()
        self._watcher.join()
        if self._spoke and not failure:
            self._say("100%")

    def advance(self, done: int, total: int) -> None:
        now = time.monotonic()
        self._percent = _percent(done, total)
        then, before = self._quarter or (now, -25)
        if self._percent // 25 > before // 25:
            # The pace is that since the last quarter, which leaves out compiling and resuming.
            left = (now - then) * (100 - self._percent) / (self._percent - before)
            estimate = f", about {left:,.0f} s left" if left >= 1 else ""
            self._say(f"{self._percent}%{estimate}")
            self._quarter = now, self._percent

    def _break_silences(self) -> None:
        while not self._ended.wait(0.5):
            now = time.monotonic()
            elapsed = now - self._started
            # A long job speaks less often, so that its log stays short.
            if now - (self._spoke or self._started) > max(_SILENCE_SECONDS, elapsed / 5):
                state = "working" if self._percent < 0 else f"{self._percent}%"
                self._say(f"{state} after {elapsed:,.0f} s")

    def _say(self, text: str) -> None:
        self._spoke = time.monotonic()
        note(f"{self._title}: {text}")
