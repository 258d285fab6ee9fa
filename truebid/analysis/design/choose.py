"""Search every family of penalties on one part of a run, and report on the other."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from truebid.analysis.counterfactual.adaptive import with_truthful_past
from truebid.analysis.counterfactual.long_run.market import StandingMarket, standing_market
from truebid.analysis.counterfactual.long_run.play import play_long_run
from truebid.analysis.counterfactual.next_day import Misfit, headline_parts, play as play_next_day
from truebid.analysis.design import findings, lasting
from truebid.analysis.design.contest import NO_RESET, Contest, at_setting, measured
from truebid.analysis.design.findings import Measured, Outcome
from truebid.analysis.design.halves import as_one_run, later_years, split, standing_halves
from truebid.analysis.design.long_run import LongRunHalf, exact_outcome
from truebid.analysis.design.next_day import NextDayHalf
from truebid.analysis.design.result import Design, as_design
from truebid.analysis.design.search import Half, three_digits
from truebid.analysis.estimates import Estimate, MeanGap
from truebid.analysis.theory.bounds import mu_star
from truebid.atomic import StrPath
from truebid.calibrate.calibration import Calibration
from truebid.calibrate.fitted_market import FittedMarket
from truebid.display import sentences
from truebid.errors import Obstacle, SettingsError, suggest
from truebid.observed.day_ahead import given_slope
from truebid.parallel import Progress, Workers, part_of
from truebid.penalties import LONG_RUN, NEXT_DAY, AnyRule, Penalty, penalty_of
from truebid.settings import PenaltySettings
from truebid.settings.market import PENALTIES
from truebid.settings.parsing import as_share, parse_names
from truebid.storage.stored_run import as_run

# The shares of the time by which the tables of bills, the search and the exact play have ended.
_TABLES, _SEARCHED, _SETTLED = 0.5, 0.8, 0.95
_HOLD_OUTS = ("later", "alternate")


def design(
    run: Calibration | StrPath | Sequence[Calibration | StrPath],
    max_honest_cost: float | str = 0.005,
    *,
    rules: Sequence[AnyRule] | str | None = None,
    play: str = LONG_RUN,
    slope: float | None = None,
    day_ahead_slope: float | None = None,
    reset_gain: float | None = None,
    hold_out: str = "later",
    capacities: Sequence[float] | str | None = None,
    play_all: bool = False,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Design:
    """Find the penalty that removes the most imbalance within a budget for the honest cost.

    Of several runs or years, the earlier ones choose and the later ones measure. Within a year,
    alternate weeks do. A setting that leaves the neutrality account at a loss is never chosen, and
    one that keeps working in other years is preferred. The best one is measured under both plays.
    Where the run has no clear gap, no penalty is chosen.

    Args:
        run: The run or its folder, or several of one market. The findings are the latest one's.
        max_honest_cost: The budget, as a share of the day-ahead bill: `0.005` or `"0.5%"`.
        rules: Search just these: names, or your own `ScoringRule` or `Penalty`.
        play: Under which the penalty is chosen: `"long-run"`, or `"next-day"` with frozen beliefs.
            Where long-run play is not possible, the choice is under next-day play, and says so.
        slope: For long-run play, as in `compare`.
        day_ahead_slope: For long-run play, as in `compare`.
        reset_gain: The monthly reset's, if it is not to be chosen. With 0 there is no reset, and
            the setting that does best on the choosing half itself is taken.
        hold_out: `"alternate"` takes alternate weeks even in a run of several years.
        capacities: For long-run play, as in `compare`.
        play_all: Under long-run play, work out the exact equilibrium of every family's choice and
            of μ*, so that `details` can print them. By default only the leaders are played.
        jobs: The cores to use; all by default.
        progress: Called with the steps done and the steps in all.

    Returns:
        The best setting, and each family's frontier.

    Example:
        >>> best = truebid.design(run, 0.01, rules="brier").best
        >>> truebid.compare(run, **best).penalty["rule"]
        'brier'
    """
    runs = _in_order(run)
    budget = as_share(max_honest_cost, "max_honest_cost", bare_up_to=0.1)
    _require_valid(budget, play, hold_out, reset_gain)
    run, fitted = runs[-1], runs[-1].fitted
    later = later_years(fitted.slots) if hold_out == "later" else None
    if len(runs) > 1:
        run, later = as_one_run(runs)
    settings = given_slope(run.settings, day_ahead_slope).replace(penalty=NO_RESET)
    run = replace(run, fitted=replace(run.fitted, settings=settings))
    workers = Workers(jobs)
    rules = parse_names(rules) or ()
    standing = fallback = None
    if play == LONG_RUN:
        try:
            if not _families(run.settings.penalty, rules, play):
                raise Obstacle("None of the rules serves it.", "Give other rules.")
            standing = standing_halves(run, slope, capacities, workers, later)
        except Obstacle as obstacle:
            if len(runs) > 1:
                raise
            play = NEXT_DAY
            fallback = findings.Fallback(obstacle.cause, obstacle.advice)
    if not (penalties := _families(run.settings.penalty, rules, play)):
        cause = fallback.cause if fallback else ""
        raise Obstacle(sentences("None of the rules serves next-day play.", cause))
    if len(runs) > 1 and not standing:
        raise SettingsError("Several runs serve only long-run play. Give one run, or that play.")

    halves = (
        standing.split if standing else split(fitted.slots.seconds, fitted.day_ahead_bills, later)
    )
    chooses = halves.chooses(fitted.slots.seconds)
    fit_choosing, fit_held_out = (NextDayHalf(fitted[rows], halves) for rows in (chooses, ~chooses))
    choosing: Half = fit_choosing
    held_out: Half = fit_held_out
    if standing:
        shared = standing, penalties, workers
        choosing = LongRunHalf(standing.choosing, *shared, part_of(progress, 0, _TABLES / 2))
        held_out = LongRunHalf(standing.held_out, *shared, part_of(progress, _TABLES / 2, _TABLES))
    # The held-out half may rule out every penalty by its gap, but it never picks one.
    history = standing.held_out.slots.history if standing else fitted.slots.history
    gap = MeanGap.of(history.at_clock_hours(run.settings.hours))
    contest = Contest(choosing, held_out, play, budget, workers)
    searching = part_of(progress, _TABLES if standing else 0, _SEARCHED)
    contest.search(penalties, gap.is_shortfall, searching)
    if gap.is_shortfall and reset_gain != 0:
        contest.try_resets((reset_gain,) if reset_gain else lasting.GAINS)
    best = contest.leader()
    assert best is not None
    chosen = contest.penalty_at(best)

    settled = no_long_run = None
    try:
        if LONG_RUN not in chosen.plays:
            raise Obstacle(f"The {chosen.name} rule does not serve it.")
        market = standing.held_out if standing else standing_market(run, slope, capacities)
    except Obstacle as obstacle:
        no_long_run = obstacle.cause
    else:
        market = market[~halves.chooses(market.slots.seconds)]
        playing = part_of(progress, _SEARCHED, _SETTLED)
        settled = play_long_run(market, chosen, run.players, workers, playing)
        if standing:
            contest.amend(best, exact_outcome(market, settled))
            _play_rivals(contest, market, run.players, play_all)
            best = contest.leader() or best

    has_fit = fit_choosing.slots and fit_held_out.slots
    next_day = None
    if (has_fit or (later and fit_held_out.slots)) and NEXT_DAY in chosen.plays:
        (next_day,) = fit_held_out.family(chosen).outcomes(chosen.mu[None], [best.penalty.margin])
    starred = list(filter(_has_mu_star, penalties)) if has_fit else []
    truthful = with_truthful_past(fitted)[chooses] if starred else fitted
    mu_stars = workers.map(_at_mu_star, [(one, truthful, held_out) for one in starred])
    if standing:
        exactly = partial(_played, market, run.players) if play_all else None
        mu_stars = _with_exact_figures(mu_stars, starred, exactly, workers)
    chosen_design = findings.Findings(
        play=play,
        max_honest_cost=budget,
        gap=gap,
        fallback=fallback,
        split=findings.Halves(halves.unit, choosing.slots, held_out.slots),
        capacities=settled.capacities if settled else None,
        choosing_slope=standing.choosing.slope.value if standing else None,
        slope_confirmed=standing.slope_confirmed if standing else True,
        today=held_out.today(),
        best=best,
        best_paper=contest.best_paper(),
        best_variant=contest.best_variant(),
        best_under=findings.BothPlays(
            next_day, settled.to_dict() if settled else None, no_long_run
        ),
        given=findings.Given(slope, parse_names(capacities), day_ahead_slope),
        frontier=contest.frontier,
        mu_star=mu_stars,
        two_price=fit_held_out.two_price() if has_fit else [],
        fingerprint=run.fingerprint,
        currency=run.settings.currency,
        assumptions=run.assumptions,
        shares_the_fit=bool(standing and standing.shares_the_fit),
        next_day_removed=None if standing else _next_day_removed(fit_held_out.fitted, chosen),
        misfit=Misfit.of(fitted, fitted.responses),
    )
    part_of(progress, _SETTLED, 1)(1, 1)
    return as_design(chosen_design)


def _require_valid(budget: float, play: str, hold_out: str, reset_gain: float | None) -> None:
    if hold_out not in _HOLD_OUTS:
        raise SettingsError(f"Unknown hold_out {hold_out!r}. {suggest(hold_out, _HOLD_OUTS)}")
    if reset_gain is not None and not 0 <= reset_gain <= 2:
        raise SettingsError(f"The reset's gain must lie between 0 and 2, got {reset_gain:g}.")
    if not 0 <= budget <= 1:
        raise SettingsError(f"The honest cost must lie between 0% and 100%, got {100 * budget:g}%.")
    if play not in (LONG_RUN, NEXT_DAY):
        raise SettingsError(f"Unknown play {play!r}. {suggest(play, (LONG_RUN, NEXT_DAY))}")


def _next_day_removed(fitted: FittedMarket, penalty: Penalty) -> Estimate:
    parts = headline_parts(fitted, *play_next_day(fitted, penalty))
    return Estimate.of_ratio(fitted.slots.seconds, *parts["imbalance_removed"])


def _in_order(given: Any) -> list[Calibration]:
    runs = [
        as_run(one) for one in (given if isinstance(given, list | tuple) and given else [given])
    ]
    for run in runs:
        run.fitted.require_slots()
    return sorted(runs, key=lambda run: run.fitted.slots.seconds[0])


def _played(market: StandingMarket, players: tuple[str, ...], penalty: Penalty) -> Outcome:
    return exact_outcome(market, play_long_run(market, penalty, players, Workers(1)))


def _play_rivals(
    contest: Contest, market: StandingMarket, players: tuple[str, ...], play_all: bool
) -> None:
    """The paper's mechanism and the best variant are printed, so they get the exact play too."""
    rivals = [contest.best_paper(), contest.best_variant()]
    if play_all:
        rivals += [one for one in contest.frontier if one.best_of_family]
    rough = {id(one.held_out): one for one in rivals if one and not one.exact}.values()
    for point in rough:
        settled = play_long_run(market, contest.penalty_at(point), players, contest.workers)
        contest.amend(point, exact_outcome(market, settled))


