from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import truebid
from tests.support import flat
from truebid import Settings, SettingsError
from truebid.observed.price_curve import PriceCurve


@pytest.fixture(scope="module")
def priced(market):
    """Day-ahead prices from −20 to 300, of which the last is missing."""
    prices = np.random.default_rng(0).uniform(-20, 300, len(market.loads.table)).round(2)
    prices[-1] = np.nan
    return replace(market.loads, table=market.loads.table.assign(da_price=prices), currency="EUR")


def with_spreads(loads, spread):
    gaps = loads.table["actual"] - loads.table[list(loads.players)].sum(axis=1)
    return replace(loads, table=loads.table.assign(rt_price=loads.table["da_price"] + spread(gaps)))


@pytest.mark.parametrize(
    "more", [{}, {"utility": "allocated"}, {"pool": "year", "search": {"starts": 1}}]
)
def test_the_price_level_moves_money_only(priced, more):
    settings = Settings(hours=[19], penalty={"mu": 5000}, **more)
    observed, assumed = (
        truebid.fit(priced, settings.replace(prices=kind)) for kind in ("observed", "assumed")
    )
    same = observed.primitives.columns.drop("valuation")
    assert observed.primitives[same].equals(assumed.primitives[same])
    assert observed.capacities.equals(assumed.capacities)

    prices = priced.table["da_price"]
    prices = prices.fillna(prices[prices.index.hour == prices.index[-1].hour].mean())
    new, old = truebid.compare(observed), truebid.compare(assumed)
    level = prices[new.table["time"]].to_numpy() - 80
    assert new.table["response_mwh"].equals(old.table["response_mwh"])
    for name in ("da_price", "rt_price"):
        assert (new.table[name] - old.table[name]).to_numpy() == approx(level)
    rows = observed.primitives
    assert (rows["valuation"] - assumed.primitives["valuation"]).to_numpy() == approx(
        prices[rows["time"]].to_numpy() - 80
    )
    bills = (rows["report_mwh"] * prices[rows["time"]].to_numpy()).groupby(rows["player"]).mean()
    assert new.players["day_ahead_bill"].to_numpy() == approx(bills.to_numpy())


def test_outputs_name_the_currency_and_what_was_observed(priced, tmp_path):
    run = truebid.open_run(truebid.save_run(truebid.fit(priced), tmp_path / "run"))
    assert run.primitives.equals(truebid.fit(priced).primitives)
    text = flat(truebid.compare(run))
    for part in (
        "EUR per MWh",
        "EUR an hour",
        "are observed",
        "For 1 hour with none",
        "no real-time prices",
    ):
        assert part in text
    units = pd.read_csv(truebid.export(run, tmp_path / "tables", "csv")[2], index_col=0)["unit"]
    assert units["valuation"] == "EUR per MWh"
    assert pd.read_csv(tmp_path / "tables" / "primitives.csv")["valuation_on_floor"].mean() > 0.9
    assert "EUR" in str(truebid.settle(priced, Settings(real_time={"capacities": [60, 80, 100]})))
    again = truebid.fit(truebid.load(tmp_path / "run" / "loads.csv"), run.settings)
    assert again.primitives.equals(run.primitives)
    with pytest.raises(SettingsError, match="prices are in EUR"):
        truebid.fit(priced, Settings(currency="USD"))


@pytest.mark.parametrize(
    ("settings", "prices"),
    [
        (Settings(), "observed"),
        (Settings.preset("paper"), "assumed"),
        (Settings.preset("0.1"), "assumed"),
        (Settings(day_ahead={"costs": [1, 2, 3, 4]}), "assumed"),
        (Settings(day_ahead={"costs": [1, 2, 3, 4]}, prices="observed"), "observed"),
    ],
)
def test_when_prices_are_observed(priced, settings, prices):
    run = truebid.fit(priced, settings.replace(hours=[19]))
    assert (run.settings.prices, run.settings.currency) == (
        prices,
        "EUR" if prices == "observed" else None,
    )


def test_measured_spreads_replace_the_assumed_costs(priced):
    loads = with_spreads(priced, lambda gaps: 0.2 * gaps - 10)
    table = loads.table.dropna()
    gaps = table["actual"] - table[["A", "B", "C"]].sum(axis=1)
    means = (
        (0.2 * gaps - 10)[gaps > 1e-8].groupby(pd.qcut(gaps[gaps > 1e-8], 4), observed=True).mean()
    )
    run = truebid.fit(loads, Settings(hours=[19]))
    assert run.settings.real_time.costs == approx(80 + means.to_numpy())
    assert "measured from observed prices" in flat(run)
    own = truebid.fit(loads, Settings(hours=[19], real_time={"costs": [50, 90]}))
    assert own.settings.real_time.costs == (50, 90)


def test_prices_that_do_not_answer_to_the_gap_keep_the_assumed_costs(priced):
    loads = with_spreads(priced, lambda gaps: np.random.default_rng(1).normal(0, 30, len(gaps)))
    run = truebid.fit(loads, Settings(hours=[19]))
    assert run.settings.real_time == Settings().real_time
    assert "do not answer to this gap" in flat(run)


def test_spreads_far_below_the_assumed_price_still_give_the_observed_prices(priced):
    run = truebid.fit(with_spreads(priced, lambda gaps: 2 * gaps - 5000))
    summary, table = truebid.compare(run).summary["observed"], run.loads.table
    assert summary["da_price_mean"] == approx(
        table["da_price"][run.fitted.slots.times].mean(), abs=1
    )
    assert -5000 < summary["rt_price_mean"] - summary["da_price_mean"] < -4500


def test_spreads_are_made_to_rise():
    gaps = np.tile([-5.0, 1, 2, 3, 4], 200)
    spreads = np.tile([-4.0, 2, 0, 6, 16], 200) + np.linspace(0, 1e-6, 1000)
    curve = PriceCurve(3600 * np.arange(1000), gaps, spreads)
    assert curve.rising_spreads() == approx([-4, 1, 1.2, 6, 16], abs=1e-5)


def test_assumed_spreads_follow_the_price_level(market):
    usual, dear = (
        truebid.fit(market.loads.table.assign(da_price=price), Settings(hours=[19]))
        for price in (80.0, 8000.0)
    )
    assert "-4,000, +1,000, +6,000, +12,000 per MWh" in flat(dear)
    assert "scaled to the observed price level" in flat(dear)
    # It is the same market in other money.
    for name in ("imbalance_removed", "honest_cost"):
        figures = [truebid.compare(run).headline[name] for run in (usual, dear)]
        assert figures[1] == approx(figures[0], rel=0.1)
    kept = Settings(hours=[19], real_time={"costs": [40, 90, 140, 200]})
    assert truebid.fit(dear.loads, kept).settings.real_time.costs == (40, 90, 140, 200)
