"""The paper's bounds and assumptions on a fitted market, each beside the exact quantity."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from truebid.analysis.counterfactual.adaptive import with_truthful_past
from truebid.analysis.counterfactual.comparing import mechanism_for
from truebid.analysis.counterfactual.mechanism import Mechanism, others_of
from truebid.analysis.counterfactual.next_day import Scene, scenes
from truebid.calibrate.calibration import Calibration
from truebid.display import Block, Shown, Table, jsonable, number, percent
from truebid.errors import SettingsError
from truebid.models import ScoringRule, Stack, bounds as formulas
from truebid.models.arrays import SAME_MONEY, Floats, floats

_MU_GRID = np.geomspace(1e-1, 1e8, 73)
_ROWS = {
    "consumer_gain": "A consumer's best gain under M^E, exact",
    "consumer_bound": "  at most ε(|I|), with C = 1",
    "direct_consumer_bound": "  at most (Ld² + 2Hd)·Q(S, d)",
    "prosumer_gain": "Best gain with the fitted shares, exact",
    "prosumer_bound": "  at least d·(wq − β)",
    "penalised_gain": "Best gain under M^S, exact",
    "penalised_bound": "  at most ε + ‖w‖²/2μ",
    "deterring_mu": "Least μ that leaves no gain, exact (median)",
    "corollary_mu": "  the corollary's least μ (median)",
    "honest_charge": "Honest charge, positive part, exact",
    "honest_cost_bound": "  at most κ·μ·E‖P − P̃‖",
    "crossing_mu": "μ at which gain equals honest charge, exact",
    "balanced_mu": "  μ*, at which their bounds are equal",
}
_SHARES = {
    "real_time_dearer": "Real time is dearer than day-ahead",
    "bregman_ordering": "The Bregman ordering holds at every report",
    "prosumer_bound_positive": "The prosumer's lower bound is above 0",
    "corollary_applies": "That lower bound is above ε",
    "undeterrable": "No μ removes the whole gain",
    "residual_exceeded": "M^S leaves over a consumer's gain + ‖w‖²/2μ",
}


@dataclass(frozen=True, eq=False, repr=False)
class Bounds(Shown):
    """Means over the slots, in money per hour, when the other players are truthful."""

    #: A row for each figure, and a column for each player.
    table: pd.DataFrame
    #: The supply curve's `L` and `H`.
    constants: Mapping[str, float]
    description: str
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        facts = {"description": self.description, "notes": self.notes}
        return dict(jsonable({**self.constants, "players": self.table.to_dict(), **facts}))

    def _blocks(self) -> list[Block]:
        header, rows = ["", *self.table.columns], dict(self.table.iterrows())
        figures = [
            [title, *(number(value, 0) for value in rows[name])] for name, title in _ROWS.items()
        ]
        shares = [
            [title, *(percent(value, 0) for value in rows[name])] for name, title in _SHARES.items()
        ]
        return [
            Table(
                f"Bounds and exact values, per hour, with truthful others ({self.description})",
                header,
                figures,
            ),
            (
                f"From the data: L = {self.constants['L']:.4g}, H = {self.constants['H']:g}, and"
                " the others' Lévy concentration Q(S, d) ="
                f" {', '.join(f'{value:.2f}' for value in rows['concentration'])}."
            ),
            Table("Shares of slots in which…", header, shares),
            "\n".join(self.notes),
        ]


def bounds(
    run: Calibration,
    rule: str | ScoringRule | None = None,
    mu: float | Mapping[str, float] | str | None = None,
    *,
    reference: str | None = None,
) -> Bounds:
    """Evaluate the paper's theorems on a run, with the run's own penalty unless one is given."""
    mechanism = mechanism_for(run, rule, mu, reference=reference, offset="share", margin=0.0)
    scoring, settings, solution = mechanism.rule, run.settings, run._solution
    if scoring is None:
        raise SettingsError(
            "The bounds are about scoring rules, and linear is none. Choose a --rule."
        )
    parts = [
        _exact(scene, mechanism, scoring)
        for scene in scenes(with_truthful_past(run._slots, solution, settings), solution, settings)
    ]
    exact = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    stack = Stack.of(settings.day_ahead.costs, settings.day_ahead.capacities or ())
    epsilon, direct, concentration = _consumer_bounds(run, stack)
    norm, residual = exact["norm"], formulas.residual_gain(exact["norm"], mechanism.mu)
    outgrown = (
        exact["gain_by_mu"].mean(axis=0) <= _MU_GRID * exact["unit_honest"].mean(axis=0)[:, None]
    )
    figures = {name: exact[name].mean(axis=0) for name in (*_ROWS, *_SHARES) if name in exact} | {
        "consumer_bound": epsilon,
        "direct_consumer_bound": direct,
        "concentration": concentration,
        "penalised_bound": epsilon + residual.mean(axis=0),
        "deterring_mu": _median(exact["deterring_mu"]),
        "corollary_mu": _median(formulas.least_mu(norm, exact["prosumer_bound"], epsilon)),
        "honest_charge": mechanism.mu * exact["unit_honest"].mean(axis=0),
        "honest_cost_bound": formulas.honest_cost_bound(
            scoring, mechanism.mu, exact["distance"].mean(axis=0)
        ),
        "crossing_mu": np.where(outgrown.any(axis=1), _MU_GRID[outgrown.argmax(axis=1)], np.inf),
        "balanced_mu": balanced_mu(scoring, norm, exact["distance"]),
        "prosumer_bound_positive": (exact["prosumer_bound"] > 0).mean(axis=0),
        "corollary_applies": (exact["prosumer_bound"] > epsilon).mean(axis=0),
        "undeterrable": np.isinf(exact["deterring_mu"]).mean(axis=0),
        "residual_exceeded": (
            (exact["penalised_gain"] > exact["consumer_gain"] + residual + SAME_MONEY).mean(axis=0)
        ),
    }
    table = pd.DataFrame(figures, list(run.players)).T.loc[[*_ROWS, "concentration", *_SHARES]]
    constants = dict(zip("LH", formulas.supply_constants(stack), strict=True))
    return Bounds(
        table, constants, mechanism.describe(), (*_notes(figures, scoring), *run.assumptions)
    )


def norm_and_distance(
    scene: Scene, mechanism: Mechanism, rule: ScoringRule
) -> tuple[Floats, Floats]:
    """‖w‖, and E‖P − P̃‖₁ between the truthful report and the offset's guess."""
    demands = scene.solution.demands
    reports = np.stack([demands, scene.assessor(mechanism).guess(demands)], axis=-1)
    bins = scene.market.outlook(scene.beliefs, reports).bins
    distance = np.abs(bins[..., 0, :, :] - bins[..., 1, :, :]).sum(axis=-1).mean(axis=-1)
    return (
        formulas.profit_norm(scene.market.real_time.profits(scene.solution.shares), rule),
        distance,
    )


