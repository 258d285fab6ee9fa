"""Play a market forward, so that each window is made of the reports that were just played.

This is the package's one loop over days. The simulator, the power analysis, the bootstrap,
adaptive play and the long run differ only in the market that they give it, and in how its players
respond.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from truebid.calibrate.fitted_market import ChoiceSet, FittedMarket
from truebid.models.arrays import Floats, Ints, floats
from truebid.models.kernels.outlooks import best_reports
from truebid.observed.hours import with_others
from truebid.observed.slots import Slots
from truebid.penalties.penalty import Penalty

#: From one day's slots, with the windows that play has left them, to that day's reports.
Respond = Callable[[FittedMarket], Floats]


def best_responses(today: FittedMarket, penalty: Penalty | None = None) -> Floats:
    """Each player's best response to its demand, under M^E or with a penalty."""
    if penalty is None:
        return best_reports(today.market, today.beliefs, today.solution.players)
    choices = ChoiceSet(today, penalty)
    return choices.responses(choices.charges(penalty))


def play_forward(
    market: FittedMarket,
    respond: Respond = best_responses,
    *,
    window: str = "retained",
    first_windows: Slots | None = None,
    copies: Ints | int = 0,
) -> Iterator[tuple[Ints, Slots]]:
    """Day by day: the market's rows, and those slots with the played windows and reports.

    Each clock hour is a series of its own. It starts from the window of its first slot, or from its
    row of `first_windows`. An over-scheduled slot enters only a `complete` window. Slots that are
    numbered as different `copies` are separate markets.
    """
    slots = market.slots
    _, first, series = np.unique(
        24 * copies + slots.clock_hours, return_index=True, return_inverse=True
    )
    start = slots[first] if first_windows is None else first_windows
    purchases, totals = start.past_purchases, start.past_totals.copy()
    # Autumn's repeated hour has a turn of its own, after the rest of its day.
    repeats = pd.Series(series).groupby([slots.days, series]).cumcount().to_numpy()
    _, turns = np.unique(2 * slots.days + repeats, return_inverse=True)
    for rows in np.split(np.argsort(turns, kind="stable"), np.cumsum(np.bincount(turns))[:-1]):
        own = series[rows]
        today = slots[rows].with_window(purchases[own], totals[own])
        reports = respond(FittedMarket(today, market.solution[rows], market.settings))
        today = replace(today, reports=reports)
        yield rows, today

        is_kept = today.retained | (window == "complete")
        bought = with_others(reports, today.other_purchases)
        for past, newest in ((purchases, bought), (totals, today.totals)):
            older = past[own[is_kept], 1:]
            past[own[is_kept]] = np.concatenate([older, newest[is_kept, None]], axis=1)


def reports_of(days: Iterable[tuple[Ints, Slots]]) -> Floats:
    """The reports that `play_forward` gave, in the market's order."""
    rows, reports = zip(*((rows, today.reports) for rows, today in days), strict=True)
    return floats(np.concatenate(reports)[np.argsort(np.concatenate(rows))])


def slots_of(days: Iterable[tuple[Ints, Slots]]) -> Slots:
    """The slots that `play_forward` gave, with their played windows, in the market's order."""
    rows, slots = zip(*days, strict=True)
    return Slots.join(list(slots))[np.argsort(np.concatenate(rows))]


def replay(
    market: FittedMarket, respond: Respond = best_responses, *, balanced_start: bool = False
) -> FittedMarket:
    """The same market with the reports that were played, and with the windows made of them.

    With `balanced_start`, the reports of each first window are scaled up to the load.
    """
    start = market.slots[np.unique(market.slots.clock_hours, return_index=True)[1]]
    if balanced_start:
        reported = np.maximum(start.past_reports.sum(axis=-1), 1e-12)
        scaled = start.past_reports * (start.past_totals / reported)[..., None]
        start = replace(start, past_reports=scaled)
    return replace(market, slots=slots_of(play_forward(market, respond, first_windows=start)))


def with_truthful_past(fitted: FittedMarket) -> FittedMarket:
    """The market as it would be if everyone had always reported their fitted demand."""
    return replay(fitted, lambda now: now.solution.demands, balanced_start=True)
