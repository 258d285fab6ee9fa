"""Long-run play, compiled: a player's mean bill at many standing shifts.

`Penalty.unit_charges` on shifted reports is the plain form of the bills.
"""

from typing import NamedTuple

import numpy as np

from truebid.models.arrays import SAME_MWH, Floats, Ints, floats
from truebid.models.kernels.compiler import kernel, lean_kernel

#: Memory sets the pace, so one pass over it takes this many scenarios: half the default window.
_BLOCK = 7
_LONG_WINDOW = 4 * _BLOCK
#: So many shifts at a time keep a slot's scores in the fastest cache.
_SHIFTS = 32


class Facing(NamedTuple):
    """One player's slots, with the others' shifts already in them."""

    #: The believed N or, with `fixed_totals`, the believed totals, rising; and the believed S.
    scenarios: Floats
    believed: Floats
    fixed_totals: bool
    reports: Floats
    others: Floats
    other_purchases: Floats
    totals: Floats
    #: The window's sums of the player's reports, the others' reports, and the load.
    window: Floats
    mean_total: float
    #: The player's part of the load, or 0 for its share of the window's reports.
    share: float


def mean_bills(
    facing: Facing,
    shifts: Floats,
    edges: Floats,
    tables: Floats,
    by_others: Floats,
    margins: Floats,
) -> Floats:
    """For μ = 1, as (rules, guesses, shifts). A rule is its score tables; with none it is linear.

    A guess of the demand has a margin and, where `by_others` is 1, the other offset.
    """
    # With a fixed part of the load, no reference and no rebate moves with the player's shift.
    is_fixed = bool(facing.share and not by_others.any())
    parts = []
    for some in np.array_split(shifts, -(-len(shifts) // _SHIFTS)):
        moving = some[:1] if is_fixed else some
        charges, rebates = _summed_bills(facing, some, moving, edges, tables, by_others, margins)
        parts.append(charges - rebates / facing.believed.shape[1])
    return floats(np.concatenate(parts, axis=-1) / len(facing.totals))


class _Cases(NamedTuple):
    """All that is scored in one slot stands in one row, since short loops are slow.

    A case is the distribution of the imbalance scenario/scale − cut. First come the references, at
    the others' actual total and then at each believed one. The guesses and the reports follow.
    """

    cuts: Floats
    scales: Floats
    #: The shifts at which references and guesses are scored, and the rows of N that beliefs have.
    width: int
    groups: int
    first_guess: int
    first_report: int


@kernel
def _summed_bills(
    facing: Facing,
    shifts: Floats,
    moving: Floats,
    edges: Floats,
    tables: Floats,
    by_others: Floats,
    margins: Floats,
) -> tuple[Floats, Floats]:
    """The two terms of the penalty, each [S(reference) − S(case)]₊, summed over the slots.

    The charges are for the reports at `shifts`: (rules, 1, shifts). The rebates are for the guesses
    at the shifts `moving`, and are summed over the beliefs too: (rules, margins, moving).
    """
    width, rules, beliefs = len(moving), max(len(tables), 1), facing.believed.shape[1]
    groups = beliefs if facing.fixed_totals else 1
    first_guess = (1 + beliefs) * width
    first_report = first_guess + len(margins) * groups * width
    size = first_report + len(shifts)
    cases = _Cases(np.empty(size), np.ones(size), width, groups, first_guess, first_report)
    scores, by_shift = np.zeros((rules, size)), np.empty((3, width))
    scratch = np.empty(size), np.empty(size, np.int64), np.empty(size, np.int64)
    charges, rebates = np.zeros((rules, 1, len(shifts))), np.zeros((rules, len(margins), width))
    for slot in range(len(facing.totals)):
        _list_cases(facing, slot, shifts, moving, by_others, margins, by_shift, cases)
        scenarios = facing.scenarios[slot]
        if len(tables):
            _score(scenarios, cases.cuts, cases.scales, edges, tables, scratch, scores)
        else:
            _score_shortfalls(scenarios, cases.cuts[first_guess:], scores[0, first_guess:])
        for rule in range(rules):
            _add_contrasts(scores[rule], cases, beliefs, charges[rule, 0], rebates[rule])
    return charges, rebates


@lean_kernel
def _list_cases(
    facing: Facing,
    slot: int,
    shifts: Floats,
    moving: Floats,
    by_others: Floats,
    margins: Floats,
    by_shift: Floats,
    cases: _Cases,
) -> None:
    """Fill in one slot's cuts and scales. A shift moves the window, and so the player's share."""
    cuts, scales, width, groups, first_guess, first_report = cases
    total, others, believed = facing.totals[slot], facing.others[slot], facing.believed[slot]
    mine, theirs, load = facing.window[slot, 0], facing.window[slot, 1], facing.window[slot, 2]
    share, scale, left_by_others = by_shift[0], by_shift[1], by_shift[2]
    for n in range(width):
        moved = mine + moving[n] * load / facing.mean_total
        share[n] = facing.share or moved / (moved + theirs)
        scale[n] = 1 / max(1 - share[n], 1e-9)
        left_by_others[n] = max(total - others * (load / (moved + theirs)), 0.0)
    others += facing.other_purchases[slot]
    fixed = 1.0 * facing.fixed_totals
    for m in range(1 + len(believed)):
        known = believed[m - 1] if m else others
        _fill(cuts[m * width :], share, (1 - fixed) * known, fixed * known)
        _fill(scales[m * width :], scale, 1.0, 0.0)
    for place in range(len(margins)):
        guesses, size_of = (left_by_others, 1.0) if by_others[place] else (share, total)
        for m in range(groups):
            start = first_guess + (place * groups + m) * width
            _fill(cuts[start:], guesses, (1 - margins[place]) * size_of, fixed * believed[m])
    report = facing.reports[slot] + fixed * others
    _fill(cuts[first_report:], shifts, total / facing.mean_total, report)


@lean_kernel
def _add_contrasts(
    scores: Floats, cases: _Cases, beliefs: int, charges: Floats, rebates: Floats
) -> None:
    """From one rule's scores of the cases."""
    _, _, width, groups, first_guess, first_report = cases
    for n in range(len(charges)):
        charges[n] += max(scores[min(n, width - 1)] - scores[first_report + n], 0.0)
    for place in range(len(rebates)):
        for m in range(groups):
            guessed = scores[first_guess + (place * groups + m) * width :]
            _add_excess(scores[(1 + m) * width :], beliefs // groups, guessed, rebates[place])


@lean_kernel
def _fill(out: Floats, values: Floats, factor: float, added: float) -> None:
    for n in range(len(values)):
        out[n] = factor * values[n] + added


@lean_kernel
def _score_shortfalls(scenarios: Floats, cut: Floats, out: Floats) -> None:
    for n in range(len(cut)):
        out[n] = 0.0
    for scenario in scenarios:
        for n in range(len(cut)):
            out[n] -= max(scenario - cut[n], 0.0) * (1 / len(scenarios))


@lean_kernel
def _score(
    scenarios: Floats,
    cut: Floats,
    scale: Floats,
    edges: Floats,
    tables: Floats,
    scratch: tuple[Floats, Ints, Ints],
    out: Floats,
) -> None:
    """Each rule's score of the imbalances scenario/scale − cut."""
    room, above, codes = scratch
    for rule in range(len(out)):
        for n in range(len(cut)):
            out[rule, n] = 0.0
    last = tables.shape[1] - 1
    for n in range(len(cut)):
        codes[n] = 0
    for place, edge in enumerate(edges):
        for n in range(len(cut)):
            room[n] = (cut[n] + edge + SAME_MWH) * scale[n]
        _count_above(scenarios, room, above)
        for n in range(len(cut)):
            codes[n] = codes[n] * (len(scenarios) + 1) + above[n]
        if place < last:
            _add_scores(tables, place, codes, out)
            for n in range(len(cut)):
                codes[n] = above[n]
    _add_scores(tables, last, codes, out)


@lean_kernel
def _add_scores(tables: Floats, place: int, codes: Ints, out: Floats) -> None:
    for rule in range(len(tables)):
        for n in range(len(codes)):
            out[rule, n] += tables[rule, place, np.uint64(codes[n])]


@lean_kernel
def _count_above(scenarios: Floats, levels: Floats, above: Ints) -> None:
    """How many of the rising scenarios lie above each level."""
    size = len(scenarios)
    if size > _LONG_WINDOW:
        # Neighbouring shifts give like levels, so each count is a few steps from the one before.
        below = 0
        step = size
        while step > 1:
            step = (step + 1) // 2
            if below + step <= size and scenarios[below + step - 1] <= levels[0]:
                below += step
        for n in range(len(levels)):
            while below < size and scenarios[np.uint64(below)] <= levels[n]:
                below += 1
            while below > 0 and scenarios[np.uint64(below - 1)] > levels[n]:
                below -= 1
            above[n] = size - below
        return
    whole = size // _BLOCK * _BLOCK
    for n in range(len(levels)):
        above[n] = 0
    for first in range(0, whole, _BLOCK):
        for n in range(len(levels)):
            count = 0
            for k in range(_BLOCK):
                count += levels[n] < scenarios[np.uint64(first + k)]
            above[n] += count
    for scenario in scenarios[whole:]:
        for n in range(len(levels)):
            above[n] += levels[n] < scenario


@lean_kernel
def _add_excess(references: Floats, beliefs: int, own: Floats, sums: Floats) -> None:
    """`references` holds a stretch as long as `sums` for each of the beliefs."""
    width = len(sums)
    whole = beliefs // _BLOCK * _BLOCK
    for m in range(0, whole, _BLOCK):
        for n in range(width):
            summed, mine = sums[n], own[n]
            for k in range(_BLOCK):
                summed += max(references[np.uint64((m + k) * width + n)] - mine, 0.0)
            sums[n] = summed
    for m in range(whole, beliefs):
        for n in range(width):
            sums[n] += max(references[np.uint64(m * width + n)] - own[n], 0.0)
