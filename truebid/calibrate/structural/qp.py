"""The small convex QP of both stages: through cvxpy as the reference, or straight to Clarabel."""

from typing import NamedTuple

import clarabel
import numpy as np
from scipy.sparse import csc_matrix

from truebid.calibrate.solvers import RESIDUAL_ACCEPTED, solve_in_turn
from truebid.errors import SolverError
from truebid.imports import import_without_filters
from truebid.models.arrays import Floats, floats
from truebid.settings import Settings


class Limits(NamedTuple):
    """rows·x ≤ most."""

    rows: Floats
    most: Floats


def minimise(gram: Floats, slopes: Floats, limits: Limits, settings: Settings) -> Floats:
    """The x with the least x·gram·x − 2·slopes·x. The limits must allow some x.

    As with the inner QP of a slot, what the fast way fails on goes to the settings' solvers.
    """
    # Scaled, and with a slight ridge, since some types hardly differ.
    scale = max(float(np.diag(gram).max()), 1e-300)
    gram, slopes = gram / scale + 1e-9 * np.eye(len(gram)), slopes / scale
    if settings.backend == "fast" and (answer := _by_clarabel(gram, slopes, limits)) is not None:
        return answer
    cp = import_without_filters("cvxpy")
    x = cp.Variable(len(slopes))
    objective = cp.quad_form(x, cp.psd_wrap(gram)) - 2 * slopes @ x
    problem = cp.Problem(cp.Minimize(objective), [limits.rows @ x <= limits.most])
    try:
        solve_in_turn(problem, settings.solvers)
    except SolverError as error:
        raise SolverError(
            f"Every solver failed on the structural fit's QP ({error}). Try others."
        ) from None
    return floats(x.value)


def _by_clarabel(gram: Floats, slopes: Floats, limits: Limits) -> Floats | None:
    """None unless the answer is optimal and keeps to the limits."""
    options = clarabel.DefaultSettings()
    options.verbose = False
    matrices = csc_matrix(np.triu(gram)), -slopes, csc_matrix(limits.rows), limits.most
    cones = [clarabel.NonnegativeConeT(len(limits.most))]
    solution = clarabel.DefaultSolver(*matrices, cones, options).solve()
    answer = floats(solution.x)
    is_feasible = (limits.rows @ answer <= limits.most + RESIDUAL_ACCEPTED).all()
    return answer if str(solution.status) == "Solved" and is_feasible else None
