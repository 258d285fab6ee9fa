"""The design by replay. Each μ costs a replay, so the search tries few, on a few clock hours."""

import numpy as np

from truebid.analysis.counterfactual.long_run.replay_effects import settle_by_replay
from truebid.analysis.counterfactual.long_run.replayed import FittedReplays
from truebid.analysis.counterfactual.long_run.settled import Settled
from truebid.analysis.design.halves import StandingHalves
from truebid.analysis.design.long_run import AS_GOOD, LongRunFamily, LongRunHalf, Responses
from truebid.analysis.design.search import Family, Terms, Tried, three_digits
from truebid.models.arrays import Flags, Floats, floats
from truebid.observed import Slots
from truebid.parallel import Progress, Workers
from truebid.penalties import Penalty

#: Beside the most that the budget allows at each margin, the search doubles μ from this part of it
#: on. The account may forbid what the budget allows.
_LEAST, _MOST_DOUBLINGS = 1 / 16, 12
#: Of two strengths that are closer than this factor, only the weaker is played.
_ALIKE = 1.1
#: No μ is tried beyond this many times its natural scale: the day-ahead bill for a scoring rule,
#: and the top real-time cost for a price.
_MOST = 2.0


class FewHours:
    """The replays that both halves share. Every day is played, whichever half it lies in."""

    def __init__(self, replays: FittedReplays) -> None:
        self.replay = replays.estimated.on_few_hours()
        self._played: dict[tuple[Penalty, tuple[float, ...]], Slots] = {}

    def under(self, penalty: Penalty, mus: Floats) -> list[Slots]:
        """For each row of `mus`. Those that are new are played together."""
        replay, keys = self.replay, [(penalty, tuple(mu)) for mu in mus.tolist()]
        new = [key for key in dict.fromkeys(keys) if key not in self._played]
        if new:
            copies = replay.with_copies([replay.strategic] * len(new))
            slots, _ = copies.under(penalty, floats([mu for _, mu in new]))
            for key, rows in zip(new, copies.by_copy(np.arange(len(slots))), strict=True):
                self._played[key] = replay.with_own_history(slots[rows])
        return [self._played[key] for key in keys]


class ReplayHalf(LongRunHalf):
    def __init__(
        self,
        replays: FittedReplays,
        few: FewHours,
        halves: StandingHalves,
        terms: Terms,
        rows: Flags,
    ) -> None:
        """`rows` are this half's, among the replay's slots."""
        whole = replays.estimated
        super().__init__(whole.observed[rows], halves, whole.truthful[rows], terms)
        self._replays, self._rows, self.few = replays, rows, few
        self.few_rows = np.isin(few.replay.observed.slots.seconds, self.market.slots.seconds)

    def settle(self, penalty: Penalty, workers: Workers, progress: Progress | None) -> Settled:
        return settle_by_replay(self._replays, penalty, workers, progress, self._rows)

    def family(self, penalty: Penalty, *, with_margin: bool = True) -> Family:
        return ReplayFamily(self, penalty, with_margin=with_margin)


class ReplayFamily(LongRunFamily):
    generations = children = 0

    def __init__(self, half: ReplayHalf, penalty: Penalty, *, with_margin: bool) -> None:
        super().__init__(half, penalty, with_margin=with_margin)
        self._penalty, self._few, self._rows = penalty, half.few, half.few_rows
        self._unit_bills: dict[Slots, Floats] = {}

    def starts(self, budget: float) -> Tried:
        """A margin moves no report, so each μ is played once and then billed at every margin."""
        market = self._market
        natural = len(market.sizes) * market.settings.real_time.costs[-1]
        if self._penalty.rule is not None:
            natural = abs(market.day_ahead_bills.sum(axis=1).mean())
        costs = floats([self._safe_costs(self._parts, place) for place in range(self.places)])
        allowed = np.minimum(0.995 * budget / np.maximum(costs, 1e-300), _MOST * natural)
        doubling = _LEAST * allowed[0] * 2.0 ** np.arange(_MOST_DOUBLINGS)
        strengths = [0.0]
        for strength in np.sort([*allowed, *doubling[doubling <= 2 * allowed.max()]]):
            if strength > _ALIKE * strengths[-1]:
                strengths.append(strength)
        mus = three_digits(np.outer(strengths, self._parts))
        self._few.under(self._penalty, mus)
        others = [self._try(mus[1:], place) for place in range(self.places) if len(mus) > 1]
        return Tried.join([self._no_penalty(), *others])

    def best(self, tried: Tried, budget: float) -> int:
        """The cheapest of those that remove about the most."""
        removed = np.where(tried.safe_costs <= budget, tried.removed, -np.inf)
        is_near = removed >= removed.max() - AS_GOOD * abs(removed.max())
        return int(np.where(is_near, tried.safe_costs, np.inf).argmin())

    def _responses(self, mus: Floats, place: int) -> Responses:
        played, today = self._few.under(self._penalty, mus), self._few.replay.today[0, self._rows]
        shifts = floats([(one.reports[self._rows] - today).mean(axis=0) for one in played])
        bills = mus * floats([self._mean_bills(one)[place] for one in played])
        return Responses(shifts, bills, np.ones(len(mus), dtype=bool))

    def _mean_bills(self, played: Slots) -> Floats:
        """At μ = 1, as (margins, players)."""
        if played not in self._unit_bills:
            own, settings = played[self._rows], self._market.settings
            contrasts, rebates = self._penalty.unit_charges(own, settings, self._margins)
            self._unit_bills[played] = (contrasts - rebates).mean(axis=1)
        return self._unit_bills[played]
