"""M^E against M^S on a fitted market."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from truebid.analysis.counterfactual import adaptive as replays
from truebid.analysis.counterfactual.carried import carried_penalty
from truebid.analysis.counterfactual.honest_cost import HonestCost
from truebid.analysis.counterfactual.long_run.market import standing_market
from truebid.analysis.counterfactual.long_run.play import play_long_run
from truebid.analysis.counterfactual.long_run.result import LongRun, account_in_words
from truebid.analysis.counterfactual.next_day import (
    Misfit,
    Profile,
    figures_from,
    headline_parts,
    play,
)
from truebid.analysis.estimates import MeanGap, change_in_words
from truebid.atomic import StrPath
from truebid.calibrate.calibration import Calibration, penalty_for, trust
from truebid.data_sources.columns import DA_SLOPE
from truebid.display import Block, Shown, Table, jsonable, number, per, percent, sentences
from truebid.errors import Obstacle, SettingsError
from truebid.models.settlement import Cleared
from truebid.parallel import Progress, Workers, part_of
from truebid.penalties import LONG_RUN, NEXT_DAY, AnyRule, Penalty
from truebid.storage.stored_run import as_run

_OWN_WINDOW = "Next-day play keeps the players' own window of retained slots."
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

    def to_dict(self) -> dict[str, Any]:
        """The figures as `truebid compare --json` prints them."""
        facts = {
            "penalty": self.penalty,
            "description": self.description,
            "summary": self.summary.to_dict(),
            "players": self.players.to_dict("index"),
            "gap": self._gap,
            "misfit": self._misfit,
            "adaptive": self.adaptive,
            "currency": self.currency,
            "assumptions": self.assumptions,
            "long_run": self.long_run.to_dict() if self.long_run else None,
        }
        return dict(jsonable({**self.headline, **facts}))

    def _blocks(self) -> list[Block]:
        assumptions = "\n".join(self.assumptions)
        if not self.long_run:
            return [*comparison_findings(self), assumptions]
        next_day = f"{next_day_answer(self)}\nThe penalty: {self.description}."
        return [misfit_warning(self), *self.long_run._blocks(), next_day, assumptions]


def misfit_warning(result: Comparison) -> str:
    return result._misfit.in_words() if result._misfit else ""


def mechanism_mark(result: Comparison) -> str:
    """What follows the penalty's name. Only the paper's own mechanism is called M^S."""
    return "" if result._is_variant else " (M^S)"


def _short_name(result: Comparison) -> str:
    return "penalised" if result._is_variant else "M^S"


def comparison_findings(result: Comparison) -> list[Block]:
    doubt = result._gap.doubt() if result._gap else ""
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
        account_in_words(figures["neutrality_account"], result.currency),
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
    columns = {
        "under_reporting_e_mwh": ("Under-reports,\nM^E (MWh)", number, 1),
        "under_reporting_s_mwh": (f"Under-reports,\n{_short_name(result)} (MWh)", number, 1),
        "charged_penalty": (f"Penalty\n({hourly})", number, 0),
        "honest_charge": (f"Honest charge\n({hourly})", number, 0),
        "best_gain_e": ("Best gain,\nM^E", number, 0),
        "best_gain_s": (f"Best gain,\n{_short_name(result)}", number, 0),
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


def compare(
    run: Calibration | StrPath,
    rule: AnyRule | None = None,
    mu: "float | Mapping[str, float] | pd.Series[float] | str | None" = None,
    *,
    reference: str | None = None,
    weights: Sequence[float] | str | None = None,
    exponent: float | None = None,
    offset: str | None = None,
    margin: float | None = None,
    reset_gain: float | None = None,
    reset_target: float | None = None,
    reset_price: float | None = None,
    penalty_from: Calibration | StrPath | None = None,
    adaptive: bool = False,
    long_run: bool = False,
    slope: float | None = None,
    day_ahead_slope: float | None = None,
    capacities: Sequence[float] | str | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Best responses with and without a penalty, with no new fit.

    Under M^S a player who reports x expects to pay μ·(contrast(x) − contrast(guess)). The
    contrast says how much worse the real-time bins look than the others alone would leave them,
    and the guess is the operator's, of the player's demand. An argument that is left as None
    keeps the run's own setting.

    Args:
        run: The run or its folder.
        rule: `log`, `brier`, `power`, `exponential`, `ranked`, `linear`, `running`, or your
            `ScoringRule` or `Penalty`.
        mu: The penalty's strength, in money per hour; for `linear` and `running`, per MWh. One
            number, or one for each player as a dict, a Series or `"A=1e5,B=1e6"`.
        reference: The part of the load that the operator ascribes to a player: `"size"`, its
            share of the window's reports, or `"equal"`.
        weights: A relative weight for each real-time bin.
        exponent: The power rule's, above 1.
        offset: How the guess is made. `"share"` takes that part of the load. `"others"` takes the
            load less the others' reports, scaled up by the window's ratio of load to reports.
        margin: Lowers the guess by this fraction of itself, which raises the rebate.
        reset_gain: Under long-run play, each month μ rises by this times both slopes times the
            last month's mean gap. 0 holds it.
        reset_target: The mean gap that the reset aims at, as a share of the load.
        reset_price: For the reset of a scoring rule: what a MWh of shift saves at the first μ.
        penalty_from: An earlier run or its folder, whose design is played unchanged, with its bins.
        adaptive: Replay the period, with each window made of the counterfactual's own reports.
        long_run: Also find the standing shifts that the players would settle on.
        slope: For that, the rise in the real-time price for each MWh of gap. By default it is
            measured from the prices, or else taken from the run's own.
        day_ahead_slope: For that, the rise in the day-ahead price for each MWh more that is bought.
            By default it is the mean `da_slope`; with none, that price is held fixed.
        capacities: For that, the operator's real-time bins in MWh. By default they are the
            settings', or else the quartiles of the positive gaps.
        jobs: The cores to use for long-run play; all by default.
        progress: Called with the steps done and the steps in all.

    Returns:
        The market under M^E and under M^S.

    Example:
        >>> truebid.compare(run, "brier", mu=0).headline["imbalance_removed"]
        0.0
    """
    run = as_run(run)
    workers = Workers(jobs)
    shape = {"reference": reference, "weights": weights, "exponent": exponent, "offset": offset}
    shape |= {"reset_target": reset_target, "reset_price": reset_price, "margin": margin}
    if not long_run and any(one is not None for one in (slope, day_ahead_slope, capacities)):
        raise SettingsError("A slope and capacities serve only long-run play. Add --long-run.")
    notes = []
    if penalty_from is None:
        penalty = penalty_for(run, rule, mu, reset_gain=reset_gain, **shape)
    elif any(one is not None for one in (rule, mu, capacities, *shape.values())):
        raise SettingsError(
            "--penalty-from plays that penalty unchanged. Leave out the other settings of the"
            " penalty and its bins; only --reset-gain may differ."
        )
    else:
        changes = {} if reset_gain is None else {"reset_gain": reset_gain}
        penalty, capacities, note = carried_penalty(run, penalty_from, **changes)
        notes.append(note)
    if (asked := LONG_RUN if long_run else NEXT_DAY) not in penalty.plays:
        raise Obstacle(f"The {penalty.name} rule does not serve {asked} play.", "Use the other.")
    settled = None
    if long_run:
        market = standing_market(run, slope, capacities, day_ahead_slope)
        settled = play_long_run(market, penalty, run.players, workers, part_of(progress, 0, 0.9))

    fitted = run.fitted
    profiles = dict(zip("ES", play(fitted, penalty), strict=True))
    misfit = Misfit.of(fitted, profiles["E"].response_mwh)
    settling = {}
    gains = {}
    if adaptive:
        fitted.require_slots()
        for place, name in enumerate("ES"):
            respond = partial(replays.best_responses, penalty if name == "S" else None)
            replayed = replays.replay(fitted, respond)
            rebalanced = replays.replay(fitted, respond, balanced_start=True)
            settling[name] = replays.settling(replayed.slots, rebalanced.slots)
            profiles[name] = play(replayed, penalty)[place]
        today, penalised = replays.best_gains(fitted, penalty).mean(axis=1)
        gains = {"best_gain_e": today, "best_gain_s": penalised}

    markets = {"observed": fitted.clear(fitted.slots.reports)}
    markets |= {name: fitted.clear(one.response_mwh) for name, one in profiles.items()}
    notes += penalty.idle_settings()
    if not long_run and (run.settings.day_ahead.slope is not None or DA_SLOPE in run.loads.table):
        notes.append("The day-ahead slope serves only long-run play.")
    if penalty.settings.reset_gain:
        notes.append("Next-day play holds μ at its first month's value.")
    if penalty.settings.window != "retained":
        notes.append(_OWN_WINDOW)
    if NEXT_DAY not in penalty.plays:
        notes.append(
            f"The {penalty.name} rule is not meant for next-day play: ignore those figures."
        )
    comparison = Comparison(
        penalty.settings.to_dict() | {"rule": penalty.name},
        _long_table(run, profiles, markets),
        pd.DataFrame({name: _summarise(one, run) for name, one in markets.items()}),
        _by_player(run, penalty, *profiles.values()).assign(**gains),
        figures_from(headline_parts(fitted, *profiles.values())),
        (*notes, *run.assumptions, trust(run)),
        penalty.describe(),
        settling or None,
        run.settings.currency,
        settled,
        MeanGap.of(run.fitted.chosen_hours),
        misfit,
        penalty.is_variant,
    )
    part_of(progress, 0, 1)(1, 1)
    return comparison


