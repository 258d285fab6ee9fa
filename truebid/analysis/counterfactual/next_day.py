"""Next-day play: best responses under M^E and M^S, with the primitives and the beliefs held."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from truebid.calibrate.fitted_market import ChoiceSet, FittedMarket
from truebid.models.arrays import Floats, Rows, pick, ratio
from truebid.models.responses import at_demand
from truebid.penalties import Penalty
from truebid.penalties.honest_cost import HonestCost
from truebid.penalties.penalty import Operator
from truebid.statistics.intervals import Ratio
from truebid.thresholds import MISFIT_FACTOR, MISFIT_OF_LOAD


@dataclass(frozen=True, eq=False)
class Profile(Rows):
    """What each player does and pays in each slot under one mechanism."""

    response_mwh: Floats
    utility: Floats
    expected_penalty: Floats
    charged_penalty: Floats
    honest_charge: Floats
    #: What a truthful player is really billed, once the others' responses are known.
    honest_bill: Floats


@dataclass(frozen=True)
class Misfit:
    """The mean imbalance in the fit slots, where the model's under M^E is far from the observed."""

    observed_mwh: float
    modelled_mwh: float

    @classmethod
    def of(cls, fitted: FittedMarket, responses: Floats) -> Self | None:
        slots = fitted.slots
        if not len(slots):
            return None
        means = float(slots.gaps.mean()), float(slots.imbalances(responses).mean())
        low, high = sorted(means)
        is_far = high > MISFIT_FACTOR * low and high - low > MISFIT_OF_LOAD * slots.totals.mean()
        return cls(*means) if is_far else None


def play(fitted: FittedMarket, penalty: Penalty) -> tuple[Profile, Profile]:
    """The profiles under M^E and under M^S."""
    if not len(fitted):
        nothing = Profile(*[fitted.slots.reports] * len(fields(Profile)))
        return nothing, nothing
    today, (penalised,) = play_each(fitted, penalty, penalty.mu[None], [penalty.settings.margin])
    return today, penalised


def play_each(
    fitted: FittedMarket, penalty: Penalty, mus: Floats, margins: Sequence[float]
) -> tuple[Profile, list[Profile]]:
    """The profile under M^E, and one for each setting: a row of `mus` with its margin."""
    today, penalised = [], []
    for choices in fitted.choice_sets(penalty):
        reports, utilities, best = choices.outlook.reports, choices.utilities, choices.best()
        zero = np.zeros(reports.shape[:-1])
        today.append(Profile(pick(reports, best), pick(utilities, best), zero, zero, zero, zero))
        operator = choices.fitted.operator(penalty)
        contrasts = operator.expected(reports)
        settings = zip(mus, margins, strict=True)
        penalised.append([_respond(choices, operator, contrasts, *one) for one in settings])
    return Profile.join(today), [Profile.join(list(one)) for one in zip(*penalised, strict=True)]


def _respond(
    choices: ChoiceSet, operator: Operator, contrasts: Floats, mu: Floats, margin: float
) -> Profile:
    """Each player's best response to μ times the `contrasts`, which are for μ = 1."""
    charges = mu[:, None] * contrasts
    best = choices.best(charges)
    responses = pick(choices.outlook.reports, best)
    rebate = mu * operator.rebate(responses, margin)
    expected = pick(charges, best) - rebate
    return Profile(
        response_mwh=responses,
        utility=pick(choices.utilities, best) - expected,
        expected_penalty=expected,
        charged_penalty=mu * operator.charged(responses) - rebate,
        honest_charge=at_demand(charges) - rebate,
        honest_bill=mu * operator.charged(choices.fitted.solution.demands, responses) - rebate,
    )


def headline_parts(fitted: FittedMarket, today: Profile, penalised: Profile) -> dict[str, Ratio]:
    before = fitted.slots.imbalances(today.response_mwh)
    after = fitted.slots.imbalances(penalised.response_mwh)
    ones = np.ones(len(fitted))
    return {
        "imbalance_e_mwh": (before, ones),
        "imbalance_s_mwh": (after, ones),
        "imbalance_removed": (before - after, before),
        "honest_cost": HonestCost(penalised.honest_charge, fitted.day_ahead_bills).sums(1),
        "honest_cost_billed": HonestCost(penalised.honest_bill, fitted.day_ahead_bills).sums(1),
        "neutrality_account": (penalised.charged_penalty.sum(axis=1), ones),
    }


def figures_from(parts: dict[str, Ratio]) -> dict[str, float]:
    return {name: ratio(top.sum(), bottom.sum()) for name, (top, bottom) in parts.items()}
