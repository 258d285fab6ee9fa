"""The one object that passes from fitting to analysis."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from truebid.calibrate.solution import Solution
from truebid.errors import Obstacle
from truebid.models import Beliefs, Market
from truebid.models.arrays import Flags, Floats, Ints, floats, freeze, pick
from truebid.models.kernels.outlooks import candidate_outlook
from truebid.models.responses import at_demand, best_index
from truebid.models.settlement import Cleared
from truebid.observed.hours import Hours, numbered
from truebid.observed.slots import Slots
from truebid.penalties import Operator, Penalty
from truebid.settings import Settings

NOTHING_TO_FIT = (
    "Buyers buy more than the load in nearly every hour, so there is no withholding to fit."
)


@dataclass(frozen=True, eq=False)
class FittedMarket:
    """Slots, the primitives behind each of them, and the settings that they were fitted under."""

    slots: Slots
    solution: Solution
    settings: Settings

    def __len__(self) -> int:
        return len(self.slots)

    def __getitem__(self, rows: Ints | Flags | slice) -> Self:
        return replace(self, slots=self.slots[rows], solution=self.solution[rows])

    @cached_property
    def market(self) -> Market:
        return self.slots.market(self.settings, self.solution.capacities)

    @cached_property
    def beliefs(self) -> Beliefs:
        return self.slots.beliefs(self.settings)

    @property
    def chosen_hours(self) -> Hours:
        """All complete hours at the settings' clock hours, fitted or not."""
        return self.slots.history.at_clock_hours(self.settings.hours)

    def primitives(self) -> pd.DataFrame:
        """The table of `primitives.csv`."""
        return self.slots.by_player(
            report_mwh=self.slots.reports,
            demand_mwh=self.solution.demands,
            valuation=self.solution.valuations + self.slots.price_levels[:, None],
            **numbered("share", self.solution.shares),
            response_mwh=self.responses,
            regret=self.regrets,
        )

    def require_slots(self) -> None:
        if not len(self):
            raise Obstacle(NOTHING_TO_FIT)

    def choice_sets(self, penalty: Penalty | None = None) -> Iterator["ChoiceSet"]:
        """The slots in order, a batch at a time."""
        return (ChoiceSet(self[rows], penalty) for rows in self.slots.batches(self.settings))

    def operator(self, penalty: Penalty) -> Operator:
        return penalty.operator(self.slots, self.market, self.beliefs)

    def clear(self, reports: Floats) -> Cleared:
        return self.slots.clear(self.settings, self.solution.capacities, reports)

    @cached_property
    def day_ahead_bills(self) -> Floats:
        """Each player's bill at the observed reports."""
        return self.slots.day_ahead_bills(self.settings)

    @property
    def responses(self) -> Floats:
        """The best responses under M^E."""
        return self._responses_and_regrets[0]

    @property
    def regrets(self) -> Floats:
        return self._responses_and_regrets[1]

    @cached_property
    def _responses_and_regrets(self) -> tuple[Floats, Floats]:
        if not len(self):
            return self.slots.reports, self.slots.reports
        batches = [(choices.responses(), choices.regrets()) for choices in self.choice_sets()]
        responses, regrets = np.concatenate(batches, axis=1)
        freeze(responses, regrets)
        return responses, regrets


class ChoiceSet:
    """In a batch of slots, every player's candidate reports up to its demand, and U at each."""

    def __init__(self, fitted: FittedMarket, penalty: Penalty | None = None) -> None:
        """A penalty that will be played may add candidates of its own."""
        self.fitted, demands = fitted, fitted.solution.demands
        kinks = penalty.kinks(demands) if penalty else None
        self.outlook = candidate_outlook(fitted.market, fitted.beliefs, demands, kinks)
        self.utilities = fitted.market.utility(self.outlook, fitted.solution.players)

    def contrasts(self, penalty: Penalty) -> Floats:
        """The expected charge at every candidate, for μ = 1."""
        return self.fitted.operator(penalty).expected(self.outlook.reports)

    def charges(self, penalty: Penalty) -> Floats:
        return penalty.mu[:, None] * self.contrasts(penalty)

    def best(self, charges: Floats | float = 0.0) -> Ints:
        return best_index(self.fitted.market, self.utilities - charges)

    def responses(self, charges: Floats | float = 0.0) -> Floats:
        """The best responses when each candidate costs this much more."""
        return pick(self.outlook.reports, self.best(charges))

    def best_gain(self, charges: Floats | float = 0.0) -> Floats:
        """The most that each player gains by not reporting its demand."""
        net = self.utilities - charges
        return floats(net.max(axis=-1) - at_demand(net))

    def regrets(self) -> Floats:
        fitted = self.fitted
        observed = fitted.market.outlook(fitted.beliefs, fitted.slots.reports[..., None])
        reported = fitted.market.utility(observed, fitted.solution.players)[..., 0]
        return floats(np.maximum(pick(self.utilities, self.best()) - reported, 0.0))
