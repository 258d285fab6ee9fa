"""Whatever a fit is given either changes its result, or is named as not used."""

import numpy as np
import pandas as pd
import pytest

import truebid
from tests.support import flat
from truebid import Settings

BASE = Settings(hours=[8, 19], horizon=4)
TOTALS = {"2030-01": {"A": 50, "B": 32, "C": 18}}
#: Another value for each setting.
SETTINGS = {
    "name": None,
    "horizon": 5,
    "timezone": "Europe/Athens",
    "hours": [8],
    "count": ["pump"],
    "outliers": "keep",
    "split": {"X": 0.7, "Y": 0.3},
    "prices": "assumed",
    "currency": "EUR",
    "beliefs": "joint",
    "utility": "allocated",
    "prior": "equalising",
    "weights_version": 1,
    "meter_totals": TOTALS,
    "reach": "total",
    "estimator": None,
    "pool": None,
    "ownership": "none",
    "owners": {"A": [0.5]},
    "valuation_margin": 0.1,
    "default_mu": "paper",
    "report_on": None,
    "backend": None,
    "solvers": ["SCS"],
    "seed": 5,
    "qp.slack_weight": 50,
    "qp.share_weight": 0.5,
    "qp.valuation_weight": 5,
    "qp.prior_weight": 0.3,
    "search.temperature": 0.01,
    "search.warm_up_horizon": 3,
    "search.rounds": 1,
    "search.evaluations": 20,
    "search.population": 6,
    "search.good_enough": 0.05,
    "search.good_enough_mwh": 200,
    "search.starts": 3,
    "day_ahead.costs": [20, 50, 70, 120],
    "day_ahead.capacities": [500, 500, 3800, 5000],
    "day_ahead.slope": 0.02,
    "day_ahead.slope_days": ["2030-01-05"],
    "real_time.costs": [100, 120, 160, 300],
    "real_time.capacities": [20, 30, 40],
    "real_time.surplus_price": 5,
    "penalty.rule": "brier",
    "penalty.reference": "equal",
    "penalty.mu": 50,
    "penalty.band": 0.02,
    "penalty.weights": [1, 2, 3, 4],
    "penalty.exponent": 3,
    "penalty.least_probability": 0.2,
    "penalty.offset": "others",
    "penalty.margin": 0.02,
    "penalty.window": "complete",
    "penalty.reset_gain": 0.5,
    "penalty.reset_target": 0.01,
    "penalty.reset_price": 3,
}
#: How the output speaks of those that it does not call by their keys.
IN_WORDS = {
    "meter_totals": "does not use the meter totals",
    "metered_A": "does not use the hourly meters",
    "pump": "not taken off the total load: losses, pump",
    "penalty.window": "keeps the players' own window",
    "penalty.reset_gain": "holds μ at its first month's value",
    "day_ahead.slope": "day-ahead slope serves only long-run play",
    "da_slope": "day-ahead slope serves only long-run play",
}
FITS = {
    "by-slot": BASE,
    "pooled": BASE.replace(pool="year", search={"starts": 1}),
    "structural": BASE.replace(estimator="structural"),
    "given capacities": BASE.replace(real_time={"capacities": [30, 50, 70]}),
    "another prior": BASE.replace(prior="equalising"),
}


@pytest.fixture(scope="module")
def table():
    options = {
        "days": 31,
        "settings": BASE.replace(hours="7,8,18,19"),
        "noise_mwh": 15,
        "prices": True,
    }
    table = truebid.synthetic_market(**options).loads.table.assign(losses=5.0)
    table.loc[table.dropna().index[-3], "A"] *= 0.1
    return table


def outcome(table, settings):
    """The figures of the fit and of its comparison, and all that they print."""
    run = truebid.fit(truebid.load(table), settings, jobs=1)
    comparison = truebid.compare(run)
    figures = [run.primitives, run.capacities, run.intervals, comparison.table]
    figures += [run.structural.table] if run.structural else []
    return "".join(one.to_csv(float_format="%.6g") for one in figures), flat(comparison)


def is_named_as_unused(name, before, after):
    sentences = set(after.split(". ")) - set(before.split(". "))
    key = name.removeprefix("penalty.")
    return any(
        IN_WORDS.get(name, "no use for") in one and (name in IN_WORDS or key in one)
        for one in sentences
    )


def test_every_setting_is_in_the_list():
    names = {
        f"{name}.{inner}" if inner else name
        for name, value in Settings()
        for inner in (dict(value) if hasattr(value, "to_toml") else [""])
    }
    assert names == set(SETTINGS)


@pytest.mark.slow
@pytest.mark.parametrize("fit", FITS)
def test_each_setting_and_input_changes_the_result_or_is_named_as_unused(table, fit):
    base = FITS[fit]
    figures, printed = outcome(table, base)
    cases = {}
    for name, value in SETTINGS.items():
        section, _, key = name.partition(".")
        changed = base.replace(**{section: {key: value} if key else value}) if value else base
        # Those that choose the fit or the report have tests of their own.
        if changed != base:
            cases[name] = table.assign(pump=9.0) if name == "count" else table, changed
    if fit == "structural":
        # These few hours leave it no QP to solve.
        del cases["solvers"]
    wobble = np.cos(np.arange(len(table)))
    inputs = {
        "metered_A": table["A"] + 40,
        "other_purchases": 20 * wobble,
        "pump": 9.0,
        "da_slope": 0.02,
    }
    cases |= {name: (table.assign(**{name: values}), base) for name, values in inputs.items()}
    cases |= {name: (table.drop(columns=name), base) for name in ("da_price", "rt_price")}

    silent = []
    for name, case in cases.items():
        try:
            own_figures, own_printed = outcome(*case)
        except truebid.SettingsError as refusal:
            assert name in str(refusal)
            continue
        is_used = own_figures != figures or (name == "currency" and "EUR" in own_printed)
        if not (is_used or is_named_as_unused(name, printed, own_printed)):
            silent.append(name)
    assert not silent


@pytest.mark.parametrize("effort", ["plain", "normal", "high"])
def test_an_effort_is_not_called_unused_by_a_fit_that_takes_a_part_of_it(table, effort):
    settings = Settings(hours=[8], horizon=25).replace(effort=effort)
    run = truebid.fit(pd.DataFrame(table), settings)
    assert "no use for" not in flat(run)
