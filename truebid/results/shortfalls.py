"""What meter totals prove about a shortfall, and what they do not."""

import numpy as np

from truebid.data_sources.loads import Loads
from truebid.display import percent, sentences, some
from truebid.models.arrays import ratio
from truebid.observed.hours import Hours
from truebid.observed.metered import Basis, MeteredPeriod, metered_periods
from truebid.settings import Settings
from truebid.thresholds import METERS_AGREE


def about_totals(
    loads: Loads, hours: Hours, settings: Settings, *, with_losses: bool = True
) -> str:
    """Empty where that needs no word."""
    periods = metered_periods(loads, hours, settings)
    other_hours, as_shares = (
        some(one.period for one in periods if one.basis is basis)
        for basis in (Basis.OTHER_HOURS, Basis.SHARES)
    )
    is_judged = any(one.basis is not Basis.OTHER_HOURS for one in periods)
    return sentences(
        "A shortfall against meter totals is over all clock hours."
        if is_judged and not np.isin(hours.clock_hours, settings.hours).all()
        else "",
        f"The totals for {other_hours} cover other hours than these data, so they cannot show who"
        " is short."
        if other_hours
        else "",
        f"The totals for {as_shares} cannot be set against the load in MWh, so the whole gap may"
        " be network losses. A shortfall there is only one against the other players."
        if as_shares
        else "",
        _losses([one for one in periods if with_losses and np.isfinite(one.unmetered_mwh)], hours),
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
