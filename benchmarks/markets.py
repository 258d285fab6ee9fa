"""The benchmarks' markets: New England's years, and simulated ones whose truth is known.

Each kind of honest market breaks a different assumption that a test might make of forecast errors.
Each kind of strategic market departs from the model in a different way.
"""

from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import truebid
from truebid.models import Market, Player, Stack, form_beliefs
from truebid.models.kernels.outlooks import best_reports

SIZES = {"A": 2600, "B": 1400, "C": 900}
ERROR = 0.03
#: Days of demand before the period, for the forecasts that look back.
HISTORY = 30
REAL_MARKETS = {
    "new-york-2019": "America/New_York",
    "norway-2019": "CET",
    "denmark-2018": "CET",
    "india-west-2025": "Asia/Kolkata",
}


def new_england(data):
    """Each year's name and its hours, with the purchases at the Hub."""
    for file in sorted(data.glob("new-england/20??.csv")):
        hub = data / "new-england-hub" / file.name
        yield file.stem, replace(truebid.load(file, hub), timezone="America/New_York")


class World:
    """One market's true demands, of shape (days, 24, buyers), and its source of chance."""

    def __init__(self, seed, days, data=None, buyers=3):
        self.random, self.data = np.random.default_rng(seed), data
        self.shape = HISTORY + days, 24, buyers
        self.day, self.hour = np.arange(HISTORY + days)[:, None, None], np.arange(24)[:, None]
        self.daylight = np.sin(np.pi * (self.hour - 6) / 13).clip(0)
        season = np.cos(2 * np.pi * (self.day / 365 + self.random.random()))
        peaks = self.random.uniform(0.1, 0.3, buyers) * np.sin(np.pi * self.hour / 24) ** 2
        weekends = self.random.uniform(0.03, 0.1, buyers) * (self.day % 7 > 4)
        weather = 0.03 * self.by_day(0.7, 1) * self.random.uniform(0.5, 1.5, buyers)
        sizes = 4500 * self.random.dirichlet(np.linspace(8, 4, buyers))
        usual = sizes * (1 + peaks - weekends) * (1 + 0.1 * season)
        self.demands = usual * np.exp(weather + 0.006 * self.by_hour(0.8))

    def by_day(self, memory, columns=None):
        """Standard normal noise with one value a day, which follows an AR(1) process."""
        shocks = self.random.standard_normal((self.shape[0], 1, columns or self.shape[2]))
        return lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks, axis=0)

    def by_hour(self, memory, draw=None):
        """Noise of variance 1 that fades from hour to hour, across midnight too."""
        shocks = (draw or self.random.standard_normal)(self.shape).reshape(-1, self.shape[2])
        return lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks, axis=0).reshape(self.shape)

    def errors(self, draw=None):
        """Errors of variance 1. Half is common to all buyers, and most lasts for the day."""
        draw, (days, hours, buyers) = draw or self.random.standard_normal, self.shape
        parts = 0.8**0.5 * draw((days, 1, buyers + 1)) + 0.2**0.5 * draw((days, hours, buyers + 1))
        return (parts[..., :1] + parts[..., 1:]) / np.sqrt(2)

    def missed_by(self, errors):
        """Forecasts whose errors are these, scaled to 3% of the demand."""
        return self.demands * (1 + ERROR * errors / np.sqrt(np.mean(errors**2))).clip(0.05)

    def earlier(self, values, days):
        """The values of each of the last so many days at the same hour, on a first axis."""
        return np.stack([np.roll(values, lag, axis=0) for lag in range(1, days + 1)])


def plain(world):
    """Normal errors of one size"""
    return world.missed_by(world.errors())


def day_and_night(world):
    """Errors six times as large by day"""
    return world.missed_by(world.errors() * (1 + 5 * world.daylight))


def seasonal(world):
    """Errors that vary with the season and in spells"""
    season = np.cos(2 * np.pi * (world.day / 365 + world.random.random()))
    return world.missed_by(world.errors() * np.exp(0.7 * season + 0.4 * world.by_day(0.9, 1)))


def skewed(world):
    """Skewed errors"""
    sign = world.random.choice([-1, 1])
    errors = world.errors(lambda shape: sign * (world.random.exponential(1, shape) - 1))
    return world.missed_by(errors * (1 + 2 * world.daylight))


