"""A study: many country-years and settings from one file, with one table across them."""

import datetime as dt
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
from pydantic import Field

from truebid.atomic import StrPath, write_text
from truebid.data_sources.loads import Loads
from truebid.data_sources.reading.options import ReadFlags
from truebid.display import Block, Shown, Table, number
from truebid.errors import SettingsError, TruebidError
from truebid.parallel import Progress, Workers, part_of
from truebid.results.checks.of_predictions import headline_cells
from truebid.results.compare import compare
from truebid.run.csv_files import csv_text
from truebid.run.reading import open_run
from truebid.run.record import FINDINGS
from truebid.run.writing import REPORT
from truebid.serialization import jsonable
from truebid.settings import Settings, limits
from truebid.settings.base import Section, Whole, read_toml
from truebid.settings.derived import given_zone
from truebid.settings.run import with_paths_from
from truebid.workflows.running import calibrate_into, load_or_fetch, require_same
from truebid.workflows.whole_study import study as whole_study

_FIGURES = (
    "fit_slots",
    "rmse_mwh",
    "imbalance_e_mwh",
    "imbalance_s_mwh",
    "imbalance_removed",
    "honest_cost",
    "honest_cost_billed",
    "neutrality_account",
)


class _Entry(Section):
    name: str | None = None
    inputs: tuple[str, ...] = ()
    country: str | None = None
    year: Whole | None = None
    first_day: dt.date | None = None
    last_day: dt.date | None = None
    top: Whole | None = None
    read: ReadFlags = ReadFlags()
    settings: dict[str, Any] = Field(default_factory=dict)


class _StudyFile(Section):
    out: str = "runs"
    report: bool = False
    runs: Annotated[tuple[_Entry, ...], Field(min_length=1)]
    settings: dict[str, Any] = Field(default_factory=dict)
    variants: dict[str, dict[str, Any]] = Field(default_factory=dict)


@dataclass(frozen=True, eq=False, repr=False)
class Study(Shown):
    """What `batch` returns.

    Attributes:
        table: A row for each run: its `name`, its `status` (`fitted`, `skipped` or `failed`),
            `fit_slots`, `rmse_mwh`, the figures of `Comparison.headline`, and a `note`.
        path: The same table as CSV.

    Example:
        >>> _ = Path("lost.toml").write_text('runs = [{ name = "lost", inputs = ["absent.csv"] }]')
        >>> truebid.batch("lost.toml").failed
        ('lost',)
    """

    table: pd.DataFrame
    path: Path

    @property
    def failed(self) -> tuple[str, ...]:
        """The names of the runs that failed."""
        return tuple(self.table.loc[self.table["status"] == "failed", "name"])

    def to_dict(self) -> dict[str, Any]:
        """The table as `truebid batch --json` prints it."""
        return {"runs": jsonable(self.table)}

    def _blocks(self) -> list[Block]:
        rows = (
            {"Run": one["name"], "Status": one["status"], "Fit\nslots": number(one["fit_slots"], 0)}
            | headline_cells(dict(one))
            for _, one in self.table.iterrows()
        )
        notes = [
            f"{', '.join(same['name'])}: {note!s}"
            for note, same in self.table.groupby("note", sort=False)
            if note
        ]
        return [Table.of("The study", rows), *notes, f"The table is in\n  {self.path}"]


