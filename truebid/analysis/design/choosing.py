"""Search every family of penalties on one part of a run, and report on the other."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from truebid.analysis.counterfactual.long_run.market import StandingMarket, standing_market
from truebid.analysis.counterfactual.long_run.playing import play_long_run
from truebid.analysis.counterfactual.mechanism import Mechanism
from truebid.analysis.design.families import (
    Point,
    families,
    has_mu_star,
    point,
    set_to,
    three_digits,
)
from truebid.analysis.design.halves import split
from truebid.analysis.design.long_run import AS_GOOD, LongRunDesign, shifted_figures
from truebid.analysis.design.next_day import NextDayDesign
from truebid.analysis.design.result import LONG_RUN, NEXT_DAY, Design
from truebid.analysis.theory.bounding import mu_star
from truebid.atomic import StrPath
from truebid.calibrate.calibration import Calibration
from truebid.calibrate.workers import Progress, Workers
from truebid.display import jsonable
from truebid.errors import DataError, SettingsError, suggest
from truebid.models import ScoringRule
from truebid.models.scoring import LINEAR, RULE_NAMES, RUNNING
from truebid.settings.parsing import as_share, parse_names
from truebid.storage.stored_run import as_run


def design(
    run: Calibration | StrPath,
    max_honest_cost: float | str = 0.005,
    *,
    rules: Sequence[str | ScoringRule] | str | None = None,
    play: str = LONG_RUN,
    slope: float | None = None,
    capacities: Sequence[float] | str | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Design:
    """Find the penalty that removes the most imbalance within a budget for the honest cost.

    Alternate weeks choose, and the other weeks measure. A setting that leaves the neutrality
    account at a loss is never chosen. The best one is measured under both plays.

    Args:
        run: The run or its folder.
        max_honest_cost: The budget, as a share of the day-ahead bill: `0.005` or `"0.5%"`.
        rules: Search just these: names, or your own `ScoringRule`.
        play: Under which the penalty is chosen: `"long-run"`, or `"next-day"` with frozen beliefs.
        slope: For long-run play, as in `compare`.
        capacities: For long-run play, as in `compare`.
        jobs: The cores to use; all by default.
        progress: Called with the families of penalties done, and those in all.

    Returns:
        The best setting, and each family's frontier.

    Example:
        >>> best = truebid.design(run, 0.01, rules="brier").best
        >>> truebid.compare(run, **best).penalty["rule"]
        'brier'
    """
    run = as_run(run)
    max_honest_cost = as_share(max_honest_cost, "max_honest_cost", bare_up_to=0.1)
    if not 0 <= max_honest_cost <= 1:
        raise SettingsError(
            f"The honest cost must lie between 0% and 100%, got {100 * max_honest_cost:g}%."
        )
    if play not in (LONG_RUN, NEXT_DAY):
        raise SettingsError(f"Unknown play {play!r}. {suggest(play, (LONG_RUN, NEXT_DAY))}")
    every = (*RULE_NAMES, LINEAR, *[RUNNING] * (play == LONG_RUN))
    mechanisms, workers = families(run.settings.penalty, parse_names(rules) or every), Workers(jobs)
    halves, market, obstacle = (
        split(run.fitted.slots.seconds, run.fitted.day_ahead_bills),
        None,
        None,
    )
    try:
        market = standing_market(run, slope, capacities)
    except DataError as error:
        if play == LONG_RUN:
            raise
        obstacle = str(error)
    next_day = NextDayDesign(run.fitted, halves, run.players)
    chooser: NextDayDesign | LongRunDesign = next_day
    if market and play == LONG_RUN:
        chooser = LongRunDesign(market, halves, run.players, mechanisms, workers)

    found: dict[int, list[Point]] = {}
    tasks = [(mechanism, max_honest_cost) for mechanism in mechanisms]
    for position, points in workers.as_completed(chooser.frontier, tasks, compiled=True):
        found[position] = points
        if progress:
            progress(len(found), len(tasks))
    frontier = [one for position in sorted(found) for one in found[position]]
    best = _leader(frontier, play, False, True)
    assert best is not None
    chosen = set_to(
        next(mechanisms[n] for n in found if any(one is best for one in found[n])), best
    )
    both: dict[str, Any] = {"next_day": next_day.measure(chosen, chosen.mu, chosen.settings.margin)}
    if market:
        held_out = market[~halves.chooses(market.slots.seconds)]
        both["long_run"] = play_long_run(held_out, chosen, run.players, workers).to_dict()
        if play == LONG_RUN:
            best["held_out"] |= _exact(held_out, both["long_run"])
    starred = [(one, next_day, chooser, run.players) for one in mechanisms if has_mu_star(one)]
    figures = {
        "play": play,
        "max_honest_cost": max_honest_cost,
        "split": dict(
            zip(
                ("alternate", "choosing_slots", "held_out_slots"),
                (halves.unit, *chooser.slots),
                strict=True,
            )
        ),
        "today": chooser.today(),
        "best": best,
        "best_paper": _leader(frontier, play, False),
        "best_variant": _leader(frontier, play, True),
        "best_under": {"long_run": None, "no_long_run": obstacle} | both,
        "given": {"slope": slope, "capacities": parse_names(capacities)},
        "frontier": frontier,
        "mu_star": workers.map(_at_mu_star, starred),
        "two_price": next_day.two_price(),
        "fingerprint": run.fingerprint,
        "currency": run.settings.currency,
        "assumptions": run.assumptions,
    }
    return Design(jsonable(figures))


def _leader(frontier: list[Point], play: str, *variants: bool) -> Point | None:
    """The half that is held out has no say. A tie goes to the paper's mechanism."""
    entrants = [one for one in frontier if one["best_of_family"] and one["variant"] in variants]
    removed = np.nan_to_num([one["choosing"]["imbalance_removed"] for one in entrants])
    # Where several families remove about the whole gap, the cheapest of them is best.
    least = removed.max(initial=0.0) * (1 - 2 * AS_GOOD * (play == LONG_RUN))
    return min(
        (one for one, own in zip(entrants, removed, strict=True) if own >= least),
        key=lambda one: (one["choosing"]["honest_cost"] * (play == LONG_RUN), one["variant"]),
        default=None,
    )


def _exact(market: StandingMarket, played: dict[str, Any]) -> dict[str, float]:
    """The search interpolates its bills, but the chosen setting's figures are `settle`'s own."""
    shifts = np.array(list(played["shifts_mwh"].values()))
    return shifted_figures(market, shifts) | {"neutrality_account": played["neutrality_account"]}


def _at_mu_star(
    mechanism: Mechanism,
    next_day: NextDayDesign,
    chooser: NextDayDesign | LongRunDesign,
    players: tuple[str, ...],
) -> Point:
    assert mechanism.rule is not None
    mu = mu_star(next_day.choosing, mechanism, mechanism.rule)
    mu = three_digits(np.where(np.isfinite(mu), mu, 0.0))
    return point(mechanism, players, mu, 0.0) | {"held_out": chooser.measure(mechanism, mu, 0.0)}
