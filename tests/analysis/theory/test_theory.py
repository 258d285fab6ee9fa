from statistics import NormalDist

import numpy as np
import pytest
from pytest import approx

import truebid
from truebid import SettingsError


def test_the_exact_quantities_respect_their_bounds(run):
    table = truebid.bounds(run, "brier").table.T
    assert np.all(table["prosumer_bound"] <= table["prosumer_gain"])
    assert np.all(table["consumer_gain"] <= table["direct_consumer_bound"])
    assert np.all(table["penalised_gain"] <= table["penalised_bound"])
    assert np.all(
        (table["honest_charge"] > 0) & (table["honest_charge"] <= table["honest_cost_bound"])
    )
    gains = truebid.compare(run, "brier", adaptive=True).players["best_gain_s"]
    assert table["penalised_gain"].tolist() == approx(gains.tolist())


def test_bounds_say_where_they_fail(run):
    result = truebid.bounds(run)
    assert np.all(result.table.loc["honest_cost_bound"] == np.inf)
    assert np.all(result.table.loc["real_time_dearer"] < 1)
    assert "does not apply" in result.notes[0]
    assert "infinite" in str(result)


@pytest.fixture(scope="module")
def studies():
    return truebid.experiments()


def test_the_four_effects(studies):
    best = studies.best.pivot(index="players", columns="case", values="gain")
    assert best.index.tolist() == [5, 10, 50, 100, 150, 200]
    assert (best["consumer"] > 0).tolist() == [True, True, False, False, False, False]
    assert best["prosumer"].min() > 30
    assert np.all(np.diff(best[["prosumer", "μ = 50", "μ = 100", "μ = 130", "μ = 150"]]) < 0)
    assert best.loc[200, "μ = 150"] < 0
    assert studies.trade_off["gain"].is_monotonic_decreasing
    assert np.diff(studies.trade_off["honest_cost"], 2) == approx(0, abs=1e-9)


def test_a_full_withholding_has_its_closed_form(studies):
    # With no report, all 100 MWh cost the dearer real-time price, and the owned unit earns 5 × 40.
    crossing = 1 - NormalDist(37, 6).cdf(40)
    point = studies.curves.query(
        "players == 200 and case == 'prosumer' and report_share == 0"
    ).iloc[0]
    assert point["gain"] == approx(100 * (80 - 87.5) + 200 * (1 - crossing), abs=4 * point["error"])


def test_the_studies_are_seeded_and_take_a_file(tmp_path):
    file = tmp_path / "market.toml"
    file.write_text("sizes = [5]\nbatches = 3")
    first, again, other = (truebid.experiments(file, seed=seed).best for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)
    file.write_text("size = [5]")
    with pytest.raises(SettingsError, match="Did you mean 'sizes'"):
        truebid.experiments(file)
