"""The run folder: plain files that are enough for every later command."""

import json
import platform
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from truebid.analysis.checks.result import Checks
from truebid.analysis.counterfactual.comparing import compare
from truebid.analysis.counterfactual.comparison import Comparison
from truebid.analysis.design.result import Design
from truebid.atomic import StrPath, new_folder, write_text
from truebid.calibrate.calibration import Calibration
from truebid.calibrate.fitted import FittedMarket
from truebid.calibrate.hours import complete_hours, player_names
from truebid.calibrate.slots import with_windows
from truebid.calibrate.solution import Solution
from truebid.data_sources.loads import InputFile, Loads, epoch_seconds
from truebid.display import jsonable
from truebid.errors import StorageError, TruebidError
from truebid.output.csv_files import csv_text, read_csv
from truebid.settings import Settings
from truebid.version import __version__

FORMAT_VERSION = 1
_FINDINGS = ("check", "design")
_FILES = {"run.json", "settings.toml", "check.json", "design.json"} | {
    f"{name}.csv" for name in ("loads", "primitives", "capacities", "comparison", "ranges")
}
_SOURCE = ("country", "year", "synthetic", "notes", "warnings")
_PACKAGES = ("numpy", "pandas", "numba", "cvxpy", "clarabel", "osqp", "scs", "ecos", "cma")


def save_run(run: Calibration, path: StrPath, *, force: bool = False) -> Path:
    """Write the run folder, whole or not at all.

    Args:
        run: The run, with any attached findings.
        path: The folder.
        force: Replace an earlier run folder.

    Returns:
        The folder.

    Example:
        >>> (truebid.save_run(run, "saved") / "primitives.csv").exists()
        True
    """
    return write_run(run, compare(run), path, force=force)


def write_run(run: Calibration, comparison: Comparison, path: StrPath, *, force: bool) -> Path:
    require_free(path, force=force)
    files = {
        "run.json": to_json(describe(run) | {"comparison": dict(comparison.headline)}),
        "settings.toml": run.settings.to_toml(),
        "loads.csv": csv_text(run.loads.table.reset_index()),
        "primitives.csv": csv_text(run.primitives),
        "capacities.csv": csv_text(run.capacities),
        "comparison.csv": csv_text(comparison.table),
        **_finding_files(run.findings, run.ranges),
    }
    with new_folder(path) as folder:
        for name, text in files.items():
            (folder / name).write_bytes(text.encode())
        require_free(path, force=force)
    return Path(path)


def require_free(path: StrPath, *, force: bool) -> None:
    """Called before a fit too, so that a long one is not wasted."""
    folder = Path(path)
    if not folder.exists():
        return
    if not force:
        raise StorageError(
            f"{folder} already exists. Choose another --out, or replace it with --force."
        )
    if not folder.is_dir() or (any(folder.iterdir()) and not (folder / "run.json").is_file()):
        raise StorageError(
            f"{folder} is not a run folder, so --force will not replace it. Choose another --out."
        )


def require_no_run_file(*paths: StrPath) -> None:
    """Keep a mistyped --out from overwriting a part of some run."""
    for file in map(Path, paths):
        if file.name in _FILES and (file.parent / "run.json").exists():
            raise StorageError(f"{file} is part of a run folder. Choose another --out.")


def save_findings(findings: Checks | Design, path: StrPath) -> None:
    """Add findings to the folder of the run that they are about.

    Args:
        findings: What `check` or `design` returned.
        path: The run folder.

    Example:
        >>> folder = truebid.save_run(run, "designed")
        >>> truebid.save_findings(truebid.design(run, rules="log"), folder)
        >>> list(truebid.open_run(folder).findings)
        ['design']
    """
    if isinstance(findings, Checks):
        files = _finding_files({"check": findings.to_dict()}, findings.ranges)
    else:
        files = _finding_files({"design": findings.to_dict()}, None)
    for name, text in files.items():
        write_text(Path(path, name), text)


def _finding_files(
    findings: Mapping[str, Mapping[str, Any]], ranges: pd.DataFrame | None
) -> dict[str, str]:
    files = {} if ranges is None else {"ranges.csv": csv_text(ranges)}
    return files | {f"{name}.json": to_json(dict(figures)) for name, figures in findings.items()}


