"""Every hour's demands, with and without what meters a user has."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import truebid
from tests.support import flat, run_cli
from truebid import Settings
from truebid.models.arrays import rmse

PLAYERS = ["A", "B", "C"]


@pytest.fixture(scope="module")
def biased():
    """B reports 85% of its demand for four months. The loads hold no meter."""
    options = {"strategic": False, "forecast_error": 0.02, "settings": Settings(hours="16-21")}
    market = truebid.synthetic_market(days=120, **options)
    table = market.loads.table
    loads = replace(market.loads, table=table.assign(B=0.85 * table["B"]))
    return loads, market.demands


def by_month(table):
    return table.groupby(table.index.tz_convert("CET").strftime("%Y-%m")).sum()


def estimated(loads, totals=None):
    table = truebid.estimate_demands(loads, Settings(meter_totals=totals))
    wide = table.pivot(index="time", columns="player")
    return wide["demand_mwh"], wide["demand_mwh_low"], wide["demand_mwh_high"], wide["source"]


def with_meters(loads, meters):
    return replace(loads, table=loads.table.join(meters.add_prefix("metered_")))


def test_every_complete_hour_has_demands_that_add_up_and_allow_for_a_bias(biased):
    loads, truth = biased
    demands, low, high, source = estimated(loads)
    assert demands.sum(axis=1).to_numpy() == approx(loads.table["actual"].to_numpy())
    assert (demands < loads.table[PLAYERS]).any(axis=None)
    assert ((low <= truth) & (truth <= high)).mean(axis=None) > 0.75
    assert (source == "estimate").all(axis=None)


def test_totals_are_met_exactly_whatever_their_unit_and_losses(biased):
    loads, truth = biased
    demands, low, high, source = estimated(loads, 0.93e-3 * by_month(truth))
    assert by_month(demands).to_numpy() == approx(by_month(truth).to_numpy())
    assert demands.sum(axis=1).to_numpy() == approx(loads.table["actual"].to_numpy())
    unaided, far_low, far_high, _ = estimated(loads)
    assert rmse((demands - truth).to_numpy()) < rmse((unaided - truth).to_numpy()) / 3
    assert (high - low).mean(axis=None) < (far_high - far_low).mean(axis=None) / 2
    assert ((low <= truth) & (truth <= high)).mean(axis=None) > 0.8
    assert (source == "totals").all(axis=None)


def test_a_missing_month_learns_from_the_others_with_a_wider_interval(biased):
    loads, truth = biased
    demands, low, high, source = estimated(loads, by_month(truth).drop("2030-02"))
    assert by_month(demands).to_numpy() == approx(by_month(truth).to_numpy(), rel=0.01)
    widths = by_month(high - low) / by_month(demands)
    assert widths["B"].idxmax() == "2030-02"
    assert set(source.loc["2030-02-10"].to_numpy().ravel()) == {"estimate"}


def test_a_missing_player_leaves_the_others_in_proportion_unless_the_load_is_given(biased):
    loads, truth = biased
    totals = by_month(truth)
    demands, *_, source = estimated(loads, totals[["A", "B"]])
    found = by_month(demands)
    assert (found["A"] / found["B"]).to_numpy() == approx((totals["A"] / totals["B"]).to_numpy())
    assert set(source["C"]) == {"estimate"}
    whole, *_ = estimated(loads, totals[["A", "B"]].assign(Total=totals.sum(axis=1)))
    assert by_month(whole).to_numpy() == approx(totals.to_numpy())


def test_four_weeks_of_meters_teach_the_other_weeks(biased):
    loads, truth = biased
    demands, low, high, source = estimated(with_meters(loads, truth[: 28 * 6]))
    assert demands[: 28 * 6].to_numpy() == approx(truth[: 28 * 6].to_numpy())
    assert (high - low)[: 28 * 6].max(axis=None) == 0
    assert list(source["A"].iloc[[0, -1]]) == ["meter", "estimate"]
    later = slice(28 * 6, None)
    unaided = estimated(loads)[0]
    assert rmse((demands - truth)[later].to_numpy()) < rmse((unaided - truth).to_numpy()) / 3
    assert ((low <= truth) & (truth <= high))[later].mean(axis=None) > 0.85


def test_one_players_meter_improves_the_others_and_agrees_with_totals(biased):
    loads, truth = biased
    metered = with_meters(loads, truth[["B"]])
    helped, unaided = (estimated(one)[0] for one in (metered, loads))
    assert rmse((helped - truth)["A"].to_numpy()) < rmse((unaided - truth)["A"].to_numpy()) / 2
    both = estimated(metered, by_month(truth))[0]
    assert both["B"].to_numpy() == approx(truth["B"].to_numpy())
    assert by_month(both).to_numpy() == approx(by_month(truth).to_numpy())


@pytest.mark.parametrize("hours", [1, 2, 30])
def test_a_few_hours_and_an_idle_player_give_finite_demands(biased, hours):
    table = biased[0].table[:hours].assign(C=0.0, metered_A=np.nan)
    table.iloc[0, -1] = 2500.0
    demands, low, high, _ = estimated(replace(biased[0], table=table), {"2030": {"A": 2, "B": 1}})
    assert demands.sum(axis=1).to_numpy() == approx(table["actual"].to_numpy())
    assert ((low <= demands) & (demands <= high) & np.isfinite(high)).all(axis=None)


@pytest.mark.slow
def test_a_run_keeps_its_totals_and_shows_the_standing_shortfall(biased, tmp_path):
    loads, truth = biased
    loads.table.to_csv(tmp_path / "hours.csv")
    by_month(truth).rename_axis("period").to_csv(tmp_path / "totals.csv")
    flags = "--hours", "19", "--meter-totals", "totals.csv", "--out", "run"
    printed = flat(run_cli("calibrate", "hours.csv", *flags, cwd=tmp_path).stdout)
    assert "B under-buys month after month" in printed
    (tmp_path / "totals.csv").unlink()

    run = truebid.open_run(tmp_path / "run")
    stored = pd.read_csv(tmp_path / "run" / "demands.csv", parse_dates=["time"])
    assert ",".join(stored) == "time,player,demand_mwh,demand_mwh_low,demand_mwh_high,source"
    pd.testing.assert_frame_equal(run.demands, stored, check_dtype=False)
    record = json.loads((tmp_path / "run" / "run.json").read_text())
    shortfalls = (truth - loads.table[PLAYERS]).mean()
    assert record["weights_version"] == 2
    assert record["standing_shortfalls"]["B"]["mwh"] == approx(shortfalls["B"])
    again = truebid.fit(run.loads, Settings.from_toml(tmp_path / "run" / "settings.toml"))
    assert again.fingerprint == run.fingerprint

    players = truebid.compare(run, "running", mu=1, long_run=True, slope=0.02).long_run.players
    at_seven = (truth - loads.table[PLAYERS])[truth.index.tz_convert("CET").hour == 19].mean()
    assert players["shortfall_mwh"].to_numpy() == approx(at_seven.to_numpy(), abs=15)
    page = truebid.report(run, tmp_path / "report.html").read_text("utf-8")
    assert 'id="demands_chart"' in page
    assert "B under-buys month after month" in page


@pytest.mark.parametrize(
    ("file", "zone", "unaided", "with_totals"),
    [
        ("new-england/2018.csv", "America/New_York", 0.7, 0.55),
        ("markets/norway-2019.csv", "CET", 1.0, 0.55),
        ("markets/india-west-2025.csv", "Asia/Kolkata", 1.01, 1.0),
    ],
)
def test_real_markets_are_no_worse_than_sharing_by_size(data, file, zone, unaided, with_totals):
    loads = truebid.load(data / file, timezone=zone)
    table, players = loads.complete, list(loads.players)
    meters = loads.meters.loc[table.index]
    by_size = table[players].mul(table["actual"] / table[players].sum(axis=1), axis=0)
    bare = replace(loads, table=table[[*players, "actual"]])
    totals = meters.groupby(meters.index.tz_convert(zone).strftime("%Y-%m")).sum()
    for given, most in ((None, unaided), (totals, with_totals)):
        found = truebid.estimate_demands(bare, Settings(timezone=zone, meter_totals=given))
        truth = meters.to_numpy().ravel()
        assert rmse(found["demand_mwh"] - truth) < most * rmse((by_size - meters).to_numpy())
        assert (
            found["demand_mwh_low"].le(truth).mul(found["demand_mwh_high"] >= truth).mean() > 0.75
        )
