"""The commands' own path against the public mathematics, slot by slot."""

import numpy as np
import pytest
from pytest import approx

import truebid
from truebid.models import (
    Beliefs,
    Market,
    Player,
    Stack,
    best_response,
    clear_day_ahead,
    contrast,
    form_beliefs,
    scoring_rule,
    settle_hour,
)

MU = 2e4


def some_slots(run, result):
    """Each slot's market, window and rows, rebuilt from the run's public tables."""
    hours, primitives, capacities = run.loads.table, run.primitives, run.capacities
    day_ahead = Stack.of([20, 50, 80, 120], run.settings.day_ahead.capacities)
    for time, sizes in capacities.set_index("time").filter(like="capacity")[::13].iterrows():
        window = hours[:time].iloc[-29:-1:2].to_numpy()
        yield (
            Market(day_ahead, Stack.of([40, 90, 140, 200], sizes)),
            (window[:, :3], window[:, 3], hours["actual"][time]),
            primitives[primitives["time"] == time],
            result.table.query("time == @time and mechanism == 'S'"),
        )


@pytest.mark.parametrize("name", ["log", "ranked"])
def test_compare_charges_the_plain_contrast(run, name):
    for market, window, primitives, rows in some_slots(run, truebid.compare(run, name, MU)):
        everyone, responses = form_beliefs("scaled", *window), rows["response_mwh"].to_numpy()
        for i, (_, own) in enumerate(primitives.iterrows()):
            beliefs = Beliefs(everyone.others[i], everyone.residuals[i])
            share = window[0][:, i].sum() / window[0].sum()

            def charge(reports, beliefs=beliefs, market=market, share=share):
                outlook = market.outlook(beliefs, reports)
                return MU * contrast(market, beliefs, outlook, scoring_rule(name), share)

            shares = own.filter(like="share").to_numpy(float)
            player = Player(own["demand_mwh"], own["valuation"], shares)
            response = best_response(market, beliefs, player, lambda one: charge(one.reports))
            expected, honest, rebate = charge([response, player.demand, share * window[2]])
            (charged,) = charge([response], beliefs.given(responses.sum() - responses[i]))
            utility = market.utility(market.outlook(beliefs, [response]), player)[0]
            assert rows.iloc[i, 3:8].tolist() == approx(
                [
                    response,
                    utility - expected + rebate,
                    *np.subtract([expected, charged, honest], rebate),
                ],
                abs=1e-6,
            )


def test_compare_clears_as_the_auction_and_the_settlement_do(run):
    for market, _, primitives, rows in some_slots(run, truebid.compare(run, mu=MU)):
        reports, first = rows["response_mwh"].to_numpy(), rows.iloc[0]
        offers = market.day_ahead.costs, run.settings.day_ahead.capacities
        auction = clear_day_ahead(primitives["valuation"], reports, *offers)
        assert [auction.quantity, auction.price] == approx(
            [first["cleared_mwh"], first["da_price"]]
        )
        paid = settle_hour(market, reports, primitives["demand_mwh"], rows["charged_penalty"])
        assert [paid.imbalance, paid.real_time_price] == approx(
            [first["imbalance_mwh"], first["rt_price"]], abs=1e-6
        )
