"""The counterfactual itself: best responses under M^E and M^S, with the primitives held."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from truebid.analysis.counterfactual.mechanism import Assessor, Mechanism
from truebid.analysis.resampling import ratio
from truebid.calibrate.slots import Rows, Slots
from truebid.calibrate.solution import Solution
from truebid.models import Outlook
from truebid.models.arrays import INACTIVE_MWH, Floats, Ints, floats, pick
from truebid.models.kernels.outlooks import candidate_outlook
from truebid.models.responses import best_index
from truebid.settings import Settings


class Scene:
    """A batch of slots with the players' beliefs, candidates and utilities under M^E."""

    def __init__(self, slots: Slots, solution: Solution, settings: Settings) -> None:
        self.slots, self.solution = slots, solution
        self.market, self.beliefs = (
            slots.market(settings, solution.capacities),
            slots.beliefs(settings),
        )

    @cached_property
    def outlook(self) -> Outlook:
        """The last candidate is always the player's demand."""
        return candidate_outlook(self.market, self.beliefs, self.solution.demands)

    @cached_property
    def utilities(self) -> Floats:
        return self.market.utility(self.outlook, self.solution.players)

    def assessor(self, mechanism: Mechanism) -> Assessor:
        return Assessor(mechanism, self.slots, self.market, self.beliefs)

    def responses(self, charges: Floats | float = 0.0) -> Floats:
        """The best responses when each candidate costs this much more."""
        return pick(self.outlook.reports, best_index(self.utilities - charges))

    def charges(self, mechanism: Mechanism) -> Floats:
        return mechanism.mu[:, None] * self.assessor(mechanism).expected(self.outlook)

    def best_gain(self, charges: Floats | float = 0.0) -> Floats:
        """The most that each player gains by not reporting its demand."""
        net = self.utilities - charges
        return floats(net.max(axis=-1) - net[..., -1])


def scenes(slots: Slots, solution: Solution, settings: Settings) -> Iterator[Scene]:
    return (Scene(slots[rows], solution[rows], settings) for rows in slots.batches(settings))


@dataclass(frozen=True, eq=False)
class Profile(Rows):
    """What each player does and pays in each slot under one mechanism."""

    responses: Floats
    utilities: Floats
    expected_penalties: Floats
    charged_penalties: Floats
    honest_charges: Floats


@dataclass(frozen=True, eq=False)
class Cleared(Rows):
    """How each slot's markets clear. Bins count from 1; 0 is an inactive real-time market."""

    cleared_mwh: Floats
    imbalance_mwh: Floats
    da_price: Floats
    da_bin: Ints
    rt_price: Floats
    rt_bin: Ints
    dispatch_cost: Floats


def play(
    slots: Slots, solution: Solution, settings: Settings, mechanism: Mechanism
) -> tuple[Profile, Profile]:
    """The profiles under M^E and under M^S."""
    today, penalised, mu = [], [], mechanism.mu
    for scene in scenes(slots, solution, settings):
        reports, utilities = scene.outlook.reports, scene.utilities
        best, none = best_index(utilities), np.zeros(scene.slots.reports.shape)
        today.append(Profile(pick(reports, best), pick(utilities, best), none, none, none))

        assessor = scene.assessor(mechanism)
        contrasts = mu[:, None] * assessor.expected(scene.outlook)
        best = best_index(utilities - contrasts)
        responses = pick(reports, best)
        rebate = mu * assessor.expected_at(assessor.guess(responses))
        expected = pick(contrasts, best) - rebate
        charged = mu * assessor.charged(responses) - rebate
        honest = contrasts[..., -1] - rebate
        penalised.append(
            Profile(responses, pick(utilities, best) - expected, expected, charged, honest)
        )
    return Profile.join(today), Profile.join(penalised)


def clear(slots: Slots, capacities: Floats, settings: Settings, reports: Floats) -> Cleared:
    market = slots.market(settings, capacities)
    cleared = reports.sum(axis=-1)[:, None, None]
    imbalance = slots.totals[:, None, None] - cleared
    columns: tuple[Any, ...] = (
        cleared,
        imbalance,
        market.day_ahead.price(cleared),
        market.day_ahead.bin(cleared) + 1,
        market.real_time_price(imbalance),
        np.where(imbalance > INACTIVE_MWH, market.real_time.bin(imbalance) + 1, 0),
        market.day_ahead.cost(cleared) + market.real_time.cost(imbalance),
    )
    return Cleared(*(column.ravel() for column in columns))


def day_ahead_bills(slots: Slots, capacities: Floats, settings: Settings) -> Floats:
    """Each player's bill at the observed reports: what honest charges are measured against."""
    return floats(
        clear(slots, capacities, settings, slots.reports).da_price[:, None] * slots.reports
    )


def headline_parts(
    slots: Slots, solution: Solution, settings: Settings, today: Profile, penalised: Profile
) -> dict[str, tuple[Floats, Floats]]:
    """Each headline figure as a ratio of two sums over the slots, so that it can be resampled."""
    before, after = (slots.totals - profile.responses.sum(axis=1) for profile in (today, penalised))
    bills, ones = day_ahead_bills(slots, solution.capacities, settings), np.ones(len(slots))
    return {
        "imbalance_e_mwh": (before, ones),
        "imbalance_s_mwh": (after, ones),
        "imbalance_removed": (before - after, before),
        "honest_cost": (np.maximum(penalised.honest_charges, 0.0).sum(axis=1), bills.sum(axis=1)),
        "neutrality_account": (penalised.charged_penalties.sum(axis=1), ones),
    }


def headline(
    slots: Slots, solution: Solution, settings: Settings, today: Profile, penalised: Profile
) -> dict[str, float]:
    parts = headline_parts(slots, solution, settings, today, penalised)
    return {name: ratio(top.sum(), bottom.sum()) for name, (top, bottom) in parts.items()}
