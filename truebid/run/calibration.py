"""A run: the fitted market as tables, with what it was made from and what was found."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from truebid.calibrate.fitted_market import FittedMarket
from truebid.calibrate.priors.demands import demand_estimate, demand_table, interval_ends
from truebid.calibrate.registry import estimator_of
from truebid.calibrate.structural.findings import Estimates, estimates_in
from truebid.data_sources.loads import Loads
from truebid.display import Block, Shown
from truebid.errors import StorageError
from truebid.models import ScoringRule
from truebid.models.arrays import Floats, rmse
from truebid.observed.hours import Hours, numbered
from truebid.observed.prices import spreads_of
from truebid.penalties import AnyRule, Penalty, penalty_of
from truebid.penalties.registry import with_default_mu, with_mu
from truebid.run import summary
from truebid.run.assumptions import assumptions
from truebid.run.identification import identification_in_words
from truebid.run.structural import Structural
from truebid.run.unused import unused
from truebid.serialization import from_json
from truebid.settings import Settings


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(Shown):
    """A run: what `fit` returns and `open_run` reads. Its tables are fresh on each access.

    Attributes:
        loads: The hourly table that was fitted.
        fitted: The arrays that truebid's own analyses work on. This one is not public.
        fingerprint: Tells this fit from any other. Findings carry it.
        failed: The slots on which every solver failed, and why.
        assumed_costs: The stacks whose costs the user did not set.
        findings: The figures of `check` and `design` under those names, once attached.
        ranges: The `ranges` of an attached check.
        versions: For a run that was read from a folder, the package versions that fitted it.
        remarks: Those of the `warnings` that are not about the fit itself.

    Example:
        >>> demands = run.primitives.groupby("time")["demand_mwh"].sum()
        >>> np.allclose(demands, run.loads.table["actual"][demands.index])
        True
    """

    loads: Loads
    fitted: FittedMarket
    fingerprint: str
    failed: Mapping[str, str] = field(default_factory=dict)
    assumed_costs: tuple[str, ...] = ()
    findings: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    ranges: pd.DataFrame | None = None
    versions: Mapping[str, str] = field(default_factory=dict)
    remarks: tuple[str, ...] = ()
    _verdict: str = "This run is not yet checked, and a close fit alone proves little."

    @property
    def settings(self) -> Settings:
        """With every default written out, so that they repeat the run."""
        return self.fitted.settings

    @property
    def players(self) -> tuple[str, ...]:
        """The players' names, in the order of every table."""
        return self._hours.players

    @property
    def title(self) -> str:
        """The setting `name`, or else the market's code; with the years that the run covers."""
        if not (self.settings.name or self.loads.country) and self.loads.synthetic:
            return self.loads.title
        years = self.fitted.chosen_hours.times.tz_convert(self.settings.timezone).year
        # A file that was cut in another zone has a stray hour or two of a neighbouring year.
        ends = np.unique(np.quantile(years, [0.001, 0.999], method="nearest"))
        name = self.settings.name or replace(self.loads, year=None).title
        return name if str(ends[-1]) in name else f"{name} {'–'.join(map(str, ends))}"

    @property
    def primitives(self) -> pd.DataFrame:
        """A row for each slot and player.

        `report_mwh`, `demand_mwh` and the best `response_mwh` are in MWh, `valuation` in money
        per MWh, `regret` in money, and `share_1`… are fractions of each real-time unit.
        """
        return self.fitted.primitives()

    @property
    def intervals(self) -> pd.DataFrame:
        """`demand_mwh_low` and `demand_mwh_high`, for each row of `primitives`.

        They aim at 90%; the manual's findings give their coverage. They use no hourly meter, may
        lie below the report, and always reach the fit.
        """
        low, high = self._intervals
        return self.fitted.slots.by_player(demand_mwh_low=low, demand_mwh_high=high)

    @property
    def demands(self) -> pd.DataFrame:
        """A row for each complete hour and player, whether or not the hour was fitted.

        `demand_mwh` may lie below the report, and has a 90% interval from `demand_mwh_low` to
        `demand_mwh_high`. Its `source` is `meter`, `totals` or `estimate`. No fit enters it.
        """
        return self._demands.copy()

    @property
    def capacities(self) -> pd.DataFrame:
        """A row for each slot, in MWh. The last capacity moves no price, and is not identified."""
        slots = self.fitted.slots
        solution = self.fitted.solution
        stack = self.settings.real_time
        if not len(slots):
            last = np.empty(0)
        elif stack.capacities and len(stack.capacities) == len(stack.costs):
            last = np.full(len(slots), stack.capacities[-1])
        else:
            last = estimator_of(self.settings).last_capacities(slots)
        sizes = numbered("capacity", np.column_stack([solution.capacities, last]))
        return pd.DataFrame({"time": slots.times, **sizes, "solver": solution.solvers})

    @property
    def structural(self) -> Structural | None:
        """Who withholds and who owns, from a structural fit or a check that found strategy.

        A check's estimates stand beside the run's primitives, and never replace them.
        """
        if estimates := estimates_in(self.fitted.solution):
            return Structural(estimates)
        figures = self.findings.get("check", {}).get("strategy", {}).get("structural")
        return Structural(from_json(Estimates, figures), _are_primitives=False) if figures else None

    @property
    def fit(self) -> dict[str, Any]:
        """How closely the exact best responses match the reports.

        `rmse_mwh` is over all reports, and `median_slot_rmse_mwh` is the median slot's.
        `truthful_rmse_mwh` is the least that truthful players could miss by, with any demands that
        sum to the load. `mean_regret` is in money, and `solvers` counts the slots that each solver
        answered.
        """
        fitted = self.fitted
        if not len(fitted):
            figures = "rmse_mwh", "median_slot_rmse_mwh", "truthful_rmse_mwh", "mean_regret"
            return {**dict.fromkeys(figures, math.nan), "solvers": {}}
        misses = fitted.responses - fitted.slots.reports
        names, counts = np.unique(fitted.solution.solvers, return_counts=True)
        return {
            "rmse_mwh": rmse(misses),
            "median_slot_rmse_mwh": float(np.median((misses**2).mean(axis=1)) ** 0.5),
            "truthful_rmse_mwh": rmse(fitted.slots.unreported) / len(self.players),
            "mean_regret": float(fitted.regrets.mean()),
            "solvers": dict(zip(names.tolist(), counts.tolist(), strict=True)),
        }

    @property
    def counts(self) -> dict[str, int]:
        """The numbers of `complete` and `retained` hours, and of `fit` and `failed` slots."""
        return {
            "complete": len(self._hours),
            "retained": int(self._hours.retained.sum()),
            "fit": len(self.fitted) + len(self.failed),
            "failed": len(self.failed),
        }

    @property
    def warnings(self) -> tuple[str, ...]:
        """The clock hours and the slots that were left out, and what is amiss in a run's folder."""
        return (*summary.warnings(self._hours, self.settings, self.failed), *self.remarks)

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What every figure from this run rests on, and what it was given but does not use."""
        return self._assumptions

    def _blocks(self) -> list[Block]:
        extent = summary.extent(self.loads, self.settings, self.counts)
        fit = self.fit
        lines = extent, summary.engine(self.settings, fit), summary.quality(fit), self._verdict
        return ["\n".join(filter(None, lines)), "\n".join(self.assumptions)]

    @cached_property
    def _assumptions(self) -> tuple[str, ...]:
        market = self.loads, self._hours, self.settings
        found = estimates_in(self.fitted.solution)
        # A run of format 3 kept the costs that its fit started from.
        repriced = bool(
            found
            and found.repriced
            and np.allclose(found.spreads or 0.0, spreads_of(self._hours, self.settings))
        )
        about_market = assumptions(*market, self.assumed_costs, repriced=repriced)
        origin = [identification_in_words(self.fitted)] if len(self.fitted) else []
        return (*about_market, *origin, *unused(*market))

    @cached_property
    def _demands(self) -> pd.DataFrame:
        return demand_table(self._hours, self.loads, self.settings)

    @cached_property
    def _intervals(self) -> tuple[Floats, Floats]:
        rows = self.fitted.slots.rows_in(self._hours)
        low, high = interval_ends(demand_estimate(self._hours, self.loads, self.settings))
        fitted = self.fitted.solution.demands
        return np.minimum(low[rows], fitted), np.maximum(high[rows], fitted)

    @property
    def _hours(self) -> Hours:
        return self.fitted.slots.history


def trust(run: Calibration) -> str:
    """What its checks found, in a sentence."""
    return run._verdict


def is_about(findings: Mapping[str, Any], fingerprint: str) -> bool:
    """Format 1's findings name no fit, and are taken on trust."""
    return bool(findings.get("fingerprint", fingerprint) == fingerprint)


def require_own_findings(findings: Mapping[str, Any], fingerprint: str, run: str) -> None:
    if not is_about(findings, fingerprint):
        raise StorageError(
            f"These findings are about another fit than {run}, which may have been replaced"
            " meanwhile. They were not attached: run the command again."
        )


def penalty_for(
    run: Calibration,
    rule: AnyRule | None = None,
    mu: "float | Mapping[str, float] | pd.Series[float] | str | None" = None,
    **changes: Any,
) -> Penalty:
    """Checked against the run's players and bins. A change that is None is none."""
    given = {name: value for name, value in changes.items() if value is not None}
    if isinstance(rule, ScoringRule) and "weights" in given:
        rule = replace(rule, weights=None)
    settings = run.settings.replace(penalty=given | {"mu": mu})
    penalty, before = penalty_of(settings.penalty, rule), penalty_of(run.settings.penalty)
    if penalty.name == before.name or (penalty.rule and before.rule):
        return with_mu(penalty, before.mu_by_player)
    # The run's own μ is in other units, so it cannot fill in for a player.
    return with_default_mu(penalty, run.fitted.slots.history, settings, run.players)
