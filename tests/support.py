"""What several test modules share."""

import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import truebid
from truebid.analysis.checks.examination import Examination
from truebid.analysis.checks.ranges import check_ranges
from truebid.models import Beliefs, Market, Player, Stack, form_beliefs
from truebid.output.answers.players import owners_card
from truebid.results.buyers import buyers_of

ROOT = Path(__file__).resolve().parent.parent

# The worked example of docs/model.md: four past slots, then today's.
EXAMPLE = np.array(
    [
        [300, 120, 60, 500],
        [310, 118, 64, 530],
        [290, 125, 61, 490],
        [320, 116, 66, 560],
        [305, 121, 62, 520],
    ],
    dtype=float,
)
EXAMPLE_SETTINGS = {
    "horizon": 4,
    "prior": "proportional",
    "ownership": "free",
    "day_ahead": {"capacities": [120, 120, 460, 140]},
    "real_time": {"capacities": [12, 15, 10, 58]},
    "penalty": {"mu": 1000},
}


def missing(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def small_market():
    return truebid.synthetic_market(days=75, settings=truebid.Settings(hours=[8, 19]), seed=7)


def examine(market):
    """A small run with the findings of check and design."""
    settings = market.settings.replace(hours=[19], search={"starts": 1})
    fitted = truebid.fit(market.loads, settings)
    fitted = truebid.design(fitted, rules="brier,linear").attach(fitted)
    return truebid.check(fitted, placebos=2).attach(fitted)


def daily_loads(rows, players=("LV", "MV", "HV")):
    """One row a day, all at the same clock hour."""
    times = pd.date_range("2024-01-01 12:00", periods=len(rows), freq="D", tz="UTC")
    return truebid.load(pd.DataFrame(rows, times, [*players, "actual"]))


def example_run(demands=(325.0, 123, 72)):
    """The worked example's own primitives, in place of fitted ones."""
    run = truebid.fit(daily_loads(EXAMPLE), truebid.Settings(**EXAMPLE_SETTINGS))
    shares = np.tile([0.5, 0.3, 0.2, 0], (1, 3, 1))
    return with_primitives(run, demands=np.array([demands]), shares=shares)


def with_primitives(run, **changes):
    solution = replace(run.fitted.solution, **changes)
    return replace(run, fitted=replace(run.fitted, solution=solution))


def with_truth(run, market):
    """The simulated market's own primitives, in place of fitted ones."""
    slots = run.fitted.slots
    return with_primitives(
        run,
        demands=market.demands.loc[slots.times].to_numpy(),
        shares=np.tile(market.shares, (len(slots), 1, 1)),
        capacities=np.tile(market.capacities, (len(slots), 1)),
    )


def renamed(market, names):
    table = market.loads.table.rename(columns=dict(zip(market.loads.players, names, strict=True)))
    return truebid.load(table)


def random_case(seed):
    """One player's problem, of any kind and size. Odd seeds use whole numbers, and so have ties."""
    random = np.random.default_rng(seed)
    players, horizon, units = random.integers(2, 6), random.integers(1, 9), random.integers(1, 6)
    digits = 0 if seed % 2 else 9
    reports = random.uniform(20, 120, (horizon, players)).round(digits)
    totals = (reports.sum(axis=1) + random.uniform(0, 60, horizon)).round(digits)
    kind = ("scaled", "joint", "independent")[seed % 3]
    everyone = form_beliefs(kind, reports, totals, totals.mean())
    market = Market(
        Stack.of([20, 50, 80, 120], random.uniform(10, 60 * players, 3).round(digits)),
        Stack.of(
            np.cumsum(random.integers(1, 7, units)) * 10, random.uniform(1, 30, units).round(digits)
        ),
        float(random.choice([0, 5])),
        "allocated" if seed % 5 == 0 else "settled",
    )
    player = Player(round(random.uniform(30, 160), digits), 121.0, random.dirichlet(np.ones(units)))
    return market, Beliefs(everyone.others[0], everyone.residuals[0], everyone.fixed_totals), player


def command(*arguments):
    return [sys.executable, "-m", "truebid", *map(str, arguments)]


def run_cli(*arguments, status=0, **options):
    """Run the real program, and return what it printed."""
    done = subprocess.run(
        command(*arguments), capture_output=True, encoding="utf-8", check=False, **options
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def flat(text):
    """Text without its line wrapping."""
    return " ".join(str(text).split())


def third_card(run, test):
    return owners_card(run, test, buyers_of(run))


def find_ranges(run, tolerance, workers):
    exam = Examination(run, workers, tolerance=tolerance)
    summary = check_ranges(exam, lambda *_: None)
    return exam.ranges, summary
