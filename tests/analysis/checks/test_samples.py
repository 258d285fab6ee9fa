"""A long run is checked on samples, and in full on request."""

import json

import numpy as np
import openpyxl
import pytest
from pytest import approx

import truebid
from truebid.analysis.checks import examination, strategy
from truebid.calibrate.structural import evidence
from truebid.calibrate.structural.estimate import estimate
from truebid.calibrate.structural.panel import Panel
from truebid.legacy.placebo import judge, rank
from truebid.legacy.ranges import walk as walks
from truebid.observed.hours import complete_hours
from truebid.parallel import Workers


@pytest.fixture(autouse=True)
def every_run_is_long(monkeypatch):
    monkeypatch.setattr(examination, "_FEW_REPORTS", 0)
    monkeypatch.setattr(walks, "_STEPS_FOR_EACH_PLAYER", 60)


@pytest.fixture
def sampled(run):
    return truebid.check(run, only="ranges,holdout", sample=30)


def test_the_ranges_sample_spans_the_run_and_full_takes_every_slot(run, sampled):
    walked = sampled.ranges.dropna()
    assert sampled.to_dict()["ranges"]["sampled_slots"] == walked["time"].nunique() == 30
    days = walked["time"].drop_duplicates().diff().dt.days
    assert days.max() <= 7
    fitted = run.primitives.loc[walked.index, "demand_mwh"]
    assert fitted.between(walked["model_demand_mwh_low"], walked["model_demand_mwh_high"]).all()
    width = (walked["model_demand_mwh_high"] - walked["model_demand_mwh_low"]).mean()
    assert sampled.to_dict()["ranges"]["demand_width_mwh"] == approx(width)
    assert sampled.ranges["demand_mwh_low"].equals(run.intervals["demand_mwh_low"])

    full = truebid.check(run, only="ranges,holdout", sample=30, full=True)
    assert len(full.ranges.dropna()) == len(run.primitives)
    assert full.to_dict()["holdout"]["slots"] == len(run.fitted)
    (hour,) = sampled.to_dict()["sample"]["hours"]
    assert sampled.to_dict()["holdout"]["slots"] == (run.fitted.slots.clock_hours == hour).sum()


def test_sampled_ranges_are_stored_and_a_lost_cell_is_noticed(run, sampled, tmp_path):
    folder = truebid.save_run(sampled.attach(run), tmp_path / "run")
    assert truebid.open_run(folder).ranges.equals(sampled.ranges)
    lines = (folder / "ranges.csv").read_text().splitlines()
    row = 1 + sampled.ranges.dropna().index[0]
    lines[row] = lines[row].rpartition(",")[0] + ","
    (folder / "ranges.csv").write_text("\n".join(lines))
    with pytest.raises(truebid.StorageError, match="empty cells"):
        truebid.open_run(folder)


@pytest.mark.slow
def test_exports_leave_the_other_slots_blank_and_say_so(run, sampled, tmp_path):
    xlsx, as_json, latex = (
        truebid.export(sampled.attach(run), tmp_path / f"out.{ending}")[0]
        for ending in ("xlsx", "json", "tex")
    )
    header, *rows = openpyxl.load_workbook(xlsx)["primitives"].values
    assert sum(row[header.index("share_1_low")] is not None for row in rows) == 90
    rows = json.loads(as_json.read_text("utf-8"))["primitives"]
    assert sum(row["share_1_low"] is not None for row in rows) == 90
    assert "a sample of 30 slots" in latex.read_text("utf-8")
    assert "n/a" not in latex.read_text("utf-8")


@pytest.mark.slow
def test_placebos_stop_at_the_first_that_is_not_beaten_on_any_number_of_cores():
    settings = truebid.Settings(hours=[19], search={"starts": 1})
    honest = truebid.synthetic_market(days=90, strategic=False, noise_mwh=40, settings=settings)
    run = truebid.fit(honest.loads, settings.replace(pool="year"))
    quick = truebid.check(run, only="placebo").to_dict()["placebo"]
    assert (quick["answer"], quick["stopped_early"]) == ("no_evidence", True)
    assert quick["beaten"] == quick["count"] - 1
    hours = complete_hours(run.loads, run.settings)
    alone = rank(hours, run.settings, 19, Workers(1), may_stop=True)
    assert alone.all_rmse_mwh == quick["all_rmse_mwh"]
    asked = truebid.check(run, only="placebo", placebos=quick["count"] + 2).to_dict()["placebo"]
    assert asked["all_rmse_mwh"][:-2] == quick["all_rmse_mwh"]


def test_a_p_value_that_stopped_early_is_still_valid():
    random, p_values = np.random.default_rng(0), []
    for errors in random.random((4000, 20)):
        losses = np.flatnonzero(errors[1:] < errors[0])
        seen = errors[: losses[0] + 2] if len(losses) else errors
        p_values.append(judge([(error, 1.0) for error in seen]).p_value)
    for level in (0.05, 0.2, 0.5):
        assert np.mean(np.array(p_values) <= level) <= level + 0.01


@pytest.mark.parametrize("coefficient", [1.0, 0.0])
def test_many_years_are_tested_whole_and_estimated_or_planted_on_a_part(coefficient, monkeypatch):
    settings = truebid.Settings(hours=[8, 19], search={"rounds": 1, "evaluations": 0})
    market = truebid.synthetic_market(days=210, strategic=False, noise_mwh=30, settings=settings)
    run, seen = truebid.fit(market.loads, market.settings), {}

    def test(hours, settings, _):
        seen["tested"] = len(Panel.of(hours, settings))
        return evidence.StrategyTest(coefficient, 0.1, 14, method=evidence.METHOD)

    def follow(panel, *_):
        seen["panel"] = panel
        return estimate(panel, None, Workers(1)) if coefficient else True

    monkeypatch.setattr(strategy, "_MOST_SLOTS", 200)
    monkeypatch.setattr(evidence, "strategy_test", test)
    for name in ("estimate", "finds_planted"):
        monkeypatch.setattr(strategy, name, follow)
    truebid.check(run, only="strategy", full=True)
    whole = seen["panel"]
    truebid.check(run, only="strategy")
    assert seen["tested"] == len(whole) > 300
    assert len(whole) / 3 < len(seen["panel"]) <= 210
    steps = set(np.diff(np.unique(seen["panel"].weeks)))
    assert steps == ({2} if coefficient else {1})
    assert seen["panel"].weeks[-1] >= whole.weeks[-1] - 1
