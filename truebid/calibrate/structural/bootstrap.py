"""The estimator's bias, by indirect inference: simulate the fitted market, and estimate it again.

The regressor h is only the expected part of a withholding that depends on unseen forecasts, and it
rests on a normal approximation to them. That shrinks the estimated shares and withholding. In the
simulated markets the truth is known, so the mean error there measures the bias (Gouriéroux, Monfort
and Renault, 1993; MacKinnon and Smith, 1998).
"""

from typing import NamedTuple

import numpy as np

from truebid.calibrate.replay import reports_of
from truebid.calibrate.structural.panel import Panel
from truebid.calibrate.structural.played import StrategicMarket
from truebid.calibrate.structural.refine import LocalFit, refine
from truebid.models.arrays import Floats, floats
from truebid.parallel import Workers
from truebid.thresholds import VERDICT_SEED

#: Each simulated market costs a fit. The mean of this many adds a quarter to the variance.
REPLICATES = 4
#: The forecasts' mean and deviation match the reports' after so many corrections.
_MATCHING_STEPS = 3
#: Each refit starts at the truth, and so needs few Gauss–Newton steps.
_STEPS = 2


class Bias(NamedTuple):
    #: Of each unknown, and of each player's mean withholding in MWh.
    unknowns: Floats
    withheld_mwh: Floats


def bias_of(fit: LocalFit) -> Bias:
    """The mean of estimate less truth, over markets that differ in the signs of each week's errors.

    A simulated forecast is its centre, plus or minus the real error of that hour (a wild bootstrap
    by week). So the errors keep their sizes, and their correlations across hours and players.
    """
    parameters = fit.parameters
    centres, errors = _matched_forecasts(fit)
    pinned = fit.unknowns.pinned(parameters, parameters.owners)

    def errors_of_estimates(replicate: int) -> tuple[Floats, Floats]:
        simulated, withheld = _simulated(fit, centres, _with_signs(fit.panel, errors, replicate))
        start = LocalFit(simulated, parameters, Workers(1), costs_free=fit.unknowns.costs_free)
        again = refine(start, pinned, _STEPS)
        return (
            fit.unknowns.vector(again.parameters) - fit.unknowns.vector(parameters),
            (again.withheld_mwh - withheld).mean(axis=0),
        )

    each = fit.workers.map(errors_of_estimates, [(n,) for n in range(REPLICATES)])
    return Bias(*(floats(part).mean(axis=0) for part in zip(*each, strict=True)))


def _matched_forecasts(fit: LocalFit) -> tuple[Floats, Floats]:
    """The forecasts' centres and errors, as (slots, players) in shares of the load.

    A report plus its expected withholding varies less than the forecast did. So each player's are
    moved and stretched until its simulated reports have the mean and deviation of its real ones.
    """
    panel = fit.panel
    withheld = fit.withheld * fit.parameters.strategic
    centres = panel.usual_reports + panel.load_effects + withheld.mean(axis=0)
    errors = panel.reports + withheld - centres
    for _ in range(_MATCHING_STEPS):
        simulated, _ = _simulated(fit, centres, _with_signs(panel, errors, REPLICATES))
        centres = centres + panel.reports.mean(axis=0) - simulated.reports.mean(axis=0)
        real, own = (np.maximum(one.errors.std(axis=0), 1e-9) for one in (panel, simulated))
        errors = errors * real / own
    return centres, errors


def _with_signs(panel: Panel, errors: Floats, replicate: int) -> Floats:
    _, weeks = np.unique(panel.weeks, return_inverse=True)
    signs = np.random.default_rng([VERDICT_SEED, 4, replicate]).choice([-1, 1], weeks.max() + 1)
    return floats(signs[weeks, None] * errors)


def _simulated(fit: LocalFit, centres: Floats, errors: Floats) -> tuple[Panel, Floats]:
    """The panel that these forecasts would give, and what is withheld in it, in MWh."""
    market = StrategicMarket.of(fit.panel, fit.parameters, centres, errors)
    reports = reports_of(market.play())
    simulated = fit.panel.with_reports(reports)
    return simulated, (market.players.demands - reports)[simulated.slots.rows_in(market.slots)]
