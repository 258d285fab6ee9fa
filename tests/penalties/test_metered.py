"""The rules that real markets use, and buyers who are absent for a time, under every play."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import truebid
from tests.support import flat
from truebid import Settings
from truebid.analysis.counterfactual.long_run.curves import mean_bills
from truebid.analysis.counterfactual.long_run.market import standing_market
from truebid.calibrate.fitted_market import ChoiceSet
from truebid.run.calibration import penalty_for

QUICK = Settings(hours=[19], search={"rounds": 1})


@pytest.fixture(scope="module")
def simulated():
    options = {"forecast_error": 0.03, "prices": True, "meters": True}
    return truebid.synthetic_market(days=90, settings=QUICK, seed=3, **options)


@pytest.fixture(scope="module")
def metered(simulated):
    return truebid.fit(simulated.loads, QUICK)


@pytest.fixture(scope="module")
def with_entrant(simulated):
    table = simulated.loads.complete.copy()
    early = table.index < table.index[45]
    table.loc[early, "actual"] -= table.loc[early, "metered_C"]
    table.loc[early, ["C", "metered_C"]] = 0.0
    return truebid.fit(replace(simulated.loads, table=table), QUICK.replace(prior="history"))


@pytest.mark.parametrize(
    ("penalty", "expected"),
    [
        # A is short by 10 and then long by 10; real time is 4 cheaper, and then 6 dearer.
        ({"rule": "dual-price"}, [40, 0, 60, 0]),
        ({"rule": "band", "mu": 3}, [15, 0, 15, 0]),
        ({"rule": "band", "mu": 3, "band": "2%"}, [24, 3, 24, 3]),
        ({"rule": "band"}, [25, 0, 25, 0]),
    ],
)
def test_two_hours_by_hand(penalty, expected):
    table = {"A": [90, 110], "B": [52, 48], "metered_A": 100, "metered_B": 50}
    times = pd.date_range("2024-01-01", periods=2, freq="h", tz="UTC")
    loads = pd.DataFrame(table | {"da_price": 50, "rt_price": [46, 56]}, times)
    bills = truebid.settle(loads, Settings(penalty=penalty))
    assert bills.table["charged_penalty"].tolist() == pytest.approx(expected)


def test_a_rule_says_which_data_it_lacks(run, simulated):
    with pytest.raises(truebid.DataError, match="hourly meter, and there is none for A, B, C"):
        truebid.compare(run, "band")
    with pytest.raises(truebid.SettingsError, match="metered_NAME"):
        truebid.design(run, rules="dual-price")
    unpriced = simulated.loads.table.drop(columns="rt_price")
    with pytest.raises(truebid.DataError, match="needs a day-ahead and a real-time price"):
        truebid.settle(unpriced, Settings(penalty={"rule": "dual-price"}))


@pytest.mark.parametrize(("rule", "mu"), [("band", 30), ("dual-price", 1)])
def test_the_response_is_the_best_of_a_fine_grid(metered, rule, mu):
    fitted, penalty = metered.fitted[:6], penalty_for(metered, rule, mu)
    market, beliefs, demands = fitted.market, fitted.beliefs, fitted.solution.demands[..., None]
    grid = demands * np.linspace(0.7, 1, 1501)
    outlook = market.outlook(beliefs, grid)
    charges = mu * np.maximum(0.95 * demands - grid, 0)
    if rule == "dual-price":
        gaps = beliefs.scenarios[..., None, :] - grid[..., None]
        prices = market.real_time_price(gaps.reshape(6, 3, -1)).reshape(gaps.shape)
        savings = np.maximum(outlook.day_ahead_price[..., None] - prices, 0).mean(axis=-1)
        charges = (demands - grid) * savings
    on_grid = (market.utility(outlook, fitted.solution.players) - charges).max(axis=-1)
    choices = ChoiceSet(fitted, penalty)
    best = (choices.utilities - choices.charges(penalty)).max(axis=-1)
    assert (best >= on_grid - 1e-6).all()
    assert best == pytest.approx(on_grid, abs=60)


def test_a_steep_band_holds_every_buyer_within_its_tolerance(metered):
    table = truebid.compare(metered, "band", 1e4, band=0.01, beside=False).table
    demands = metered.fitted.solution.demands.ravel()
    today, banded = (1 - table.query("mechanism == @m")["response_mwh"] / demands for m in "ES")
    assert today.max() > 0.02
    assert banded.max() == pytest.approx(0.01)


def test_they_stand_beside_the_papers_rule(metered, simulated):
    compared = truebid.compare(metered, "dual-price")
    assert compared.beside["rule"].tolist() == ["log", "dual-price", "band"]
    alone = truebid.compare(metered).headline["imbalance_removed"]
    assert compared.beside["imbalance_removed"][0] == pytest.approx(alone)
    assert "M^S, log" in flat(compared)
    settings = QUICK.replace(real_time={"capacities": [60, 80, 100]})
    bills = truebid.settle(simulated.loads, settings)
    band = truebid.settle(simulated.loads, settings.replace(penalty={"rule": "band"})).table
    in_both = band[band["time"].isin(bills.account.index)].groupby("player")["charged_penalty"]
    assert bills.beside["band"].tolist() == pytest.approx(in_both.sum().tolist())


@pytest.mark.slow
def test_the_design_gives_every_buyer_one_strength_and_no_rebate(metered):
    frontier = truebid.design(metered, slope=0.1, reset_gain=0).to_dict()["frontier"]
    for rule in ("band", "dual-price"):
        own = [one["penalty"] for one in frontier if one["penalty"]["rule"] == rule]
        assert len(own) > 1
        assert all(len(set(one["mu"].values())) == 1 and not one["margin"] for one in own)


@pytest.mark.parametrize("rule", ["band", "dual-price", "brier"])
@pytest.mark.parametrize("has_entrant", [False, True])
def test_the_long_runs_bills_are_those_of_the_shifted_purchases(request, rule, has_entrant):
    run = request.getfixturevalue("with_entrant" if has_entrant else "metered")
    market, penalty = standing_market(run, slope=0.1), penalty_for(run, rule, 1)
    (quick,) = mean_bills(market, [penalty], np.zeros(1), 2, 20.0, np.array([9.0]))[0, 0]
    hourly = market.hourly_bills(penalty, np.array([20.0, 0.0, 9.0]))
    # In an entrant's first days the tables take its whole window as shifted.
    assert quick == pytest.approx(
        hourly[:, 2].mean(), rel=0.3 if has_entrant and penalty.rule else 1e-6
    )


def test_an_absent_buyer_has_no_demand_no_response_and_no_bill(with_entrant):
    run = with_entrant
    entry = run.loads.table.index[45]
    tables = {
        "demand_mwh": run.primitives,
        "demand_mwh_high": run.demands,
        **dict.fromkeys(
            ("response_mwh", "charged_penalty", "honest_charge"),
            truebid.compare(run, "running", 5, margin=0.01).table,
        ),
    }
    for column, table in tables.items():
        own = table[table["player"] == "C"].set_index("time")[column]
        assert own[own.index < entry].abs().max() == 0
        assert own[own.index >= entry].abs().max() > 0
    sums = run.primitives.groupby("time")["demand_mwh"].sum()
    assert sums.tolist() == pytest.approx(run.loads.table["actual"][sums.index].tolist())
    market = standing_market(run, slope=0.1)
    added = market.added(np.array([0.0, 0.0, 9.0]))[:, 2]
    assert (added.mean(), added[market.slots.times < entry].max()) == pytest.approx((9, 0))
