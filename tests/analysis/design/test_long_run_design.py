from itertools import product

import numpy as np
import pytest
from pytest import approx

import truebid
from tests.support import flat
from truebid import DataError, Settings, SettingsError
from truebid.analysis.counterfactual.honest_cost import HonestCost
from truebid.analysis.counterfactual.long_run.market import standing_market
from truebid.analysis.counterfactual.mechanism import mechanism_for
from truebid.analysis.design.halves import split
from truebid.models.intervals import ratio_error


@pytest.fixture(scope="module")
def eight(data):
    loads = truebid.load(data / "new-england" / "2008.csv")
    return truebid.fit(
        loads, Settings(hours=[9, 19], timezone="America/New_York", search={"rounds": 1})
    )


def test_eight_players_and_both_plays(eight):
    result = truebid.design(eight, rules="log,running")
    figures, text = result.to_dict(), flat(result)
    best, both = figures["best"], figures["best_under"]
    assert figures["play"] == "long-run"
    assert best["choosing"]["honest_cost"] <= 0.005
    assert best["choosing"]["neutrality_account"] >= 0
    assert best["held_out"]["imbalance_removed"] == approx(both["long_run"]["imbalance_removed"])
    assert best["held_out"]["honest_cost"] == approx(both["long_run"]["honest_cost"])
    whole = truebid.compare(eight, **result.best, long_run=True).long_run.figures
    assert whole["imbalance_removed"] == approx(best["held_out"]["imbalance_removed"], abs=0.1)
    assert figures["best_paper"]["held_out"]["imbalance_removed"] > 0.2
    assert ("under next-day play" in text) == (
        both["next_day"]["honest_cost"] > 0.005 or both["next_day"]["neutrality_account"] < 0
    )
    assert len(str(result).splitlines()) < 25 < len(result.details().splitlines())


def test_the_search_does_as_well_as_a_grid(run):
    """With the running rule's closed form, Z = Σμ / (b·(n + 1)), and `settle`'s own bills."""
    budget, slope = 0.0002, 0.2
    best = truebid.design(run, budget, rules="running", slope=slope).to_dict()["best"]["choosing"]
    market = standing_market(run, slope)
    halves = split(run.fitted.slots.seconds, run.fitted.day_ahead_bills)
    market, found = market[halves.chooses(market.slots.seconds)], [0.0]
    weeks = halves.blocks(market.slots.seconds)
    for mu, margin in product(np.linspace(1, 20, 10), (0, 0.002, 0.005)):
        mechanism, shifts = (
            mechanism_for(run, "running", mu, margin=margin),
            np.full(3, mu / slope / 4),
        )
        honest = market.hourly_bills(mechanism, market.honest_shifts)
        paid, bills = HonestCost(honest, market.day_ahead_bills).sums(1)
        cost = paid.sum() / bills.sum() + 2 * ratio_error(weeks, paid, bills)
        reserve = 2 * ratio_error(weeks, honest.sum(axis=1), np.ones(len(weeks)))
        if cost <= budget and market.hourly_bills(mechanism, shifts).sum(axis=1).mean() > reserve:
            found.append(market.removed(shifts.sum()))
    assert best["imbalance_removed"] >= max(found) - 0.02 > 0.1


def test_where_long_run_play_is_impossible(market):
    short = truebid.fit(truebid.load(market.loads.table.iloc[:40]))
    with pytest.raises(DataError, match="Too few complete slots"):
        truebid.design(short, rules="brier")
    assert "could not be tried" in flat(truebid.design(short, rules="brier", play="next-day"))
    with pytest.raises(SettingsError, match="Did you mean 'long-run'"):
        truebid.design(short, play="long_run")
