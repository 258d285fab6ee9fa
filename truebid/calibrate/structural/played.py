"""The structural model as a market that can be played: for its bootstrap, and for a penalty."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from truebid.calibrate.fitted_market import ChoiceSet, FittedMarket
from truebid.calibrate.replay import best_responses, play_forward
from truebid.calibrate.solution import Solution
from truebid.calibrate.structural.panel import Panel
from truebid.calibrate.structural.parameters import Parameters, real_time_prices
from truebid.models.arrays import Floats, Ints, floats
from truebid.models.market import with_backstop
from truebid.observed import Hours, Slots
from truebid.penalties import Penalty
from truebid.settings import Settings
from truebid.settings.derived import valuation_floor


@dataclass(frozen=True, eq=False, kw_only=True)
class Forecasters(Solution):
    """Players who respond to their forecasts, which stand in `demands`."""

    #: λ, as (slots, players); the load that they scale their beliefs to; and each slot's copy.
    strategic: Floats
    believed_loads: Floats
    copies: Ints


@dataclass(frozen=True, eq=False)
class StrategicMarket:
    """One market, or several *copies* over the same hours, which are quicker to play together."""

    slots: Slots
    players: Forecasters
    settings: Settings
    window: str

    @classmethod
    def of(cls, panel: Panel, parameters: Parameters, centres: Floats, errors: Floats) -> Self:
        """The forecasts are their `centres` plus their `errors`, as shares of the load."""
        slots = panel.windows[parameters.window]
        forecasts = np.maximum(centres + errors, 0.0) * slots.totals[:, None] * slots.present
        usual_total = (centres - panel.load_effects).sum(axis=1) * slots.totals
        surprise = (forecasts.sum(axis=1) / usual_total) ** (1 - parameters.foresight)
        surplus, *costs = real_time_prices(panel.settings, parameters.repricing)
        settings = panel.settings.replace(real_time={"costs": costs, "surplus_price": surplus})
        shares, valuation = with_backstop(parameters.shares), valuation_floor(settings)
        players = Forecasters(
            **vars(Solution.constant(forecasts, valuation, shares, parameters.capacities)),
            strategic=np.broadcast_to(parameters.strategic, forecasts.shape),
            believed_loads=slots.totals * surprise,
            copies=np.zeros(len(slots), dtype=np.int64),
        )
        return cls(slots, players, settings, parameters.window)

    @classmethod
    def together(cls, markets: Sequence[Self]) -> Self:
        """One after the other, with the first one's costs and kind of window."""
        players = [
            replace(one.players, copies=np.full(len(one.slots), number))
            for number, one in enumerate(markets)
        ]
        slots = Slots.join([one.slots for one in markets])
        return replace(markets[0], slots=slots, players=Forecasters.join(players))

    @property
    def copies(self) -> int:
        return int(self.players.copies[-1]) + 1

    def at_clock_hours(self, chosen: Sequence[int]) -> Self:
        rows = np.isin(self.slots.clock_hours, chosen)
        return replace(self, slots=self.slots[rows], players=self.players[rows])

    def remembering(self, history: Hours) -> Self:
        """With these hours as the past that a penalty's memory is made of."""
        return replace(self, slots=replace(self.slots, history=history))

    def play(
        self, penalty: Penalty | None = None, mus: Floats | None = None
    ) -> Iterator[tuple[Ints, Slots]]:
        """The days of `play_forward`. A report is f − λ·(f − the best response to f).

        `mus` has a row for each copy, in place of the penalty's own μ. It is read anew each day.
        """

        def respond(today: FittedMarket) -> Floats:
            players = today.solution
            assert isinstance(players, Forecasters)
            believed = replace(today, slots=replace(today.slots, totals=players.believed_loads))
            if penalty is None:
                best = best_responses(believed)
            else:
                choices = ChoiceSet(believed, penalty)
                own = penalty.mu if mus is None else mus[players.copies]
                best = choices.responses(own[..., None] * choices.contrasts(penalty))
            withheld = players.strategic * (players.demands - best)
            return floats(np.maximum(players.demands - withheld, 0.0))

        return play_forward(self._fitted, respond, window=self.window, copies=self.players.copies)

    def play_truthfully(self) -> Iterator[tuple[Ints, Slots]]:
        """Everyone reports its forecast."""
        return play_forward(self._fitted, lambda today: today.solution.demands, window=self.window)

    @property
    def _fitted(self) -> FittedMarket:
        return FittedMarket(self.slots, self.players, self.settings)
