import inspect
import warnings
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

import truebid
from tests.support import EXAMPLE, EXAMPLE_SETTINGS, daily_loads
from truebid import Settings, SolverError
from truebid.calibrate import solvers
from truebid.calibrate.by_slot.compiled import search as fast_search

SOLVERS = [name for name in ("CLARABEL", "OSQP", "ECOS", "SCS") if name in cp.installed_solvers()]


@pytest.mark.parametrize("solver", [*SOLVERS, "BUILTIN"])
def test_the_worked_example(solver, capfd):
    backend = {} if solver == "BUILTIN" else {"backend": "reference", "solvers": [solver]}
    run = truebid.fit(daily_loads(EXAMPLE), Settings(**EXAMPLE_SETTINGS, **backend), jobs=1)
    assert run.primitives["demand_mwh"].tolist() == approx([315.4495, 133.1877, 71.3627], abs=1e-3)
    shares = np.array([[1, 0, 0, 0], [0.1194, 0.8806, 0, 0], [1, 0, 0, 0]])
    assert run.primitives.filter(like="share").to_numpy() == approx(shares, abs=1e-3)
    assert run.primitives["valuation"].tolist() == [121] * 3
    assert run.capacities.iloc[0].tolist()[1:] == [12, 15, 10, 58, solver]
    assert capfd.readouterr() == ("", "")


WEIGHTS = {"slack_weight": 1, "share_weight": 0.005, "valuation_weight": 0.005, "prior_weight": 1}


def random_market(seed):
    """Three fit slots of any size. One has no gap, and in one a player has left the market."""
    random = np.random.default_rng(seed)
    players, units = random.integers(2, 6), random.integers(1, 6)
    reports = random.uniform(0.9, 1.1, (8, players)) * random.uniform(30, 300, players)
    reports[6, 0] = 0
    gaps = random.uniform(0, 80, 8) * (np.arange(8) != 5)
    loads = daily_loads(np.column_stack([reports, reports.sum(axis=1) + gaps]), "ABCDE"[:players])
    stack = {
        "costs": np.cumsum(random.uniform(20, 400, units)).tolist(),
        "capacities": random.uniform(3, 40, units).tolist(),
    }
    ownership = ("free", "exclusive", "none")[seed % 3]
    return loads, {
        "horizon": 5,
        "real_time": stack,
        "ownership": ownership,
        "solvers": ["CLARABEL", "SCS"],
        "qp": {name: usual * 3 ** random.normal() for name, usual in WEIGHTS.items() if seed % 2},
    }


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["default", "paper"])
@pytest.mark.parametrize("seed", range(12))
def test_both_backends_reach_the_same_feasible_optimum(seed, preset):
    loads, changes = random_market(seed)
    settings = Settings.preset(preset, **changes)
    fast, reference = (
        truebid.fit(loads, settings.replace(backend=name), jobs=1) for name in ("fast", "reference")
    )
    assert fast.fit["solvers"] == {"BUILTIN": 3}
    for name, tolerance in (("demands", 2e-3), ("shares", 2e-3), ("valuations", 0.2)):
        assert getattr(fast.fitted.solution, name) == approx(
            getattr(reference.fitted.solution, name), abs=tolerance
        ), name
    for run in (fast, reference):
        found, slots = run.fitted.solution, run.fitted.slots
        assert found.demands.sum(axis=1) == approx(slots.totals, abs=1e-9)
        assert np.all(found.demands >= slots.reports)
        assert found.shares.min() >= 0
        assert found.shares.sum(axis=-1) == approx(1, abs=1e-12)
        assert found.valuations.min() >= 121
        most = {"free": np.inf, "exclusive": 1 + 1e-6, "none": 1e-6}[settings.ownership]
        assert np.all(found.shares[..., :-1].sum(axis=1) <= most)


def test_the_chain_passes_over_a_solver_that_stops_short(monkeypatch):
    monkeypatch.setitem(solvers._OPTIONS, "OSQP", {"max_iter": 2})
    settings = Settings(**EXAMPLE_SETTINGS, backend="reference", solvers=["OSQP", "CLARABEL"])
    assert truebid.fit(daily_loads(EXAMPLE), settings, jobs=1).fit["solvers"] == {"CLARABEL": 1}
    with pytest.raises(SolverError, match="OSQP: user_limit"):
        truebid.fit(daily_loads(EXAMPLE), settings.replace(solvers=["OSQP"]), jobs=1)


def test_a_slot_that_defeats_every_solver_is_listed_and_the_rest_goes_on(monkeypatch, tmp_path):
    compiled, infer = fast_search.fit_slots, truebid.InnerQP._optimum

    def fail_twice(*arguments):
        found = compiled(*arguments)
        demands = found.demands.copy()
        demands[:2] = np.nan
        return replace(found, demands=demands)

    def fail_once(qp, solvers):
        if qp._slot.totals[0] == 490:
            raise SolverError("CLARABEL: infeasible")
        return infer(qp, solvers)

    monkeypatch.setattr(fast_search, "fit_slots", fail_twice)
    monkeypatch.setattr(truebid.InnerQP, "_optimum", fail_once)
    run = truebid.fit(daily_loads(EXAMPLE), Settings(**EXAMPLE_SETTINGS).replace(horizon=2))
    run = truebid.open_run(truebid.save_run(run, tmp_path / "run"))
    assert run.failed == {"2024-01-03T12:00:00Z": "CLARABEL: infeasible"}
    assert run.capacities["solver"].tolist() == ["CLARABEL", "BUILTIN"]
    assert "2024-01-03T12:00:00Z" in run.warnings[0]


@pytest.mark.slow
def test_the_reference_neither_warns_nor_touches_the_warning_filters(monkeypatch, recwarn):
    """It also serves in threads, where `catch_warnings` would mix up the filters of all."""
    callers, catch = [], warnings.catch_warnings.__enter__

    def watched(self):
        callers.append(inspect.stack()[1].frame.f_globals["__name__"])
        return catch(self)

    monkeypatch.setattr(warnings.catch_warnings, "__enter__", watched)
    monkeypatch.setitem(solvers._OPTIONS, "OSQP", {"max_iter": 2})
    settings = Settings(horizon=4, backend="reference", solvers=["OSQP", "CLARABEL"])
    truebid.fit(daily_loads(EXAMPLE), settings, jobs=1)
    assert not [name for name in callers if name.startswith("truebid")]
    assert not recwarn.list
