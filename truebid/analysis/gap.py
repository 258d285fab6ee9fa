"""How often, and by how much, the day-ahead figure falls short of the load."""

import numpy as np
import pandas as pd

from truebid.models.arrays import SAME_MWH, Floats, Ints, floats, ratio
from truebid.observed.hours import Hours
from truebid.observed.price_curve import PriceCurve
from truebid.statistics.intervals import ratio_interval, share_interval


def price_figures(curve: PriceCurve) -> dict[str, float]:
    steady, rest = curve.cost_parts()
    return {
        "hours": len(curve.gaps),
        "mean_spread": float(curve.spreads.mean()),
        **dict(zip(("slope", "slope_low", "slope_high"), curve.slope, strict=True)),
        "cost_per_hour": steady + rest,
        "cost_of_mean_gap": steady,
        "cost_of_rest": rest,
    }


def curve_table(curve: PriceCurve) -> pd.DataFrame:
    rows = []
    edges = np.concatenate([[-np.inf, 0.0], curve.edges[1:], [np.inf]])
    for place in np.unique(curve.bins):
        inside = np.where(curve.bins == place, 1.0, 0.0)
        row = {"gap_from_mwh": edges[place], "gap_to_mwh": edges[place + 1]}
        row |= {"hours": int(inside.sum()), "mean_gap_mwh": curve.gaps @ inside / inside.sum()}
        row |= _with_interval("mean_spread", curve.seconds, curve.spreads * inside, inside)
        rows.append(row)
    return pd.DataFrame(rows)


def shortfalls_by_meters(hours: Hours) -> pd.DataFrame | None:
    """Over the hours in which each player is in the market, and has a meter."""
    rows = {}
    for i, name in enumerate(hours.players):
        meter, report = hours.meters[:, i], hours.reports[:, i]
        if (known := np.isfinite(meter) & hours.present[:, i]).any():
            shortfall = (meter - report)[known]
            ones = np.ones(known.sum())
            rows[name] = _with_interval("mean_shortfall_mw", hours.seconds[known], shortfall, ones)
            rows[name]["shortfall_share"] = ratio(shortfall.sum(), meter[known].sum())
    return pd.DataFrame.from_dict(rows, "index").rename_axis("player") if rows else None


def _with_interval(name: str, seconds: Ints, top: Floats, bottom: Floats) -> dict[str, float]:
    low, high = ratio_interval(seconds, top, bottom)
    return {name: float(top.sum() / bottom.sum()), f"{name}_low": low, f"{name}_high": high}


def gap_figures(hours: Hours, threshold: float) -> dict[str, float]:
    """Counts, shares and means of the gap, each mean and share with its 95% interval."""
    seconds, shortfall, actual = hours.seconds, hours.gaps, hours.totals
    far = threshold * actual - SAME_MWH
    ones = np.ones(len(actual))
    figures: dict[str, float] = {
        "complete_hours": len(actual),
        "short_hours": int((shortfall >= far).sum()),
        "long_hours": int((-shortfall >= far).sum()),
    }
    events = {"short_share": shortfall >= far, "under_share": shortfall > SAME_MWH}
    for name, happened in events.items():
        low, high = share_interval(seconds, floats(happened))
        figures |= {name: float(happened.mean()), f"{name}_low": low, f"{name}_high": high}
    figures |= _with_interval("mean_shortfall_mw", seconds, shortfall, ones)
    return figures | _with_interval("shortfall_share", seconds, shortfall, actual)
