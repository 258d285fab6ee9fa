"""Who stays short by the meters, in words."""

import numpy as np

from truebid.analysis.shortfalls import standing_shortfalls
from truebid.display import Block, Table, number, percent, sentences, some
from truebid.models.arrays import ratio
from truebid.observed.hours import Hours
from truebid.observed.metered import Basis, MeteredPeriod, metered_periods
from truebid.run.calibration import Calibration
from truebid.thresholds import METERS_AGREE, STANDING_SHARE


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
