"""How often each 95% interval holds the truth, on hours and days that move together."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.signal import lfilter
from scipy.stats import norm, t

import truebid
from truebid.analysis.counterfactual.next_day import figures_from, headline_parts, play
from truebid.penalties import penalty_of
from truebid.statistics.intervals import (
    clustered_error,
    ratio_interval,
    share_interval,
    slope_interval,
)

TRIALS = 400


def unbiased_gaps(weeks, random):
    """Standard normal: three quarters is the day's level, half of which lasts into the next day."""
    days = lfilter([np.sqrt(0.75)], [1, -0.5], random.standard_normal(7 * weeks + 20))[20:]
    return np.sqrt(0.75) * days.repeat(24) + 0.5 * random.standard_normal(168 * weeks)


@pytest.mark.slow
@pytest.mark.parametrize("weeks", [4, 8, 52])
def test_the_gaps_intervals_hold(weeks):
    random, seconds, held = np.random.default_rng(weeks), 3600 * np.arange(168 * weeks), []
    for _ in range(TRIALS):
        gaps = unbiased_gaps(weeks, random)
        intervals = {
            0.0: ratio_interval(seconds, gaps, np.ones(len(gaps))),
            0.02: ratio_interval(seconds, 100 + 50 * gaps, 5000 + 100 * gaps),
            3.0: slope_interval(seconds, gaps, 3 * gaps + unbiased_gaps(weeks, random))[1:],
            0.5: share_interval(seconds, 1.0 * (gaps > 0)),
            norm.sf(2.5): share_interval(seconds, 1.0 * (gaps > 2.5)),
            norm.sf(1): share_interval(seconds[::24], 1.0 * (gaps[::24] > 1)),
        }
        held.append([low <= truth <= high for truth, (low, high) in intervals.items()])
    coverage = np.mean(held, axis=0)
    assert coverage.min() >= 0.91, coverage
    assert coverage[0] <= 0.98


@pytest.mark.slow
@pytest.mark.parametrize("weeks", [4, 8])
def test_the_checks_intervals_hold_the_figures_of_a_far_longer_run(long_run, weeks):
    seconds, parts = long_run
    parts |= {"hold-out": (parts["imbalance_s_mwh"][0] ** 2, parts["imbalance_e_mwh"][0] ** 2)}
    stretches = [slice(start, start + 7 * weeks) for start in range(0, len(seconds) - 56, 14)]
    for name, truth in figures_from(parts).items():
        ends = [
            ratio_interval(seconds[rows], *(one[rows] for one in parts[name])) for rows in stretches
        ]
        # These players remember two weeks, so four hold too little news: see docs/reading.md.
        assert np.mean([low <= truth <= high for low, high in ends]) >= {4: 0.85, 8: 0.9}[weeks], (
            name
        )


@pytest.fixture(scope="module")
def long_run():
    market = truebid.synthetic_market(
        days=2500, settings=truebid.Settings(hours=[19], search={"rounds": 1})
    )
    fitted = truebid.fit(market.loads, market.settings).fitted
    return fitted.slots.seconds, headline_parts(
        fitted, *play(fitted, penalty_of(fitted.settings.penalty))
    )


@pytest.mark.parametrize("days", [14, 27])
def test_under_four_weeks_are_too_short_to_tell(days):
    times = pd.date_range("2024-01-03", periods=24 * days, freq="h", tz="UTC")
    result = truebid.gap(truebid.load(pd.DataFrame({"forecast": 900, "actual": 1000}, times)))
    assert (result.one_sided, result.to_dict()["mean_shortfall_mw_low"]) == (False, None)
    assert "too short" in result.verdict


def test_a_fortnight_counts_as_one_observation():
    weekly = np.random.default_rng(0).normal(size=10)
    values, ones, error = weekly.repeat(336), np.ones(3360), weekly.std(ddof=1) / np.sqrt(10)
    expected = t.interval(0.95, 9, weekly.mean(), error)
    assert ratio_interval(3600 * np.arange(3360), values, ones) == approx(expected)
    assert clustered_error(np.arange(10).repeat(336), values, ones) == approx(error)
