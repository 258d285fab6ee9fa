import numpy as np
import pytest
from pytest import approx

import truebid
from tests.support import flat
from truebid import SettingsError


@pytest.mark.parametrize("options", [{}, {"long_run": True, "slope": 0.5}])
def test_each_row_is_that_of_its_own_comparison(run, options):
    table = truebid.compare(run, "running", "30,2", **options).table
    for row in table.itertuples():
        alone = truebid.compare(run, "running", row.mu, **options)
        figures = alone.long_run.figures if options else alone.headline
        for name in ("imbalance_removed", "honest_cost", "neutrality_account"):
            assert getattr(row, name) == approx(figures[name])
    assert (table["mu"].tolist(), set(table["mechanism"])) == ([30, 2], {"variant"})


def test_transfers_and_real_costs_are_those_of_the_hours(run):
    sweep = truebid.compare(run, mu=np.array([1e4]))
    (row,), (one,) = sweep.table.itertuples(), sweep.comparisons
    hours = one.table.drop_duplicates(["time", "mechanism"])
    bills = hours.eval("da_price * cleared_mwh + rt_price * imbalance_mwh").groupby(
        hours["mechanism"]
    )
    today, penalised = bills.mean()
    cost = one.summary.loc["dispatch_cost", "S"] - one.summary.loc["dispatch_cost", "E"]
    assert (row.generation_cost_change, row.transfer_to_generators) == approx(
        (cost, penalised - today - cost)
    )


@pytest.mark.slow
def test_the_papers_mechanism_leads_and_the_advice_stands_beside_it(run):
    design = truebid.design(run, rules="log,running", slope=0.5)
    sweep = truebid.compare(design.attach(run), "running", [1, 5], long_run=True, slope=0.5)
    rows = sweep.table[["mechanism", "source"]].to_numpy().tolist()
    asked = [["variant", "asked for"]] * 2
    assert rows == [["M^S", "designed"], *asked, ["variant", "advised"]]
    assert sweep.designed["advised"].penalty["mu"] == design.best["mu"]
    assert "Transfer to" in sweep.latex()
    assert len(truebid.figures(sweep)["sweep"].axes) >= 2


def test_a_penalty_that_saves_nothing_is_said_to(run):
    # The assumed real-time price is 40 for a small gap, against 80 day-ahead.
    assert "It saves nothing: generation would cost" in flat(truebid.compare(run, "running", 500))


@pytest.mark.parametrize(
    ("mu", "message"),
    [
        ("10,000", "thousands marks"),
        ("1,x", "'x' is not a number"),
        ([], "empty"),
        ("1,-1", "negative"),
    ],
)
def test_a_wrong_list_is_refused(run, mu, message):
    with pytest.raises(SettingsError, match=message):
        truebid.compare(run, mu=mu)


def test_a_report_takes_one_mu(run, tmp_path):
    with pytest.raises(SettingsError, match="give one μ"):
        truebid.report(run, tmp_path / "page.html", penalty={"mu": "1,2"})
