"""The slots and the settings as the kernels take them, and the loss that both searches share."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from truebid.calibrate.solution import Primitives
from truebid.models.arrays import Floats, Ints, floats, packed
from truebid.models.kernels import sweep
from truebid.models.kernels.compiler import lean_entry
from truebid.models.kernels.outlooks import prices_of
from truebid.models.responses import temperature_of
from truebid.observed.slots import Slots
from truebid.settings import Settings
from truebid.settings.derived import market_of


class SlotArrays(NamedTuple):
    """`others` and `scenarios` hold each player's sorted values of S and of N, in each slot."""

    reports: Floats
    totals: Floats
    others: Floats
    scenarios: Floats
    day_ahead: Floats


class Slot(NamedTuple):
    """One row of `SlotArrays`."""

    reports: Floats
    total: float
    others: Floats
    scenarios: Floats
    day_ahead: Floats


def slot_arrays(slots: Slots, settings: Settings, horizon: int | None = None) -> SlotArrays:
    beliefs = slots.beliefs(settings, horizon)
    parts = slots.reports, slots.totals, beliefs.others, beliefs.scenarios, slots.day_ahead
    arrays = SlotArrays(*map(packed, parts))
    arrays.others.sort()
    arrays.scenarios.sort()
    return arrays


def prices_for(settings: Settings) -> sweep.Prices:
    prices = prices_of(market_of(settings, np.empty(0), np.empty(0)))
    return prices._replace(temperature=temperature_for(settings))


def temperature_for(settings: Settings) -> float:
    """The soft responses' τ, in money for each MWh of load."""
    return temperature_of(floats(settings.real_time.costs), settings.search.temperature)


def seed_at(settings: Settings, seconds: int) -> np.random.SeedSequence:
    """Seeded by the hour itself, so that no number depends on how the work is shared out."""
    return np.random.SeedSequence([settings.seed, int(seconds) % 2**64])


def response_loss(
    one: Slots, settings: Settings, horizon: int, primitives: Primitives
) -> Callable[[float, Floats], float]:
    """One slot's `miss` under these primitives, as a function of τ and of the capacities."""
    slot = Slot(*(part[0] for part in slot_arrays(one, settings, horizon)))
    prices = prices_for(settings)
    scratch = sweep.workspace(slot.others.shape[1], slot.scenarios.shape[1], prices)
    fixed = Primitives(*map(packed, primitives))
    return lambda tau, capacities: miss(slot, packed(capacities), fixed, tau, prices, *scratch)


@lean_entry
def miss(
    slot: Slot,
    capacities: Floats,
    primitives: Primitives,
    temperature: float,
    prices: sweep.Prices,
    work: Floats,
    tags: Ints,
) -> float:
    """The mean squared difference between the responses and the reports, in MWh².

    A response is `models.soft_response` at this temperature, or `models.best_response` at 0.
    """
    squares = 0.0
    for i in range(len(slot.reports)):
        response = sweep.respond(
            slot.others[i],
            slot.scenarios[i],
            slot.day_ahead,
            capacities,
            primitives.demands[i],
            primitives.valuations[i],
            primitives.shares[i],
            temperature,
            prices,
            work,
            tags,
        )
        squares += (response - slot.reports[i]) * (response - slot.reports[i])
    return squares / len(slot.reports)
