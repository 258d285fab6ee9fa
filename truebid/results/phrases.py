"""Sentences that several results share."""

import math

import pandas as pd

from truebid.analysis.counterfactual.next_day import Misfit
from truebid.analysis.estimates import MeanGap
from truebid.display import money, number, percent
from truebid.thresholds import LEAST_WEEKS, MOST_BUYER_COST


def change_in_words(before: float, after: float, removed: float) -> str:
    """From one mean to another, with the share that goes where there is such a share."""
    change = f"from {number(before)} to {number(after)} MWh"
    if abs(after) - abs(before) >= 0.05:
        return f"{change}, further from zero"
    return change if math.isnan(removed) else f"{change} ({percent(max(removed, 0))} removed)"


def doubt_about(gap: MeanGap) -> str:
    """What stands against removing the gap, if anything does."""
    if gap.is_shortfall and gap.from_weeks:
        return ""
    if gap.is_shortfall:
        return (
            "The period is too short to be sure that there is a gap to remove: that takes"
            f" {LEAST_WEEKS} weeks."
        )
    if gap.is_clear:
        return (
            "There is no shortfall to remove: on average the reports exceed the load by"
            f" {number(-gap.mwh)} MWh (95% interval {number(-gap.high)} to"
            f" {number(-gap.low)})."
        )
    doubt = f"There is no clear gap to remove: the mean gap is {number(gap.mwh)} MWh"
    if math.isnan(gap.low):
        return f"{doubt}, on a single day."
    return f"{doubt}, with a 95% interval from {number(gap.low)} to {number(gap.high)}."


def misfit_in_words(misfit: Misfit | None) -> str:
    if misfit is None:
        return ""
    return (
        "Warning: the model misses the data. In the fitted hours it gives today's market a mean"
        f" imbalance of {number(misfit.modelled_mwh)} MWh, against {number(misfit.observed_mwh)}"
        " observed. So do not rely on its next-day effects of a penalty."
    )


def heavy_cost(costs: "pd.Series[float]") -> str:
    """A warning if any player's cost, as a share of its own bill, is too high."""
    if not (costs > MOST_BUYER_COST).any():
        return ""
    return (
        f"Warning: this μ bears hard on {costs.idxmax()}, who would pay"
        f" {percent(costs.max(), 1)} of its own bill even if it were truthful."
    )


def account_in_words(account: float, currency: str | None) -> str:
    verb = "gains" if account >= 0 else "loses"
    return f"The neutrality account {verb} {money(abs(account), currency)} an hour."
