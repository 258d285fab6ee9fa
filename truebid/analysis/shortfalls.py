"""Who buys less day-ahead than it uses, period after period. Only meters or their totals tell."""

import math
from dataclasses import dataclass

import numpy as np

from truebid.analysis.estimates import Estimate
from truebid.calibrate.calibration import Calibration
from truebid.data_sources.loads import Loads
from truebid.display import Block, Table, number, percent, sentences, some
from truebid.models.arrays import Floats, Ints, floats, ratio
from truebid.models.intervals import student_interval
from truebid.observed.hours import Hours, meters_of
from truebid.observed.metered import Basis, MeteredPeriod, metered_periods
from truebid.settings import Settings
from truebid.thresholds import LEAST_TOTALS, METERS_AGREE, STANDING_PERIODS, STANDING_SHARE


@dataclass(frozen=True)
class Shortfall:
    """Means over the hours in which the player has a meter, or a total that is about them."""

    hours: int
    mwh: float
    share: float
    #: The periods: a month of hourly meters is one, and so is a total, however long it is.
    months: int
    short_months: int
    #: The mean's 95% interval, or NaN where there are too few weeks or totals.
    low_mwh: float
    high_mwh: float

    @property
    def stands(self) -> bool:
        is_large = self.share >= STANDING_SHARE
        is_regular = self.short_months >= STANDING_PERIODS * self.months
        return is_large and is_regular and (math.isnan(self.low_mwh) or self.low_mwh > 0)


def standing_shortfalls(run: Calibration) -> dict[str, Shortfall]:
    return shortfalls_in(run.loads, run.fitted.slots.history, run.settings)


def shortfalls_in(loads: Loads, hours: Hours, settings: Settings) -> dict[str, Shortfall]:
    """For each player that has something to be judged by. The settings must be resolved."""
    if loads.forecast_only:
        return {}
    meters, periods = meters_of(loads, hours), metered_periods(loads, hours, settings)
    # A total is for all clock hours, but hourly meters can be held to the chosen ones.
    is_chosen = np.isin(hours.clock_hours, settings.hours)
    meters = np.where(is_chosen[:, None], meters, np.nan)
    found = {}
    for i, name in enumerate(loads.players):
        totals = [(one.rows, one.energies[i]) for one in periods if np.isfinite(one.energies[i])]
        # A total serves where the hourly meters leave some of the chosen hours open.
        is_open = is_chosen & np.isnan(meters[:, i])
        totals = [(rows, energy) for rows, energy in totals if is_open[rows].any()]
        if shortfall := _shortfall(hours, hours.reports[:, i], meters[:, i], totals):
            found[name] = shortfall
    return found


def _shortfall(
    hours: Hours, reports: Floats, meters: Floats, totals: list[tuple[Ints, float]]
) -> Shortfall | None:
    """Of one player. Of totals that overlap the shortest serve, and the meters serve elsewhere."""
    periods, in_total = [], np.zeros(len(hours), dtype=bool)
    for rows, energy in sorted(totals, key=lambda total: len(total[0])):
        if not in_total[rows].any():
            periods.append((rows, energy))
            in_total[rows] = True
    metered = np.isfinite(meters) & ~in_total
    for month in np.unique(hours.months[metered]):
        rows = np.flatnonzero(metered & (hours.months == month))
        periods.append((rows, meters[rows].sum()))
    if not periods:
        return None

    counts, used, bought = floats([(len(at), mwh, reports[at].sum()) for at, mwh in periods]).T
    short = used - bought
    low = high = math.nan
    if not in_total.any():
        by_hour = (meters - reports)[metered]
        mean = Estimate.of_ratio(hours.seconds[metered], by_hour, np.ones(len(by_hour)))
        low, high = mean.low, mean.high
    elif len(periods) >= LEAST_TOTALS:
        low, high = student_interval(np.arange(len(periods)), short, counts)
    return Shortfall(
        hours=int(counts.sum()),
        mwh=float(short.sum() / counts.sum()),
        share=ratio(short.sum(), used.sum()),
        months=len(periods),
        short_months=int((short > 1e-9 * used).sum()),
        low_mwh=low,
        high_mwh=high,
    )


def about_totals(run: Calibration) -> str:
    """What the meter totals do not prove, and why. Empty where that needs no word."""
    hours = run.fitted.slots.history
    periods = metered_periods(run.loads, hours, run.settings)
    other_hours, as_shares = (
        some(one.period for one in periods if one.basis is basis)
        for basis in (Basis.OTHER_HOURS, Basis.SHARES)
    )
    is_judged = any(one.basis is not Basis.OTHER_HOURS for one in periods)
    return sentences(
        "A shortfall against meter totals is over all clock hours."
        if is_judged and not np.isin(hours.clock_hours, run.settings.hours).all()
        else "",
        f"The totals for {other_hours} cover other hours than these data, so they cannot show who"
        " is short."
        if other_hours
        else "",
        f"The totals for {as_shares} cannot be set against the load in MWh, so the whole gap may"
        " be network losses. A shortfall there is only one against the other players."
        if as_shares
        else "",
        _losses([one for one in periods if np.isfinite(one.unmetered_mwh)], hours),
    )


def _losses(periods: list[MeteredPeriod], hours: Hours) -> str:
    unmetered = sum(one.unmetered_mwh for one in periods)
    share = ratio(unmetered, sum(hours.totals[one.rows].sum() for one in periods) - unmetered)
    if not share > METERS_AGREE:
        return ""
    return (
        f"The load exceeds the meter totals by {percent(share)}. That may be network losses, and"
        " it counts as no player's shortfall."
    )


def shortfall_blocks(run: Calibration) -> list[Block]:
    """Empty for a run with neither meters nor totals."""
    if not (found := standing_shortfalls(run)):
        return [about_totals(run)] if run.settings.meter_totals else []
    standing = sorted((name for name in found if found[name].stands), key=lambda n: -found[n].mwh)
    named = ", ".join(f"{name} ({percent(found[name].share)} of its demand)" for name in standing)
    lacking = [name for name in run.players if name not in found]
    answer = sentences(
        f"The meters show a standing shortfall for {named}. That is no proof of withholding: a"
        " buyer may also buy outside this market."
        if standing
        else f"By the meters, no player stays {STANDING_SHARE:.0%} or more short.",
        f"There is no meter or total to judge {', '.join(lacking)} by." if lacking else "",
        about_totals(run),
    )
    rows = (
        {
            "Player": name,
            "Hours": f"{one.hours:,}",
            "Mean (MWh)": number(one.mwh)
            + (
                ""
                if np.isnan(one.low_mwh)
                else f" ({number(one.low_mwh)} to {number(one.high_mwh)})"
            ),
            "Of its\ndemand": percent(one.share),
            "Periods\nshort": f"{one.short_months} of {one.months}",
        }
        for name, one in found.items()
    )
    title = "Demand less report, where there are meters or totals, with any 95% interval"
    return [answer, Table.of(title, rows)]
