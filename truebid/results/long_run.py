"""Long-run play, as `truebid compare --long-run` gives it."""

import math
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

from truebid.analysis.counterfactual.long_run.replay_effects import replay_misses
from truebid.analysis.counterfactual.long_run.settled import REPLAY, Settled
from truebid.display import Block, Shown, Table, money, number, per, percent, sentences
from truebid.results import incidence
from truebid.results.phrases import account_in_words, change_in_words, doubt_about, heavy_cost
from truebid.serialization import jsonable


class Caveat(Enum):
    """Why long-run figures may mislead."""

    DOUBTFUL_GAP = auto()
    NO_EQUILIBRIUM = auto()
    ASSUMED_SLOPE = auto()
    FLAT_SLOPE = auto()
    OVERSHOOT = auto()
    LESS_TRUTHFUL = auto()
    OPPOSITE_MOVES = auto()
    FIXED_DAY_AHEAD = auto()
    HEAVY_COST = auto()
    MISFIT = auto()


#: These come before the figures.
LEADING = (Caveat.DOUBTFUL_GAP, Caveat.NO_EQUILIBRIUM, Caveat.MISFIT)


@dataclass(frozen=True, eq=False, repr=False)
class LongRun(Settled, Shown):
    """The market once the players have got used to a penalty.

    Means are over all complete slots with a full window. Money is per hour. A figure that the
    `method` does not have is NaN.

    Attributes:
        figures: `mean_gap_mwh` and `rms_gap_mwh`, each with its `_after_mwh`; `imbalance_removed`,
            the share of the mean gap that goes, with `_low` and `_high` (NaN where the mean gap's
            95% interval holds 0); `spread_change`; `honest_cost`, `highest_honest_cost` and
            `honest_cost_net` of rebates, as shares of the day-ahead bill; `neutrality_account`;
            `gain_left`, the most that a player could still gain; `slope`; and with meters
            `summed_shortfalls_mwh`, before and after. `energy_bill_change` is for all buyers, at
            the `day_ahead_slope`, and `generation_cost_change` is the real part of it. With a
            `reset_gain`, `foresight_gain` is what one player could gain by foreseeing the reset.
            A replay has a 90% interval, and its own `replayed_mean_gap_mwh` and
            `replayed_rms_gap_mwh` under M^E. The linear approximation's interval is over the
            slope's, and `imbalance_removed_least` and `_most` are over its assumptions.
        players: Each player's `shift_mwh`, mean `bill` and `honest_cost`, and its metered
            `shortfall_mwh` and `shortfall_after_mwh`.
        equilibrium: Whether the gain that is left is within 3% of slope × mean gap².
        slope_source: `given`, `observed` or `assumed`.
        capacities: The operator's bins, in MWh.
        currency: That of all money, where it has a name.
        months: Each month's `hours`, `mean_gap_mwh` and `mean_gap_after_mwh`, the players' mean
            `mu`, and the `neutrality_account`.
        day_ahead_source: `given`, `observed`, or `unknown` where that price is held fixed.
        day_ahead_days: The days that its slope was measured on.
        method: `replay` or `linear`.

    Example:
        >>> truebid.compare(run, mu=0, long_run=True).long_run.shifts_mwh
        {'A': 0.0, 'B': 0.0, 'C': 0.0}
    """

    @property
    def shifts_mwh(self) -> dict[str, float]:
        """What each player adds to its mean report."""
        return {str(name): shift for name, shift in self.players["shift_mwh"].items()}

    @property
    def bills(self) -> dict[str, float]:
        """Each player's mean penalty at the equilibrium."""
        return {str(name): bill for name, bill in self.players["bill"].items()}

    @property
    def warnings(self) -> tuple[str, ...]:
        """Why the figures may mislead."""
        return tuple(caveats(self).values())

    def to_dict(self) -> dict[str, Any]:
        """The figures as `truebid compare --long-run --json` prints them under `long_run`."""
        names = "shifts_mwh", "bills", "equilibrium", "slope_source", "capacities", "warnings"
        facts = {
            name: getattr(self, name)
            for name in (*names, "day_ahead_source", "day_ahead_days", "method")
        }
        tables = {"players": self.players.to_dict("index"), "gap": self._gap}
        tables["months"] = self.months.to_dict("index")
        return dict(jsonable({**self.figures, **facts, **tables}))

    def _blocks(self) -> list[Block]:
        return ["\n".join(long_run_answer(self)), *long_run_details(self)]


