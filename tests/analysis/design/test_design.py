from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from pytest import approx

import truebid
from tests.support import flat, with_primitives
from truebid.analysis.design.halves import split
from truebid.analysis.design.next_day import NextDayHalf
from truebid.analysis.design.search import Terms
from truebid.penalties import penalty_of


def halves(run):
    """The fits that choose and that are held out, and the former's weeks."""
    seconds = run.fitted.slots.seconds
    parts = split(seconds, run.fitted.day_ahead_bills)
    chooses = parts.chooses(seconds)
    return run.fitted[chooses], run.fitted[~chooses], parts.blocks(seconds[chooses])


@pytest.fixture(scope="module")
def chosen(run):
    return truebid.design(run, 0.005, rules="log,brier,linear", play="next-day").to_dict()


def test_compare_reproduces_the_figures_on_each_part(run, chosen):
    choosing, held_out, _ = halves(run)
    assert not set(choosing.slots.seconds) & set(held_out.slots.seconds)
    for point in (chosen["best_paper"], chosen["best_variant"], chosen["mu_star"][0]):
        result = truebid.compare(replace(run, fitted=held_out), **point["penalty"])
        highest = result.players["honest_cost"].max()
        assert point["held_out"]["highest_honest_cost"] == approx(highest)
        for name in (
            "imbalance_removed",
            "honest_cost",
            "honest_cost_billed",
            "neutrality_account",
        ):
            assert point["held_out"][name] == approx(result.headline[name]), name


def test_the_chosen_settings_meet_their_limits(run, chosen):
    choosing = replace(run, fitted=halves(run)[0])
    for point in chosen["frontier"]:
        if point["best_of_family"]:
            figures = truebid.compare(choosing, **point["penalty"]).headline
            assert figures["honest_cost"] <= 0.005
            assert figures["neutrality_account"] >= 0
    assert chosen["best_paper"]["held_out"]["imbalance_removed"] > 0


@pytest.mark.slow
def test_the_held_out_part_has_no_say_in_the_choice(run, chosen):
    _, held_out, _ = halves(run)
    unseen = np.isin(run.fitted.slots.seconds, held_out.slots.seconds)[:, None, None]
    # There the first player now withholds everything, so that the variants' offset fails.
    slots = run.fitted.slots
    demands = np.where(
        unseen[..., 0], slots.reports + np.outer(slots.gaps, [1, 0, 0]), run.fitted.solution.demands
    )
    changed = with_primitives(run, demands=demands)
    again = truebid.design(changed, 0.005, rules="log,brier,linear", play="next-day").to_dict()
    for key in ("best", "best_paper", "best_variant"):
        assert again[key]["penalty"] == chosen[key]["penalty"]
        assert again[key]["held_out"] != chosen[key]["held_out"]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2, 4, 7, 8, 9])
def test_no_choice_on_a_coarse_grid_beats_the_search(seed):
    market = truebid.synthetic_market(days=30, settings=truebid.Settings(hours=[19]), seed=seed)
    run = truebid.fit(market.loads)
    chosen = truebid.design(
        run, rules="brier", play="next-day", strengths="free", max_buyer_cost="100%"
    ).to_dict()["best_variant"]["choosing"]
    variant = penalty_of(run.settings.penalty.replace(rule="brier", offset="others"))
    parts = split(run.fitted.slots.seconds, run.fitted.day_ahead_bills)
    family = NextDayHalf(halves(run)[0], parts, Terms(False, 0.005)).family(variant)
    grid = family.work_out(np.array([*product(range(0, 52, 5), repeat=3)]))
    removed = grid.removed[grid.safe_costs <= 0.005].max()
    assert chosen["imbalance_removed"] >= removed - 0.01 > 0.2


def test_a_scoring_rule_gets_a_margin_but_is_then_not_called_the_papers(chosen):
    tuned = [one for one in chosen["frontier"] if one["form"] == "size" and one["best_of_family"]]
    assert tuned
    assert all(one["penalty"]["margin"] != 0 and one["variant"] for one in tuned)
    paper = chosen["best_paper"]["penalty"]
    assert paper["rule"] in ("log", "brier", "power", "exponential")
    stated = {"reference": "equal", "offset": "share", "margin": 0, "reset_gain": 0}
    assert stated.items() <= paper.items()


def test_a_bill_that_is_not_positive_has_no_budget(market):
    settings = truebid.Settings(day_ahead={"costs": [-90, -50, -20, 120]}, hours=[19])
    run = truebid.fit(market.loads, settings)
    result = truebid.compare(run)
    assert np.isnan([result.headline["honest_cost"], *result.players["honest_cost"]]).all()
    assert "undefined" in flat(result)
    with pytest.raises(truebid.DataError, match="bill of alternate weeks is not positive"):
        truebid.design(run)


@pytest.mark.slow
def test_a_budget_of_nothing(run):
    assert truebid.design(run, 0, rules="brier").to_dict()["best"]["choosing"]["honest_cost"] == 0


def test_a_surcharge_on_metered_deviations_deters_as_the_running_rule_does(run, chosen):
    """Both cost a player the same for each MWh that it withholds."""
    held_out = replace(run, fitted=halves(run)[1])
    assert [one["surcharge"] for one in chosen["two_price"]] == [10, 20, 40, 80]
    for one in chosen["two_price"]:
        twin = truebid.compare(held_out, "running", one["surcharge"]).headline
        assert one["imbalance_removed"] == approx(twin["imbalance_removed"])
        assert one["neutrality_account"] == approx(one["surcharge"] * twin["imbalance_s_mwh"])
