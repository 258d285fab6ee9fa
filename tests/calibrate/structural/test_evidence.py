"""The test of strategy: the properties that make it valid, and its statistic."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import truebid
from truebid.calibrate.fit import resolve_for_fit
from truebid.calibrate.structural import evidence
from truebid.calibrate.structural.panel import Panel
from truebid.calibrate.structural.parameters import Parameters
from truebid.calibrate.structural.search import search
from truebid.observed import complete_hours
from truebid.parallel import Workers
from truebid.simulation import power

ONE_CORE = Workers(1)
FOUR_HOURS = truebid.Settings(hours=[2, 8, 13, 19])


def prepared(loads, settings=FOUR_HOURS):
    hours = complete_hours(loads, settings)
    return hours, resolve_for_fit(settings, loads, hours)


def a_market_with_an_owner(window):
    shares = np.array([[0, 0, 0], [0.8, 0, 0], [0, 0, 0.0]])
    capacities = np.array([60.0, 80, 100])
    return Parameters(
        window, capacities, shares, np.ones(3), np.full(3, 1.2), 0.5, 0.5, np.zeros(4)
    )


def predictions(loads, point=None):
    panel = evidence.out_of_sample(*prepared(loads))
    return evidence.predict(panel, point or search(panel.training, ONE_CORE), ONE_CORE)


def with_other_reports(loads, date):
    table = loads.table.copy()
    rows = table.index.tz_convert("CET").strftime("%Y-%m-%d") == date
    table.loc[rows, ["A", "B", "C"]] *= np.random.default_rng(0).uniform(0.85, 1.1, (rows.sum(), 3))
    return replace(loads, table=table)


@pytest.mark.parametrize(
    ("days", "date", "window"),
    [
        (120, "2030-03-11", "complete"),  # the first day that is tested
        (120, "2030-04-02", "retained"),
        (310, "2030-10-27", "complete"),  # 02:00 comes twice
        pytest.param(120, "2030-04-02", None, marks=pytest.mark.slow),  # with the search
    ],
)
def test_a_days_reports_leave_that_days_prediction_unchanged(days, date, window):
    options = {"settings": FOUR_HOURS, "forecast_error": 0.03, "window": "complete"}
    loads = truebid.synthetic_market(days=days, prices=True, **options).loads
    point = a_market_with_an_owner(window) if window else None
    before, after = (predictions(one, point) for one in (loads, with_other_reports(loads, date)))
    day = (pd.Timestamp(date) - pd.Timestamp(0)).days
    so_far, that_day = before.days <= day, before.days == day
    assert that_day.sum() == 4
    assert np.abs(before.predicted[that_day]).max() > 1e-4
    assert after.predicted[so_far] == pytest.approx(before.predicted[so_far], abs=1e-12)
    assert after.weights == pytest.approx(before.weights)
    assert np.abs(after.observed - before.observed)[that_day].max() > 0.01
    assert np.abs(after.predicted - before.predicted)[~so_far].max() > 1e-4


def test_the_statistic_is_the_sum_of_the_days_scores_over_the_root_of_their_squares():
    predicted = np.array([[1.0, 0], [1, 1], [0, 2], [-1, 0]])
    observed = np.array([[2.0, 5], [1, 0], [3, 1], [1, 4]])
    days, weeks = np.array([1, 1, 2, 3]), np.array([0, 0, 0, 1])
    test = evidence.score_test(
        evidence.Predictions(days, weeks, predicted, observed, np.diag([1, 2]))
    )
    # The days' scores are 3, 4 and −1, and the prediction's weighted squares add up to 13.
    assert (test.coefficient, test.weeks) == (pytest.approx(6 / 13), 2)
    assert test.p_value == pytest.approx(norm.sf(6 / np.sqrt(26)))


def test_each_days_residuals_are_those_of_least_squares_on_the_days_before():
    market = truebid.synthetic_market(days=120, settings=FOUR_HOURS, forecast_error=0.03)
    panel = evidence.out_of_sample(*prepared(market.loads))
    found = evidence.predict(panel, a_market_with_an_owner("complete"), ONE_CORE)
    controls, shares = panel.controls, panel.whiten(panel.reports)
    for day in found.days[[0, 50, -1]]:
        past, today = panel.slots.days < day, panel.slots.days == day
        coefficients = np.linalg.lstsq(controls[past], shares[past], rcond=1e-6)[0]
        residuals = shares[today] - controls[today] @ coefficients
        assert found.observed[found.days == day] == pytest.approx(residuals, abs=1e-5)


def test_errors_that_follow_the_level_of_recent_gaps_are_no_strategy():
    """At noon the sun is misjudged for days on end, and each hour's errors differ in size."""
    statistics = []
    for seed in range(8):
        truth = truebid.synthetic_market(days=150, settings=FOUR_HOURS, strategic=False, seed=seed)
        table, random = truth.loads.table.dropna(), np.random.default_rng(seed)
        is_noon = table.index.tz_convert("CET").hour == 13
        season = 0.08 * np.sin(np.arange(len(table)) / 70 + seed) * is_noon
        errors = random.exponential(0.01, (len(table), 3)) * (1 + 3 * is_noon[:, None])
        reports = table[["A", "B", "C"]] * (1 + season[:, None] - errors)
        loads = replace(truth.loads, table=table.assign(**reports))
        test = evidence.score_test(predictions(loads, a_market_with_an_owner("complete")))
        statistics.append(test.coefficient / test.std_error)
    # The mean of eight standard normal statistics has a standard error of 0.35.
    assert abs(np.mean(statistics)) < 0.8
    assert np.abs(statistics).max() < 2.8


def test_the_power_is_that_of_the_very_same_test(market, monkeypatch):
    seen = []

    def test(hours, settings, _):
        seen.append(hours)
        return evidence.StrategyTest(coefficient=len(seen) - 1.0, std_error=0.1, weeks=9)

    monkeypatch.setattr(power, "strategy_test", test)
    panel = Panel.of(*prepared(market.loads, market.settings))
    assert [power.finds_planted(panel, 3) for _ in range(2)] == [False, True]
    assert np.array_equal(seen[0].reports, power.planted(panel, 3)[0].reports)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["RO-2024", "HU-2023", "SK-2023"])
def test_an_operators_forecast_is_not_accused(data, name):
    loads = truebid.load(data / "entsoe" / name)
    assert not evidence.strategy_test(*prepared(loads, truebid.Settings()), Workers()).evidence


@pytest.mark.slow
def test_an_idle_or_tiny_buyer_hides_no_strategy_and_withholds_less_than_it_needs():
    settings = truebid.Settings(hours="8-19", estimator="structural")
    table = truebid.synthetic_market(
        days=120, settings=settings, forecast_error=0.02, window="complete"
    ).loads.table
    tiny = np.random.default_rng(0).uniform(0, 2, len(table))
    table = table.assign(Idle=0.0, Tiny=tiny, actual=table["actual"] + 1)
    found = truebid.fit(truebid.load(table, players="A,B,C,Idle,Tiny"), settings).structural
    assert found.identified
    most = found.table.query("quantity == 'withheld_mwh'").set_index("player")["high"]
    assert most["Idle"] == 0
    assert most["Tiny"] < 1.05
    assert most["B"] > 20
