"""What long-run play found, and its wording."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from truebid.display import Block, Shown, Table, jsonable, money, number, per, percent


@dataclass(frozen=True, eq=False, repr=False)
class LongRun(Shown):
    """The market once every player has settled on a standing shift in its reports.

    A player's payoff is −slope·z·Z less its mean bill, where z is its shift and Z everyone's. Means
    are over all complete slots with a full window, and money is per hour.

    Attributes:
        figures: `mean_gap_mwh` and `rms_gap_mwh`, each with its `_after_mwh`; `imbalance_removed`,
            the share of the mean gap that goes, with `_low` and `_high` over the slope's interval;
            `spread_change`; `honest_cost` and `honest_cost_net` of rebates, as shares of the
            day-ahead bill; `neutrality_account`; `gain_left`, the most that a player could still
            gain; `slope`; and with meters `summed_shortfalls_mwh`, before and after.
        players: Each player's `shift_mwh`, mean `bill` and `honest_cost`, and its metered
            `shortfall_mwh` and `shortfall_after_mwh`.
        equilibrium: Whether the gain that is left is within 3% of slope × mean gap².
        slope_source: `given`, `observed` or `assumed`.
        capacities: The operator's bins, in MWh.
        currency: That of all money, where it has a name.

    Example:
        >>> truebid.compare(run, mu=0, long_run=True).long_run.shifts_mwh
        {'A': 0.0, 'B': 0.0, 'C': 0.0}
    """

    figures: Mapping[str, float]
    players: pd.DataFrame
    equilibrium: bool
    slope_source: str
    capacities: tuple[float, ...]
    currency: str | None
    _gap_interval: tuple[float, float]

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
        return tuple(_warnings(self, *self._gap_interval))

    def to_dict(self) -> dict[str, Any]:
        """The figures as `truebid compare --long-run --json` prints them under `long_run`."""
        names = "shifts_mwh", "bills", "equilibrium", "slope_source", "capacities", "warnings"
        facts = {name: getattr(self, name) for name in names}
        return dict(jsonable({**self.figures, **facts, "players": self.players.to_dict("index")}))

    def _blocks(self) -> list[Block]:
        figures = self.to_dict()
        return [long_run_answer(figures, self.currency), *long_run_details(figures, self.currency)]


def long_run_answer(figures: Mapping[str, Any], currency: str | None) -> str:
    low, high = figures["imbalance_removed_low"], figures["imbalance_removed_high"]
    span = f", or {percent(low, 0)} to {percent(high, 0)} over the slope's interval" * (
        low is not None
    )
    account = figures["neutrality_account"]
    answer = (
        f"In the long run the penalty takes the mean gap from {number(figures['mean_gap_mwh'])} to"
        f" {number(figures['mean_gap_after_mwh'])} MWh ({percent(figures['imbalance_removed'])}"
        f" removed{span}), and its root mean square from {number(figures['rms_gap_mwh'])} to"
        f" {number(figures['rms_gap_after_mwh'])}. The mean real-time spread changes by"
        f" {number(figures['spread_change'], 2)} {per(currency, 'MWh')}. Honest players would pay"
        f" {percent(figures['honest_cost'], 2)} of their day-ahead bill, or"
        f" {percent(figures['honest_cost_net'], 2)} net of rebates. The neutrality account"
        f" {'gains' if account >= 0 else 'loses'} {money(abs(account), currency)} an hour."
    )
    return "\n".join([answer, *figures["warnings"]])


def long_run_details(figures: Mapping[str, Any], currency: str | None) -> list[Block]:
    metered = figures["summed_shortfalls_mwh"] is not None
    shortfalls = {
        "shortfall_mwh": "Shortfall\ntoday (MWh)",
        "shortfall_after_mwh": "Shortfall\nafter (MWh)",
    }
    rows = [
        {
            "Player": name,
            "Adds to its\nreport (MWh)": number(one["shift_mwh"]),
            f"Penalty\n({per(currency, 'hour')})": number(one["bill"], 0),
            "Honest cost\n(of the bill)": percent(one["honest_cost"], 2),
        }
        | {title: number(one[key]) for key, title in shortfalls.items() if metered}
        for name, one in figures["players"].items()
    ]
    if metered:
        sums = [number(figures[f"summed_shortfalls{when}_mwh"]) for when in ("", "_after")]
        rows.append(dict(zip(rows[0], ["Sum of sizes", "", "", "", *sums], strict=True)))
    bins = ", ".join(number(size, 0) for size in figures["capacities"]) or "no"
    basis = (
        f"This rests on {figures['slots']:,} billed hours, a slope of {figures['slope']:.4g}"
        f" {per(currency, 'MWh')} for each MWh of gap ({figures['slope_source']}), and real-time"
        f" bins of {bins} MWh. No player could gain more than"
        f" {money(figures['gain_left'], currency, 1)} an hour by another shift. It assumes that no"
        " player owns real-time generation, and needs no fitted demand or share."
    )
    return [Table.of("Who moves in the long run", rows), basis]


def _warnings(result: LongRun, gap_low: float, gap_high: float) -> Iterator[str]:
    figures = result.figures
    before, after = figures["mean_gap_mwh"], figures["mean_gap_after_mwh"]
    if not result.equilibrium:
        yield (
            "No equilibrium was found: at the calmest shifts a player still gains"
            f" {money(figures['gain_left'], result.currency)} an hour by another."
        )
    if result.slope_source == "assumed":
        yield "The slope is assumed: only the model says how much a gap raises real-time prices."
    if figures["slope_low"] <= 0:
        yield "The slope's interval reaches 0, so the effect has no upper limit."
    if math.isnan(gap_low):
        yield "The period is too short to say whether there is a clear gap to remove."
    elif gap_low <= 0 <= gap_high:
        yield (
            f"There was no clear gap to remove: the mean's 95% interval runs from {number(gap_low)}"
            f" to {number(gap_high)} MWh."
        )
    elif before < 0:
        yield "There was no shortfall to remove: on average the reports exceed the load."
    if before * after < 0:
        yield "The gap overshoots: it changes its sign."
    if figures["summed_shortfalls_after_mwh"] > figures["summed_shortfalls_mwh"] * 1.001:
        yield (
            "The reports get less truthful: the players' mean shortfalls, whatever their sign, add"
            f" up to {number(figures['summed_shortfalls_after_mwh'], 0)} MWh in place of"
            f" {number(figures['summed_shortfalls_mwh'], 0)}."
        )
    shifts = result.players["shift_mwh"]
    added, withheld = shifts.clip(lower=0).sum(), -shifts.clip(upper=0).sum()
    if math.isnan(figures["summed_shortfalls_mwh"]) and min(added, withheld) > abs(before) / 4:
        yield (
            f"The reports may get less truthful: some players add {number(added, 0)} MWh to theirs,"
            f" while others withhold {number(withheld, 0)} more."
        )
