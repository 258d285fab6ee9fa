"""What a market's figures rest on, in words."""

from collections.abc import Mapping

import numpy as np

from truebid.data_sources.loads import Loads
from truebid.data_sources.outliers import find_outliers
from truebid.display import counted, number, per, percent, sentences, some
from truebid.models.arrays import SAME_MWH, ratio
from truebid.observed.hours import Hours, month_label, player_names, without_outliers
from truebid.observed.price_curve import PriceCurve
from truebid.observed.prices import has_measured_costs, price_scale, spreads_of
from truebid.observed.totals import covered_by, totals_of
from truebid.settings import Settings
from truebid.thresholds import LEAST_WEEKS

SPLIT_CAVEAT = "The split into players is assumed, and a forecast is not a bid."


def chosen_hours(settings: Settings) -> str:
    """Empty where all are used."""
    if len(settings.hours) == 24:
        return ""
    first, last = min(settings.hours), max(settings.hours)
    hours = some((f"{hour}:00" for hour in settings.hours), 24)
    if last - first + 1 == len(settings.hours) > 3:
        hours = f"{first}:00 to {last}:00"
    return (
        f"Only the hours that start at {hours} ({settings.timezone}) count, except where a figure"
        " is said to be over all clock hours."
    )


def mistyped(loads: Loads, settings: Settings) -> str:
    """Which values look mistyped, and what was done with them. Empty where none does."""
    if not (found := find_outliers(loads)):
        return ""
    named = some((one.in_words() for one in found), 10)
    if settings.outliers == "keep":
        return f"Kept as given, though it looks mistyped and may sway the figures: {named}."
    return (
        f"{counted(len(found), 'hour')} {'is' if len(found) == 1 else 'are'} left out of every"
        f" figure, because a value looks mistyped: {named}."
    )


def other_purchases(hours: Hours) -> str:
    if not hours.other_purchases.any():
        return ""
    return (
        "The gap counts day-ahead purchases that belong to no player, with a mean of"
        f" {number(hours.other_purchases.mean())} MWh over all hours. The players' own shortfalls"
        " therefore add up to the gap plus those."
    )


def accounting(loads: Loads, settings: Settings) -> str:
    """Empty where the input has no cleared losses."""
    text = without_outliers(loads, settings).accounting() or ""
    return f"Over all clock hours: {text}" if text and chosen_hours(settings) else text


def assumptions(
    loads: Loads,
    hours: Hours,
    settings: Settings,
    unset_costs: tuple[str, ...],
    *,
    repriced: bool = False,
) -> tuple[str, ...]:
    notes = []
    if loads.synthetic:
        notes.append("This market is synthetic: its figures describe no real market.")
    notes += [chosen_hours(settings), mistyped(loads, settings), other_purchases(hours)]
    notes.append(loads.absences() or "")
    if repriced:
        unset_costs = tuple(name for name in unset_costs if name != "real_time")
    notes += price_sources(hours, settings, unset_costs)
    if repriced:
        notes.append(
            "The run's real-time costs were estimated from the reports, which they fit clearly"
            " better than the costs that the fit started from. Only their proportions are known."
        )
    if settings.prior == "metered":
        notes.append(_over_reports(hours))
    if isinstance(settings.meter_totals, Mapping):
        notes.append(_totals(loads, hours, settings))
    if settings.split:
        shares = ", ".join(f"{name} {share:.0%}" for name, share in settings.split.items())
        notes.append(f"The operator's forecast is shared out as {shares}. {SPLIT_CAVEAT}")
        notes.append(
            "Fixed shares make the operator's guess of each demand nearly exact, so the honest"
            " cost is understated."
        )
    if settings.count:
        notes.append(f"Taken off the total load before the fit: {', '.join(settings.count)}.")
    notes.append(accounting(loads, settings))
    return tuple(filter(None, notes))


def _totals(loads: Loads, hours: Hours, settings: Settings) -> str:
    players = player_names(loads, settings)
    totals = totals_of(hours, settings, players)
    covered = covered_by(totals, hours)
    months = map(month_label, np.unique(hours.months[~covered.any(1)]))
    partly = [
        name for name, own in zip(players, covered.T, strict=True) if any(own < covered.any(1))
    ]
    unused = [one for one in settings.meter_totals or () if one not in {t.period for t in totals}]
    lacks = {
        "There is none for {}.": some(months),
        "Some or all are missing for {}.": some(partly),
        "Those of {} tell nothing about these hours.": some(unused),
    }
    return sentences(
        f"Meter totals for {counted(len(totals), 'period')} set the estimates of every hour's"
        " demands, as shares of the load.",
        *(text.format(names) for text, names in lacks.items() if names),
    )


def _over_reports(hours: Hours) -> str:
    shortfalls = (hours.meters - hours.reports)[hours.retained]
    share = ratio((shortfalls < -SAME_MWH).sum(), np.isfinite(shortfalls).sum())
    return (
        "The demands are centred on the meters. No demand may be below its report, so they cannot"
        f" match the {percent(share, 0)} of meters that are."
    )


def price_sources(hours: Hours, settings: Settings, unset_costs: tuple[str, ...]) -> list[str]:
    """Which prices were observed, and which assumed."""
    unit = per(settings.currency, "MWh")
    priced = np.isfinite(hours.da_prices)
    if settings.prices == "assumed":
        why = "The input has no day-ahead prices."
        if priced.any():
            why = "The input's prices are not used."
        costs = "; ".join(
            f"{name.replace('_', '-')}"
            f" {', '.join(f'{cost:g}' for cost in getattr(settings, name).costs)}"
            for name in unset_costs
        )
        if unset_costs:
            return [f"{why} The stack costs are assumptions ({costs})."]
        return [f"{why} Prices are the costs that the settings give."] if priced.any() else []
    mean = hours.da_prices[priced].mean()
    scope = " over all clock hours" if chosen_hours(settings) else ""
    level = f"Day-ahead prices are observed, with a mean of {number(mean, 2)} {unit}{scope}."
    if not priced.all():
        unpriced = counted(int((~priced).sum()), "hour")
        level += f" For {unpriced} with none, the clock hour's mean serves."
    rises = spreads_of(hours, settings)
    surplus, *units = (f"{rise:+z,.2f}".removesuffix(".00") for rise in rises)
    spreads = f"{', '.join(units)} {unit} against the day-ahead price, and {surplus} in a surplus"
    if has_measured_costs(hours, settings):
        return [level, f"Real-time costs are measured from observed prices{scope}: {spreads}."]
    if "real_time" not in unset_costs:
        return [level, f"Real-time costs are those that the settings give: {spreads}."]
    text = f"Real-time costs are assumptions, as {_why_unmeasured(hours.price_curve())}: {spreads}."
    if price_scale(hours, settings) != 1:
        text += " They are sized for prices of another level, and so do not suit these."
    elif settings.real_time.costs != Settings().real_time.costs:
        text += " They are scaled to the observed price level."
    return [level, text]


def _why_unmeasured(curve: PriceCurve | None) -> str:
    if curve is None:
        return "the input has no real-time prices"
    if np.isnan(curve.slope[1]):
        return f"measuring them takes {LEAST_WEEKS} weeks of prices and a gap that varies"
    if not curve.answers_to_the_gap:
        return "the observed prices do not answer to this gap"
    return "the gaps or the settings leave no room for measured ones"