def heavy_tails(world):
    """Heavy-tailed errors that last over midnight"""
    own = world.by_hour(0.93, lambda shape: world.random.standard_t(3, shape))
    return world.missed_by(own + own.mean(axis=-1, keepdims=True))


def corrects_errors(world):
    """Forecasts that correct their recent errors"""
    raw = world.errors() + world.by_day(0.8)
    recent = world.earlier(raw, world.random.integers(2, 11)).mean(axis=0)
    return world.missed_by(raw - world.random.uniform(0.5, 1) * recent)


def copies_last_week(world):
    """Forecasts that copy last week"""
    return np.roll(world.demands, 7, axis=0) * (1 + 0.005 * world.errors())


def median_of_past(world):
    """Forecasts from the median of recent days"""
    usual = np.median(world.earlier(world.demands, 10), axis=0)
    return np.sqrt(usual * world.demands) * (1 + 0.015 * world.errors())


def safety_margin(world):
    """A safety margin that grows with recent errors"""
    errors = world.errors() * np.exp(0.4 * world.by_day(0.95, 1))
    margin = world.earlier(errors, 14).std(axis=0)
    return world.missed_by(errors + margin - margin.mean(axis=(0, 1)))


def drifting_shares(world):
    """Market shares that drift"""
    world.demands *= np.exp(0.1 * world.by_day(0.995))
    return world.missed_by(world.errors() + 0.7 * world.by_day(0.8))


def jumping_shares(world):
    """Market shares that jump, and forecasts that lag"""
    moved = np.ones((world.shape[0], 1, world.shape[2]))
    for start in world.random.integers(HISTORY, world.shape[0], 3):
        moved[start:] *= np.exp(0.1 * world.random.standard_normal(world.shape[2]))
    world.demands *= moved
    return world.missed_by(world.errors()) * world.earlier(moved, 5).mean(axis=0) / moved


def solar(world):
    """A solar error at noon"""
    season = 1 + 0.6 * np.cos(2 * np.pi * (world.day / 365 + world.random.random()))
    panels = 0.25 * world.random.random(world.shape[2]) * world.demands.mean(axis=(0, 1))
    clear_sky, sun = panels * season * world.daylight**2, 1 / (1 + np.exp(world.by_day(0.5, 1)))
    forecasts = world.demands * (1 + 0.015 * world.errors()) - clear_sky / 2
    world.demands -= clear_sky * sun
    return forecasts


