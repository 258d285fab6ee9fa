"""Fit a market into a run folder, in a way that survives being interrupted."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from truebid.aliases import STRUCTURAL
from truebid.atomic import StrPath
from truebid.calibrate.checkpoints import Checkpoints
from truebid.calibrate.fit import fit_market, resolve_for_fit
from truebid.calibrate.registry import estimator_of
from truebid.calibrate.structural.findings import estimates_in
from truebid.data_sources.loading import load
from truebid.data_sources.loads import Loads
from truebid.errors import SettingsError, StorageError
from truebid.observed.hours import complete_hours
from truebid.parallel import Progress, Workers
from truebid.results.compare import compare
from truebid.results.comparison import Comparison
from truebid.results.saving import save_with
from truebid.run.calibration import Calibration
from truebid.run.fit import as_calibration
from truebid.run.writing import require_free
from truebid.settings import Settings
from truebid.settings.derived import leaves_estimator_open
from truebid.version import __version__


def load_or_fetch(
    inputs: Sequence[StrPath],
    *,
    country: str | None,
    year: int | None,
    timezone: str | None,
    offline: bool = False,
    progress: Progress | None = None,
    **reading: Any,
) -> Loads:
    """Read the inputs or, with none, the country-year from the publishers."""
    if inputs:
        return load(*inputs, country=country, year=year, timezone=timezone, **reading)
    if country is None or year is None:
        raise SettingsError("Give input files, or --country and --year to download them.")
    from truebid.data_sources.fetch.fetching import fetch

    fetched = fetch(country, year, offline=offline, timezone=timezone or "CET", progress=progress)
    chosen = {name: reading.get(name) for name in ("first_day", "last_day", "top")}
    loads = load(fetched.folder, country=country, year=year, timezone=timezone, **chosen)
    return replace(loads, warnings=(*fetched.warnings, *loads.warnings))


def parts_folder(out: StrPath) -> Path:
    """Where the finished parts of an unfinished run wait: hidden, beside its future folder."""
    folder = Path(out).resolve()
    return folder.with_name(f".{folder.name}.partial")


def calibrate_into(
    out: StrPath,
    loads: Loads,
    settings: Settings,
    workers: Workers,
    *,
    force: bool = False,
    resume: bool = False,
    progress: Progress | None = None,
) -> tuple[Calibration, Comparison]:
    with Checkpoints(parts_folder(out)) as parts:
        require_free(out, force=force)
        if not resume:
            parts.discard()
        run = as_calibration(loads, settings, fit_market(loads, settings, workers, parts, progress))
        comparison = compare(run)
        save_with(run, comparison, out, force=force)
        parts.discard()
    return run, comparison


def require_same(
    run: Calibration, loads: Loads, settings: Settings, folder: StrPath, *, in_study: bool = False
) -> None:
    """A finished fit may be taken over only if it is the one that is asked for."""
    estimates = estimates_in(run.fitted.solution)
    if in_study and leaves_estimator_open(settings) and estimates and estimates.identified:
        settings = settings.replace(estimator=STRUCTURAL)
    hours = complete_hours(loads, settings)
    wanted = resolve_for_fit(settings, loads, hours)
    table = loads.table
    if run.versions["truebid"] != __version__:
        # Defaults and the columns that are read may differ, so only what the study says must hold.
        stated = settings.model_dump(exclude_unset=True, exclude_none=True)
        stated.get("search", {}).pop("good_enough", None)
        table = table.filter(list(run.loads.table))
        hours = complete_hours(replace(loads, table=table), run.settings.replace(**stated))
        wanted = resolve_for_fit(run.settings.replace(**stated), loads, hours)
    wanted = estimator_of(wanted).with_own_costs(hours, run.fitted.solution)
    same_hours = table.dropna(how="all").equals(run.loads.table.dropna(how="all"))
    stored = estimator_of(run.settings).with_own_costs(hours, run.fitted.solution)
    if wanted.to_dict() != stored.to_dict() or not same_hours:
        raise StorageError(
            f"{folder} was fitted to other inputs or settings. Move it away, or name another."
        )
