import re
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import truebid
from tests.support import flat, run_cli
from truebid import Settings, SettingsError
from truebid.analysis.counterfactual.long_run.market import Slope
from truebid.analysis.counterfactual.long_run.method import Given
from truebid.analysis.design.halves import standing_halves
from truebid.parallel import Workers
from truebid.penalties.honest_cost import HonestCost
from truebid.run.calibration import penalty_for
from truebid.statistics.intervals import clustered_error


@pytest.fixture(scope="module")
def eight(data):
    loads = truebid.load(data / "new-england" / "2008.csv")
    return truebid.fit(
        loads, Settings(hours=[9, 19], timezone="America/New_York", search={"rounds": 1})
    )


@pytest.fixture(scope="module")
def priced():
    options = {"forecast_error": 0.005, "prices": True, "meters": True}
    return truebid.synthetic_market(days=112, settings=Settings(hours=[19]), **options).loads


def held_out_weeks(table):
    """The first slot with a full window lies in the third week, which chooses."""
    return table.index.isocalendar()["week"].to_numpy() % 2 == 0


@pytest.mark.slow
def test_eight_players_and_both_plays(eight):
    result = truebid.design(eight, rules="log,running")
    figures, text = result.to_dict(), flat(result)
    best, both = figures["best"], figures["best_under"]
    assert figures["play"] == "long-run"
    assert best["choosing"]["honest_cost"] <= 0.005
    assert best["choosing"]["neutrality_account"] >= 0
    assert best["held_out"]["honest_cost"] == approx(both["long_run"]["honest_cost"])
    # The held-out weeks meet the slope of their own prices.
    table = eight.loads.complete
    weeks = (table.index - table.index[0].normalize() + pd.Timedelta(days=1)).days // 7
    later = table[weeks % 2 == 1]
    gaps = later["actual"] - later[list(eight.players)].sum(axis=1)
    slope = np.polyfit(gaps, later["rt_price"] - later["da_price"], 1)[0]
    assert both["long_run"]["slope"] == approx(slope)
    clock = table.index.tz_convert("America/New_York").hour
    billed = np.isin(clock, [9, 19]) & (table.groupby(clock).cumcount() >= 14)
    mean_gap = gaps[billed[later.index]].mean()
    left = mean_gap - sum(both["long_run"]["shifts_mwh"].values())
    assert best["held_out"]["imbalance_removed"] == approx(1 - abs(left / mean_gap))
    assert figures["best_paper"]["held_out"]["imbalance_removed"] > 0.2
    assert ("under next-day play" in text) == (
        both["next_day"]["honest_cost"] > 0.005 or both["next_day"]["neutrality_account"] < 0
    )
    assert "Each family's choice" in result.details()
    assert "Each family's choice" not in str(result)


def test_the_search_does_as_well_as_a_grid(run):
    """With the running rule's closed form, Z = Σμ / (b·(n + 1)), and `settle`'s own bills."""
    budget, slope = 0.0002, 0.2
    free = {"strengths": "free", "max_buyer_cost": "100%"}
    best = truebid.design(run, budget, rules="running", slope=slope, **free).to_dict()["best"][
        "choosing"
    ]
    halves = standing_halves(run, Given(slope, None), Workers())
    market, removed = halves.choosing, [0.0]
    weeks = halves.split.blocks(market.slots.seconds)
    for mu, margin in product(np.linspace(1, 20, 10), (0, 0.002, 0.005)):
        mechanism, shifts = (
            penalty_for(run, "running", mu, margin=margin),
            np.full(3, mu / slope / 4),
        )
        honest = market.hourly_bills(mechanism, market.honest_shifts)
        paid, bills = HonestCost(honest, market.day_ahead_bills).sums(1)
        cost = paid.sum() / bills.sum() + 2 * clustered_error(weeks, paid, bills)
        reserve = 2 * clustered_error(weeks, honest.sum(axis=1), np.ones(len(weeks)))
        if cost <= budget and market.hourly_bills(mechanism, shifts).sum(axis=1).mean() > reserve:
            removed.append(market.removed(shifts.sum()))
    assert best["imbalance_removed"] >= max(removed) - 0.02 > 0.1


@pytest.mark.slow
def test_where_long_run_play_is_impossible_the_choice_is_for_the_next_day(tmp_path):
    market = truebid.synthetic_market(days=24, settings=Settings(hours=[19]))
    folder = truebid.save_run(truebid.fit(market.loads), tmp_path / "run")
    printed = flat(run_cli("design", folder, "--rules", "brier,linear").stdout)
    assert "under next-day play, as long-run play was not possible. Too few complete" in printed
    figures = truebid.open_run(folder).findings["design"]
    asked = truebid.design(folder, rules="brier,linear", play="next-day")
    assert (figures["play"], figures["best"]["penalty"]) == ("next-day", asked.best)
    assert "could not be tried" in flat(asked)
    with pytest.raises(SettingsError, match="Did you mean 'long-run'"):
        truebid.design(folder, play="long_run")


