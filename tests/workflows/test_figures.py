"""Inputs whose right figures are known, and files that must not be lost."""

import importlib.util
import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import truebid
from tests.support import ROOT, flat, run_cli, third_card, with_primitives
from truebid import Settings
from truebid.analysis.counterfactual.long_run.method import Given
from truebid.analysis.design.halves import standing_halves
from truebid.analysis.theory.bounds import mu_star
from truebid.calibrate.replay import with_truthful_past
from truebid.observed.prices import spreads_of
from truebid.output.answers.study import answers
from truebid.parallel import Workers
from truebid.run.calibration import penalty_for
from truebid.workflows.running import require_same

TWO_HOURS = Settings(currency="EUR", timezone="UTC", hours=[8, 19])
QUICK = TWO_HOURS.replace(search={"rounds": 1, "evaluations": 0})
FLAGS = "--currency", "EUR", "--timezone", "UTC", "--hours", "8"


@pytest.fixture(scope="module")
def figures(data):
    return data / "figures"


@pytest.fixture(scope="module")
def loads(figures):
    return truebid.load(figures / "market.csv")


@pytest.fixture(scope="module")
def fitted(loads):
    return truebid.fit(loads, TWO_HOURS, seed=2)


def spreads(run):
    return spreads_of(run.fitted.slots.history, run.settings)


def imbalances(run):
    return truebid.compare(run).summary.loc["imbalance_mwh_mean", ["observed", "E"]]


def test_given_costs_are_those_at_the_mean_day_ahead_price(loads):
    run = truebid.fit(loads, TWO_HOURS.replace(real_time={"costs": [64, 68, 72, 78]}))
    table = loads.table
    spread = table["rt_price"] - table["da_price"]
    in_surplus = spread[table["actual"] <= table[["A", "B", "C"]].sum(axis=1)].mean()
    expected = np.array([64, 68, 72, 78]) - table["da_price"].mean()
    assert spreads(run) == approx([in_surplus, *expected])
    assert expected == approx([4, 8, 12, 18], abs=0.5)
    observed, modelled = imbalances(run)
    # Real time is always the dearer here, so the model explains little withholding, and says so.
    assert modelled < observed
    assert "the model misses the data" in flat(truebid.compare(run))
    again = truebid.fit(loads, Settings(**run.settings.to_dict()))
    assert again.primitives.equals(run.primitives)


def test_a_given_surplus_price_is_at_the_mean_price_too(loads):
    run, measured = (
        truebid.fit(loads, QUICK.replace(real_time=one)) for one in ({"surplus_price": 35}, {})
    )
    assert spreads(run) == approx([35 - loads.table["da_price"].mean(), *spreads(measured)[1:]])


def test_settings_that_state_both_stacks_keep_their_meaning_and_a_misfit_is_announced(loads):
    stacks = {"day_ahead": {"costs": [20, 50, 80, 120]}, "real_time": {"costs": [64, 68, 72, 78]}}
    run = truebid.fit(loads, TWO_HOURS.replace(prices="observed", **stacks))
    assert spreads(run) == approx([-80, -16, -12, -8, -2])
    observed, modelled = imbalances(run)
    comparison = truebid.compare(run)
    assert comparison.to_dict()["misfit"] == approx(
        {"observed_mwh": observed, "modelled_mwh": modelled}
    )
    for result in (comparison, truebid.design(run, rules="brier", play="next-day")):
        assert flat(result).startswith("Warning: the model misses the data")
    assert answers(run, comparison).cards[3].verdict == "These data cannot tell"


@pytest.mark.slow
@pytest.mark.parametrize(
    "real_time", [{"costs": [50.8, 100.8, 150.8, 210.8]}, {"capacities": [60, 80, 100]}]
)
def test_a_structural_fit_with_true_values_names_the_owner_on_the_runs_own_costs(
    figures, real_time
):
    settings = Settings(estimator="structural", timezone="UTC", real_time=real_time)
    run = truebid.fit(figures / "strategic.csv", settings)
    assert run.structural.owners == ("B",)
    assert run.structural.to_dict()["spreads"] == approx(spreads(run))
    observed, modelled = imbalances(run)
    assert modelled == approx(observed, rel=0.33)


