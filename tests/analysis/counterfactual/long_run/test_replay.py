"""The replay, against markets that are simulated again under the penalty."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import truebid
from truebid import Settings, SettingsError
from truebid.analysis.counterfactual.long_run.method import Given
from truebid.parallel import Workers
from truebid.run.calibration import penalty_for

pytestmark = pytest.mark.slow
HOURS = Settings(hours="8-15")
KNOWN = HOURS.replace(owners={"B": [0.8]}, real_time={"capacities": [60, 80, 100]})


def simulated(**penalty):
    options = {"days": 120, "forecast_error": 0.02, "window": "complete", "seed": 5}
    settings = HOURS.replace(penalty=penalty)
    return truebid.synthetic_market(settings=settings, penalised=bool(penalty), **options)


def mean_gap(market):
    table = market.loads.complete.iloc[8 * 14 :]
    return (table["actual"] - table[["A", "B", "C"]].sum(axis=1)).mean()


@pytest.fixture(scope="module")
def known():
    """A slot-by-slot run, whose shares and capacities are given."""
    return truebid.fit(simulated().loads, KNOWN)


@pytest.fixture(scope="module")
def replays(known):
    return Given(None, None).replays(known, Workers())


@pytest.mark.parametrize(("rule", "mu"), [("log", 5000), ("running", 25)])
def test_it_finds_what_the_penalty_really_does(known, rule, mu):
    today = mean_gap(simulated())
    truth = 1 - mean_gap(simulated(rule=rule, mu=mu)) / today
    found = truebid.compare(known, rule, mu, long_run=True).to_dict()["long_run"]
    assert (found["method"], found["mean_gap_mwh"]) == ("replay", approx(today, rel=0.02))
    assert truth > 0.15
    assert found["imbalance_removed"] == approx(truth, abs=0.08)
    assert (
        found["imbalance_removed_low"]
        < found["imbalance_removed"]
        < found["imbalance_removed_high"]
    )
    assert found["replayed_mean_gap_mwh"] == approx(today, rel=0.15)
    assert found["replayed_rms_gap_mwh"] == approx(found["rms_gap_mwh"], rel=0.1)


def test_copies_play_as_they_would_alone_and_no_penalty_changes_nothing(known, replays):
    few, penalty = replays.estimated.on_few_hours(), penalty_for(known, "brier", 3000)
    three = few.with_copies([few.strategic] * 3)
    reports = three.by_copy(three.under(penalty, np.outer([0, 1, 2], penalty.mu)).slots.reports)
    assert reports[0] == approx(few.today[0])
    assert reports[1] == approx(few.under(penalty).slots.reports)
    assert reports[2].sum() > reports[1].sum() > reports[0].sum()


def test_a_reset_follows_the_replays_own_gaps(known, replays):
    replay = replays.estimated
    slots, mus = replay.under(penalty_for(known, "running", 5, reset_gain=0.5))
    months, moved = replay.observed.months, (slots.reports - replay.today[0]).sum(axis=1)
    left = months.gaps - [moved[slots.months == month].mean() for month in months.months]
    assert np.diff(mus[:, 0, 0]) == approx(0.5 * (months.known_slopes * left)[:-1])
    assert left[-1] < left[0]


def test_a_memory_is_made_of_the_replays_reports(known, replays):
    class WhileShort(truebid.Penalty):
        def memory(self, hours):
            seen.append(hours.gaps.mean())
            return np.ones(len(hours))

        def charge(self, report, others, load, memory):
            return memory * (load - others - report)

    seen = []
    replays.estimated.on_few_hours().under(penalty_for(known, WhileShort(), 100))
    assert seen[-1] < seen[0] / 2


def test_which_method_is_taken(known):
    def method(run, **options):
        return truebid.compare(run, "running", 5, long_run=True, **options).long_run.method

    assert method(known, method="linear") == method(known, slope=0.5) == "linear"
    with pytest.raises(SettingsError, match="no use for --slope"):
        method(known, method="replay", slope=0.5)
    settings = known.settings.replace(real_time={"capacities": None})
    only_owners = replace(known, fitted=replace(known.fitted, settings=settings))
    assert method(only_owners) == "linear"
    with pytest.raises(SettingsError, match="needs the capacities and the shares"):
        method(only_owners, method="replay")
    with pytest.raises(SettingsError, match="Did you mean 'replay'"):
        method(known, method="repay")
