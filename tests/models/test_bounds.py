import numpy as np
from pytest import approx

from truebid.models import Stack, bounds, scoring_rule


def test_the_supply_constants_bound_every_price_move():
    stack = Stack.of([20, 50, 80, 120], [120, 60, 460])
    slope, jump = bounds.supply_constants(stack)
    assert (slope, jump) == (0.5, 40)
    first, second = np.random.default_rng(0).uniform(0, 800, (2, 5000))
    assert np.all(
        abs(stack.price(first) - stack.price(second)) <= slope * abs(first - second) + 2 * jump
    )


def test_levy_concentration():
    assert bounds.levy_concentration([0, 1, 2, 10, 11], 2) == 0.6
    assert bounds.levy_concentration(np.random.default_rng(0).uniform(0, 10, 20000), 2) == approx(
        0.2, abs=0.02
    )


def test_epsilon_falls_with_the_root_of_the_market_size():
    # For a uniform law of width 1, l·√(1 − l) peaks at l = 2/3.
    column, stack = np.linspace(0, 1, 2001)[:, None], Stack.of([20, 50], [100])
    few, many = (bounds.variability(np.tile(column, count), 1.0) for count in (4, 16))
    assert few == approx(2 * 2 / 3 * np.sqrt(1 / 3), rel=0.02)
    assert bounds.consumer_bound(stack, 2, few) == approx((0.3 * 8 + 60 * 4) / few)
    assert bounds.consumer_bound(stack, 2, many) == approx(bounds.consumer_bound(stack, 2, few) / 2)


def test_mu_star_balances_the_two_bounds():
    rule = scoring_rule("exponential")
    mu = bounds.balanced_mu(rule, 500, 0.3)
    assert bounds.residual_gain(500, mu) == approx(500 * np.sqrt(np.e * 0.3 / 2))
    assert bounds.honest_cost_bound(rule, mu, 0.3) == approx(bounds.residual_gain(500, mu))


def test_where_a_bound_is_infinite_or_absent():
    assert bounds.honest_cost_bound(scoring_rule("log"), 10, 0.3) == np.inf
    assert bounds.balanced_mu(scoring_rule("log"), 500, 0.3) == 0
    assert np.isnan(bounds.honest_cost_bound(scoring_rule("ranked"), 10, 0.3))
    assert bounds.least_mu([10, 10], [30, 5], 20).tolist() == [5, np.inf]


def test_the_norm_is_the_rules_dual_and_weights_stretch_kappa():
    norms = [
        bounds.profit_norm([0, 3, 4], scoring_rule(name)) for name in ("log", "brier", "power")
    ]
    assert norms == approx([4, 5, (27 + 64) ** (1 / 3)])
    assert bounds.honest_cost_bound(scoring_rule("brier", weights=[2, 6]), 10, 0.5) == 3 * 10 * 0.5


def test_both_gain_bounds_by_hand():
    # Withholding moves half the chance into a bin worth 3,000, and costs 10 MWh at 70.
    assert bounds.prosumer_bound([0, 3000], [0.9, 0.1], [0.4, 0.6], 10, 70) == approx(1500 - 700)
    stack = Stack.of([20, 50], [100])
    assert bounds.direct_consumer_bound(stack, 10, 0.5) == approx((0.3 * 100 + 60 * 10) / 2)
