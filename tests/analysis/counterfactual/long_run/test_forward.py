"""The day-ahead slope, the monthly reset and a carried penalty, against closed forms."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import truebid
from tests.support import flat, run_cli
from truebid import Settings, SettingsError

EVENING = Settings(hours=[19], timezone="UTC", search={"rounds": 1, "evaluations": 0})
SLOPE, PLAYERS = 0.05, ["A", "B", "C"]


def market_of(year, gap, days=365, slope=SLOPE):
    """A constant load of 5,000 MWh at 19:00, and a spread of exactly 2 + slope × gap."""
    times = pd.date_range(f"{year}-01-01 19:00", periods=days, tz="UTC")
    gaps = gap + 30 * np.random.default_rng(year).standard_normal(days)
    table = pd.DataFrame(np.outer(5000 - gaps, [0.5, 0.3, 0.2]), times, PLAYERS)
    return table.assign(actual=5000.0, da_price=80.0, rt_price=82 + slope * gaps)


def run_of(table):
    return truebid.fit(table, EVENING)


def gaps_of(table):
    return table["actual"] - table[PLAYERS].sum(axis=1)


@pytest.fixture(scope="module")
def year():
    return run_of(market_of(2021, 200))


@pytest.fixture(scope="module")
def designed(year):
    return truebid.design(year, rules="running").attach(year)


@pytest.mark.parametrize("day_ahead", [None, 0.03])
def test_the_equilibrium_and_the_bill_match_the_closed_forms(year, day_ahead):
    played = truebid.compare(year, "running", mu=8, long_run=True, day_ahead_slope=day_ahead)
    figures, rise = played.to_dict()["long_run"], day_ahead or 0
    gap = gaps_of(year.loads.complete)[14:].mean()
    shift = sum(figures["shifts_mwh"].values())
    assert shift == approx(3 * 8 / ((SLOPE + rise) * 4), rel=0.02)
    spread = 2 + SLOPE * gap
    bill = rise * shift * (5000 - gap + shift) - spread * shift - SLOPE * shift * (gap - shift)
    assert (figures["day_ahead_slope"], figures["energy_bill_change"]) == approx((rise, bill))
    moved = np.linspace(0, shift, 101)
    saved = np.trapezoid(spread - SLOPE * moved - rise * moved, moved)
    assert figures["generation_cost_change"] == approx(-saved)
    assert ("understates what buyers pay" in flat(played)) == (day_ahead is None)


def test_a_tables_slope_serves_unless_one_is_given():
    table = market_of(2021, 200, days=60).assign(da_slope=np.nan)
    table.iloc[[3, 40], -1] = 0.02, 0.04
    run, options = run_of(table), {"rule": "running", "mu": 4, "long_run": True}
    own = truebid.compare(run, **options).long_run
    assert own.figures["day_ahead_slope"] == approx(0.03)
    assert own.day_ahead_days == ("2021-01-04", "2021-02-10")
    given = truebid.compare(run, **options, day_ahead_slope=0).long_run
    assert (given.figures["day_ahead_slope"], given.day_ahead_source) == (0, "given")


def test_the_reset_follows_its_recursion(year):
    options = {"reset_gain": 0.5, "day_ahead_slope": 0.01, "long_run": True}
    played = truebid.compare(year, "running", mu=30, **options).long_run
    gaps, mu, slopes, expected = gaps_of(year.loads.complete), 30, SLOPE + 0.01, []
    for gap in gaps.groupby(gaps.index.month).mean():
        expected.append(mu)
        mu = max(0, mu + 0.5 * slopes * (gap - 3 * mu / (4 * slopes)))
    assert played.months["mu"].tolist() == approx(expected)
    assert played.months["mean_gap_after_mwh"].iloc[-1] == approx(0, abs=20)
    assert played.figures["foresight_gain"] >= 0
    assert "Month by month" in str(played)


def test_settle_bills_a_month_by_earlier_months_alone():
    penalty = {"rule": "running", "mu": 3, "reset_gain": 0.5}
    settings = EVENING.replace(penalty=penalty, real_time={"capacities": [60, 80, 100]})
    table = market_of(2021, 200, days=120).assign(da_slope=0.01)
    other = table.copy()
    other.loc["2021-03-01":, ["A", "rt_price", "da_slope"]] *= [0.9, 3, 5]
    first, second = (
        truebid.settle(one, settings).table.query("player == 'A'").set_index("time")["mu"]
        for one in (table, other)
    )
    january = gaps_of(table)[:31].mean()
    assert first["2021-02"].to_numpy() == approx(3 + 0.5 * (SLOPE + 0.01) * january)
    assert first[:"2021-03-31"].equals(second[:"2021-03-31"])
    assert (second["2021-04"] > first["2021-04"]).all()
    with pytest.raises(SettingsError, match="give --slope"):
        truebid.settle(table.drop(columns="rt_price"), settings)


@pytest.mark.slow
def test_the_advised_penalty_keeps_working_where_a_fixed_price_overshoots(year, designed):
    later = run_of(market_of(2023, 120, slope=SLOPE / 2))
    carried = truebid.compare(later, long_run=True, penalty_from=designed)
    assert carried.penalty["mu"] == designed.findings["design"]["best"]["penalty"]["mu"]
    assert list(carried.long_run.capacities) == designed.findings["design"]["capacities"]
    assert carried.long_run.figures["imbalance_removed"] > 0.7
    fixed = truebid.design(year, rules="running", reset_gain=0).attach(year)
    played = truebid.compare(later, long_run=True, penalty_from=fixed).long_run
    assert played.figures["imbalance_removed"] < 0


@pytest.mark.slow
def test_a_penalty_is_carried_only_from_a_design_for_the_same_players(year, designed):
    renamed = run_of(market_of(2023, 120, days=40).rename(columns={"C": "D"}))
    with pytest.raises(SettingsError, match=r"other players \(A, B, C\) than this run \(A, B, D"):
        truebid.compare(renamed, long_run=True, penalty_from=designed)
    with pytest.raises(SettingsError, match="has no design"):
        truebid.compare(year, long_run=True, penalty_from=year)
    with pytest.raises(SettingsError, match="unchanged"):
        truebid.compare(year, mu=3, long_run=True, penalty_from=designed)
    assert "no forward test" in flat(truebid.compare(year, penalty_from=designed))


@pytest.mark.slow
def test_earlier_years_choose_and_later_ones_only_measure(year):
    later, other = market_of(2022, 150), market_of(2022, 400, slope=0.1)
    several = truebid.design([run_of(later), year], rules="running")
    one = truebid.design(run_of(pd.concat([year.loads.complete, later])), rules="running")
    assert several.best == one.best == truebid.design([year, run_of(other)], rules="running").best
    figures = several.to_dict()
    assert figures["split"] == {"alternate": "years", "choosing_slots": 351, "held_out_slots": 365}
    assert figures["today"]["imbalance_mwh"] == approx(gaps_of(later).mean())
    assert "made on the earlier years" in flat(several)
    with pytest.raises(SettingsError, match="overlap"):
        truebid.design([year, replace(year)], rules="running")


@pytest.mark.slow
def test_a_scoring_rules_strengths_are_reset_in_proportion(year):
    options = {"rule": "log", "mu": {"A": 100, "B": 50, "C": 0}, "long_run": True}
    with pytest.raises(truebid.DataError, match="--reset-price"):
        truebid.compare(year, reset_gain=0.5, **options)
    reset = truebid.compare(year, reset_gain=0.5, reset_price=2, **options).long_run
    february, march = reset.months.iloc[1], reset.months.iloc[2]
    step = 0.5 * SLOPE * february["mean_gap_after_mwh"] / 2
    assert march["mu"] - february["mu"] == approx(50 * step)
    assert reset.bills["C"] == 0
    fixed = truebid.compare(year, **options).long_run
    assert reset.figures["imbalance_removed"] > fixed.figures["imbalance_removed"]


@pytest.mark.slow
def test_the_commands_carry_a_design_and_the_report_draws_its_months(year, tmp_path):
    truebid.save_run(year, tmp_path / "2021")
    truebid.save_run(run_of(market_of(2023, 120, slope=SLOPE / 2)), tmp_path / "2023")
    run_cli("design", "2021", "--rules", "running", "--reset-gain", "0.5", cwd=tmp_path)
    flags = "--long-run", "--penalty-from", "2021", "--day-ahead-slope", "0.01", "--json"
    played = json.loads(run_cli("compare", "2023", *flags, cwd=tmp_path).stdout)["long_run"]
    assert (played["reset_gain"], played["day_ahead_slope"]) == (0.5, 0.01)
    assert len({one["mu"] for one in played["months"].values()}) == 12
    page = truebid.report(tmp_path / "2021", tmp_path / "report.html").read_text("utf-8")
    assert 'id="months_chart"' in page
    assert "Who pays and who gains" in page


@pytest.mark.slow
def test_of_two_rules_with_one_name_the_chosen_one_is_played(year):
    class Part(truebid.Penalty):
        def __init__(self, weight):
            self.weight = weight

        def charge(self, report, others, load, memory):
            return self.weight * (load - others - report)

    design = truebid.design(year, "5%", rules=[Part(1.0), Part(0.0)], reset_gain=0)
    assert design.to_dict()["best_under"]["long_run"]["imbalance_removed"] > 0.1
