import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import truebid
from tests.support import EXAMPLE, EXAMPLE_SETTINGS, daily_loads, flat, run_cli
from truebid import Settings, SettingsError, SolverError
from truebid.models import Player, soft_response

SOLVERS = [name for name in ("CLARABEL", "OSQP", "ECOS", "SCS") if name in cp.installed_solvers()]
NOON = "2024-01-05T12:00Z"


@pytest.fixture(scope="module")
def example():
    return truebid.fit(daily_loads(EXAMPLE), Settings(**EXAMPLE_SETTINGS))


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_worked_example(example, solver):
    qp = truebid.inner_qp(example, NOON)
    table = qp.solve(solver=solver.lower())
    assert list(table) == list(example.primitives)
    assert table["demand_mwh"].to_dict() == approx(
        {"LV": 315.4495, "MV": 133.1877, "HV": 71.3627}, abs=1e-3
    )
    shares = np.array([[1, 0, 0, 0], [0.1194, 0.8806, 0, 0], [1, 0, 0, 0]])
    assert table.filter(like="share").to_numpy() == approx(shares, abs=1e-3)
    assert qp.demands.value == approx(table["demand_mwh"].to_numpy(), abs=1e-3)
    assert qp.shares.value == approx(shares, abs=1e-3)
    assert {"shortfalls", "premiums", "shares", "slack_LV"} <= set(qp.problem.var_dict)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_further_constraint_binds_for_one_call_alone(example, solver):
    qp = truebid.inner_qp(example, NOON)
    held = qp.solve(qp.demands[0] <= 310, [qp.shares[2, 3] == 1], solver=solver)
    assert held.loc["LV", "demand_mwh"] == approx(310, abs=1e-3)
    assert held.loc["HV", "share_4"] == approx(1, abs=1e-5)
    assert held["demand_mwh"].sum() == approx(520)
    assert qp.solve().loc["LV", "demand_mwh"] == approx(315.4495, abs=1e-3)


@pytest.mark.parametrize("utility", ["settled", "allocated"])
def test_the_inequalities_are_the_differences_of_utility(utility):
    run = truebid.fit(daily_loads(EXAMPLE), Settings(**EXAMPLE_SETTINGS, utility=utility))
    qp = truebid.inner_qp(run, NOON)
    rows = qp.inequalities.query("player == 'LV'")
    player = Player(demand=325, valuation=130, shares=[0.5, 0.3, 0.2, 0])
    reports = [305, *rows["deviation_mwh"]]
    worth = qp.market.utility(qp.market.outlook(qp.beliefs["LV"], reports), player)
    premium = (130 - 121) * (325 if utility == "settled" else 1)
    left = rows["constant"] + 20 * rows["on_shortfall"] + premium * rows["on_premium"]
    left += rows.filter(like="on_share") @ player.shares
    assert left.to_numpy() == approx(worth[0] - worth[1:], abs=1e-6)


def test_it_takes_a_folder_other_capacities_and_the_markets_clock(market, tmp_path):
    given = market.settings.replace(hours=[19], real_time={"capacities": [20, 30, 40]})
    run = truebid.fit(market.loads, given)
    folder = truebid.save_run(truebid.fit(market.loads, market.settings), tmp_path / "run")
    hour = run.primitives.iloc[:3]
    local = f"{hour['time'][0].tz_convert('CET'):%Y-%m-%d %H:%M}"
    table = truebid.inner_qp(folder, local, np.array([20, 30, 40])).solve()
    for column in ("demand_mwh", "share_1", "response_mwh"):
        assert table[column].to_numpy() == approx(hour[column].to_numpy(), abs=2e-3)