def balanced_mu(rule: ScoringRule, norms: Floats, distances: Floats) -> Floats:
    """One μ* for each player, which balances the two bounds' means over the slots."""
    return formulas.balanced_mu(rule, np.sqrt((norms**2).mean(axis=0)), distances.mean(axis=0))


def _exact(scene: Scene, mechanism: Mechanism, rule: ScoringRule) -> dict[str, Floats]:
    market, outlook, players = scene.market, scene.outlook, scene.solution.players
    assessor, demands = scene.assessor(mechanism), scene.solution.demands
    contrasts = assessor.expected(outlook)
    gains, costs = scene.utilities - scene.utilities[..., -1:], contrasts - contrasts[..., -1:]
    needed = np.divide(gains, costs, out=np.full_like(gains, np.inf), where=costs > 1e-12)
    as_consumer = market.utility(
        outlook, replace(players, shares=np.eye(outlook.bins.shape[-1])[-1])
    )
    real_time, bins = market.expected_real_time_price(outlook), outlook.bins.mean(axis=-2)
    truthful, first_bin = outlook.bins[..., -1:, :, :], rule.score(outlook.bins)
    ordered = first_bin[..., -1:, :] - first_bin >= rule.divergence(truthful, outlook.bins) - 1e-9
    profits = market.real_time.profits(players.shares)
    norm, distance = norm_and_distance(scene, mechanism, rule)
    return {
        "consumer_gain": as_consumer.max(axis=-1) - as_consumer[..., -1],
        "prosumer_gain": scene.best_gain(),
        "prosumer_bound": formulas.prosumer_bound(
            profits, bins[..., -1, :], bins[..., 0, :], demands, real_time[..., 0]
        ),
        "penalised_gain": scene.best_gain(mechanism.mu[:, None] * contrasts),
        "deterring_mu": np.where(gains > SAME_MONEY, needed, 0.0).max(axis=-1),
        "gain_by_mu": np.stack([(gains - mu * costs).max(axis=-1) for mu in _MU_GRID], axis=-1),
        "unit_honest": np.maximum(
            contrasts[..., -1] - assessor.expected_at(assessor.guess(demands)), 0.0
        ),
        "real_time_dearer": floats(real_time[..., -1] >= outlook.day_ahead_price[..., -1]),
        "bregman_ordering": floats(ordered.all(axis=(-2, -1))),
        "norm": norm,
        "distance": distance,
    }


def _consumer_bounds(run: Calibration, stack: Stack) -> tuple[Floats, Floats, Floats]:
    """Each clock hour is a market of its own; these are the means over them."""
    found = np.empty((3, *run._solution.demands.shape))
    for rows in run._slots.series():
        demands = run._solution.demands[rows]
        for i, largest in enumerate(demands.max(axis=0)):
            spread = formulas.variability(np.delete(demands, i, axis=1), largest)
            concentration = formulas.levy_concentration(others_of(demands)[:, i], largest)
            found[0, rows, i] = formulas.consumer_bound(stack, largest, spread)
            found[1, rows, i] = formulas.direct_consumer_bound(stack, largest, concentration)
            found[2, rows, i] = concentration
    epsilon, direct, concentration = found.mean(axis=1)
    return epsilon, direct, concentration


def _median(values: Floats) -> Floats:
    return floats(np.sort(values, axis=0)[len(values) // 2])


def _notes(figures: Mapping[str, Floats], rule: ScoringRule) -> list[str]:
    notes = []
    if (failing := 1 - figures["real_time_dearer"].mean()) > 0:
        notes.append(
            f"ε, and so the bound under M^S, does not apply in {percent(failing, 0)} of cases:"
            " there a truthful player expects real time to be cheaper than day-ahead."
        )
    if (failing := 1 - figures["bregman_ordering"].mean()) > 0:
        notes.append(
            f"The bound under M^S does not apply in {percent(failing, 0)} of cases, where the"
            " Bregman ordering fails."
        )
    if not figures["corollary_applies"].any():
        notes.append(
            "The corollary never applies, as the prosumer's lower bound is never above ε: its μ is"
            " infinite."
        )
    if rule.curvature_ratio is None:
        notes.append(
            f"The honest-cost bound and μ* do not apply to the {rule.name} rule: it has no κ."
        )
    elif np.isinf(rule.curvature_ratio):
        notes.append(
            f"κ is infinite for the {rule.name} rule, so the honest-cost bound is too, and μ* is 0."
            " Try --rule brier."
        )
    return notes
