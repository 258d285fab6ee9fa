import numpy as np
import pytest
from pytest import approx

from tests.support import random_case
from truebid.models import (
    Beliefs,
    Market,
    Player,
    Stack,
    best_response,
    candidates,
    contrast,
    scoring_rule,
    soft_response,
)
from truebid.models.arrays import TEMPERATURE, TICK, packed
from truebid.models.kernels import sweep
from truebid.models.kernels.outlooks import best_responses, candidate_outlook, prices_of
from truebid.models.scoring import RULE_NAMES

CASES = [random_case(seed) for seed in range(150)]


def test_no_point_of_a_dense_grid_beats_the_best_response():
    for market, beliefs, player in CASES:
        grid = np.linspace(TICK, player.demand, 2001)
        best = market.utility(
            market.outlook(beliefs, [best_response(market, beliefs, player)]), player
        )[0]
        ticks_worth = TICK * (market.real_time.costs[-1] + player.valuation)
        assert market.utility(market.outlook(beliefs, grid), player).max() <= best + ticks_worth


def test_the_compiled_outlook_equals_the_plain_one():
    for market, beliefs, player in CASES:
        plain = market.outlook(beliefs, candidates(market, beliefs, player.demand))
        for name, values in vars(candidate_outlook(market, beliefs, player.demand)).items():
            np.testing.assert_allclose(values, getattr(plain, name), atol=1e-8, err_msg=name)
        assert best_responses(market, beliefs, player)[0] == approx(
            best_response(market, beliefs, player)
        )


def test_the_sweep_gives_the_plain_responses():
    for market, beliefs, player in CASES:
        prices, sizes = (
            prices_of(market),
            (market.day_ahead.capacities, market.real_time.capacities),
        )
        given = [
            packed(part) for part in (np.sort(beliefs.others), np.sort(beliefs.scenarios), *sizes)
        ]
        scratch = sweep.workspace(len(given[0]), len(given[1]), prices)
        exact, soft = (
            sweep.respond(
                *given, float(player.demand), 121.0, player.shares, temperature, prices, *scratch
            )
            for temperature in (0.0, TEMPERATURE * 5000)
        )
        assert exact == approx(best_response(market, beliefs, player))
        assert soft == approx(soft_response(market, beliefs, player, 5000))


def test_a_tie_goes_to_the_larger_report():
    flat = Market(Stack.of([80], []), Stack.of([80], []))
    beliefs = Beliefs(np.array([100.0]), np.array([[500.0]]))
    assert best_response(flat, beliefs, Player(70, 121, [1])) == 70


@pytest.mark.parametrize("demand", [0.0, TICK / 2])
def test_a_demand_below_a_tick_is_its_own_response(demand):
    market, beliefs, player = CASES[1]
    assert best_responses(market, beliefs, Player(demand, 121, player.shares))[0] == demand


@pytest.mark.parametrize("name", RULE_NAMES)
def test_a_larger_mu_never_raises_the_contrast_at_the_best_response(name):
    for market, beliefs, player in CASES[:30]:

        def unit(outlook, market=market, beliefs=beliefs):
            return contrast(market, beliefs, outlook, scoring_rule(name), 0.4)

        responses = [
            best_response(market, beliefs, player, lambda outlook, mu=mu: mu * unit(outlook))
            for mu in (0, 10, 100, 1e3, 1e4, 1e6)
        ]
        assert responses[0] == best_response(market, beliefs, player)
        assert np.all(np.diff(unit(market.outlook(beliefs, responses))) <= 1e-7)
