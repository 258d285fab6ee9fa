"""From an hourly table and settings to a run."""

from contextlib import nullcontext

from truebid.atomic import StrPath
from truebid.calibrate.checkpoints import Checkpoints
from truebid.calibrate.fit import fit_market
from truebid.calibrate.fitted_market import FittedMarket
from truebid.data_sources.loading import Input, as_loads
from truebid.data_sources.loads import TIME_FORMAT, Loads
from truebid.models.arrays import digest_of
from truebid.observed.defaults import assumed_costs
from truebid.parallel import Progress, Workers
from truebid.run.calibration import Calibration
from truebid.settings import Settings
from truebid.settings.derived import given_zone


def fit(
    loads: Loads | Input,
    settings: Settings | None = None,
    *,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    checkpoints: StrPath | None = None,
    progress: Progress | None = None,
) -> Calibration:
    """Infer demands, valuations, shares and real-time capacities from the reports.

    The primitives are those under which each report is, as nearly as can be, its player's best
    response. Demands sum to the total load, and none is below its report.

    Args:
        loads: The hourly table, or one input for `load`.
        settings: The model and the search; the defaults if None.
        seed: Takes the place of the settings' own. The structural fit does not use it.
        jobs: The cores to use; all by default. The numbers do not depend on it.
        scheduler: The address of a Dask scheduler that takes the work.
        checkpoints: A folder that keeps finished parts. The same call goes on from them.
        progress: Called with the slots done and the slots in all.

    Returns:
        The run.

    Example:
        >>> truebid.fit(market.loads, truebid.Settings(horizon=10)).counts["fit"]
        20
    """
    loads = as_loads(loads, given_zone(settings) if settings else None)
    given = settings or Settings()
    workers = Workers(jobs, scheduler)
    with nullcontext() if checkpoints is None else Checkpoints(checkpoints) as saved:
        given = given if seed is None else given.replace(seed=seed)
        return as_calibration(loads, given, fit_market(loads, given, workers, saved, progress))


def as_calibration(loads: Loads, given: Settings, market: FittedMarket) -> Calibration:
    """The slots that defeated every solver are listed, and left out."""
    slots, solution = market.slots, market.solution
    failed = solution.failed
    reasons = zip(slots[failed].times.strftime(TIME_FORMAT), solution.solvers[failed], strict=True)
    return Calibration(
        loads,
        market[~failed],
        fingerprint=digest_of(slots, solution, text=market.settings.to_toml())[:16],
        failed={time: str(reason) for time, reason in reasons},
        assumed_costs=assumed_costs(given),
    )
