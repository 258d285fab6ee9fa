"""The inner level of the paper's method: one hour's quadratic program, in cvxpy.

Given the real-time capacities, it finds the demands d, valuations v and ownership shares α under
which each observed report is, as nearly as possible, its player's best response. There are two
steps, as in the paper. `best_response_inequalities` forms the coefficients, and `InnerQP` states
the problem. `by_slot/compiled/qp.py` is the compiled twin.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from truebid.calibrate.fitted_market import FittedMarket
from truebid.calibrate.priors.centres import prior_terms, prior_weight
from truebid.calibrate.solution import Primitives, Solution
from truebid.calibrate.solvers import solve_in_turn
from truebid.errors import SettingsError, SolverError
from truebid.imports import import_without_filters
from truebid.models import Beliefs, Market, Player, candidates
from truebid.models.arrays import LEAST_SCALE, Floats, floats
from truebid.models.market import with_backstop
from truebid.observed.hours import numbered
from truebid.observed.slots import Slots
from truebid.settings import Settings
from truebid.settings.derived import given_shares, market_of, valuation_floor

#: Nothing presses a valuation onto its floor, so solvers stop just above it. Up to this scaled
#: premium it is reported on the floor.
ON_FLOOR = 1e-3


@dataclass(frozen=True, eq=False)
class Inequalities:
    """One player's U(report) − U(x), in money, with a row for each deviation x.

    It is `on_shortfall·(d − r) + on_premium·W + on_shares @ α + constant`. The premium W stands
    for the valuation: it is (v − v_min)·d under the `settled` utility, which keeps U linear, and
    v − v_min under `allocated`.
    """

    deviations: Floats
    on_shortfall: Floats
    on_premium: Floats
    on_shares: Floats
    constant: Floats


def best_response_inequalities(
    market: Market, beliefs: Beliefs, report: float, reach: float, least_valuation: float
) -> Inequalities:
    """Compare the report with leaving the market, and with each breakpoint of U up to `reach`."""
    deviations = np.append(0.0, candidates(market, beliefs, reach))
    outlook = market.outlook(beliefs, np.append(report, deviations))
    units = len(market.real_time.costs)

    def advantage(demand: float, valuation: float, shares: ArrayLike = (0.0,)) -> Floats:
        utility = market.utility(outlook, Player(demand, valuation, shares))
        return floats(utility[..., :1] - utility[..., 1:])

    # U is linear in each unknown, so a coefficient is the change that one more unit of it makes.
    constant = advantage(report, least_valuation)
    return Inequalities(
        deviations,
        on_shortfall=advantage(1.0, least_valuation) - advantage(0.0, least_valuation),
        on_premium=advantage(1.0, 1.0) - advantage(1.0, 0.0),
        on_shares=(advantage(report, least_valuation, np.eye(units)) - constant).T,
        constant=constant,
    )


class InnerQP:
    """What `inner_qp` returns: one hour's problem, which can be inspected, constrained and solved.

    Attributes:
        problem: The `cvxpy.Problem`. Its variables are `shortfalls`, `premiums`, `shares` and a
            `slack_NAME` for each player. All but the shares are scaled to be near 1.
        players: Their names, in the order of every array.
        demands: A cvxpy expression for the true demands in MWh, by player.
        shares: A cvxpy variable for the ownership shares, players by real-time units.
        market: The hour's `Market`, with the capacities that the problem takes as given. Its
            costs leave out any observed price level, which moves no response.
        beliefs: Each player's `Beliefs`, by name.

    Example:
        >>> qp = truebid.inner_qp(run, run.primitives["time"][0])
        >>> [variable.name() for variable in qp.problem.variables() if variable.ndim == 2]
        ['shares']
    """

    def __init__(
        self, slot: Slots, settings: Settings, capacities: Floats, horizon: int | None = None
    ) -> None:
        # cvxpy takes seconds to import, and the default fit does not need it.
        cp = import_without_filters("cvxpy")
        reports, load = slot.reports[0], float(slot.totals[0])
        count, units = len(reports), len(settings.real_time.costs)
        everyone = slot.beliefs(settings, horizon)
        self.players = slot.players
        self.market = market_of(settings, slot.day_ahead[0], capacities)
        self.beliefs = {
            name: Beliefs(everyone.others[0, i], everyone.residuals[0, i], everyone.fixed_totals)
            for i, name in enumerate(self.players)
        }
        self._slot, self._settings = slot, settings

        # The solvers fail on raw MWh and money, so each variable is measured in a unit of its own.
        gap = max(load - reports.sum(), 0.0)
        energy = max(gap, LEAST_SCALE * load)
        money = energy * settings.real_time.costs[-1]
        floor = valuation_floor(settings)
        is_settled = settings.utility == "settled"
        sizes = np.maximum(reports, LEAST_SCALE * load) if is_settled else np.ones(count)
        self._premium_units = floor * sizes

        shortfalls = cp.Variable(count, nonneg=True, name="shortfalls")
        premiums = cp.Variable(count, nonneg=True, name="premiums")
        shares = cp.Variable((count, units), nonneg=True, name="shares")
        self.demands = reports + energy * shortfalls
        self.shares = shares

        # The demands add up to the load, and each player's shares add up to 1.
        constraints = [cp.sum(shortfalls) == gap / energy, cp.sum(shares, axis=1) == 1]
        if (given := given_shares(settings, count)) is not None:
            constraints.append(shares == with_backstop(given))
        elif settings.ownership == "exclusive":
            constraints.append(cp.sum(shares[:, :-1], axis=0) <= 1)

        # Each report is worth as much as every deviation, less a slack.
        self._inequalities = {}
        total_slack = 0
        for i, name in enumerate(self.players):
            reach = load if settings.reach == "total" else reports[i] + gap
            rows = best_response_inequalities(
                self.market, self.beliefs[name], reports[i], reach, floor
            )
            advantage = (
                rows.on_shortfall * energy * shortfalls[i]
                + rows.on_premium * self._premium_units[i] * premiums[i]
                + rows.on_shares @ shares[i]
                + rows.constant
            )
            slack = cp.Variable(len(rows.deviations), nonneg=True, name=f"slack_{name}")
            constraints.append(advantage / money >= -slack)
            total_slack += cp.sum(slack)
            self._inequalities[name] = rows

        # The prior is Σ weight·(shortfall − expected)². Its constant would swamp the tolerances.
        weights, expected = (part[0] for part in prior_terms(slot, settings))
        prior = weights @ cp.square(shortfalls) - 2 * (weights * expected / energy) @ shortfalls
        valuations = premiums if is_settled else 1 + premiums
        objective = (
            settings.qp.slack_weight * total_slack
            + settings.qp.share_weight * cp.sum_squares(shares)
            + settings.qp.valuation_weight * cp.sum_squares(valuations)
            + prior_weight(settings) * prior
        )
        self.problem = cp.Problem(cp.Minimize(objective), constraints)

    @property
    def inequalities(self) -> pd.DataFrame:
        """The coefficients of U(report) − U(x) ≥ −slack, in money: a row for each player and x.

        The left side is `constant`, plus `on_shortfall` times the demand less the report, plus
        `on_share_1`… times the shares, plus `on_premium` times (v − v_min)·d. Under the
        `allocated` utility, that last factor is v − v_min.
        """
        tables = [
            pd.DataFrame(
                {
                    "player": name,
                    "deviation_mwh": rows.deviations,
                    "constant": rows.constant,
                    "on_shortfall": rows.on_shortfall,
                    "on_premium": rows.on_premium,
                    **numbered("on_share", rows.on_shares),
                }
            )
            for name, rows in self._inequalities.items()
        ]
        return pd.concat(tables, ignore_index=True)

    def solve(self, *constraints: Any, solver: str | None = None) -> pd.DataFrame:
        """Solve the problem. Further constraints hold for this call alone.

        Args:
            *constraints: Convex cvxpy constraints, such as `qp.shares[0, 0] == 0.5`.
            solver: `clarabel`, `osqp`, `ecos` or `scs`. By default the run's `solvers` are tried
                in turn.

        Returns:
            A row for each player, indexed by its name, with the columns of `primitives.csv`.
        """
        settings = self._settings
        solvers = settings.replace(solvers=[solver]).solvers if solver else settings.solvers
        try:
            primitives, used = self._optimum(solvers, constraints)
        except SolverError as error:
            advice = "The constraints may contradict the model's." if constraints else "Try others."
            raise SolverError(f"No solver found the optimum ({error}). {advice}") from None
        solution = Solution.of_one(primitives, self.market.real_time.capacities, used)
        table = FittedMarket(self._slot, solution, settings).primitives()
        return table.set_axis(list(self.players))

    def _optimum(
        self, solvers: Sequence[str], further: Sequence[Any] = ()
    ) -> tuple[Primitives, str]:
        """The primitives at the optimum, and the first of the solvers that reached it."""
        problem = _with_constraints(self.problem, further) if further else self.problem
        solver = solve_in_turn(problem, solvers, scaled=self.problem.constraints)
        values = {name: variable.value for name, variable in self.problem.var_dict.items()}

        gap = max(self._slot.unreported[0], 0.0)
        demands = self._slot.reports[0] + gap * _onto_simplex(values["shortfalls"])
        premiums = np.where(values["premiums"] > ON_FLOOR, values["premiums"], 0.0)
        premiums = premiums * self._premium_units
        if self._settings.utility == "settled":
            premiums = np.divide(premiums, demands, out=np.zeros(len(demands)), where=demands > 0)
        valuations = valuation_floor(self._settings) + premiums
        given = given_shares(self._settings, len(demands))
        shares = _onto_simplex(values["shares"]) if given is None else with_backstop(given)
        return Primitives(demands, valuations, shares), solver

    def __repr__(self) -> str:
        sizes = self.problem.size_metrics
        time = self._slot.times[0].tz_convert(self._settings.timezone)
        return (
            f"<The inner QP of {time:%Y-%m-%d %H:%M %Z}: {sizes.num_scalar_variables} variables,"
            f" {sizes.num_scalar_eq_constr + sizes.num_scalar_leq_constr} constraints>"
        )


def _with_constraints(problem: Any, further: Sequence[Any]) -> Any:
    cp = import_without_filters("cvxpy")
    # A list of constraints is what cvxpy itself takes.
    listed = [one for given in further for one in (given if isinstance(given, list) else [given])]
    for one in listed:
        if not isinstance(one, cp.Constraint):
            raise SettingsError(
                f"{one!r} is no cvxpy constraint. Write one such as qp.demands[0] <= 310, and give"
                " a solver as solver=NAME."
            )
        if not one.is_dcp():
            raise SettingsError(f"cvxpy cannot show that {one} is convex. Write it another way.")
        if not {id(own) for own in problem.variables()} & {id(own) for own in one.variables()}:
            raise SettingsError(f"{one} has none of this problem's variables. Use this hour's own.")
    return cp.Problem(problem.objective, [*problem.constraints, *listed])


def _onto_simplex(values: Floats) -> Floats:
    """Remove a solver's last rounding errors."""
    kept = np.maximum(values, 0.0)
    sums = kept.sum(axis=-1, keepdims=True)
    return floats(
        np.divide(kept, sums, out=np.full(kept.shape, 1 / kept.shape[-1]), where=sums > 0)
    )
