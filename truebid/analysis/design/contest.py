"""The families' best settings side by side, and which of them leads."""

import shlex
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from truebid.analysis.design import lasting
from truebid.analysis.design.findings import Measured, Outcome, Point, Setting
from truebid.analysis.design.long_run import AS_GOOD, LongRunHalf
from truebid.analysis.design.search import Half, search
from truebid.models.arrays import Floats
from truebid.parallel import Progress, Workers
from truebid.penalties import NEXT_DAY, Penalty
from truebid.thresholds import VERDICT_SEED

NO_RESET = {"reset_gain": 0, "reset_target": 0, "reset_price": None}


@dataclass(eq=False)
class Contest:
    choosing: Half
    held_out: Half
    play: str
    budget: float
    workers: Workers
    frontier: list[Point] = field(default_factory=list)
    _entrants: list[Point] = field(default_factory=list)
    #: By each point's identity, since two rules of a user's own may share a name.
    _families: dict[int, Penalty] = field(default_factory=dict)

    def search(self, families: list[Penalty], has_gap: bool, progress: Progress) -> None:
        """With no gap, each family enters its first setting, which charges nothing."""
        frontiers = self.workers.map(self._frontier, [(one,) for one in families], progress)
        for family, points in zip(families, frontiers, strict=True):
            self.frontier += points
            self._entrants += (
                [one for one in points if one.best_of_family] if has_gap else points[:1]
            )
            self._families |= {id(one): family for one in points}
        # These only stand beside the choice: each is a special case of a family that has entered.
        papers = [one for one in families if one.is_papers]
        frontiers = self.workers.map(self._frontier, [(one, False) for one in papers])
        for family, points in zip(papers, frontiers, strict=True):
            best = next(one for one in points if one.best_of_family) if has_gap else points[0]
            self.frontier.append(replace(best, form="paper"))
            self._families[id(self.frontier[-1])] = family

    def try_resets(self, gains: tuple[float, ...]) -> None:
        """Only the leaders of both kinds, and any penalty that is a price, go on to other years."""
        choosing, held_out = self.choosing, self.held_out
        if not (isinstance(choosing, LongRunHalf) and isinstance(held_out, LongRunHalf)):
            return
        if len(choosing.market.months.months) < lasting.LEAST_MONTHS:
            return
        scoring = [one for one in self._entrants if one.form != "variant"]
        others = [one for one in self._entrants if one.form == "variant"]
        leaders = self._best_of(scoring), self._best_of(others)
        finalists = [
            one for one in self._entrants if one in leaders or self._families[id(one)].is_price
        ]
        tasks = [(one, choosing, held_out, gains) for one in finalists]
        self._entrants = []
        for point, tried in zip(
            finalists, self.workers.map(self._in_other_years, tasks), strict=True
        ):
            self._entrants += tried
            self._families |= {id(one): self._families[id(point)] for one in tried}
        self.frontier += [one for one in self._entrants if one.penalty.reset_gain]

    def leader(self) -> Point | None:
        return self._best_of(self._entrants)

    def best_variant(self) -> Point | None:
        return self._best_of([one for one in self._entrants if one.variant])

    def best_paper(self) -> Point | None:
        return self._best_of([one for one in self.frontier if one.form == "paper"])

    def _best_of(self, entrants: list[Point]) -> Point | None:
        """The half that is held out has no say. A tie goes to a scoring rule."""
        today_mwh = self.frontier[0].choosing.imbalance_mwh
        closed = [abs(today_mwh) - abs(one.choosing.imbalance_mwh) for one in entrants]
        closed = [one.lasting for one in entrants if one.lasting is not None] or closed
        most = max(closed, default=0.0)
        if self.play == NEXT_DAY:
            leaders = [one for one, own in zip(entrants, closed, strict=True) if own == most]
            return min(leaders, key=lambda one: one.form == "variant", default=None)
        # Where several families remove about the whole gap, the cheapest of them is best.
        least = most - 2 * AS_GOOD * abs(most)
        leaders = [one for one, own in zip(entrants, closed, strict=True) if own >= least]
        return min(
            leaders, key=lambda one: (one.choosing.honest_cost, one.form == "variant"), default=None
        )

    def penalty_at(self, point: Point) -> Penalty:
        return at_setting(self._families[id(point)], point.penalty)

    def amend(self, point: Point, held_out: Outcome) -> None:
        """Give a point its exact held-out figures, wherever it stands."""

        def amended(one: Point) -> Point:
            if one.held_out is not point.held_out:
                return one
            played = replace(one, held_out=held_out, exact=True)
            self._families[id(played)] = self._families[id(point)]
            return played

        self.frontier = list(map(amended, self.frontier))
        self._entrants = list(map(amended, self._entrants))

    def _frontier(self, penalty: Penalty, with_margin: bool = True) -> list[Point]:
        family = self.choosing.family(penalty, with_margin=with_margin)
        front, best = search(family, self.budget, VERDICT_SEED)
        margins = front.margins.tolist()
        chosen_on = family.outcomes(front.mus, margins)
        measured_on = self.held_out.family(penalty, with_margin=with_margin).outcomes(
            front.mus, margins
        )
        settings = map(partial(measured, penalty), front.mus, margins, measured_on)
        return [
            self._point(setting, choosing=chosen_on[n], best_of_family=n == best)
            for n, setting in enumerate(settings)
        ]

    def _point(self, setting: Measured, **figures: Any) -> Point:
        """The search interpolates its long-run bills, so those figures are only approximate."""
        exact = self.play == NEXT_DAY or not setting.penalty.charges
        return Point(**vars(replace(setting, exact=exact)), **figures)

    def _in_other_years(
        self, point: Point, choosing: LongRunHalf, held_out: LongRunHalf, gains: tuple[float, ...]
    ) -> list[Point]:
        """The setting as it is, and its family's best one with a reset."""
        family, static = self._families[id(point)], self.penalty_at(point)
        points = [replace(point, lasting=lasting.as_it_is(choosing, family, static))]
        if reset := lasting.best_reset(choosing, family, static, gains, self.budget):
            penalty = reset.penalty
            own, other = (
                lasting.reset_outcome(one, family, penalty) for one in (choosing, held_out)
            )
            setting = measured(penalty, penalty.mu, penalty.settings.margin, other)
            points.append(
                self._point(setting, choosing=own, best_of_family=True, lasting=reset.removed)
            )
        return points


def at_setting(family: Penalty, setting: Setting) -> Penalty:
    changes = {name: value for name, value in vars(setting).items() if name != "rule"}
    return family.set_to(family.settings.replace(**changes))


def measured(penalty: Penalty, mu: Floats, margin: float, held_out: Outcome) -> Measured:
    settings = penalty.settings
    by_player = dict(zip(penalty.mu_by_player, mu.tolist(), strict=True))
    reset = settings.model_dump(include=set(NO_RESET))
    setting = Setting(penalty.name, by_player, settings.reference, settings.offset, margin, **reset)
    text = ",".join(f"{name}={value:.10g}" for name, value in by_player.items())
    typed = {name: one for name, one in vars(setting).items() if one or name not in reset}
    flags = " ".join(
        f"--{name.replace('_', '-')} {shlex.quote(str(value))}"
        for name, value in (typed | {"mu": text}).items()
    )
    title = penalty.title + (", reset each month" if settings.reset_gain else "")
    variant = at_setting(penalty, setting).is_variant
    form = settings.reference if penalty.rule and settings.offset == "share" else "variant"
    return Measured(setting, title, flags, variant, held_out, form=form)
