"""Write a run folder: plain files that are enough for every later command."""

import platform
from collections.abc import Mapping
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

from truebid.atomic import StrPath, new_folder, write_text
from truebid.data_sources.loads import TIME_FORMAT
from truebid.data_sources.outliers import find_outliers
from truebid.display import Note
from truebid.errors import StorageError
from truebid.run.calibration import Calibration
from truebid.run.csv_files import csv_text
from truebid.run.identification import Identification
from truebid.run.record import (
    FORMAT_VERSION,
    MARKET_FILE_MARK,
    MARKET_FILES,
    checksums,
    is_market_copy,
)
from truebid.serialization import to_json
from truebid.version import __version__

_FILES = {"run.json", "settings.toml", "check.json", "design.json"} | {
    f"{name}.csv"
    for name in ("loads", "primitives", "capacities", "comparison", "ranges", "demands")
}
REPORT, OTHER_REPORT = "report.html", "report-other-penalty.html"
_SOURCE = ("country", "year", "synthetic", "notes", "warnings", "timezone", "currency")
_PACKAGES = ("numpy", "pandas", "numba", "cvxpy", "clarabel", "osqp", "scs", "ecos", "cma")


def write_run(
    run: Calibration,
    figures: Mapping[str, Any],
    comparison: pd.DataFrame,
    path: StrPath,
    *,
    force: bool,
) -> Path:
    """Whole or not at all. The `figures` of its analyses join the run's own in `run.json`."""
    require_free(path, force=force)
    marked = Identification.of(run.fitted).marked
    files = {
        "run.json": to_json(describe(run) | dict(figures)),
        "settings.toml": run.settings.to_toml(),
        "loads.csv": csv_text(run.loads.table.reset_index()),
        "primitives.csv": csv_text(marked(run.primitives)),
        "capacities.csv": csv_text(marked(run.capacities)),
        "demands.csv": csv_text(run.demands),
        "comparison.csv": csv_text(comparison),
        **_finding_files(run.findings, run.ranges),
    }
    own_names = [name for name in MARKET_FILES if _is_free_or_copy(Path(path, name))]
    if (market := run.loads._market_file) and own_names:
        files[own_names[0]] = MARKET_FILE_MARK + market.text(Path(path))
    pages = [name for name in (REPORT, OTHER_REPORT) if _is_report(Path(path, name))]
    replaced = ["run.json", *sorted(_FILES - {"run.json"}), *pages, *own_names]
    with new_folder(path, replacing=replaced) as folder:
        for name, text in files.items():
            (folder / name).write_bytes(text.encode())
        require_free(path, force=force)
    return Path(path)


def require_free(path: StrPath, *, force: bool, resumable: bool = False) -> None:
    """Called before a fit too, so that a long one is not wasted."""
    folder = Path(path)
    if not folder.exists():
        return
    if resumable and not force and (folder / "run.json").is_file():
        raise StorageError(
            f"{folder} already exists. Add --resume to keep its finished stages and go on. To start"
            " again, choose another --out, or replace it with --force."
        )
    if not force:
        raise StorageError(
            f"{folder} already exists. Choose another --out, or replace it with --force."
        )
    if not folder.is_dir() or (any(folder.iterdir()) and not _is_run(folder)):
        raise StorageError(
            f"{folder} is not a run folder, so --force will not replace it. Choose another --out."
        )


def _is_run(folder: Path) -> bool:
    """Other programs write a `run.json` too. One that is damaged is known by its neighbours."""
    record = folder / "run.json"
    return record.is_file() and (
        b'"format_version"' in record.read_bytes() or (folder / "primitives.csv").is_file()
    )


def _is_free_or_copy(file: Path) -> bool:
    return not file.exists() or is_market_copy(file)


def has_report(folder: StrPath) -> bool:
    return _is_report(Path(folder, REPORT))


def _is_report(file: Path) -> bool:
    """Whether it is a page that truebid wrote."""
    if not file.is_file():
        return False
    with file.open("rb") as page:
        return b"truebid report</title>" in page.read(4096)


def require_no_run_file(*paths: StrPath) -> None:
    """Keep a mistyped --out from overwriting a part of some run."""
    for file in map(Path, paths):
        if file.name in _FILES and (file.parent / "run.json").exists():
            raise StorageError(f"{file} is part of a run folder. Choose another --out.")


def write_findings(
    path: StrPath, findings: Mapping[str, Mapping[str, Any]], ranges: pd.DataFrame | None = None
) -> None:
    for name, text in _finding_files(findings, ranges).items():
        write_text(Path(path, name), text)


def _finding_files(
    findings: Mapping[str, Mapping[str, Any]], ranges: pd.DataFrame | None
) -> dict[str, str]:
    files = {} if ranges is None else {"ranges.csv": csv_text(ranges)}
    return files | {f"{name}.json": to_json(dict(figures)) for name, figures in findings.items()}


def describe(run: Calibration) -> dict[str, Any]:
    """The content of `run.json`."""
    loads = run.loads
    installed = {"truebid": __version__, "python": platform.python_version()}
    for name in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            installed[name] = metadata.version(name)
    found = Identification.of(run.fitted)
    last_capacity = f"capacity_{len(run.settings.real_time.costs)}"
    return {
        "format_version": FORMAT_VERSION,
        "fingerprint": run.fingerprint,
        "versions": dict(run.versions) or installed,
        "source": {name: getattr(loads, name) for name in _SOURCE},
        "remarks_for_readers": {
            str(one): one.for_readers
            for one in (*loads.notes, *loads.warnings)
            if isinstance(one, Note)
        },
        "estimator": run.settings.estimator,
        "structural": run.structural.to_dict()
        if run.fitted.solution.estimates and run.structural
        else None,
        "players": run.players,
        "weights_version": run.settings.weights_version,
        "slots": run.counts,
        "outliers": [
            {"time": f"{one.time:{TIME_FORMAT}}", "column": one.column, "value_mwh": one.value}
            for one in find_outliers(loads)
        ],
        "failed_slots": dict(run.failed),
        "fit": run.fit,
        "assumed_costs": run.assumed_costs,
        "assumptions": run.assumptions,
        "not_identified": [last_capacity, "a valuation on its floor", *found.not_identified],
        "ownership_status": found.ownership,
        "capacities_status": found.capacities,
        "settings": run.settings.to_dict(),
        "inputs": [{"name": one.name, "sha256": one.sha256} for one in loads.inputs],
        "checksums": checksums(loads.table),
    }
