"""The structural fit and the test of strategy, against a simulated truth."""

import json

import pytest

import truebid
from truebid import thresholds
from truebid.analysis.checks import strategy
from truebid.output.plots.of_runs import _owners

STRUCTURAL = truebid.Settings(estimator="structural")


@pytest.fixture(scope="module")
def strategic():
    """B owns 80% of the cheapest unit."""
    market = truebid.synthetic_market(days=200, forecast_error=0.03, window="complete", seed=1)
    return market, truebid.fit(market.loads, STRUCTURAL)


@pytest.mark.slow
def test_a_strategic_market_is_found_measured_stored_and_exported(strategic, tmp_path):
    market, run = strategic
    assert run.structural.owners == ("B",)
    estimates = run.structural.table.groupby("quantity")["estimate"].agg(list)
    assert estimates["capacity_mwh"][:2] == pytest.approx(market.capacities[:2], rel=0.1)
    withheld = (market.forecasts - market.loads.table[["A", "B", "C"]]).mean()
    assert estimates["withheld_mwh"] == pytest.approx(withheld.tolist(), abs=10)

    found = truebid.check(run, only="strategy").to_dict()["strategy"]
    assert found["evidence"]
    # The model's is 1, and a rough fit shrinks it: docs/benchmarks.md gives the spread.
    assert 0.3 < found["coefficient"] < 1.2

    truebid.save_run(run, tmp_path / "run")
    stored = json.loads((tmp_path / "run" / "run.json").read_text())["structural"]
    assert stored["owners"] == ["B"]
    assert len(stored["intervals"]["capacities"]) == len(stored["capacities"]) == 3
    assert truebid.open_run(tmp_path / "run").structural.table.equals(run.structural.table)
    truebid.export(run, tmp_path / "run.tex")
    assert "Who withholds and who owns" in (tmp_path / "run.tex").read_text()
    assert [series.name for series in _owners(run.structural).panels[1].series] == ["A", "B", "C"]


@pytest.mark.slow
def test_an_honest_market_has_no_owner_and_is_told_the_power(monkeypatch):
    monkeypatch.setattr(thresholds, "SIMULATED_STRATEGIES", 2)
    settings = truebid.Settings(hours="8-15")
    market = truebid.synthetic_market(
        days=130, settings=settings, forecast_error=0.01, strategic=False, seed=1
    )
    run = truebid.fit(market.loads, STRUCTURAL.replace(hours=settings.hours))
    assert (run.structural.identified, run.structural.owners) == (False, ())
    checks = truebid.check(run, only="strategy")
    assert not checks.to_dict()["strategy"]["evidence"]
    assert "of 2 strategies planted on these data" in " ".join(str(checks).split())


def test_a_short_run_says_that_it_cannot_tell(market):
    run = truebid.fit(market.loads, STRUCTURAL.replace(hours=market.settings.hours))
    shares = run.structural.table.query("quantity == 'share' and unit == 1")
    assert (shares["low"].max(), shares["high"].min()) == (0, 1)
    assert "no owner is named" in " ".join(str(run.structural).split())
    assert "Too short to tell" in str(truebid.check(run, only="strategy"))


@pytest.mark.slow
def test_the_check_of_a_structural_run_takes_the_test_that_its_fit_made(strategic, monkeypatch):
    monkeypatch.setattr(strategy.evidence, "strategy_test", None)
    assert truebid.check(strategic[1], only="strategy").to_dict()["strategy"]["evidence"]


@pytest.mark.slow
def test_two_players_and_two_units_fit_alike_on_the_reference_backend():
    settings = STRUCTURAL.replace(hours="8-19", real_time={"costs": [90, 200]})
    market = truebid.synthetic_market(
        days=200,
        window="complete",
        sizes={"A": 1500, "B": 900},
        capacities=[50],
        settings=settings,
        forecast_error=0.02,
    )
    fast, reference = (
        truebid.fit(market.loads, settings.replace(backend=name)).structural
        for name in ("fast", "reference")
    )
    assert fast.owners == reference.owners == ("B",)
    assert fast.table["estimate"][0] == pytest.approx(50, rel=0.1)
    assert reference.table["estimate"][0] == pytest.approx(fast.table["estimate"][0], rel=0.03)
