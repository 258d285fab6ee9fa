"""Next-day play: best responses under M^E and M^S, with the primitives and the beliefs held."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from truebid.analysis.counterfactual.honest_cost import HonestCost
from truebid.calibrate.fitted_market import FittedMarket
from truebid.display import number
from truebid.models.arrays import Floats, Rows, pick, ratio
from truebid.models.intervals import Ratio
from truebid.models.responses import at_demand
from truebid.penalties import Penalty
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

    def in_words(self) -> str:
        return (
            "Warning: the model misses the data. In the fitted hours it gives today's market a mean"
            f" imbalance of {number(self.modelled_mwh)} MWh, against {number(self.observed_mwh)}"
            " observed. So do not rely on its next-day effects of a penalty."
        )


def play(fitted: FittedMarket, penalty: Penalty) -> tuple[Profile, Profile]:
    """The profiles under M^E and under M^S."""
    if not len(fitted):
        nothing = Profile(*[fitted.slots.reports] * len(fields(Profile)))
        return nothing, nothing
    today = []
    penalised = []
    mu = penalty.mu
    for choices in fitted.choice_sets():
        reports = choices.outlook.reports
        utilities = choices.utilities
        best = choices.best()
        zero = np.zeros(reports.shape[:-1])
        today.append(Profile(pick(reports, best), pick(utilities, best), zero, zero, zero, zero))

        operator = choices.fitted.operator(penalty)
        contrasts = choices.charges(penalty)
        best = choices.best(contrasts)
        responses = pick(reports, best)
        rebate = mu * operator.rebate(responses, penalty.settings.margin)
        expected = pick(contrasts, best) - rebate
        charged = mu * operator.charged(responses) - rebate
        honest = at_demand(contrasts) - rebate
        billed = mu * operator.charged(choices.fitted.solution.demands, responses) - rebate
        utility = pick(utilities, best) - expected
        penalised.append(Profile(responses, utility, expected, charged, honest, billed))
    return Profile.join(today), Profile.join(penalised)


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
