"""The outlook at every candidate, for many players and slots at once."""

import math
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from truebid.models.arrays import Floats, Ints, floats, packed
from truebid.models.beliefs import Beliefs
from truebid.models.kernels import sweep
from truebid.models.kernels.compiler import kernel
from truebid.models.market import Market, Outlook, Player
from truebid.models.responses import temperature_of, tie_of


def prices_of(market: Market) -> sweep.Prices:
    return sweep.Prices(
        packed(market.day_ahead.costs),
        packed(market.real_time.costs),
        float(market.surplus_price),
        market.utility_kind == "settled",
        tie_of(market),
        temperature_of(market.real_time.costs),
    )


def candidate_outlook(
    market: Market, beliefs: Beliefs, caps: ArrayLike, further: Floats | None = None
) -> Outlook:
    """Each player's candidates up to their cap, with any `further` ones, which lie below it.

    Shorter lists are filled up with the cap.
    """
    limits = floats(caps)
    rows = partial(_rows, limits.shape)
    others, scenarios = rows(np.sort(beliefs.others)), rows(np.sort(beliefs.scenarios))
    stacks = rows(market.day_ahead.capacities), rows(market.real_time.capacities)
    prices = prices_of(market)
    scratch = sweep.workspace(others.shape[1], scenarios.shape[1], prices)
    reports, longest = _candidates(others, scenarios, *stacks, rows(limits, 0), prices, *scratch)
    reports = reports[:, :longest].reshape(*limits.shape, longest)
    if further is not None:
        reports = np.sort(np.concatenate([reports, further], axis=-1))
    return outlook_at(market, beliefs, reports)


def outlook_at(market: Market, beliefs: Beliefs, reports: Floats) -> Outlook:
    """`Market.outlook`, for reports that rise along their last axis."""
    shape = reports.shape[:-1]
    rows = partial(_rows, shape)
    others, scenarios = rows(np.sort(beliefs.others)), rows(np.sort(beliefs.scenarios))
    stacks = rows(market.day_ahead.capacities), rows(market.real_time.capacities)
    residuals = rows(np.sort(beliefs.residuals), 2)
    parts = _outlook(others, scenarios, residuals, *stacks, rows(reports), prices_of(market))
    return Outlook(reports, *(part.reshape(*shape, *part.shape[1:]) for part in parts))


def best_reports(market: Market, beliefs: Beliefs, player: Player) -> Floats:
    """Every player's best response under M^E."""
    demands = floats(player.demand)
    rows = partial(_rows, demands.shape)
    others, scenarios = rows(np.sort(beliefs.others)), rows(np.sort(beliefs.scenarios))
    stacks = rows(market.day_ahead.capacities), rows(market.real_time.capacities)
    own = rows(demands, 0), rows(floats(player.valuation), 0), rows(floats(player.shares))
    prices = prices_of(market)
    scratch = sweep.workspace(others.shape[1], scenarios.shape[1], prices)
    return _best_reports(others, scenarios, *stacks, *own, prices, *scratch).reshape(demands.shape)


def _rows(shape: tuple[int, ...], values: Floats, tail: int = 1) -> Floats:
    """With one row for each place in `shape`."""
    own = values.shape[values.ndim - tail :]
    return packed(np.broadcast_to(values, (*shape, *own)).reshape(math.prod(shape), *own))


@kernel
def _best_reports(
    others: Floats,
    scenarios: Floats,
    day_ahead: Floats,
    real_time: Floats,
    demands: Floats,
    valuations: Floats,
    shares: Floats,
    prices: sweep.Prices,
    work: Floats,
    tags: Ints,
) -> Floats:
    """The exact best response in each row, where a row is one player in one slot."""
    reports = np.empty(len(demands))
    for row in range(len(demands)):
        reports[row] = sweep.respond(
            others[row],
            scenarios[row],
            day_ahead[row],
            real_time[row],
            demands[row],
            valuations[row],
            shares[row],
            0.0,
            prices,
            work,
            tags,
        )
    return reports


@kernel
def _candidates(
    others: Floats,
    scenarios: Floats,
    day_ahead: Floats,
    real_time: Floats,
    caps: Floats,
    prices: sweep.Prices,
    work: Floats,
    tags: Ints,
) -> tuple[Floats, int]:
    """Each row's candidates, filled up with its last; and the length of the longest list."""
    reports = np.empty((len(caps), work.shape[1]))
    longest = 1
    for row in range(len(caps)):
        count = sweep.find_breakpoints(
            others[row], scenarios[row], day_ahead[row], real_time[row], caps[row], work, tags
        )
        listed = sweep.list_candidates(count, len(prices.real_time), caps[row], work, tags)
        longest = max(longest, listed)
        for place in range(reports.shape[1]):
            reports[row, place] = work[sweep.REPORT, min(place, listed - 1)]
    return reports, longest


@kernel
def _outlook(
    others: Floats,
    scenarios: Floats,
    residuals: Floats,
    day_ahead: Floats,
    real_time: Floats,
    reports: Floats,
    prices: sweep.Prices,
) -> tuple[Floats, Floats, Floats, Floats]:
    """The twin of `Market.outlook`. Reports and scenarios rise, so one pass counts for them all.

    It gives the day-ahead price, the chance of a shortfall and its mean, each (rows, reports), and
    the bins' distribution, (rows, reports, groups, units).
    """
    rows, listed = reports.shape
    groups = residuals.shape[1]
    units = len(prices.real_time)
    price, short = np.empty((rows, listed)), np.empty((rows, listed))
    shortfall, bins = np.empty((rows, listed)), np.empty((rows, listed, groups, units))
    above = np.empty(listed)
    for row in range(rows):
        x = reports[row]
        sweep.day_ahead_prices(others[row], day_ahead[row], prices.day_ahead, x, price[row])
        sweep.share_above(scenarios[row], 0.0, x, short[row])
        count = 0
        summed = 0.0
        size = scenarios.shape[1]
        for place in range(listed - 1, -1, -1):
            while count < size and scenarios[row, size - 1 - count] > x[place]:
                count += 1
                summed += scenarios[row, size - count]
            shortfall[row, place] = (summed - count * x[place]) / size
        for group in range(groups):
            edge = 0.0
            for place in range(listed):
                bins[row, place, group, 0] = 1.0
            for unit in range(units - 1):
                edge += real_time[row, unit]
                sweep.share_above(residuals[row, group], edge, x, above)
                for place in range(listed):
                    bins[row, place, group, unit] -= above[place]
                    bins[row, place, group, unit + 1] = above[place]
    return price, short, shortfall, bins
