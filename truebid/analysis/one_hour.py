"""The paper's method on one hour of a run, for a researcher to look into."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
import pandas as pd

from truebid.atomic import StrPath
from truebid.calibrate.fitted_market import FittedMarket
from truebid.calibrate.inner_qp import InnerQP
from truebid.calibrate.outer_search import best_round, rounds
from truebid.calibrate.priors.centres import with_centres
from truebid.errors import SettingsError
from truebid.observed.capacities import known_capacities
from truebid.observed.hours import numbered
from truebid.run.calibration import Calibration
from truebid.run.reading import as_run


def inner_qp(
    run: Calibration | StrPath,
    time: str | datetime,
    capacities: Sequence[float] | str | None = None,
) -> InnerQP:
    """Build the quadratic program of one fitted hour, with the code that the cvxpy backend runs.

    The search moves the capacities once more after its last QP. So this problem's solution is the
    run's own only where the run was given its capacities.

    Args:
        run: The run or its folder. Its settings shape the problem.
        time: The start of the hour. A time with no zone is on the market's clock.
        capacities: The real-time units' in MWh; by default those that were fitted to the hour.

    Returns:
        The problem, not yet solved.

    Example:
        >>> qp = truebid.inner_qp(run, run.primitives["time"][0])
        >>> table = qp.solve(qp.shares[0, 0] == 0.5)
        >>> round(float(table.loc["A", "share_1"]), 4)
        0.5
    """
    run = as_run(run)
    hour = _fitted_hour(run, time)
    sizes = hour.solution.capacities[0]
    if capacities is not None:
        given = capacities if isinstance(capacities, str) else list(capacities)
        sizes = known_capacities(run.settings.replace(real_time={"capacities": given}))
    return InnerQP(hour.slots, run.settings, sizes)


def outer_search(run: Calibration | StrPath, time: str | datetime) -> pd.DataFrame:
    """Fit one hour again with cvxpy and cma, and show each step of the search for its capacities.

    A run of the default, compiled backend drew other random numbers, so it ended elsewhere.

    Args:
        run: The run or its folder. Its settings give the search's budget and seed.
        time: As for `inner_qp`.

    Returns:
        A row for each `round` and `generation`. Round 0 is the warm-up, and generation 0 is a
        round's start, just after its QP. `soft_rmse_mwh` is the least miss of the soft responses
        in the round so far, and `capacity_1`… are the capacities that gave it. `exact_rmse_mwh` is
        the miss of the exact best responses at the round's end, and `kept` marks the best round.

    Example:
        >>> steps = truebid.outer_search(run, run.primitives["time"][0])
        >>> bool(steps.query("round == 1")["soft_rmse_mwh"].is_monotonic_decreasing)
        True
    """
    run = as_run(run)
    played = list(rounds(_fitted_hour(run, time).slots, run.settings))
    kept = best_round(played)
    tables = [
        pd.DataFrame(
            {
                "round": one.number,
                "generation": range(len(one.search)),
                "soft_rmse_mwh": np.sqrt([step.loss for step in one.search]),
                **numbered("capacity", np.array([step.capacities for step in one.search])),
                "exact_rmse_mwh": np.sqrt(one.exact_loss),
                "solver": one.solver,
                "kept": one is kept,
            }
        )
        for one in played
    ]
    return pd.concat(tables, ignore_index=True)


def _fitted_hour(run: Calibration, time: str | datetime) -> FittedMarket:
    """The run's slot that starts at this time, as a market of one row."""
    run.fitted.require_slots()
    slots, zone = run.fitted.slots, run.settings.timezone
    try:
        start = pd.Timestamp(time)
        start = start.tz_convert(zone) if start.tzinfo else start.tz_localize(zone)
        distances = abs(slots.seconds - start.timestamp())
    except Exception as error:
        # Each version of pandas has errors of its own for an hour that a clock change repeats.
        raise SettingsError(
            f"Cannot read {time!r} as one hour in {zone}. Write it like 2024-03-01T18:00Z."
        ) from error
    row = int(distances.argmin())
    if distances[row]:
        nearest = slots.times[row].tz_convert(zone)
        raise SettingsError(
            f"{start:%Y-%m-%d %H:%M %Z} is not a fitted hour. An hour is fitted if the reports do"
            " not exceed the load, and if it has a full window. The nearest one is"
            f" {nearest.isoformat(timespec='minutes')}."
        )
    # A run folder does not hold the demands that the prior expects.
    centred = slots.centred_as(with_centres(slots.history, run.loads, run.settings))
    return FittedMarket(centred, run.fitted.solution, run.settings)[row : row + 1]