@pytest.mark.slow
def test_costs_that_the_reports_call_for_become_the_runs(tmp_path):
    market = truebid.synthetic_market(
        days=150, forecast_error=0.02, window="complete", settings=Settings(hours="8-19")
    )
    wrong = market.settings.replace(
        estimator="structural", real_time={"costs": [60, 100, 130, 260]}
    )
    run = truebid.open_run(truebid.save_run(truebid.fit(market.loads, wrong), tmp_path / "run"))
    assert run.structural.to_dict()["repriced"]
    assert run.structural.to_dict()["spreads"] == approx(spreads(run))
    assert "estimated from the reports" in flat(run)
    require_same(run, market.loads, wrong, "run")


@pytest.mark.slow
@pytest.mark.parametrize("rules", ["log", "running,brier"])
def test_a_design_prints_only_figures_of_the_exact_play(fitted, rules):
    design = truebid.design(fitted, rules=rules)
    found = design.to_dict()
    played, best = found["best_under"]["long_run"], found["best"]["held_out"]
    assert best["imbalance_removed"] == played["imbalance_removed"]
    assert f"to {played['mean_gap_after_mwh']:,.1f} MWh" in flat(design)
    change = best["dispatch_cost"] - found["today"]["dispatch_cost"]
    assert change == approx(played["generation_cost_change"])
    assert all(found[name]["exact"] for name in ("best_paper", "best_variant"))
    rows = re.findall(r"^(?:μ\* of )?\w+, .*\d$", design.details(), re.MULTILINE)
    assert len(rows) == sum(one["exact"] and one["best_of_family"] for one in found["frontier"])
    assert "measured in the held-out weeks" in flat(design.details())


@pytest.mark.slow
def test_every_family_can_be_played_and_mu_star_is_from_truthful_windows(fitted):
    design = truebid.design(fitted, rules="brier", reset_gain=0, play_all=True).to_dict()
    bests = [one for one in design["frontier"] if one["best_of_family"]]
    assert all(one["exact"] for one in [*bests, *design["mu_star"]])
    whole = truebid.bounds(fitted, "brier").table
    truthful = with_truthful_past(fitted.fitted)
    weeks = standing_halves(fitted, Given(None, None), Workers(1))
    half = truthful[weeks.split.chooses(truthful.slots.seconds)]
    penalty = penalty_for(fitted, "brier")
    assert mu_star(truthful, penalty, penalty.rule) == approx(whole.loc["balanced_mu"].to_numpy())
    starred = list(design["mu_star"][0]["penalty"]["mu"].values())
    assert starred == approx(mu_star(half, penalty, penalty.rule), rel=0.006)


@pytest.mark.parametrize(
    "header", ["Energy 2023", "Market", "Marktanteil 2023", "2023 (MWh)", "Market share (%) 2023"]
)
def test_a_years_total_is_not_taken_for_a_month(loads, header):
    totals = f"Player,{header}\nA,4745747\nB,1898565\nC,948931\n"
    run = truebid.fit(loads, QUICK.replace(meter_totals=totals))
    assert list(run.settings.meter_totals) == ["2023"]


@pytest.mark.parametrize(
    ("totals", "named"),
    [
        ("totals-title-2022.csv", "2022-01"),
        ("totals-year-column-2022.csv", "2022-01"),
        ("totals-unknown-first.csv", "Alpha"),
        ("period,player,mwh\n2023-01,B,58\n2023-01,Alpha,145\n2023-01,C,29\n", "Alpha"),
        ("Player,Jan,Feb\nAlpha,145,134\nB,58,53\nC,29,26\n", "Alpha"),
        ("Year,Player,Jan,Feb\n2022,A,145,134\n2022,B,58,53\n2022,C,29,26\n", "2022-01"),
        ("Month 2022,A,B,C\nJan,145,58,29\n", "2022-01"),
        ("Jahr,Quartal,A,B,C\n2022,Q1,145,58,29\n", "2022-Q1"),
        ("Player,Summer 2023\nA,145\nB,58\nC,29\n", "Summer 2023"),
        ("Player,Marketing\nA,145\nB,58\nC,29\n", "Marketing"),
    ],
)
def test_totals_of_another_year_or_player_are_refused_by_name(loads, figures, totals, named):
    with pytest.raises(truebid.DataError, match=named):
        truebid.fit(
            loads, QUICK.replace(meter_totals=totals if "\n" in totals else figures / totals)
        )


