"""A fitted market."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from truebid.calibrate.pooled.search import periods, pooled_start
from truebid.calibrate.slots import Hours, Slots, complete_hours, player_names
from truebid.calibrate.solution import Solution
from truebid.data_sources.loads import Loads
from truebid.display import Block, Shown, counted, number, some
from truebid.models.arrays import Floats, floats, freeze
from truebid.models.kernels.outlooks import best_responses
from truebid.settings import Settings

SPLIT_CAVEAT = "The split into players is assumed, and a forecast is not a bid."


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(Shown):
    """What `fit` returns and `open_run` reads. Its tables are fresh copies on each access."""

    loads: Loads
    #: With every default written out, so that they repeat the run.
    settings: Settings
    _slots: Slots
    _solution: Solution
    #: The slots on which every solver failed, and why.
    failed: Mapping[str, str] = field(default_factory=dict)
    #: The stacks whose costs the user did not set.
    assumed_costs: tuple[str, ...] = ()
    #: The figures of `check` and `design` under those names, once they have been attached.
    findings: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    ranges: pd.DataFrame | None = None
    #: For a run that was read from a folder, the package versions that fitted it.
    versions: Mapping[str, str] = field(default_factory=dict)

    @property
    def players(self) -> tuple[str, ...]:
        return player_names(self.loads, self.settings)

    @property
    def primitives(self) -> pd.DataFrame:
        """A row for each slot and player, with the columns of `primitives.csv`."""
        solution, (responses, regrets) = self._solution, self._responses
        return self._by_player(
            report_mwh=self._slots.reports,
            demand_mwh=solution.demands,
            valuation=solution.valuations,
            **numbered("share", solution.shares),
            response_mwh=responses,
            regret=regrets,
        )

    @property
    def capacities(self) -> pd.DataFrame:
        """A row for each slot. The last capacity moves no price, so it is not identified."""
        sizes = np.column_stack([self._solution.capacities, self._last_capacities()])
        columns = {"time": self._slots.times, **numbered("capacity", sizes)}
        return pd.DataFrame({**columns, "solver": self._solution.solvers})

    @property
    def fit(self) -> dict[str, Any]:
        """How closely the exact best responses match the reports."""
        responses, regrets = self._responses
        misses = responses - self._slots.reports
        names, counts = np.unique(self._solution.solvers, return_counts=True)
        return {
            "rmse_mwh": rmse(misses),
            "median_slot_rmse_mwh": float(np.median((misses**2).mean(axis=1)) ** 0.5),
            "truthful_rmse_mwh": rmse(self._solution.demands - self._slots.reports),
            "mean_regret": float(regrets.mean()),
            "solvers": dict(zip(names.tolist(), counts.tolist(), strict=True)),
        }

    @property
    def counts(self) -> dict[str, int]:
        return {
            "complete": len(self._hours),
            "retained": int(self._hours.retained.sum()),
            "fit": len(self._slots) + len(self.failed),
            "failed": len(self.failed),
        }

    @property
    def warnings(self) -> tuple[str, ...]:
        present = set(self._hours.clock_hours.tolist()) & set(self.settings.hours)
        enough = np.bincount(self._hours.clock_hours[self._hours.retained], minlength=24)
        skipped = sorted(hour for hour in present if enough[hour] <= self.settings.horizon)
        found = []
        if skipped:
            found.append(
                f"Skipped the clock hours {some(skipped, 24)}: each has fewer than "
                f"{self.settings.horizon + 1} retained slots."
            )
        if self.failed:
            found.append(
                f"Every solver failed on {counted(len(self.failed), 'slot')}: {some(self.failed)}. "
                "They are left out, and run.json lists them all."
            )
        return tuple(found)

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What every figure from this run rests on."""
        return assumptions(self.loads, self.settings, self.assumed_costs)

    def _blocks(self) -> list[Block]:
        fit = self.fit
        quality = (
            f"The best responses miss the reports by an RMSE of {number(fit['rmse_mwh'])} MWh "
            f"(median slot {number(fit['median_slot_rmse_mwh'])}; "
            f"if everyone were truthful, {number(fit['truthful_rmse_mwh'])})."
        )
        return ["\n".join((self._coverage, quality, self._trust)), "\n".join(self.assumptions)]

    @property
    def _coverage(self) -> str:
        counts, pool = self.counts, self.settings.pool
        return (
            f"{self.loads.title},"
            f" {'fitted slot by slot' if pool == 'none' else f'pooled by {pool}'}:"
            f" {counts['complete']:,} complete hours, {counts['retained']:,} retained,"
            f" {counts['fit']:,} fit slots, {counts['failed']:,} failed."
        )

    @property
    def _trust(self) -> str:
        if "check" in self.findings:
            return str(self.findings["check"]["verdict"])
        return (
            "This run is not yet checked, and a close fit alone proves little: run truebid check."
        )

    @cached_property
    def _hours(self) -> Hours:
        return complete_hours(self.loads, self.settings)

    @cached_property
    def _responses(self) -> tuple[Floats, Floats]:
        return responses_and_regrets(self._slots, self._solution, self.settings)

    def _by_player(self, **columns: Floats) -> pd.DataFrame:
        return by_player(self._slots, self.players, columns)

    def _last_capacities(self) -> Floats:
        slots, stack = self._slots, self.settings.real_time
        if stack.capacities and len(stack.capacities) == len(stack.costs):
            return np.full(len(slots), stack.capacities[-1])
        sizes = np.maximum(slots.starting_capacity(self.settings), slots.recent_gaps.max(axis=1))
        for rows in periods(slots, self.settings) if self.settings.pool != "none" else ():
            sizes[rows] = max(pooled_start(slots[rows], self.settings), sizes[rows].max())
        return floats(sizes)


