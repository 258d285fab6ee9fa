"""Time and memory, with the reference in the same run.

    .venv/bin/python benchmarks/speed.py DATA [PART ...] [--earlier COMMIT] [--plain-hours 19]

DATA is the folder of published files that the tests use. All parts run by default:

- `targets`, about a quarter of an hour on two cores, times the demo and Greece. It runs Greece in
  turn with an earlier commit, which it takes from git.
- `buyers`, about a quarter of an hour, times the structural fit with 3, 30 and 100 buyers.
- `studies`, about a quarter of an hour, times the reference fit and each command. The reference
  fits one clock hour, and its time is scaled up to the year.
- `scaling`, about five minutes, shows how time and memory grow with the market.
"""

import argparse
import io
import json
import os
import platform
import subprocess
import sys
import tarfile
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd

import truebid
from truebid.analysis.checks.examination import Examination
from truebid.analysis.checks.ranges import check_ranges
from truebid.calibrate import fit as fitting
from truebid.calibrate.structural.estimate import estimate_regardless
from truebid.calibrate.structural.evidence import strategy_test
from truebid.calibrate.structural.panel import Panel
from truebid.models.arrays import rmse
from truebid.observed.hours import complete_hours
from truebid.parallel import Workers

ROOT = Path(__file__).resolve().parent.parent
PLAIN = {"backend": "reference", "effort": "plain"}
# A child's peak memory starts from its parent's, so a small go-between launches each command.
GO_BETWEEN = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, capture_output=True)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(time.perf_counter() - start, peak / (2**20 if sys.platform == "darwin" else 2**10))
"""


def command(*arguments, **environment):
    """Seconds and peak memory in MB of one truebid command, from start to exit."""
    line = [sys.executable, "-c", GO_BETWEEN, sys.executable, "-P", "-m", "truebid"]
    line += map(str, arguments)
    return tuple(map(float, subprocess.check_output(line, env=os.environ | environment).split()))


def timed(function, *arguments, **options):
    start = time.perf_counter()
    result = function(*arguments, **options)
    return time.perf_counter() - start, result


def reference_fit(loads, hours, run):
    """The seconds that cvxpy and cma take for the year's fit alone, on one core."""
    settings = truebid.Settings(hours=hours).replace(**PLAIN)
    fitting.refit(run.fitted.slots[:1], run.settings.replace(**PLAIN))
    seconds, plain = timed(truebid.fit, loads, settings, jobs=1)
    same = run.primitives[run.primitives["time"].isin(plain.primitives["time"])]
    print(
        f"  The reference took {seconds:.0f} s for {len(plain.fitted)} of {len(run.fitted)} slots."
        f" Its RMSE is {plain.fit['rmse_mwh']:.2f}, and the default's on those slots"
        f" {rmse(same['response_mwh'] - same['report_mwh']):.2f}."
    )
    return seconds * len(run.fitted) / len(plain.fitted)


def show(name, seconds, memory=None, remark=""):
    peak = f"{memory:5.0f} MB" if memory else ""
    print(f"  {name:34} {seconds:7.1f} s {peak:8} {remark}", flush=True)


def targets(data, scratch, arguments):
    for name in ("the demo, with compiling", "the demo again"):
        cache = {"NUMBA_CACHE_DIR": str(scratch / "kernels")}
        show(name, *command("demo", "--out", scratch / name, **cache))

    archive = ["git", "archive", arguments.earlier, "truebid"]
    with tarfile.open(fileobj=io.BytesIO(subprocess.check_output(archive, cwd=ROOT))) as earlier:
        earlier.extractall(scratch / "earlier", filter="data")
    versions = {"now": ROOT, arguments.earlier: scratch / "earlier"}
    files = data / "greece-2024" / "henex", data / "greece-2024" / "load.csv"
    greece = "calibrate", *files, "--country", "GR", "--year", 2024, "--out", scratch / "greece"

    def in_turn(*flags):
        return [command(*greece, "--force", *flags, PYTHONPATH=str(at)) for at in versions.values()]

    # This compiles whatever the whole study needs.
    in_turn("--hours", "0-5", "--report")
    # Single times vary by a third on a shared machine, so the median of several counts.
    for title, flags, turns in (("calibrate", (), 9), ("the whole study", ("--report",), 5)):
        now, before = np.median([in_turn(*flags) for _ in range(turns)], axis=0)
        show(f"Greece, {title}", *now, f"{now[0] / before[0]:.2f} of the time")
        show(f"the same at {arguments.earlier}", *before)


def buyers(_data, _scratch, _arguments):
    """The estimates are timed whatever the test finds, so that the sizes can be compared."""
    print("\nThe structural fit for a year, in CPU seconds")
    # The first round also compiles and imports.
    for players in (3, 3, 30, 100):
        sizes = {f"P{n}": 4900 / players * (1.5 - n / players) for n in range(players)}
        loads = truebid.synthetic_market(days=365, sizes=sizes, forecast_error=0.03).loads
        settings = truebid.Settings(estimator="structural")
        hours = complete_hours(loads, settings)
        settings = fitting.resolve_for_fit(settings, loads, hours)
        start = time.process_time()
        test = strategy_test(hours, settings, Workers(1))
        tested = time.process_time()
        found = "strategy found" if test.evidence else "no strategy found"
        show(f"{players} buyers, the test", tested - start, remark=found)
        estimate_regardless(Panel.of(hours, settings), Workers(1))
        show(f"{players} buyers, the estimates", time.process_time() - tested)


