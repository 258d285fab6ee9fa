"""Whether each compiled twin pays: its time against that of the simpler code that it stands for.

    .venv/bin/python benchmarks/twins.py

All are timed on one core, on a simulated market of 120 days with three players.
"""

import time
from dataclasses import replace

import numpy as np

import truebid
from truebid.analysis.counterfactual.long_run.market import standing_market
from truebid.calibrate.by_slot.compiled import search
from truebid.calibrate.fit import refit
from truebid.calibrate.fitted_market import ChoiceSet
from truebid.calibrate.priors.centres import with_centres
from truebid.calibrate.structural import expectations
from truebid.calibrate.structural.panel import Panel
from truebid.calibrate.structural.search import _start
from truebid.legacy.ranges.tables import Regrets
from truebid.models import Beliefs, Player, best_response, contrast
from truebid.models.kernels.outlooks import best_reports, candidate_outlook
from truebid.penalties import penalty_of
from truebid.penalties.penalty import Standing
from truebid.settings.derived import market_of


def seconds(work):
    """The better of two tries, of which the first may compile."""
    times = []
    for _ in range(2):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def pairs(run):
    """For each twin: its work, the same work in the simpler code, and how much more that has."""
    fitted, settings, few = run.fitted, run.settings, run.fitted[:100]
    market, beliefs, players = few.market, few.beliefs, few.solution.players

    def plain_responses():
        for row, i in np.ndindex(few.slots.reports.shape):
            own = market_of(settings, few.slots.day_ahead[row], few.solution.capacities[row])
            player = Player(
                players.demand[row, i], players.valuation[row, i], players.shares[row, i]
            )
            best_response(own, Beliefs(beliefs.others[row, i], beliefs.residuals[row, i]), player)

    yield "sweep.respond", lambda: best_reports(market, beliefs, players), plain_responses, 1

    outlook, penalty = (
        candidate_outlook(market, beliefs, players.demand),
        penalty_of(settings.penalty),
    )
    yield (
        "outlooks._outlook",
        lambda: candidate_outlook(market, beliefs, players.demand),
        lambda: market.outlook(beliefs, outlook.reports),
        1,
    )
    yield (
        "penalties.kernels.contrasts",
        lambda: few.operator(penalty).expected(outlook.reports),
        lambda: contrast(market, beliefs, outlook, penalty.rule, np.full(3, 1 / 3)),
        1,
    )

    slots = with_centres(few.slots.history, run.loads, settings)
    slots, one_qp = (
        few.slots.centred_as(slots),
        settings.replace(search={"rounds": 1, "evaluations": 0}),
    )
    yield (
        "by_slot.compiled.qp",
        lambda: refit(slots, one_qp),
        lambda: refit(slots, one_qp.replace(backend="reference")),
        1,
    )

    # A day-ahead edge among the reports makes the search fall back on `miss`.
    edges = np.column_stack([slots.day_ahead[:, :2], slots.cleared - slots.day_ahead[:, :2].sum(1)])
    flat = settings.replace(
        day_ahead={"costs": [20, 50, 80, 80.001]}, search={"good_enough_mwh": 0}
    )
    yield (
        "soft_loss.soft_miss, in the whole fit",
        lambda: search.fit_slots(slots, flat),
        lambda: search.fit_slots(replace(slots, day_ahead=edges), flat),
        1,
    )

    panel = Panel.of(fitted.slots.history, settings)
    parameters = _start(panel, "complete", np.array([60.0, 80, 100]))
    everyone = Player(panel.slots.reports, 121.0, np.eye(4)[-1])
    whole, believed = (
        panel.slots.market(settings, parameters.capacities[None]),
        panel.slots.beliefs(settings),
    )
    yield (
        "structural.kernels.withholding",
        lambda: expectations.expected_withholding(panel, parameters, 24),
        lambda: best_reports(whole, believed, everyone),
        24,
    )

    billed, shifts = standing_market(run, slope=0.1), np.linspace(-50, 50, 32)
    standing, margins = Standing(billed.slots, billed.settings, 0, 0.0), np.zeros(1)
    yield (
        "penalties.kernels.standing",
        lambda: penalty.standing_bills([penalty], standing, shifts, margins),
        lambda: penalty._settled_bills(standing, shifts, margins),
        1,
    )

    regrets = Regrets(few.slots, settings)
    capacities, shares = few.solution.capacities[None], few.solution.shares[None]
    yield (
        "legacy.ranges.kernels",
        lambda: regrets.of_all(capacities, shares, 0.0),
        lambda: ChoiceSet(few).regrets(),
        regrets.steps + 1,
    )


if __name__ == "__main__":
    simulated = truebid.synthetic_market(days=120, noise_mwh=20)
    for name, twin, simpler, times in pairs(truebid.fit(simulated.loads)):
        print(
            f"{name:40} {times * seconds(simpler) / seconds(twin):6.1f} times as fast", flush=True
        )
