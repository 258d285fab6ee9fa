"""What every way of fitting provides. The defaults serve one that only knows how to `fit`."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from truebid.calibrate.solution import Solution
from truebid.errors import SettingsError
from truebid.models.arrays import Floats, Ints, floats
from truebid.models.market import consumer_shares, with_backstop
from truebid.observed import Hours, Slots
from truebid.observed.capacities import capacity_box, starting_capacity
from truebid.parallel import Workers
from truebid.settings import QPSettings, SearchSettings, Settings
from truebid.settings.derived import given_shares, most_owned, valuation_floor

#: Every subclass that has a name.
ESTIMATORS: dict[str, type["Estimator"]] = {}
_FIRST_EARLIER_FIT = 7
#: The settings of the slot-by-slot fit's search, and of its inner QP.
ROUNDS_OF_SEARCH = tuple(
    f"search.{name}" for name in SearchSettings.model_fields if name != "starts"
)
QP_WEIGHTS = tuple(f"qp.{name}" for name in QPSettings.model_fields)


class EarlierFit(NamedTuple):
    """For some rows, values that were fitted to earlier slots alone."""

    rows: Ints
    solution: Solution
    #: Each player's part of the gap in those earlier slots.
    gap_parts: Floats


class Estimator:
    """Subclass this for a way of fitting of your own, and give its name as the setting `estimator`.

    Attributes:
        name: That name.
        cannot_serve: For each check that does not apply to it, the reason.
        settings: The run's.

    Example:
        >>> class BySize(truebid.Estimator):
        ...     name = "by-size"
        ...
        ...     def fit(self, slots):
        ...         return self.solution(slots, slots.demands_by_size)
        >>> truebid.fit(market.loads, truebid.Settings(estimator="by-size")).fit["solvers"]
        {'BY-SIZE': 16}
    """

    name: ClassVar[str] = ""
    cannot_serve: ClassVar[Mapping[str, str]] = {}
    settings = Settings()

    #: The rest is truebid's own. Work that frees the GIL goes to threads, and other to processes.
    in_threads = True
    #: The cores that `fit` may use itself, and whether it reads the slots' `history`.
    workers = Workers(1)
    uses_history: ClassVar[bool] = False
    #: Whether it tells the gap from what the players leave unreported.
    knows_other_purchases: ClassVar[bool] = False
    #: Whether it has quadratic programs, and so a use for the `backend` and the `solvers`.
    solves_qps: ClassVar[bool] = False
    #: The settings that it never uses, and those that it uses only to search for capacities.
    ignores: ClassVar[tuple[str, ...]] = ()
    capacity_search: ClassVar[tuple[str, ...]] = ()
    #: Whether its demands keep close to a prior's centres, and so to any meters and totals.
    holds_to_prior: ClassVar[bool] = False
    default_prior: ClassVar[str] = "history"
    #: Whether it fits noise worse than strategy, and so can decide a placebo test.
    tells_noise: ClassVar[bool] = False
    #: The estimator that the sensitivity check sets against it.
    rival: ClassVar[str] = "pooled"
    #: The checks that fit again use at least this many slots.
    sample_slots: ClassVar[int] = 700
    #: Whether its ranges hold the demands of a market that follows the model. The intervals of a
    #: checked run then reach them too.
    sound_ranges: ClassVar[bool] = False
    most_earlier_slots = 365

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if name := vars(cls).get("name"):
            if name in ESTIMATORS and ESTIMATORS[name].__module__.startswith("truebid."):
                raise SettingsError(f"The estimator {name!r} is built in. Choose another name.")
            ESTIMATORS[name] = cls

    def fit(self, slots: Slots) -> Solution:
        """Infer the primitives.

        Args:
            slots: Arrays with a row for each slot: `times`, `clock_hours`, `reports` (slots,
                players), `totals`, `gaps`, `demands_by_size`, and the windows' `past_reports`
                (slots, window, players) and `past_totals`. Here `gaps` is what the demands must
                share out: the load less the reports, without any other purchases.

        Returns:
            What `solution` makes.
        """
        raise SettingsError(f"The estimator {self.name!r} needs a method `fit`.")

    def _fit_as_expected(self, slots: Slots) -> Solution:
        """`fit`, on the slots as this estimator expects them."""
        if not self.knows_other_purchases:
            slots = replace(slots, other_purchases=np.zeros(len(slots)))
        solution = self.fit(slots)
        return replace(solution, demands=slots.among_present(solution.demands))

    def solution(
        self,
        slots: Slots,
        demands: ArrayLike,
        shares: ArrayLike | None = None,
        capacities: ArrayLike | None = None,
    ) -> Solution:
        """Check primitives against the model, and give every valuation its floor.

        Args:
            slots: Those that `fit` was given.
            demands: MWh, (slots, players). They add up to the load, and none is below its report.
            shares: Of each real-time unit, (players, units) or for each slot. By default nobody
                owns any. The settings' `owners` take their place.
            capacities: MWh, less the backstop's, for all slots or for each. By default they
                follow each window's gaps.

        Returns:
            The result of `fit`.
        """
        settings = self.settings
        count, players = slots.reports.shape
        units = len(settings.real_time.costs)
        slack = 1e-9 * slots.totals[:, None]
        if settings.owners is not None and (given := given_shares(settings, players)) is not None:
            shares = with_backstop(given)
        if capacities is None:
            usual = starting_capacity(slots.past_gaps, slots.totals, settings)
            capacities, _, _ = capacity_box(usual, settings)
        try:
            demands = np.broadcast_to(floats(demands), (count, players)).copy()
            owned = consumer_shares(units) if shares is None else floats(shares)
            owned = np.broadcast_to(owned, (count, players, units)).copy()
            sizes = np.broadcast_to(floats(capacities), (count, units - 1)).copy()
        except ValueError as error:
            raise SettingsError(
                f"The estimator {self.name!r} gives a wrong shape: {error}"
            ) from None
        most = most_owned(settings)
        for fault, holds in {
            "demands below the reports": demands >= slots.reports - slack,
            "demands that do not add up to the load": abs(demands.sum(1) - slots.totals) <= slack.T,
            "shares that are negative or do not add up to 1": (owned.min(2) >= 0)
            & np.isclose(owned.sum(2), 1),
            "more of a unit than `ownership` allows": owned[..., :-1].sum(1) <= most + 1e-9,
            "negative capacities": sizes >= 0,
        }.items():
            if not holds.all():
                raise SettingsError(f"The estimator {self.name!r} gives {fault}.")
        valuations = np.full(demands.shape, valuation_floor(settings))
        return Solution(demands, valuations, owned, sizes, np.full(count, self.name.upper()))

    @property
    def title(self) -> str:
        return f"fitted by {self.settings.estimator}"

    @property
    def label(self) -> str:
        return self.title.capitalize()

    def with_own_costs(self, hours: Hours, solution: Solution | None = None) -> Settings:
        """The settings, with the costs that it starts from or that its solution rests on."""
        return self.settings

    def groups(self, slots: Slots) -> list[Ints]:
        """The rows that are fitted together, as one task and one checkpoint."""
        return [np.arange(len(slots))]

    def last_capacities(self, slots: Slots) -> Floats:
        """What to report for the backstop, which moves no price."""
        usual = starting_capacity(slots.recent_gaps, slots.totals, self.settings)
        return floats(np.maximum(usual, slots.recent_gaps.max(axis=1)))

    def earlier_fits(self, series: Slots, first: int) -> Iterator[EarlierFit]:
        """What the hold-out check predicts a series from, from row `first` on. Rows may repeat.

        The slots before are fitted again each time they have doubled, or have been wholly replaced.
        """
        start = _FIRST_EARLIER_FIT
        while start < len(series):
            known = series[max(start - self.most_earlier_slots, 0) : start]
            rows = np.arange(max(start, first), min(start + len(known), len(series)))
            if len(rows):
                solution = self._fit_as_expected(known)
                latest = solution[np.full(len(rows), -1)]
                yield EarlierFit(rows, latest, gap_parts(known, solution, slice(None)))
            start += len(known)


def gap_parts(slots: Slots, solution: Solution, rows: slice) -> Floats:
    withheld = np.nansum(solution.demands[rows] - slots.reports[rows], axis=0) + 1e-9
    return floats(withheld / withheld.sum())
