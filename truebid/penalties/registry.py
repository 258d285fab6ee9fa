"""From settings, a name or a user's own rule to a penalty, with a μ for every player."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from truebid.errors import Obstacle, SettingsError, suggest
from truebid.models import ScoringRule, scoring_rule
from truebid.models.arrays import ratio
from truebid.observed import Hours
from truebid.observed.prices import day_ahead_bills, price_levels
from truebid.penalties.contrastive import Linear, Scoring
from truebid.penalties.metered import Band, DualPrice
from truebid.penalties.penalty import Penalty
from truebid.penalties.running import Running
from truebid.settings import PenaltySettings, Settings

AnyRule = str | ScoringRule | Penalty

_VARIANTS = {one.name: one for one in (Linear(), Running(), DualPrice(), Band())}
_MU_SHARE_OF_BILL = 0.02


def penalty_of(settings: PenaltySettings, rule: AnyRule | None = None) -> Penalty:
    """The settings' own rule, unless another takes its place. That one's own weights come first."""
    if isinstance(rule, Penalty):
        return rule.set_to(settings)
    if isinstance(rule, ScoringRule):
        rule = replace(rule, weights=rule.weights or settings.weights)
        return Scoring(rule).set_to(settings.replace(weights=rule.weights))
    if rule is not None:
        settings = settings.replace(rule=rule)
    if settings.rule in _VARIANTS:
        return _VARIANTS[settings.rule].set_to(settings)
    shape = settings.model_dump(include={"weights", "exponent", "least_probability"})
    built_in = scoring_rule(settings.rule, **shape)
    penalty = Scoring(built_in, "exponent") if built_in.name == "power" else Scoring(built_in)
    return penalty.set_to(settings)


def with_default_mu(
    penalty: Penalty, hours: Hours, settings: Settings, players: tuple[str, ...]
) -> Penalty:
    """A player with no μ gets 2% of its mean hourly day-ahead bill, or else the paper's value.

    The rules that real markets use have defaults of their own.
    """
    penalty.require_served(hours)
    bills = day_ahead_bills(hours, price_levels(hours, settings), settings).mean(axis=0)
    price = ratio(bills.sum(), hours.reports.sum(axis=1).mean())
    if (usual := penalty.usual_mu(price)) is not None:
        return with_mu(penalty, dict.fromkeys(players, usual))
    defaults = dict(zip(players, (_MU_SHARE_OF_BILL * np.abs(bills)).tolist(), strict=True))
    given = penalty.settings.mu
    lacking = given is None or (isinstance(given, Mapping) and len(given) < len(players))
    # A run's settings hold the scoring rules' default μ, which is money for an hour.
    if penalty.rule is None and (lacking or given == defaults):
        raise SettingsError(
            f"The {penalty.name} rule's μ is a price for each MWh, so it shares no default with the"
            " other rules. Give every player's, as in --mu 40."
        )
    if settings.default_mu == "paper":
        defaults = {name: papers_mu(name) for name in players}
    return with_mu(penalty, defaults)


def served(rules: Iterable[AnyRule], settings: PenaltySettings, hours: Hours) -> list[Penalty]:
    """Those of the rules that these hours have the data for."""
    penalties = []
    for penalty in (penalty_of(settings, rule) for rule in rules):
        with suppress(Obstacle):
            penalty.require_served(hours)
            penalties.append(penalty)
    return penalties


def beside(penalty: Penalty, hours: Hours, settings: Settings) -> list[Penalty]:
    """The paper's rule and those of real markets, at their default μ, less the penalty's own kind.

    It is empty unless every buyer has a meter.
    """
    plain = PenaltySettings().replace(band=penalty.settings.band, window=penalty.settings.window)
    if not (real := served((DualPrice.name, Band.name), plain, hours)):
        return []
    others = [one for one in real if one.name != penalty.name]
    others[:0] = [] if penalty.rule else [penalty_of(plain)]
    return [with_default_mu(one, hours, settings, hours.players) for one in others]


def papers_mu(player: str) -> float:
    return 1e6 if player == "HV" else 1e5


def with_mu(penalty: Penalty, defaults: Mapping[str, float]) -> Penalty:
    """One μ for each player. A player whom the penalty's settings do not name keeps the default."""
    given = penalty.settings.mu
    chosen = dict(defaults)
    if isinstance(given, Mapping):
        by_lower = {name.lower(): name for name in defaults}
        for name, value in given.items():
            if name.lower() not in by_lower:
                raise SettingsError(f"Unknown player {name!r} in mu. {suggest(name, defaults)}")
            chosen[name if name in chosen else by_lower[name.lower()]] = value
    elif given is not None:
        chosen = dict.fromkeys(defaults, given)
    return penalty.set_to(penalty.settings.replace(mu=chosen))
