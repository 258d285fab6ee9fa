"""Which way the long run is found: by replay where the market is known, and else linearly."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from truebid.analysis.counterfactual.long_run.linear import settle_linearly
from truebid.analysis.counterfactual.long_run.market import (
    Capacities,
    Slope,
    StandingMarket,
    assumed_slope,
    observed_slope,
    standing_market,
    standing_market_of,
)
from truebid.analysis.counterfactual.long_run.replay_effects import settle_by_replay
from truebid.analysis.counterfactual.long_run.replayed import FittedReplays
from truebid.analysis.counterfactual.long_run.settled import LINEAR, REPLAY, Settled
from truebid.calibrate.structural.estimate import estimate_regardless
from truebid.calibrate.structural.findings import estimates_in
from truebid.calibrate.structural.panel import Panel
from truebid.errors import Obstacle, SettingsError, suggest
from truebid.models.arrays import Flags, Ints
from truebid.observed.capacities import given_capacities
from truebid.observed.day_ahead import given_slope
from truebid.parallel import Progress, Workers
from truebid.parallel.workers import serial_blas
from truebid.penalties import Penalty
from truebid.run.calibration import Calibration
from truebid.thresholds import LEAST_WEEKS


@dataclass(frozen=True)
class Given:
    """What the user gave for the long run. `truebid.compare` explains the fields."""

    slope: float | None
    capacities: Capacities
    day_ahead_slope: float | None = None
    method: str | None = None
    most_shift: float | None = None

    def __post_init__(self) -> None:
        if self.method not in (None, REPLAY, LINEAR):
            known = suggest(str(self.method), (REPLAY, LINEAR))
            raise SettingsError(f"Unknown method {self.method!r}. {known}")
        if self.most_shift is not None and not 0 < self.most_shift < np.inf:
            raise SettingsError(f"The most shift must be above 0%, got {100 * self.most_shift:g}%.")

    def standing_market(self, run: Calibration) -> StandingMarket:
        market = standing_market(run, self.slope, self.capacities, self.day_ahead_slope)
        return market.with_most_shift(self.most_shift)

    def replays(self, run: Calibration, workers: Workers, *others: str) -> FittedReplays | None:
        """None where the linear approximation serves. `others` are further options of that."""
        own = {
            "--slope": self.slope,
            "--capacities": self.capacities,
            "--most-shift": self.most_shift,
        }
        linear_only = [*(flag for flag, value in own.items() if value is not None), *others]
        if self.method == REPLAY and linear_only:
            raise SettingsError(
                f"The replay has no use for {' or '.join(linear_only)}: it plays one run's fitted"
                " market. Leave that out, or use --method linear."
            )
        if self.method == LINEAR or linear_only:
            return None
        try:
            return _replays(run, self.day_ahead_slope, workers)
        except Obstacle as obstacle:
            if self.method == REPLAY:
                raise SettingsError(f"{obstacle.cause} {obstacle.advice}") from None
            return None


class LongRunPlay:
    """One run's long run, under any number of penalties."""

    def __init__(self, run: Calibration, given: Given, workers: Workers) -> None:
        self._market = given.replays(run, workers) or given.standing_market(run)
        self._workers = workers

    def under(
        self,
        penalty: Penalty,
        progress: Progress | None = None,
        counts: Callable[[Ints], Flags] | None = None,
    ) -> Settled:
        """`counts` picks, by their seconds, the slots that enter the figures. By default all do."""
        market = self._market
        if isinstance(market, FittedReplays):
            counted = counts(market.estimated.observed.slots.seconds) if counts else None
            return settle_by_replay(market, penalty, self._workers, progress, counted)
        market = market[counts(market.slots.seconds)] if counts else market
        return settle_linearly(market, penalty, self._workers, progress)


def can_be_replayed(run: Calibration) -> bool:
    """Whether its shares and capacities are estimated or given."""
    estimates, settings = estimates_in(run.fitted.solution), run.settings
    are_given = settings.owners is not None and given_capacities(settings) is not None
    return are_given or bool(estimates and estimates.draws)


def _replays(run: Calibration, day_ahead_slope: float | None, workers: Workers) -> FittedReplays:
    estimates, settings = estimates_in(run.fitted.solution), run.settings
    if not can_be_replayed(run):
        is_old = estimates and estimates.identified
        raise Obstacle(
            "An earlier truebid made this structural fit, and did not keep what a replay needs."
            if is_old
            else "A replay needs the capacities and the shares, which this run does not identify.",
            "Calibrate with --estimator structural, or give both --owners and the setting"
            " real_time.capacities. Or use --method linear.",
        )
    run.fitted.require_slots()
    panel = Panel.of(run.fitted.slots.history, settings)
    if estimates is None or not estimates.draws:
        if len(np.unique(panel.weeks)) < LEAST_WEEKS:
            raise Obstacle(f"A replay takes {LEAST_WEEKS} weeks.", "Use --method linear.")
        # How the players forecast, and how strategic they are, is inferred around what was given.
        with serial_blas():
            estimates, _ = estimate_regardless(panel, workers)
        if estimates.repriced:
            raise Obstacle("The reports do not fit the run's costs.", "Use --method linear.")
    # Only the hours are wanted here, so any slope will do.
    settings = given_slope(panel.settings, day_ahead_slope)
    observed = standing_market_of(
        run.loads, settings, lambda: run.fitted, 1.0, estimates.capacities
    )
    return FittedReplays.of(replace(observed, slope=_slope_of(run)), panel, estimates)


def _slope_of(run: Calibration) -> Slope:
    """A replay rests on the stack and not on a slope. This says where its costs come from."""
    measured = observed_slope(run.fitted.slots.history, run.settings)
    if measured and measured.low > 0:
        return measured
    modelled = assumed_slope(run.fitted)
    return modelled if "real_time" in run.assumed_costs else modelled._replace(source="given")
