"""The regressions, their errors and the tests, each held to statsmodels or scipy."""

import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx
from scipy.stats import t, ttest_rel
from statsmodels.stats.proportion import proportion_confint

from truebid.statistics import intervals, regression
from truebid.statistics.comparison import holm, p_of_no_better

#: Ten fortnights of hours, and so ten blocks.
SECONDS, BLOCKS = 3600 * np.arange(3360), np.arange(10).repeat(336)


@pytest.fixture(params=range(3))
def sample(request):
    random = np.random.default_rng(request.param)
    x = random.standard_normal((3360, 3)) + random.standard_normal((10, 3))[BLOCKS]
    return x, x @ [1, -2, 0.5] + random.standard_normal(3360) + random.standard_normal(10)[BLOCKS]


def test_residuals_are_those_of_least_squares_even_with_collinear_regressors(sample):
    x, y = sample
    collinear = np.column_stack([x, x[:, 0] - x[:, 1], np.zeros(len(x))])
    assert regression.Residualizer(collinear)(y) == approx(sm.OLS(y, x).fit().resid)


def test_a_ridge_regression_and_its_cross_validated_residuals(sample):
    x, y = sample

    def ridge(rows):
        return sm.OLS(y[rows], x[rows]).fit_regularized(alpha=500 / rows.sum(), L1_wt=0).params

    assert regression.LeastSquares(x, y, 500).predict(x) == approx(x @ ridge(BLOCKS >= 0))
    residuals = regression.cross_validated_residuals(x, y, BLOCKS, 500)
    assert residuals[BLOCKS == 4] == approx((y - x @ ridge(BLOCKS != 4))[BLOCKS == 4])


def test_recursive_residuals(sample):
    x, y = (one[:60] for one in sample)
    expected = sm.stats.recursive_olsresiduals(sm.OLS(y, x).fit(), skip=10)[0]
    assert regression.recursive_residuals(x, y, range(10, 60), ridge=0) == approx(expected[10:])


def test_a_slope_and_its_jackknife_interval(sample):
    x, y = sample[0][:, 0], sample[1]

    def slope(rows):
        return sm.OLS(y[rows], sm.add_constant(x[rows])).fit().params[1]

    whole, others = slope(BLOCKS >= 0), np.array([slope(one != BLOCKS) for one in range(10)])
    error = np.sqrt(0.9 * np.sum((others - others.mean()) ** 2))
    expected = whole, *t.interval(0.95, 9, whole, error)
    assert intervals.slope_interval(SECONDS, x, y) == approx(expected)


def test_a_ratios_clustered_error_is_that_of_weighted_least_squares(sample):
    top, bottom, clusters = sample[1], np.exp(sample[0][:, 0] / 3), np.arange(3360) ** 2 // 10**6
    model = sm.WLS(top / bottom, np.ones(len(top)), weights=bottom)
    fit = model.fit(cov_type="cluster", cov_kwds={"groups": clusters}, use_t=True)
    assert intervals.clustered_error(clusters, top, bottom) == approx(fit.bse[0])
    assert intervals.clustered_interval(clusters, top, bottom) == approx(fit.conf_int()[0])


def test_a_figure_that_cannot_be_negative_has_its_interval_on_the_log_scale(sample):
    top = np.exp(sample[1])
    low, high = intervals.ratio_interval(SECONDS, top, np.ones(len(top)))
    others = np.log([top[one != BLOCKS].mean() for one in range(10)])
    error = np.sqrt(0.9 * np.sum((others - others.mean()) ** 2))
    assert np.log([low, high]) == approx(t.interval(0.95, 9, np.log(top.mean()), error))


@pytest.mark.parametrize("hours_a_day", [0, 6, 24])
def test_a_share_that_is_the_same_every_day_gets_wilsons_interval_for_the_days(hours_a_day):
    happened = 1.0 * (np.arange(3360) % 24 < hours_a_day)
    expected = proportion_confint(140 * hours_a_day / 24, 140, method="wilson")
    assert intervals.share_interval(SECONDS, happened) == approx(expected, abs=1e-9)


def test_comparing_two_fits_is_a_paired_t_test_over_the_weeks():
    own, rivals = np.random.default_rng(0).normal([[5], [5.4]], 1, (2, 30))
    assert p_of_no_better(own, rivals) == approx(ttest_rel(rivals, own, alternative="greater")[1])
    assert p_of_no_better(own, own) == 0.5


def test_holms_method_stops_at_the_first_p_value_above_its_share_of_the_level():
    assert holm(np.array([0.03, 0.01, 0.04]), 0.05).tolist() == [False, True, False]
    assert holm(np.array([0.02, 0.01, 0.04]), 0.05).all()