def long_run_answer(result: Settled) -> list[str]:
    figures = result.figures
    currency = result.currency
    doubts = caveats(result)
    removed = figures["imbalance_removed"]
    change = change_in_words(figures["mean_gap_mwh"], figures["mean_gap_after_mwh"], removed)
    spread = figures["spread_change"]
    answer = sentences(
        f"In the long run the penalty takes the mean gap of the {figures['slots']:,} billed hours"
        f" {change}.",
        _span(result),
        f"The gap's root mean square goes from {number(figures['rms_gap_mwh'])} to"
        f" {number(figures['rms_gap_after_mwh'])} MWh, and real time gets {number(abs(spread), 2)}"
        f" {per(currency, 'MWh')} {'cheaper' if spread <= 0 else 'dearer'} against day-ahead.",
        _honest_cost(figures["honest_cost"], figures["honest_cost_net"]),
        account_in_words(figures["neutrality_account"], currency),
        incidence.incidence_in_words(figures, currency),
    )
    first = [text for kind, text in doubts.items() if kind in LEADING]
    reset = [reset_in_words(result)] if figures["reset_gain"] > 0 else []
    return [
        *first,
        answer,
        method_in_words(result),
        *reset,
        *(text for kind, text in doubts.items() if kind not in LEADING),
    ]


def _span(result: Settled) -> str:
    figures = result.figures
    low, high = figures["imbalance_removed_low"], figures["imbalance_removed_high"]
    if not figures["imbalance_removed"] > 0 or math.isnan(low):
        return ""
    if result.method == REPLAY:
        return f"The 90% interval of that share is {share_range(low, high)}."
    if low < 0:
        return "Within the slope's interval it could also widen the gap."
    return f"Over the slope's interval it removes {share_range(low, high)}."


def share_range(low: float, high: float) -> str:
    return f"{percent(low, 0) if low > -0.005 else 'from a wider gap'} to {percent(high, 0)}"


def method_in_words(result: Settled) -> str:
    """How the long run was found, with the replay's check on the fit or the linear range."""
    figures = result.figures
    if result.method == REPLAY:
        return (
            "This comes from a replay of the fitted market, day by day. Without the penalty, the"
            f" replay has a mean gap of {number(figures['replayed_mean_gap_mwh'])} MWh against"
            f" {number(figures['mean_gap_mwh'])} observed, and a root mean square of"
            f" {number(figures['replayed_rms_gap_mwh'])} against {number(figures['rms_gap_mwh'])}."
        )
    least, most = figures["imbalance_removed_least"], figures["imbalance_removed_most"]
    if not most > 0:
        return "This is the linear approximation, and no replay of a fitted market."
    return (
        "This is the linear approximation, and no replay of a fitted market. It does not know"
        " whether buyers own the real-time generation, or whether they would buy more than they"
        f" expect to use. Over those assumptions the share removed is {share_range(least, most)}."
    )


def reset_in_words(result: Settled) -> str:
    figures, months, currency = result.figures, result.months, result.currency
    balance = (months["hours"] * months["neutrality_account"]).cumsum()
    losing = int((months["neutrality_account"] < 0).sum())
    gain, gap = figures["foresight_gain"], figures["foresight_gap_mwh"]
    return sentences(
        f"The monthly reset moves the mean μ between {months['mu'].min():,.3g} and"
        f" {months['mu'].max():,.3g}. The root mean square of the monthly gaps goes from"
        f" {number(figures['rms_monthly_gap_mwh'])} to"
        f" {number(figures['rms_monthly_gap_after_mwh'])} MWh.",
        f"The account loses in {losing} of {len(months)} months, and its balance",
        f"falls as low as {money(balance.min(), currency)}."
        if balance.min() < 0
        else "never falls below 0.",
        ""
        if math.isnan(gain)
        else f"One player who foresaw the reset could gain {money(gain, currency)} an hour or more,"
        f" and would move the mean gap by {gap:+z,.0f} MWh.",
    )


def _honest_cost(cost: float, net: float) -> str:
    if math.isnan(cost):
        return "The day-ahead bill is not positive, so the honest cost is undefined."
    paid = f"Honest players would pay {percent(cost, 2)} of their day-ahead bill"
    if net < 0:
        return f"{paid}, and their rebates would exceed that by {percent(-net, 2)} of it."
    return f"{paid}, or {percent(net, 2)} net of rebates."


def long_run_details(result: Settled, scope: str | None = None) -> list[Block]:
    """`scope` says on which hours an observed slope was measured, unless on all of them."""
    figures = result.figures
    currency = result.currency
    rows = [
        {
            "Player": str(name),
            "Adds to its\nreport (MWh)": number(one["shift_mwh"]),
            f"Penalty\n({per(currency, 'hour')})": number(one["bill"], 0),
            "Honest cost\n(of the bill)": percent(one["honest_cost"], 2),
        }
        for name, one in result.players.iterrows()
    ]
    if not math.isnan(figures["summed_shortfalls_mwh"]):
        rows.append(dict.fromkeys(rows[0], "") | {"Player": "Sum of sizes"})
        for when, title in (("", "today"), ("_after", "after")):
            own = result.players[f"shortfall{when}_mwh"]
            summed = figures[f"summed_shortfalls{when}_mwh"]
            for row, value in zip(rows, [*own, summed], strict=True):
                row[f"Shortfall\n{title} (MWh)"] = number(value)
    basis = _basis(result, scope)
    blocks: list[Block] = [Table.of("Who moves in the long run", rows)]
    if not math.isnan(figures["energy_bill_change"]):
        blocks.append(incidence.incidence_table(figures, currency))
    if figures["reset_gain"] > 0:
        blocks.append(_months_table(result))
    if result.day_ahead_source != "unknown":
        slope = figures["day_ahead_slope"]
        basis += f" {incidence.slope_in_words(slope, result.day_ahead_days, currency)}"
    return [*blocks, basis]


