"""The loss that both backends' searches minimise."""

from truebid.calibrate.by_slot.problem import Primitives, Slot
from truebid.models.arrays import Floats, Ints
from truebid.models.kernels import sweep
from truebid.models.kernels.compiler import lean_entry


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
    """The mean squared difference between the responses at this temperature and the reports."""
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
