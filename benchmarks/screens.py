"""How often the screens of each buyer are wrong. It prints the tables of docs/verdicts.md.

    .venv/bin/python benchmarks/screens.py DATA [PART ...]

The parts are the functions in PARTS, and all run by default: about three minutes on two cores.
"""

import time
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from error_rates import MARKETS, print_header, print_row, print_table, rate
from markets import HISTORY, HONEST, REAL_MARKETS, World, new_england, plain
from parts import run_parts

import truebid

DAYS = 365
#: What a buyer withholds, as a share of its demand: always, or for each deviation of its signal.
WITHHELD = 0.03
CUT, CUT_FROM = 0.12, 7


def usual(values, days=14):
    return np.mean([np.roll(values, lag, axis=0) for lag in range(1, days + 1)], axis=0)


def standardised(values):
    return (values - values.mean()) / values.std()


class Prices:
    """Day-ahead prices follow fuel and the load. The spread follows the gap, and has spikes."""

    def __init__(self, world):
        load = world.demands.sum(axis=-1, keepdims=True)
        noise = 0.15 * world.by_day(0.9, 1) + 0.05 * world.by_hour(0.7)[..., :1]
        self.day_ahead = 60 * (load / load.mean()) ** 2 * np.exp(noise)
        spikes = world.by_hour(0.6, partial(world.random.standard_t, 3))[..., :1]
        self._noise, self._load = 4 * world.by_day(0.5, 1) + 4 * spikes, load

    def spreads(self, reports):
        return self._noise + 0.04 * (self._load - reports.sum(axis=-1, keepdims=True))


def offers(world):
    """Each buyer's generation. Every other one has wind; the rest have three units that fail."""
    days, _, buyers = world.shape
    wind = 1 / (1 + np.exp(1.5 * world.by_day(0.6) + 0.5 * world.by_hour(0.9)))
    units = np.mean([world.by_day(0.95) > -1 for _ in range(3)], axis=0)
    has_wind = (np.arange(buyers) + world.random.integers(2)) % 2 == 0
    sizes = 0.15 * world.demands.mean(axis=(0, 1))
    return sizes * np.where(has_wind, wind, np.broadcast_to(units, (days, 24, buyers)))


def as_loads(world, reports, prices, generation):
    names = [f"B{number}" for number in range(world.shape[2])]
    columns = {"da_price": prices.day_ahead, "rt_price": prices.day_ahead + prices.spreads(reports)}
    for prefix, values in (("", reports), ("metered_", world.demands), ("generation_", generation)):
        columns |= {prefix + name: values[..., i] for i, name in enumerate(names)}
    table = pd.DataFrame({name: values[HISTORY:].ravel() for name, values in columns.items()})
    table["actual"] = table.filter(like="metered_").sum(axis=1)
    times = pd.date_range("2030-01-01", periods=len(table), freq="h", tz="UTC", name="time")
    return truebid.Loads(table.set_index(times), timezone="UTC")


def honest_market(kind, seed, data):
    world = World([seed, HONEST.index(kind), 1], DAYS, data, buyers=(3, 3, 2, 3, 6)[seed % 5])
    reports = kind(world)
    return as_loads(world, reports, Prices(world), offers(world))


def false_flags(loads):
    flags = {flag for own in truebid.buyers(loads).flagged.values() for flag in own}
    found = {name.capitalize(): name in flags for name in ("price", "generation", "change")}
    return found | {"Any of those": any(found.values()), "Standing": "standing" in flags}


def honest(data):
    kinds = {one.__doc__: lambda seed, one=one: honest_market(one, seed, data) for one in HONEST}
    print_table(kinds, false_flags, MARKETS)