def to_json(value: Any) -> str:
    return json.dumps(jsonable(value), indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def describe(run: Calibration) -> dict[str, Any]:
    """The content of `run.json`."""
    loads, installed = run.loads, {}
    for name in _PACKAGES:
        try:
            installed[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    return {
        "format_version": FORMAT_VERSION,
        "versions": (
            dict(run.versions)
            or {"truebid": __version__, "python": platform.python_version(), **installed}
        ),
        "source": {name: getattr(loads, name) for name in _SOURCE},
        "players": run.players,
        "slots": run.counts,
        "failed_slots": dict(run.failed),
        "fit": run.fit,
        "assumed_costs": run.assumed_costs,
        "assumptions": run.assumptions,
        "not_identified": [
            f"capacity_{len(run.settings.real_time.costs)}",
            "a valuation on its floor",
        ],
        "settings": run.settings.to_dict(),
        "inputs": [{"name": one.name, "sha256": one.sha256} for one in loads.inputs],
    }


def open_run(path: StrPath) -> Calibration:
    """Read a run folder of this or any earlier release.

    Args:
        path: The folder.

    Returns:
        The run, with the findings of `check` and `design` if the folder has them.

    Example:
        >>> truebid.open_run(truebid.save_run(run, "kept")).primitives.equals(run.primitives)
        True
    """
    folder = Path(path)
    if not (folder / "run.json").is_file():
        what = "has no run.json, so it is not a run folder" if folder.exists() else "does not exist"
        raise StorageError(f"{folder} {what}. Give the --out folder of truebid calibrate.")
    reader = _Reader(folder)
    try:
        return reader.run()
    except StorageError:
        raise
    except (OSError, ValueError, LookupError, TypeError, AttributeError, TruebidError) as error:
        raise StorageError(
            f"{folder / reader.current} is missing or damaged ({type(error).__name__}: {error}). "
            "Restore it from a copy, or calibrate again."
        ) from None


class _Reader:
    """Remembers which file it is reading, so that a fault can name it."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.current = folder, "run.json"

    def run(self) -> Calibration:
        record = self._json("run.json")
        if record["format_version"] > FORMAT_VERSION:
            raise StorageError(
                f"{self.folder} has format {record['format_version']}, from a newer truebid."
                " Upgrade to open it."
            )
        settings, source, counts = Settings(**record["settings"]), record["source"], record["slots"]
        inputs = tuple(InputFile(**one) for one in record["inputs"])
        source |= {name: tuple(source[name]) for name in ("notes", "warnings")}
        rest = {
            "failed": record["failed_slots"],
            "assumed_costs": tuple(record["assumed_costs"]),
            "versions": record["versions"],
        }

        loads = Loads(self._csv("loads.csv", texts=()).set_index("time"), inputs=inputs, **source)
        slots = with_windows(complete_hours(loads, settings), settings)
        _expect(len(slots) == counts["fit"], "its hours are not those that were fitted")
        slots = slots[
            ~np.isin(slots.seconds, epoch_seconds(pd.to_datetime(list(rest["failed"]), utc=True)))
        ]
        names, units = player_names(loads, settings), range(1, len(settings.real_time.costs) + 1)

        def aligned(name: str, players: tuple[str, ...] = ()) -> pd.DataFrame:
            table = self._csv(name)
            times, seconds = epoch_seconds(pd.Index(table["time"])), slots.seconds
            _expect(
                np.array_equal(times, seconds.repeat(len(players) or 1)),
                "its rows are not the fit slots",
            )
            same = not players or list(table["player"]) == list(players) * len(slots)
            _expect(same, "its players have changed")
            _expect(not table.isna().to_numpy().any(), "it has empty cells")
            return table

        capacities = aligned("capacities.csv")
        sizes = capacities[[f"capacity_{unit}" for unit in units[:-1]]].to_numpy(float)
        solvers = capacities["solver"].to_numpy(str)
        primitives = aligned("primitives.csv", names)

        def values(*columns: str) -> Any:
            return primitives[list(columns)].to_numpy().reshape(len(slots), len(names), -1).copy()

        _expect(
            np.allclose(values("report_mwh")[..., 0], slots.reports),
            "its reports differ from those in loads.csv",
        )
        shares = values(*(f"share_{unit}" for unit in units))
        solution = Solution(
            values("demand_mwh")[..., 0], values("valuation")[..., 0], shares, sizes, solvers
        )
        findings = {
            name: self._json(f"{name}.json")
            for name in _FINDINGS
            if (self.folder / f"{name}.json").exists()
        }
        ranges = aligned("ranges.csv", names) if "check" in findings else None
        return Calibration(
            loads, FittedMarket(slots, solution, settings), findings=findings, ranges=ranges, **rest
        )

    def _json(self, name: str) -> dict[str, Any]:
        self.current = name
        return dict(json.loads((self.folder / name).read_bytes()))

    def _csv(self, name: str, **options: Any) -> pd.DataFrame:
        self.current = name
        return read_csv(self.folder / name, **options)


def _expect(condition: object, otherwise: str) -> None:
    if not condition:
        raise ValueError(otherwise)
