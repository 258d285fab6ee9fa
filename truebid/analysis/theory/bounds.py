"""The paper's bounds and assumptions on a fitted market, each beside the exact quantity."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from truebid.calibrate.fitted_market import ChoiceSet, FittedMarket
from truebid.calibrate.replay import with_truthful_past
from truebid.models import ScoringRule, Stack, bounds as formulas
from truebid.models.arrays import Flags, Floats, Rows, floats
from truebid.models.beliefs import others_of
from truebid.models.market import bin_chances, consumer_shares
from truebid.models.responses import at_demand, tie_of
from truebid.penalties import Penalty
from truebid.penalties.contrastive import ContrastOperator
from truebid.penalties.honest_cost import paid
from truebid.settings.derived import day_ahead_stack

# μ is tried at these multiples of the top real-time cost.
_MU_GRID = np.geomspace(5e-4, 5e5, 73)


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


def bounds_table(fitted: FittedMarket, penalty: Penalty, scoring: ScoringRule) -> pd.DataFrame:
    """A column for each player, of means over the slots when the others have been truthful."""
    strength = penalty.mu
    truthful = with_truthful_past(fitted)
    stack = day_ahead_stack(fitted.settings)
    exact = _Exact.join([_exact(one, penalty, scoring) for one in truthful.choice_sets()])
    norm, distance = _norm_and_distance(truthful, penalty, scoring)
    epsilon, direct, concentration = _consumer_bounds(fitted, stack)
    residual = formulas.residual_gain(norm, strength)
    honest = exact.unit_honest.mean(axis=0)
    grid = _MU_GRID * fitted.settings.real_time.costs[-1]
    outgrown = exact.gain_by_mu.mean(axis=0) <= grid * honest[:, None]
    exceeded = exact.penalised_gain > exact.consumer_gain + residual + tie_of(truthful.market)
    figures = {
        "consumer_gain": exact.consumer_gain.mean(axis=0),
        "consumer_bound": epsilon,
        "direct_consumer_bound": direct,
        "prosumer_gain": exact.prosumer_gain.mean(axis=0),
        "prosumer_bound": exact.prosumer_bound.mean(axis=0),
        "penalised_gain": exact.penalised_gain.mean(axis=0),
        "penalised_bound": epsilon + residual.mean(axis=0),
        "deterring_mu": _median(exact.deterring_mu),
        "corollary_mu": _median(formulas.least_mu(norm, exact.prosumer_bound, epsilon)),
        "honest_charge": strength * honest,
        "honest_cost_bound": formulas.honest_cost_bound(scoring, strength, distance.mean(axis=0)),
        "crossing_mu": np.where(outgrown.any(axis=1), grid[outgrown.argmax(axis=1)], np.inf),
        "balanced_mu": mu_star(truthful, penalty, scoring),
        "concentration": concentration,
        "real_time_dearer": exact.real_time_dearer.mean(axis=0),
        "bregman_ordering": exact.bregman_ordering.mean(axis=0),
        "prosumer_bound_positive": (exact.prosumer_bound > 0).mean(axis=0),
        "corollary_applies": (exact.prosumer_bound > epsilon).mean(axis=0),
        "undeterrable": np.isinf(exact.deterring_mu).mean(axis=0),
        "residual_exceeded": exceeded.mean(axis=0),
    }
    return pd.DataFrame(figures, list(fitted.slots.players)).T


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
    """The gains and charges that the theorems bound, by a search over every candidate report."""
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
    bins = bin_chances(outlook)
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
