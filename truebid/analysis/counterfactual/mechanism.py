"""A penalty as the operator applies it to a batch of slots."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from truebid.calibrate.slots import Slots
from truebid.models import Beliefs, Market, Outlook, ScoringRule, scoring_rule
from truebid.models.arrays import Floats, floats
from truebid.models.beliefs import window_shares
from truebid.models.penalty import contrast_with, demand_left_by_others, reference_distribution
from truebid.settings import PenaltySettings


@dataclass(frozen=True, eq=False)
class Mechanism:
    """`rule` is None for the linear rule, whose contrast is the expected shortfall in MWh."""

    settings: PenaltySettings
    rule: ScoringRule | None

    @classmethod
    def of(cls, settings: PenaltySettings, rule: ScoringRule | None = None) -> "Mechanism":
        """The settings' own rule, unless a user's rule takes its place."""
        if rule is None and settings.rule != "linear":
            rule = scoring_rule(
                settings.rule,
                weights=settings.weights,
                exponent=settings.exponent,
                least_probability=settings.least_probability,
            )
        return cls(settings, rule)

    @property
    def name(self) -> str:
        return self.rule.name if self.rule else "linear"

    @property
    def mu(self) -> Floats:
        """Each player's μ. The settings must have been resolved."""
        return floats(list(self.settings.mu.values()))  # type: ignore[union-attr]

    def describe(self) -> str:
        settings = self.settings
        parts = [f"{self.name} rule", f"reference {settings.reference}"]
        if settings.offset != "share" or settings.margin:
            parts.append(f"offset {settings.offset} with margin {settings.margin:g}")
        mu = ", ".join(f"{name} {value:,.6g}" for name, value in dict(settings.mu).items())  # type: ignore[arg-type]
        return f"{', '.join(parts)}; μ: {mu}"


class Assessor:
    """One mechanism's contrasts in one batch of slots, all for μ = 1."""

    def __init__(
        self, mechanism: Mechanism, slots: Slots, market: Market, beliefs: Beliefs
    ) -> None:
        self._rule, self._settings = mechanism.rule, mechanism.settings
        self._slots, self._market, self._beliefs = slots, market, beliefs
        self.share = window_shares(slots.past_reports)
        if self._settings.reference == "equal":
            self.share = np.full_like(self.share, 1 / self.share.shape[-1])

    def expected(self, outlook: Outlook) -> Floats:
        """The contrast that a player expects at each report of the outlook."""
        if self._rule is None:
            return outlook.shortfall
        return contrast_with(self._reference, outlook, self._rule)

    def expected_at(self, reports: Floats) -> Floats:
        return self.expected(self._market.outlook(self._beliefs, reports[..., None]))[..., 0]

    def charged(self, reports: Floats) -> Floats:
        """The contrast once the others' reports are known."""
        known = self._beliefs.given(others_of(reports))
        outlook = self._market.outlook(known, reports[..., None])
        if self._rule is None:
            return outlook.shortfall[..., 0]
        return contrast_with(self._scores(known, self._rule), outlook, self._rule)[..., 0]

    def guess(self, reports: Floats, margin: float | None = None) -> Floats:
        """The operator's guess of each player's demand. The offset ζ is minus its contrast."""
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


def others_of(reports: Floats) -> Floats:
    return floats(reports.sum(axis=-1, keepdims=True) - reports)
