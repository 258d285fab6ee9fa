"""Search every family of penalties on one part of a run, and report on the other."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from truebid.analysis.counterfactual.long_run.method import LongRunPlay
from truebid.analysis.counterfactual.long_run.replayed import FittedReplays
from truebid.analysis.counterfactual.long_run.settled import Settled
from truebid.analysis.counterfactual.next_day import Misfit, headline_parts, play as play_next_day
from truebid.analysis.design.brief import FREE, Brief
from truebid.analysis.design.contest import NO_RESET, Contest, Entry, measured
from truebid.analysis.design.findings import (
    BothPlays,
    Fallback,
    Findings,
    FrontierPoint,
    Halves,
    Measured,
)
from truebid.analysis.design.halves import (
    FIRST_TURNS,
    Split,
    StandingHalves,
    as_one_run,
    later_years,
    split,
)
from truebid.analysis.design.next_day import NextDayHalf
from truebid.analysis.design.search import three_digits
from truebid.analysis.design.splits import LongRunContests, allowing_for_splits
from truebid.analysis.estimates import Estimate, MeanGap
from truebid.analysis.theory.bounds import mu_star
from truebid.calibrate.fitted_market import FittedMarket
from truebid.calibrate.replay import with_truthful_past
from truebid.errors import Obstacle, SettingsError
from truebid.models.arrays import Flags
from truebid.observed.day_ahead import given_slope
from truebid.parallel import Progress, Workers, part_of
from truebid.penalties import LONG_RUN, NEXT_DAY, AnyRule, Penalty, penalty_of
from truebid.penalties.registry import served
from truebid.run.calibration import Calibration
from truebid.settings.market import PENALTIES

# The shares of the time by which the tables of bills, the search and the exact play have ended.
_TABLES, _SEARCHED, _SETTLED = 0.5, 0.8, 0.95


def choose(
    runs: Sequence[Calibration], brief: Brief, workers: Workers, progress: Progress | None
) -> Findings:
    """Search on one half of the runs, which are in time order, and measure on the other."""
    fitted = runs[-1].fitted
    run, later = _as_searched(runs, brief)
    replays = _replays(run, brief, workers, several=len(runs) > 1)
    contests = LongRunContests(run, brief, replays, later, workers)
    standing, fallback = _long_run_halves(contests, several=len(runs) > 1)
    play = LONG_RUN if standing else NEXT_DAY
    if not (families := _families(run, brief.rules, play)):
        cause = fallback.cause if fallback else ""
        raise Obstacle(f"None of the rules serves next-day play. {cause}".rstrip())
    if len(runs) > 1 and not standing:
        raise SettingsError("Several runs serve only long-run play. Give one run, or that play.")

    seconds = fitted.slots.seconds
    halves = standing.split if standing else split(seconds, fitted.day_ahead_bills, later)
    chooses = halves.chooses(seconds)
    fit_choosing, fit_held_out = (
        NextDayHalf(fitted[rows], halves, brief.terms) for rows in (chooses, ~chooses)
    )
    contest = Contest(fit_choosing, fit_held_out, brief.budget, workers)
    if standing:
        contest = contests.on(standing, families, part_of(progress, 0, _TABLES))
    # The held-out half may rule out every penalty by its gap, but it never picks one.
    history = standing.held_out.slots.history if standing else fitted.slots.history
    gap = MeanGap.of(history.at_clock_hours(run.settings.hours))
    searching = part_of(progress, _TABLES * bool(standing and not replays), _SEARCHED)
    contest.search(families, searching, has_gap=gap.is_shortfall)
    # An operator who has no real-time prices could not work a reset.
    has_prices = standing is not None and standing.choosing.slope.source != "assumed"
    if gap.is_shortfall and (has_prices or brief.reset_gain):
        contest.try_resets(brief.reset_gains)
    best = contest.leader()

    has_fit = bool(fit_choosing.slots and fit_held_out.slots)
    mu_stars = _mu_stars(families, fitted, chooses, contest) if has_fit else []
    playing = part_of(progress, _SEARCHED, _SETTLED)
    settled = no_long_run = next_day = None
    other_splits = []
    if standing:
        if best.point.penalty.charges:
            other_splits = contests.on_other_splits(standing, best.family)
        shares = [contest.share_removed(best), *other_splits]
        settled = allowing_for_splits(contest.play_exactly(best, playing), shares)
        printed: list[Entry[Any] | None] = [contest.best_paper(), contest.best_variant()]
        if brief.play_all:
            printed += [*contest.bests_of_families(), *mu_stars]
        for entry in printed:
            if entry and not entry.point.exact:
                contest.play_exactly(entry)
    else:
        settled, no_long_run = _also_in_the_long_run(run, best, halves, brief, workers, playing)
    if (has_fit or (later and fit_held_out.slots)) and NEXT_DAY in best.penalty.plays:
        next_day = fit_held_out.outcome_under(best.penalty)

    paper, variant = contest.best_paper(), contest.best_variant()
    found = Findings(
        play=play,
        max_honest_cost=brief.budget,
        gap=gap,
        fallback=fallback,
        split=Halves(halves.unit, contest.choosing.slots, contest.held_out.slots),
        capacities=settled.capacities if settled else None,
        choosing_slope=standing.choosing.slope.value if standing else None,
        slope_confirmed=standing.slope_confirmed if standing else True,
        today=contest.held_out.today(),
        best=best.point,
        best_paper=paper.point if paper else None,
        best_variant=variant.point if variant else None,
        best_under=BothPlays(next_day, settled, no_long_run),
        given=brief.given,
        frontier=[one.point for one in contest.frontier],
        mu_star=[one.point for one in mu_stars],
        two_price=fit_held_out.two_price() if has_fit else [],
        fingerprint=run.fingerprint,
        currency=run.settings.currency,
        assumptions=run.assumptions,
        shares_the_fit=bool(standing and standing.shares_the_fit),
        next_day_removed=None if standing else _next_day_removed(fit_held_out.fitted, best.penalty),
        misfit=Misfit.of(fitted, fitted.responses),
        max_buyer_cost=brief.buyer_budget,
        strengths=brief.strengths,
        other_splits=tuple(other_splits),
    )
    part_of(progress, _SETTLED, 1)(1, 1)
    return found


def _as_searched(runs: Sequence[Calibration], brief: Brief) -> tuple[Calibration, int | None]:
    """One run with the hours of all and no reset, and the first second of any held-out years."""
    run = runs[-1]
    later = later_years(run.fitted.slots) if brief.hold_out == "later" else None
    if len(runs) > 1:
        run, later = as_one_run(runs)
    settings = given_slope(run.settings, brief.given.day_ahead_slope).replace(penalty=NO_RESET)
    return replace(run, fitted=replace(run.fitted, settings=settings)), later


def _replays(
    run: Calibration, brief: Brief, workers: Workers, *, several: bool
) -> FittedReplays | None:
    """None unless the choice is to be made by replay."""
    if brief.play != LONG_RUN:
        return None
    linear_only = {
        "several runs": several,
        "--reset-gain": brief.reset_gain,
        "--strengths free": brief.strengths == FREE,
    }
    return brief.given.replays(run, workers, *(name for name, own in linear_only.items() if own))


def _long_run_halves(
    contests: LongRunContests, *, several: bool
) -> tuple[StandingHalves | None, Fallback | None]:
    """The halves, or else the reason why the choice falls back to next-day play."""
    if contests.brief.play != LONG_RUN:
        return None, None
    try:
        if not _families(contests.run, contests.brief.rules, LONG_RUN):
            raise Obstacle("None of the rules serves it.", "Give other rules.")
        return contests.halves(FIRST_TURNS), None
    except Obstacle as obstacle:
        if several:
            raise
        return None, Fallback(obstacle.cause, obstacle.advice)


def _also_in_the_long_run(
    run: Calibration,
    best: Entry[FrontierPoint],
    halves: Split,
    brief: Brief,
    workers: Workers,
    progress: Progress,
) -> tuple[Settled | None, str | None]:
    """A next-day choice in the long run on the held-out half, or why it has none."""
    try:
        if LONG_RUN not in best.penalty.plays:
            raise Obstacle(f"The {best.penalty.name} rule does not serve it.")
        long_run = LongRunPlay(run, brief.given, workers)
    except Obstacle as obstacle:
        return None, obstacle.cause
    return long_run.under(best.penalty, progress, lambda seconds: ~halves.chooses(seconds)), None


def _mu_stars(
    families: list[Penalty], fitted: FittedMarket, chooses: Flags, contest: Contest
) -> list[Entry[Measured]]:
    """Each rule that has the paper's μ*, at the value that the choosing half gives it."""
    if not (starred := list(filter(_has_mu_star, families))):
        return []
    truthful = with_truthful_past(fitted)[chooses]

    def at_mu_star(family: Penalty) -> Entry[Measured]:
        assert family.rule is not None
        mu = mu_star(truthful, family, family.rule)
        mu = three_digits(np.where(np.isfinite(mu), mu, 0.0))
        (outcome,) = contest.held_out.family(family).outcomes(mu[None], [0.0])
        point = measured(family, mu, 0.0, outcome)
        return Entry(family, replace(point, exact=contest.held_out.is_exact))

    return contest.workers.map(at_mu_star, [(one,) for one in starred])


def _next_day_removed(fitted: FittedMarket, penalty: Penalty) -> Estimate:
    parts = headline_parts(fitted, *play_next_day(fitted, penalty))
    return Estimate.of_ratio(fitted.slots.seconds, *parts["imbalance_removed"])


def _families(run: Calibration, rules: Sequence[AnyRule], play: str) -> list[Penalty]:
    """Every form of each of the rules that serves the play.

    With no rules, it takes the built-in ones that the run has the data for.
    """
    settings, hours = run.settings.penalty, run.fitted.slots.history
    for rule in rules:
        try:
            penalty_of(settings, rule).require_served(hours)
        except Obstacle as obstacle:
            raise SettingsError(str(obstacle)) from None
    kinds = served(rules or PENALTIES, settings, hours)
    return [
        kind.set_to(kind.settings.replace(reference=reference, offset=offset, margin=0.0))
        for kind in kinds
        if play in (kind.plays if rules else kind.searched_under)
        for reference, offset in kind.forms
    ]


def _has_mu_star(penalty: Penalty) -> bool:
    rule = penalty.rule if penalty.settings.offset == "share" else None
    return bool(rule and rule.curvature_ratio and np.isfinite(rule.curvature_ratio))
