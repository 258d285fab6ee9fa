"""Who pays and who gains when purchases move from real time to the day-ahead market."""

from truebid.analysis.counterfactual.long_run.market import StandingMarket
from truebid.models.arrays import Floats


def incidence(market: StandingMarket, moved: Floats, periods: Floats) -> dict[str, float]:
    """Money an hour, from the MWh `moved` in each slot. Each period counts by its means.

    With the shift Z, the mean purchases R, gap G and spread σ, and the slopes b and s, the buyers'
    energy bill changes by sZ(R + Z) − σZ − bZ(G − Z), and the cost of generation by
    (b + s)Z²/2 − σZ.
    """
    real_time, day_ahead, slots = market.slope.value, market.day_ahead.value, market.slots
    bill = generation = 0.0
    for period in set(periods.tolist()):
        rows = periods == period
        shift, gap, spread = (one[rows].mean() for one in (moved, slots.gaps, market.spreads))
        bought = slots.totals[rows].mean() - gap + shift
        bill += rows.mean() * shift * (day_ahead * bought - spread - real_time * (gap - shift))
        # The areas under both supply curves.
        generation += rows.mean() * shift * (market.both_slopes * shift / 2 - spread)
    return {
        "day_ahead_slope": day_ahead,
        "day_ahead_bill": float(market.day_ahead_bills.sum(axis=1).mean()),
        "energy_bill_change": float(bill),
        "generation_cost_change": float(generation),
    }