def batch(
    study: StrPath,
    *,
    out: StrPath | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    offline: bool = False,
    report: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> Study:
    """Run what a study file lists.

    Finished runs are skipped, interrupted ones go on, and a failure is recorded without stopping
    the rest.

    Args:
        study: The TOML file. Paths in it are relative to it.
        out: The folder for the runs, in place of the file's.
        jobs: The cores to use; all by default.
        scheduler: The address of a Dask scheduler that takes the work.
        offline: Use the download cache alone.
        report: Also check, design and write each run's report, as `report = true` in the file does.
        progress: Called with the steps done and the steps in all. Without reports a run is a step.

    Returns:
        One table across the runs.

    Example:
        >>> market.loads.table.to_csv("hours.csv")
        >>> _ = Path("study.toml").write_text('runs = [{ inputs = ["hours.csv"] }]')
        >>> truebid.batch("study.toml").table["status"].tolist()
        ['fitted']
    """
    values = read_toml(study)
    home = Path(study).parent
    workers = Workers(jobs, scheduler)
    try:
        plan = _StudyFile(**values)
        runs = len(plan.runs) * max(len(plan.variants), 1)
        limits.require_at_most("runs × variants", runs, limits.STUDY_RUNS)
        listed = list(_expand(plan))
    except SettingsError as error:
        raise SettingsError(f"{study}: {error}") from None
    folder = Path(out) if out else home / plan.out
    rows = list[dict[str, Any]]()
    reporting = report or plan.report
    for name, entry, layers in listed:
        row: dict[str, Any] = {"name": name, "country": entry.country or ""}
        row["year"] = str(entry.year or "")
        try:
            settings = _settings([with_paths_from(home, layer) for layer in layers])
            inputs = [home / Path(path).expanduser() for path in entry.inputs]
            chosen = entry.model_dump(include={"country", "year", "first_day", "last_day", "top"})
            reading = entry.read.model_dump() | chosen
            loads = load_or_fetch(inputs, offline=offline, timezone=given_zone(settings), **reading)
            stage = part_of(progress, len(rows) / len(listed), (len(rows) + 1) / len(listed))
            row |= _run(folder / name, loads, settings, workers, stage if reporting else None)
        except TruebidError as error:
            row |= {"status": "failed", **dict.fromkeys(_FIGURES, float("nan")), "note": str(error)}
        rows.append(row)
        write_text(folder / "study.csv", csv_text(pd.DataFrame(rows)))
        if progress:
            (part_of(progress, 0, 1) if reporting else progress)(len(rows), len(listed))
    return Study(pd.DataFrame(rows), folder / "study.csv")


def _expand(plan: _StudyFile) -> Iterator[tuple[str, _Entry, list[dict[str, Any]]]]:
    """Each run under each variant, with its layers of settings."""
    seen = set()
    for place, entry in enumerate(plan.runs, 1):
        market = "-".join(str(part).lower() for part in (entry.country, entry.year) if part)
        own = entry.name or market or f"run-{place}"
        for variant, changes in (plan.variants or {"": {}}).items():
            name = f"{own}-{variant}" if variant else own
            if not re.fullmatch(r"\w[\w .+-]*", name) or name.lower() in seen:
                raise SettingsError(
                    f"The run name {name!r} is repeated or cannot name a folder. Give it another"
                    " name."
                )
            seen.add(name.lower())
            yield name, entry, [plan.settings, entry.settings, changes]


def _settings(layers: list[dict[str, Any]]) -> Settings:
    presets = [layer["preset"] for layer in layers if "preset" in layer]
    settings = Settings.preset(str(presets[-1]) if presets else "default")
    for layer in layers:
        changes = {key: value for key, value in layer.items() if key != "preset"}
        settings = settings.replace(**changes)
    return settings


def _run(
    folder: Path, loads: Loads, settings: Settings, workers: Workers, reporting: Progress | None
) -> dict[str, Any]:
    run = comparison = None
    if finished := folder.exists():
        run = open_run(folder)
        require_same(run, loads, settings, folder, in_study=True)
    if reporting and not (
        run and len(run.findings) == len(FINDINGS) and (folder / REPORT).exists()
    ):
        run = whole_study(folder, loads, settings, workers, run, resume=True, progress=reporting)
    elif run is None:
        run, comparison = calibrate_into(folder, loads, settings, workers, resume=True)
    comparison = comparison or compare(run)
    figures = {"fit_slots": run.counts["fit"], "rmse_mwh": run.fit["rmse_mwh"]}
    note = " ".join((*loads.warnings, *run.warnings, *run.assumptions))
    status = "skipped" if finished else "fitted"
    return {"status": status, **figures, **comparison.headline, "note": note}
