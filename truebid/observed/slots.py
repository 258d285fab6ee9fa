"""Slots: complete hours, each with the window of earlier hours that its players have seen."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from truebid.errors import Obstacle
from truebid.models import Beliefs, Market, form_beliefs
from truebid.models.arrays import Floats, Ints, floats
from truebid.models.beliefs import others_of
from truebid.models.settlement import Cleared, clear
from truebid.observed.hours import Hours, with_others
from truebid.observed.prices import day_ahead_bills, price_levels
from truebid.settings import Settings
from truebid.settings.derived import market_of
from truebid.statistics.intervals import clustered_interval


@dataclass(frozen=True, eq=False)
class Slots(Hours):
    """Hours with a full window, and the day-ahead capacities that each of them faces."""

    past_reports: Floats
    past_totals: Floats
    past_other_purchases: Floats
    day_ahead: Floats
    #: What is added to all of a slot's costs and valuations wherever money is shown.
    price_levels: Floats
    #: All complete hours, which the slots and their windows were taken from.
    history: Hours

    def beliefs(self, settings: Settings, horizon: int | None = None) -> Beliefs:
        recent = slice(-(horizon or settings.horizon), None)
        window = self.past_reports[:, recent], self.past_totals[:, recent]
        others = self.past_other_purchases[:, recent]
        return form_beliefs(settings.beliefs, *window, self.totals, other_purchases=others)

    def market(self, settings: Settings, capacities: Floats) -> Market:
        """The slots' markets at these real-time capacities, with an axis for the players."""
        return market_of(settings, self.day_ahead[:, None], capacities[:, None])

    def clear(self, settings: Settings, capacities: Floats, reports: Floats) -> Cleared:
        market = market_of(settings, self.day_ahead, capacities)
        return clear(
            market, with_others(reports, self.other_purchases), self.totals, self.price_levels
        )

    def day_ahead_bills(self, settings: Settings) -> Floats:
        """Each player's bill at the slots' reports."""
        return day_ahead_bills(self, self.price_levels, settings)

    def centred_as(self, hours: Hours) -> "Slots":
        """With the prior's centres that these hours, which include the slots, were given."""
        return replace(self, centres=hours.centres[self.rows_in(hours)])

    @property
    def usual_reports(self) -> Floats:
        """The naive guess: each player's mean share of the load in the window, of today's load."""
        shares = (self.past_reports / self.past_totals[..., None]).mean(axis=1)
        return floats(shares * self.totals[:, None])

    @property
    def past_gaps(self) -> Floats:
        return floats(self.past_totals - self.past_purchases.sum(axis=-1))

    @property
    def past_purchases(self) -> Floats:
        """The window's reports, with the other purchases as one more buyer."""
        return with_others(self.past_reports, self.past_other_purchases)

    def with_window(self, purchases: Floats, totals: Floats) -> "Slots":
        """With other windows, whose purchases are as `past_purchases` gives them."""
        reports, others = purchases[..., :-1], purchases[..., -1]
        return replace(self, past_reports=reports, past_totals=totals, past_other_purchases=others)

    def others_of(self, reports: Floats) -> Floats:
        """For each player of these reports (…, slots, players), what everyone else bought."""
        return floats(others_of(reports) + self.other_purchases[:, None])

    @property
    def recent_gaps(self) -> Floats:
        """The window's gaps and the slot's own."""
        return np.column_stack([self.past_gaps, self.gaps])

    def batches(self, settings: Settings, times: int = 1) -> Iterator[slice]:
        """Ranges of rows that are small enough for every candidate's outlook to stay in cache."""
        width = self.reports.shape[1] * settings.horizon**2 * len(settings.real_time.costs)
        size = max(1, 400_000 * times // width)
        return (slice(start, start + size) for start in range(0, len(self), size))


def with_windows(hours: Hours, settings: Settings, *, billed: bool = False) -> Slots:
    """The chosen clock hours' retained slots that have H of them before in their series.

    The `billed` slots include the over-scheduled ones, and have the operator's windows.
    """
    horizon = settings.horizon
    retained = hours.retained | (billed and settings.penalty.window == "complete")
    rows, windows = [np.empty(0, dtype=np.int64)], [np.empty((0, horizon), dtype=np.int64)]
    for series in hours.series():
        if hours.clock_hours[series[0]] in settings.hours:
            kept = series[retained[series]]
            own = series if billed else kept
            before = np.searchsorted(kept, own)
            full = before >= horizon
            rows.append(own[full])
            windows.append(kept[before[full, None] + np.arange(-horizon, 0)])
    order = np.argsort(np.concatenate(rows))
    return _slots(hours, settings, np.concatenate(rows)[order], np.concatenate(windows)[order])


def without_windows(hours: Hours, settings: Settings) -> Slots:
    """Every hour at the chosen clock hours, for a rule that looks at no earlier one."""
    rows = np.flatnonzero(np.isin(hours.clock_hours, settings.hours))
    return _slots(hours, settings, rows, np.empty((len(rows), 0), dtype=np.int64))


def _slots(hours: Hours, settings: Settings, rows: Ints, windows: Ints) -> Slots:
    capacities = (settings.day_ahead.capacities or ())[: len(settings.day_ahead.costs) - 1]
    return Slots(
        **vars(hours[rows]),
        past_reports=hours.reports[windows],
        past_totals=hours.totals[windows],
        past_other_purchases=hours.other_purchases[windows],
        day_ahead=np.tile(floats(capacities), (len(rows), 1)),
        price_levels=price_levels(hours, settings)[rows],
        history=hours,
    )


def shift_weights(hours: Hours, slots: Slots) -> Floats:
    """What a shift of 1 MWh adds in each of the hours, as (hours, players).

    It follows the load, is 0 while the player is absent, and has a mean of 1 over the slots.
    """
    means = slots.totals @ slots.present / len(slots)
    return floats(hours.totals[:, None] * hours.present / np.where(means > 0, means, np.inf))


def shifted_history(slots: Slots, shifts: Floats, slope: float = 0.0) -> Hours:
    """After each player has always added its shift, and each MWh has lowered the spread by `slope`.

    The shifts may have a row for each hour of the history.
    """
    hours = slots.history
    added = shift_weights(hours, slots) * shifts
    spreads = hours.spreads - slope * added.sum(axis=1)
    return replace(hours, reports=hours.reports + added, spreads=spreads)


def shifted_slots(slots: Slots, settings: Settings, shifts: Floats, slope: float = 0.0) -> Slots:
    billed = with_windows(shifted_history(slots, shifts, slope), settings, billed=True)
    return billed[slots.rows_in(billed)]


def buys_too_much(hours: Hours, settings: Settings) -> bool:
    """Whether the purchases clearly exceed the load, in a period that could fill a window."""
    chosen = hours.at_clock_hours(settings.hours)
    if np.bincount(chosen.clock_hours, minlength=1).max() <= settings.horizon:
        return False
    return clustered_interval(chosen.days, np.minimum(chosen.gaps, chosen.unreported))[1] < 0


def require_slots(slots: Slots, hours: Hours, settings: Settings) -> None:
    if not len(slots):
        chosen = hours.clock_hours[hours.retained & np.isin(hours.clock_hours, settings.hours)]
        raise Obstacle(
            f"Too few retained slots: a clock hour needs {settings.horizon + 1} (the window of"
            f" {settings.horizon}, and one more), and the longest has"
            f" {np.bincount(chosen, minlength=1).max()}. Only hours whose reports do not exceed the"
            " load are retained.",
            "Give more days, or a shorter horizon.",
        )