def with_conduct(conduct, seed, size=WITHHELD):
    """The first of four buyers has this conduct. With the market comes the flag that it earns."""
    world = World([seed, 100, 1], DAYS, buyers=4)
    reports, prices, generation = plain(world), Prices(world), offers(world)
    start = HISTORY + world.random.integers(60, 200)
    signal, flag = {
        "steady": (1.0, "standing"),
        "price": (standardised(prices.day_ahead - usual(prices.day_ahead)), "price"),
        "spread": (2.0 * (np.roll(prices.spreads(reports), 2, axis=0) < 0), "price"),
        "generation": (standardised(generation[..., :1]), "generation"),
        "step": (2.0 * (world.day >= start), "change"),
        "season": (2.0 * ((world.day >= start) & (world.day < start + 91)), "change"),
    }[conduct]
    reports[..., :1] *= 1 - size * signal
    return as_loads(world, reports, prices, generation), flag


def misses(market):
    loads, flag = market
    flagged = truebid.buyers(loads).flagged
    others = {one for name, own in flagged.items() if name != "B0" for one in own}
    return {
        "It is missed": flag not in flagged.get("B0", ()),
        "Another buyer is flagged for price, generation or change": bool(others - {"standing"}),
    }


def conduct(_):
    kinds = {
        "Withholds 3% steadily": partial(with_conduct, "steady"),
        "3% more for each deviation of the day-ahead price": partial(with_conduct, "price"),
        "1% more for each deviation of the day-ahead price": partial(
            with_conduct, "price", size=0.01
        ),
        "6% whenever real time was the cheaper two days before": partial(with_conduct, "spread"),
        "3% more for each deviation of its generation": partial(with_conduct, "generation"),
        "1% more for each deviation of its generation": partial(
            with_conduct, "generation", size=0.01
        ),
        "6% from some date on": partial(with_conduct, "step"),
        "6% for one season": partial(with_conduct, "season"),
    }
    print_table(kinds, misses, MARKETS)


def forecasts(data):
    """Nobody bids a grid operator's forecast, so none should be flagged for the price.

    New York's and Hungary's are forecasts. The other markets' figures are purchases or schedules.
    """
    markets = {
        name: truebid.load(data / "markets" / f"{name}.csv", timezone=zone)
        for name, zone in REAL_MARKETS.items()
    }
    zones = REAL_MARKETS | {"HU-2023": "CET"}
    markets["HU-2023"] = truebid.load(data / "entsoe" / "HU-2023", data / "prices" / "HU-2023")
    print_header("Market", "Zones", "Flagged for price", "The largest t")
    for name, loads in markets.items():
        table = truebid.buyers(loads, timezone=zones[name]).table
        t = table.filter(like="_slope").to_numpy() / table.filter(like="_std_error").to_numpy()
        print_row(
            name, len(table), table["flags"].str.contains("price").sum(), f"{np.nanmax(t):.1f}"
        )


def cuts(data):
    """Each zone of New England in turn buys 12% less from 1 July."""

    def is_missed(loads, zone):
        local = loads.table.index.tz_convert(loads.timezone)
        cut = loads.table[zone] * np.where(local.month >= CUT_FROM, 1 - CUT, 1)
        date = truebid.buyers(replace(loads, table=loads.table.assign(**{zone: cut}))).table
        date = pd.Timestamp(date.loc[zone, "change_date"])
        return not abs((date - pd.Timestamp(local.year[len(local) // 2], CUT_FROM, 1)).days) <= 14

    print_header("Year", "The cut is missed, or misdated by over two weeks")
    for year, loads in new_england(data):
        print_row(year, rate(pd.Series([is_missed(loads, zone) for zone in loads.players])))


def speed(_):
    world = World(0, DAYS, buyers=100)
    loads = as_loads(world, plain(world), Prices(world), offers(world))
    start = time.perf_counter()
    flagged = truebid.buyers(loads).flagged
    print(
        f"\n100 honest buyers for a year: {time.perf_counter() - start:.1f} s; flagged: {flagged}"
    )


PARTS = {one.__name__: one for one in (honest, conduct, forecasts, cuts, speed)}

if __name__ == "__main__":
    run_parts(PARTS, __doc__)
