"""The inner QP of one slot, compiled. `calibrate/inner_qp.py` states the same problem readably.

A player's variables are its part of the gap, its valuation's scaled rise above the floor, and its
shares in every unit but the last.
"""

from typing import NamedTuple

import numpy as np

from truebid.calibrate.by_slot.compiled.hinge_qp import HARD, HingeQP, solve
from truebid.calibrate.inner_qp import ON_FLOOR
from truebid.calibrate.kernel_inputs import Slot, SlotArrays
from truebid.calibrate.priors.centres import prior_weight
from truebid.calibrate.solution import Primitives
from truebid.models.arrays import LEAST_SCALE, Flags, Floats, Ints, packed
from truebid.models.kernels import sweep
from truebid.models.kernels.compiler import kernel, lean_kernel
from truebid.settings import Settings
from truebid.settings.derived import given_shares, valuation_floor

_GAP_PART, _VALUATION, _SHARES = range(3)


class QPSettings(NamedTuple):
    """The settings that shape the inner QP. Its weights are relative to the slacks'."""

    valuation_floor: float
    share_weight: float
    valuation_weight: float
    prior_weight: float
    reach_total: bool
    #: Unless the shares are free, they are the given ones: (players, units less the backstop).
    free_shares: bool
    given_shares: Floats
    exclusive: bool


def qp_settings(settings: Settings, players: int) -> QPSettings:
    weights, given = settings.qp, given_shares(settings, players)
    return QPSettings(
        valuation_floor(settings),
        share_weight=weights.share_weight / weights.slack_weight,
        valuation_weight=weights.valuation_weight / weights.slack_weight,
        prior_weight=prior_weight(settings) / weights.slack_weight,
        reach_total=settings.reach == "total",
        free_shares=given is None,
        given_shares=packed(np.empty((players, 0)) if given is None else given),
        exclusive=settings.ownership == "exclusive",
    )


@kernel
def infer(
    slots: SlotArrays,
    rows: Ints,
    priors: Floats,
    capacities: Floats,
    prices: sweep.Prices,
    choices: QPSettings,
    work: Floats,
    tags: Ints,
    out: Primitives,
) -> Flags:
    """Write these rows' optima to `out`, and say in which rows the solver reached one.

    `priors` has the two parts of `priors.centres.prior_terms` on its second axis.
    """
    players = slots.reports.shape[1]
    size = _SHARES + capacities.shape[1]
    most = players * (work.shape[1] + size + 2)
    solved = np.zeros(len(slots.totals), dtype=np.bool_)
    problem = HingeQP(
        np.empty((players, size, size)),
        np.empty((players, size)),
        np.empty((size, most)),
        np.empty(most),
        np.empty(most),
        np.empty(players + 1, dtype=np.int64),
    )
    y = np.empty((players, size))
    terms = np.empty((2, size + 1, work.shape[1] + 1))
    for row in rows:
        slot = Slot(
            slots.reports[row],
            slots.totals[row],
            slots.others[row],
            slots.scenarios[row],
            slots.day_ahead[row],
        )
        gap = slot.total
        for report in slot.reports:
            gap -= report
        gap = max(gap, 0.0)
        _pose(
            slot, gap, priors[row], capacities[row], prices, choices, work, tags, terms, problem, y
        )
        solved[row] = solve(problem, choices.exclusive, y)
        _read_off(slot, gap, y, prices.settled, choices, out, row)
    return solved


@lean_kernel
def _pose(
    slot: Slot,
    gap: float,
    prior: Floats,
    capacities: Floats,
    prices: sweep.Prices,
    choices: QPSettings,
    work: Floats,
    tags: Ints,
    terms: Floats,
    problem: HingeQP,
    y: Floats,
) -> None:
    """Fill in the problem, and a point to start from."""
    players, size = y.shape
    energy = max(gap, LEAST_SCALE * slot.total)
    money = energy * prices.real_time[-1]
    reports = work[sweep.UTILITY]
    problem.starts[0] = 0
    for i in range(players):
        report = slot.reports[i]
        weight = prior[0, i] * (2 * choices.prior_weight * gap / energy / energy)
        centre = prior[1, i]
        for a in range(size):
            for b in range(size):
                problem.quadratic[i, a, b] = 0.0
        problem.quadratic[i, _GAP_PART, _GAP_PART] = weight * gap
        problem.linear[i, _GAP_PART] = -weight * centre
        problem.quadratic[i, _VALUATION, _VALUATION] = 2 * choices.valuation_weight
        problem.linear[i, _VALUATION] = 0.0 if prices.settled else 2 * choices.valuation_weight
        y[i, _GAP_PART] = 1 / players
        y[i, _VALUATION] = 0.1
        for a in range(_SHARES, size):
            y[i, a] = 1 / size
            problem.linear[i, a] = -2 * choices.share_weight
            for b in range(_SHARES, size):
                problem.quadratic[i, a, b] = 2 * choices.share_weight * (2 if a == b else 1)

        reach = slot.total if choices.reach_total else report + gap
        count = sweep.find_breakpoints(
            slot.others[i], slot.scenarios[i], slot.day_ahead, capacities, reach, work, tags
        )
        listed = sweep.list_candidates(count, len(prices.real_time), reach, work, tags) + 1
        reports[0] = report
        _utility_terms(slot, i, gap, reports[:1], capacities, prices, choices, work, terms[0])
        # Leaving the market is one more deviation.
        reports[0] = 0.0
        for place in range(1, listed):
            reports[place] = work[sweep.REPORT, place - 1]
        _utility_terms(slot, i, gap, reports[:listed], capacities, prices, choices, work, terms[1])
        _add_rows(problem, i, terms[0], terms[1], listed, money)


