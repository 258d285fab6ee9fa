"""Purchases that belong to no player count in the gap and in the others' total, with no demand."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import truebid
from truebid.analysis.counterfactual.long_run.curves import mean_bills
from truebid.analysis.counterfactual.long_run.market import standing_market
from truebid.calibrate.replay import replay
from truebid.run.calibration import penalty_for

PLAYERS = ["A", "B", "C"]
GAPS = [755.7, 774.7, 719.4, 635.3, 246.6, 169.9, 453.9]
SLOPES = [0.874, 0.745, 0.864, 0.791, 1.445, 1.088, 1.417]


@pytest.fixture(scope="module")
def table(market):
    table = market.loads.table
    return table.assign(other_purchases=np.random.default_rng(0).normal(10, 40, len(table)))


@pytest.fixture(scope="module")
def run(table, market):
    return truebid.fit(table, market.settings)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("year", "mean", "slope"), list(zip(range(2006, 2019, 2), GAPS, SLOPES, strict=True))
)
def test_new_englands_gaps_and_slopes_count_the_hub(data, year, mean, slope):
    gap = truebid.gap(
        truebid.load(*(data / name / f"{year}.csv" for name in ("new-england", "new-england-hub")))
    )
    assert gap.overall["mean_shortfall_mw"] == approx(mean, abs=0.06)
    assert 100 * gap.prices["slope"] == approx(slope, abs=6e-4)


@pytest.mark.slow
def test_the_workbook_gives_the_hubs_purchases(data):
    loads = truebid.load(data / "new-england" / "2023_smd_hourly.xlsx")
    expected = truebid.load(data / "new-england-hub" / "2023.csv").table["other_purchases"].dropna()
    assert loads.table["other_purchases"][expected.index].to_numpy() == approx(
        expected.to_numpy(), abs=0.06
    )
    gap = truebid.gap(loads)
    assert (gap.overall["mean_shortfall_mw"], 100 * gap.prices["slope"]) == approx(
        (248.0, 0.997), rel=6e-4
    )


@pytest.mark.parametrize("estimator", ["by-slot", "pooled", "structural"])
def test_demands_add_up_to_the_load_and_the_imbalance_counts_them(table, market, estimator):
    run = truebid.fit(table, market.settings.replace(estimator=estimator, search={"starts": 1}))
    unreported = table["actual"] - table[PLAYERS].sum(axis=1)
    gaps = unreported - table["other_purchases"]
    assert (
        run.counts["retained"]
        == run.loads.counts()["retained"]
        == ((unreported >= 0) & (gaps >= 0)).sum()
    )
    demands = run.primitives.groupby("time")["demand_mwh"].sum()
    assert demands.to_numpy() == approx(table["actual"][demands.index].to_numpy())
    comparison = truebid.compare(run)
    assert comparison.summary.loc["imbalance_mwh_mean", "observed"] == approx(
        gaps[demands.index].mean()
    )
    assert comparison.summary.loc["imbalance_mwh_mean", "E"] == approx(
        comparison.headline["imbalance_e_mwh"]
    )


def test_a_player_sees_them_as_it_would_see_one_more_buyer(table, market):
    """With equal weights and the linear rule, a bill depends on the others' total alone."""
    settings = market.settings.replace(
        real_time={"capacities": [60, 80, 100]},
        penalty={"rule": "linear", "mu": 2, "window": "complete"},
    )
    table = table.assign(other_purchases=table["other_purchases"].abs())
    as_buyer = truebid.load(table.rename(columns={"other_purchases": "D"}), players="A,B,C,D")
    own, expected = (truebid.settle(one, settings).table for one in (table, as_buyer))
    for column in ("contrast", "imbalance_mwh"):
        assert own[column].to_numpy() == approx(expected.query("player != 'D'")[column].to_numpy())


@pytest.mark.parametrize(
    "penalty",
    [
        {"rule": "brier"},
        {"rule": "log", "offset": "others"},
        {"rule": "running"},
        {"rule": "linear"},
    ],
)
def test_the_compiled_long_run_bills_are_those_of_settling(run, penalty):
    market, shifts = standing_market(run, slope=0.1), np.array([12.0, -5, 8])
    penalty = penalty_for(run, mu=1, **penalty)
    compiled = mean_bills(market, [penalty], np.zeros(1), 1, 20.0, shifts[1:2])
    assert compiled.item() == approx(market.hourly_bills(penalty, shifts)[:, 1].mean(), rel=0.02)


def test_a_replay_of_the_observed_reports_keeps_every_window(run):
    replayed = replay(run.fitted, lambda now: now.slots.reports)
    assert replayed.slots.past_gaps == approx(run.fitted.slots.past_gaps)


def test_an_estimator_that_shares_out_the_gaps_still_fits(table, market):
    class Evenly(truebid.Estimator):
        name = "evenly"

        def fit(self, slots):
            return self.solution(slots, slots.reports + slots.gaps[:, None] / 3)

    run = truebid.fit(table, market.settings.replace(estimator="evenly"))
    assert run.fitted.solution.demands.sum(axis=1) == approx(run.fitted.slots.totals)


def test_a_run_stores_them_and_an_hour_without_them_is_missing(run, table, tmp_path):
    again = truebid.open_run(truebid.save_run(run, tmp_path / "run"))
    pd.testing.assert_frame_equal(truebid.compare(again).table, truebid.compare(run).table)
    loads = truebid.load(table.drop(columns="other_purchases"), table[["other_purchases"]][5:])
    assert len(loads.complete) == len(table) - 5
    assert "belong to no player" in " ".join(truebid.gap(loads).notes)
