import numba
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
from truebid.models.arrays import TICK, packed
from truebid.models.kernels import sweep
from truebid.models.kernels.outlooks import best_reports, candidate_outlook, prices_of
from truebid.models.scoring import RULE_NAMES
from truebid.penalties.kernels import contrasts, score_tables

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
        best = best_response(market, beliefs, player)
        assert best_reports(market, beliefs, player) == approx(best)


@pytest.mark.slow
def test_the_sweep_gives_the_plain_responses():
    respond = numba.njit(lambda *parts: sweep.respond(*parts))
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
            respond(
                *given, float(player.demand), 121.0, player.shares, temperature, prices, *scratch
            )
            for temperature in (0.0, prices.temperature * 5000)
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
    assert best_reports(market, beliefs, Player(demand, 121, player.shares)) == demand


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


@pytest.mark.slow
@pytest.mark.parametrize("table_entries", [2**18, 1])
@pytest.mark.parametrize("name", [*RULE_NAMES, None])
def test_the_compiled_contrast_equals_the_plain_one(name, table_entries, monkeypatch):
    monkeypatch.setattr(score_tables, "_MOST_TABLE_ENTRIES", table_entries)
    monkeypatch.setattr(contrasts, "score_tables", score_tables.score_tables.__wrapped__)
    rule = name and scoring_rule(name)
    for market, beliefs, player in CASES[:40]:
        reports, others = candidates(market, beliefs, player.demand), beliefs.others.mean() + 0.37
        compiled = contrasts.Contrasts(market, beliefs, rule, np.array(0.41))
        known = compiled.given(reports, np.full(len(reports), others))
        for found, held in ((compiled.expected(reports), beliefs), (known, beliefs.given(others))):
            outlook = market.outlook(held, reports)
            plain = contrast(market, held, outlook, rule, 0.41) if rule else outlook.shortfall
            np.testing.assert_allclose(found, plain, atol=1e-9)


def test_the_soft_response_does_not_depend_on_the_unit_of_money():
    for market, beliefs, player in CASES[:30]:
        stacks = (
            Stack(one.costs / 1000, one.capacities) for one in (market.day_ahead, market.real_time)
        )
        cheap = Market(*stacks, market.surplus_price / 1000, market.utility_kind)
        same = Player(player.demand, player.valuation / 1000, player.shares)
        assert soft_response(cheap, beliefs, same, 500) == approx(
            soft_response(market, beliefs, player, 500)
        )
