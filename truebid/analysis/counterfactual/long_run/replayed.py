"""The long run by replay: the fitted market is played again, with and without a penalty.

`docs/methods.md` gives the equations. Each player's forecast is its report plus its expected
withholding. Day by day it best-responds to that, and its window is made of the replay's reports.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from truebid.analysis.counterfactual.long_run.market import StandingMarket
from truebid.calibrate.replay import reports_of, slots_of
from truebid.calibrate.structural.expectations import expected_withholding
from truebid.calibrate.structural.findings import Draw, Estimates
from truebid.calibrate.structural.panel import Panel
from truebid.calibrate.structural.parameters import Parameters
from truebid.calibrate.structural.played import StrategicMarket
from truebid.calibrate.structural.refine import QUANTILES
from truebid.models.arrays import Floats, floats
from truebid.observed import Slots
from truebid.observed.slots import shift_weights
from truebid.penalties import Penalty

#: The draws, and the search for a penalty, play only enough clock hours to have this many slots.
#: Neighbouring hours tell much the same.
_FEW_SLOTS = 1000
#: A memory that steers the reports is made of them too. Each pass plays with the last one's.
_PASSES_WITH_MEMORY = 3


class Played(NamedTuple):
    """The slots of all copies with the replay's reports and windows; and μ (months, copies, …)."""

    slots: Slots
    mus: Floats


@dataclass(frozen=True, eq=False)
class Replay:
    """A strategic market beside the observed one. Its copies all have the `observed` slots."""

    observed: StandingMarket
    strategic: StrategicMarket

    @cached_property
    def today(self) -> Floats:
        """The reports under M^E, as (copies, slots, players)."""
        return self.by_copy(reports_of(self.strategic.play()))

    @cached_property
    def truthful(self) -> Slots:
        """The slots of one copy, if everyone had always reported its forecast."""
        return self.with_own_history(self._priced(slots_of(self.strategic.play_truthfully())))

    def by_copy(self, values: NDArray[Any]) -> NDArray[Any]:
        return values.reshape(self.strategic.copies, -1, *values.shape[1:])

    def on_few_hours(self) -> Self:
        slots = self.observed.slots
        hours = np.unique(slots.clock_hours)
        count = min(-(-_FEW_SLOTS * len(hours) // len(slots)), len(hours))
        kept = hours[(2 * np.arange(count) + 1) * len(hours) // (2 * count)].tolist()
        settings = self.observed.settings.replace(hours=kept)
        observed = replace(self.observed[np.isin(slots.clock_hours, kept)], settings=settings)
        return type(self)(observed, self.strategic.at_clock_hours(kept))

    def with_copies(self, markets: Sequence[StrategicMarket]) -> Self:
        hours = self.observed.settings.hours
        copies = StrategicMarket.together([one.at_clock_hours(hours) for one in markets])
        return type(self)(self.observed, copies)

    def under(self, penalty: Penalty, mus: Floats | None = None) -> Played:
        """With the penalty's own μ, or with a row of `mus` for each copy."""
        played = self._play(self.strategic, penalty, mus)
        if type(penalty).memory is not Penalty.memory and not penalty.is_price:
            for _ in range(_PASSES_WITH_MEMORY - 1):
                history = self.with_own_history(played.slots[: len(self.observed.slots)]).history
                played = self._play(self.strategic.remembering(history), penalty, mus)
        return played._replace(slots=self._priced(played.slots))

    def _priced(self, played: Slots) -> Slots:
        """With the observed spreads moved along the price's slope, for rules that bill by them."""
        slots, slope = self.observed.slots, np.nan_to_num(self.observed.slope.value)
        widening = played.gaps - slots.gaps[played.rows_in(slots)]
        return replace(played, spreads=played.spreads + slope * widening)

    def with_own_history(self, played: Slots) -> Slots:
        """One copy's slots, among hours that have its reports. Any others move by its mean."""
        observed, hours = self.observed.slots, self.observed.slots.history
        change = (played.reports - observed.reports).mean(axis=0)
        reports = hours.reports + change * shift_weights(hours, observed)
        reports[observed.rows_in(hours)] = played.reports
        return replace(played, history=replace(hours, reports=reports))

    def _play(self, market: StrategicMarket, penalty: Penalty, first: Floats | None) -> Played:
        """A month at a time, so that a reset sees the replay's own gaps."""
        slots, months = self.observed.slots, self.observed.months
        shape = market.copies, len(slots.players)
        mus = np.broadcast_to(penalty.mu if first is None else first, shape).copy()
        days, played = market.play(penalty, mus), []
        if not penalty.settings.reset_gain:
            return Played(slots_of(days), np.tile(mus, (len(months.months), 1, 1)))

        def closed(month: int, own_mus: Floats) -> Floats:
            mus[:] = own_mus
            rows = slots.months == months.months[month]
            reports = np.full((len(market.slots), shape[1]), np.nan)
            waiting = rows.sum() * market.copies
            while waiting > 0:
                played.append(day := next(days))
                reports[day[0]] = day[1].reports
                waiting -= len(day[0])
            return floats((self.by_copy(reports) - self.today)[:, rows].sum(axis=2).mean(axis=1))

        by_month = months.strengths(penalty, closed, mus.copy())
        return Played(slots_of(played), by_month)


@dataclass(frozen=True, eq=False)
class FittedReplays:
    """The replay of the estimates, and what its interval takes."""

    estimated: Replay
    panel: Panel
    estimates: Estimates

    @classmethod
    def of(cls, observed: StandingMarket, panel: Panel, estimates: Estimates) -> Self:
        """`observed` must have the estimated capacities as the operator's bins."""
        played = observed[np.isin(observed.slots.seconds, panel.slots.seconds)]
        market = _market_of(panel, estimates, estimates.draws[0])
        return cls(Replay(played, market), panel, estimates)

    @cached_property
    def drawn(self) -> Replay:
        """On a few hours, a copy for each of the estimates' `draws`."""
        others = (_market_of(self.panel, self.estimates, one) for one in self.estimates.draws[1:])
        return self.estimated.on_few_hours().with_copies([self.estimated.strategic, *others])


def _market_of(panel: Panel, estimates: Estimates, draw: Draw) -> StrategicMarket:
    """Each forecast is the report plus λ·h, scaled to the draw's own mean withholding."""
    assert estimates.window
    parameters = Parameters(
        estimates.window,
        floats(draw.capacities),
        floats(draw.shares),
        floats(draw.strategic),
        floats(draw.deviations),
        draw.foresight,
        draw.day_weight,
        repricing=np.zeros(len(draw.capacities) + 1),
    )
    withheld = expected_withholding(panel, parameters, QUANTILES)
    means = (withheld * panel.slots.totals[:, None]).mean(axis=0)
    withheld = withheld * floats(draw.withheld_mwh) / np.maximum(means, 1e-300)
    centres = panel.usual_reports + panel.load_effects + withheld.mean(axis=0)
    return StrategicMarket.of(panel, parameters, centres, panel.reports + withheld - centres)
