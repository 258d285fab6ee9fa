"""The penalties that real markets use. They charge each buyer for its own metered deviation."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from truebid.errors import Obstacle
from truebid.models import Beliefs, Market
from truebid.models.arrays import Floats, floats
from truebid.models.kernels.outlooks import outlook_at
from truebid.models.market import bin_chances
from truebid.observed import Hours, Slots
from truebid.penalties.penalty import LONG_RUN, Operator, Penalty, Standing
from truebid.settings import Settings

#: The band's default surcharge, as a share of the mean day-ahead price.
_SURCHARGE = 0.1


class OnMeters(Penalty, ABC):
    """A buyer's *shortfall* is its meter less its purchase. An hour with no meter is free."""

    searched_under = (LONG_RUN,)
    is_metered = True

    @abstractmethod
    def on_shortfalls(self, shortfalls: Floats, meters: Floats, spreads: Floats) -> Floats:
        """The charge at μ = 1. The arguments broadcast."""

    def require_served(self, hours: Hours) -> None:
        lacks = np.isnan(hours.meters).all(axis=0)
        if lacks.any():
            raise Obstacle(
                f"The {self.name} rule charges each buyer by its hourly meter, and there is none"
                f" for {', '.join(np.array(hours.players)[lacks])}.",
                "Add a column metered_NAME for each buyer.",
            )
        if self.needs_prices and np.isnan(hours.spreads).all():
            raise Obstacle(
                f"The {self.name} rule needs a day-ahead and a real-time price.", "Add them."
            )

    def operator(self, slots: Slots, market: Market, beliefs: Beliefs) -> "MeterOperator":
        return MeterOperator(self, slots, market, beliefs)

    def expected(self, market: Market, beliefs: Beliefs, candidates: Floats) -> Floats:
        """At each candidate report. The last is the demand that the buyer expects."""
        demands = candidates[..., -1:]
        return self.on_shortfalls(demands - candidates, demands, np.zeros(1))

    def unit_charges(
        self, slots: Slots, settings: Settings, margins: ArrayLike
    ) -> tuple[Floats, Floats]:
        """At the observed prices. No window enters them."""
        charges = self.on_shortfalls(
            slots.meters - slots.reports, slots.meters, slots.spreads[:, None]
        )
        rebates = Operator(self, slots).rebate(slots.reports, floats(margins)[:, None, None])
        return np.nan_to_num(charges), rebates

    def standing_bills(
        self, alike: Sequence[Self], standing: Standing, shifts: Floats, margins: Floats
    ) -> Floats:
        slots = standing.slots
        meters, weights = slots.meters[:, standing.player], slots.totals / slots.totals.mean()
        shortfalls = meters - slots.reports[:, standing.player] - np.outer(shifts, weights)
        spreads = slots.spreads - standing.slope * np.outer(standing.others + shifts, weights)
        charges = [np.nan_to_num(one.on_shortfalls(shortfalls, meters, spreads)) for one in alike]
        return floats(
            floats(charges).mean(axis=-1)[:, None] - margins[:, None] * slots.totals.mean()
        )


class DualPrice(OnMeters):
    """A deviation is settled at the worse of the two prices, so it never profits.

    Over and above the single real-time price, the buyer pays back what the deviation gained:
    [w]₊·[−σ]₊ + [−w]₊·[σ]₊, for the shortfall w and the spread σ. μ multiplies that.
    """

    name = "dual-price"
    needs_prices = True
    mu_is = "a multiple of what a deviation gains"

    @property
    def title(self) -> str:
        return "the dual-price rule, which takes back what a deviation gains"

    def usual_mu(self, price: float) -> float:
        return 1.0

    def on_shortfalls(self, shortfalls: Floats, meters: Floats, spreads: Floats) -> Floats:
        return floats(np.maximum(-shortfalls * spreads, 0.0))

    def expected(self, market: Market, beliefs: Beliefs, candidates: Floats) -> Floats:
        """The shortfall, times the mean amount by which real time is the cheaper."""
        outlook = outlook_at(market, beliefs, candidates)
        prices = np.append(market.surplus_price, market.real_time.costs)
        savings = np.maximum(outlook.day_ahead_price[..., None] - prices, 0.0)
        # A surplus is counted in the first unit's bin, but has a price of its own.
        saving = np.einsum("...j,...j->...", bin_chances(outlook), savings[..., 1:])
        saving += (1 - outlook.short) * (savings[..., 0] - savings[..., 1])
        return floats((candidates[..., -1:] - candidates) * saving)

    def farthest_shift(self, slope: float, bins: int) -> float:
        """Its μ is no price, so the market's own scale must serve."""
        return 0.0


class Band(OnMeters):
    """A surcharge of μ on each MWh of deviation beyond a tolerance: μ·[|w| − band·meter]₊."""

    name = "band"
    heeds = ("band",)

    @property
    def title(self) -> str:
        return f"the band rule, a surcharge on deviations beyond {self._tolerance} of the meter"

    def usual_mu(self, price: float) -> float:
        return float(f"{_SURCHARGE * abs(price):.3g}")

    def on_shortfalls(self, shortfalls: Floats, meters: Floats, spreads: Floats) -> Floats:
        return floats(np.maximum(np.abs(shortfalls) - self.settings.band * meters, 0.0))

    def kinks(self, demands: Floats) -> Floats:
        return floats((1 - self.settings.band) * demands[..., None])

    def _particulars(self) -> list[str]:
        return [f"tolerance of {self._tolerance}"]

    @property
    def _tolerance(self) -> str:
        return f"{100 * self.settings.band:g}%"


class MeterOperator(Operator):
    """In the model's market, whose prices answer to the reports."""

    penalty: OnMeters

    def __init__(self, penalty: OnMeters, slots: Slots, market: Market, beliefs: Beliefs) -> None:
        super().__init__(penalty, slots)
        self._market, self._beliefs = market, beliefs

    def _expected(self, candidates: Floats) -> Floats:
        return self.penalty.expected(self._market, self._beliefs, candidates)

    def _charge(self, reports: Floats, others: Floats) -> Floats:
        slots, market = self.slots, self._market
        cleared = (reports + others)[..., None]
        real_time = market.real_time_price(slots.totals[:, None, None] - cleared)
        spreads = (real_time - market.day_ahead.price(cleared))[..., 0]
        charges = self.penalty.on_shortfalls(slots.meters - reports, slots.meters, spreads)
        return np.nan_to_num(charges)
