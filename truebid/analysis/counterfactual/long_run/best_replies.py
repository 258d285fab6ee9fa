"""Best replies in turn on tables of bills: the compiled twin of `Game.equilibrium`."""

import numpy as np

from truebid.models.arrays import Floats, Ints
from truebid.models.kernels.compiler import kernel

_MOST_SWEEPS = 80


@kernel
def equilibria(
    bills: Floats,
    own: Floats,
    others: Floats,
    mus: Floats,
    slope: float,
    stakes: Floats,
    most: Floats,
    order: Ints,
) -> tuple[Floats, Floats, Floats]:
    """For each row of `mus`: the shifts, each player's bill, and the largest gain that is left.

    `bills` has the axes (players, the others' shift, its own), on the grids `others` and `own` of
    each player. From no shift, the players best-respond in this `order`, each up to its `most`
    shift, and the least gain is kept. `stakes` are `StandingMarket.stakes`.
    """
    shifts, paid, left = np.zeros(mus.shape), np.zeros(mus.shape), np.full(len(mus), np.inf)
    players = len(bills)
    at, now, payoffs = np.empty(players, dtype=np.int64), np.empty(players), np.empty(own.shape[1])
    for row in range(len(mus)):
        total = 0.0
        for i in range(players):
            at[i] = 0
            while at[i] < own.shape[1] - 1 and own[i, at[i]] < 0:
                at[i] += 1
            total += own[i, at[i]]
        for _ in range(_MOST_SWEEPS):
            largest_gain = 0.0
            for i in order:
                rest = total - own[i, at[i]]
                below = 0
                while below < others.shape[1] - 2 and others[i, below + 1] < rest:
                    below += 1
                part = (rest - others[i, below]) / (others[i, below + 1] - others[i, below])
                part = min(max(part, 0.0), 1.0)
                low = bills[i, below]
                high = bills[i, below + 1]
                for n in range(len(payoffs)):
                    bill = mus[row, i] * (low[n] + part * (high[n] - low[n]))
                    both = own[i, n] + rest
                    payoffs[n] = slope * both * (stakes[i] * both / 2 - own[i, n]) - bill
                best = at[i]
                top = payoffs[at[i]]
                for n in range(len(payoffs)):
                    if payoffs[n] > top and own[i, n] <= most[i]:
                        best = n
                        top = payoffs[n]
                largest_gain = max(largest_gain, top - payoffs[at[i]])
                at[i] = best
                total = rest + own[i, best]
                now[i] = mus[row, i] * (low[best] + part * (high[best] - low[best]))
            if largest_gain < left[row]:
                left[row] = largest_gain
                for i in range(players):
                    shifts[row, i] = own[i, at[i]]
                    paid[row, i] = now[i]
            if largest_gain == 0:
                break
    return shifts, paid, left
