from dataclasses import replace

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import truebid
from tests.support import flat
from truebid import DataError, Settings, SettingsError
from truebid.analysis.checks.holdout import predict
from truebid.analysis.checks.meters import validate
from truebid.calibrate.priors.centres import nearest_allowed
from truebid.calibrate.priors.demands import estimate_from_history
from truebid.calibrate.priors.nearby import Nearby
from truebid.models.arrays import rmse
from truebid.observed.hours import complete_hours
from truebid.parallel import Workers

EVENING = Settings(hours=[19])


@pytest.fixture(scope="module")
def noisy():
    options = {"forecast_error": 0.04, "prices": True, "meters": True}
    return truebid.synthetic_market(days=90, settings=Settings(hours="17-20"), seed=3, **options)


def history_centres(hours):
    return estimate_from_history(hours, Settings()).demands


def changed(loads, **columns):
    return replace(loads, table=loads.table.assign(**columns))


def test_history_never_sees_a_meter(noisy):
    history = EVENING.replace(prior="history")
    loads, run = noisy.loads, truebid.fit(noisy.loads, history)
    swapped = changed(loads, metered_A=loads.table["metered_B"], metered_C=np.nan)
    for other in (swapped, replace(loads, table=loads.table.filter(regex="^(?!metered)"))):
        again = truebid.fit(other, history)
        assert again.primitives.equals(run.primitives)
        assert again.intervals.equals(run.intervals)


def test_the_choice_of_hours_changes_no_slot(noisy):
    one, both = (truebid.fit(noisy.loads, Settings(hours=hours)) for hours in ([19], [18, 19]))
    for name in ("primitives", "intervals"):
        alone, whole = getattr(one, name), getattr(both, name)
        assert whole[whole["time"].isin(alone["time"])].reset_index(drop=True).equals(alone)


@pytest.mark.parametrize("prior", ["history", "metered"])
def test_the_hold_out_sees_nothing_later(noisy, prior):
    loads, cut = noisy.loads, noisy.loads.table.index[4 * 60 + 2]
    settings = EVENING.replace(prior=prior, day_ahead={"capacities": [700, 700, 9000]})
    later = loads.table.index >= cut
    other = changed(
        loads, **{name: loads.table[name] * (1 - 0.2 * later) for name in ("B", "metered_A")}
    )
    runs = [truebid.fit(one, settings) for one in (loads, other)]
    slots = runs[0].fitted.slots[runs[0].fitted.slots.times <= cut]
    first, second = (predict(slots, run.loads, run.settings, Workers(1)) for run in runs)
    assert np.array_equal(first, second)


@pytest.mark.slow
@pytest.mark.parametrize("prior", ["history", "metered"])
def test_both_backends_agree(noisy, prior):
    settings = EVENING.replace(prior=prior, real_time={"capacities": [60, 80, 100]})
    fast, reference = (
        truebid.fit(noisy.loads, settings.replace(backend=name), jobs=1).fitted
        for name in ("fast", "reference")
    )
    assert fast.solution.demands == approx(reference.solution.demands, abs=5e-3)
    moved = fast.solution.demands - nearest_allowed(fast.slots, fast.slots.centres)
    assert 0 < rmse(moved) < rmse(fast.slots.demands_by_size - fast.slots.centres)


@pytest.mark.parametrize("pool", ["none", "year"])
def test_a_fit_to_the_meters_is_as_near_as_the_reports_allow(noisy, pool):
    run = truebid.fit(
        noisy.loads, EVENING.replace(prior="metered", pool=pool, search={"starts": 1})
    )
    slots, meters = run.fitted.slots, noisy.demands.loc[run.fitted.slots.times].to_numpy()
    demands = cp.Variable(meters.shape)
    rules = [demands >= slots.reports, cp.sum(demands, axis=1) == slots.totals]
    cp.Problem(cp.Minimize(cp.sum_squares(demands - meters)), rules).solve("CLARABEL")
    assert nearest_allowed(slots, meters) == approx(demands.value, abs=0.02)
    assert rmse(run.fitted.solution.demands - demands.value) < (1 if pool == "none" else 10)
    assert "of meters that are" in flat(run)


def test_meters_may_be_missing_but_not_all_of_them(noisy, market):
    run = truebid.fit(changed(noisy.loads, metered_B=np.nan), EVENING.replace(prior="metered"))
    meters = noisy.demands.loc[run.fitted.slots.times].to_numpy()
    assert run.fitted.slots.centres == approx(meters)
    assert list(validate(run).players) == ["A", "C"]
    with pytest.raises(DataError, match="needs metered demands"):
        truebid.fit(market.loads, Settings(prior="metered"))


