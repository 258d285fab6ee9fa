"""What every penalty provides. The defaults serve one that is a formula of each hour's figures."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from truebid.errors import SettingsError
from truebid.models import Beliefs, Market, ScoringRule
from truebid.models.arrays import Floats, floats
from truebid.observed import Hours, Slots
from truebid.observed.slots import shifted_history
from truebid.settings import PenaltySettings, Settings

LONG_RUN, NEXT_DAY = "long-run", "next-day"


class Penalty:
    """Subclass this for a penalty of your own, and give it wherever a `rule` is asked for.

    In each hour a player pays μ·(`charge` − margin·load). So μ is a price for each MWh, and the
    margin sets a rebate.

    Attributes:
        name: How outputs call it.
        plays: Those that it serves, of `"next-day"` and `"long-run"`.

    Example:
        >>> class Shared(truebid.Penalty):
        ...     name = "shared"
        ...
        ...     def charge(self, report, others, load, memory):
        ...         return load - others - report
        >>> truebid.compare(run, Shared(), mu=500).headline["imbalance_removed"] > 0.99
        True
    """

    name = "own"
    plays: tuple[str, ...] = (NEXT_DAY, LONG_RUN)

    #: The rest is truebid's own. A penalty with a scoring rule has its μ in money per hour.
    rule: ScoringRule | None = None
    #: The (reference, offset) that `design` searches, and the plays under which it does so unasked.
    forms: tuple[tuple[str, str], ...] = (("size", "share"),)
    searched_under: tuple[str, ...] = (NEXT_DAY, LONG_RUN)
    #: The settings that it heeds, beside μ, the margin and the window.
    heeds: tuple[str, ...] = ()
    #: Whether each MWh of standing shift saves a player just its μ.
    is_price = False
    #: Whether it charges by meters. Such a rule needs no window, and `design` gives all buyers one
    #: μ and no rebate, as real markets do.
    is_metered = False
    needs_prices = False
    mu_is = "a price for each MWh"
    settings = PenaltySettings()

    def charge(self, report: Any, others: Any, load: Any, memory: Any) -> ArrayLike:
        """What a report is charged at μ = 1, in MWh. The arguments are arrays that broadcast.

        Args:
            report: The player's.
            others: The sum of the others' reports, with any other purchases.
            load: The hour's total load.
            memory: The hour's value of `memory`.

        Returns:
            The charge for each report.
        """
        raise SettingsError(f"The penalty {self.name!r} needs a method `charge`.")

    def memory(self, hours: Hours) -> ArrayLike:
        """What the operator carries into each hour. It must not depend on later ones.

        Args:
            hours: All complete hours in time order, with `times`, `reports` (hours, players),
                `totals` and `gaps`. Under long-run play the reports are shifted.

        Returns:
            One number for each hour.
        """
        return np.zeros(len(hours))

    def require_served(self, hours: Hours) -> None:
        """Raise `Obstacle` if these hours lack something that it needs."""

    def usual_mu(self, price: float) -> float | None:
        """Any default of its own for every player's μ, at this mean day-ahead price."""
        return None

    def kinks(self, demands: Floats) -> Floats | None:
        """Reports, on a last axis, that may be best under it though they are never so today."""
        return None

    def set_to(self, settings: PenaltySettings) -> Self:
        penalty = copy(self)
        penalty.settings = settings
        return penalty

    @property
    def mu_by_player(self) -> Mapping[str, float]:
        assert isinstance(self.settings.mu, Mapping), "every player must have been given its μ"
        return self.settings.mu

    @property
    def mu(self) -> Floats:
        return floats(list(self.mu_by_player.values()))

    @property
    def is_variant(self) -> bool:
        """Whether it is not M^S: truebid's own rules, guess, margin and reset are variants."""
        settings = self.settings
        is_changed = settings.offset != "share" or settings.margin or settings.reset_gain
        return self.rule is None or self.name == "ranked" or bool(is_changed)

    @property
    def is_papers(self) -> bool:
        """Whether it is M^S just as the paper states it, with the load ascribed equally."""
        return not self.is_variant and self.settings.reference == "equal"

    @property
    def title(self) -> str:
        return f"the {self.name} rule"

    def describe(self) -> str:
        parts = [f"{self.name} rule", *self._particulars()]
        if self.settings.margin:
            parts.append(f"rebate margin {self.settings.margin:g}")
        if self.settings.reset_gain:
            parts.append(f"reset monthly with a gain of {self.settings.reset_gain:g}")
        if self.settings.reset_gain and self.settings.reset_target:
            parts[-1] += f" towards a gap of {100 * self.settings.reset_target:.3g}% of the load"
        if self.settings.window != "retained" and not self.is_metered:
            parts.append(f"window of {self.settings.window} slots")
        mu = ", ".join(f"{name} {value:,.6g}" for name, value in self.mu_by_player.items())
        if self.is_metered and np.ptp(self.mu) == 0:
            mu = f"{self.mu[0]:,.6g}, {self.mu_is}"
        return f"{', '.join(parts)}; μ: {mu}"

    def idle_settings(self) -> tuple[str, ...]:
        """A note on each setting that was changed, and that this penalty has no use for."""
        shapes = ("exponent", "weights", "offset", "reference", "band")
        idle = [*(name for name in shapes if name not in self.heeds), "least_probability"]
        idle += ["window"] if self.is_metered else []
        if not self.settings.reset_gain:
            idle += ["reset_target", "reset_price"]
        if "exponent" in self.heeds and self.settings.exponent > 2:
            idle.remove("least_probability")
        return tuple(
            f"The {self.name} rule has no use for the {name} that it was given."
            for name in idle
            if getattr(self.settings, name) != getattr(Penalty.settings, name)
        )

    def operator(self, slots: Slots, market: Market, beliefs: Beliefs) -> "Operator":
        return Operator(self, slots)

    def unit_charges(
        self, slots: Slots, settings: Settings, margins: ArrayLike
    ) -> tuple[Floats, Floats]:
        """For μ = 1: what each report is charged, and its rebate at each of the margins."""
        operator, margins = Operator(self, slots), floats(margins)[:, None, None]
        return operator.charged(slots.reports), operator.rebate(slots.reports, margins)

    def standing_bills(
        self, alike: Sequence[Self], standing: "Standing", shifts: Floats, margins: Floats
    ) -> Floats:
        """One player's mean bills for μ = 1, as (penalties of this class, margins, its shifts)."""
        slots = standing.slots
        player = standing.player
        rows = slots.rows_in(slots.history)
        charges = np.empty((len(alike), 1, len(shifts)))
        for n, shift in enumerate(shifts):
            hours = shifted_history(slots, standing.profile(shift))
            own = hours.reports[rows, player]
            others = slots.others_of(hours.reports[rows])[:, player]
            for place, one in enumerate(alike):
                memory = floats(one.memory(hours))[rows]
                charges[place, 0, n] = floats(one.charge(own, others, slots.totals, memory)).mean()
        return floats(charges - margins[:, None] * slots.totals.mean())

    def farthest_shift(self, slope: float, bins: int) -> float:
        """Beyond this many MWh, a standing shift costs more than any bill can fall."""
        return float(self.mu.max() / slope)

    def _particulars(self) -> list[str]:
        return []


