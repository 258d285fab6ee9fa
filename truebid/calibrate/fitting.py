"""Fit a market: cut its slots into parts, solve them in parallel, and put the result together."""

import numpy as np

from truebid.atomic import StrPath
from truebid.calibrate.calibration import Calibration, assumed_costs
from truebid.calibrate.checkpoints import Checkpoints
from truebid.calibrate.pooled import search as pooled
from truebid.calibrate.slots import Slots, complete_hours, require_slots, resolve, with_windows
from truebid.calibrate.solution import Solution
from truebid.calibrate.workers import Progress, Workers
from truebid.data_sources.loads import TIME_FORMAT, Loads
from truebid.errors import SettingsError, SolverError
from truebid.models.arrays import Ints
from truebid.settings import Settings

_SLOTS_IN_A_PART = {"fast": 128, "reference": 8}


def fit(
    loads: Loads,
    settings: Settings | None = None,
    *,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    checkpoints: StrPath | None = None,
    progress: Progress | None = None,
) -> Calibration:
    """Infer demands, valuations, shares and real-time capacities from the reports.

    `seed` replaces the settings' own. The numbers do not depend on `jobs` (default: all cores) or
    on a Dask `scheduler`. With a `checkpoints` folder, finished parts are kept there, and the same
    call goes on from them. `progress` is called with the slots done and the slots in all.
    """
    if not isinstance(loads, Loads):
        raise SettingsError("fit takes what truebid.load returns. Call truebid.load(table) first.")
    given = settings or Settings()
    hours = complete_hours(loads, given)
    settings = resolve(given if seed is None else given.replace(seed=seed), loads, hours)
    if settings.pool != "none" and settings.backend == "reference":
        raise SettingsError("The pooled fit has no reference backend. Leave --backend out.")
    slots = with_windows(hours, settings)
    require_slots(slots, hours, settings)
    workers = Workers(jobs, scheduler)
    saved = None if checkpoints is None else Checkpoints(checkpoints, slots, settings)
    solution = solve(slots, settings, workers, saved, progress)

    failed = solution.failed
    if failed.all():
        raise SolverError(f"Every solver failed on every slot ({solution.solvers[0]}). Try others.")
    reasons = zip(slots[failed].times.strftime(TIME_FORMAT), solution.solvers[failed], strict=True)
    return Calibration(
        loads,
        settings,
        slots[~failed],
        solution[~failed],
        failed={time: str(reason) for time, reason in reasons},
        assumed_costs=assumed_costs(given),
    )


def solve(
    slots: Slots,
    settings: Settings,
    workers: Workers,
    saved: Checkpoints | None = None,
    progress: Progress | None = None,
) -> Solution:
    """The primitives of every slot, in the slots' order."""
    parts = _parts(slots, settings)
    found = {n: part for n in range(len(parts)) if saved and (part := saved.read(n)) is not None}
    waiting = [n for n in range(len(parts)) if n not in found]
    done = sum(map(len, found.values()))
    if progress:
        progress(done, len(slots))
    tasks = [(slots[parts[n]], settings) for n in waiting]
    for position, part in workers.as_completed(
        fit_part, tasks, compiled=settings.backend == "fast"
    ):
        found[waiting[position]] = part
        done += len(part)
        if saved:
            saved.write(waiting[position], part)
        if progress:
            progress(done, len(slots))
    return Solution.join([found[n] for n in range(len(parts))])[np.argsort(np.concatenate(parts))]


def fit_part(slots: Slots, settings: Settings) -> Solution:
    if settings.pool != "none":
        return pooled.fit_slots(slots, settings)
    # cvxpy and cma take seconds to import, so each backend is loaded only when it is used.
    if settings.backend == "reference":
        from truebid.calibrate.by_slot.reference.search import fit_slots
    else:
        from truebid.calibrate.by_slot.compiled.search import fit_slots
    return fit_slots(slots, settings)


def _parts(slots: Slots, settings: Settings) -> list[Ints]:
    if settings.pool != "none":
        return pooled.periods(slots, settings)
    return np.array_split(
        np.arange(len(slots)), -(-len(slots) // _SLOTS_IN_A_PART[settings.backend])
    )