def _basis(result: Settled, scope: str | None) -> str:
    figures, currency = result.figures, result.currency
    bins = (
        ", ".join(f"{size:,.4g}" if size < 1e3 else f"{size:,g}" for size in result.capacities)
        or "no"
    )
    if result.method == REPLAY:
        return (
            f"This rests on the run's shares, and on its real-time capacities of {bins} MWh, which"
            " are the operator's bins too. No buyer buys more than it expects to use."
        )
    sources = {"observed": f"measured {scope or 'over all clock hours'}"}
    owners = (
        "It assumes that no player owns real-time generation, and needs no fitted demand or share."
    )
    if figures["owned_share"] > 0:
        owners = (
            f"As given, the players own {percent(figures['owned_share'], 0)} of the real-time"
            " generation."
        )
    return sentences(
        f"This rests on a slope of {figures['slope']:.4g} {per(currency, 'MWh')} for each MWh of"
        f" gap ({sources.get(result.slope_source, result.slope_source)}), and real-time bins of"
        f" {bins} MWh. No player could gain more than {money(figures['gain_left'], currency, 1)} an"
        " hour by another shift.",
        owners,
        ""
        if math.isnan(figures["most_shift"])
        else "Beyond making up its own shortfall, no buyer moves by more than"
        f" {percent(figures['most_shift'], 0)} of its purchases.",
    )


def _months_table(result: Settled) -> Table:
    rows = (
        {
            "Month": str(month),
            "Mean gap\ntoday (MWh)": number(one["mean_gap_mwh"]),
            "With the\npenalty": number(one["mean_gap_after_mwh"]),
            "Mean μ": number(one["mu"], 2),
            f"Account\n({per(result.currency, 'hour')})": number(one["neutrality_account"], 0),
        }
        for month, one in result.months.iterrows()
    )
    return Table.of("Month by month", rows)


def caveats(result: Settled) -> dict[Caveat, str]:
    figures = result.figures
    gap = result._gap
    texts, is_replay = {}, result.method == REPLAY
    if gap and doubt_about(gap):
        scope = "In the billed hours:" if gap.mwh == figures["mean_gap_mwh"] else ""
        texts[Caveat.DOUBTFUL_GAP] = sentences(scope, doubt_about(gap))
    if not result.equilibrium:
        texts[Caveat.NO_EQUILIBRIUM] = (
            "No equilibrium was found, so the figures are rough: a player could still gain"
            f" {money(figures['gain_left'], result.currency, 1)} an hour by another shift."
        )
    if result.slope_source == "assumed":
        texts[Caveat.ASSUMED_SLOPE] = (
            f"The {'real-time costs are' if is_replay else 'slope is'} assumed: only the model says"
            " how much a gap raises real-time prices."
        )
    if is_replay and replay_misses(result):
        texts[Caveat.MISFIT] = (
            "Warning: the replay does not reproduce the observed gap, so do not rely on it."
        )
    if heavy := heavy_cost(result.players["honest_cost"]):
        texts[Caveat.HEAVY_COST] = heavy
    if figures["slope_low"] <= 0 and not is_replay:
        texts[Caveat.FLAT_SLOPE] = (
            "The slope's interval reaches 0, so the effect has no upper limit."
        )
    before, after = figures["mean_gap_mwh"], figures["mean_gap_after_mwh"]
    if before * after < 0 and (gap is None or gap.is_clear):
        texts[Caveat.OVERSHOOT] = "The gap overshoots: it changes its sign."
    summed, summed_after = figures["summed_shortfalls_mwh"], figures["summed_shortfalls_after_mwh"]
    if summed_after > summed * 1.001 + 1:
        texts[Caveat.LESS_TRUTHFUL] = (
            "The purchases get less truthful: the buyers' mean shortfalls, whatever their sign, add"
            f" up to {number(summed_after, 0)} MWh in place of {number(summed, 0)}."
        )
    shifts = result.players["shift_mwh"]
    added, withheld = shifts.clip(lower=0).sum(), -shifts.clip(upper=0).sum()
    if math.isnan(summed) and min(added, withheld) > max(abs(before) / 4, 1):
        texts[Caveat.OPPOSITE_MOVES] = (
            f"The purchases may get less truthful: some buyers add {number(added, 0)} MWh to"
            f" theirs, while others withhold {number(withheld, 0)} more."
        )
    if result.day_ahead_source == "unknown":
        texts[Caveat.FIXED_DAY_AHEAD] = (
            "The day-ahead price is held fixed, as its slope is not known. That understates what"
            " buyers pay, and overstates what a penalty of a given strength removes."
        )
    elif is_replay:
        texts[Caveat.FIXED_DAY_AHEAD] = (
            "The day-ahead slope enters what buyers pay, but the replay's buyers do not respond to"
            " it. That overstates what a given μ removes."
        )
    return texts
