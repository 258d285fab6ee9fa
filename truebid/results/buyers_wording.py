"""Each buyer's conduct in words and tables."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from truebid.analysis.buyers.conduct import PEAK_SHARE, Conduct
from truebid.analysis.buyers.screens import CHANGE, GENERATION, PRICE, SCREENS, STANDING
from truebid.analysis.buyers.signals import DAY_AHEAD_PRICE, PAST_SPREAD
from truebid.display import Note, Table, counted, large_money, number, percent, sentences, some
from truebid.observed import Hours
from truebid.thresholds import LEAST_SCREENED_WEEKS

Found = Mapping[str, Conduct]

NO_PROOF = (
    "A flag is a reason to ask the firm a question, and no proof of intent: it may buy elsewhere,"
    " or forecast badly."
)
#: What one buyer who fails a screen does, and what several do.
_DOINGS = {
    STANDING: ("under-buys month after month", "under-buy month after month"),
    PRICE: (
        "buys less when real time looks the cheaper",
        "buy less when real time looks the cheaper",
    ),
    GENERATION: (
        "buys less when it has more generation to sell",
        "buy less when they have more generation to sell",
    ),
    CHANGE: ("changed its conduct", "changed their conduct"),
}
_SIGNALS = {
    DAY_AHEAD_PRICE: "the day-ahead price is high against the last 14 days'",
    PAST_SPREAD: "real time was the cheaper two days before",
}


def ranked(found: Found) -> list[str]:
    """The flagged buyers first, and each group by its shortfall."""
    return sorted(found, key=lambda name: (not found[name].flags, -found[name].shortfall.mwh))


def findings(found: Found) -> str:
    """A sentence for each screen that some buyer fails."""
    texts = []
    for screen, (singular, plural) in _DOINGS.items():
        if names := [name for name in ranked(found) if screen in found[name].flags]:
            texts.append(f"{listed(names)} {singular if len(names) == 1 else plural}.")
    return sentences(*texts)


def listed(names: Sequence[str]) -> str:
    return some(names) if not 1 < len(names) <= 5 else f"{some(names[:-1])} and {names[-1]}"


def answer(found: Found, currency: str | None) -> str:
    flagged = sum(bool(one.flags) for one in found.values())
    if not flagged:
        return sentences("No buyer is flagged.", largest_gain(found, currency))
    lead = f"{flagged} of {counted(len(found), 'buyer')} {'is' if flagged == 1 else 'are'} flagged."
    return sentences(lead, findings(found), largest_gain(found, currency), NO_PROOF)


def largest_gain(found: Found, currency: str | None) -> str:
    gains = {name: one.gain for name, one in found.items() if not math.isnan(one.gain)}
    if not gains:
        return ""
    name = max(gains, key=lambda name: gains[name])
    if gains[name] <= 0:
        return "No buyer gained by its deviations over the period."
    return f"{name} gained most by its deviations: {large_money(gains[name], currency)}."


def table(found: Found, currency: str | None) -> Table:
    rows = []
    for name in ranked(found):
        one, short = found[name], found[name].shortfall
        ends = f" ({number(short.low_mwh)} to {number(short.high_mwh)})"
        rows.append(
            {
                "Buyer": name,
                "Mean shortfall\n(MWh an hour)": number(short.mwh)
                + ("" if math.isnan(short.low_mwh) else ends),
                "Of its\ndemand": percent(short.share),
                "In peak\nhours": number(one.peak_shortfall_mwh),
                "Periods\nshort": f"{short.short_months} of {short.months}",
                f"Gain\n({currency})" if currency else "Gain": number(one.gain, 0),
                "Flags": ", ".join(one.flags) or "none",
            }
        )
    known = [heading for heading in rows[0] if any(row[heading] != "n/a" for row in rows)]
    title = "Each buyer's metered demand less its day-ahead purchases, with its 95% interval"
    return Table.of(title, ({heading: row[heading] for heading in known} for row in rows))


def reasons(found: Found) -> str:
    """A line for each flag that the table does not explain."""
    lines = []
    for name in ranked(found):
        one = found[name]
        slopes, change = one.tests.slopes, one.tests.change
        if PRICE in one.flags:
            signal = next(signal for signal in one.followed if signal in _SIGNALS)
            lines.append(
                f"{name} is shorter when {_SIGNALS[signal]}: by {number(slopes[signal].slope)} MWh"
                " for each standard deviation of that signal."
            )
        if GENERATION in one.flags:
            lines.append(
                f"{name} is {number(slopes[GENERATION].slope, 2)} MWh shorter for each MW of"
                " generation that it offers."
            )
        if change and CHANGE in one.flags:
            until = f"to {change.last_day}" if change.last_day else "on"
            lines.append(
                f"{name}'s shortfall is {percent(change.share_within)} of its demand from"
                f" {change.first_day} {until}, against {percent(change.share_outside)}"
                f" {'at other times' if change.last_day else 'before'}."
            )
    return "\n".join(lines)


def monthly_table(by_month: pd.DataFrame) -> Table:
    shares = by_month.pivot_table("shortfall_share", "buyer", "period", dropna=False, sort=False)
    shares = shares.sort_index(axis=1)
    rows = [[str(name), *(percent(share, 0) for share in row)] for name, row in shares.iterrows()]
    headings = (str(period).replace("-", "\n", 1) for period in shares.columns)
    return Table("The shortfall as a share of demand, by period", ["Buyer", *headings], rows)


def tests(found: Found) -> Table:
    def shown(p_value: float) -> str:
        return "n/a" if math.isnan(p_value) else "< 0.001" if p_value < 0.001 else f"{p_value:.3f}"

    rows = (
        {"Buyer": name}
        | {screen: shown(found[name].p_values.get(screen, math.nan)) for screen in SCREENS}
        for name in ranked(found)
    )
    return Table.of("Each screen's p-value, corrected for testing all buyers", rows)


def limits(found: Found, hours: Hours, with_generation: Sequence[str]) -> list[str]:
    """What the figures mean, and which of them these data do not allow."""
    hourly = {name: np.isfinite(hours.meters[:, i]).any() for i, name in enumerate(hours.players)}
    unjudged = [name for name in hours.players if name not in found]
    by_totals = [name for name in found if not hourly[name]]
    notes = [f"There is no meter or total to judge {some(unjudged)} by."] if unjudged else []
    if by_totals:
        notes.append(
            f"For {some(by_totals)} there are only totals. The gain, the peak hours and the screens"
            " for price, generation and change take hourly meters."
        )
    if not (metered := [name for name in found if hourly[name]]):
        return notes

    unpriced = int(np.isnan(hours.spreads).sum())
    notes.append(f"The peak hours are the {PEAK_SHARE:.0%} with the highest total load.")
    if unpriced == len(hours):
        notes.append("The gain takes a day-ahead and a real-time price.")
    else:
        left_out = f"It leaves out {counted(unpriced, 'hour')} without both prices."
        gain = (
            "A gain is over the whole period, against buying the metered demand day-ahead at the"
            " same prices."
        )
        notes.append(sentences(gain, left_out if unpriced else ""))
    possible = {PRICE: metered, GENERATION: [n for n in metered if n in with_generation]}
    if np.isnan(hours.da_prices).all():
        notes.append("The price screen was not made, as the input has no prices.")
        possible[PRICE] = []
    if not with_generation:
        advice = "Give each buyer's offered capacity in a column generation_NAME."
        notes.append(Note.of("The generation screen was not made, for lack of data.", advice))
    for screen, names in (possible | {CHANGE: metered}).items():
        if untested := [name for name in names if screen not in found[name].p_values]:
            notes.append(
                f"The {screen} screen was not made for {some(untested)}: it takes"
                f" {LEAST_SCREENED_WEEKS} weeks of figures that vary."
            )
    return notes
