from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from pytest import approx

import truebid
from truebid.analysis.counterfactual.mechanism import Mechanism
from truebid.analysis.design.halves import split
from truebid.analysis.design.search import FamilySearch


@pytest.fixture(scope="module")
def found(run):
    return truebid.design(run, 0.005, rules="log,brier,linear").to_dict()


def test_compare_reproduces_the_figures_on_each_part(run, found):
    choosing, held_out, _ = split(run.fitted)
    assert not set(choosing.fitted.slots.seconds) & set(held_out.fitted.slots.seconds)
    for point in (found["best_paper"], found["best_variant"], found["mu_star"][0]):
        result = truebid.compare(replace(run, fitted=held_out.fitted), **point["penalty"])
        highest = result.players["honest_cost"].max()
        assert point["held_out"]["highest_honest_cost"] == approx(highest)
        for name in ("imbalance_removed", "honest_cost", "neutrality_account"):
            assert point["held_out"][name] == approx(result.headline[name]), name


def test_the_chosen_settings_meet_their_limits(run, found):
    choosing = replace(run, fitted=split(run.fitted)[0].fitted)
    for point in found["frontier"]:
        if point["best_of_family"]:
            figures = truebid.compare(choosing, **point["penalty"]).headline
            assert figures["honest_cost"] <= 0.005
            assert figures["neutrality_account"] >= 0
    assert found["best_paper"]["held_out"]["imbalance_removed"] > 0


def test_the_held_out_part_has_no_say_in_the_choice(run, found):
    _, held_out, _ = split(run.fitted)
    unseen = np.isin(run.fitted.slots.seconds, held_out.fitted.slots.seconds)[:, None, None]
    shares = np.where(unseen, np.eye(4)[3], run.fitted.solution.shares)
    changed = replace(run, fitted=run.fitted.with_primitives(shares=shares))
    again = truebid.design(changed, 0.005, rules="log,brier,linear").to_dict()
    for key in ("best_paper", "best_variant"):
        assert again[key]["penalty"] == found[key]["penalty"]
        assert again[key]["held_out"] != found[key]["held_out"]


def test_no_coarse_choice_of_mu_beats_the_front(run):
    family = FamilySearch(Mechanism.of(run.settings.penalty), split(run.fitted)[0])
    costs, levels = family._separable_front()
    for coarse in product(range(0, 52, 10), repeat=3):
        rival = family.scores.figures(list(coarse), 0.0)
        ours = family.scores.figures(
            levels[np.searchsorted(costs, rival["honest_cost"] + 1e-12, "right") - 1], 0.0
        )
        assert ours["imbalance_removed"] >= rival["imbalance_removed"] - 0.02


def test_a_budget_of_nothing_and_the_metered_yardstick(run, found):
    assert truebid.design(run, 0, rules="brier").to_dict()["best"]["choosing"]["honest_cost"] == 0
    removed = [one["imbalance_removed"] for one in found["two_price"]]
    assert 0 < removed[0] < removed[1] < removed[2] < removed[3] <= 1
    for one in found["two_price"]:
        assert one["neutrality_account"] == approx(one["surcharge"] * one["imbalance_mwh"])