@pytest.mark.slow
def test_long_run_design_needs_no_fit_slots(priced):
    run = truebid.fit(priced)
    one_slot = replace(run, fitted=run.fitted[:1])
    assert (
        truebid.design(one_slot, rules="running").best == truebid.design(run, rules="running").best
    )


def choice(table, real_time_prices):
    table = table if real_time_prices else table.drop(columns="rt_price")
    run = truebid.fit(truebid.load(table), Settings(search={"rounds": 1}))
    figures = truebid.design(run, rules="running,linear").to_dict()
    return figures["best"]["penalty"], figures["best"]["choosing"], figures["capacities"]


@pytest.mark.slow
@pytest.mark.parametrize("real_time_prices", [True, False])
def test_the_choice_sees_nothing_of_the_held_out_weeks(priced, real_time_prices):
    unchanged = choice(priced.table, real_time_prices)
    assert any(unchanged[0]["mu"].values())
    for column in ("rt_price", "da_price", "metered_A", "A", "actual"):
        table = priced.table.copy()
        table.loc[held_out_weeks(table), column] *= 3 if "price" in column else 0.995
        assert choice(table, real_time_prices) == unchanged, column


@pytest.mark.slow
def test_a_failure_on_the_held_out_weeks_is_the_headline(priced):
    table, later = priced.table.copy(), held_out_weeks(priced.table)
    spread = table["rt_price"] - table["da_price"]
    table.loc[later, "rt_price"] = (table["da_price"] + spread / 5)[later]
    flatter = truebid.design(truebid.fit(truebid.load(table)), "5%", rules="running", reset_gain=0)
    assert flat(flatter).startswith("No penalty is advised")
    assert "so the right strength is uncertain" in flat(flatter)
    assert "where it removes none of the imbalance" in flatter.warnings[0]
    assert not re.search(r"-[\d,.]+%|truebid compare", flat(flatter))

    table = priced.table.copy()
    table.loc[later, ["da_price", "rt_price"]] -= 0.98 * table.loc[later, ["da_price"]].to_numpy()
    cheaper = truebid.design(truebid.fit(truebid.load(table)), rules="running")
    assert cheaper.to_dict()["best"]["held_out"]["honest_cost"] > 0.005
    assert re.match("No penalty is advised: .*? exceeds the budget", flat(cheaper))
    assert "Within an honest cost" not in flat(cheaper)


@pytest.mark.slow
def test_no_equilibrium_and_a_better_rival_are_said(priced):
    figures = truebid.design(truebid.fit(priced), rules="running,log").to_dict()
    rival = figures["best_paper" if figures["best"]["variant"] else "best_variant"]
    assert figures["verdict"] == "holds"
    rival["penalty"]["mu"]["A"] = 1
    rival["held_out"] |= {"imbalance_mwh": 0, "imbalance_removed": 1, "honest_cost": 0}
    assert "better on both counts" in flat(truebid.Design(figures))
    figures["best_under"]["long_run"]["equilibrium"] = False
    assert re.match("No penalty is advised: .*? no equilibrium", flat(truebid.Design(figures)))


@pytest.mark.slow
@pytest.mark.parametrize("play", ["long-run", "next-day"])
def test_without_a_clear_gap_no_penalty_is_advised(india, play):
    result = truebid.design(india, rules="log,linear", play=play)
    assert not any(result.best["mu"].values())
    assert flat(result).startswith("There is no clear gap")
    assert not re.search(r"removes|removed|truebid compare", flat(result))


@pytest.mark.slow
def test_an_assumed_slope_is_the_held_out_weeks_own_too(priced):
    run = truebid.fit(priced.table.drop(columns="rt_price"))
    figures = truebid.design(run, rules="running").to_dict()
    table = priced.table.loc[run.capacities["time"]]
    gaps = (table["actual"] - table[["A", "B", "C"]].sum(axis=1)).to_numpy()
    edges = run.capacities.filter(like="capacity").to_numpy()[:, :3].cumsum(axis=1)
    prices = np.where(gaps > 1e-6, np.take([40, 90, 140, 200], (gaps[:, None] > edges).sum(1)), 0)
    later = held_out_weeks(table)
    slope = np.polyfit(gaps[later], prices[later], 1)[0]
    assert figures["best_under"]["long_run"]["slope"] == approx(slope)
    assert figures["choosing_slope"] != approx(slope)


@pytest.mark.slow
def test_greece_keeps_long_run_play(data):
    design = truebid.design(truebid.fit(data / "expected" / "greece-2024.csv"), rules="running")
    assert design.to_dict()["play"] == "long-run"


@pytest.mark.parametrize("own_slope", [0.1, 0.0])
def test_halves_share_a_fit_and_say_so_if_the_choosing_one_has_no_slope(
    run, own_slope, monkeypatch
):
    slopes = iter([own_slope])

    def assumed_slope(_):
        return Slope(next(slopes, 0.1), np.nan, np.nan, "assumed")

    monkeypatch.setattr(
        "truebid.analysis.counterfactual.long_run.market.assumed_slope", assumed_slope
    )
    design = truebid.design(run, rules="running")
    assert design.to_dict()["shares_the_fit"] == (own_slope == 0)
    assert ("not independent" in " ".join(str(design).split())) == (own_slope == 0)
