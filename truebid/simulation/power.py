"""How often the test finds a strategy that is planted on a market's own errors."""

from dataclasses import replace

import numpy as np

from truebid.calibrate.fitted_market import FittedMarket
from truebid.calibrate.replay import play_forward, reports_of
from truebid.calibrate.solution import Solution
from truebid.calibrate.structural.evidence import strategy_test
from truebid.calibrate.structural.panel import Panel
from truebid.models.market import consumer_shares, with_backstop
from truebid.observed import Hours
from truebid.parallel import Workers
from truebid.settings.derived import given_shares, valuation_floor
from truebid.thresholds import VERDICT_SEED

#: A planted capacity lies between these multiples of the gap's deviation.
_CAPACITIES = (0.3, 0.9)


def planted(panel: Panel, number: int) -> tuple[Hours, int]:
    """The hours if the real reports were the forecasts of strategic players; and who then owns."""
    settings, slots = panel.settings, panel.slots
    random = np.random.default_rng([VERDICT_SEED, 3, number])
    players, units = slots.reports.shape[1], len(settings.real_time.costs)
    shares, owner = np.tile(consumer_shares(units), (players, 1)), int(random.integers(players))
    if (given := given_shares(settings, players)) is not None:
        shares = with_backstop(given)
    elif units > 1:
        # Most of it lies in the cheaper units, which earn most.
        owned = random.dirichlet(0.5 ** np.arange(-1, units - 2)) * random.uniform(0.6, 1)
        shares[owner] = [*owned, 1 - owned.sum()]
    capacities = panel.gap_deviation * random.uniform(*_CAPACITIES, units - 1)
    truth = Solution.constant(slots.reports, valuation_floor(settings), shares, capacities)
    reports = slots.history.reports.copy()
    reports[slots.rows_in(slots.history)] = reports_of(
        play_forward(FittedMarket(slots, truth, settings), window="complete")
    )
    return replace(slots.history, reports=reports), owner


def finds_planted(panel: Panel, number: int) -> bool:
    """Whether the very test that the real reports had finds this strategy."""
    test = strategy_test(planted(panel, number)[0], panel.settings, Workers(1))
    return test is not None and test.evidence
