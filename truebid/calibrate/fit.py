"""Fit a market: cut its slots into parts, solve them in parallel, and put the result together."""

from dataclasses import replace

import numpy as np

from truebid.calibrate.checkpoints import Checkpoints
from truebid.calibrate.estimator import Estimator
from truebid.calibrate.fitted_market import FittedMarket
from truebid.calibrate.priors.centres import with_centres
from truebid.calibrate.registry import estimator_for
from truebid.calibrate.solution import Solution
from truebid.data_sources.loads import Loads
from truebid.errors import SolverError
from truebid.observed.defaults import resolve
from truebid.observed.hours import Hours, complete_hours, player_names
from truebid.observed.slots import Slots, buys_too_much, require_slots, with_windows
from truebid.parallel import Progress, Workers
from truebid.parallel.workers import serial_blas
from truebid.penalties.registry import penalty_of, with_default_mu
from truebid.settings import Settings


def fit_market(
    loads: Loads,
    given: Settings,
    workers: Workers,
    saved: Checkpoints | None = None,
    progress: Progress | None = None,
) -> FittedMarket:
    """Every fit slot under the settings' estimator. One that defeated every solver holds NaN."""
    hours = complete_hours(loads, given)
    settings = resolve_for_fit(given, loads, hours)
    estimator = estimator_for(settings)
    slots = with_windows(with_centres(hours, loads, settings), settings)
    if not buys_too_much(hours, settings):
        require_slots(slots, hours, settings)
    if saved:
        saved.begin(slots, settings)
    with serial_blas():
        solution = _solve(slots, estimator, workers, saved, progress)
    if len(slots) and solution.failed.all():
        raise SolverError(f"Every solver failed on every slot ({solution.solvers[0]}). Try others.")
    return FittedMarket(slots, solution, estimator.with_own_costs(hours, solution))


def resolve_for_fit(settings: Settings, loads: Loads, hours: Hours) -> Settings:
    """With every default written out: the market's, the estimator's prior, and each μ."""
    if "prior" not in settings.model_fields_set:
        has_meters = np.isfinite(hours.meters).any()
        prior = "metered" if has_meters else estimator_for(settings).default_prior
        settings = settings.replace(prior=prior)
    if "report_on" not in settings.model_fields_set:
        settings = settings.replace(report_on="penalty" if _names_a_penalty(settings) else "design")
    settings = estimator_for(resolve(settings, loads, hours)).with_own_costs(hours)
    players = player_names(loads, settings)
    penalty = with_default_mu(penalty_of(settings.penalty), hours, settings, players)
    # With the rule written out too, μ is known to be in that rule's unit.
    return settings.replace(penalty=penalty.settings.replace(rule=penalty.name))


def _names_a_penalty(settings: Settings) -> bool:
    """A preset's reference names none, nor does an earlier run's file, which states everything."""
    stated = settings.penalty.model_fields_set
    return bool(stated - {"reference"}) and not {"least_probability", "margin"} <= stated


def refit(slots: Slots, settings: Settings) -> FittedMarket:
    """A fit on one core, for the checks. Slots that defeat every solver are left out."""
    estimator = estimator_for(settings)
    solution = _solve(slots, estimator, Workers(1))
    settings = estimator.with_own_costs(slots.history, solution)
    return FittedMarket(slots, solution, settings)[~solution.failed]


def _solve(
    slots: Slots,
    estimator: Estimator,
    workers: Workers,
    saved: Checkpoints | None = None,
    progress: Progress | None = None,
) -> Solution:
    """The primitives of every slot, in the slots' order."""
    if not len(slots):
        return Solution.empty(slots.reports.shape[1], len(estimator.settings.real_time.costs))
    parts = estimator.groups(slots)
    solved = {n: part for n in range(len(parts)) if saved and (part := saved.read(n)) is not None}
    waiting = [n for n in range(len(parts)) if n not in solved]
    done = sum(map(len, solved.values()))
    if progress:
        progress(done, len(slots))
    if not estimator.uses_history:
        # A task may travel to another machine, so it carries no more than it needs.
        slots = replace(slots, history=slots.history[:0])
    if len(parts) == 1:
        estimator.workers = Workers(workers.jobs)
    tasks = [(slots[parts[n]],) for n in waiting]
    for position, part in workers.as_completed(
        estimator._fit_as_expected, tasks, in_threads=estimator.in_threads
    ):
        solved[waiting[position]] = part
        done += len(part)
        if saved:
            saved.write(waiting[position], part)
        if progress:
            progress(done, len(slots))
    return Solution.join([solved[n] for n in range(len(parts))])[np.argsort(np.concatenate(parts))]
