"""A run in two halves: one chooses a penalty, and the other is held out to measure it."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from truebid.analysis.counterfactual.long_run import market
from truebid.analysis.counterfactual.long_run.market import Slope, StandingMarket
from truebid.analysis.counterfactual.long_run.method import Given
from truebid.calibrate.fit import fit_market
from truebid.calibrate.fitted_market import FittedMarket
from truebid.errors import Obstacle, SettingsError
from truebid.models.arrays import Flags, Floats, Ints
from truebid.observed.day_ahead import DayAheadSlope
from truebid.observed.defaults import resolve, unresolved
from truebid.observed.hours import complete_hours
from truebid.observed.slots import Slots
from truebid.parallel import Workers
from truebid.run.calibration import Calibration
from truebid.statistics.blocks import DAY, weeks_of
from truebid.thresholds import VERDICT_SEED

YEARS = "years"
#: A calendar year counts as one of several from this many days on.
_LEAST_YEAR = 270
_NO_SLOPE = Slope(np.nan, np.nan, np.nan, "observed")


class Turns(NamedTuple):
    """How many days after Monday the weeks begin, and whether the second one chooses first."""

    later_days: int = 0
    swapped: bool = False


FIRST_TURNS = Turns()
#: Other ways to halve a run, by the unit that alternates.
OTHER_TURNS = {
    "weeks": (Turns(0, True), Turns(2, False), Turns(3, True), Turns(5, False)),
    "days": (Turns(0, True),),
}


class Split(NamedTuple):
    """Alternate weeks, so that both halves see every season; alternate days in a short run.

    With the unit `years`, the hours from `first_held_out` on are held out instead.
    """

    unit: str
    #: The weeks or days that have slots to play.
    with_slots: Ints
    first_held_out: int = 0
    turns: Turns = FIRST_TURNS

    @property
    def name(self) -> str:
        return YEARS if self.unit == YEARS else f"alternate {self.unit}"

    def blocks(self, seconds: Ints) -> Ints:
        """Each slot's week or day, for standard errors."""
        return (
            seconds // DAY
            if self.unit == "days"
            else weeks_of(seconds - DAY * self.turns.later_days)
        )

    def chooses(self, seconds: Ints) -> Flags:
        """Those with slots take turns. Any other goes by its distance from the first of them."""
        if self.unit == YEARS:
            return seconds < self.first_held_out
        blocks = self.blocks(seconds)
        in_turn = (blocks - self.with_slots[0]) % 2 == 0
        has_slots = np.isin(blocks, self.with_slots)
        return (
            np.where(has_slots, np.isin(blocks, self.with_slots[::2]), in_turn) ^ self.turns.swapped
        )


def split(
    seconds: Ints, bills: Floats, first_held_out: int | None = None, turns: Turns = FIRST_TURNS
) -> Split:
    """By weeks if each half gets four or more, and else by days; or at `first_held_out`."""
    ways = [Split(unit, seconds[:0], turns=turns) for unit in ("weeks", "days")]
    ways = [way._replace(with_slots=np.unique(way.blocks(seconds))) for way in ways]
    ways = [way for way, least in zip(ways, (8, 4), strict=True) if len(way.with_slots) >= least]
    if not ways:
        raise Obstacle(
            "Choosing a penalty needs slots on four days or more.", "Fit a longer period."
        )
    halves = ways[0] if first_held_out is None else Split(YEARS, seconds[:0], first_held_out)
    chosen = halves.chooses(seconds)
    if (least_bill := min(bills[chosen].sum(), bills[~chosen].sum())) <= 0:
        raise Obstacle(
            f"The day-ahead bill of {halves.name} is not positive ({least_bill:,.0f}), so a budget"
            " that is a share of it is undefined.",
            "Check the day-ahead prices, or fit other hours.",
        )
    return halves


