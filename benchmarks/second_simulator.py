"""A strategic market that is simulated without any of truebid's code.

Its demands have weekends, seasons and wandering shares. Its forecast errors have heavy tails, are
larger by day, and last over midnight. Best responses are found by brute force.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.signal import lfilter

DAY_AHEAD_PRICE, COSTS = 80.0, np.array([40.0, 90.0, 140.0, 200.0])
TICK = 0.001


@dataclass(frozen=True)
class Market:
    #: Both are (days, 24, buyers), in MWh.
    demands: np.ndarray
    forecasts: np.ndarray
    #: (buyers, units) and (days, units), both without the last unit.
    shares: np.ndarray
    capacities: np.ndarray
    memory: int
    #: Whether buyers also remember the hours in which too much was bought.
    remembers_all: bool

    @classmethod
    def drawn(cls, seed, days=365, memory=14, moving=0.0):
        random = np.random.default_rng([seed, 77])
        buyers, hours = 3 + seed % 2, np.arange(24 * days)[:, None]

        def fading(persistence, columns):
            shocks = random.standard_t(6, (len(hours), columns)) * np.sqrt(2 / 3)
            return lfilter([np.sqrt(1 - persistence**2)], [1, -persistence], shocks, axis=0)

        daylight = np.sin(np.pi * hours / 24) ** 2
        shape = 1 + random.uniform(0.1, 0.3, buyers) * daylight - 0.07 * (hours // 24 % 7 > 4)
        season = 0.08 * np.cos(2 * np.pi * (hours / 8760 + random.random()))
        drift = (
            0.03 * fading(0.99, 1) + 0.015 * fading(0.9995, buyers) + 0.004 * fading(0.5, buyers)
        )
        demands = (
            4500 * random.dirichlet(np.linspace(9, 5, buyers)) * shape * np.exp(season + drift)
        )
        errors = (0.016 * fading(0.95, 1) + 0.02 * fading(0.93, buyers)) * (0.7 + 0.6 * daylight)
        shares = np.zeros((buyers, 3))
        shares[random.integers(buyers)] = random.dirichlet([3, 1, 0.5]) * random.uniform(0.6, 1)
        capacities = random.uniform(40, 110, 3) * np.exp(moving * random.standard_normal((days, 3)))
        by_day = (one.reshape(days, 24, buyers) for one in (demands, demands * (1 + errors)))
        return cls(*by_day, shares, capacities, memory, seed // 2 % 2 == 0)

    def reports(self, rule=None, mu=0.0):
        """Under today's market, or with the `log` or the `running` rule."""
        reports, loads = self.forecasts.copy(), self.demands.sum(axis=2)
        # For each clock hour, the remembered reports as shares of their loads.
        window = (reports / loads[..., None])[: self.memory].transpose(1, 2, 0).copy()
        past_loads = loads[: self.memory].T.copy()
        for day in range(len(reports)):
            reports[day] = self._best(day, window, past_loads, rule, mu)
            kept = self.remembers_all | (reports[day].sum(axis=1) <= loads[day])
            newest = reports[day] / loads[day, :, None]
            window[kept] = np.concatenate([window[kept, :, 1:], newest[kept, :, None]], axis=2)
            past_loads[kept] = np.column_stack([past_loads[kept, 1:], loads[day, kept]])
        return reports

    def _best(self, day, window, past_loads, rule, mu):
        """Arrays are (clock hours, buyers, candidate reports, remembered days)."""
        forecasts, edges = self.forecasts[day][..., None], np.cumsum(self.capacities[day])
        load = forecasts.sum(axis=1, keepdims=True)
        others = (window.sum(axis=1, keepdims=True) - window) * load
        left = load - others
        kinks = (left[..., None] - [0, *edges]).reshape(*left.shape[:2], -1)
        tried = np.concatenate([forecasts, kinks - TICK, kinks + TICK], axis=2).clip(
            TICK, forecasts
        )
        gaps = left[:, :, None] - tried[..., None]
        units = np.searchsorted(edges, gaps)
        prices = np.where(gaps > 0, COSTS[units], 0.0).mean(axis=3)
        margins = np.maximum(COSTS[:, None] - COSTS[:-1], 0)
        profits = (self.shares * self.capacities[day]) @ margins.T
        earned = profits[np.arange(len(profits))[:, None, None], units].mean(axis=3)
        payoffs = earned - DAY_AHEAD_PRICE * tried - prices * (forecasts - tried)
        if rule == "running":
            payoffs += mu * tried
        elif rule == "log":
            bought = (window * past_loads[:, None]).sum(axis=2)
            rest = (1 - bought / bought.sum(axis=1, keepdims=True))[..., None, None]
            alone = rest * (others[..., None] + left[:, :, None]) - others[..., None]
            reference, own = (np.log((one <= edges[0]).mean(3) + 0.001) for one in (alone, gaps))
            payoffs -= mu * np.maximum(reference[:, :, None] - own[..., None], 0).mean(axis=3)
        return np.take_along_axis(tried, payoffs.argmax(axis=2)[..., None], axis=2)[..., 0]

    def table(self, reports):
        names = list("ABCD"[: reports.shape[2]])
        times = pd.date_range("2031-01-01", periods=24 * len(reports), freq="h", tz="UTC")
        table = pd.DataFrame(reports.reshape(len(times), -1), columns=names)
        return table.assign(time=times, actual=self.demands.sum(axis=2).ravel())
