"""The contrast for many players, slots and reports at once. `penalty.contrast` is its plain form.

A distribution over the bins is made of K equally likely scenarios, so it is fixed by how many of
them lie above each edge. Each possible count is scored once, and then only looked up.
"""

from functools import cached_property, lru_cache
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import ArrayLike

from truebid.models.arrays import SAME_MWH, Floats, floats, packed
from truebid.models.beliefs import Beliefs
from truebid.models.kernels.compiler import kernel
from truebid.models.market import Market
from truebid.models.scoring import ScoringRule

_MOST_TABLE_ENTRIES = 2**18


class Contrasts:
    """For μ = 1, with reports on the last axis. With no rule, it is the expected shortfall."""

    def __init__(
        self, market: Market, beliefs: Beliefs, rule: ScoringRule | None, share: Floats
    ) -> None:
        self._market, self._others, self._rule, self._share = market, beliefs.others, rule, share
        # The scenarios are totals, from which the others' reports are still to be taken, or else N.
        self._totals = beliefs.fixed_totals
        self._scenarios = packed(
            beliefs.residuals[..., 0, :] + self._totals * beliefs.others[..., :1]
        )

    def given(self, reports: Floats, others: Floats) -> Floats:
        """The contrast once the others' total report is known."""
        own = self._score(1.0, reports + self._totals * others)
        return own if self._rule is None else floats(np.maximum(self._alone(others) - own, 0.0))

    def expected(self, reports: Floats) -> Floats:
        """The mean over the others' totals that the player believes in."""
        bought = (
            reports[..., None] + self._others[..., None, :] if self._totals else reports[..., None]
        )
        own = self._score(1.0, bought.reshape(*reports.shape[:-1], -1)).reshape(bought.shape)
        if self._rule is None:
            return floats(own.mean(axis=-1))
        return _mean_excess(self._references, own.reshape(-1, *own.shape[-2:])).reshape(
            reports.shape
        )

    @cached_property
    def _references(self) -> Floats:
        return self._alone(self._others).reshape(-1, self._others.shape[-1])

    def _alone(self, others: Floats) -> Floats:
        """The score of (1 − s)·D − S, the imbalance that the others alone would leave."""
        return self._score(
            1 - self._share, others if self._totals else self._share[..., None] * others
        )

    def _score(self, scale: ArrayLike, bought: Floats) -> Floats:
        """The score of the imbalances `scale`·scenario − `bought`."""
        scenarios, edges = floats(scale)[..., None] * self._scenarios, self._market.real_time.edges
        count, steps = scenarios.shape[-1], edges.shape[-1]
        flat = scenarios.reshape(-1, count), packed(bought).reshape(-1, bought.shape[-1])
        if self._rule is None:
            return _shortfalls(*flat).reshape(bought.shape)
        if not has_table(count, steps):
            imbalances = scenarios[..., None, :] - bought[..., None]
            return self._rule.score(self._market.bin_distribution(imbalances))
        edges = packed(np.broadcast_to(edges, (*bought.shape[:-1], steps))).reshape(
            len(flat[0]), steps
        )
        return _look_up(*flat, edges, score_table(self._rule, count, steps)).reshape(bought.shape)


def has_table(count: int, edges: int) -> bool:
    return bool((count + 1) ** edges <= _MOST_TABLE_ENTRIES)


@lru_cache(maxsize=32)
def score_table(rule: ScoringRule, count: int, edges: int) -> Floats:
    """Scores, indexed by the numbers of scenarios above each edge as digits in base `count` + 1."""
    above = np.array([*combinations_with_replacement(range(count, -1, -1), edges)], dtype=np.int64)
    table = np.zeros((count + 1) ** edges)
    bins = np.diff(count - above, prepend=0, append=count) / count
    table[above @ (count + 1) ** np.arange(edges - 1, -1, -1)] = rule.score(bins)
    return table


@kernel
def _look_up(scenarios: Floats, bought: Floats, edges: Floats, table: Floats) -> Floats:
    scores, codes = np.empty(bought.shape), np.empty(bought.shape[1], dtype=np.int64)
    for row in range(len(bought)):
        amounts = bought[row]
        for n in range(len(codes)):
            codes[n] = 0
        for edge in edges[row]:
            for n in range(len(codes)):
                codes[n] *= scenarios.shape[1] + 1
            for scenario in scenarios[row]:
                room = scenario - edge - SAME_MWH
                for n in range(len(codes)):
                    codes[n] += amounts[n] < room
        for n in range(len(codes)):
            scores[row, n] = table[codes[n]]
    return scores


@kernel
def _shortfalls(scenarios: Floats, bought: Floats) -> Floats:
    means = np.zeros(bought.shape)
    for row in range(len(bought)):
        for scenario in scenarios[row]:
            for n in range(bought.shape[1]):
                means[row, n] += max(scenario - bought[row, n], 0.0) / scenarios.shape[1]
    return means


@kernel
def _mean_excess(references: Floats, own: Floats) -> Floats:
    """`own` has one score for each reference, or one for all of them."""
    means, count = np.zeros(own.shape[:2]), references.shape[1]
    for row in range(len(own)):
        for m in range(count):
            reference, place = references[row, m], m % own.shape[2]
            for n in range(own.shape[1]):
                means[row, n] += max(reference - own[row, n, place], 0.0)
    means /= count
    return means
