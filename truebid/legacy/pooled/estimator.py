"""The pooled fit, by calendar year or month."""

import numpy as np

from truebid.calibrate.estimator import QP_WEIGHTS, ROUNDS_OF_SEARCH, Estimator
from truebid.calibrate.priors.centres import CENTRED, PRIOR_WEIGHTS, prior_terms
from truebid.calibrate.solution import Solution
from truebid.legacy.pooled.search import PoolValues, Search, pooled_capacity
from truebid.legacy.ranges.merging import without_each
from truebid.legacy.ranges.tables import Regrets
from truebid.models import Player
from truebid.models.arrays import SAME_MWH, Floats, Ints, floats
from truebid.observed.slots import Slots
from truebid.settings import Settings
from truebid.settings.derived import valuation_floor

# Makes a centred prior normal: for `history`, with a deviation of about a sixth of the gap.
_PRECISION = 0.3


class Pooled(Estimator):
    name = "pooled"
    default_prior = "proportional"
    tells_noise = sound_ranges = knows_other_purchases = True
    ignores = ("reach", *ROUNDS_OF_SEARCH, *QP_WEIGHTS)
    rival = "by-slot"
    sample_slots = 200

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.months = 1 if settings.pool == "month" else 12
        if settings.pool == "month":
            self.most_earlier_slots = 28

    @property
    def title(self) -> str:
        return f"pooled by {self.settings.pool}"

    def groups(self, slots: Slots) -> list[Ints]:
        labels = slots.months // self.months * 24 + slots.clock_hours
        return [np.flatnonzero(labels == label) for label in np.unique(labels)]

    def fit(self, slots: Slots) -> Solution:
        """One pool's capacities and shares of least regret, and the demands that go with them."""
        settings = self.settings
        search = Search(slots, settings)
        pool = search.run()
        demands = _central_demands(slots, settings, pool, search.no_regret)
        capacities = np.tile(pool.capacities, (len(slots), 1))
        shares = np.tile(pool.shares, (len(slots), 1, 1))
        valuations = np.full(demands.shape, valuation_floor(settings))
        if settings.utility == "settled":
            # The valuation moves no response, so it is the least at which the player takes part.
            market = slots.market(settings, capacities)
            outlook = market.outlook(slots.beliefs(settings), slots.reports[..., None])
            loss = -market.utility(outlook, Player(demands, valuations, shares))[..., 0]
            no_rise = np.zeros(demands.shape)
            valuations += np.divide(loss.clip(0), demands, out=no_rise, where=demands > 0)
        return Solution(demands, valuations, shares, capacities, np.full(len(slots), "POOLED"))

    def last_capacities(self, slots: Slots) -> Floats:
        sizes = np.empty(len(slots))
        for rows in self.groups(slots):
            pool = slots[rows]
            own = super().last_capacities(pool).max()
            sizes[rows] = max(pooled_capacity(pool, self.settings), own)
        return sizes


def _central_demands(slots: Slots, settings: Settings, pool: PoolValues, least: float) -> Floats:
    """The mean over all splits of the gap, weighted by exp(−regret / the fit's mean regret).

    Many splits have no regret at all. Their centre misses the truth by less than any corner does.
    """
    regrets = Regrets(slots, settings, steps=64)
    parts = np.arange(regrets.steps + 1) / regrets.steps
    priors = _log_priors(slots, settings, parts)
    weights = [
        prior - table[0] / (pool.regret + least)
        for prior, table in zip(priors, pool.tables(regrets), strict=True)
    ]
    others = np.stack(without_each(weights, _add_logs), axis=1)
    marginals = np.stack(weights, axis=1) + others[..., ::-1]
    chances = np.exp(marginals - marginals.max(axis=-1, keepdims=True))
    taken = chances @ parts / chances.sum(axis=-1)
    taken /= taken.sum(axis=1, keepdims=True)
    return floats(slots.reports + np.maximum(slots.unreported, 0.0)[:, None] * taken)


def _log_priors(slots: Slots, settings: Settings, parts: Floats) -> list[Floats]:
    """Each player's, for each part of the gap. They decide wherever the regret is silent."""
    if settings.prior in CENTRED:
        expected = prior_terms(slots, settings)[1] / np.maximum(slots.unreported, SAME_MWH)[:, None]
        precision = _PRECISION * PRIOR_WEIGHTS[settings.prior]
        return [-precision * (parts - own[:, None]) ** 2 for own in expected.T]
    sizes = np.ones(slots.reports.shape[1])
    if settings.prior == "proportional" and slots.reports.any():
        sizes = len(sizes) * slots.reports.sum(axis=0) / slots.reports.sum()
    # A Dirichlet prior of that mean.
    return [(size - 1) * np.log(parts + parts[1] / 2) for size in sizes]


def _add_logs(first: Floats, second: Floats) -> Floats:
    """The convolution of two tables of log-weights."""
    width = first.shape[-1]
    total = np.full(first.shape, -np.inf)
    for own in range(width):
        terms = first[:, own, None] + second[:, : width - own]
        total[:, own:] = np.logaddexp(total[:, own:], terms)
    return total
