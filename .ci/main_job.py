"""A small calibration, export and comparison in the current folder, to try the dependencies."""

import os
import subprocess
import sys
from pathlib import Path

import cvxpy
import numpy as np
import pandas as pd
from distributed import LocalCluster

import truebid
from truebid.calibrate.solvers import installed, solve_in_turn
from truebid.statistics.comparison import holm

os.environ["TRUEBID_CACHE_DIR"] = str(Path("cache").resolve())


def command(line: str, status: int = 0) -> str:
    arguments = [sys.executable, "-I", "-m", "truebid", *line.split()]
    done = subprocess.run(arguments, capture_output=True, text=True)
    printed = done.stdout + done.stderr
    assert done.returncode == status and "Traceback" not in printed, f"truebid {line}\n{printed}"
    return printed


def calibrate_export_compare(market: truebid.SyntheticMarket) -> None:
    market.loads.table.to_parquet("loads.parquet")
    market.loads.table.tz_localize(None).to_excel("loads.xlsx", engine="xlsxwriter")
    command("calibrate loads.parquet loads.xlsx --input-timezone UTC --hours 19 --out run")
    command("export run --out primitives.csv")
    assert "M^S" in command("compare run --rule brier --mu 1e4 --out slots.parquet")
    run = truebid.open_run("run")
    assert len(pd.read_csv("primitives.csv")) == len(run.primitives) > 0
    for name in ("tables.xlsx", "tables.parquet", "tables.json", "tables.tex"):
        truebid.export(run, name)
    command("report run --figures figures --format png")


def try_each_solver(market: truebid.SyntheticMarket) -> None:
    """Alone, since the chain of solvers would hide one that fails."""
    few_days = truebid.load(market.loads.table.iloc[: 16 * 24])
    for solver in ("CLARABEL", "OSQP", "SCS", *{"ECOS"} & set(installed())):
        settings = market.settings.replace(
            solvers=[solver], search={"starts": 1, "rounds": 1, "evaluations": 8}
        )
        assert set(truebid.fit(few_days, settings).capacities["solver"]) == {solver}
        x = cvxpy.Variable()
        try:
            outcome = solve_in_turn(cvxpy.Problem(cvxpy.Minimize(x**2), [x >= 1, x <= 0]), [solver])
        except truebid.SolverError as error:
            outcome = str(error)
        assert outcome == f"{solver}: infeasible", outcome


def try_a_cluster(market: truebid.SyntheticMarket) -> None:
    local = truebid.fit(market.loads, market.settings)
    options = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=1, processes=False, **options) as cluster:
        remote = truebid.fit(market.loads, market.settings, scheduler=cluster.scheduler_address)
    assert remote.primitives.equals(local.primitives)


def main() -> None:
    assert "--out" in command("calibrate", status=2)
    assert "no data" in command("fetch --country HU --year 2024 --offline", status=2)
    market = truebid.synthetic_market(days=45, settings=truebid.Settings(hours=[19]))
    calibrate_export_compare(market)
    try_each_solver(market)
    try_a_cluster(market)
    # The job above imports statsmodels only where a test is significant.
    assert holm(np.array([0.01, 0.04, 0.5]), 0.05).tolist() == [True, False, False]


if __name__ == "__main__":
    main()
