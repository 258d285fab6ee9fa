"""A penalty as the operator applies it to a batch of slots."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from truebid.calibrate.calibration import Calibration
from truebid.calibrate.defaults import mu_by_player, resolve
from truebid.calibrate.fitted import ChoiceSet, FittedMarket
from truebid.calibrate.hours import complete_hours
from truebid.calibrate.slots import Slots
from truebid.models import Beliefs, Market, ScoringRule, scoring_rule
from truebid.models.arrays import Floats, floats
from truebid.models.beliefs import others_of, window_shares
from truebid.models.kernels.contrasts import Contrasts
from truebid.models.penalty import RunningGap, demand_left_by_others, load_ratio
from truebid.models.scoring import PRICED_RULES, RUNNING
from truebid.settings import PenaltySettings


@dataclass(frozen=True, eq=False)
class Mechanism:
    """`rule` is None for the linear and the running rule, whose contrasts are in MWh."""

    settings: PenaltySettings
    rule: ScoringRule | None

    @classmethod
    def of(cls, settings: PenaltySettings, rule: ScoringRule | None = None) -> "Mechanism":
        """The settings' own rule, unless a user's takes its place. Its own weights come first."""
        if rule is not None:
            rule = replace(rule, weights=rule.weights or settings.weights)
            return cls(settings.replace(weights=rule.weights), rule)
        if settings.rule not in PRICED_RULES:
            rule = scoring_rule(
                settings.rule,
                weights=settings.weights,
                exponent=settings.exponent,
                least_probability=settings.least_probability,
            )
        return cls(settings, rule)

    @property
    def name(self) -> str:
        return self.rule.name if self.rule else self.settings.rule

    @property
    def mu_by_player(self) -> Mapping[str, float]:
        assert isinstance(self.settings.mu, Mapping), "the settings must have been resolved"
        return self.settings.mu

    @property
    def mu(self) -> Floats:
        return floats(list(self.mu_by_player.values()))

    def idle_settings(self) -> tuple[str, ...]:
        """A note on each setting that was changed, and that this rule has no use for."""
        idle = {"exponent": self.settings.rule != "power", "weights": self.rule is None}
        idle |= dict.fromkeys(("offset", "reference"), self.name == RUNNING)
        return tuple(
            f"The {self.name} rule has no use for the {name} that it was given."
            for name, unused in idle.items()
            if unused and getattr(self.settings, name) != getattr(PenaltySettings(), name)
        )

    def contrasts(self, choices: ChoiceSet) -> Floats:
        """The expected contrast at every candidate, for μ = 1."""
        return Operator.facing(self, choices.fitted).contrasts.expected(choices.outlook.reports)

    def charges(self, choices: ChoiceSet) -> Floats:
        return self.mu[:, None] * self.contrasts(choices)

    def describe(self) -> str:
        settings = self.settings
        parts = [f"{self.name} rule"]
        if self.name != RUNNING:
            parts.append(
                {"size": "loads ascribed by size", "equal": "loads ascribed equally"}[
                    settings.reference
                ]
            )
            parts += ["demands guessed from the others' reports"] * (settings.offset != "share")
        if settings.margin:
            parts.append(f"rebate margin {settings.margin:g}")
        if self.rule and self.rule.weights:
            parts.append(f"weights {', '.join(f'{weight:g}' for weight in self.rule.weights)}")
        if settings.rule == "power":
            parts.append(f"exponent {settings.exponent:g}")
        if settings.window != "retained":
            parts.append(f"window of {settings.window} slots")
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
    if own and changes.get("weights") is not None:
        own = replace(own, weights=None)
    changes |= {"rule": "log" if own else rule, "mu": mu}
    given = {name: value for name, value in changes.items() if value is not None}
    settings = run.settings.replace(penalty=given)
    penalty, before = settings.penalty, Mechanism.of(run.settings.penalty)
    if before.name != penalty.rule and {before.name, penalty.rule} & set(PRICED_RULES):
        # The run's own μ is in other units, so it cannot fill in for a player.
        fresh = settings.replace(penalty={"mu": None if mu is None else penalty.mu})
        return Mechanism.of(
            resolve(fresh, run.loads, complete_hours(run.loads, fresh)).penalty, own
        )
    return Mechanism.of(penalty.replace(mu=mu_by_player(penalty.mu, before.mu_by_player)), own)


class Operator:
    """What the operator computes under one mechanism in a batch of slots, all for μ = 1.

    Reports have the shape (slots, players), or (profiles, slots, players) for several at once.
    """

    def __init__(
        self, mechanism: Mechanism, slots: Slots, market: Market, beliefs: Beliefs
    ) -> None:
        self._settings, self._slots = mechanism.settings, slots
        self.share = window_shares(slots.past_reports)
        if self._settings.reference == "equal":
            self.share = np.full_like(self.share, 1 / self.share.shape[-1])
        self._running = mechanism.name == RUNNING
        self.contrasts = (
            RunningGap(slots.gaps + slots.smoothing, slots.reports)
            if self._running
            else Contrasts(market, beliefs, mechanism.rule, self.share)
        )

    @classmethod
    def facing(cls, mechanism: Mechanism, fitted: FittedMarket) -> "Operator":
        return cls(mechanism, fitted.slots, fitted.market, fitted.beliefs)

    def charged(self, reports: Floats, profile: Floats | None = None) -> Floats:
        """The contrast once the others' reports are known: those of `profile`, if it is given."""
        others = others_of(reports if profile is None else profile)
        return _each(self.contrasts.given, reports, others)

    def rebate(self, reports: Floats, margin: float | None = None) -> Floats:
        """Minus the offset ζ: the expected contrast at the guess of each player's demand."""
        return self.rebate_at(self.guess(reports, margin))

    def rebate_at(self, guess: Floats) -> Floats:
        if self._running:
            return self._slots.totals[:, None] - guess
        return _each(self.contrasts.expected, guess)

    def guess(self, reports: Floats, margin: float | None = None) -> Floats:
        """The operator's guess of each player's demand; under the running rule, of the total."""
        slots, kept = self._slots, 1 - (self._settings.margin if margin is None else margin)
        if self._running:
            return np.broadcast_to(kept * slots.totals[:, None], reports.shape)
        if self._settings.offset == "share":
            return floats(kept * self.share * slots.totals[:, None])
        return kept * demand_left_by_others(slots.totals, others_of(reports), self._load_ratio)

    @cached_property
    def _load_ratio(self) -> Floats:
        return load_ratio(self._slots.past_reports, self._slots.past_totals)


def _each(contrast: Callable[..., Floats], *arrays: Floats) -> Floats:
    """Apply to profiles on the first axis what takes them on the last."""
    arrays = np.broadcast_arrays(*arrays)
    moved = (one.reshape(-1, *one.shape[-2:]).transpose(1, 2, 0) for one in arrays)
    return contrast(*moved).transpose(2, 0, 1).reshape(arrays[0].shape)