def _with_exact_figures(
    settings: list[Measured],
    families: list[Penalty],
    play: Callable[[Penalty], Outcome] | None,
    workers: Workers,
) -> list[Measured]:
    """With no way to play them, they are marked as approximate."""
    if play is None:
        return [replace(one, exact=False) for one in settings]
    tasks = [
        (at_setting(family, one.penalty),) for family, one in zip(families, settings, strict=True)
    ]
    played = zip(settings, workers.map(play, tasks), strict=True)
    return [replace(one, held_out=outcome) for one, outcome in played]


def _at_mu_star(penalty: Penalty, truthful: FittedMarket, held_out: Half) -> Measured:
    assert penalty.rule is not None
    mu = mu_star(truthful, penalty, penalty.rule)
    mu = three_digits(np.where(np.isfinite(mu), mu, 0.0))
    return measured(penalty, mu, 0.0, *held_out.family(penalty).outcomes(mu[None], [0.0]))


def _families(settings: PenaltySettings, rules: Sequence[AnyRule], play: str) -> list[Penalty]:
    """Every form of each of the rules that serves the play; with no rules, of the built-in ones."""
    kinds = [penalty_of(settings, rule) for rule in rules or PENALTIES]
    return [
        kind.set_to(kind.settings.replace(reference=reference, offset=offset, margin=0.0))
        for kind in kinds
        if play in (kind.plays if rules else kind.searched_under)
        for reference, offset in kind.forms
    ]


def _has_mu_star(penalty: Penalty) -> bool:
    rule = penalty.rule if penalty.settings.offset == "share" else None
    return bool(rule and rule.curvature_ratio and np.isfinite(rule.curvature_ratio))
