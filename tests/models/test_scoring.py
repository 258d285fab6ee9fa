from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from truebid import SettingsError
from truebid.models import ScoringRule, scoring_rule
from truebid.models.scoring import RULE_NAMES

RULES = [(name, 1.5) for name in RULE_NAMES] + [("power", 1.1), ("power", 2), ("power", 3.5)]


@pytest.mark.parametrize("weights", [None, (3, 1, 2, 5)])
@pytest.mark.parametrize(("name", "exponent"), RULES)
def test_each_rule_is_proper_and_as_strongly_convex_as_its_mu(name, exponent, weights):
    rule = replace(
        scoring_rule(name, weights=weights, exponent=exponent, least_probability=0.01), floor=0.0
    )
    truth, stated = 0.01 + 0.96 * np.random.default_rng(1).dirichlet(np.full(4, 0.4), (2, 2000))
    lost = sum(truth[:, j] * (rule.score(truth, 7, j) - rule.score(stated, 7, j)) for j in range(4))
    assert rule.divergence(truth, stated, 7) == approx(lost)
    assert np.all(lost >= 7 / 2 * np.linalg.norm(truth - stated, rule.norm, axis=1) ** 2 - 1e-9)


def test_weighted_scores_follow_their_printed_formulas():
    p, gamma = np.array([0.1, 0.2, 0.3, 0.4]), np.array([3.0, 1, 2, 5])
    floored = (p + 0.001) / 1.004
    expected = {
        "log": (1, gamma[0] * (np.log(floored[0]) + 1) - gamma @ floored),
        "brier": (2, 2 * gamma[0] * p[0] - gamma @ p**2),
        "power": (0.5, gamma[0] * p[0] ** 0.5 - gamma @ p**1.5 / 3),
        "exponential": (1, gamma[0] * np.exp(p[0]) + gamma @ (np.exp(p) * (1 - p))),
        "ranked": (0.5, -gamma @ (1 - np.cumsum(p)) ** 2),
    }
    for name, (mu, score) in expected.items():
        assert scoring_rule(name, weights=10 * gamma).score(p, mu) == approx(score), name


def test_a_rule_from_its_potential_alone():
    own = ScoringRule("mine", lambda p, gamma: p**2 @ gamma, modulus=2)
    p = np.random.default_rng(0).dirichlet(np.ones(3), 20)
    assert own.score(p, 5) == approx(scoring_rule("brier").score(p, 5))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("potential", "message"),
    [
        (lambda p, gamma: np.abs(p) ** 3 @ gamma, "gradient"),
        (lambda p, gamma: -np.log(p) @ gamma, "floor"),
    ],
)
def test_a_potential_that_cannot_be_used_is_refused(potential, message):
    with pytest.raises(SettingsError, match=message):
        ScoringRule("mine", potential, modulus=1).score([[0.0, 1.0], [0.5, 0.5]])
