"""The structural fit and the test of strategy, on markets whose truth is known.

    .venv/bin/python benchmarks/structural.py DATA [PART ...]

The parts are the functions in PARTS, and all run by default: about half an hour on two cores. The
method and its constants were developed on the seeds below 200, so these start far above.
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import truebid
from truebid.calibrate.fit import resolve_for_fit
from truebid.calibrate.structural.estimate import estimate
from truebid.calibrate.structural.evidence import halves, strategy_test
from truebid.calibrate.structural.panel import Panel
from truebid.calibrate.structural.power import planted
from truebid.observed import complete_hours
from truebid.parallel import Workers
from truebid.parallel.workers import serial_blas

FIRST_SEED = 8000
SIZES = {"A": 2600, "B": 1400, "C": 900}
EIGHT = dict(zip("ABCDEFGH", (1200, 900, 700, 600, 500, 400, 350, 250), strict=True))
ZONES = {"new": "America/New_York", "india": "Asia/Kolkata"}


def market(number, *, sizes=SIZES, owners=1, days=365, forecast_error=0.03, **options):
    """Random owners, shares and capacities. Windows and kinds of error take turns."""
    random, ownership = np.random.default_rng(FIRST_SEED + number), {}
    for name in random.choice(list(sizes), owners, replace=False):
        owned = random.dirichlet([2, 1, 0.3]) * random.uniform(0.6, 1)
        if ownership:
            owned = np.minimum(owned, 1 - np.sum(list(ownership.values()), axis=0)[:-1])
        ownership[str(name)] = [*owned, 1 - owned.sum()]
    return truebid.synthetic_market(
        days=days,
        sizes=sizes,
        ownership=ownership,
        capacities=random.uniform(40, 110, 3),
        forecast_error=forecast_error,
        window=("complete", "retained")[number % 2],
        error_in=("forecast", "demand")[number // 2 % 2],
        seed=FIRST_SEED + number,
        **options,
    )


def panel_of(loads, **settings):
    given = truebid.Settings(**settings)
    hours = complete_hours(loads, given)
    return Panel.of(hours, resolve_for_fit(given, loads, hours))


def test_of(loads):
    return strategy_test(*halves(panel_of(loads)), Workers(1))


def finds_strategy(loads):
    return test_of(loads).evidence


def count(function, total):
    return f"{sum(Workers().map(function, [(n,) for n in range(total)]))} of {total}"


def errors(simulated, **settings):
    run = truebid.fit(simulated.loads, truebid.Settings(estimator="structural", **settings), jobs=1)
    table, loads = run.structural.table, simulated.loads.table.iloc[24 * 14 :]
    reports = loads[list(run.players)]
    withheld = (simulated.forecasts.iloc[24 * 14 :] - reports).mean().to_numpy()
    by_size = (loads["actual"] - reports.sum(axis=1)).mean() * reports.mean() / reports.mean().sum()
    truths = {
        "capacity_mwh": np.array(simulated.capacities),
        "withheld_mwh": withheld,
        "share": simulated.shares.to_numpy()[:, :-1].ravel(),
    }
    rows = {
        name: table[(table["quantity"] == name) & (table["unit"].fillna(0) < 4)] for name in truths
    }
    covered = {
        name: ((own["low"] - 1e-6 <= truths[name]) & (truths[name] <= own["high"])).to_numpy()
        for name, own in rows.items()
    }
    owners = set(simulated.shares.index[simulated.shares["share_4"] < 1])
    return {
        "owners named": len(owners & set(run.structural.owners)) / len(owners),
        "a non-owner named": float(bool(set(run.structural.owners) - owners)),
        "capacity error": np.abs(
            rows["capacity_mwh"]["estimate"] / truths["capacity_mwh"] - 1
        ).mean(),
        "withholding RMSE": np.sqrt(np.mean((rows["withheld_mwh"]["estimate"] - withheld) ** 2)),
        "by size": np.sqrt(np.mean((by_size - withheld) ** 2)),
        **{f"coverage of {name}": own.mean() for name, own in covered.items()},
        "of owners' shares": covered["share"][truths["share"] > 0].mean(),
    }


def show(title, total, settings=None, **options):
    tasks = [(n,) for n in range(total)]
    rows = Workers().map(lambda n: errors(market(n, **options), **(settings or {})), tasks)
    print(f"\n{title}: means over {total} years\n{pd.DataFrame(rows).mean().round(3).to_string()}")


def recovery(_):
    show("Three players, one owner", 20)


def honest_market(number):
    """Each player has a bias that drifts, and errors that last from day to day."""
    loads = market(100 + number, days=200, strategic=False).loads
    random, lasting = np.random.default_rng(FIRST_SEED + number), np.zeros((200, 3))
    for day in range(1, 200):
        lasting[day] = 0.8 * lasting[day - 1] + 0.6 * 0.02 * random.standard_normal(3)
    bias = random.uniform(-0.04, 0.01, 3) + np.outer(
        np.linspace(0, 1, 200), random.normal(0, 0.02, 3)
    )
    reports = loads.table[list(SIZES)] * (1 + bias + lasting).repeat(24, axis=0)
    return replace(loads, table=loads.table.assign(**reports))


def tests(_):
    found = Workers().map(lambda n: test_of(market(n, days=200).loads), [(n,) for n in range(20)])
    print(f"\nStrategy found in 200 days: {sum(one.evidence for one in found)} of 20")
    print("Coefficients:", np.sort([one.coefficient for one in found]).round(2))
    print("Honest markets accused:", count(lambda n: finds_strategy(honest_market(n)), 40))


def speed(_):
    seconds = {"by-slot": [], "structural": []}
    for number in (0, *range(4)):
        loads = market(number).loads
        for name, times in seconds.items():
            start = time.perf_counter()
            truebid.fit(loads, truebid.Settings(estimator=name))
            times.append(time.perf_counter() - start)
    for name, (_, *times) in seconds.items():
        print(f"A year, {name}: {np.mean(times):.1f} s, from {np.round(times, 1)}")


def power(_):
    for error, days in ((0.03, 100), (0.06, 100), (0.06, 365), (0.1, 365)):

        def found(number, error=error, days=days):
            return finds_strategy(market(number, days=days, forecast_error=error).loads)

        print(f"Strategy found with errors of {error:.0%} in {days} days:", count(found, 8))


def harder(_):
    show("Two owners", 8, owners=2)
    show("Wrong costs", 8, {"real_time": {"costs": [60, 100, 130, 260]}})
    show("200 days, with costs measured from prices", 8, days=200, prices=True)
    show("Eight players", 4, sizes=EIGHT)


def real_markets(data):
    yield "Greece 2024", truebid.load(data / "expected" / "greece-2024.csv"), "CET"
    for file in [data / "new-england" / "2018.csv", *sorted(data.glob("markets/*.csv"))]:
        zone = ZONES.get(file.stem.split("-")[0], ZONES["new"] if file.stem == "2018" else "CET")
        yield file.stem, truebid.load(file, timezone=zone), zone


def foreign_market(number):
    """Honest reports that owe nothing to the simulator: weekends, wandering shares, biases, and
    errors of 3% with heavy tails that fade from hour to hour."""
    random, hours = np.random.default_rng([FIRST_SEED, 1, number]), np.arange(24 * 365)

    def fading(memory, columns):
        shocks = random.standard_t(5, (len(hours), columns)) * np.sqrt(0.6 * (1 - memory**2))
        return lfilter([1], [1, -memory], shocks, axis=0)

    shape = 1 + 0.2 * np.sin(np.pi * hours / 24) ** 2 - 0.08 * (hours // 24 % 7 > 4)
    drift = 0.04 * fading(0.99, 1) + 0.02 * fading(0.999, 3) + 0.005 * fading(0.5, 3)
    demands = shape[:, None] * random.dirichlet([6, 5, 4]) * 4500 * np.exp(drift)
    errors = 0.015 * fading(0.93, 1) + 0.026 * fading(0.9, 3) + random.normal(0, 0.005, 3)
    table = pd.DataFrame(demands * np.exp(errors), columns=list(SIZES))
    times = pd.date_range("2031-01-01", periods=len(hours), freq="h", tz="UTC")
    return truebid.load(table.assign(time=times, actual=demands.sum(axis=1)))


def planted_on(name, panel_for, total):
    def named(number):
        real = panel_for(number)
        hours, owner = planted(real, FIRST_SEED + 100 + number)
        panel = Panel.of(hours, real.settings)
        test = strategy_test(*halves(panel), Workers(1))
        owners = estimate(panel, test, Workers(1))[0].owners
        return test.evidence, owners[owner], np.delete(owners, owner).any()

    found, right, wrong = np.sum(Workers().map(named, [(n,) for n in range(total)]), axis=0)
    print(f"Of {total} planted on {name}: {found} found, {right} owners named, {wrong} non-owners")


def foreign(_):
    planted_on("another kind of market", lambda n: panel_of(foreign_market(n)), 10)
    print("Its honest markets accused:", count(lambda n: finds_strategy(foreign_market(n)), 10))


def plantings(data):
    for name, loads, zone in list(real_markets(data))[:2]:
        real = panel_of(loads, timezone=zone)
        planted_on(name, lambda _, real=real: real, 6 if name.startswith("Greece") else 4)


def real(data):
    for name, loads, zone in real_markets(data):
        run = truebid.fit(loads, truebid.Settings(timezone=zone, search={"rounds": 1}))
        figures = truebid.check(run, only="strategy").to_dict()["strategy"]
        print(name, {key: value for key, value in figures.items() if key != "verdict"}, flush=True)


def forecasts(data):
    """Grid operators' forecasts, which nobody bids. Romania's led to one of the test's controls."""
    for name in ("RO-2024", "HU-2023", "SK-2023", "GR-2020", "SK-2025-seps"):
        test = test_of(truebid.load(data / "entsoe" / name))
        print(name, test.figures(), f"p = {test.p_value:.2g}", "accused" * test.evidence)


PARTS = {
    one.__name__: one
    for one in (recovery, tests, speed, foreign, power, harder, plantings, real, forecasts)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="*")
    arguments = parser.parse_args()
    for part in arguments.parts or PARTS:
        with serial_blas():
            PARTS[part](arguments.data)
