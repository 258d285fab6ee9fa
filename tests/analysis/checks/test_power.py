"""When the simulations that measure the test's power may stop."""

from itertools import product
from types import SimpleNamespace

import pytest

from truebid.analysis.checks import strategy
from truebid.parallel import Workers


def simulated(monkeypatch, outcomes, *, in_full=False):
    monkeypatch.setattr(strategy, "finds_planted", lambda _, number: outcomes[number])
    exam = SimpleNamespace(workers=Workers(1), in_full=in_full)
    return strategy._plantings_found(None, exam, lambda *_: None)


@pytest.mark.parametrize(
    ("outcomes", "made"),
    [("1111110000", 6), ("1111101111", 9), ("0100011111", 4), ("0011111111", 10)],
)
def test_they_stop_once_the_verdict_is_settled_unless_the_check_is_in_full(
    monkeypatch, outcomes, made
):
    outcomes = [one == "1" for one in outcomes]
    assert simulated(monkeypatch, outcomes) == outcomes[:made]
    assert simulated(monkeypatch, outcomes, in_full=True) == outcomes


def test_a_test_with_a_power_of_a_half_is_called_powerful_six_times_in_a_hundred(monkeypatch):
    found = [simulated(monkeypatch, one) for one in product([False, True], repeat=10)]
    # Eight or more of ten; and six in a row, followed by at most one of four.
    assert sum(sum(one) / len(one) >= 0.8 for one in found) == (45 + 10 + 1) + (1 + 4)
