"""Search every family of penalties on one part of a run, and report on the other."""

import shlex
from collections.abc import Sequence
from typing import Any

import numpy as np

from truebid.analysis.counterfactual.mechanism import Mechanism
from truebid.analysis.design.halves import Half, split
from truebid.analysis.design.result import Design
from truebid.analysis.design.scoring import ResponseGrid, market_figures
from truebid.analysis.design.search import FamilySearch, three_digits
from truebid.analysis.theory.bounding import mu_star
from truebid.calibrate.calibration import Calibration
from truebid.calibrate.fitted import FittedMarket
from truebid.calibrate.workers import Progress, Workers
from truebid.display import jsonable
from truebid.errors import SettingsError
from truebid.models import ScoringRule
from truebid.models.arrays import Floats
from truebid.models.scoring import LINEAR, RULE_NAMES
from truebid.settings.parsing import parse_names

# The two-price surcharges that are shown, as shares of the top real-time cost.
_SURCHARGES = (0.05, 0.1, 0.2, 0.4)


def design(
    run: Calibration,
    max_honest_cost: float = 0.005,
    *,
    rules: Sequence[str | ScoringRule] | str | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Design:
    """Find the penalty that removes the most imbalance within a budget for the honest cost.

    Alternate weeks choose, and the other weeks measure. A setting that leaves the neutrality
    account at a loss is never chosen.

    Args:
        run: The run.
        max_honest_cost: The budget, as a share of the day-ahead bill.
        rules: Search just these: names, or your own `ScoringRule`.
        jobs: The cores to use; all by default.
        progress: Called with the families of penalties done, and those in all.

    Returns:
        The best setting, and each family's frontier.

    Example:
        >>> best = truebid.design(run, 0.01, rules="brier").best
        >>> truebid.compare(run, **best).penalty["rule"]
        'brier'
    """
    if not 0 <= max_honest_cost <= 1:
        raise SettingsError(
            f"The honest cost must lie between 0% and 100%, got {100 * max_honest_cost:g}%."
        )
    choosing, held_out, unit = split(run.fitted)
    mechanisms = _mechanisms(run, parse_names(rules) or (*RULE_NAMES, LINEAR))
    tasks = [
        (mechanism, choosing, held_out, run.players, max_honest_cost) for mechanism in mechanisms
    ]
    families: dict[int, list[dict[str, Any]]] = {}
    for position, points in Workers(jobs).as_completed(_explore, tasks, compiled=True):
        families[position] = points
        if progress:
            progress(len(families), len(tasks))
    frontier = [point for position in sorted(families) for point in families[position]]

    def leader(*variants: bool) -> dict[str, Any] | None:
        """The half that is held out has no say. A tie goes to the paper's mechanism."""
        entrants = [one for one in frontier if one["best_of_family"] and one["variant"] in variants]
        return max(
            entrants,
            key=lambda one: (
                np.nan_to_num(one["choosing"]["imbalance_removed"]),
                not one["variant"],
            ),
            default=None,
        )

    figures = {
        "max_honest_cost": max_honest_cost,
        "split": {
            "alternate": unit,
            "choosing_slots": len(choosing.fitted),
            "held_out_slots": len(held_out.fitted),
        },
        "today": market_figures(held_out.fitted, held_out.fitted.responses),
        "best": leader(False, True),
        "best_paper": leader(False),
        "best_variant": leader(True),
        "frontier": frontier,
        "mu_star": [
            _at_mu_star(mechanism, choosing, held_out, run.players)
            for mechanism in mechanisms
            if mechanism.settings.offset == "share"
            and mechanism.rule
            and np.isfinite(mechanism.rule.curvature_ratio or np.inf)
        ],
        "two_price": _two_price(held_out.fitted),
        "fingerprint": run.fingerprint,
        "currency": run.settings.currency,
        "assumptions": run.assumptions,
    }
    return Design(jsonable(figures))


def _mechanisms(run: Calibration, rules: Sequence[str | ScoringRule]) -> list[Mechanism]:
    """The paper's mechanism under both references, and the variant with the other offset."""
    found = []
    for rule in rules:
        own = rule if isinstance(rule, ScoringRule) else None
        for reference, offset in (("size", "share"), ("equal", "share"), ("size", "others")):
            if rule != LINEAR or offset == "others":
                changes = {
                    "rule": "log" if own else rule,
                    "reference": reference,
                    "offset": offset,
                    "margin": 0.0,
                }
                found.append(Mechanism.of(run.settings.penalty.replace(**changes), own))
    return found


def _explore(
    mechanism: Mechanism, choosing: Half, held_out: Half, players: tuple[str, ...], budget: float
) -> list[dict[str, Any]]:
    family = FamilySearch(mechanism, choosing)
    front, best = family.search(budget)
    unseen = ResponseGrid(mechanism, held_out.fitted, family.grid)
    return [
        _setting(mechanism, players, unseen.at(levels)[0][0], margin)
        | {
            "best_of_family": place == best,
            "choosing": family.scores.figures(levels, margin),
            "held_out": unseen.figures(levels, margin),
        }
        for place, (levels, margin) in enumerate(
            zip(front.levels, front.margins.tolist(), strict=True)
        )
    ]


def _setting(
    mechanism: Mechanism, players: tuple[str, ...], mu: Floats, margin: float
) -> dict[str, Any]:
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
    return {"penalty": penalty, "flags": flags, "variant": settings.offset != "share"}


def _at_mu_star(
    mechanism: Mechanism, choosing: Half, held_out: Half, players: tuple[str, ...]
) -> dict[str, Any]:
    assert mechanism.rule is not None
    mu = mu_star(choosing.fitted, mechanism, mechanism.rule)
    mu = three_digits(np.where(np.isfinite(mu), mu, 0.0))
    figures = ResponseGrid(mechanism, held_out.fitted, mu[None]).figures(
        np.zeros(len(players), int), 0.0
    )
    return _setting(mechanism, players, mu, 0.0) | {"held_out": figures}


def _two_price(fitted: FittedMarket) -> list[dict[str, float]]:
    """A surcharge on each metered MWh of deviation. An honest player has none, and pays nothing."""
    prices = [share * fitted.settings.real_time.costs[-1] for share in _SURCHARGES]
    batches = [
        [
            choices.responses(
                price * (choices.fitted.solution.demands[..., None] - choices.outlook.reports)
            )
            for price in prices
        ]
        for choices in fitted.choice_sets()
    ]
    found = []
    for price, responses in zip(prices, np.concatenate(batches, axis=1), strict=True):
        figures = market_figures(fitted, responses)
        income = price * figures["imbalance_mwh"]
        found.append(
            {"surcharge": price, **figures, "honest_cost": 0.0, "neutrality_account": income}
        )
    return found
