"""Results go to standard output; progress and warnings go to standard error."""

import json
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import truebid
from truebid.errors import SettingsError, StorageError

if TYPE_CHECKING:
    import pandas as pd

    from truebid import Calibration, Loads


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


def opened(folder: Path) -> "Calibration":
    run = truebid.open_run(folder)
    warn(*run.warnings)
    return run


def require_not_input(out: Path | None, inputs: list[Path]) -> None:
    if out and out.resolve() in (path.resolve() for path in inputs):
        raise StorageError(f"{out} is an input too, and would be lost. Choose another --out.")


def write_result(path: Path, table: "pd.DataFrame", pictured: Any = None) -> None:
    """A table as CSV, or as Parquet or a picture where the file's ending asks for one."""
    from truebid.atomic import new_file, write_text
    from truebid.output.run_folder import require_no_run_file
    from truebid.storage.csv_files import csv_text

    require_no_run_file(path)
    ending = path.suffix.lower()
    if pictured is not None and ending in (".png", ".pdf", ".svg"):
        from truebid.output.plots.static import figures, save_figure

        save_figure(next(iter(figures(pictured).values())), path)
    elif ending == ".parquet":
        with new_file(path) as scratch:
            table.to_parquet(scratch, index=False)
    elif ending in (".png", ".pdf", ".svg", ".xlsx", ".xls", ".json", ".html", ".tex"):
        raise SettingsError(f"--out cannot write {ending} here. End the name in .csv or .parquet.")
    else:
        write_text(path, csv_text(table))
    wrote(path)


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[int, int], None]]:
    """A bar with the time left. Off a terminal, such as in a job's log, a line for each quarter."""
    if not sys.stderr.isatty():
        said: dict[int, tuple[float, int]] = {}

        def log(done: int, total: int) -> None:
            if (quarter := 4 * done // max(total, 1)) not in said:
                # The pace is that since the last line, which leaves out compiling and resuming.
                then, before = said[max(said)] if said else (0.0, done)
                said[quarter] = time.monotonic(), done
                left = (time.monotonic() - then) * (total - done) / max(done - before, 1)
                estimate = f", about {left:,.0f} s left" * (before < done < total)
                note(f"{title}: {done / max(total, 1):.0%}{estimate}")

        yield log
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(title, total=None, visible=False)
        yield lambda done, total: bar.update(task, completed=done, total=total, visible=True)
