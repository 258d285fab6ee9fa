"""M^E against M^S on a fitted market."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from truebid.analysis.counterfactual import adaptive as replays
from truebid.analysis.counterfactual.mechanism import Mechanism
from truebid.analysis.counterfactual.next_day import (
    Cleared,
    Profile,
    clear,
    day_ahead_bills,
    headline,
    play,
)
from truebid.analysis.resampling import ratio
from truebid.calibrate.calibration import Calibration, by_player
from truebid.calibrate.slots import mu_by_player, resolve
from truebid.display import Block, Shown, Table, jsonable, number, percent
from truebid.models import ScoringRule

_QUANTITIES = {
    "da_price": "Day-ahead price (per MWh)",
    "rt_price": "Real-time price (per MWh)",
    "imbalance_mwh": "Imbalance (MWh)",
    "cleared_mwh": "Cleared demand (MWh)",
}
_PROFILES = {"observed": "Observed", "E": "M^E", "S": "M^S"}


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Shown):
    """The market with and without the penalty."""

    #: The penalty's settings, with every μ written out.
    penalty: Mapping[str, Any]
    #: A row for each slot, player and mechanism, with the columns of `comparison.csv`.
    table: pd.DataFrame
    #: The paper's table: a row for each figure, and the columns `observed`, `E` and `S`.
    summary: pd.DataFrame
    #: A row for each player: under-reporting, the penalty, and the cost of honesty.
    players: pd.DataFrame
    headline: Mapping[str, float]
    assumptions: tuple[str, ...]
    description: str
    #: For an adaptive comparison, whether the replay settles under `E` and under `S`.
    adaptive: Mapping[str, Mapping[str, Any]] | None = None

    def to_dict(self) -> dict[str, Any]:
        return dict(
            jsonable(
                {
                    **self.headline,
                    "penalty": self.penalty,
                    "description": self.description,
                    "summary": self.summary.to_dict(),
                    "players": self.players.to_dict("index"),
                    "adaptive": self.adaptive,
                    "assumptions": self.assumptions,
                }
            )
        )

    def _blocks(self) -> list[Block]:
        return [*self._findings(), "\n".join(self.assumptions)]

    def _findings(self) -> list[Block]:
        return [self._market_table(), self._player_table(), self._answer(), *self._settling()]

    def _answer(self) -> str:
        figures = self.headline
        account = figures["neutrality_account"]
        return (
            f"M^S takes the mean imbalance from {number(figures['imbalance_e_mwh'])} to"
            f" {number(figures['imbalance_s_mwh'])} MWh ({percent(figures['imbalance_removed'])}"
            f" removed), and would charge honest players {percent(figures['honest_cost'], 2)} of"
            f" their day-ahead bill. The neutrality account {'gains' if account >= 0 else 'loses'}"
            f" {number(abs(account), 0)} an hour."
        )

    def _market_table(self) -> Table:
        columns = [self.summary[name] for name in _PROFILES]
        rows = [
            [title]
            + [
                f"{number(one[f'{name}_mean'])} ({number(one[f'{name}_min'], 0)} to"
                f" {number(one[f'{name}_max'], 0)})"
                for one in columns
            ]
            for name, title in _QUANTITIES.items()
        ]
        for name, title in (
            ("imbalance_mean_square", "Mean square imbalance (MWh²)"),
            ("dispatch_cost", "Dispatch cost (per hour)"),
        ):
            rows.append([title, *(number(one[name], 0) for one in columns)])
        for name in self.summary.index:
            if "_bin_" in name and self.summary.loc[name].to_numpy().any():
                market, _, unit = name.split("_")
                title = "Day-ahead" if market == "da" else "Real-time"
                title += " inactive" if unit == "0" else f" bin {unit} marginal"
                rows.append([title, *(percent(one[name]) for one in columns)])
        title = f"The market: mean (least to most), and shares of slots. M^S: {self.description}"
        return Table(title, ["", *_PROFILES.values()], rows)

    def _player_table(self) -> Table:
        columns = {
            "under_reporting_e_mwh": "Under-reports,\nM^E (MWh)",
            "under_reporting_s_mwh": "Under-reports,\nM^S (MWh)",
            "charged_penalty": "Penalty\n(per hour)",
            "honest_charge": "Honest charge\n(per hour)",
            "best_gain_e": "Best gain,\nM^E",
            "best_gain_s": "Best gain,\nM^S",
        }
        shown = [name for name in columns if name in self.players]
        rows = [
            [
                str(name),
                *(number(one[column], 1 if "mwh" in column else 0) for column in shown),
                percent(one["honest_cost"], 2),
            ]
            for name, one in self.players.iterrows()
        ]
        title = "The players, as means. The honest cost leaves out rebates."
        if "best_gain_e" in shown:
            title += " Best gain: per hour, from misreporting when the others are truthful."
        return Table(
            title,
            ["Player", *(columns[name] for name in shown), "Honest cost\n(of the bill)"],
            rows,
        )

    def _settling(self) -> list[Block]:
        verdicts = ("does not settle", "settles in the mean, but not slot by slot", "settles")
        return [
            f"With beliefs that adapt, M^{name} "
            f"{verdicts[one['settles'] + one['settles_slot_by_slot']]}: over the last third the "
            f"imbalance is {number(one['last_third_mwh'])} MWh, against "
            f"{number(one['other_start_mwh'])} from a balanced start, and the two differ by "
            f"{number(one['slots_apart_mwh'])} MWh in a typical slot."
            for name, one in (self.adaptive or {}).items()
        ]


def compare(
    run: Calibration,
    rule: str | ScoringRule | None = None,
    mu: float | Mapping[str, float] | str | None = None,
    *,
    reference: str | None = None,
    weights: Sequence[float] | str | None = None,
    exponent: float | None = None,
    offset: str | None = None,
    margin: float | None = None,
    adaptive: bool = False,
) -> Comparison:
    """Best responses with and without a penalty, with no new fit.

    Whatever is left as None keeps the run's own setting. `rule` is a name or your own
    `ScoringRule`. With `adaptive`, each window is made of the counterfactual's own reports.
    """
    mechanism = mechanism_for(
        run,
        rule,
        mu,
        reference=reference,
        weights=weights,
        exponent=exponent,
        offset=offset,
        margin=margin,
    )
    slots, solution, settings = run._slots, run._solution, run.settings
    profiles = dict(zip("ES", play(slots, solution, settings, mechanism), strict=True))
    settling, gains = {}, {}
    for place, name in enumerate("ES" if adaptive else ""):
        respond = replays.best_responding(mechanism if name == "S" else None)
        played, other = (
            replays.replay(slots, solution, settings, respond, balanced_start=start)
            for start in (False, True)
        )
        settling[name] = replays.settling(played, other)
        profiles[name] = play(played, solution, settings, mechanism)[place]
    if adaptive:
        today, penalised = replays.best_gains(slots, solution, settings, mechanism)
        gains = {"best_gain_e": today.mean(axis=0), "best_gain_s": penalised.mean(axis=0)}

    reports = {"observed": slots.reports, **{name: one.responses for name, one in profiles.items()}}
    markets = {
        name: clear(slots, solution.capacities, settings, one) for name, one in reports.items()
    }
    return Comparison(
        mechanism.settings.to_dict() | {"rule": mechanism.name},
        _long_table(run, profiles, markets),
        pd.DataFrame({name: _summarise(one, run) for name, one in markets.items()}),
        _by_player(run, mechanism, profiles["E"], profiles["S"]).assign(**gains),
        headline(slots, solution, settings, profiles["E"], profiles["S"]),
        (*run.assumptions, run._trust),
        mechanism.describe(),
        settling or None,
    )


def mechanism_for(
    run: Calibration,
    rule: str | ScoringRule | None,
    mu: float | Mapping[str, float] | str | None,
    **changes: Any,
) -> Mechanism:
    """The run's penalty with these changes, checked against its players and bins."""
    own = rule if isinstance(rule, ScoringRule) else None
    changes |= {"rule": "log" if own else rule, "mu": mu}
    given = {name: value for name, value in changes.items() if value is not None}
    settings = run.settings.replace(penalty=given)
    penalty, before = settings.penalty, run.settings.penalty
    if (penalty.rule == "linear") != (before.rule == "linear"):
        # The run's own μ is in other units, so it cannot fill in for a player.
        fresh = settings.replace(penalty={"mu": None if mu is None else penalty.mu})
        return Mechanism.of(resolve(fresh, run.loads, run._hours).penalty, own)
    return Mechanism.of(penalty.replace(mu=mu_by_player(penalty.mu, before.mu)), own)  # type: ignore[arg-type]


