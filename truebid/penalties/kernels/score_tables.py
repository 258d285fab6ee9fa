"""A rule's scores as tables, so that compiled code can look up any rule, a user's too.

A distribution over the bins is made of K equally likely scenarios, so it is fixed by how many of
them lie above each edge. Those counts are the digits, in base K + 1, of a place in a table.
"""

from functools import lru_cache
from itertools import combinations_with_replacement

import numpy as np

from truebid.models.arrays import Floats, Ints
from truebid.models.scoring import ScoringRule

_MOST_TABLE_ENTRIES = 2**18
_TRIALS = 500


@lru_cache(maxsize=32)
def score_tables(rule: ScoringRule, count: int, edges: int) -> Floats | None:
    """One table of all counts where that is small, and else one for each edge.

    An edge's table takes its own count and that of the edge before, and a score is the sum over
    the edges. That holds for any rule that is a sum over the bins. For another there is no table.
    """
    if (count + 1) ** edges <= _MOST_TABLE_ENTRIES:
        above = np.array([*combinations_with_replacement(range(count, -1, -1), edges)], np.int64)
        table = np.zeros((1, (count + 1) ** edges))
        table[0, above @ (count + 1) ** np.arange(edges - 1, -1, -1)] = _scores(rule, count, above)
        return table
    tables = np.stack([_edge_table(rule, count, edges, edge) for edge in range(edges)])
    above = -np.sort(-np.random.default_rng(0).integers(count + 1, size=(_TRIALS, edges)))
    before = np.pad(above[:, :-1], ((0, 0), (1, 0)))
    summed = tables[np.arange(edges), before * (count + 1) + above].sum(axis=1)
    return tables if np.allclose(summed, _scores(rule, count, above), 1e-10, 1e-10) else None


def _edge_table(rule: ScoringRule, count: int, edges: int, edge: int) -> Floats:
    """What this edge's count adds to the score, with all scenarios above the edges before."""
    before, own = np.tril_indices(count + 1)
    if edge == 0:
        own = np.arange(count + 1)
        before = np.zeros_like(own)
    above = np.zeros((len(own), edges), dtype=np.int64)
    without = np.zeros(len(own))
    if edge > 0:
        above[:, :edge] = count
        above[:, edge - 1] = before
        without = _scores(rule, count, above)
    above[:, edge] = own
    table = np.zeros((count + 1) ** 2)
    table[before * (count + 1) + own] = _scores(rule, count, above) - without
    return table


def _scores(rule: ScoringRule, count: int, above: Ints) -> Floats:
    return rule.score(np.diff(count - above, prepend=0, append=count) / count)
