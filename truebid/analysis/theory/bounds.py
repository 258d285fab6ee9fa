"""The paper's bounds and assumptions on a fitted market, each beside the exact quantity."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any, NamedTuple, get_type_hints

import numpy as np
import pandas as pd

from truebid.analysis.counterfactual.adaptive import with_truthful_past
from truebid.analysis.counterfactual.honest_cost import paid
from truebid.atomic import StrPath
from truebid.calibrate.calibration import Calibration, penalty_for
from truebid.calibrate.fitted_market import ChoiceSet, FittedMarket
from truebid.display import Block, Shown, Table, jsonable, number, per, percent
from truebid.errors import SettingsError
from truebid.models import ScoringRule, Stack, bounds as formulas
from truebid.models.arrays import Flags, Floats, Rows, floats
from truebid.models.beliefs import others_of
from truebid.models.market import consumer_shares
from truebid.models.responses import at_demand, tie_of
from truebid.penalties import Penalty
from truebid.penalties.contrastive import ContrastOperator
from truebid.settings.derived import day_ahead_stack
from truebid.storage.stored_run import as_run

# μ is tried at these multiples of the top real-time cost.
_MU_GRID = np.geomspace(5e-4, 5e5, 73)


class _BoundFigures(NamedTuple):
    """The rows of `Bounds.table`, each with its title and the way that it is shown."""

    consumer_gain: Annotated[Floats, number, "A consumer's best gain under M^E, exact"]
    consumer_bound: Annotated[Floats, number, "  at most ε(|I|), with C = 1"]
    direct_consumer_bound: Annotated[Floats, number, "  at most (Ld² + 2Hd)·Q(S, d)"]
    prosumer_gain: Annotated[Floats, number, "Best gain with the fitted shares, exact"]
    prosumer_bound: Annotated[Floats, number, "  at least d·(wq − β)"]
    penalised_gain: Annotated[Floats, number, "Best gain under M^S, exact"]
    penalised_bound: Annotated[Floats, number, "  at most ε + ‖w‖²/2μ"]
    deterring_mu: Annotated[Floats, number, "Least μ that leaves no gain, exact (median)"]
    corollary_mu: Annotated[Floats, number, "  the corollary's least μ (median)"]
    honest_charge: Annotated[Floats, number, "Honest charge, positive part, exact"]
    honest_cost_bound: Annotated[Floats, number, "  at most κ·μ·E‖P − P̃‖"]
    crossing_mu: Annotated[Floats, number, "μ at which gain equals honest charge, exact"]
    balanced_mu: Annotated[Floats, number, "  μ*, at which their bounds are equal"]
    concentration: Floats
    real_time_dearer: Annotated[Floats, percent, "Real time is dearer than day-ahead"]
    bregman_ordering: Annotated[Floats, percent, "The Bregman ordering holds at every report"]
    prosumer_bound_positive: Annotated[Floats, percent, "The prosumer's lower bound is above 0"]
    corollary_applies: Annotated[Floats, percent, "That lower bound is above ε"]
    undeterrable: Annotated[Floats, percent, "No μ removes the whole gain"]
    residual_exceeded: Annotated[Floats, percent, "M^S leaves over a consumer's gain + ‖w‖²/2μ"]


@dataclass(frozen=True, eq=False, repr=False)
class Bounds(Shown):
    """What `bounds` returns: means over the slots, when the other players are truthful.

    Attributes:
        table: A column for each player. Gains, charges, their bounds and μ are in money per hour.
            The rows after `concentration` are shares of slots.
        constants: The day-ahead stack's steepest slope `L` and largest jump `H`.
        description: The penalty in words.
        notes: Where a bound does not apply, and what the run assumes.
        currency: That of all money, where it has a name.

    Example:
        >>> table = truebid.bounds(run).table
        >>> all(table.loc["prosumer_bound"] <= table.loc["prosumer_gain"])
        True
    """

    table: pd.DataFrame
    constants: Mapping[str, float]
    description: str
    notes: tuple[str, ...]
    currency: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """The figures as `truebid bounds --json` prints them."""
        facts = {"description": self.description, "currency": self.currency, "notes": self.notes}
        return dict(jsonable({**self.constants, "players": self.table.to_dict(), **facts}))

    def _blocks(self) -> list[Block]:
        rows: dict[Any, list[list[str]]] = {number: [], percent: []}
        for name, hint in get_type_hints(_BoundFigures, include_extras=True).items():
            if hasattr(hint, "__metadata__"):
                shown, title = hint.__metadata__
                rows[shown].append([title, *(shown(value, 0) for value in self.table.loc[name])])
        header = ["", *self.table.columns]
        hourly = per(self.currency, "hour")
        title = f"Bounds and exact values, {hourly}, with truthful others ({self.description})"
        concentrations = ", ".join(f"{value:.2f}" for value in self.table.loc["concentration"])
        return [
            Table(title, header, rows[number]),
            f"From the data: L = {self.constants['L']:.4g}, H = {self.constants['H']:g}, and the"
            f" others' Lévy concentration Q(S, d) = {concentrations}.",
            Table("Shares of slots in which…", header, rows[percent]),
            "\n".join(self.notes),
        ]


def _where_bounds_fail(figures: _BoundFigures, rule: ScoringRule) -> list[str]:
    notes = []
    if (failing := 1 - figures.real_time_dearer.mean()) > 0:
        notes.append(
            f"ε, and so the bound under M^S, does not apply in {percent(failing, 0)} of cases:"
            " there a truthful player expects real time to be cheaper than day-ahead."
        )
    if (failing := 1 - figures.bregman_ordering.mean()) > 0:
        notes.append(
            f"The bound under M^S does not apply in {percent(failing, 0)} of cases, where the"
            " Bregman ordering fails."
        )
    if not figures.corollary_applies.any():
        notes.append(
            "The corollary never applies, as the prosumer's lower bound is never above ε: its μ is"
            " infinite."
        )
    if rule.curvature_ratio is None:
        notes.append(
            f"The honest-cost bound and μ* do not apply to the {rule.name} rule: it has no κ."
        )
    elif np.isinf(rule.curvature_ratio):
        notes.append(
            f"κ is infinite for the {rule.name} rule, so the honest-cost bound is too, and μ* is 0."
            " Try --rule brier."
        )
    return notes


@dataclass(frozen=True, eq=False)
class _Exact(Rows):
    """For each slot and player, with truthful others."""

    consumer_gain: Floats
    prosumer_gain: Floats
    prosumer_bound: Floats
    penalised_gain: Floats
    deterring_mu: Floats
    gain_by_mu: Floats
    #: The honest charge that is paid at μ = 1.
    unit_honest: Floats
    real_time_dearer: Flags
    bregman_ordering: Flags


def bounds(
    run: Calibration | StrPath,
    rule: str | ScoringRule | None = None,
    mu: float | Mapping[str, float] | str | None = None,
    *,
    reference: str | None = None,
) -> Bounds:
    """Evaluate the paper's theorems on a run, each beside the exact quantity.

    The formulas are those of `truebid.models.bounds`.

    Args:
        run: The run or its folder.
        rule: A scoring rule or its name; by default the run's.
        mu: As for `compare`.
        reference: As for `compare`.

    Returns:
        The bounds, and where their assumptions fail.

    Example:
        >>> truebid.bounds(run, "brier").constants["H"]
        40.0
    """
    run = as_run(run)
    run.fitted.require_slots()
    penalty = penalty_for(run, rule, mu, reference=reference, offset="share", margin=0.0)
    scoring = penalty.rule
    strength = penalty.mu
    if scoring is None:
        raise SettingsError(
            f"The bounds are about scoring rules, and {penalty.name} is none. Choose a --rule."
        )
    truthful = with_truthful_past(run.fitted)
    stack = day_ahead_stack(run.settings)
    exact = _Exact.join([_exact(one, penalty, scoring) for one in truthful.choice_sets()])
    norm, distance = _norm_and_distance(truthful, penalty, scoring)
    epsilon, direct, concentration = _consumer_bounds(run.fitted, stack)
    residual = formulas.residual_gain(norm, strength)
    honest = exact.unit_honest.mean(axis=0)
    grid = _MU_GRID * run.settings.real_time.costs[-1]
    outgrown = exact.gain_by_mu.mean(axis=0) <= grid * honest[:, None]
    exceeded = exact.penalised_gain > exact.consumer_gain + residual + tie_of(truthful.market)
    figures = _BoundFigures(
        consumer_gain=exact.consumer_gain.mean(axis=0),
        consumer_bound=epsilon,
        direct_consumer_bound=direct,
        prosumer_gain=exact.prosumer_gain.mean(axis=0),
        prosumer_bound=exact.prosumer_bound.mean(axis=0),
        penalised_gain=exact.penalised_gain.mean(axis=0),
        penalised_bound=epsilon + residual.mean(axis=0),
        deterring_mu=_median(exact.deterring_mu),
        corollary_mu=_median(formulas.least_mu(norm, exact.prosumer_bound, epsilon)),
        honest_charge=strength * honest,
        honest_cost_bound=formulas.honest_cost_bound(scoring, strength, distance.mean(axis=0)),
        crossing_mu=np.where(outgrown.any(axis=1), grid[outgrown.argmax(axis=1)], np.inf),
        balanced_mu=mu_star(truthful, penalty, scoring),
        concentration=concentration,
        real_time_dearer=exact.real_time_dearer.mean(axis=0),
        bregman_ordering=exact.bregman_ordering.mean(axis=0),
        prosumer_bound_positive=(exact.prosumer_bound > 0).mean(axis=0),
        corollary_applies=(exact.prosumer_bound > epsilon).mean(axis=0),
        undeterrable=np.isinf(exact.deterring_mu).mean(axis=0),
        residual_exceeded=exceeded.mean(axis=0),
    )
    return Bounds(
        pd.DataFrame(figures._asdict(), list(run.players)).T,
        dict(zip("LH", formulas.supply_constants(stack), strict=True)),
        penalty.describe(),
        (*_where_bounds_fail(figures, scoring), *run.assumptions),
        run.settings.currency,
    )


def mu_star(fitted: FittedMarket, penalty: Penalty, rule: ScoringRule) -> Floats:
    """One μ* for each player, which balances the two bounds' means over the slots."""
    norms, distances = _norm_and_distance(fitted, penalty, rule)
    return formulas.balanced_mu(rule, np.sqrt((norms**2).mean(axis=0)), distances.mean(axis=0))


