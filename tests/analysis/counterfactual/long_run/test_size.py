"""A buyer's size limits its shift, and sets its part of an advised penalty."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import truebid
from tests.support import flat
from truebid import Settings
from truebid.analysis.counterfactual.long_run.equilibrium import approximate_equilibrium
from truebid.analysis.counterfactual.long_run.market import standing_market

EVENINGS = Settings(hours=[8, 19], timezone="UTC", currency="EUR")


@pytest.fixture(scope="module")
def table(data):
    return pd.read_csv(data / "figures" / "market.csv", parse_dates=["time"])


def fitted(table):
    return truebid.fit(truebid.load(table, players=list(table.filter(regex="^[A-Z]"))), EVENINGS)


def with_tiny_buyers(table):
    tiny = {f"T{n}": table["A"] * (n + 1) / 5000 for n in range(20)}
    return table.assign(A=table["A"] - sum(tiny.values()), **tiny)


@pytest.mark.parametrize("seed", range(5))
def test_no_player_has_a_better_shift_within_its_limits(run, seed):
    random = np.random.default_rng(seed)
    market = replace(standing_market(run, 0.1, [60, 80, 100]), owned=random.dirichlet([1] * 4)[:3])
    market, mu = market.with_most_shift(random.uniform(0.005, 0.05)), random.uniform(0, 25, 3)
    shifts = approximate_equilibrium(market, None, mu, 0.1).shifts
    for i, shift in enumerate(shifts):
        tried = np.linspace(market.least_shifts[i], market.most_shifts[i], 20001)
        totals = shifts.sum() - shift + tried
        payoffs = 0.1 * (market.owned[i] * totals**2 / 2 - tried * totals) + mu[i] * tried
        assert shift == approx(tried[payoffs.argmax()], abs=0.02)


def test_the_range_over_assumptions_is_the_closed_forms(run):
    def figures(run, mu):
        return truebid.compare(run, "running", mu, long_run=True, slope=0.1).long_run.figures

    weak = figures(run, 0.3)
    gap = weak["mean_gap_mwh"]
    assert weak["imbalance_removed_least"] == approx(0.9 / (0.1 * 4) / gap, abs=1e-3)
    assert weak["imbalance_removed_most"] == approx(0.9 / (0.1 * 3) / gap, abs=1e-3)
    # Buyers who never buy more than they use cannot overshoot.
    strong = figures(run, 0.1 * gap * 2)
    assert (strong["imbalance_removed"], strong["imbalance_removed_most"]) == approx(
        (0.5, 1), abs=0.01
    )

    settings = run.settings.replace(owners={"A": [0] * 4, "B": [0.5, 0.5, 0, 0], "C": [0] * 4})
    settings = settings.replace(real_time={"capacities": [60, 80, 100]})
    owned = figures(replace(run, fitted=replace(run.fitted, settings=settings)), 0.3)
    assert gap - owned["mean_gap_after_mwh"] == approx(0.9 / (0.1 * (4 - 70 / 240)), abs=0.05)


def test_an_owner_of_real_time_generation_earns_nothing_from_a_dearer_day_ahead_price(run):
    b, s, mu = 0.1, 0.3, np.array([2.0, 1.0, 1.5])
    market = replace(standing_market(run, b, [60, 80, 100]), owned=np.array([0.7, 0.3, 0]))
    market = replace(market, day_ahead=market.day_ahead._replace(value=s))
    shifts = approximate_equilibrium(market, None, mu, b + s).shifts
    for i, shift in enumerate(shifts):
        tried = np.linspace(market.least_shifts[i], market.most_shifts[i], 200001)
        totals = shifts.sum() - shift + tried
        as_generator, as_buyer = market.owned[i] * b * totals**2 / 2, -(b + s) * tried * totals
        assert shift == approx(tried[(as_generator + as_buyer + mu[i] * tried).argmax()], abs=0.01)


@pytest.mark.slow
def test_tiny_buyers_hardly_change_the_advice_and_pay_their_part(table):
    whole, split = (
        truebid.design(fitted(one), rules="running").to_dict()
        for one in (table, with_tiny_buyers(table))
    )
    figures = split["best"]["held_out"]
    assert figures["imbalance_removed"] == approx(
        whole["best"]["held_out"]["imbalance_removed"], abs=0.1
    )
    assert figures["highest_honest_cost"] == approx(figures["honest_cost"], rel=0.1)
    mu = split["best"]["penalty"]["mu"]
    assert mu["T19"] / mu["T0"] == approx(20, rel=0.01)


@pytest.mark.slow
def test_one_mu_for_all_keeps_its_meaning_and_is_warned_of(table):
    result = truebid.compare(fitted(with_tiny_buyers(table)), "running", 5, long_run=True)
    assert set(result.penalty["mu"].values()) == {5}
    assert "this μ bears hard on T0" in flat(result)
    assert result.long_run.shifts_mwh["T0"] < 0.2 * table["A"].mean() / 5000


@pytest.mark.slow
@pytest.mark.parametrize("play", ["long-run", "next-day"])
def test_the_choice_keeps_to_a_buyers_limit(table, play):
    run = fitted(table)
    loose, tight = (
        truebid.design(
            run, 0.01, rules="log", max_buyer_cost=most, play=play, reset_gain=0
        ).to_dict()
        for most in ("100%", "0.05%")
    )
    highest = [one["best"]["choosing"]["highest_honest_cost"] for one in (loose, tight)]
    assert highest[0] > 0.0005 >= highest[1] > 0


@pytest.mark.slow
def test_the_order_of_the_columns_does_not_matter(table):
    first, second = (
        truebid.design(fitted(one), rules="log").to_dict()["best"]
        for one in (table, table[["time", "C", "A", "B", "actual", "da_price", "rt_price"]])
    )
    assert first["penalty"] == second["penalty"]
    assert first["held_out"] == approx(second["held_out"], rel=1e-4)


@pytest.mark.slow
def test_the_interval_allows_for_which_weeks_are_held_out(table):
    first, second = (
        truebid.design(fitted(one), rules="running").to_dict()["best_under"]["long_run"]
        for one in (table, table.assign(time=table["time"] + pd.Timedelta(days=365)))
    )
    assert abs(first["imbalance_removed"] - second["imbalance_removed"]) > 0.1
    for one, other in ((first, second), (second, first)):
        assert (
            one["imbalance_removed_low"]
            < other["imbalance_removed"]
            < one["imbalance_removed_high"]
        )