def test_mistakes_are_named(example):
    qp, other = (truebid.inner_qp(example, NOON) for _ in range(2))
    with pytest.raises(SolverError, match=r"infeasible.*contradict"):
        qp.solve(qp.demands[0] <= 300)
    for cause, call in {
        "nearest one is 2024-01-05T13:00": lambda: truebid.inner_qp(example, "2024-01-05 12:00"),
        "Cannot read 'noon'": lambda: truebid.inner_qp(example, "noon"),
        "Cannot read '2024-10-27 02:00'": lambda: truebid.inner_qp(example, "2024-10-27 02:00"),
        "4 costs need 4 capacities": lambda: truebid.inner_qp(example, NOON, [1, 2]),
        "solver=NAME": lambda: qp.solve("osqp"),
        "convex": lambda: qp.solve(cp.square(qp.demands[0]) >= 1),
        "this problem's variables": lambda: qp.solve(other.demands[0] <= 310),
        "CLARABEL": lambda: qp.solve(solver="gurobi"),
    }.items():
        with pytest.raises(SettingsError, match=cause):
            call()


def test_the_search_that_is_shown_is_the_cvxpy_backends_own():
    settings = Settings(horizon=4, solvers="clarabel", search={"temperature": 1e-3})
    run = truebid.fit(daily_loads(EXAMPLE), settings, jobs=1)
    steps = truebid.outer_search(run, NOON)
    last = steps.query("kept").iloc[-1]
    capacities = last.filter(like="capacity").to_numpy(float)
    assert capacities == approx(run.capacities.filter(like="capacity").to_numpy()[0, :3])
    assert last["exact_rmse_mwh"] == approx(run.fit["rmse_mwh"])

    qp = truebid.inner_qp(run, NOON)
    misses = []
    for _, row in run.primitives.iterrows():
        player = Player(row.demand_mwh, row.valuation, row.filter(like="share").to_numpy(float))
        response = soft_response(qp.market, qp.beliefs[row.player], player, 520, temperature=1e-3)
        misses.append(response - row.report_mwh)
    assert last["soft_rmse_mwh"] == approx(np.sqrt(np.mean(np.square(misses))))


def test_named_solvers_select_cvxpy_unless_a_backend_is_given(tmp_path):
    (tmp_path / "own.toml").write_text('solvers = ["OSQP", "ECOS", "SCS"]')
    paper = Settings.preset("paper")
    for settings in (
        Settings(solvers=["SCS"]),
        Settings(solvers=["SCS"]).replace(horizon=3),
        paper.replace(horizon=3).replace(solvers="scs"),
        Settings.from_toml(tmp_path / "own.toml", "paper"),
    ):
        assert settings.backend == "reference"
    (tmp_path / "stored.toml").write_text(paper.to_toml())
    for settings in (
        paper.replace(horizon=3),
        Settings(solvers=["SCS"], backend="fast"),
        Settings(backend="fast").replace(solvers=["SCS"]),
        Settings.from_toml(tmp_path / "stored.toml"),
    ):
        assert settings.backend == "fast"


def test_the_output_says_which_code_ran(example):
    assert "compiled QP solver" in flat(example)
    loads, named = daily_loads(EXAMPLE), Settings(horizon=4, solvers=["SCS"])
    said = "cvxpy solved the QPs, with SCS in 1 slot, and cma searched"
    assert said in flat(truebid.fit(loads, named, jobs=1))
    pooled = truebid.fit(loads, named.replace(pool="year", search={"starts": 1}))
    assert "no use for these settings: backend, solvers" in flat(pooled)
    assert "cvxpy" not in flat(pooled)


@pytest.mark.slow
@pytest.mark.parametrize("solver", SOLVERS)
def test_a_month_of_greece_runs_under_each_solver(greece, solver, tmp_path):
    greece.table.loc["2024-03"].to_csv(tmp_path / "march.csv")
    flags = "--hours", 19, "--horizon", 14, "--solver", solver.lower(), "--jobs", 1
    printed = run_cli("calibrate", "march.csv", *flags, "--out", "run", cwd=tmp_path).stdout
    assert f"cvxpy solved the QPs, with {solver} in" in flat(printed)
    used = pd.read_csv(tmp_path / "run" / "capacities.csv")["solver"]
    assert used.mode()[0] == solver
