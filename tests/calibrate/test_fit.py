import subprocess
import sys

import cvxpy as cp
import numba
import numpy as np
import pytest
from pytest import approx

import truebid
from truebid import Settings, SettingsError
from truebid.calibrate.by_slot.compiled import evolution, soft_loss
from truebid.calibrate.by_slot.estimator import BySlot
from truebid.calibrate.kernel_inputs import Slot, prices_for, slot_arrays
from truebid.calibrate.solution import Primitives
from truebid.models import Beliefs, Player, best_response, soft_response
from truebid.models.arrays import packed, rmse
from truebid.settings.derived import market_of


def test_the_numbers_depend_on_the_seed_but_not_on_jobs_or_hours(market, run):
    alone = truebid.fit(market.loads, market.settings.replace(hours=[19]), jobs=1).primitives
    assert alone.equals(
        run.primitives[run.primitives["time"].isin(alone["time"])].reset_index(drop=True)
    )
    assert not truebid.fit(market.loads, market.settings, seed=1).capacities.equals(run.capacities)


def test_the_reported_fit_is_that_of_the_plain_best_responses(run):
    slots, found, table = run.fitted.slots, run.fitted.solution, run.primitives
    beliefs = slots.beliefs(run.settings)
    for row in range(0, len(slots), 9):
        market = market_of(run.settings, slots.day_ahead[row], found.capacities[row])
        own = Beliefs(beliefs.others[row, 1], beliefs.residuals[row, 1])
        player = Player(found.demands[row, 1], found.valuations[row, 1], found.shares[row, 1])
        response = best_response(market, own, player)
        best, reported = market.utility(
            market.outlook(own, [response, slots.reports[row, 1]]), player
        )
        assert table.loc[3 * row + 1, ["response_mwh", "regret"]].tolist() == approx(
            [response, max(best - reported, 0)], abs=1e-6
        )
    assert run.fit["rmse_mwh"] == approx(
        np.sqrt(((table["response_mwh"] - table["report_mwh"]) ** 2).mean())
    )


def test_capacities_stay_in_their_box(run):
    gaps = run.fitted.slots.recent_gaps
    start = np.maximum(np.quantile(gaps, 0.9, axis=1), 0.001 * run.fitted.slots.totals) / 4
    sizes = run.capacities.filter(like="capacity").to_numpy()
    assert np.all(
        np.abs(np.log(sizes[:, :3] / start[:, None] / np.sqrt(0.4))) <= np.log(np.sqrt(160)) + 1e-9
    )
    assert sizes[:, 3] == approx(np.maximum(start, gaps.max(axis=1)))


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["default", "paper"])
def test_the_fast_search_fits_as_well_as_the_reference(greece, preset, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    loads = truebid.load(greece.table.iloc[: 24 * 48])
    settings = Settings.preset(preset, hours=[19], solvers=["CLARABEL"], weights_version=1)
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    plain = truebid.fit(loads, settings.replace(backend="reference", effort="plain"), jobs=1)
    assert truebid.fit(loads, settings).fit["rmse_mwh"] <= 1.1 * plain.fit["rmse_mwh"]
    assert np.array_equal(before, np.random.get_state()[1])  # noqa: NPY002
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["fast", "reference"])
def test_a_lone_capacity_can_be_searched(market, backend):
    loads = truebid.load(market.loads.table.iloc[:56])
    settings = Settings(real_time={"costs": [40, 200]}, backend=backend, search={"rounds": 1})
    searched, held = (
        truebid.fit(loads, settings.replace(search={"evaluations": n}), jobs=1) for n in (60, 0)
    )
    assert searched.fit["rmse_mwh"] < held.fit["rmse_mwh"]


@pytest.mark.slow
def test_the_compiled_evolution_strategy_solves_a_tilted_narrow_valley():
    tilt = np.linalg.qr(np.random.default_rng(0).normal(size=(4, 4)))[0] * [1, 10, 30, 100]

    @numba.njit
    def search(tilt, low, high, stream):
        state = evolution.allocate(4, 10)
        evolution.begin(state, np.zeros(4), 0.7)
        for _ in range(200):
            evolution.ask(state, low, high, stream)
            for n, point in enumerate(state.points):
                state.losses[n] = 0.0
                for axis in range(4):
                    along = 0.0
                    for k, centre in enumerate((1, 2, -1, 3)):
                        along += (point[k] - centre) * tilt[k, axis]
                    state.losses[n] += along * along
            evolution.tell(state)
        return state.points[state.order[0]]

    found = search(tilt, np.full(4, -5.0), np.full(4, 5.0), np.ones(1, np.uint64))
    assert found == approx([1, 2, -1, 3], abs=1e-4)


