"""A penalty as the operator applies it to a batch of slots."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from truebid.calibrate.calibration import Calibration
from truebid.calibrate.defaults import mu_by_player, resolve
from truebid.calibrate.fitted import ChoiceSet, FittedMarket
from truebid.calibrate.hours import complete_hours
from truebid.calibrate.slots import Slots
from truebid.models import Beliefs, Market, Outlook, ScoringRule, scoring_rule
from truebid.models.arrays import Floats, floats
from truebid.models.beliefs import others_of, window_shares
from truebid.models.penalty import contrast_with, demand_left_by_others, reference_distribution
from truebid.models.scoring import LINEAR
from truebid.settings import PenaltySettings


@dataclass(frozen=True, eq=False)
class Mechanism:
    """`rule` is None for the linear rule, whose contrast is the expected shortfall in MWh."""

    settings: PenaltySettings
    rule: ScoringRule | None

    @classmethod
    def of(cls, settings: PenaltySettings, rule: ScoringRule | None = None) -> "Mechanism":
        """The settings' own rule, unless a user's rule takes its place."""
        if rule is None and settings.rule != LINEAR:
            rule = scoring_rule(
                settings.rule,
                weights=settings.weights,
                exponent=settings.exponent,
                least_probability=settings.least_probability,
            )
        return cls(settings, rule)

    @property
    def name(self) -> str:
        return self.rule.name if self.rule else LINEAR

    @property
    def mu_by_player(self) -> Mapping[str, float]:
        assert isinstance(self.settings.mu, Mapping), "the settings must have been resolved"
        return self.settings.mu

    @property
    def mu(self) -> Floats:
        return floats(list(self.mu_by_player.values()))

    def contrasts(self, choices: ChoiceSet) -> Floats:
        """The expected contrast at every candidate, for μ = 1."""
        return Operator.facing(self, choices.fitted).expected(choices.outlook)

    def charges(self, choices: ChoiceSet) -> Floats:
        return self.mu[:, None] * self.contrasts(choices)

    def describe(self) -> str:
        settings = self.settings
        parts = [f"{self.name} rule", f"reference {settings.reference}"]
        if settings.offset != "share" or settings.margin:
            parts.append(f"offset {settings.offset} with margin {settings.margin:g}")
        mu = ", ".join(f"{name} {value:,.6g}" for name, value in self.mu_by_player.items())
        return f"{', '.join(parts)}; μ: {mu}"


def mechanism_for(
    run: Calibration,
    rule: str | ScoringRule | None,
    mu: float | Mapping[str, float] | str | None,
    **changes: Any,
) -> Mechanism:
    """The run's penalty with these changes, checked against its players and bins."""
    own = rule if isinstance(rule, ScoringRule) else None
    changes |= {"rule": "log" if own else rule, "mu": mu}
    given = {name: value for name, value in changes.items() if value is not None}
    settings = run.settings.replace(penalty=given)
    penalty, before = settings.penalty, Mechanism.of(run.settings.penalty)
    if (penalty.rule == LINEAR) != (before.rule is None):
        # The run's own μ is in other units, so it cannot fill in for a player.
        fresh = settings.replace(penalty={"mu": None if mu is None else penalty.mu})
        return Mechanism.of(
            resolve(fresh, run.loads, complete_hours(run.loads, fresh)).penalty, own
        )
    return Mechanism.of(penalty.replace(mu=mu_by_player(penalty.mu, before.mu_by_player)), own)


class Operator:
    """What the operator computes under one mechanism in a batch of slots, all for μ = 1."""

    def __init__(
        self, mechanism: Mechanism, slots: Slots, market: Market, beliefs: Beliefs
    ) -> None:
        self._rule, self._settings = mechanism.rule, mechanism.settings
        self._slots, self._market, self._beliefs = slots, market, beliefs
        self.share = window_shares(slots.past_reports)
        if self._settings.reference == "equal":
            self.share = np.full_like(self.share, 1 / self.share.shape[-1])

    @classmethod
    def facing(cls, mechanism: Mechanism, fitted: FittedMarket) -> "Operator":
        return cls(mechanism, fitted.slots, fitted.market, fitted.beliefs)

    def expected(self, outlook: Outlook) -> Floats:
        """The contrast that a player expects at each report of the outlook."""
        if self._rule is None:
            return outlook.shortfall
        return contrast_with(self._reference, outlook, self._rule)

    def rebate(self, reports: Floats, margin: float | None = None) -> Floats:
        """Minus the offset ζ: the expected contrast at the guess of each player's demand."""
        guess = self.guess(reports, margin)[..., None]
        return self.expected(self._market.outlook(self._beliefs, guess))[..., 0]

    def charged(self, reports: Floats) -> Floats:
        """The contrast once the others' reports are known."""
        known = self._beliefs.given(others_of(reports))
        outlook = self._market.outlook(known, reports[..., None])
        if self._rule is None:
            return outlook.shortfall[..., 0]
        return contrast_with(self._scores(known, self._rule), outlook, self._rule)[..., 0]

    def guess(self, reports: Floats, margin: float | None = None) -> Floats:
        """The operator's guess of each player's demand."""
        slots, kept = self._slots, 1 - (self._settings.margin if margin is None else margin)
        if self._settings.offset == "share":
            return floats(kept * self.share * slots.totals[:, None])
        window = slots.past_reports, slots.past_totals
        return kept * demand_left_by_others(slots.totals, others_of(reports), *window)

    @cached_property
    def _reference(self) -> Floats:
        assert self._rule is not None
        return self._scores(self._beliefs, self._rule)

    def _scores(self, beliefs: Beliefs, rule: ScoringRule) -> Floats:
        return rule.score(reference_distribution(self._market, beliefs, self.share))