def label_of(rule: str, mus: Mapping[str, float]) -> str:
    """The rule and its μ, in few enough words for a picture."""
    low, high = (f"{float(f'{mu:.3g}'):,.10g}" for mu in (min(mus.values()), max(mus.values())))
    return f"{rule} rule, " + (f"μ = {low}" if low == high else f"μ from {low} to {high} by buyer")


@dataclass(frozen=True, eq=False)
class Standing:
    """The billed slots as one player faces them, once the others have shifted by `others` MWh."""

    slots: Slots
    settings: Settings
    player: int
    others: float
    #: How much each MWh of shift lowers the spread.
    slope: float = 0.0

    def profile(self, shift: float) -> Floats:
        """A bill depends on the others' total shift alone, so one of them may make all of it."""
        own = np.eye(self.slots.reports.shape[1])[self.player]
        return floats(shift * own + self.others * np.roll(own, 1))


class Operator:
    """What the operator computes under one penalty in a batch of slots, all for μ = 1.

    Reports have the shape (slots, players), or (profiles, slots, players) for several at once. An
    absent player is charged nothing and rebated nothing.
    """

    def __init__(self, penalty: Penalty, slots: Slots) -> None:
        self.penalty = penalty
        self.slots = slots

    def expected(self, candidates: Floats) -> Floats:
        """The charge that each player expects at each report on the last axis."""
        return floats(self._expected(candidates) * self.slots.present[..., None])

    def charged(self, reports: Floats, profile: Floats | None = None) -> Floats:
        """The charge once the others' reports are known: those of `profile`, if it is given."""
        others = self.slots.others_of(reports if profile is None else profile)
        return floats(self._charge(reports, others) * self.slots.present)

    def rebate(self, reports: Floats, margin: ArrayLike) -> Floats:
        """Minus the offset ζ. Margins broadcast against the reports."""
        return floats(self._rebate(reports, margin) * self.slots.present)

    def _expected(self, candidates: Floats) -> Floats:
        others = self.slots.others_of(self.slots.reports)
        return np.moveaxis(self._charge(np.moveaxis(candidates, -1, 0), others), 0, -1)

    def _rebate(self, reports: Floats, margin: ArrayLike) -> Floats:
        return floats(floats(margin) * self.slots.totals[:, None] + np.zeros(reports.shape))

    def _charge(self, reports: Floats, others: Floats) -> Floats:
        slots = self.slots
        memory = _memory(self.penalty, slots.history)[slots.rows_in(slots.history), None]
        charges = floats(self.penalty.charge(reports, others, slots.totals[:, None], memory))
        if not np.isfinite(charges).all():
            raise SettingsError(
                f"The penalty {self.penalty.name!r} gives charges that are no numbers."
            )
        return charges + np.zeros(np.broadcast_shapes(reports.shape, others.shape))


@lru_cache(maxsize=8)
def _memory(penalty: Penalty, hours: Hours) -> Floats:
    memory = floats(penalty.memory(hours))
    if memory.shape != (len(hours),):
        raise SettingsError(f"The memory of {penalty.name!r} needs one number for each hour.")
    return memory