def later_years(slots: Slots) -> int | None:
    """The start of the later half of the calendar years, if there are several."""
    hours = slots.history
    years, first = np.unique(hours.months // 12, return_index=True)
    days = np.array([len(np.unique(hours.days[hours.months // 12 == year])) for year in years])
    starts = hours.seconds[first[days >= _LEAST_YEAR]]
    later = int(starts[-(len(starts) // 2)]) if len(starts) > 1 else None
    return later if later and slots.seconds[0] < later <= slots.seconds[-1] else None


def as_one_run(runs: Sequence[Calibration]) -> tuple[Calibration, int]:
    """The last of these runs with the hours of all, and the start of their later half."""
    last = runs[-1]
    for before, after in pairwise(runs):
        if (
            set(before.players) != set(after.players)
            or before.settings.currency != after.settings.currency
        ):
            raise SettingsError(
                "The runs differ in their players or their currency. Give one market's."
            )
        if before.loads.complete.index[-1] >= after.loads.complete.index[0]:
            raise SettingsError("Two of the runs overlap in time. Give runs of different periods.")
    tables = pd.concat([run.loads.table for run in reversed(runs)])
    table = tables.groupby(level=0).first()
    loads = replace(last.loads, table=table, year=None)
    totals: dict[str, object] = {}
    for run in runs:
        totals |= run.settings.to_dict().get("meter_totals", {})
    given = unresolved(last.settings, last.fitted.slots.history)
    given = given.replace(meter_totals=totals or None)
    settings = resolve(given, loads, complete_hours(loads, given))
    whole = replace(last, loads=loads, fitted=replace(last.fitted, settings=settings))
    return whole, int(runs[-(len(runs) // 2)].fitted.slots.history.seconds[0])


class StandingHalves(NamedTuple):
    split: Split
    choosing: StandingMarket
    held_out: StandingMarket
    #: False where the held-out prices do not rise with the gap, so that the other slope serves.
    slope_confirmed: bool
    #: True where the half that chooses rests on the whole run's fit.
    shares_the_fit: bool


def standing_halves(
    run: Calibration,
    long_run: Given,
    workers: Workers,
    first_held_out: int | None = None,
    turns: Turns = FIRST_TURNS,
) -> StandingHalves:
    """The half that chooses is a market of its own, made of its own hours and of nothing else.

    So are its windows, its slope, its bins and any fit. The held-out half is billed as `settle`
    would bill it, with the bins that were chosen, and meets the slope of its own prices.
    """
    slope, capacities = long_run.slope, long_run.capacities
    # Only the hours are wanted here, so any slope will do.
    whole = market.standing_market(run, 1.0 if slope is None else slope, capacities)
    hours = whole.slots.history
    halves = split(whole.slots.seconds, whole.day_ahead_bills, first_held_out, turns)
    times = hours.times[halves.chooses(hours.seconds)]
    loads = replace(run.loads, table=run.loads.table.loc[times])
    given = unresolved(run.settings, hours).replace(backend="fast", seed=VERDICT_SEED)
    if given.prior == "metered" and loads.meters.isna().to_numpy().all():
        # All the meters lie in the hours that are held out.
        given = given.replace(prior="history")
    seen, shares_the_fit = run.fitted[halves.chooses(run.fitted.slots.seconds)], False

    def fit() -> FittedMarket:
        nonlocal shares_the_fit
        own = fit_market(loads, given, workers)
        own = own[~own.solution.failed]
        # Windows that skip every other week can flatten an assumed slope to nothing.
        shares_the_fit = (
            len(seen) >= market.LEAST_BILLED_SLOTS and not market.assumed_slope(own).rises
        )
        return seen if shares_the_fit else own

    try:
        choosing = market.standing_market_of(
            loads,
            resolve(given, loads, complete_hours(loads, given)),
            fit,
            slope,
            capacities,
            market.LEAST_BILLED_SLOTS // 2,
        )
    except Obstacle as obstacle:
        cause = f"In the {halves.name} that choose: {obstacle.cause}"
        raise Obstacle(cause, obstacle.advice) from None
    if len(np.unique(halves.blocks(choosing.slots.seconds))) < 2:
        raise Obstacle(
            f"The {halves.name} that choose are too few to fill a window and judge a cost.",
            "Fit a longer period.",
        )

    if choosing.day_ahead.source == "unknown":
        # A few days of curves serve the whole run, whichever half they lie in.
        choosing = replace(choosing, day_ahead=DayAheadSlope(*whole.day_ahead[:3]))
    rise = choosing.slope
    unseen = run.fitted[~halves.chooses(run.fitted.slots.seconds)]
    if rise.source == "observed":
        rise = (
            market.observed_slope(hours[~halves.chooses(hours.seconds)], whole.settings)
            or _NO_SLOPE
        )
    elif rise.source == "assumed" and len(unseen) >= market.LEAST_BILLED_SLOTS // 2:
        rise = market.assumed_slope(unseen)
    bins = choosing.settings.real_time.capacities
    held_out = replace(
        whole[~halves.chooses(whole.slots.seconds)],
        settings=whole.settings.replace(real_time={"capacities": bins}),
        slope=rise if rise.rises else choosing.slope,
    )
    choosing, held_out = (one.with_most_shift(long_run.most_shift) for one in (choosing, held_out))
    return StandingHalves(halves, choosing, held_out, rise.rises, shares_the_fit)


def replayed_halves(
    whole: StandingMarket, first_held_out: int | None, turns: Turns
) -> StandingHalves:
    """Both rest on the estimates of the whole run."""
    halves = split(whole.slots.seconds, whole.day_ahead_bills, first_held_out, turns)
    chooses = halves.chooses(whole.slots.seconds)
    return StandingHalves(halves, whole[chooses], whole[~chooses], True, shares_the_fit=True)
