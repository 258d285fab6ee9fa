"""A market whose players really best-respond, with the truth kept beside what they reported."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from truebid.calibrate.fitted_market import FittedMarket
from truebid.calibrate.replay import best_responses, play_forward, reports_of
from truebid.calibrate.solution import Solution
from truebid.data_sources.columns import ACTUAL, DA_PRICE, RT_PRICE, meter_of
from truebid.data_sources.loads import Loads
from truebid.errors import SettingsError, suggest
from truebid.models import Stack
from truebid.models.arrays import Floats, Ints, floats
from truebid.models.market import consumer_shares
from truebid.models.settlement import clear
from truebid.observed.hours import Hours
from truebid.observed.slots import Slots
from truebid.penalties import Penalty, penalty_of
from truebid.penalties.registry import with_mu
from truebid.settings import Settings, limits
from truebid.settings.derived import day_ahead_stack, market_of, valuation_floor

_DEMAND_SPREAD, _MOST_FORECAST_ERROR = 0.015, 0.25


@dataclass(frozen=True, eq=False)
class SyntheticMarket:
    """What `synthetic_market` returns.

    Attributes:
        loads: All that an outsider sees.
        demands: The true demands in MWh, with the index and the player columns of `loads.table`.
        shares: The true ownership: a row for each player, a column for each real-time unit.
        capacities: The true real-time capacities in MWh.
        settings: The rules that the players followed.
        forecasts: What they expected to need, like `demands`. They withhold from this.

    Example:
        >>> market.shares.loc["B"].tolist()
        [0.8, 0.0, 0.0, 0.2]
    """

    loads: Loads
    demands: pd.DataFrame
    shares: pd.DataFrame
    capacities: tuple[float, ...]
    settings: Settings
    forecasts: pd.DataFrame = field(default_factory=pd.DataFrame)


def synthetic_market(
    *,
    days: int = 60,
    sizes: Mapping[str, float] | None = None,
    ownership: Mapping[str, Sequence[float]] | None = None,
    capacities: Sequence[float] = (60.0, 80.0, 100.0),
    strategic: bool = True,
    noise_mwh: float = 0.0,
    forecast_error: float = 0.0,
    error_in: str = "forecast",
    window: str = "retained",
    prices: bool = False,
    meters: bool = False,
    penalised: bool = False,
    settings: Settings | None = None,
    seed: int = 0,
) -> SyntheticMarket:
    """Simulate a market whose truth is known.

    Args:
        days: The number of days.
        sizes: Each player's mean demand in MWh; by default A, B and C with 2600, 1400 and 900.
        ownership: Each prosumer's shares of the real-time units, adding up to 1. Everyone else is
            a pure consumer. By default the second player owns 80% of the cheapest unit.
        capacities: The real-time units' capacities in MWh, less the backstop's.
        strategic: Whether players best-respond. Otherwise they report their demand.
        noise_mwh: The standard deviation of a normal error that is added to each report.
        forecast_error: The standard deviation of each player's error in forecasting its demand, as
            a share of it; real ones are about 0.03. Players respond to their forecasts. Half of
            the variance is common to all players, and most of it lasts for the whole day.
        error_in: With `"forecast"`, a forecast is a noisy reading of the demand. With `"demand"`,
            the demand departs from a good forecast.
        window: Whether players remember the `"retained"` slots, or all `"complete"` ones.
        prices: Add `da_price`, which follows the load, and `rt_price`, which lies the real-time
            stack's spread above it, both with noise.
        meters: Add the true demands as `metered_` columns.
        penalised: Players also face the settings' `penalty`, which must give μ. With the same seed
            they have the same demands and forecasts as without it.
        settings: The market's rules, and the clock hours to simulate.
        seed: Seeds the demands and the errors.

    Returns:
        What an outsider would see, and the truth behind it.

    Example:
        >>> honest = truebid.synthetic_market(days=2, strategic=False)
        >>> honest.loads.table["A"].equals(honest.demands["A"])
        True
    """
    settings = settings or Settings()
    sizes = sizes or {"A": 2600.0, "B": 1400.0, "C": 900.0}
    names = list(sizes)
    units = len(settings.real_time.costs)
    if days < 1 or noise_mwh < 0 or len(names) < 2 or min(sizes.values()) <= 0:
        raise SettingsError("A market needs a day, noise ≥ 0, and two players with positive sizes.")
    if not 0 <= forecast_error <= _MOST_FORECAST_ERROR:
        raise SettingsError(
            f"forecast_error is a share from 0 to {_MOST_FORECAST_ERROR}, such as 0.03."
        )
    _require_known("error_in", error_in, ("forecast", "demand"))
    _require_known("window", window, ("retained", "complete"))
    limits.require_at_most("days", days, limits.SIMULATED_DAYS)
    limits.require_market_size(len(names), units, settings.horizon)
    if ownership is None:
        ownership = {names[1]: 0.8 * np.eye(units)[0] + 0.2 * consumer_shares(units)}
    shares = _shares(names, ownership, units)
    penalty = _penalty(settings, names) if penalised else None

    level = sum(sizes.values())
    if settings.day_ahead.capacities is None and len(settings.day_ahead.costs) > 1:
        edges = level * floats([0.15, 0.15, 1.7, 0.5])
        settings = settings.replace(day_ahead={"capacities": edges.tolist()})
    real_time = Stack.of(settings.real_time.costs, capacities).capacities
    market = market_of(settings, day_ahead_stack(settings).capacities, real_time)

    random = np.random.default_rng(seed)
    start = pd.Timestamp("2030-01-01", tz=settings.timezone)
    clock = pd.date_range(start, periods=24 * days, freq="h")
    clock = clock[clock.hour.isin(settings.hours)]
    hour, day = clock.hour.to_numpy(), ((clock - start) // pd.Timedelta(days=1)).to_numpy()
    shape = 1 - 0.15 * np.cos(2 * np.pi * (hour - 4) / 24) + 0.06 * np.cos(2 * np.pi * day / 182)
    shape *= 1 + 0.03 * random.standard_normal(days)[day]

    def draw_demands(levels: Floats) -> Floats:
        own = 1 + _DEMAND_SPREAD * random.standard_normal((*levels.shape, len(names)))
        return levels[..., None] * floats(list(sizes.values())) * own

    demands = draw_demands(shape)
    errors = noise_mwh * random.standard_normal(demands.shape)
    # A stream of its own, so that a seed gives the same demands with and without these errors.
    misses = _forecast_errors(day, len(names), np.random.default_rng([seed, 1]))
    forecasts = demands * np.exp(forecast_error * misses)
    if error_in == "demand":
        demands, forecasts = forecasts, demands
    totals = demands.sum(axis=1)

    first_of_each_hour = np.unique(hour, return_index=True)[1]
    truthful_past = draw_demands(np.repeat(shape[first_of_each_hour, None], settings.horizon, 1))

    index = clock.tz_convert("UTC").as_unit("us").rename("time")
    table = pd.DataFrame(np.column_stack([forecasts, totals]), index, [*names, ACTUAL])
    slots = _slots(table, settings)
    truth = Solution.constant(forecasts, valuation_floor(settings), shares, real_time)
    first = replace(
        slots[first_of_each_hour],
        past_reports=truthful_past,
        past_totals=truthful_past.sum(axis=-1),
    )

    def respond(today: FittedMarket) -> Floats:
        intended = today.solution.demands
        if strategic:
            # Players scale their beliefs to the load that they forecast, not to the actual one.
            foreseen = replace(today.slots, totals=intended.sum(axis=1))
            intended = best_responses(replace(today, slots=foreseen), penalty)
        return np.maximum(intended + errors[today.slots.rows_in(slots)], 0.0)

    played = FittedMarket(slots, truth, settings)
    reports = reports_of(play_forward(played, respond, window=window, first_windows=first))
    table[names] = reports
    if prices:
        cleared = clear(market, reports, totals)
        day_ahead = cleared.da_price * shape**2 * np.exp(0.15 * random.standard_normal(days)[day])
        spread = cleared.rt_price - cleared.da_price
        spread += 0.2 * cleared.da_price * random.standard_normal(len(day))
        table[DA_PRICE], table[RT_PRICE] = day_ahead.round(2), (day_ahead + spread).round(2)
    if meters:
        table[list(map(meter_of, names))] = demands
    return SyntheticMarket(
        Loads(table, notes=("These hours are simulated.",), synthetic=True),
        pd.DataFrame(demands, index, names),
        pd.DataFrame(shares, names, [f"share_{unit + 1}" for unit in range(units)]),
        tuple(market.real_time.capacities.tolist()),
        settings,
        pd.DataFrame(forecasts, index, names),
    )


def _penalty(settings: Settings, names: list[str]) -> Penalty:
    if settings.penalty.mu is None or settings.penalty.reset_gain:
        raise SettingsError("A penalised market needs penalty.mu in its settings, and no reset.")
    return with_mu(penalty_of(settings.penalty), dict.fromkeys(names, 0.0))


def _require_known(name: str, value: str, known: tuple[str, ...]) -> None:
    if value not in known:
        raise SettingsError(f"Unknown {name} {value!r}. {suggest(value, known)}")


def _slots(table: pd.DataFrame, settings: Settings) -> Slots:
    """Every hour of the table as a slot. The windows are empty, for play to fill them."""
    names, reports = tuple(table.columns[:-1]), table.to_numpy(float)[:, :-1]
    local = pd.DatetimeIndex(table.index).tz_convert(settings.timezone)
    hours = Hours.of(local, names, reports, table[ACTUAL].to_numpy(float))
    window = (len(hours), settings.horizon)
    edges = day_ahead_stack(settings).capacities
    return Slots(
        **vars(hours),
        past_reports=np.broadcast_to(0.0, (*window, len(names))),
        past_totals=np.broadcast_to(0.0, window),
        past_other_purchases=np.broadcast_to(0.0, window),
        day_ahead=np.broadcast_to(edges, (len(hours), len(edges))),
        price_levels=np.zeros(len(hours)),
        history=hours,
    )


def _forecast_errors(day: Ints, players: int, random: np.random.Generator) -> Floats:
    """Standard normal, for each hour and player."""
    daily = random.standard_normal((day.max(initial=0) + 1, players + 1))[day]
    errors = np.sqrt(0.8) * daily + np.sqrt(0.2) * random.standard_normal(daily.shape)
    return floats((errors[:, :1] + errors[:, 1:]) / np.sqrt(2))


def _shares(names: list[str], ownership: Mapping[str, Sequence[float]], units: int) -> Floats:
    shares = np.tile(consumer_shares(units), (len(names), 1))
    for name, owned in ownership.items():
        if name not in names:
            raise SettingsError(f"Unknown player {name!r}. {suggest(name, names)}")
        if len(owned) != units or min(owned) < 0 or not np.isclose(sum(owned), 1):
            raise SettingsError(f"{name} needs {units} shares of 0 or more that add up to 1.")
        shares[names.index(name)] = owned
    return shares