def _long_table(
    run: Calibration, profiles: Mapping[str, Profile], markets: Mapping[str, Cleared]
) -> pd.DataFrame:
    tables = []
    for name, one in profiles.items():
        market = {
            key: values[:, None]
            for key, values in markets[name].arrays().items()
            if key != "dispatch_cost"
        }
        columns = {
            "mechanism": name,
            "response_mwh": one.responses,
            "utility": one.utilities,
            "expected_penalty": one.expected_penalties,
            "charged_penalty": one.charged_penalties,
            "honest_charge": one.honest_charges,
        }
        tables.append(by_player(run._slots, run.players, columns | market))
    return pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)


def _summarise(market: Cleared, run: Calibration) -> dict[str, float]:
    figures: dict[str, Any] = {}
    for name in _QUANTITIES:
        values = getattr(market, name)
        figures |= {
            f"{name}_mean": values.mean(),
            f"{name}_min": values.min(),
            f"{name}_max": values.max(),
        }
    figures["imbalance_mean_square"] = np.mean(market.imbalance_mwh**2)
    figures["dispatch_cost"] = market.dispatch_cost.mean()
    for unit in range(1, len(run.settings.day_ahead.costs) + 1):
        figures[f"da_bin_{unit}"] = np.mean(market.da_bin == unit)
    for unit in range(len(run.settings.real_time.costs) + 1):
        figures[f"rt_bin_{unit}"] = np.mean(market.rt_bin == unit)
    return figures


def _by_player(
    run: Calibration, mechanism: Mechanism, today: Profile, penalised: Profile
) -> pd.DataFrame:
    demands = run._solution.demands
    bills = day_ahead_bills(run._slots, run._solution.capacities, run.settings).mean(axis=0)
    paid = np.maximum(penalised.honest_charges, 0.0).mean(axis=0)
    columns = {
        "mu": mechanism.mu,
        "under_reporting_e_mwh": (demands - today.responses).mean(axis=0),
        "under_reporting_s_mwh": (demands - penalised.responses).mean(axis=0),
        "expected_penalty": penalised.expected_penalties.mean(axis=0),
        "charged_penalty": penalised.charged_penalties.mean(axis=0),
        "honest_charge": penalised.honest_charges.mean(axis=0),
        "day_ahead_bill": bills,
        "honest_cost": [ratio(*pair) for pair in zip(paid, bills, strict=True)],
    }
    return pd.DataFrame(columns, pd.Index(run.players, name="player"))
