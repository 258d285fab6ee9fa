import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

from truebid import DataError
from truebid.models import Market, Stack, clear_day_ahead, settle_hour


@pytest.mark.parametrize("seed", range(20))
def test_the_auction_solves_the_welfare_lp(seed):
    random = np.random.default_rng(seed)
    values, costs = random.uniform(0, 100, 5), random.uniform(0, 100, 4)
    demands, capacities = random.integers(1, 4, 5) * 10.0, random.integers(1, 4, 4) * 10.0
    x, y = cp.Variable(5, bounds=[0, demands]), cp.Variable(4, bounds=[0, capacities])
    problem = cp.Problem(cp.Maximize(values @ x - costs @ y), [cp.sum(x) == cp.sum(y)])
    problem.solve(solver="CLARABEL")

    found = clear_day_ahead(values, demands, costs, capacities)
    assert found.welfare == approx(problem.value, abs=1e-4)
    assert np.append(found.bought, found.sold) == approx(np.append(x.value, y.value), abs=1e-3)

    def duality_gap(price):
        return (
            np.maximum(values - price, 0) @ demands
            + np.maximum(price - costs, 0) @ capacities
            - problem.value
        )

    low, high = found.competitive_prices
    assert [duality_gap(low), duality_gap(high)] == approx([0, 0], abs=1e-4)
    assert min(duality_gap(low - 0.01), duality_gap(high + 0.01)) > 0.01


def test_the_price_stays_competitive_when_a_bid_is_marginal():
    found = clear_day_ahead([90, 60], [10, 10], [20, 70], [15, 10])
    assert (found.quantity, found.marginal_cost, found.price) == (15, 20, 60)


def test_nothing_trades_when_every_bid_is_too_low():
    found = clear_day_ahead([10], [5], [20], [5])
    assert (found.quantity, found.competitive_prices) == (0, (10, 20))


def test_a_negative_order_is_refused():
    with pytest.raises(DataError, match="bid"):
        clear_day_ahead([10], [-5], [20], [5])


@pytest.mark.parametrize("imbalance", [3, 12.5, 36, 500])
def test_real_time_dispatch_solves_the_cost_lp(imbalance):
    stack, y = Stack.of([40, 90, 140, 200], [12, 15, 10, 58]), cp.Variable(4, nonneg=True)
    balance = cp.sum(y) == imbalance
    cp.Problem(cp.Minimize(stack.costs @ y), [balance, y[:3] <= stack.capacities]).solve(
        solver="CLARABEL"
    )
    assert stack.dispatch([imbalance])[0] == approx(y.value, abs=1e-4)
    assert stack.price([imbalance])[0] == approx(abs(balance.dual_value), abs=1e-3)


def test_a_quantity_on_an_edge_pays_the_cheaper_unit():
    assert Stack.of([40, 90, 140], [0.1, 0.2]).price([0.1, 0.1 + 0.2, 0.3, 0.3001]).tolist() == [
        40,
        90,
        90,
        140,
    ]


@pytest.mark.parametrize("penalised", [False, True])
def test_all_transfers_sum_to_zero(penalised):
    random = np.random.default_rng(3)
    market = Market(
        Stack.of([20, 50, 80], [100, 100]), Stack.of([40, 90, 200], [12, 15]), surplus_price=7
    )
    reports, demands = random.uniform(0, 120, (2, 500, 3))
    reports[::10, 0] = 0
    paid = settle_hour(market, reports, demands, penalised * random.normal(0, 500, reports.shape))
    parties = np.column_stack(
        [
            paid.buyers,
            paid.day_ahead_units,
            paid.real_time_units,
            paid.surplus_taker,
            paid.neutrality_account,
        ]
    )
    assert parties.sum(axis=1) == approx(0, abs=1e-8)
    assert paid.neutrality_account.any() == penalised


def test_one_price_settlement_by_hand():
    market = Market(Stack.of([20, 50], [100]), Stack.of([40, 90], [12]))
    paid = settle_hour(market, [70, 50], [95, 45])
    assert paid.buyers.tolist() == [-50 * 70 - 90 * 25, -50 * 50 + 90 * 5]
    assert paid.real_time_units.tolist() == [90 * 12, 90 * 8]
