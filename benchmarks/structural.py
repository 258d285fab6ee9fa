"""The structural fit's estimates, on markets whose truth is known.

    .venv/bin/python benchmarks/structural.py DATA [PART ...]

The parts are the functions in PARTS, and all run by default: about forty minutes on two cores. The
method and its constants were developed on the seeds below 200, so these start far above.
`error_rates.py` measures the test of strategy.
"""

import time

import numpy as np
import pandas as pd
from markets import SIZES, model_market, new_england
from parts import run_parts
from scipy.signal import lfilter

import truebid
from truebid.calibrate.fit import resolve_for_fit
from truebid.calibrate.structural.estimate import estimate
from truebid.calibrate.structural.evidence import strategy_test
from truebid.calibrate.structural.panel import Panel
from truebid.observed import complete_hours
from truebid.parallel import Workers
from truebid.simulation.power import planted

FIRST_SEED = 8000
EIGHT = dict(zip("ABCDEFGH", (1200, 900, 700, 600, 500, 400, 350, 250), strict=True))


def panel_of(loads, **settings):
    given = truebid.Settings(**settings)
    hours = complete_hours(loads, given)
    return Panel.of(hours, resolve_for_fit(given, loads, hours))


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
    rows = Workers().map(
        lambda n: errors(model_market(FIRST_SEED + n, **options), **(settings or {})), tasks
    )
    print(f"\n{title}: means over {total} years\n{pd.DataFrame(rows).mean().round(3).to_string()}")


def recovery(_):
    show("Three players, one owner", 20)


def speed(_):
    seconds = {"by-slot": [], "structural": []}
    for number in (0, *range(4)):
        loads = model_market(FIRST_SEED + number).loads
        for name, times in seconds.items():
            start = time.perf_counter()
            truebid.fit(loads, truebid.Settings(estimator=name))
            times.append(time.perf_counter() - start)
    for name, (_, *times) in seconds.items():
        print(f"A year, {name}: {np.mean(times):.1f} s, from {np.round(times, 1)}")


def harder(_):
    show("Two owners", 8, owners=2)
    show("Wrong costs", 8, {"real_time": {"costs": [60, 100, 130, 260]}})
    show("200 days, with costs measured from prices", 8, days=200, prices=True)
    show("Eight players", 4, sizes=EIGHT)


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
        test = strategy_test(hours, real.settings, Workers(1))
        owners = estimate(panel, test, Workers(1))[0].owners
        true_owner = hours.players[owner]
        return test.evidence, true_owner in owners, bool(set(owners) - {true_owner})

    found, right, wrong = np.sum(Workers().map(named, [(n,) for n in range(total)]), axis=0)
    print(f"Of {total} planted on {name}: {found} found, {right} owners named, {wrong} non-owners")


def foreign(_):
    planted_on("another kind of market", lambda n: panel_of(foreign_market(n)), 10)


def plantings(data):
    greece = panel_of(truebid.load(data / "expected" / "greece-2024.csv"))
    planted_on("Greece 2024", lambda _: greece, 6)
    *_, (year, loads) = new_england(data)
    real = panel_of(loads)
    planted_on(f"New England {year}", lambda _: real, 4)


PARTS = {one.__name__: one for one in (recovery, speed, foreign, harder, plantings)}

if __name__ == "__main__":
    run_parts(PARTS, __doc__)