def test_the_estimate_follows_no_name_no_order_and_no_unit(noisy):
    hours = complete_hours(noisy.loads, Settings())
    other = replace(hours, reports=hours.reports[:, ::-1] / 100, totals=hours.totals / 100)
    assert 100 * history_centres(other)[:, ::-1] == approx(history_centres(hours), abs=1e-5)
    assert history_centres(hours).sum(axis=1) == approx(hours.totals)


def test_players_who_are_fixed_shares_of_a_forecast_share_the_gap_by_size(noisy):
    table = pd.DataFrame({"forecast": noisy.loads.table[["A", "B", "C"]].sum(axis=1)})
    loads = truebid.load(table.assign(actual=noisy.loads.table["actual"]))
    hours = complete_hours(loads, Settings(split="X=0.7,Y=0.2,Z=0.1"))
    assert history_centres(hours) == approx(np.outer(hours.totals, [0.7, 0.2, 0.1]), abs=0.01)


@pytest.mark.parametrize("past_only", [False, True])
def test_nearby_means_are_those_of_a_plain_loop(noisy, past_only):
    hours = complete_hours(noisy.loads, Settings())
    hours = hours[np.random.default_rng(0).random(len(hours)) < 0.7]
    means = Nearby(hours, past_only=past_only).mean(hours.reports, 3)
    for row in range(30, len(hours), 17):
        apart = hours.days - hours.days[row] + 4 * past_only
        near = (abs(apart) <= 3) & (hours.clock_hours == hours.clock_hours[row])
        assert means[row] == approx(hours.reports[near].mean(axis=0))


@pytest.mark.parametrize("seed", range(3))
def test_a_volatile_withholder_is_found_within_four_months(seed):
    """B leaves up to a fifth of its demand to real time. Sharing by size would blame A."""
    honest = truebid.synthetic_market(
        days=120, strategic=False, forecast_error=0.02, meters=True, seed=seed
    )
    kept = 1 - 0.2 * np.random.default_rng(seed).random(120).repeat(24)
    validation = validate(
        truebid.fit(changed(honest.loads, B=honest.loads.table["B"] * kept), EVENING)
    )
    shortfalls = {name: one.fitted_shortfall_mwh for name, one in validation.players.items()}
    assert validation.ratio < 1
    assert max(shortfalls, key=shortfalls.get) == "B"


@pytest.mark.slow
def test_the_validation_on_new_england_2018(data, tmp_path):
    loads = truebid.load(data / "new-england" / "2018.csv")
    run = truebid.fit(loads, Settings(hours=[3, 19], timezone="America/New_York", prior="history"))
    validation, rows = (
        validate(run),
        pd.read_csv(truebid.export(run, tmp_path / "out.csv")[0], parse_dates=["time"]),
    )
    meters = loads.meters.loc[rows["time"].unique()].to_numpy().ravel()
    reported = rows.groupby("time")["report_mwh"].transform("sum")
    by_size = rows["report_mwh"] / reported * loads.table["actual"][rows["time"]].to_numpy()
    assert validation.ratio == approx(rmse(rows["demand_mwh"] - meters) / rmse(by_size - meters))
    assert validation.reports_rmse_mwh == approx(rmse(rows["report_mwh"] - meters))
    assert validation.ratio < 0.8
    page = truebid.report(run, tmp_path / "report.html").read_text("utf-8")
    assert "learnt partly on this market, so this is no" in page
    covered = (rows["demand_mwh_low"] <= meters) & (meters <= rows["demand_mwh_high"])
    assert validation.coverage == approx(covered.mean())
    assert covered.mean() > 0.9
    assert covered[meters < rows["report_mwh"]].mean() > 0.7


@pytest.mark.slow
def test_a_check_opens_with_the_meters_and_the_report_draws_it(noisy, tmp_path):
    run = truebid.fit(noisy.loads, EVENING.replace(search={"starts": 1}, prior="history"))
    checks = truebid.check(run, only="meters,ranges")
    assert str(checks).startswith("Meters")
    assert checks.to_dict()["meters"]["held_by_model_range"] < checks.to_dict()["meters"]["held"]
    assert checks.ranges["demand_mwh_low"].equals(run.intervals["demand_mwh_low"])
    assert 'id="meters_chart"' in truebid.report(run, tmp_path / "report.html").read_text("utf-8")


def test_the_simulated_markets_realistic_options(noisy):
    honest = truebid.synthetic_market(
        days=400, strategic=False, forecast_error=0.03, settings=EVENING
    )
    errors = np.log(honest.loads.table[["A", "B", "C"]] / honest.demands)
    assert errors.std().to_numpy() == approx(0.03, rel=0.12)
    assert errors.corr().iloc[0, 1] == approx(0.5, abs=0.12)
    assert noisy.loads.meters.equals(noisy.demands)
    assert truebid.gap(noisy.loads).prices["slope_low"] > 0
    with pytest.raises(SettingsError, match="forecast_error is a share"):
        truebid.synthetic_market(forecast_error=3)
