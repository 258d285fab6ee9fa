"""The contrast for many players, slots and reports at once: `penalty.contrast`, compiled."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from truebid.models.arrays import SAME_MWH, Floats, floats, packed
from truebid.models.beliefs import Beliefs
from truebid.models.kernels.compiler import kernel
from truebid.models.market import Market
from truebid.models.scoring import ScoringRule
from truebid.penalties.kernels.score_tables import score_tables


class Contrasts:
    """For μ = 1, with reports on the last axis. With no rule, it is the expected shortfall."""

    def __init__(
        self, market: Market, beliefs: Beliefs, rule: ScoringRule | None, share: Floats
    ) -> None:
        self._market = market
        self._others = beliefs.others
        self._rule = rule
        self._share = share
        # The scenarios are totals, from which the others' reports are still to be taken, or else N.
        self._totals = beliefs.fixed_totals
        self._scenarios = packed(beliefs.residuals[..., 0, :])
        if self._totals:
            self._scenarios = self._scenarios + beliefs.others[..., :1]

    def given(self, reports: Floats, others: Floats) -> Floats:
        """The contrast once the others' total report is known."""
        own = self._score(1.0, reports + others if self._totals else reports)
        return own if self._rule is None else floats(np.maximum(self._alone(others) - own, 0.0))

    def expected(self, reports: Floats) -> Floats:
        """The mean over the others' totals that the player believes in."""
        bought = reports[..., None]
        if self._totals:
            bought = bought + self._others[..., None, :]
        own = self._score(1.0, bought.reshape(*reports.shape[:-1], -1)).reshape(bought.shape)
        if self._rule is None:
            return floats(own.mean(axis=-1))
        means = _mean_excess(self._references, own.reshape(-1, *own.shape[-2:]))
        return means.reshape(reports.shape)

    @cached_property
    def _references(self) -> Floats:
        return self._alone(self._others).reshape(-1, self._others.shape[-1])

    def _alone(self, others: Floats) -> Floats:
        """The score of (1 − s)·D − S, the imbalance that the others alone would leave."""
        bought = others if self._totals else self._share[..., None] * others
        return self._score(1 - self._share, bought)

    def _score(self, scale: ArrayLike, bought: Floats) -> Floats:
        """The score of the imbalances `scale`·scenario − `bought`."""
        scenarios = floats(scale)[..., None] * self._scenarios
        edges = self._market.real_time.edges
        count = scenarios.shape[-1]
        steps = edges.shape[-1]
        flat = scenarios.reshape(-1, count), packed(bought).reshape(-1, bought.shape[-1])
        if self._rule is None:
            return _shortfalls(*flat).reshape(bought.shape)
        if (tables := score_tables(self._rule, count, steps)) is None:
            imbalances = scenarios[..., None, :] - bought[..., None]
            return self._rule.score(self._market.bin_distribution(imbalances))
        edges = packed(np.broadcast_to(edges, (*bought.shape[:-1], steps)))
        return _look_up(*flat, edges.reshape(len(flat[0]), steps), tables).reshape(bought.shape)


@kernel
def _look_up(scenarios: Floats, bought: Floats, edges: Floats, tables: Floats) -> Floats:
    """Each score from the tables, by the numbers of scenarios that lie above the bins' edges."""
    scores = np.zeros(bought.shape)
    base = scenarios.shape[1] + 1
    codes, above = np.empty(bought.shape[1], np.int64), np.empty(bought.shape[1], np.int64)
    for row in range(len(bought)):
        amounts = bought[row]
        for n in range(len(codes)):
            codes[n] = 0
        for place, edge in enumerate(edges[row]):
            for n in range(len(codes)):
                above[n] = 0
            for scenario in scenarios[row]:
                room = scenario - edge - SAME_MWH
                for n in range(len(codes)):
                    above[n] += amounts[n] < room
            for n in range(len(codes)):
                codes[n] = codes[n] * base + above[n]
            if place < len(tables) - 1:
                for n in range(len(codes)):
                    scores[row, n] += tables[place, codes[n]]
                    codes[n] = above[n]
        for n in range(len(codes)):
            scores[row, n] += tables[len(tables) - 1, codes[n]]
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
    means = np.zeros(own.shape[:2])
    count = references.shape[1]
    for row in range(len(own)):
        for m in range(count):
            reference = references[row, m]
            place = m % own.shape[2]
            for n in range(own.shape[1]):
                means[row, n] += max(reference - own[row, n, place], 0.0)
    means /= count
    return means
