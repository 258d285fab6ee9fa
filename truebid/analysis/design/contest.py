"""The families' best settings side by side, and which of them leads."""

import shlex
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from typing import Any, Generic, TypeVar

from truebid.analysis.counterfactual.long_run.settled import Settled
from truebid.analysis.design import lasting
from truebid.analysis.design.findings import FrontierPoint, Measured, Outcome, Setting
from truebid.analysis.design.linear import LinearHalf
from truebid.analysis.design.long_run import AS_GOOD, LongRunHalf, as_outcome
from truebid.analysis.design.search import Half, search
from truebid.models.arrays import Floats, ratio
from truebid.parallel import Progress, Workers
from truebid.penalties import Penalty
from truebid.thresholds import VERDICT_SEED

NO_RESET = {"reset_gain": 0, "reset_target": 0, "reset_price": None}


Result = TypeVar("Result", bound=Measured)


@dataclass(eq=False)
class Entry(Generic[Result]):
    """A setting with its family. Two rules of a user's own may share a name."""

    family: Penalty
    point: Result

    @property
    def penalty(self) -> Penalty:
        return at_setting(self.family, self.point.penalty)


@dataclass(eq=False)
class Contest:
    choosing: Half
    held_out: Half
    budget: float
    workers: Workers
    frontier: list[Entry[FrontierPoint]] = field(default_factory=list)
    #: Those that may still be chosen.
    _entrants: list[Entry[FrontierPoint]] = field(default_factory=list)

    def search(
        self,
        families: list[Penalty],
        progress: Progress | None = None,
        *,
        has_gap: bool,
        with_papers: bool = True,
    ) -> None:
        """With no gap, each family enters its first setting, which charges nothing."""

        def best(frontier: list[Entry[FrontierPoint]]) -> Entry[FrontierPoint]:
            return next(one for one in frontier if one.point.best_of_family or not has_gap)

        for frontier in self.workers.map(self._frontier, [(one,) for one in families], progress):
            self.frontier += frontier
            self._entrants.append(best(frontier))
        # These only stand beside the choice: each is a special case of a family that has entered.
        papers = [(one, False) for one in families if one.is_papers and with_papers]
        for entry in map(best, self.workers.map(self._frontier, papers)):
            self.frontier.append(Entry(entry.family, replace(entry.point, form="paper")))

    def try_resets(self, gains: tuple[float, ...]) -> None:
        """The best scoring rule, the best other one and any price go on to other years."""
        choosing, held_out = self.choosing, self.held_out
        if not (isinstance(choosing, LinearHalf) and isinstance(held_out, LinearHalf)):
            return
        if not gains or len(choosing.market.months.months) < lasting.LEAST_MONTHS:
            return
        scoring = [one for one in self._entrants if one.point.form != "variant"]
        others = [one for one in self._entrants if one.point.form == "variant"]
        leaders = self._best_of(scoring), self._best_of(others)
        finalists = [one for one in self._entrants if one in leaders or one.family.is_price]
        tasks = [(one, choosing, held_out, gains) for one in finalists]
        self._entrants = list(chain(*self.workers.map(self._in_other_years, tasks)))
        self.frontier += [one for one in self._entrants if one.point.penalty.reset_gain]

    def leader(self) -> Entry[FrontierPoint]:
        leader = self._best_of(self._entrants)
        assert leader, "every family has entered a setting"
        return leader

    def share_removed(self, entry: Entry[FrontierPoint]) -> float:
        """On the held-out half, whether or not that half alone shows a clear gap."""
        today = self.held_out.today().imbalance_mwh
        return 1 - ratio(abs(entry.point.held_out.imbalance_mwh), abs(today))

    def best_variant(self) -> Entry[FrontierPoint] | None:
        return self._best_of([one for one in self._entrants if one.point.variant])

    def best_paper(self) -> Entry[FrontierPoint] | None:
        return self._best_of([one for one in self.frontier if one.point.form == "paper"])

    def bests_of_families(self) -> list[Entry[FrontierPoint]]:
        return [one for one in self.frontier if one.point.best_of_family]

    def play_exactly(self, entry: Entry[Any], progress: Progress | None = None) -> Settled:
        """Replace the search's approximate figures by those of the exact held-out equilibrium."""
        assert isinstance(self.held_out, LongRunHalf)
        settled = self.held_out.settle(entry.penalty, self.workers, progress)
        outcome = as_outcome(self.held_out.market, settled.figures)
        entry.point = replace(entry.point, held_out=outcome, exact=True)
        return settled

    def _best_of(self, entries: list[Entry[FrontierPoint]]) -> Entry[FrontierPoint] | None:
        """The half that is held out has no say. A tie goes to a scoring rule."""
        today_mwh = abs(self.frontier[0].point.choosing.imbalance_mwh)

        def effect(point: FrontierPoint) -> float:
            closed = today_mwh - abs(point.choosing.imbalance_mwh)
            return closed if point.lasting is None else point.lasting

        def drawbacks(point: FrontierPoint) -> tuple[float, bool]:
            cost = 0.0 if self.choosing.is_exact else point.choosing.honest_cost
            return cost, point.form == "variant"

        most = max((effect(one.point) for one in entries), default=0.0)
        # Approximate effects are too rough to rank near ties, so the cheapest of those is best.
        least = most if self.choosing.is_exact else most - 2 * AS_GOOD * abs(most)
        leaders = [one for one in entries if effect(one.point) >= least]
        return min(leaders, key=lambda one: drawbacks(one.point), default=None)

    def _frontier(self, penalty: Penalty, with_margin: bool = True) -> list[Entry[FrontierPoint]]:
        with_margin = with_margin and not penalty.is_metered
        choosing, held_out = (
            half.family(penalty, with_margin=with_margin) for half in (self.choosing, self.held_out)
        )
        front, best = search(choosing, self.budget, VERDICT_SEED)
        margins = front.margins.tolist()
        chosen_on = choosing.outcomes(front.mus, margins)
        measured_on = held_out.outcomes(front.mus, margins)
        settings = map(partial(measured, penalty), front.mus, margins, measured_on)
        return [
            self._entry(penalty, setting, choosing=chosen_on[n], best_of_family=n == best)
            for n, setting in enumerate(settings)
        ]

    def _entry(self, family: Penalty, setting: Measured, **figures: Any) -> Entry[FrontierPoint]:
        exact = self.held_out.is_exact or not setting.penalty.charges
        return Entry(family, FrontierPoint(**vars(replace(setting, exact=exact)), **figures))

    def _in_other_years(
        self,
        entry: Entry[FrontierPoint],
        choosing: LinearHalf,
        held_out: LinearHalf,
        gains: tuple[float, ...],
    ) -> list[Entry[FrontierPoint]]:
        """The setting as it is, and its family's best one with a reset."""
        family, static = entry.family, entry.penalty
        entry.point = replace(entry.point, lasting=lasting.as_it_is(choosing, family, static))
        reset = lasting.best_reset(choosing, family, static, gains, self.budget)
        if reset is None:
            return [entry]
        penalty = reset.penalty
        own, other = (half.outcome_with_reset(family, penalty) for half in (choosing, held_out))
        setting = measured(penalty, penalty.mu, penalty.settings.margin, other)
        figures = {"choosing": own, "best_of_family": True, "lasting": reset.removed}
        return [entry, self._entry(family, setting, **figures)]


