import numpy as np
import pytest
import statsmodels.api as sm
from scipy.signal import lfilter
from scipy.stats import chi2

from truebid.statistics.comparison import holm_p_values, p_of_needless
from truebid.statistics.screening import change_test, slope_test


def test_the_slope_and_its_error_are_those_of_the_whole_regression():
    random = np.random.default_rng(0)
    weeks, controls = np.arange(600) // 20, random.standard_normal((600, 4))
    x = controls[:, 0] + random.standard_normal(30)[weeks]
    y = 0.5 * x + controls.sum(axis=1) + random.standard_normal(30)[weeks]
    fit = sm.OLS(y, np.column_stack([x, controls])).fit(
        cov_type="cluster", cov_kwds={"groups": weeks}
    )
    test = slope_test(y, x, controls, weeks)
    assert (test.slope, test.std_error) == pytest.approx((fit.params[0], fit.bse[0]))


def test_a_signal_that_varies_in_few_weeks_keeps_the_tests_level():
    random, weeks = np.random.default_rng(1), np.arange(350) // 7
    x, ones = 1.0 * (weeks < 3), np.ones((350, 1))
    tests = [slope_test(random.standard_normal(50)[weeks], x, ones, weeks) for _ in range(300)]
    assert np.mean([test.p_value < 0.01 for test in tests]) <= 0.02
    assert np.mean([test.slope / test.std_error > 2.4 for test in tests]) > 0.04


@pytest.mark.parametrize("persistence", [0.0, 0.8])
def test_wandering_is_no_change_and_a_jump_is(persistence):
    random = np.random.default_rng(2)
    series = lfilter([1], [1, -persistence], random.standard_normal((40, 70)))[:, 20:]
    assert sum(change_test(one, 8).p_value < 0.03 for one in series) <= 2
    test = change_test(series[0] + 10 * (np.arange(50) >= 31), 8)
    assert (test.start, test.end, test.p_value < 1e-4) == (31, 50, True)


def test_holms_p_values_are_the_textbooks():
    corrected = holm_p_values({"a": 0.01, "b": 0.04, "c": 0.03, "none": np.nan})
    assert corrected == pytest.approx(
        {"a": 0.03, "b": 0.06, "c": 0.06, "none": np.nan}, nan_ok=True
    )


def test_with_independent_errors_the_test_of_nested_models_is_the_likelihood_ratio():
    random = np.random.default_rng(3)
    x = random.standard_normal((20_000, 3))
    y = x @ [0.02, 0, 0.01] + random.standard_normal(len(x))
    residuals = y - x @ np.linalg.lstsq(x, y, rcond=None)[0]
    full, restricted = ((one**2).reshape(2000, -1).sum(axis=1) for one in (residuals, y))
    ratio = chi2.isf(p_of_needless(full, restricted, 3), 3)
    assert ratio == pytest.approx(restricted.sum() - full.sum(), rel=0.1)
