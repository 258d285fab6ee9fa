"""Each buyer's shortfall, gain and screens, against plain sums, known conduct and real files."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import truebid
from tests.support import flat, run_cli
from truebid.analysis.buyers.signals import own_controls, price_signals
from truebid.observed import complete_hours

DAYS = 182
TIMES = pd.date_range("2030-01-01", periods=24 * DAYS, freq="h", tz="UTC")
DAY = np.arange(len(TIMES)) // 24
SUPPLIERS = {"area": "supplier", "forecast": "purchased", "actual": "metered"}


def market(conduct=None, seed=0):
    """Three buyers with errors of 2% that last all day. A also withholds the share `conduct`."""
    random = np.random.default_rng(seed)

    def daily():
        return random.standard_normal(DAYS)[DAY]

    table = pd.DataFrame({"da_price": 60 + 10 * daily(), "generation_A": 50 + 15 * daily()}, TIMES)
    table["rt_price"] = table["da_price"] + 8 * daily() + random.normal(0, 3, len(TIMES))
    for name, size in {"A": 1000, "B": 600, "C": 300}.items():
        table[f"metered_{name}"] = size * np.exp(0.04 * daily() + 0.1 * np.sin(TIMES.hour / 4))
        errors = 0.02 * daily() + random.normal(0, 0.01, len(TIMES))
        withheld = conduct(table) if conduct and name == "A" else 0
        table[name] = table[f"metered_{name}"] * (1 + errors - withheld)
    table["actual"] = table.filter(like="metered_").sum(axis=1)
    return truebid.Loads(table, timezone="UTC")


@pytest.mark.parametrize(
    ("conduct", "flags"),
    [
        (None, None),
        (lambda _: 0.03, ["standing"]),
        (lambda table: 0.002 * (table["da_price"] - 60), ["price"]),
        (lambda t: -0.002 * (t["rt_price"] - t["da_price"]).shift(48, fill_value=0), ["price"]),
        (lambda table: (table["generation_A"] - 50) / 1000, ["generation"]),
        (lambda _: 0.08 * (DAY >= 100) - 0.04, ["change"]),
    ],
)
def test_a_buyer_is_flagged_for_what_it_does_and_no_other_is(conduct, flags):
    assert truebid.buyers(market(conduct)).flagged == ({"A": flags} if flags else {})


def test_the_opposite_of_withholding_raises_no_flag():
    loads = market(lambda table: -0.03 - 0.002 * (table["da_price"] - 60))
    assert not truebid.buyers(loads).flagged


def test_a_spell_is_dated_and_a_slope_is_in_mwh():
    spell = truebid.buyers(market(lambda _: 0.15 * ((DAY >= 59) & (DAY < 122))))
    dates = spell.table.loc["A", ["change_date", "change_last_date"]].tolist()
    assert dates == ["2030-03-01", "2030-05-02"]
    assert spell.table.loc["A", "change_share"] == pytest.approx(0.15, abs=0.01)
    follower = truebid.buyers(market(lambda table: table["generation_A"] / table["metered_A"]))
    slope, error = follower.table.loc["A", ["generation_slope", "generation_std_error"]]
    assert abs(slope - 1) < 3 * error < 0.5


def test_the_figures_are_plain_sums():
    loads = market(lambda _: 0.03)
    table, result = loads.table, truebid.buyers(loads)
    short = table["metered_A"] - table["A"]
    peak = table["actual"] >= table["actual"].quantile(0.9)
    row = result.table.loc["A", ["shortfall_mwh", "peak_shortfall_mwh", "gain"]]
    gain = (short * (table["da_price"] - table["rt_price"])).sum()
    assert row.tolist() == pytest.approx([short.mean(), short[peak].mean(), gain])
    months = result.by_month.query("buyer == 'A'")["shortfall_mwh"]
    assert months.tolist() == pytest.approx(short.groupby(TIMES.month).mean().tolist())
    evening = truebid.buyers(loads, hours="19").table.loc["A", "shortfall_mwh"]
    assert evening == pytest.approx(short[TIMES.hour == 19].mean())


def test_no_signal_or_own_shortfall_is_from_after_the_auction():
    hours = complete_hours(market(), truebid.Settings(timezone="UTC"))
    today, unknown = DAY == 50, np.isin(DAY, (49, 50))
    meters, shortfalls = hours.meters[:, 0], hours.meters[:, 0] - hours.reports[:, 0]
    before, after = (own_controls(hours, meters, shortfalls + 99 * on * unknown) for on in (0, 1))
    assert np.array_equal(before[today], after[today])
    signal = price_signals(hours)["past_spread"]
    assert np.array_equal(np.argsort(signal[today]), np.argsort(-hours.spreads[DAY == 48]))


def test_a_hole_in_the_prices_costs_only_the_signal_that_it_would_have_given():
    table = market().table
    table.loc[DAY == 48, "rt_price"] = np.nan
    hours = complete_hours(truebid.Loads(table, timezone="UTC"), truebid.Settings(timezone="UTC"))
    assert set(DAY[np.isnan(price_signals(hours)["past_spread"])]) == {0, 1, 50}


@pytest.mark.parametrize("has_load", [True, False])
def test_monthly_totals_give_what_they_allow(has_load):
    table = market(lambda _: 0.03).table
    meters = table.filter(like="metered_").rename(columns=lambda name: name[-1])
    totals = meters.groupby(TIMES.strftime("%Y-%m")).sum().iloc[:-1].rename_axis("period")
    hours = table.loc[:"2030-06-30", [*"ABC", *["actual"] * has_load]]
    result = truebid.buyers(truebid.Loads(hours, timezone="UTC"), meter_totals=totals)
    assert result.flagged == {"A": ["standing"]}
    expected = (totals["A"].sum() - hours["A"].sum()) / len(hours)
    assert result.table.loc["A", "shortfall_mwh"] == pytest.approx(expected)
    assert result.table[["gain", "p_price", "p_change"]].isna().all(axis=None)
    assert "there are only totals" in flat(result)
    assert "network losses" not in flat(result)


def test_with_no_meters_it_says_what_is_needed():
    with pytest.raises(truebid.DataError, match=r"metered_NAME.*--meter-totals"):
        truebid.buyers(market().table[[*"ABC", "actual"]])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("hours", [1, 30, 24 * 20])
def test_a_short_period_gets_its_figures_and_no_screen(hours):
    loads = market()
    result = truebid.buyers(replace(loads, table=loads.table.iloc[:hours]))
    assert result.table["hours"].tolist() == [hours] * 3
    assert result.table[["p_price", "p_generation", "p_change"]].isna().all(axis=None)
    assert "screen was not made for A, B, C" in flat(result)


@pytest.mark.filterwarnings("error")
def test_figures_that_never_vary_raise_no_flag():
    constants = {
        "da_price": 60.1,
        "rt_price": 55.3,
        "generation_A": 7.0,
        "C": 0.0,
        "metered_C": 0.0,
    }
    table = market().table.assign(**constants, B=lambda table: table["metered_B"])
    result = truebid.buyers(truebid.Loads(table, timezone="UTC"))
    assert not result.flagged
    assert result.table[["p_price", "p_generation"]].isna().all(axis=None)


@pytest.fixture(scope="module")
def new_england(data):
    return truebid.load(data / "new-england" / "2018.csv", data / "new-england-hub" / "2018.csv")


@pytest.mark.slow
def test_new_englands_shortfalls_gains_and_bills(data, new_england):
    expected = pd.read_csv(data / "expected" / "buyers-new-england-2018.csv", index_col="player")
    found = truebid.buyers(new_england, timezone="America/New_York").table
    for rule, mu in (("dual-price", None), ("band", 10)):
        bills = truebid.settle(new_england, truebid.Settings(penalty={"rule": rule, "mu": mu}))
        found[rule.replace("-", "_")] = bills.players["charged_penalty"]
    assert found[expected.columns].to_numpy() == pytest.approx(expected.to_numpy(), abs=0.006)


@pytest.mark.slow
def test_a_cut_in_a_real_zones_purchases_is_found_and_dated(new_england):
    table, zones = new_england.table.copy(), list(new_england.players)
    table.loc["2018-07-01 04:00Z":, zones] *= 0.88
    found = truebid.buyers(replace(new_england, table=table), timezone="America/New_York")
    days = (pd.to_datetime(found.table["change_date"]) - pd.Timestamp("2018-07-01")).dt.days
    assert (days.abs() <= 14).sum() >= 7


@pytest.mark.slow
def test_no_operators_forecast_follows_the_price(data):
    zones = truebid.load(data / "markets" / "new-york-2019.csv")
    hungary = truebid.load(data / "entsoe" / "HU-2023", data / "prices" / "HU-2023")
    for result in (truebid.buyers(zones, timezone="America/New_York"), truebid.buyers(hungary)):
        assert (result.table["p_price"] > 0.05).all()


@pytest.mark.slow
def test_suppliers_who_enter_and_leave_keep_every_hour_and_pay_nothing_while_absent(data):
    files = data / "verdicts" / "suppliers.csv", data / "verdicts" / "suppliers-prices.csv"
    loads, rows = truebid.load(*files, area="all", columns=SUPPLIERS), pd.read_csv(files[0])
    assert truebid.gap(loads).overall["complete_hours"] == 2920
    assert truebid.buyers(loads).table["hours"].to_dict() == dict(rows["supplier"].value_counts())
    own_rows = pd.MultiIndex.from_arrays([pd.to_datetime(rows["time"]), rows["supplier"]])
    for penalty in ({"rule": "running", "mu": 2}, {"rule": "log", "margin": 0.1}, {"rule": "band"}):
        settings = truebid.Settings(penalty=penalty, real_time={"capacities": [200, 200, 200]})
        bills = truebid.settle(loads, settings).table.set_index(["time", "player"])
        is_absent = ~bills.index.isin(own_rows)
        assert is_absent.any()
        assert not bills.loc[is_absent, ["contrast", "offset"]].to_numpy().any()
        assert bills.loc[~is_absent, "charged_penalty"].any()


@pytest.mark.slow
def test_the_command_writes_its_table_in_every_form(tmp_path):
    names = {name: name.replace("A", "=A_&") for name in ("A", "metered_A", "generation_A")}
    market(lambda _: 0.03).table.rename(columns=names).to_csv(tmp_path / "firms.csv")
    command = "buyers", tmp_path / "firms.csv", "--timezone", "UTC", "--from", "2030-02-01"
    printed = run_cli(*command, "--json", "--top", 1, "--out", tmp_path / "table.csv").stdout
    buyers = json.loads(printed)["buyers"]
    assert list(buyers) == ["=A_&", "Others"]
    assert (buyers["=A_&"]["flags"], buyers["=A_&"]["change_date"]) == (["standing"], None)
    assert pd.read_csv(tmp_path / "table.csv")["buyer"].tolist() == ["'=A_&", "Others"]
    printed = run_cli(*command, "--name", "Ruritania", "--out", tmp_path / "table.tex").stdout
    assert printed.startswith("Ruritania. 1 of 3 buyers is flagged.")
    assert "no proof of intent" in flat(printed)
    assert r"=A\_\&" in (tmp_path / "table.tex").read_text("utf-8")


def test_the_picture_has_a_cell_for_each_buyer_and_month():
    result = truebid.buyers(market(lambda _: 0.03))
    cells = truebid.figures(result)["buyers"].axes[0].images[0].get_array()
    own = result.by_month.query("buyer == 'A'")["shortfall_share"]
    assert cells.shape == (3, 7)
    assert cells[0].tolist() == pytest.approx((100 * own).tolist())