def at_setting(family: Penalty, setting: Setting) -> Penalty:
    changes = {name: value for name, value in vars(setting).items() if name != "rule"}
    return family.set_to(family.settings.replace(**changes))


def measured(penalty: Penalty, mu: Floats, margin: float, held_out: Outcome) -> Measured:
    """One setting of the family, with its title and the flags that would repeat it."""
    settings = penalty.settings
    by_player = dict(zip(penalty.mu_by_player, mu.tolist(), strict=True))
    reset = settings.model_dump(include=set(NO_RESET))
    setting = Setting(penalty.name, by_player, settings.reference, settings.offset, margin, **reset)
    text = ",".join(f"{name}={value:.10g}" for name, value in by_player.items())
    typed = {name: one for name, one in vars(setting).items() if one or name not in reset}
    typed |= {"band": settings.band} if "band" in penalty.heeds else {}
    flags = " ".join(
        f"--{name.replace('_', '-')} {shlex.quote(str(value))}"
        for name, value in (typed | {"mu": text}).items()
    )
    title = penalty.title + (", reset each month" if settings.reset_gain else "")
    variant = at_setting(penalty, setting).is_variant
    form = settings.reference if penalty.rule and settings.offset == "share" else "variant"
    return Measured(setting, title, flags, variant, held_out, form=form)
