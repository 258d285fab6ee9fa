"""What the checks share: the run as they refit it, and a fixed sample of its clock hours."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from truebid.analysis.counterfactual.next_day import headline_parts, play
from truebid.calibrate.fit import refit
from truebid.calibrate.fitted_market import FittedMarket
from truebid.calibrate.priors.centres import with_centres
from truebid.calibrate.registry import estimator_of, with_estimator
from truebid.calibrate.structural.findings import StrategyTest
from truebid.errors import Obstacle
from truebid.observed.hours import Hours
from truebid.observed.slots import Slots
from truebid.parallel import Workers
from truebid.penalties import NEXT_DAY, Penalty, penalty_of
from truebid.run.calibration import Calibration
from truebid.settings import Settings
from truebid.statistics.intervals import Ratio
from truebid.thresholds import LEAST_SLOTS, VERDICT_SEED

# Of a pooled search. The real reports and the placebos get the same, so the test stays fair.
_MOST_STARTS, _FEWER_STARTS = 4, 2
#: A run with no more fitted reports than this is always checked in full.
_FEW_REPORTS = 2000
#: A sample with fewer slots is never halved.
_FEW_SLOTS = 220


@dataclass(eq=False)
class Examination:
    run: Calibration
    workers: Workers
    #: None leaves the number to the check.
    placebos: int | None = None
    tolerance: float = 0.002
    sample_slots: int | None = None
    asked_in_full: bool = False
    #: In place of the run's own.
    other_penalty: Penalty | None = None
    #: A test of strategy that the whole study has made already.
    test: StrategyTest | None = None
    #: The table of `ranges.csv`, once that check has made it.
    ranges: pd.DataFrame | None = None

    @property
    def in_full(self) -> bool:
        return self.asked_in_full or self.run.fitted.slots.reports.size <= _FEW_REPORTS

    @cached_property
    def hours(self) -> Hours:
        return with_centres(self.run.fitted.slots.history, self.run.loads, self.run.settings)

    @cached_property
    def fitted(self) -> FittedMarket:
        """With the settings for refits: the verdicts' own seed, and the fast backend for speed."""
        slots = self.run.fitted.slots
        settings = self.run.settings.replace(backend="fast", seed=VERDICT_SEED)
        return replace(self.run.fitted, slots=slots.centred_as(self.hours), settings=settings)

    @cached_property
    def sample(self) -> FittedMarket:
        """The run's own values in the sample, with the settings to fit it again."""
        settings = self.sampled(self.fitted.settings)
        rows = np.isin(self.fitted.slots.clock_hours, settings.hours)
        return replace(self.fitted[rows], settings=settings)

    @cached_property
    def refitted_sample(self) -> FittedMarket:
        return refit(self.sample.slots, self.sample.settings) if self.has_seed else self.sample

    @cached_property
    def small_sample(self) -> FittedMarket:
        """Every other day of the sample, fitted again, for the checks that fit it many times."""
        is_large = len(self.sample) >= _FEW_SLOTS and self.has_seed
        if self.in_full or self.sample_slots or not is_large:
            return self.refitted_sample
        days = self.sample.slots.days
        return refit(self.sample.slots[days % 2 == 0], self.sample.settings)

    @property
    def has_seed(self) -> bool:
        """Without one, fitting the same slots again gives the same."""
        return "seed" not in estimator_of(self.run.settings).ignores

    @cached_property
    def placebo_settings(self) -> Settings:
        """Those of an estimator that can tell strategy from noise, on its own sample."""
        if estimator_of(self.fitted.settings).tells_noise:
            return self.sample.settings
        return self.sampled(with_estimator(self.fitted.settings, "pooled"))

    def next_day_parts(self, fitted: FittedMarket) -> dict[str, Ratio]:
        """The next-day figures under the penalty that is checked, slot by slot."""
        penalty = self.other_penalty or penalty_of(self.run.settings.penalty)
        if NEXT_DAY not in penalty.plays:
            raise Obstacle(f"the {penalty.name} rule does not serve next-day play")
        return headline_parts(fitted, *play(fitted, penalty))

    def sampled(self, settings: Settings) -> Settings:
        usual = estimator_of(settings).sample_slots
        # A slot's work grows with its players.
        fewer = max(usual // len(self.run.players), 2 * LEAST_SLOTS)
        wanted = self.sample_slots or (usual if self.in_full else fewer)
        return settings.replace(
            hours=_sample_hours(self.fitted.slots, wanted),
            search={
                "starts": min(
                    settings.search.starts, _MOST_STARTS if self.in_full else _FEWER_STARTS
                )
            },
        )


def _sample_hours(slots: Slots, wanted: int) -> tuple[int, ...]:
    """Whole clock hours in a shuffled order, until they hold the wanted number of slots."""
    counts = np.bincount(slots.clock_hours, minlength=24)
    order = np.random.default_rng(VERDICT_SEED).permutation(24)
    order = order[counts[order] > 0]
    return tuple(sorted(order[: np.searchsorted(np.cumsum(counts[order]), wanted) + 1].tolist()))
