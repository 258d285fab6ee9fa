"""Simulate reports from the fitted values, fit them again, and see what comes back."""

import math
from dataclasses import dataclass, replace

import numpy as np

from truebid.analysis.checks.examination import Examination
from truebid.analysis.checks.verdicts import Answer, answer_of
from truebid.analysis.estimates import Estimate
from truebid.calibrate.fit import refit
from truebid.calibrate.fitted_market import FittedMarket
from truebid.calibrate.priors.centres import CENTRED
from truebid.calibrate.priors.demands import estimate_from_history
from truebid.calibrate.replay import best_responses, replay
from truebid.models.arrays import Floats, floats, rmse
from truebid.parallel import Progress
from truebid.serialization import Real
from truebid.thresholds import RECOVERY_RATIO


@dataclass(frozen=True)
class Recovery:
    slots: int
    noise_mwh: Real
    against_size: Estimate | None
    rmse_mwh: Real = math.nan
    demand_rmse_mwh: Real = math.nan
    by_size_rmse_mwh: Real = math.nan
    share_rmse: Real = math.nan
    recovers_demands: bool = False

    def answer(self) -> Answer:
        return answer_of(self.against_size, RECOVERY_RATIO)


def check_recovery(exam: Examination, _: Progress) -> Recovery:
    return recover(exam.refitted_sample)


def recover(truth: FittedMarket) -> Recovery:
    """Each simulated slot gets the errors that the fit leaves in another slot, chosen at random."""
    random = np.random.default_rng(truth.settings.seed)
    errors = random.permutation(truth.slots.reports - truth.responses)

    def respond(now: FittedMarket) -> Floats:
        own = errors[np.searchsorted(truth.slots.seconds, now.slots.seconds)]
        return floats(np.maximum(best_responses(now) + own, 0.0))

    simulated = replay(truth, respond).slots
    settings = truth.settings
    if settings.prior in CENTRED:
        # The real market's centres, or its meters, would give the truth away.
        simulated = replace(simulated, centres=estimate_from_history(simulated, settings).demands)
        settings = settings.replace(prior="history", meter_totals=None)
    if not simulated.retained.any():
        return Recovery(0, rmse(errors), Estimate(math.nan, math.nan, math.nan))
    again = refit(simulated[simulated.retained], settings)
    known = truth.solution[np.isin(truth.slots.seconds, again.slots.seconds)]
    misses = again.solution.demands - known.demands
    by_size = again.slots.demands_by_size - known.demands
    against_size = Estimate.of_errors(again.slots.seconds, misses, by_size)
    return Recovery(
        slots=int(simulated.retained.sum()),
        noise_mwh=rmse(errors),
        against_size=against_size,
        rmse_mwh=rmse(again.responses - again.slots.reports),
        demand_rmse_mwh=rmse(misses),
        by_size_rmse_mwh=rmse(by_size),
        share_rmse=rmse(again.solution.shares - known.shares),
        recovers_demands=against_size.high < RECOVERY_RATIO,
    )
