"""The chain of solvers behind every cvxpy problem. Only an optimal, feasible answer is taken."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from truebid.errors import SolverError
from truebid.imports import import_without_filters

#: The most by which an accepted answer may break a constraint of a scaled problem.
RESIDUAL_ACCEPTED = 1e-5
# The share weight is small, so loose default tolerances would leave the shares visibly off.
_OPTIONS: dict[str, dict[str, Any]] = {
    "CLARABEL": {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10},
    "OSQP": {"eps_abs": 1e-7, "eps_rel": 1e-7, "max_iter": 50_000, "polishing": False},
    "ECOS": {"abstol": 1e-9, "reltol": 1e-9},
    "SCS": {"eps_abs": 1e-7, "eps_rel": 1e-7},
}


def solve_in_turn(program: Any, solvers: Sequence[str], scaled: Sequence[Any] = ()) -> str:
    """Solve with the first of the solvers that succeeds, and return its name.

    The residuals are checked in the `scaled` constraints, which by default are all.
    """
    outcomes = []
    for solver in solvers:
        if (failure := _failure_of(program, solver, scaled or program.constraints)) is None:
            return solver
        outcomes.append(f"{solver}: {failure}")
    raise SolverError("; ".join(outcomes))


def _failure_of(program: Any, solver: str, checked: Sequence[Any]) -> str | None:
    """Solve step by step, since `solve` warns of an inaccurate answer, and this runs in threads."""
    cp = import_without_filters("cvxpy")
    if solver not in installed():
        return "not installed"
    try:
        data, chain, inverse = program.get_problem_data(solver, solver_opts=_OPTIONS[solver])
        answer = chain.solve_via_data(program, data, solver_opts=dict(_OPTIONS[solver]))
    except cp.SolverError:
        return "failed"
    solution = chain.invert(answer, inverse)
    if solution.status != cp.OPTIMAL:
        return str(solution.status)
    program.unpack(solution)
    residual = max(np.max(rule.violation()) for rule in checked)
    return "large residuals" if residual > RESIDUAL_ACCEPTED else None


@cache
def installed() -> list[str]:
    return list(import_without_filters("cvxpy").installed_solvers())