def test_resuming_fits_only_what_is_left(market, run, tmp_path, monkeypatch):
    monkeypatch.setattr(BySlot, "slots_in_a_group", 31)

    def stop(done, _):
        if done > 60:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        truebid.fit(market.loads, market.settings, checkpoints=tmp_path, progress=stop, jobs=1)
    (tmp_path / "part-1.npz").write_bytes(b"torn")
    with pytest.raises(SettingsError, match=r"Cannot resume.*seed"):
        truebid.fit(market.loads, market.settings, seed=5, checkpoints=tmp_path)
    with pytest.raises(SettingsError, match=r"Cannot resume.*inputs"):
        truebid.fit(
            truebid.load(market.loads.table.iloc[:-1]), market.settings, checkpoints=tmp_path
        )
    steps = []
    resumed = truebid.fit(
        market.loads,
        market.settings,
        checkpoints=tmp_path,
        progress=lambda done, _: steps.append(done),
    )
    assert steps[0] == 31
    assert resumed.primitives.equals(run.primitives)


@pytest.mark.slow
def test_kernels_run_where_no_cache_can_be_written():
    script = """
import numba.core.caching as caching, numpy as np
def refuse(self): raise PermissionError
caching._CacheLocator.ensure_cache_path = refuse
from truebid.legacy.ranges.merging import _combine, combine
print(combine(np.ones((1, 2)), np.ones((1, 2))).min() == 2, type(_combine._cache).__name__)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == [
        "True",
        "NullCache",
    ]


def test_a_truthful_model_is_free_to_choose_its_demands(run):
    table = run.loads.table.loc[run.capacities["time"]]
    reports = table[["A", "B", "C"]].to_numpy()
    demands = cp.Variable(reports.shape)
    problem = cp.Problem(
        cp.Minimize(cp.sum_squares(demands - reports)),
        [cp.sum(demands, axis=1) == table["actual"].to_numpy()],
    )
    assert run.fit["truthful_rmse_mwh"] == approx(np.sqrt(problem.solve("CLARABEL") / reports.size))


def test_by_default_no_unit_is_owned_more_than_once(market, run):
    def most_owned(run):
        return (
            run.primitives.groupby("time")[["share_1", "share_2", "share_3"]].sum().max(axis=None)
        )

    assert most_owned(run) <= 1 + 1e-6
    for preset in ("paper", "0.1"):
        assert most_owned(truebid.fit(market.loads, Settings.preset(preset, hours=[19]))) > 1.5


def test_a_part_of_another_fit_is_never_used(market, run, tmp_path):
    mine, other = tmp_path / "mine", tmp_path / "other"
    truebid.fit(market.loads, market.settings, checkpoints=mine)
    truebid.fit(market.loads, market.settings, seed=9, checkpoints=other)
    (other / "part-0.npz").replace(mine / "part-0.npz")
    assert truebid.fit(market.loads, market.settings, checkpoints=mine).primitives.equals(
        run.primitives
    )


@numba.njit
def quick_loss(slot, capacities, primitives, prices, table):
    soft_loss.prepare(slot, primitives, prices, table)
    found = soft_loss.soft_miss(slot, capacities, primitives, prices, table)
    return found if soft_loss.suits(slot, primitives, prices) else -1.0


@pytest.mark.slow
@pytest.mark.parametrize("more", [{}, {"utility": "allocated", "beliefs": "joint", "horizon": 9}])
def test_the_searchs_quick_loss_is_that_of_the_plain_soft_responses(market, more):
    given = Settings(hours=[8], search={"rounds": 1}, weights_version=1, **more)
    fitted = truebid.fit(market.loads, given).fitted
    slots, found, settings = fitted.slots, fitted.solution, fitted.settings
    for row in range(0, len(slots), 3):
        stacks = market_of(settings, slots.day_ahead[row], found.capacities[row])
        own = Primitives(
            *(packed(part[row]) for part in (found.demands, found.valuations, found.shares))
        )
        responses = [
            soft_response(stacks, Beliefs(others, residuals), Player(*player), slots.totals[row])
            for others, residuals, *player in zip(
                fitted.beliefs.others[row], fitted.beliefs.residuals[row], *own, strict=True
            )
        ]
        slot = Slot(*(part[row] for part in slot_arrays(slots, settings)))
        table = soft_loss.allocate(*slot.scenarios.shape, 4)
        quick = quick_loss(slot, packed(found.capacities[row]), own, prices_for(settings), table)
        assert np.sqrt(quick) == approx(rmse(responses - slots.reports[row]), abs=0.01)
