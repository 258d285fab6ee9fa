import numpy as np
from pytest import approx

import truebid
from truebid.models import Beliefs, Market, Player, Stack, best_response, form_beliefs


def test_the_players_really_best_respond(market):
    table = market.loads.table.iloc[::2].to_numpy()
    rules = Market(
        Stack.of([20, 50, 80, 120], market.settings.day_ahead.capacities),
        Stack.of([40, 90, 140, 200], market.capacities),
    )
    for day in range(14, len(table), 7):
        beliefs = form_beliefs(
            "scaled", table[day - 14 : day, :3], table[day - 14 : day, 3], table[day, 3]
        )
        for i in range(3):
            player = Player(market.demands.iloc[2 * day, i], 121, market.shares.iloc[i])
            assert table[day, i] == approx(
                best_response(rules, Beliefs(beliefs.others[i], beliefs.residuals[i]), player)
            )
    assert market.demands.sum(axis=1).to_numpy() == approx(market.loads.table["actual"].to_numpy())


def test_honest_players_report_their_demand_with_errors():
    honest = truebid.synthetic_market(days=30, strategic=False, noise_mwh=10)
    errors = (honest.loads.table[["A", "B", "C"]] - honest.demands).to_numpy()
    assert (errors.mean(), np.std(errors)) == approx((0, 10), abs=0.7)