@lean_kernel
def _read_off(
    slot: Slot, gap: float, y: Floats, settled: bool, choices: QPSettings, out: Primitives, row: int
) -> None:
    """From the scaled optimum `y`, (players, variables), to this row's primitives."""
    players = len(y)
    least = LEAST_SCALE * slot.total
    parts = 0.0
    for i in range(players):
        parts += max(y[i, _GAP_PART], 0.0)
    for i in range(players):
        demand = out.demands[row, i] = slot.reports[i] + gap * max(y[i, _GAP_PART], 0.0) / parts
        rise = y[i, _VALUATION] if y[i, _VALUATION] > ON_FLOOR else 0.0
        if settled:
            rise = rise * max(slot.reports[i], least) / demand if demand > 0 else 0.0
        out.valuations[row, i] = choices.valuation_floor * (1 + rise)
        rest = 1.0
        for unit in range(y.shape[1] - _SHARES):
            share = y[i, _SHARES + unit] if choices.free_shares else choices.given_shares[i, unit]
            share = min(max(share, 0.0), rest)
            out.shares[row, i, unit] = share
            rest -= share
        out.shares[row, i, -1] = rest


@lean_kernel
def _utility_terms(
    slot: Slot,
    i: int,
    gap: float,
    reports: Floats,
    capacities: Floats,
    prices: sweep.Prices,
    choices: QPSettings,
    work: Floats,
    terms: Floats,
) -> None:
    """U at each rising report, as coefficients of the variables and, last, a constant."""
    costs = prices.real_time
    floor = choices.valuation_floor
    constant = len(terms) - 1
    listed = len(reports)
    report = slot.reports[i]
    balancing, above = work[sweep.REAL_TIME], work[sweep.DAY_AHEAD]
    for place in range(listed):
        balancing[place] = 0.0
    for a in range(constant):
        for place in range(listed):
            terms[a, place] = 0.0
    edge = 0.0
    for unit in range(len(costs)):
        rise = costs[unit] - (costs[unit - 1] if unit else prices.surplus)
        sweep.share_above(slot.scenarios[i], edge, reports, above)
        for place in range(listed):
            balancing[place] += rise * above[place]
        for cheaper in range(unit):
            for place in range(listed):
                terms[_SHARES + cheaper, place] += rise * capacities[cheaper] * above[place]
        if unit < len(capacities):
            edge += capacities[unit]
    sweep.day_ahead_prices(slot.others[i], slot.day_ahead, prices.day_ahead, reports, above)
    size = max(report, LEAST_SCALE * slot.total)
    settled = prices.settled
    for place in range(listed):
        x = reports[place]
        day_ahead = above[place]
        real_time = prices.surplus + balancing[place]
        by_demand, _ = sweep.utility_slopes(floor, day_ahead, real_time, settled)
        terms[_GAP_PART, place] = by_demand * gap
        terms[_VALUATION, place] = sweep.utility_at(x, size, floor, 0.0, 0.0, 0.0, settled)
        known_profit = 0.0
        for unit in range(choices.given_shares.shape[1]):
            known_profit += choices.given_shares[i, unit] * terms[_SHARES + unit, place]
            terms[_SHARES + unit, place] = 0.0
        terms[constant, place] = sweep.utility_at(
            x, report, floor, day_ahead, real_time, known_profit, settled
        )
        if x <= 0:
            for a in range(len(terms)):
                terms[a, place] = 0.0


@lean_kernel
def _add_rows(
    problem: HingeQP, i: int, own: Floats, terms: Floats, listed: int, money: float
) -> None:
    """Add U(report) ≥ U(deviation) for each deviation, then the variables' own limits."""
    rows = problem.rows
    size = len(problem.rows)
    row = problem.starts[i]
    for place in range(listed):
        for a in range(size):
            rows[a, row] = (own[a, 0] - terms[a, place]) / money
        bound = (terms[size, place] - own[size, 0]) / money
        low = high = 0.0
        for a in range(_SHARES, size):
            low, high = min(low, rows[a, row]), max(high, rows[a, row])
        low += min(rows[_GAP_PART, row], 0.0)
        high += max(rows[_GAP_PART, row], 0.0)
        # Most rows hold for every value of the variables, or for none: these need no slack.
        if low >= bound and rows[_VALUATION, row] >= 0:
            continue
        if high <= bound and rows[_VALUATION, row] <= 0:
            for a in range(size):
                problem.linear[i, a] -= rows[a, row]
            continue
        problem.bounds[row] = bound
        problem.weights[row] = 1.0
        row += 1
    for limit in range(size + 1):
        for a in range(size):
            last_share = -1.0 if limit == size and a >= _SHARES else 0.0
            rows[a, row] = 1.0 if a == limit else last_share
        problem.bounds[row] = -1.0 if limit == size else 0.0
        problem.weights[row] = HARD
        row += 1
    problem.starts[i + 1] = row