def responses_and_regrets(
    slots: Slots, solution: Solution, settings: Settings
) -> tuple[Floats, Floats]:
    responses, regrets = np.empty(slots.reports.shape), np.empty(slots.reports.shape)
    for rows in slots.batches(settings):
        part, players = slots[rows], solution[rows].players
        market, beliefs = part.market(settings, solution.capacities[rows]), part.beliefs(settings)
        responses[rows], best = best_responses(market, beliefs, players)
        reported = market.utility(market.outlook(beliefs, part.reports[..., None]), players)
        regrets[rows] = np.maximum(best - reported[..., 0], 0.0)
    freeze(responses, regrets)
    return responses, regrets


def by_player(hours: Hours, names: tuple[str, ...], columns: Mapping[str, Any]) -> pd.DataFrame:
    """A long table from arrays of shape (slots, players), or (slots, 1) for a slot's own figure."""
    shape = hours.reports.shape
    return pd.DataFrame(
        {
            "time": hours.times.repeat(len(names)),
            "player": list(names) * len(hours),
            **{name: np.broadcast_to(values, shape).flatten() for name, values in columns.items()},
        }
    )


def numbered(name: str, values: Floats, suffix: str = "") -> dict[str, Floats]:
    return {f"{name}_{unit + 1}{suffix}": values[..., unit] for unit in range(values.shape[-1])}


def rmse(misses: Floats) -> float:
    return float(np.sqrt(np.mean(misses**2)))


def assumed_costs(settings: Settings) -> tuple[str, ...]:
    stacks = ("day_ahead", "real_time")
    return tuple(name for name in stacks if "costs" not in getattr(settings, name).model_fields_set)


def assumptions(loads: Loads, settings: Settings, unset_costs: tuple[str, ...]) -> tuple[str, ...]:
    found = []
    if loads.synthetic:
        found.append("This market is synthetic: its figures describe no real market.")
    if unset_costs:
        costs = "; ".join(
            f"{name.replace('_', '-')}"
            f" {', '.join(f'{cost:g}' for cost in getattr(settings, name).costs)}"
            for name in unset_costs
        )
        found.append(f"The stack costs are assumptions ({costs}). Set yours with --config.")
    if settings.split:
        shares = ", ".join(f"{name} {share:.0%}" for name, share in settings.split.items())
        found.append(f"The operator's forecast is shared out as {shares}. {SPLIT_CAVEAT}")
        found.append(
            "Fixed shares make the offset's guess of each demand nearly exact, so the honest cost "
            "is understated."
        )
    if settings.count:
        found.append(f"Taken off the total load before the fit: {', '.join(settings.count)}.")
    if accounting := loads.accounting():
        found.append(accounting)
    return tuple(found)
