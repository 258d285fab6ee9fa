from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from pytest import approx

import truebid
from tests.support import find_ranges
from truebid import Settings
from truebid.calibrate.fitted_market import FittedMarket
from truebid.legacy.ranges.merging import least_total, without_each
from truebid.legacy.ranges.tables import Regrets
from truebid.models.arrays import rmse
from truebid.parallel import Workers


@pytest.mark.parametrize("preset", ["default", "paper"])
def test_the_regret_tables_equal_the_plain_regret(run, preset):
    settings, slots, found = (
        Settings.preset(preset),
        run.fitted.slots[:40],
        run.fitted.solution[:40],
    )
    tables = np.stack(
        Regrets(slots, settings).of_all(found.capacities[None], found.shares[None], 0.0), axis=2
    )[0]
    for steps in (0, 5, 32):
        demands = slots.reports + slots.gaps[:, None] * steps / 32
        regrets = FittedMarket(slots, replace(found, demands=demands), settings).regrets
        assert tables[..., steps] == approx(regrets, abs=0.3)


@pytest.mark.parametrize("players", [2, 3, 4])
def test_the_best_split_equals_brute_force(players):
    tables = list(np.random.default_rng(players).random((players, 1, 6)))
    totals = {
        split: sum(table[0, steps] for table, steps in zip(tables, split, strict=True))
        for split in product(range(6), repeat=players)
        if sum(split) == 5
    }
    assert least_total(tables) == approx(min(totals.values()))
    for i, others in enumerate(without_each(tables)):
        expected = [
            min(total for split, total in totals.items() if split[i] == steps) for steps in range(6)
        ]
        assert (tables[i] + others[:, ::-1])[0] == approx(expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("owner", "shares", "capacities", "days"),
    [
        ("A", (0.7, 0.2, 0, 0.1), (50, 90, 70), 140),
        ("B", (1, 0, 0, 0), (75, 40, 120), 140),
        ("C", (0.5, 0.3, 0.2, 0), (95, 60, 60), 140),
        ("B", (0.6, 0.4, 0, 0), (65, 80, 90), 260),
    ],
)
def test_the_pooled_fit_recovers_the_truth(owner, shares, capacities, days):
    settings = Settings(hours=[12], pool="year")
    market = truebid.synthetic_market(
        days=days,
        ownership={owner: shares},
        capacities=capacities,
        settings=settings,
        seed=ord(owner),
    )
    run = truebid.fit(market.loads, market.settings)
    truth = market.demands.loc[run.fitted.slots.times].to_numpy()
    assert (
        rmse(run.fitted.solution.demands - truth)
        <= rmse(run.fitted.slots.demands_by_size - truth) / 2
    )
    cheapest = run.primitives.groupby("player")["share_1"].mean()
    assert cheapest[owner] > 3 * cheapest.drop(owner).max()
    assert run.capacities["capacity_1"].to_numpy() == approx(capacities[0], abs=0.5)

    ranges, summary = find_ranges(run, 0.002, Workers())
    held = (ranges["demand_mwh_low"] - 1e-6 <= truth.ravel()) & (
        truth.ravel() <= ranges["demand_mwh_high"] + 1e-6
    )
    assert held.mean() >= 0.9
    assert summary.demand_width_of_gap < 0.6


@pytest.mark.slow
def test_a_monthly_exclusive_pool(market):
    settings = market.settings.replace(pool="month", ownership="exclusive", search={"starts": 2})
    run = truebid.fit(market.loads, settings)
    for table, keys in ((run.capacities, []), (run.primitives, ["player"])):
        local = table["time"].dt.tz_convert("CET").dt
        assert (
            table.groupby([local.month, local.hour, *keys]).nunique().filter(regex="capacity|share")
            == 1
        ).all(axis=None)
    found = run.fitted.solution
    assert run.capacities["capacity_1"].nunique() == 6
    assert found.shares[..., :-1].sum(axis=1).max() <= 1 + 1e-9
    assert found.shares.sum(axis=-1) == approx(1)
    assert found.demands.sum(axis=1) == approx(run.fitted.slots.totals)
    assert np.all(found.demands >= run.fitted.slots.reports)
    alone = truebid.fit(market.loads, settings.replace(hours=[8]), jobs=1)
    assert np.array_equal(
        alone.fitted.solution.demands, found.demands[run.fitted.slots.clock_hours == 8]
    )
