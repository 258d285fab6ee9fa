"""The families of penalties that are searched, and how a setting of one is written down."""

import shlex
from collections.abc import Sequence
from typing import Any

import numpy as np

from truebid.analysis.counterfactual.mechanism import Mechanism
from truebid.models import ScoringRule
from truebid.models.arrays import Floats, floats
from truebid.models.scoring import LINEAR, RUNNING
from truebid.settings import PenaltySettings

#: A setting must meet its limits by this many standard errors on the weeks that choose it.
SAFETY = 2.0
#: The paper's mechanism under both references, and the variant with the other offset.
_SHAPES = (("size", "share"), ("equal", "share"), ("size", "others"))
Point = dict[str, Any]


def families(penalty: PenaltySettings, rules: Sequence[str | ScoringRule]) -> list[Mechanism]:
    found = []
    for rule in rules:
        own = rule if isinstance(rule, ScoringRule) else None
        shapes = _SHAPES[:1] if rule == RUNNING else _SHAPES[2:] if rule == LINEAR else _SHAPES
        for reference, offset in shapes:
            changes = {"rule": "log" if own else rule, "reference": reference, "offset": offset}
            found.append(Mechanism.of(penalty.replace(**changes, margin=0.0), own))
    return found


def has_mu_star(mechanism: Mechanism) -> bool:
    rule = mechanism.rule if mechanism.settings.offset == "share" else None
    return bool(rule and np.isfinite(rule.curvature_ratio or np.inf))


def three_digits(values: Floats) -> Floats:
    """So that the μ that is printed is the μ that was tried."""
    return floats([float(f"{value:.3g}") for value in values.ravel()]).reshape(values.shape)


def point(mechanism: Mechanism, players: tuple[str, ...], mu: Floats, margin: float) -> Point:
    settings, by_player = mechanism.settings, dict(zip(players, mu.tolist(), strict=True))
    penalty = {
        "rule": mechanism.name,
        "mu": by_player,
        "reference": settings.reference,
        "offset": settings.offset,
        "margin": margin,
    }
    text = ",".join(f"{name}={value:.10g}" for name, value in by_player.items())
    flags = " ".join(
        f"--{name} {shlex.quote(str(value))}" for name, value in (penalty | {"mu": text}).items()
    )
    variant = settings.offset != "share" or mechanism.rule is None
    return {"penalty": penalty, "flags": flags, "variant": variant}


def set_to(mechanism: Mechanism, chosen: Point) -> Mechanism:
    changes = {name: chosen["penalty"][name] for name in ("mu", "margin")}
    return Mechanism(mechanism.settings.replace(**changes), mechanism.rule)