def test_the_names_may_stand_after_the_totals(loads):
    totals = "Energy 2023,Player\n145,A\n58,B\n29,C\n"
    run = truebid.fit(loads, QUICK.replace(meter_totals=totals))
    assert dict(run.settings.meter_totals["2023"]) == {"A": 145, "B": 58, "C": 29}


def test_a_day_of_printing_is_no_year_of_the_totals(loads):
    totals = "Printed on 15/01/2024\nmonth,A,B,C\nJan,145,58,29\n"
    assert list(truebid.fit(loads, QUICK.replace(meter_totals=totals)).settings.meter_totals) == [
        "2023-01"
    ]


def test_hourly_meters_reach_the_fit_but_not_its_check():
    market = truebid.synthetic_market(days=50, settings=Settings(hours=[19]), meters=True)
    default, history = (
        truebid.fit(market.loads, market.settings.replace(**one))
        for one in ({}, {"prior": "history"})
    )
    misses = [
        np.abs(one.fitted.solution.demands - market.demands.loc[one.fitted.slots.times])
        .mean()
        .mean()
        for one in (default, history)
    ]
    assert misses[0] < 0.1 * misses[1]
    assert (
        truebid.fit(market.loads, Settings.preset("paper", hours=[19])).settings.prior
        == "equalising"
    )
    blind, own = (
        truebid.check(one, only="meters").to_dict()["meters"] for one in (default, history)
    )
    assert blind["answer"] == own["answer"] != "no_test"
    assert (blind["rmse_mwh"], blind["coverage"]) == approx(
        (own["rmse_mwh"], own["coverage"]), rel=0.1
    )


@pytest.mark.slow
def test_a_few_days_of_meters_in_either_half_still_give_a_design(market):
    for day in (30, 37):
        meters = market.demands[2 * day : 2 * day + 2].add_prefix("metered_")
        run = truebid.fit(market.loads.table.join(meters), market.settings)
        assert truebid.design(run, rules="running").to_dict()["play"] == "long-run"


def test_the_third_answer_keeps_to_the_chosen_hours(loads):
    table = loads.table
    meters = table[["A", "B", "C"]].add_prefix("metered_")
    meters.loc[table.index.hour == 8, "metered_C"] += 50
    meters.loc[table.index.hour != 8, "metered_A"] += 200
    run = truebid.fit(replace(loads, table=table.join(meters)), QUICK.replace(hours=[8]))
    card = third_card(run, None)
    assert (card.verdict, card.number) == ("C under-buys; owners unknown", "50 MWh")
    blind = third_card(truebid.fit(loads, QUICK.replace(hours=[3])), None)
    assert (blind.verdict, blind.number) == ("These data cannot tell", "")


@pytest.mark.slow
def test_a_study_answers_about_the_penalty_that_was_asked_for(figures, tmp_path):
    penalty = "--rule", "brier", "--mu", "A=100,B=100,C=100"
    done = run_cli(
        "calibrate", figures / "market.csv", *FLAGS, *penalty, "--report", "--out", tmp_path / "run"
    )
    answer = flat(done.stdout).split("4. What would")[1]
    assert "by the brier rule (M^S)" in answer
    assert "running" not in answer
    page = (tmp_path / "run" / "report.html").read_text("utf-8")
    assert "by the brier rule" in page.split('<section id="recommendation">')[0]


def test_a_stored_mu_is_never_taken_for_a_price(fitted, loads, tmp_path):
    stored = Settings.from_toml(truebid.save_run(fitted, tmp_path / "run") / "settings.toml")
    assert stored.report_on == "design"
    chosen = stored.replace(penalty={"mu": 3000}, real_time={"capacities": [20, 30, 40]})
    for rule in ("running", "linear"):
        with pytest.raises(truebid.SettingsError, match="μ is a price"):
            truebid.fit(loads, chosen.replace(penalty={"rule": rule}))
        with pytest.raises(truebid.SettingsError, match="μ is a price"):
            truebid.settle(loads, stored.replace(real_time={"capacities": [20, 30, 40]}), rule=rule)
    assert chosen.replace(penalty={"rule": "brier"}).penalty.mu == 3000
    price = chosen.replace(penalty={"rule": "running", "mu": 2})
    assert (price.penalty.mu, price.replace(penalty={"rule": "log"}).penalty.mu) == (2, None)


