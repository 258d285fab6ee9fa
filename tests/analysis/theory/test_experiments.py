from statistics import NormalDist

import numpy as np
import pytest
from pytest import approx

import truebid
from truebid import SettingsError


@pytest.fixture(scope="module")
def studies():
    return truebid.experiments()


def test_the_four_effects(studies):
    best = studies.best.pivot(index="players", columns="case", values="gain")
    assert best.index.tolist() == [5, 10, 20, 30, 40, 50, 100, 150, 200]
    assert best.loc[:10, "consumer"].min() > 0 > best.loc[40:, "consumer"].max()
    assert best["prosumer"].min() > 30
    assert np.all(np.diff(best[["prosumer", "μ = 50", "μ = 100", "μ = 130", "μ = 150"]]) < 0)
    assert best.loc[200, "μ = 150"] < 0
    assert studies.trade_off["gain"].is_monotonic_decreasing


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


def test_the_honest_cost_has_its_closed_form(tmp_path):
    # Every demand is 100, and the imbalance 45: past the first unit, which the others alone would
    # not fill. The guess D / 2 is 122.5, so it is rebated nothing.
    file = tmp_path / "market.toml"
    file.write_text(
        "sizes = [2]\nrule = 'brier'\nmus = [30]\ndemand_width = 1e-9\n"
        "imbalance_mean = 45\nimbalance_spread = 0"
    )
    costs = truebid.experiments(file).trade_off
    for name in ("honest_cost", "worst_honest_cost"):
        assert costs[name].tolist() == approx((costs["mu"] / 2 * (1 - -1)).tolist())
    # At an imbalance of 35 the truth stays in the first bin, and costs nothing.
    file.write_text(file.read_text().replace("45", "35"))
    assert not truebid.experiments(file).trade_off["worst_honest_cost"].any()


def test_the_table_beside_the_papers_is_latex_too(tmp_path):
    (tmp_path / "few.toml").write_text("sizes = [5]\nbatches = 2")
    text = truebid.experiments(tmp_path / "few.toml").beside_paper.latex()
    assert r"\begin{longtable}" in text
    assert r"0.5\% at 150" in text
    assert text.isascii()


def test_the_consumers_bound_has_its_closed_form(studies):
    # For a uniform demand of width 40, l·√(1 − l/40) is greatest at l = 80/3. The widths
    # that are tried lie a fifth apart.
    spread = 80 / 3 * (1 / 3) ** 0.5 * 49**0.5
    bound = (6 / 5000 * 100**3 + 2 * 6 * 100**2) / spread
    assert studies.consumer_bound[50] == approx(bound, rel=0.03)


def test_the_figures_hold_the_papers_bound_axis_and_auction(studies):
    figures = truebid.figures(studies)
    lines = {line.get_label(): line for line in figures["consumer"].axes[1].lines}
    (bound,) = (line for name, line in lines.items() if name.startswith("The paper's bound"))
    assert (bound.get_ydata() - lines["consumer"].get_ydata()).min() == approx(0, abs=1e-9)

    figures["trade_off"].draw_without_rendering()
    (money,) = figures["trade_off"].axes
    (percent,) = money.child_axes
    assert percent.get_ylim() == approx(100 * np.array(money.get_ylim()) / studies.payoff)

    # Three bids and three offers trade 300 MWh, between the last offer's 77 and the last bid's 95.
    cleared = figures["auction"].axes[0].lines[-1]
    assert cleared.get_xydata().tolist() == [[300, 77], [300, 95]]
