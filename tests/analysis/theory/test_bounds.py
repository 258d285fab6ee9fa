import numpy as np
import pytest
from pytest import approx

import truebid
from tests.support import EXAMPLE, example_run

COSTS, EDGES, PROFITS = np.array([40, 90, 140, 200]), [12, 27, 37], np.array([0, 300, 825, 1575])
MU = 1000


def bins_of(imbalances):
    return np.bincount(np.searchsorted(EDGES, imbalances), minlength=4) / len(imbalances)


def brier(p):
    return (2 * p[0] - p @ p) / 2


class ByHand:
    """One player of the worked example, scenario by scenario, after a past with no gap."""

    def __init__(self, player, demand):
        past = EXAMPLE[:4, :3] / EXAMPLE[:4, :3].sum(axis=1, keepdims=True)
        self.demand, self.left = demand, 520 * past[:, player]
        self.share = past[:, player] @ EXAMPLE[:4, 3] / EXAMPLE[:4, 3].sum()
        points = (self.left[:, None, None] - [0, *EDGES]).ravel()
        points = np.concatenate([points - 1e-3, points + 1e-3, [1e-3]])
        self.reports = [*points[(points > 0) & (points < demand)], demand]

    def price(self, x):
        return np.where(self.left > x, COSTS[np.searchsorted(EDGES, self.left - x)], 0).mean()

    def utility(self, x, profits=PROFITS):
        day_ahead = np.array([20, 50, 80])[np.searchsorted([120, 240], x + 520 - self.left)].mean()
        return bins_of(self.left - x) @ profits - day_ahead * x - self.price(x) * (self.demand - x)

    def contrast(self, x):
        alone = [(1 - self.share) * (s + self.left) - s for s in 520 - self.left]
        own = brier(bins_of(self.left - x))
        return np.mean([max(brier(bins_of(one)) - own, 0) for one in alone])

    def gain(self, profits=PROFITS, mu=0):
        net = [self.utility(x, profits) - mu * self.contrast(x) for x in self.reports]
        return max(net) - net[-1]


@pytest.mark.parametrize(("name", "player", "demand"), [("LV", 0, 312.0), ("HV", 2, 72.0)])
def test_each_bound_and_exact_value_by_hand(name, player, demand):
    found = truebid.bounds(example_run([312.0, 136, 72]), "brier").table[name]
    one, norm = ByHand(player, demand), np.linalg.norm(PROFITS)
    truthful, guess = bins_of(one.left - demand), one.share * 520
    distance = np.abs(truthful - bins_of(one.left - guess)).sum()
    expected = {
        "consumer_gain": one.gain(0 * PROFITS),
        "prosumer_gain": one.gain(),
        "penalised_gain": one.gain(mu=MU),
        "prosumer_bound": (bins_of(one.left) - truthful) @ PROFITS - demand * one.price(0),
        # One slot shows no variation, so Q is 1. L is 30 / 120, and H is 40.
        "direct_consumer_bound": demand**2 / 4 + 80 * demand,
        "honest_charge": MU * max(one.contrast(demand) - one.contrast(guess), 0),
        "honest_cost_bound": MU * distance,
        "balanced_mu": norm / np.sqrt(2 * distance) if distance else np.inf,
        "real_time_dearer": float(one.price(demand) >= 80),
        "bregman_ordering": float(
            all(
                brier(truthful) - brier(other) >= ((truthful - other) ** 2).sum() / 2 - 1e-9
                for other in (bins_of(one.left - x) for x in one.reports)
            )
        ),
    }
    assert found[list(expected)].to_dict() == approx(expected, abs=1e-6)
    if unit_charge := expected["honest_charge"] / MU:
        # The crossing is found on a grid with eight steps to a decade.
        above, below = found["crossing_mu"], found["crossing_mu"] / 10 ** (1 / 8)
        assert one.gain(mu=above) <= above * unit_charge
        assert one.gain(mu=below) > below * unit_charge
    if np.isfinite(least := found["deterring_mu"]):
        assert one.gain(mu=1.001 * least) < 1e-6 < one.gain(mu=0.999 * least)


def test_the_bounds_that_need_many_slots_by_brute_force(run):
    found = truebid.bounds(run, "brier", 5000).table["B"]
    table, capacities = run.primitives, run.settings.day_ahead.capacities
    slope, figures = max(np.array([30, 30, 40]) / capacities[:3]), []

    def concentration(values, width):
        return max(np.mean((values >= low) & (values <= low + width)) for low in values)

    for _, rows in table.groupby(table["time"].dt.tz_convert("CET").dt.hour):
        a, b, c = rows["demand_mwh"].to_numpy().reshape(-1, 3).T
        d = b.max()
        spread = max(
            width * np.sqrt(2 - concentration(a, width) - concentration(c, width))
            for width in np.linspace(1, d, 150)
        )
        direct = slope * d**2 + 80 * d
        figures.append([direct * d / spread, direct * concentration(a + c, d)])
    epsilon, direct = np.mean(figures, axis=0)
    assert found["consumer_bound"] == approx(epsilon, rel=0.05)
    assert found["direct_consumer_bound"] == approx(direct)

    owned = table.query("player == 'B'").filter(like="share").to_numpy()[:, :3]
    owned = owned * run.capacities.filter(like="capacity").to_numpy()[:, :3]
    profits = owned @ np.array([[0, 50, 100, 160], [0, 0, 50, 110], [0, 0, 0, 60]])
    residual = (profits**2).sum(axis=1).mean() / (2 * 5000)
    assert found["penalised_bound"] - found["consumer_bound"] == approx(residual)


def test_the_exact_quantities_respect_their_bounds(run):
    table = truebid.bounds(run, "brier").table.T
    assert np.all(table["prosumer_bound"] <= table["prosumer_gain"])
    assert np.all(table["consumer_gain"] <= table["direct_consumer_bound"])
    assert np.all(table["penalised_gain"] <= table["penalised_bound"])
    assert np.all(table["honest_charge"] <= table["honest_cost_bound"])
    assert table["honest_charge"].max() > 0
    gains = truebid.compare(run, "brier", adaptive=True).players["best_gain_s"]
    assert table["penalised_gain"].tolist() == approx(gains.tolist())


def test_bounds_say_where_they_fail(run):
    result = truebid.bounds(run)
    # It is 0 for a player whose demand the operator's guess puts in the same bins.
    assert np.inf in set(result.table.loc["honest_cost_bound"]) <= {0, np.inf}
    assert np.all(result.table.loc["real_time_dearer"] < 1)
    assert "does not apply" in result.notes[0]
    assert "infinite" in str(result)