def studies(data, scratch, arguments):
    files = data / "greece-2024" / "henex", data / "greece-2024" / "load.csv"
    calibrate = "calibrate", *files, "--country", "GR", "--year", 2024
    print("\nGreece 2024")
    # This compiles whatever the whole study needs.
    command(*calibrate, "--hours", "0-5", "--report", "--out", scratch / "compile")
    seconds, loads = timed(truebid.load, *files, country="GR", year=2024)
    show("loading its 367 files", seconds)
    truebid.fit(loads, truebid.Settings(hours=[3]))
    fit, run = timed(truebid.fit, loads)
    plain = reference_fit(loads, arguments.plain_hours, run)
    show("the reference's fit", plain)
    show("the fit", fit, remark=f"{plain / fit:.0f} times as fast")
    study, peak = command(*calibrate, "--report", "--out", scratch / "study")
    show("the whole study", study, peak, f"{plain / study:.1f} times as fast")

    print("\nOther whole studies")
    zone = "--timezone", "America/New_York"
    year = (
        "calibrate",
        *(data / name / "2018.csv" for name in ("new-england", "new-england-hub")),
        *zone,
    )
    seconds, memory = command(*year, "--report", "--out", scratch / "new-england")
    show("New England 2018", seconds, memory, f"{seconds / study:.2f} times as long as Greece")
    decade = truebid.synthetic_market(days=3650, forecast_error=0.03, prices=True)
    decade.loads.table.to_parquet(scratch / "decade.parquet")
    years = "calibrate", scratch / "decade.parquet"
    seconds, memory = command(*years, "--report", "--out", scratch / "decade")
    show("ten simulated years", seconds, memory, f"{memory / peak:.2f} times Greece's memory")

    print("\nGreece, by command")
    for name, flags in {
        "calibrate": (),
        "one core": ("--jobs", 1),
        "effort high": ("--effort", "high"),
    }.items():
        measured = command(*calibrate, *flags, "--out", scratch / name)
        record = json.loads((scratch / name / "run.json").read_text("utf-8"))
        show(name, *measured, f"RMSE {record['fit']['rmse_mwh']:.1f}")
    for name, *flags in (("check", "--full"), ("check",), ("design",), ("report",)):
        show(" ".join([name, *flags]), *command(name, scratch / "calibrate", *flags))
    inner_qp(run)


def inner_qp(run):
    """Whether a solver of our own pays: Clarabel's time leaves out everything that cvxpy does."""
    slots, inside = run.fitted.slots[::50], []
    settings = run.settings.replace(search={"rounds": 1, "evaluations": 0})
    reference, _ = timed(fitting.refit, slots, settings.replace(backend="reference"))
    for hour in slots.times:
        qp = truebid.inner_qp(run, hour)
        qp.solve()
        inside.append(qp.problem.solution.attr["solve_time"])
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


def growth():
    print("\nOne slot's fit on one core, with every round run")
    for case in ({}, {"players": 30}, {"units": 10}, {"horizon": 60}):
        market = synthetic(160, hours=[19], search={"good_enough_mwh": 0}, **case)
        seconds, run = timed(truebid.fit, market.loads, market.settings, jobs=1)
        print(f"  {case or 'default'!s:18} {1e3 * seconds / len(run.fitted):5.1f} ms")


def long_run_growth():
    print("\nLong-run play and its design, for about 130 days of six clock hours")
    for case in ({}, {"units": 6}, {"units": 12}, {"horizon": 28}, {"horizon": 70}):
        market = synthetic(106 + 2 * case.get("horizon", 14), hours="8-13", **case)
        run = truebid.fit(market.loads, market.settings.replace(search={"rounds": 1}))
        truebid.compare(run, long_run=True, slope=0.2)
        played, _ = timed(truebid.compare, run, long_run=True, slope=0.2)
        designed, _ = timed(truebid.design, run, slope=0.2)
        print(f"  {case or 'default'!s:18} compare {played:5.1f} s, design {designed:5.1f} s")


def ranges_memory():
    print("\nThe peak memory of the ranges at one clock hour, with eight players")
    for years in (1, 10):
        market = synthetic(365 * years, players=8, hours=[19])
        run = truebid.fit(market.loads, market.settings.replace(search={"rounds": 1}))
        tracemalloc.start()
        check_ranges(Examination(run, Workers(1), asked_in_full=True), lambda *_: None)
        print(f"  {years:2} years {tracemalloc.get_traced_memory()[1] / 2**20:5.0f} MB")
        tracemalloc.stop()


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


def scaling(_data, scratch, _arguments):
    growth()
    long_run_growth()
    ranges_memory()
    loading(scratch)


def main():
    parts = {"targets": targets, "buyers": buyers, "studies": studies, "scaling": scaling}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--earlier", default="39a6003")
    parser.add_argument("--plain-hours", default="19")
    arguments = parser.parse_args()
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    with tempfile.TemporaryDirectory() as folder:
        for part in arguments.parts or parts:
            parts[part](arguments.data.resolve(), Path(folder), arguments)


if __name__ == "__main__":
    main()
