"""M^E against a penalty under next-day play, as tables."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from truebid.analysis.counterfactual import adaptive as replays
from truebid.analysis.counterfactual.next_day import (
    Misfit,
    Profile,
    figures_from,
    headline_parts,
    play,
)
from truebid.analysis.estimates import Estimate
from truebid.calibrate.fitted_market import FittedMarket
from truebid.calibrate.replay import best_responses, replay
from truebid.models.settlement import Cleared, mean_payments
from truebid.penalties import Penalty
from truebid.penalties.honest_cost import HonestCost
from truebid.settings.run import Settings

_QUANTITIES = ("da_price", "rt_price", "imbalance_mwh", "cleared_mwh")


class NextDayFigures(NamedTuple):
    """`Comparison` explains the fields."""

    table: pd.DataFrame
    summary: pd.DataFrame
    players: pd.DataFrame
    headline: dict[str, float]
    settling: dict[str, dict[str, float | bool]]
    misfit: Misfit | None
    #: Under the names of long-run play's figures.
    effects: dict[str, float]


def next_day_figures(fitted: FittedMarket, penalty: Penalty, *, adaptive: bool) -> NextDayFigures:
    """With `adaptive`, the windows are made of each mechanism's own reports."""
    profiles = dict(zip("ES", play(fitted, penalty), strict=True))
    misfit = Misfit.of(fitted, profiles["E"].response_mwh)
    settling = {}
    gains = {}
    if adaptive:
        fitted.require_slots()
        for place, name in enumerate("ES"):
            respond = partial(best_responses, penalty=penalty if name == "S" else None)
            replayed = replay(fitted, respond)
            rebalanced = replay(fitted, respond, balanced_start=True)
            settling[name] = replays.settling(replayed.slots, rebalanced.slots)
            profiles[name] = play(replayed, penalty)[place]
        today, penalised = replays.best_gains(fitted, penalty).mean(axis=1)
        gains = {"best_gain_e": today, "best_gain_s": penalised}

    markets = {"observed": fitted.clear(fitted.slots.reports)}
    markets |= {name: fitted.clear(one.response_mwh) for name, one in profiles.items()}
    parts, players = (
        headline_parts(fitted, *profiles.values()),
        _by_player(fitted, penalty, *profiles.values()),
    )
    removed = Estimate.of_ratio(fitted.slots.seconds, *parts["imbalance_removed"])
    bill, cost = np.subtract(mean_payments(markets["S"]), mean_payments(markets["E"]))
    further = {
        "imbalance_removed_low": removed.low,
        "imbalance_removed_high": removed.high,
        "highest_honest_cost": float(players["honest_cost"].max()),
        "day_ahead_bill": float(players["day_ahead_bill"].sum()),
        "energy_bill_change": float(bill),
        "generation_cost_change": float(cost),
    }
    return NextDayFigures(
        _long_table(fitted, profiles, markets),
        pd.DataFrame({name: _summarise(one, fitted.settings) for name, one in markets.items()}),
        players.assign(**gains),
        figures_from(parts),
        settling,
        misfit,
        figures_from(parts) | further,
    )


def _long_table(
    fitted: FittedMarket, profiles: Mapping[str, Profile], markets: Mapping[str, Cleared]
) -> pd.DataFrame:
    tables = []
    for name, profile in profiles.items():
        market = {key: values[:, None] for key, values in markets[name]._asdict().items()}
        columns = {"mechanism": name, **profile.arrays(), **market}
        table = fitted.slots.by_player(**columns)
        tables.append(table.drop(columns=["honest_bill", "dispatch_cost"]))
    return pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)


def _summarise(market: Cleared, settings: Settings) -> dict[str, float]:
    # Unlike numpy's, the means and ends of pandas are NaN where there is no slot.
    slots = pd.DataFrame(market._asdict())
    figures: dict[str, Any] = {}
    for name in _QUANTITIES:
        figures |= {f"{name}_{end}": slots[name].agg(end) for end in ("mean", "min", "max")}
    figures["imbalance_mean_square"] = (slots["imbalance_mwh"] ** 2).mean()
    figures["dispatch_cost"] = slots["dispatch_cost"].mean()
    for unit in range(1, len(settings.day_ahead.costs) + 1):
        figures[f"da_bin_{unit}"] = (slots["da_bin"] == unit).mean()
    for unit in range(len(settings.real_time.costs) + 1):
        figures[f"rt_bin_{unit}"] = (slots["rt_bin"] == unit).mean()
    return figures


def _by_player(
    fitted: FittedMarket, penalty: Penalty, today: Profile, penalised: Profile
) -> pd.DataFrame:
    """Each player's means over the slots, and its honest cost as a ratio of sums."""
    demands = fitted.solution.demands
    bills = fitted.day_ahead_bills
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
    return pd.DataFrame(columns, pd.Index(fitted.slots.players, name="player"))
