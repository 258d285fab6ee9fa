"""M^E against a penalty, in words and tables."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from truebid.analysis.counterfactual.next_day import Misfit
from truebid.analysis.estimates import MeanGap
from truebid.display import Block, Shown, Table, number, per, percent, sentences
from truebid.penalties.penalty import label_of
from truebid.results.incidence import incidence_in_words
from truebid.results.long_run import LongRun
from truebid.results.phrases import (
    account_in_words,
    change_in_words,
    doubt_about,
    heavy_cost,
    misfit_in_words,
)
from truebid.serialization import jsonable

_TO_THE_LONG_RUN = (
    "This is the immediate response (next-day play): buyers face the penalty, but still expect the"
    " market that they remember. For where the market settles, add --long-run."
)
_TO_THE_NEXT_DAY = (
    "This is the long-run equilibrium (long-run play): buyers have got used to the penalty and to"
    " each other's responses. For the immediate response in full, leave out --long-run."
)
_QUANTITIES = {
    "da_price": "Day-ahead price ({price})",
    "rt_price": "Real-time price ({price})",
    "imbalance_mwh": "Imbalance (MWh)",
    "cleared_mwh": "Cleared demand (MWh)",
}


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Shown):
    """What `compare` returns. Money is per hour.

    Attributes:
        penalty: The penalty's settings, with every μ written out.
        table: A row for each slot, player and mechanism, with the columns of `comparison.csv`.
        summary: The paper's table: a row for each figure, and the columns `observed`, `E` and `S`.
        players: Each player's means: under-reporting (MWh), penalties, day-ahead bill and honest
            cost.
        headline: The mean imbalances `imbalance_e_mwh` and `imbalance_s_mwh`;
            `imbalance_removed`, which is 1 less their ratio; `honest_cost`, the positive charges
            that truthful players expect as a share of the day-ahead bill (NaN if that is not
            positive); `honest_cost_billed`, the same once the others' reports are known; and
            `neutrality_account`, the mean sum of the charged penalties.
        assumptions: What the figures rest on.
        description: The penalty in words.
        adaptive: For an adaptive comparison, whether the replay settles under `E` and under `S`.
        currency: That of all money, where it has a name.
        long_run: The long-run equilibrium, if it was asked for. All else is next-day play.
        estimator: The one that made the run's primitives.
        beside: If other rules were played beside this one, a row for each, as in `Sweep.table`.

    Example:
        >>> truebid.compare(run).summary.loc["da_price_mean"].tolist()
        [80.0, 80.0, 80.0]
    """

    penalty: Mapping[str, Any]
    table: pd.DataFrame
    summary: pd.DataFrame
    players: pd.DataFrame
    headline: Mapping[str, float]
    assumptions: tuple[str, ...]
    description: str
    adaptive: Mapping[str, Mapping[str, Any]] | None = None
    currency: str | None = None
    long_run: LongRun | None = None
    _gap: MeanGap | None = None
    _misfit: Misfit | None = None
    _is_variant: bool = False
    _effects: Mapping[str, float] = field(default_factory=dict)
    estimator: str = ""
    beside: pd.DataFrame | None = None
    _beside_tables: Sequence[Table] = ()

    @property
    def label(self) -> str:
        """The rule and its μ, as a picture names them."""
        return label_of(self.penalty["rule"], self.penalty["mu"])

    def to_dict(self) -> dict[str, Any]:
        """The figures as `truebid compare --json` prints them."""
        facts = {
            "penalty": self.penalty,
            "description": self.description,
            "estimator": self.estimator,
            "summary": self.summary.to_dict(),
            "players": self.players.to_dict("index"),
            "gap": self._gap,
            "misfit": self._misfit,
            "adaptive": self.adaptive,
            "currency": self.currency,
            "assumptions": self.assumptions,
            "long_run": self.long_run.to_dict() if self.long_run else None,
            "beside": self.beside,
        }
        return dict(jsonable({**self._effects, **self.headline, **facts}))

    def _blocks(self) -> list[Block]:
        assumptions = "\n".join(self.assumptions)
        if not self.long_run:
            answer, *tables = comparison_findings(self)
            return [answer, _TO_THE_LONG_RUN, *self._beside_tables, *tables, assumptions]
        immediate = sentences(misfit_warning(self), next_day_answer(self))
        next_day = f"{immediate}\nThe penalty: {self.description}."
        answer, *tables = self.long_run._blocks()
        return [answer, _TO_THE_NEXT_DAY, *self._beside_tables, *tables, next_day, assumptions]


def misfit_warning(result: Comparison) -> str:
    return misfit_in_words(result._misfit)


def mechanism_mark(result: Comparison) -> str:
    """What follows the penalty's name. Only the paper's own mechanism is called M^S."""
    return "" if result._is_variant else " (M^S)"


def comparison_findings(result: Comparison) -> list[Block]:
    doubt = doubt_about(result._gap) if result._gap else ""
    answer = sentences(misfit_warning(result), doubt, next_day_answer(result))
    if result.table.empty:
        return [answer]
    return [answer, *_settling(result), _market_table(result), _player_table(result)]


def next_day_answer(result: Comparison) -> str:
    if result.table.empty:
        return "No hour was fitted, so there is no next-day response to a penalty."
    figures = result.headline
    has_gap = result._gap is None or result._gap.is_shortfall
    removed = figures["imbalance_removed"] if has_gap else math.nan
    change = change_in_words(figures["imbalance_e_mwh"], figures["imbalance_s_mwh"], removed)
    return sentences(
        f"On the next day the penalty{mechanism_mark(result)} takes the model's mean imbalance in"
        f" the short hours {change}.",
        "" if has_gap else "That imbalance may be no more than forecast errors.",
        _honest_cost(figures),
        heavy_cost(result.players["honest_cost"]),
        account_in_words(figures["neutrality_account"], result.currency),
        incidence_in_words(result._effects, result.currency),
    )


def doubts_about(result: Comparison) -> list[str]:
    """Why its figures may mislead, under the play that was asked for."""
    if result.long_run:
        return list(result.long_run.warnings)
    gap = doubt_about(result._gap) if result._gap else ""
    return list(
        filter(None, (misfit_warning(result), gap, heavy_cost(result.players["honest_cost"])))
    )


def _honest_cost(figures: Mapping[str, float]) -> str:
    if math.isnan(figures["honest_cost"]):
        return (
            "The day-ahead bill is not positive, so the honest cost, a share of it, is undefined."
        )
    return (
        f"It would charge honest players {percent(figures['honest_cost'], 2)} of their day-ahead"
        f" bill as they expect it, and {percent(figures['honest_cost_billed'], 2)} as it is billed."
    )


def _market_table(result: Comparison) -> Table:
    penalised = "With the\npenalty" if result._is_variant else "With the penalty,\nM^S"
    profiles = {"observed": "Observed", "E": "Today's market,\nM^E", "S": penalised}
    columns = [result.summary[name] for name in profiles]
    rows = [
        [title.format(price=per(result.currency, "MWh"))]
        + [
            f"{number(one[f'{name}_mean'])} ({number(one[f'{name}_min'], 0)} to"
            f" {number(one[f'{name}_max'], 0)})"
            for one in columns
        ]
        for name, title in _QUANTITIES.items()
    ]
    for name, title in (
        ("imbalance_mean_square", "Mean square imbalance (MWh²)"),
        ("dispatch_cost", f"Dispatch cost ({per(result.currency, 'hour')})"),
    ):
        rows.append([title, *(number(one[name], 0) for one in columns)])
    for name in result.summary.index:
        if "_bin_" in name and result.summary.loc[name].to_numpy().any():
            market, _, unit = name.split("_")
            title = "Day-ahead" if market == "da" else "Real-time"
            title += " inactive" if unit == "0" else f" bin {unit} marginal"
            rows.append([title, *(percent(one[name]) for one in columns)])
    title = (
        "The market: mean (least to most), and shares of slots. Observed is the model's market at"
        f" the observed reports. The penalty: {result.description}"
    )
    return Table(title, ["", *profiles.values()], rows)


def _player_table(result: Comparison) -> Table:
    hourly = per(result.currency, "hour")
    penalised = "penalised" if result._is_variant else "M^S"
    columns = {
        "under_reporting_e_mwh": ("Under-reports,\nM^E (MWh)", number, 1),
        "under_reporting_s_mwh": (f"Under-reports,\n{penalised} (MWh)", number, 1),
        "charged_penalty": (f"Penalty\n({hourly})", number, 0),
        "honest_charge": (f"Honest charge\n({hourly})", number, 0),
        "best_gain_e": ("Best gain,\nM^E", number, 0),
        "best_gain_s": (f"Best gain,\n{penalised}", number, 0),
        "honest_cost": ("Honest cost\n(of the bill)", percent, 2),
        "honest_cost_billed": ("As billed", percent, 2),
    }
    rows = (
        {"Player": str(name)}
        | {
            heading: shown(one[key], digits)
            for key, (heading, shown, digits) in columns.items()
            if key in one
        }
        for name, one in result.players.iterrows()
    )
    title = "The players, as means. The honest cost leaves out rebates."
    if result.adaptive:
        title += f" Best gain: {hourly}, from misreporting when the others are truthful."
    return Table.of(title, rows)


def _settling(result: Comparison) -> list[Block]:
    blocks: list[Block] = []
    for name, one in (result.adaptive or {}).items():
        verdict = "settles in the mean, but not slot by slot"
        if one["settles"] == one["settles_slot_by_slot"]:
            verdict = "settles" if one["settles"] else "does not settle"
        market = "the penalised market" if name == "S" and result._is_variant else f"M^{name}"
        blocks.append(
            f"With beliefs that adapt, {market} {verdict}: over the last third the imbalance is"
            f" {number(one['last_third_mwh'])} MWh, against {number(one['other_start_mwh'])} from a"
            f" balanced start, and the two differ by {number(one['slots_apart_mwh'])} MWh in a"
            " typical slot."
        )
    return blocks
