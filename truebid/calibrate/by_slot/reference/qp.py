"""The inner QP of one slot in cvxpy, as the model states it, with its chain of solvers."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from truebid.calibrate.by_slot import problem
from truebid.calibrate.by_slot.problem import Primitives, QPSettings
from truebid.calibrate.solvers import solve_in_turn
from truebid.imports import import_without_filters
from truebid.models import Beliefs, Market, Outlook, Player, candidates
from truebid.models.arrays import LEAST_SCALE, Floats, floats

cp = import_without_filters("cvxpy")


def infer(
    market: Market,
    beliefs: Sequence[Beliefs],
    reports: Floats,
    total: float,
    prior_terms: Sequence[Floats],
    choices: QPSettings,
    solvers: Sequence[str],
) -> tuple[Primitives, str]:
    """The optimum, and the first solver in the chain that reached it."""
    players, units = len(reports), len(market.real_time.costs)
    gap = max(total - reports.sum(), 0.0)
    floor = choices.valuation_floor
    energy = max(gap, LEAST_SCALE * total)
    money = energy * market.real_time.costs[-1]
    sizes = np.maximum(reports, LEAST_SCALE * total)
    settled = market.utility_kind == "settled"

    extra = cp.Variable(players, nonneg=True)  # (d − r) / energy
    rise = cp.Variable(players, nonneg=True)  # W / (v_min·r), or v / v_min − 1 under `allocated`
    shares = cp.Variable((players, units), nonneg=True)
    constraints = [cp.sum(extra) == gap / energy, cp.sum(shares, axis=1) == 1]
    if not choices.owners:
        constraints.append(shares[:, -1] == 1)
    if choices.exclusive:
        constraints.append(cp.sum(shares[:, :-1], axis=0) <= 1)

    all_slack = 0
    for i, report in enumerate(reports):
        reach = total if choices.reach_total else report + gap
        x = np.concatenate([[report, 0.0], candidates(market, beliefs[i], reach)])
        at = partial(_utility, market, market.outlook(beliefs[i], x))
        # U is linear in each unknown, so its values give the coefficients.
        base = at(report, floor)
        utility = (
            base
            + (at(report + energy, floor) - base) * extra[i]
            + (at(sizes[i], floor) - at(sizes[i], 0.0)) * rise[i]
            + (at(report, floor, np.eye(units)) - base).T @ shares[i]
        ) / money
        slack = cp.Variable(len(x) - 1, nonneg=True)
        constraints.append(utility[0] >= utility[1:] - slack)
        all_slack += cp.sum(slack)

    # Less its constant, which would swamp the solvers' tolerances.
    weights, shortfalls = prior_terms
    prior = weights @ cp.square(extra) - 2 * (weights * shortfalls / energy) @ extra
    objective = (
        all_slack
        + problem.SHARE_WEIGHT * cp.sum_squares(shares)
        + problem.VALUATION_WEIGHT * cp.sum_squares(rise if settled else 1 + rise)
        + choices.prior_weight * prior
    )
    solver = solve_in_turn(cp.Problem(cp.Minimize(objective), constraints), solvers)

    demands = reports + gap * _to_simplex(extra.value)
    lift = np.where(rise.value > problem.ON_FLOOR, rise.value, 0.0)
    if settled:
        lift = np.divide(lift * sizes, demands, out=np.zeros(players), where=demands > 0)
    return Primitives(demands, floor * (1 + lift), _to_simplex(shares.value)), solver


def _utility(
    market: Market, outlook: Outlook, demand: float, valuation: float, shares: ArrayLike = 0.0
) -> Floats:
    return market.utility(outlook, Player(demand, valuation, np.atleast_1d(shares)))


def _to_simplex(values: Floats) -> Floats:
    """Remove a solver's last rounding errors."""
    kept = np.maximum(values, 1e-300)
    return floats(kept / kept.sum(axis=-1, keepdims=True))