def real_errors(world):
    """Real errors, resampled by the week"""
    errors = _real_errors(world.data, world.random.choice(list(REAL_MARKETS)))
    buyers = world.random.choice(errors.shape[2], world.shape[2], errors.shape[2] < world.shape[2])
    starts = world.random.integers(len(errors) - 6, size=world.shape[0] // 7 + 1)
    errors = errors[(starts[:, None] + np.arange(7)).ravel()[: world.shape[0]]][..., buyers]
    return world.missed_by(errors + 0.1 * errors.std() * world.errors())


@cache
def _real_errors(data, name):
    """The logarithm of each report over its meter, less its mean, by day and clock hour."""
    loads = truebid.load(data / "markets" / f"{name}.csv", timezone=REAL_MARKETS[name])
    errors = np.log(loads.table[list(loads.players)] / loads.meters).dropna()
    local = errors.index.tz_convert(REAL_MARKETS[name])
    by_day = errors.groupby([local.date, local.hour]).mean().unstack().dropna()
    days = by_day.to_numpy().reshape(len(by_day), -1, 24).transpose(0, 2, 1)
    return days - days.mean(axis=(0, 1))


def mistyped(world):
    """Three reports typed ten times too large or small"""
    forecasts = world.missed_by(world.errors())
    cells = world.random.integers(HISTORY * forecasts[0].size, forecasts.size, 3)
    forecasts.flat[cells] *= world.random.choice([0.1, 10], 3)
    return forecasts


def failed_day(world):
    """One day on which a buyer's bids fail"""
    forecasts = world.missed_by(world.errors())
    day, buyer = world.random.integers(HISTORY, len(forecasts)), world.random.integers(2)
    forecasts[day, :, buyer] *= world.random.uniform(0, 0.5)
    return forecasts


HONEST = (
    plain,
    day_and_night,
    seasonal,
    skewed,
    heavy_tails,
    corrects_errors,
    copies_last_week,
    median_of_past,
    drifting_shares,
    jumping_shares,
    solar,
    real_errors,
    mistyped,
    failed_day,
    safety_margin,
)


@dataclass(frozen=True)
class Simulated:
    loads: truebid.Loads
    demands: pd.DataFrame
    owners: frozenset = frozenset()
    #: The buyers who withhold.
    strategic: frozenset = frozenset()


def as_market(reports, demands, owners=(), strategic=()):
    """From arrays of shape (hours, buyers), with hours that start on 1 January in CET."""
    names = list("ABCDEFGH"[: reports.shape[1]])
    times = pd.date_range("2029-12-31 23:00", periods=len(reports), freq="h", tz="UTC")
    table = pd.DataFrame(reports, columns=names).assign(time=times, actual=demands.sum(axis=1))
    demands = pd.DataFrame(demands, times, names)
    return Simulated(truebid.load(table), demands, frozenset(owners), frozenset(strategic))


def honest_market(kind, seed, data=None, days=200):
    """One market in five has two buyers, and one in five has six."""
    world = World([seed, HONEST.index(kind)], days, data, buyers=(3, 3, 2, 3, 6)[seed % 5])
    reports = kind(world)
    return as_market(*(one[HISTORY:].reshape(24 * days, -1) for one in (reports, world.demands)))


def model_market(seed, *, sizes=SIZES, owners=1, days=365, forecast_error=ERROR, **options):
    """From truebid's own simulator, with random owners, shares and capacities.

    The kinds of window and of error take turns.
    """
    random, ownership = np.random.default_rng(seed), {}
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
        window=("complete", "retained")[seed % 2],
        error_in=("forecast", "demand")[seed // 2 % 2],
        seed=seed,
        **options,
    )


def strategic_market(seed, days=200, memory=14, moving=0.0, alone=False):
    """The forecasts and the owner of `model_market`, with best responses that depart from it."""
    truth = model_market(seed, days=days, strategic=False)
    forecasts, demands = truth.forecasts.to_numpy(), truth.demands.to_numpy()
    shares, settings, hours = truth.shares.to_numpy(), truth.settings, np.arange(24 * days)
    owns, random = shares[:, -1] < 1, np.random.default_rng([seed, 2])
    capacities = truth.capacities * np.exp(moving * random.standard_normal((days, 3)))
    day_ahead = Stack.of(settings.day_ahead.costs, settings.day_ahead.capacities)

    # Each clock hour's window of the last days' reports.
    past = demands[:24, None] * (1 + 0.015 * random.standard_normal((24, memory, len(shares))))
    past_loads, loads, reports = past.sum(axis=-1), demands.sum(axis=1), forecasts.copy()
    for day, rows in enumerate(hours.reshape(days, 24)):
        market = Market(day_ahead, Stack.of(settings.real_time.costs, capacities[day]))
        beliefs = form_beliefs("scaled", past, past_loads, forecasts[rows].sum(axis=1))
        responses = best_reports(market, beliefs, Player(forecasts[rows], 121.0, shares))
        reports[rows] = np.where(owns | (not alone), responses, forecasts[rows])
        kept = (reports[rows].sum(axis=1) <= loads[rows] + 1e-8) | (seed % 2 == 0)
        for window, newest in ((past, reports[rows]), (past_loads, loads[rows])):
            window[kept] = np.concatenate([window[kept, 1:], newest[kept, None]], axis=1)
    names = truth.shares.index
    return as_market(reports, demands, names[owns], names[owns | (not alone)])


def unseen_conduct(seed, days=200, follows_prices=False):
    """The largest buyer withholds 3% on average, with no regard to earlier days' reports."""
    world = World([seed, len(HONEST) + follows_prices], days)
    reports, dearness = plain(world), world.by_day(0.7, 1)[..., 0]
    reports[..., 0] *= 1 - 0.03 * (1 + follows_prices * dearness)
    hourly = (one[HISTORY:].reshape(24 * days, -1) for one in (reports, world.demands))
    return as_market(*hourly, strategic="A")


STRATEGIC = {
    "The paper's strategy": strategic_market,
    "Buyers remember 7 days": partial(strategic_market, memory=7),
    "Buyers remember 28 days": partial(strategic_market, memory=28),
    "Capacities move by 20% from day to day": partial(strategic_market, moving=0.2),
    "Only the owner is strategic": partial(strategic_market, alone=True),
    "One buyer withholds 3% steadily": unseen_conduct,
    "One buyer withholds as prices move": partial(unseen_conduct, follows_prices=True),
}