def _norm_and_distance(
    fitted: FittedMarket, penalty: Penalty, rule: ScoringRule
) -> tuple[Floats, Floats]:
    """‖w‖, and E‖P − P̃‖₁ between the truthful report and the offset's guess."""
    market = fitted.market
    beliefs = fitted.beliefs
    demands = fitted.solution.demands
    guess = ContrastOperator(penalty, fitted.slots, market, beliefs).guess(demands, 0.0)
    bins = market.outlook(beliefs, np.stack([demands, guess], axis=-1)).bins
    distance = np.abs(bins[..., 0, :, :] - bins[..., 1, :, :]).sum(axis=-1).mean(axis=-1)
    return formulas.profit_norm(market.real_time.profits(fitted.solution.shares), rule), distance


def _exact(choices: ChoiceSet, penalty: Penalty, rule: ScoringRule) -> _Exact:
    fitted = choices.fitted
    outlook = choices.outlook
    contrasts = choices.contrasts(penalty)
    market = fitted.market
    players = fitted.solution.players
    demands = fitted.solution.demands
    gains, costs = (one - at_demand(one)[..., None] for one in (choices.utilities, contrasts))
    needed = np.divide(gains, costs, out=np.full_like(gains, np.inf), where=costs > 1e-12)
    owning_nothing = replace(players, shares=consumer_shares(outlook.bins.shape[-1]))
    consumer = market.utility(outlook, owning_nothing)
    real_time = market.expected_real_time_price(outlook)
    bins = outlook.bins.mean(axis=-2)
    truthful = at_demand(outlook.bins, axis=-3)[..., None, :, :]
    lost = rule.score(truthful) - rule.score(outlook.bins)
    profits = market.real_time.profits(players.shares)
    grid = _MU_GRID * market.real_time.costs[-1]
    return _Exact(
        consumer.max(axis=-1) - at_demand(consumer),
        choices.best_gain(),
        formulas.prosumer_bound(
            profits, at_demand(bins, axis=-2), bins[..., 0, :], demands, real_time[..., 0]
        ),
        choices.best_gain(penalty.mu[:, None] * contrasts),
        np.where(gains > tie_of(market), needed, 0.0).max(axis=-1),
        np.stack([(gains - mu * costs).max(axis=-1) for mu in grid], axis=-1),
        paid(at_demand(contrasts) - fitted.operator(penalty).rebate(demands, 0.0)),
        at_demand(real_time) >= at_demand(outlook.day_ahead_price),
        (lost - rule.divergence(truthful, outlook.bins)).min(axis=(-2, -1)) >= -1e-9,
    )


def _consumer_bounds(fitted: FittedMarket, stack: Stack) -> tuple[Floats, Floats, Floats]:
    """Each clock hour is a market of its own; these are the means over them."""
    figures = np.empty((3, *fitted.solution.demands.shape))
    for rows in fitted.slots.series():
        demands = fitted.solution.demands[rows]
        for i, largest in enumerate(demands.max(axis=0)):
            spread = formulas.variability(np.delete(demands, i, axis=1), largest)
            concentration = formulas.levy_concentration(others_of(demands)[:, i], largest)
            figures[0, rows, i] = formulas.consumer_bound(stack, largest, spread)
            figures[1, rows, i] = formulas.direct_consumer_bound(stack, largest, concentration)
            figures[2, rows, i] = concentration
    epsilon, direct, concentration = figures.mean(axis=1)
    return epsilon, direct, concentration


def _median(values: Floats) -> Floats:
    return floats(np.sort(values, axis=0)[len(values) // 2])
