"""Markets whose right verdicts are known, through the whole study."""

import json

import pandas as pd
import pytest

import truebid
from tests.support import flat, run_cli, third_card
from truebid import Settings, thresholds
from truebid.analysis.shortfalls import standing_shortfalls
from truebid.output.answers.paragraphs import about_strategy
from truebid.output.answers.players import strategy_card
from truebid.output.answers.study import answers
from truebid.results.checks.result import strategy_of

QUICK = Settings(search={"rounds": 1, "evaluations": 0})
STRUCTURAL = Settings(estimator="structural")


@pytest.fixture
def verdicts(data):
    return data / "verdicts"


@pytest.fixture(autouse=True)
def few_simulated_strategies(monkeypatch):
    monkeypatch.setattr(thresholds, "SIMULATED_STRATEGIES", 2)


def with_totals(verdicts, name, **settings):
    settings = QUICK.replace(meter_totals=verdicts / f"{name}-totals.csv", **settings)
    return truebid.fit(verdicts / f"{name}.csv", settings)


@pytest.mark.slow
def test_errors_that_are_larger_by_day_are_no_evidence(verdicts):
    run = truebid.fit(verdicts / "honest-by-day-and-night.csv", QUICK)
    run = truebid.check(run, only="strategy").attach(run)
    card = strategy_card(run, strategy_of(run), None)
    assert card.verdict == "No evidence"
    assert "cannot see a buyer who withholds steadily, or one who follows prices" in about_strategy(
        strategy_of(run)
    )


@pytest.mark.slow
def test_a_mistyped_report_is_named_and_decides_nothing(verdicts):
    loads = truebid.load(verdicts / "honest-with-a-typo.csv")
    run = truebid.fit(loads, STRUCTURAL)
    assert "B at 2030-04-08T13:00:00Z (14,653.3 MWh" in flat(run)
    assert "1 hour is left out of every figure" in flat(run)
    without = truebid.fit(loads.table.drop(pd.Timestamp("2030-04-08 13:00Z")), STRUCTURAL)
    assert not run.structural.identified
    assert run.structural.to_dict() == without.structural.to_dict()
    assert run.primitives.equals(without.primitives)
    assert answers(run).cards == answers(without).cards


@pytest.mark.slow
def test_the_seed_changes_neither_the_verdict_nor_the_estimates(verdicts):
    first, second = (
        truebid.fit(verdicts / "strategic-by-seed.csv", STRUCTURAL, seed=seed) for seed in (0, 2)
    )
    assert first.structural.to_dict() == second.structural.to_dict()
    card = strategy_card(first, strategy_of(first), None)
    assert card.verdict == "Yes, purchases are strategic"
    assert "accused {} of {} honest markets".format(*thresholds.HONEST_ACCUSED) in about_strategy(
        strategy_of(first)
    )


@pytest.mark.slow
def test_the_seed_changes_no_refit_of_a_check_and_no_design():
    settings = Settings(hours=[8, 19], search={"starts": 1, "rounds": 1})
    loads = truebid.synthetic_market(days=60, settings=settings, prices=True).loads
    found = []
    for seed in (0, 2):
        run = truebid.fit(loads, settings, seed=seed)
        checks = truebid.check(run, only="placebo,holdout,recovery", placebos=2, sample=30)
        design = truebid.design(run, rules="brier").to_dict()
        figures = checks.to_dict()
        found.append([design["best"], *(figures[name] for name in (*figures["checks"], "sample"))])
    assert found[0] == found[1]


def test_network_losses_are_nobodys_shortfall(verdicts):
    card = third_card(with_totals(verdicts, "losses"), None)
    assert card.verdict == "No buyer is flagged; owners unknown"
    assert "The load exceeds the meter totals by 3.0%" in card.detail


def test_a_years_totals_name_nobody_in_a_winters_hours(verdicts):
    run = with_totals(verdicts, "part-year", timezone="America/New_York", hours=[19])
    card = third_card(run, None)
    assert (card.verdict, standing_shortfalls(run)) == ("These data cannot tell", {})
    assert "The totals for 2018 cover other hours" in card.detail


def test_a_buyer_with_no_volume_has_no_shortfall(verdicts):
    run = with_totals(verdicts, "idle-buyer")
    idle = standing_shortfalls(run)["D"]
    assert (idle.mwh, idle.short_months, idle.stands) == (0, 0, False)
    card = third_card(run, None)
    assert "D" not in card.verdict + card.measures


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ["structural", "by-slot"])
def test_a_market_that_buys_too_much_gets_a_report_that_says_so(verdicts, estimator, tmp_path):
    file, folder = verdicts / "over-buying.csv", tmp_path / "run"
    run = truebid.calibrate_and_report(file, folder, Settings(estimator=estimator))
    table = pd.read_csv(file)
    surplus = (table[["A", "B", "C"]].sum(axis=1) - table["actual"]).mean()
    gap, _, _, penalty = answers(truebid.open_run(folder)).cards
    assert (gap.verdict, gap.number) == ("No: buyers buy too much", f"{surplus:.0f} MWh")
    assert penalty.verdict == "No shortfall to remove"
    assert "No: buyers buy too much" in (folder / "report.html").read_text("utf-8")
    assert run.primitives.empty
    assert len(run.demands) == 3 * len(table)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_every_command_serves_a_run_with_nothing_to_fit(verdicts, tmp_path):
    folder = tmp_path / "run"
    printed = run_cli("calibrate", verdicts / "over-buying.csv", "--out", folder).stdout
    assert "Buyers buy more than the load in nearly every hour" in flat(printed)
    assert json.loads((folder / "run.json").read_text("utf-8"))["slots"]["fit"] == 0
    run = truebid.open_run(folder)
    assert "There is no shortfall to remove" in flat(truebid.compare(run))
    assert truebid.compare(run, "running", 1, long_run=True).long_run.figures["mean_gap_mwh"] < 0
    for ending in ("csv", "parquet", "xlsx", "json", "tex"):
        assert truebid.export(run, tmp_path / f"out.{ending}")[0].stat().st_size
    assert "gap" in truebid.figures(run)
    for analysis in (
        truebid.design,
        truebid.bounds,
        lambda run: truebid.compare(run, adaptive=True),
    ):
        with pytest.raises(truebid.DataError, match="no withholding to fit"):
            analysis(run)
