"""The contest under long-run play: on the run's own two halves, and on other ways to halve it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from truebid.analysis.counterfactual.long_run.replayed import FittedReplays
from truebid.analysis.counterfactual.long_run.settled import Settled
from truebid.analysis.design.brief import Brief
from truebid.analysis.design.contest import Contest
from truebid.analysis.design.halves import (
    OTHER_TURNS,
    StandingHalves,
    Turns,
    replayed_halves,
    standing_halves,
)
from truebid.analysis.design.linear import LinearHalf
from truebid.analysis.design.long_run import LongRunHalf
from truebid.analysis.design.replayed import FewHours, ReplayHalf
from truebid.errors import Obstacle
from truebid.parallel import Progress, Workers, part_of
from truebid.penalties import Penalty
from truebid.run.calibration import Calibration


@dataclass(frozen=True, eq=False)
class LongRunContests:
    run: Calibration
    brief: Brief
    #: None under the linear approximation.
    replays: FittedReplays | None
    #: The first second of any held-out years.
    later: int | None
    workers: Workers

    def halves(self, turns: Turns) -> StandingHalves:
        if self.replays:
            return replayed_halves(self.replays.estimated.observed, self.later, turns)
        return standing_halves(self.run, self.brief.given, self.workers, self.later, turns)

    def on(
        self, halves: StandingHalves, families: list[Penalty], progress: Progress | None = None
    ) -> Contest:
        both: Sequence[LongRunHalf]
        terms = self.brief.terms
        if self.replays:
            chooses = halves.split.chooses(self.replays.estimated.observed.slots.seconds)
            both = [
                ReplayHalf(self.replays, self._few_hours, halves, terms, rows)
                for rows in (chooses, ~chooses)
            ]
        else:
            both = [
                LinearHalf(one, halves, terms, families, self.workers, part_of(progress, *ends))
                for one, ends in ((halves.choosing, (0, 0.5)), (halves.held_out, (0.5, 1)))
            ]
        return Contest(both[0], both[1], self.brief.budget, self.workers)

    def on_other_splits(self, own: StandingHalves, family: Penalty) -> list[float]:
        """The held-out share that this family's choice removes, if other weeks are held out.

        An assumed slope would take a new fit for each, and gives no verdict anyway.
        """
        if not self.replays and own.choosing.slope.source == "assumed":
            return []

        def share(turns: Turns) -> float:
            try:
                contest = self.on(self.halves(turns), [family])
            except Obstacle:
                return math.nan
            contest.search([family], has_gap=True, with_papers=False)
            contest.try_resets(self.brief.reset_gains)
            return contest.share_removed(contest.leader())

        shares = self.workers.map(share, [(one,) for one in OTHER_TURNS.get(own.split.unit, ())])
        return [one for one in shares if not math.isnan(one)]

    @cached_property
    def _few_hours(self) -> FewHours:
        assert self.replays
        return FewHours(self.replays)


def allowing_for_splits(settled: Settled, shares: Sequence[float]) -> Settled:
    """With its interval widened to a 90% prediction interval for one more split.

    `shares` are the search's figures, from its own split and then from the others. They are moved
    so that the first is the exact one. Two splits give only their range.
    """
    figures = settled.figures
    moved = np.add(shares, figures["imbalance_removed"] - shares[0])
    if len(shares) < 2 or np.isnan(moved).any():
        return settled
    ends = [*moved, figures["imbalance_removed_low"], figures["imbalance_removed_high"]]
    if (count := len(shares)) > 2:
        reach = stdtrit(count - 1, 0.95) * moved.std(ddof=1) * math.sqrt(1 + 1 / count)
        ends += [moved.mean() - reach, moved.mean() + reach]
    low, high = float(np.nanmin(ends)), min(float(np.nanmax(ends)), 1.0)
    widened = {"imbalance_removed_low": low, "imbalance_removed_high": high}
    return replace(settled, figures={**figures, **widened})
