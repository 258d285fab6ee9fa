"""The compiled and the direct parts, each held to its plain form."""

import numpy as np
import pytest

import truebid
from truebid.calibrate.fit import resolve_for_fit
from truebid.calibrate.structural import expectations
from truebid.calibrate.structural.panel import Panel
from truebid.calibrate.structural.parameters import Parameters, real_time_prices
from truebid.calibrate.structural.qp import Limits, minimise
from truebid.models import Player
from truebid.models.kernels.outlooks import best_reports
from truebid.observed import complete_hours
from truebid.settings.derived import day_ahead_stack, market_of, valuation_floor


def panel_of(loads, settings):
    hours = complete_hours(loads, settings)
    return Panel.of(hours, resolve_for_fit(settings, loads, hours))


@pytest.mark.parametrize("seed", range(3))
def test_the_kernel_withholds_what_the_exact_best_response_does(market, seed):
    panel, random = panel_of(market.loads, market.settings), np.random.default_rng(seed)
    settings, slots = panel.settings, panel.slots
    capacities = random.uniform(30, 110, 3)
    types = random.dirichlet(np.ones(4), (3, 2))
    offsets = random.uniform(-0.01, 0.04, (3, 2, 1))
    repricing = random.uniform(-0.3, 0.3, 4) * seed
    tried = expectations.Types(types[..., :3], random.uniform(1, 2, (3, 2)))
    unused = np.zeros((3, 3)), np.ones(3), np.ones(3)
    parameters = Parameters("complete", capacities, *unused, 0, 0.5, repricing)
    day_errors = vars(panel)["day_errors"] = random.normal(0, 0.005, (len(panel), 3, 2))
    compiled, _ = expectations._withholding(panel, slice(None), parameters, tried, offsets)

    surplus, *costs = real_time_prices(settings, repricing).tolist()
    settings = settings.replace(real_time={"costs": costs, "surplus_price": surplus})
    plain_market = market_of(settings, day_ahead_stack(settings).capacities, capacities)
    beliefs = slots.beliefs(settings)
    for kind in range(2):
        moves = offsets[:, kind, 0] + 0.5 * tried.deviations[:, kind] * day_errors[..., 0]
        forecasts = (panel.usual_reports + moves) * slots.totals[:, None]
        player = Player(forecasts, valuation_floor(settings), types[:, kind])
        withheld = forecasts - best_reports(plain_market, beliefs, player)
        assert withheld.mean() > 5
        misses = np.abs(compiled[:, kind].T * slots.totals[:, None] - withheld)
        # Single precision may break a near tie the other way.
        assert np.mean(misses < 0.01) > 0.99


@pytest.mark.parametrize("backend", ["fast", "reference"])
def test_the_qp_projects_onto_the_simplex(backend):
    limits = Limits(np.vstack([-np.eye(3), np.ones(3)]), np.array([0, 0, 0, 1.0]))
    nearest = minimise(
        np.eye(3), np.array([0.9, 0.5, -0.3]), limits, truebid.Settings(backend=backend)
    )
    assert nearest == pytest.approx([0.7, 0.3, 0], abs=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_the_direct_qp_agrees_with_cvxpy(seed):
    random = np.random.default_rng(seed)
    columns = random.standard_normal((40, 8))
    problem = columns.T @ columns, columns.T @ random.standard_normal(40)
    limits = Limits(np.vstack([-np.eye(8), np.ones(8)]), np.append(np.zeros(8), 0.3))
    reference = minimise(*problem, limits, truebid.Settings(backend="reference"))
    assert minimise(*problem, limits, truebid.Settings()) == pytest.approx(reference, abs=1e-4)


@pytest.mark.parametrize("backend", ["fast", "reference"])
def test_a_qp_without_an_answer_goes_through_the_settings_solvers_and_fails(backend):
    limits = Limits(np.array([[1.0], [-1.0]]), np.array([-1.0, -1.0]))
    settings = truebid.Settings(backend=backend, solvers=["SCS", "OSQP"])
    with pytest.raises(truebid.SolverError, match="SCS: infeasible; OSQP: infeasible"):
        minimise(np.eye(1), np.ones(1), limits, settings)


def test_a_complete_window_remembers_the_days_of_a_surplus():
    settings = truebid.Settings(hours=[19])
    retained, complete = (
        truebid.synthetic_market(days=40, settings=settings, forecast_error=0.03, window=kind)
        for kind in ("retained", "complete")
    )
    table = retained.loads.table
    first_surplus = np.argmax(table[["A", "B", "C"]].sum(axis=1) > table["actual"])
    same = (table == complete.loads.table).all(axis=1).to_numpy()
    assert same[: first_surplus + 1].all()
    assert not same.all()


def test_the_two_kinds_of_error_swap_the_forecast_and_the_demand():
    options = {"days": 20, "settings": truebid.Settings(hours=[19]), "forecast_error": 0.03}
    noisy, good = (
        truebid.synthetic_market(error_in=one, **options) for one in ("forecast", "demand")
    )
    assert noisy.demands.equals(good.forecasts)
    assert good.loads.table["actual"].tolist() == pytest.approx(
        noisy.forecasts.sum(axis=1).tolist()
    )
    with pytest.raises(truebid.SettingsError, match="Unknown error_in"):
        truebid.synthetic_market(error_in="meter")


def test_a_repricing_moves_the_cheapest_cost_and_all_rises_but_the_second():
    repricing = np.array([0.2, np.log(0.5), np.log(2), 0.0])
    # From 0, 40, 90, 140, 200, whose mean rise is 50.
    assert real_time_prices(truebid.Settings(), repricing) == pytest.approx([30, 50, 100, 200, 260])


def test_observed_prices_give_the_costs_between_the_true_edges():
    market = truebid.synthetic_market(days=90, forecast_error=0.03, strategic=False, prices=True)
    settings = panel_of(market.loads, truebid.Settings()).settings
    stack = settings.real_time
    rises = np.diff([stack.surplus_price, *stack.costs])
    assert rises == pytest.approx([40, 50, 50, 60], abs=8)
