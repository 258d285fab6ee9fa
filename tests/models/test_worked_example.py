import numpy as np
import pytest
from pytest import approx

from tests.support import EXAMPLE
from truebid.models import (
    Beliefs,
    Market,
    Player,
    Stack,
    best_response,
    candidates,
    contrast,
    form_beliefs,
    scoring_rule,
)
from truebid.models.beliefs import window_shares

SHARES = [0.5, 0.3, 0.2, 0]
LV, HV = Player(325, 121, SHARES), Player(72, 121, SHARES)
STACKS = (
    Stack.of([20, 50, 80, 120], [120, 120, 460, 140]),
    Stack.of([40, 90, 140, 200], [12, 15, 10, 58]),
)
MARKET = Market(*STACKS)
SIZE = window_shares(EXAMPLE[:4, :3])[0]


def beliefs_of(player, kind):
    everyone = form_beliefs(kind, EXAMPLE[:4, :3], EXAMPLE[:4, 3], 520)
    return Beliefs(everyone.others[player], everyone.residuals[player], everyone.fixed_totals)


def contrast_at(beliefs, reports, rule="log", share=SIZE):
    return 1000 * contrast(
        MARKET, beliefs, MARKET.outlook(beliefs, reports), scoring_rule(rule), share
    )


def test_profits_share_and_candidates():
    beliefs = beliefs_of(0, "scaled")
    assert MARKET.real_time.profits(SHARES) == approx([0, 300, 825, 1575])
    assert approx(0.625641, abs=1e-6) == SIZE
    assert np.sort(beliefs.scenarios) == approx([322.6122, 332.8, 341.4340, 351], abs=1e-4)
    assert len(candidates(MARKET, beliefs, 325)) == 32


@pytest.mark.parametrize(
    ("kind", "utilities", "response"),
    [
        ("scaled", [11037.5, 12956.25, 13475], 320.799),
        ("joint", [11681.25, 13337.5, 13793.75], 320.999),
    ],
)
def test_utility_and_best_response(kind, utilities, response):
    beliefs = beliefs_of(0, kind)
    assert MARKET.utility(MARKET.outlook(beliefs, [290, 305, 325]), LV) == approx(utilities)
    assert best_response(MARKET, beliefs, LV) == approx(response, abs=1e-9)


def test_utility_at_the_best_response_and_on_leaving():
    outlook = MARKET.outlook(beliefs_of(0, "scaled"), [320.799, 0])
    assert MARKET.utility(outlook, LV) == approx([13639.24, 0], abs=5e-3)


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("log", [4763.9033, 4763.9033, 274.2371]),
        ("brier", [453.125, 359.375, 109.375]),
        ("power", [1145.4325, 1059.9497, 165.8550]),
        ("exponential", [656.7595, 463.1623, 183.1665]),
        ("ranked", [4312.5, 2437.5, 218.75]),
    ],
)
def test_contrast_offset_and_penalised_response(rule, expected):
    beliefs = beliefs_of(0, "scaled")
    assert contrast_at(beliefs, [290, 305, 325], rule) == approx(expected, abs=1e-4)
    assert -contrast_at(beliefs, [SIZE * 520], rule) == approx(-expected[2], abs=1e-4)

    def penalty(outlook):
        return contrast_at(beliefs, outlook.reports, rule)

    assert best_response(MARKET, beliefs, LV, penalty) == approx(322.6132, abs=1e-4)


def test_charged_penalty():
    beliefs = beliefs_of(0, "scaled")
    charged = contrast_at(beliefs.given(183), [305, 325]) - contrast_at(beliefs, [SIZE * 520])
    assert charged == approx([5942.3690, -274.2371], abs=1e-4)


def test_paper_preset():
    market, beliefs = Market(*STACKS, utility_kind="allocated"), beliefs_of(2, "independent")
    assert market.utility(market.outlook(beliefs, [50, 62, 72]), HV) == approx(
        [3034.375, 3357.625, 3584.8125]
    )
    expected = [5527.3915, 2591.8768, 864.9370, 0]
    assert contrast_at(beliefs, [50, 62, 72, 520 / 3], share=1 / 3) == approx(expected, abs=1e-4)
    assert best_response(market, beliefs, HV) == 72


def test_independent_totals_stay_put_when_the_others_become_known():
    totals = np.quantile(EXAMPLE[:4, 3], [1 / 8, 3 / 8, 5 / 8, 7 / 8])
    assert beliefs_of(2, "independent").given(426).scenarios == approx(totals - 426)