def both_plays(
    run: Calibration,
    penalty: Mapping[str, Any] | None,
    jobs: int | None,
    progress: Progress | None = None,
) -> tuple[Comparison, Obstacle | None]:
    """The comparison with long-run play where that is possible, and else with the reason."""
    options = {**(penalty or {}), "jobs": jobs, "progress": progress}
    try:
        return compare(run, **options, long_run=True), None
    except Obstacle as obstacle:
        return compare(run, **options), obstacle


def _long_table(
    run: Calibration, profiles: Mapping[str, Profile], markets: Mapping[str, Cleared]
) -> pd.DataFrame:
    tables = []
    for name, profile in profiles.items():
        market = {key: values[:, None] for key, values in markets[name]._asdict().items()}
        columns = {"mechanism": name, **profile.arrays(), **market}
        table = run.fitted.slots.by_player(run.players, **columns)
        tables.append(table.drop(columns=["honest_bill", "dispatch_cost"]))
    return pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)


def _summarise(market: Cleared, run: Calibration) -> dict[str, float]:
    # Unlike numpy's, the means and ends of pandas are NaN where there is no slot.
    slots = pd.DataFrame(market._asdict())
    figures: dict[str, Any] = {}
    for name in _QUANTITIES:
        figures |= {f"{name}_{end}": slots[name].agg(end) for end in ("mean", "min", "max")}
    figures["imbalance_mean_square"] = (slots["imbalance_mwh"] ** 2).mean()
    figures["dispatch_cost"] = slots["dispatch_cost"].mean()
    for unit in range(1, len(run.settings.day_ahead.costs) + 1):
        figures[f"da_bin_{unit}"] = (slots["da_bin"] == unit).mean()
    for unit in range(len(run.settings.real_time.costs) + 1):
        figures[f"rt_bin_{unit}"] = (slots["rt_bin"] == unit).mean()
    return figures


def _by_player(
    run: Calibration, penalty: Penalty, today: Profile, penalised: Profile
) -> pd.DataFrame:
    demands = run.fitted.solution.demands
    bills = run.fitted.day_ahead_bills
    by_slot = {
        "under_reporting_e_mwh": demands - today.response_mwh,
        "under_reporting_s_mwh": demands - penalised.response_mwh,
        "expected_penalty": penalised.expected_penalty,
        "charged_penalty": penalised.charged_penalty,
        "honest_charge": penalised.honest_charge,
        "day_ahead_bill": bills,
    }
    columns = {
        "mu": penalty.mu,
        **{name: pd.DataFrame(values).mean().to_numpy() for name, values in by_slot.items()},
        "honest_cost": HonestCost(penalised.honest_charge, bills).by_player,
        "honest_cost_billed": HonestCost(penalised.honest_bill, bills).by_player,
    }
    return pd.DataFrame(columns, pd.Index(run.players, name="player"))
