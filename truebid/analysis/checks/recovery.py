"""Simulate reports from the fitted values, fit them again, and see what comes back."""

import math
from dataclasses import dataclass, replace

import numpy as np

from truebid.analysis.checks.examination import Examination
from truebid.analysis.checks.verdicts import Answer, Finding, answer_of, errors_in_words
from truebid.analysis.counterfactual.adaptive import replay
from truebid.analysis.estimates import Estimate, Real
from truebid.calibrate.fit import refit
from truebid.calibrate.fitted_market import ChoiceSet, FittedMarket
from truebid.calibrate.priors.centres import CENTRED
from truebid.calibrate.priors.demands import unaided_guess
from truebid.display import number
from truebid.models.arrays import Floats, floats, rmse
from truebid.parallel import Progress
from truebid.thresholds import RECOVERY_RATIO


@dataclass(frozen=True)
class Recovery(Finding):
    slots: int
    noise_mwh: Real
    against_size: Estimate | None
    rmse_mwh: Real = math.nan
    demand_rmse_mwh: Real = math.nan
    by_size_rmse_mwh: Real = math.nan
    share_rmse: Real = math.nan
    recovers_demands: bool = False

    title = "Recovery"
    question = "On its own simulated demands, does it halve the error of sharing by size?"

    def answer(self) -> Answer:
        return answer_of(self.against_size, RECOVERY_RATIO)

    def figure(self) -> str:
        if not self.slots:
            return "with the noise that the fit leaves, every simulated slot is over-scheduled"
        errors = self.demand_rmse_mwh, "sharing", self.by_size_rmse_mwh, self.against_size
        return f"{errors_in_words(*errors)}, where {RECOVERY_RATIO} is asked"

    def explanation(self) -> str:
        return (
            "The reports are simulated from the fit's own values, with the"
            f" {number(self.noise_mwh)} MWh of noise that it leaves. It misses the shares by"
            f" {number(self.share_rmse, 2)}. The simulated truth came from the same prior, so a"
            " pass shows that the method agrees with itself, not that it is right."
        )


def check_recovery(exam: Examination, _: Progress) -> Recovery:
    return recover(exam.refitted_sample)


def recover(truth: FittedMarket) -> Recovery:
    """Each simulated slot gets the errors that the fit leaves in another slot, chosen at random."""
    random = np.random.default_rng(truth.settings.seed)
    errors = random.permutation(truth.slots.reports - truth.responses)

    def respond(now: FittedMarket) -> Floats:
        own = errors[np.searchsorted(truth.slots.seconds, now.slots.seconds)]
        return floats(np.maximum(ChoiceSet(now).responses() + own, 0.0))

    simulated = replay(truth, respond).slots
    settings = truth.settings
    if settings.prior in CENTRED:
        # The real market's centres, or its meters, would give the truth away.
        simulated = replace(simulated, centres=unaided_guess(simulated, settings).demands)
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
