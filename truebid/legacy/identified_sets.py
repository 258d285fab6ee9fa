"""The ranges of a slot-by-slot or a pooled fit: which values explain the reports almost as well."""

import numpy as np

from truebid.aliases import BY_SLOT, POOLED
from truebid.calibrate.fitted_market import FittedMarket
from truebid.calibrate.outer_search import slot_capacity
from truebid.calibrate.solution import Solution
from truebid.errors import Obstacle
from truebid.legacy.pooled.estimator import Pooled
from truebid.legacy.pooled.search import Search
from truebid.legacy.ranges.moves import Walkers
from truebid.legacy.ranges.tables import LEAST_REPORT_ERROR
from truebid.legacy.ranges.walk import Ranges, explore
from truebid.models.arrays import floats


def ranges_of(series: FittedMarket, tolerance: float) -> tuple[Ranges, list[Solution]]:
    """The ranges in one clock hour's series, and a solution at each end of each demand's."""
    name = series.settings.estimator
    if name not in (BY_SLOT, POOLED):
        raise Obstacle(f"the estimator {name} gives no identified sets")
    return explore(series, _by_slot(series) if name == BY_SLOT else _by_pool(series), tolerance)


def _by_slot(series: FittedMarket) -> Walkers:
    """One slot is explained by many separate islands of values, so its walker restarts."""
    starts = slot_capacity(series.slots, series.settings)
    return Walkers(np.arange(len(series)), starts, LEAST_REPORT_ERROR * starts, restart=True)


def _by_pool(series: FittedMarket) -> Walkers:
    pools = [series[rows] for rows in Pooled(series.settings).groups(series.slots)]
    searches = [Search(pool.slots, series.settings) for pool in pools]
    errors = [
        search.report_error_at(pool.solution.capacities[0], pool.solution.shares[0])
        for search, pool in zip(searches, pools, strict=True)
    ]
    walker = np.repeat(np.arange(len(pools)), [len(pool) for pool in pools])
    starts = floats([search.unit for search in searches])
    return Walkers(walker, starts, floats(errors)[walker])
