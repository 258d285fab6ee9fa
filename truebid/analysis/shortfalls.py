"""Who buys less day-ahead than it uses, period after period. Only meters or their totals tell."""

from dataclasses import dataclass

import numpy as np

from truebid.analysis.estimates import Estimate
from truebid.calibrate.calibration import Calibration
from truebid.display import Block, Table, number, percent, sentences
from truebid.models.arrays import ratio
from truebid.observed.totals import totals_of

#: A shortfall stands if it is this share of the demand, and shows in this share of the months.
_CLEAR, _MOST_MONTHS = 0.01, 0.75
#: With fewer totals, the weeks that an interval rests on are mostly estimates.
_LEAST_PERIODS = 6


@dataclass(frozen=True)
class Shortfall:
    """Means over the hours in which the player has a meter or a total."""

    hours: int
    mwh: float
    share: float
    months: int
    short_months: int
    #: The mean's 95% interval. Totals for fewer than six periods give none.
    low_mwh: float
    high_mwh: float

    @property
    def stands(self) -> bool:
        return self.share >= _CLEAR and self.short_months >= _MOST_MONTHS * self.months


def standing_shortfalls(run: Calibration) -> dict[str, Shortfall]:
    hours, table = run.fitted.slots.history, run.demands
    demands = table["demand_mwh"].to_numpy().reshape(hours.reports.shape)
    sources = table["source"].to_numpy().reshape(demands.shape)
    known, totals = sources != "estimate", totals_of(hours, run.settings, run.players)
    found = {}
    for i in np.flatnonzero(known.any(axis=0)):
        rows = known[:, i]
        short = demands[rows, i] - hours.reports[rows, i]
        by_month = np.bincount(np.unique(hours.months[rows], return_inverse=True)[1], short)
        share = ratio(short.sum(), demands[rows, i].sum())
        mean = Estimate.of_ratio(hours.seconds[rows], short, np.ones(len(short)))
        periods = sum(np.isfinite(one.shares[i]) for one in totals)
        by_hour = (sources[rows, i] == "meter").all()
        ends = (mean.low, mean.high) if by_hour or periods >= _LEAST_PERIODS else (np.nan, np.nan)
        months = len(by_month), int((by_month > 0).sum())
        found[run.players[i]] = Shortfall(len(short), mean.value, share, *months, *ends)
    return found


def shortfall_blocks(run: Calibration) -> list[Block]:
    """Empty for a run with neither meters nor totals."""
    if not (found := standing_shortfalls(run)):
        return []
    standing = sorted((name for name in found if found[name].stands), key=lambda n: -found[n].mwh)
    named = ", ".join(f"{name} ({percent(found[name].share)} of its demand)" for name in standing)
    lacking = [name for name in run.players if name not in found]
    answer = sentences(
        f"The meters show a standing shortfall for {named}. That is no proof of withholding: a"
        " buyer may also buy outside this market."
        if standing
        else f"By the meters, no player stays {_CLEAR:.0%} or more short month after month.",
        f"There is no meter or total for {', '.join(lacking)}." if lacking else "",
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
            "Months\nshort": f"{one.short_months} of {one.months}",
        }
        for name, one in found.items()
    )
    title = "Demand less report, where there are meters or totals, with any 95% interval"
    return [answer, Table.of(title, rows)]