def test_mu_may_be_a_series_and_only_the_papers_rules_are_called_its_mechanism(run):
    first = truebid.compare(run, "linear", mu="A=1,B=2,C=3")
    again = truebid.compare(run, "linear", mu=first.players["mu"][::-1])
    assert again.penalty["mu"] == {"A": 1, "B": 2, "C": 3}
    assert "M^S" not in flat(again) + answers(run, again).cards[3].detail
    assert "(M^S)" in flat(truebid.compare(run))
    with pytest.raises(truebid.SettingsError, match="names a player twice"):
        truebid.compare(run, mu=pd.Series([1, 2], ["A", "A"]))


def test_force_replaces_only_what_truebid_wrote(run, examined, tmp_path):
    folder = truebid.save_run(examined, tmp_path / "run")
    truebid.report(examined, folder / "report.html")
    mine = {"notes.txt": "mine", "market.csv": "input", "tables/primitives.csv": "exported"}
    (folder / "tables").mkdir()
    for name, text in mine.items():
        (folder / name).write_text(text)
    truebid.save_run(run, folder, force=True)
    assert {name: (folder / name).read_text() for name in mine} == mine
    assert not {"check.json", "ranges.csv", "report.html"} & {one.name for one in folder.iterdir()}
    assert truebid.open_run(folder).fingerprint == run.fingerprint
    (folder / "report.html").write_text("<title>My own page</title>")
    truebid.save_run(run, folder, force=True)
    assert "My own" in (folder / "report.html").read_text()

    (tmp_path / "other").mkdir()
    (tmp_path / "other" / "run.json").write_text("{}")
    with pytest.raises(truebid.StorageError, match="not a run folder"):
        truebid.save_run(run, tmp_path / "other", force=True)


@pytest.mark.slow
def test_the_main_report_is_kept_from_other_penalties_and_follows_a_new_design(run, tmp_path):
    folder = truebid.save_run(run, tmp_path / "run")
    page = truebid.report(run, folder / "report.html")
    before = page.read_bytes()
    printed = run_cli(
        "report", folder, "--mu", "5", "--rule", "running", "--figures", tmp_path / "figures"
    ).stdout
    assert (page.read_bytes(), printed.strip()) == (
        before,
        str(folder / "report-other-penalty.html"),
    )
    run_cli("design", folder, "--rules", "running")
    assert "No penalty has been searched for" in before.decode()
    assert "No penalty has been searched for" not in page.read_text("utf-8")
    with pytest.warns(UserWarning, match="older than these findings"):
        truebid.save_findings(truebid.check(run, only="meters"), folder)


def test_the_set_up_leaves_a_users_own_environment_alone(tmp_path):
    def environment():
        spec = importlib.util.spec_from_file_location("run", shutil.copy(ROOT / "run.py", tmp_path))
        spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
        return module.ENVIRONMENT.name

    assert environment() == ".venv"
    (tmp_path / ".venv").mkdir()
    (tmp_path / ".venv" / "pyvenv.cfg").touch()
    assert environment() == ".venv-truebid"
    (tmp_path / ".venv" / "python.stamp").touch()
    assert environment() == ".venv"


def test_the_export_says_what_each_table_holds(run, tmp_path):
    latex = truebid.export(run, tmp_path / "run.tex")[0].read_text("utf-8")
    rows = re.findall(r"(Share \d|Capacity \d|Valuation) \(", latex)
    assert rows == [f"{name} {unit}" for name in ("Share", "Capacity") for unit in (1, 2, 3)]
    assert "only those with a shortfall" in latex
    lifted = with_primitives(run, valuations=run.fitted.solution.valuations + 9)
    assert "Valuation (" in truebid.export(lifted, tmp_path / "run.tex")[0].read_text("utf-8")
    exported = json.loads(truebid.export(run, tmp_path / "run.json.json")[0].read_text("utf-8"))
    assert exported["units"]["share_3"] == "fraction of the unit"
    assert "owning nothing" in exported["units"]["share_4"]
    assert f"only the {len(run.fitted)} fitted hours" in " ".join(exported["notes"])
