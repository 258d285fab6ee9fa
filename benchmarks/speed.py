"""Time and memory, with the plain way in the same run.

    .venv/bin/python benchmarks/speed.py DATA [--quick]

DATA is the folder of published files that the tests use. The whole run takes about half an
hour; --quick gives the plain way two clock hours, and scales its time up.
"""

import argparse
import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import truebid
from truebid.calibrate import fitting
from truebid.calibrate.by_slot.reference import qp as reference_qp, search as reference_search
from truebid.models.arrays import rmse

PLAIN = ("--backend", "reference", "--effort", "plain", "--jobs", 1)

# A child's peak memory starts from its parent's, so a small go-between launches each command.
GO_BETWEEN = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, capture_output=True)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(time.perf_counter() - start, peak / (2**20 if sys.platform == "darwin" else 2**10))
"""


def command(*arguments):
    """Seconds and peak memory in MB of one truebid command, from start to exit."""
    line = [sys.executable, "-c", GO_BETWEEN, sys.executable, "-m", "truebid", *map(str, arguments)]
    return tuple(map(float, subprocess.check_output(line).split()))


def timed(function, *arguments, **options):
    start = time.perf_counter()
    result = function(*arguments, **options)
    return time.perf_counter() - start, result


def greece(data, scratch, quick):
    inputs = (
        data / "greece-2024" / "henex",
        data / "greece-2024" / "load.csv",
        "--country",
        "GR",
        "--year",
        2024,
    )
    print("\nGreece 2024, from the published files to the run folder")
    command("calibrate", *inputs, "--hours", 3, "--out", scratch / "compile")
    seconds = {}
    for name, flags in {
        "default": (),
        "default, one core": ("--jobs", 1),
        "plain way": (*PLAIN, *(("--hours", "8,19") if quick else ())),
        "effort plain": ("--effort", "plain"),
        "effort high": ("--effort", "high"),
        "paper preset": ("--preset", "paper"),
        "pooled by year": ("--pool", "year"),
    }.items():
        seconds[name], memory = command("calibrate", *inputs, *flags, "--out", scratch / name)
        record = json.loads((scratch / name / "run.json").read_text("utf-8"))
        fit, slots = record["fit"], record["slots"]["fit"]
        print(
            f"  {name:18} {seconds[name]:6.1f} s {memory:4.0f} MB {slots} slots  RMSE"
            f" {fit['rmse_mwh']:.2f}  median {fit['median_slot_rmse_mwh']:.2f}  {fit['solvers']}"
        )
    fast, plain = (truebid.open_run(scratch / name).primitives for name in ("default", "plain way"))
    same = fast[fast["time"].isin(plain["time"])]
    print(
        "  the default on the plain way's slots: RMSE"
        f" {rmse(same['response_mwh'] - same['report_mwh']):.2f}"
    )
    print(
        f"  speed-up: {seconds['plain way'] * len(fast) / len(plain) / seconds['default']:.0f}"
        " times"
    )

    for arguments in (
        ["--help"],
        ["compare", scratch / "default"],
        ["report", scratch / "default"],
        ["design", scratch / "default"],
        ["experiments"],
    ):
        print("  {:18} {:6.2f} s {:4.0f} MB".format(arguments[0], *command(*arguments)))
    print(f"  the report: {(scratch / 'default' / 'report.html').stat().st_size / 1e6:.1f} MB")
    return truebid.open_run(scratch / "default")


def inner_qp(run):
    """Whether a solver of our own pays: Clarabel's time leaves out everything that cvxpy does."""
    slots, inside, solve = run.fitted.slots[::20], [], reference_qp._solve

    def watched(problem, solvers):
        solver = solve(problem, solvers)
        inside.append(problem.solver_stats.solve_time)
        return solver

    reference_qp._solve = watched
    settings = run.settings.replace(search={"rounds": 1, "evaluations": 0})
    reference, _ = timed(reference_search.fit_slots, slots, settings)
    reference_qp._solve = solve
    fitting.refit(slots[:1], settings)
    own, _ = timed(fitting.refit, slots, settings)
    print(
        f"\nOne inner QP, in ms: cvxpy with Clarabel {1e3 * reference / len(slots):.2f}, Clarabel"
        f" alone {1e3 * np.mean(inside):.2f}, built in {1e3 * own / len(slots):.2f}"
    )


def synthetic(days, players=3, units=4, **settings):
    return truebid.synthetic_market(
        days=days,
        sizes={f"P{n}": 5000 / players for n in range(players)},
        capacities=[240 / units] * units,
        settings=truebid.Settings(
            real_time={"costs": np.linspace(40, 200, units).tolist()}, **settings
        ),
    )


def growth(scratch):
    print("\nA synthetic market, from a file to the run folder")
    for years in (1, 10):
        synthetic(365 * years).loads.table.to_parquet(scratch / "hours.parquet")
        seconds, memory = command(
            "calibrate", scratch / "hours.parquet", "--out", scratch / f"{years}y"
        )
        print(f"  {years:2} years {seconds:6.1f} s {memory:4.0f} MB")

    print("\nOne slot's fit on one core, with every round run")
    for case in ({}, {"players": 30}, {"units": 10}, {"horizon": 60}):
        market = synthetic(160, hours=[19], search={"good_enough_mwh": 0}, **case)
        seconds, run = timed(truebid.fit, market.loads, market.settings, jobs=1)
        print(f"  {case or 'default'!s:18} {1e3 * seconds / len(run.fitted):5.1f} ms")


def loading(scratch):
    print("\nLoading a 15-minute ENTSO-E export")
    for years in (1, 10):
        starts = pd.date_range("2015-01-01", periods=35040 * years + 1, freq="15min").strftime(
            "%d/%m/%Y %H:%M"
        )
        values = np.random.default_rng(0).uniform(3000, 6000, (2, len(starts) - 1)).round(2)
        columns = {
            "MTU (UTC)": starts[:-1] + " - " + starts[1:],
            "Area": "BZN|HU",
            "Actual Total Load (MW)": values[0],
            "Day-ahead Total Load Forecast (MW)": values[1],
        }
        pd.DataFrame(columns).to_csv(scratch / "export.csv", index=False)
        seconds, _ = timed(truebid.load, scratch / "export.csv")
        print(f"  {years:2} years {seconds:5.2f} s")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--quick", action="store_true")
    arguments = parser.parse_args()
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    with tempfile.TemporaryDirectory() as folder:
        inner_qp(greece(arguments.data, Path(folder), arguments.quick))
        growth(Path(folder))
        loading(Path(folder))


if __name__ == "__main__":
    main()
