"""The regression's data: each report as a share of the load, less what honest habits explain."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from truebid.calibrate.kernel_inputs import SlotArrays, slot_arrays
from truebid.calibrate.structural.controls import habits, load_changes, past_shares, trailing_means
from truebid.calibrate.structural.whitening import HourlyCovariance, Whitener
from truebid.models import Beliefs
from truebid.models.arrays import LEAST_SCALE, Flags, Floats, Ints, floats, packed
from truebid.observed import Hours, Slots, with_windows
from truebid.observed.prices import with_stepped_costs
from truebid.settings import Settings
from truebid.statistics.blocks import weeks_of
from truebid.statistics.regression import Residualizer

WINDOWS = ("complete", "retained")
#: Windows of retained slots fill later. They are tried only if that leaves this part of the hours.
_LEAST_RETAINED = 0.7
#: A player's long memory of its own share, in windows: about a season.
_LONG_MEMORY = 6
#: With fewer slots, a day's mean is too much the slot's own report.
_LEAST_DAY = 6


@dataclass(frozen=True, eq=False)
class Panel:
    """The complete hours with a full window, of either sign of the gap.

    Its arrays are (slots, players), in shares of the load, unless they say otherwise.
    """

    #: The same slots under each kind of window that the data can fill.
    windows: dict[str, Slots]
    settings: Settings
    #: Each player's mean report over the last few windows.
    long_means: Floats
    #: Whether a day's own reports may help to explain it. They sharpen the estimates, but they
    #: would make the test of strategy invalid.
    uses_same_day: bool = True
    #: The first of these hours, if they alone may be used to estimate anything.
    trained_on: "Panel | None" = None
    _arrays: dict[str, SlotArrays] = field(default_factory=dict, init=False)
    _beliefs: dict[str, Beliefs] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, hours: Hours, settings: Settings) -> "Panel":
        complete, retained = (_slots(hours, settings, kind) for kind in WINDOWS)
        windows = {"complete": complete}
        if len(retained) >= _LEAST_RETAINED * len(complete) > 0:
            windows["retained"] = retained
        return cls._of_windows(windows, with_stepped_costs(settings, hours))

    @classmethod
    def _of_windows(cls, windows: dict[str, Slots], settings: Settings) -> "Panel":
        """With the slots that have every one of these windows."""
        shared = windows.get("retained", windows["complete"])
        windows = {kind: slots[shared.rows_in(slots)] for kind, slots in windows.items()}
        means = trailing_means(shared.history, _LONG_MEMORY * settings.horizon)
        return cls(windows, settings, means[shared.rows_in(shared.history)])

    def with_reports(self, reports: Floats) -> "Panel":
        """If these had been the slots' reports, in MWh. A few slots may then lack a window."""
        history = self.slots.history
        changed = history.reports.copy()
        changed[self.slots.rows_in(history)] = reports
        hours = replace(history, reports=changed)
        windows = {kind: _slots(hours, self.settings, kind) for kind in self.windows}
        panel = self._of_windows(windows, self.settings)
        return panel[np.isin(panel.slots.seconds, self.slots.seconds)]

    def __len__(self) -> int:
        return len(self.slots)

    def __getitem__(self, rows: Flags | Ints) -> "Panel":
        windows = {kind: slots[rows] for kind, slots in self.windows.items()}
        return replace(self, windows=windows, long_means=self.long_means[rows])

    @property
    def training(self) -> "Panel":
        """The hours on which this panel's coefficients are estimated."""
        return self if self.trained_on is None else self.trained_on

    @property
    def slots(self) -> Slots:
        return self.windows["complete"]

    @cached_property
    def weeks(self) -> Ints:
        return weeks_of(self.slots.seconds)

    def arrays(self, window: str) -> SlotArrays:
        """What the kernel takes. They are large, and most panels need only one kind of window."""
        if window not in self._arrays:
            self._arrays[window] = slot_arrays(self.windows[window], self.settings)
        return self._arrays[window]

    def _beliefs_in(self, window: str) -> Beliefs:
        if window not in self._beliefs:
            beliefs = self.windows[window].beliefs(self.settings)
            self._beliefs[window] = Beliefs(packed(beliefs.others), packed(beliefs.residuals))
        return self._beliefs[window]

    def rotated_arrays(self, window: str, rotation: Floats) -> SlotArrays:
        """With each window's shares of the load, (H, players), multiplied by this (H, H) matrix."""
        slots = self.windows[window]
        if self.settings.beliefs == "scaled":
            # Such beliefs are the window's shares times the load, so they can be rotated at once.
            parts = self._beliefs_in(window).others, self._beliefs_in(window).scenarios
            others, scenarios = (
                (one.reshape(-1, len(rotation)) @ rotation.T).reshape(one.shape) for one in parts
            )
            others.sort()
            scenarios.sort()
            reports, totals, day_ahead = map(packed, (slots.reports, slots.totals, slots.day_ahead))
            return SlotArrays(reports, totals, others, scenarios, day_ahead)
        totals = slots.past_totals[..., None]
        past = rotation @ (slots.past_purchases / totals) * totals
        return slot_arrays(slots.with_window(past, slots.past_totals), self.settings)

    @cached_property
    def reports(self) -> Floats:
        return self.slots.reports / self.slots.totals[:, None]

    @cached_property
    def usual_reports(self) -> Floats:
        """The long mean, plus a least-squares part of the window's mean's distance from it."""
        known = self.training
        distances, outcomes = known._recent_changes, known.reports - known.long_means
        weight = np.sum(distances * outcomes) / max(np.sum(distances**2), 1e-300)
        return floats(self.long_means + np.clip(weight, 0, 1) * self._recent_changes)

    @cached_property
    def _recent_changes(self) -> Floats:
        return floats(past_shares(self.slots).mean(axis=1) - self.long_means)

    @cached_property
    def load_effects(self) -> Floats:
        """How far an unforeseen load moves a report: a regression on the load's changes."""
        known = self.training
        own, terms = (
            np.column_stack([*load_changes(one.slots), np.ones(len(one))]) for one in (self, known)
        )
        coefficients = np.linalg.lstsq(terms, known.reports - known.usual_reports, rcond=None)[0]
        return floats(own @ coefficients)

    @cached_property
    def errors(self) -> Floats:
        """What the usual report and the load's effect leave of each report."""
        return self.reports - self.usual_reports - self.load_effects

    @cached_property
    def day_errors(self) -> Floats:
        """Each player's mean error on the slot's day, as (slots, players, 2).

        Errors last all day, so this tells where its forecasts lie. The first is in shares of all
        reports, and the second in shares of the load.
        """
        if not self.uses_same_day:
            return np.zeros((*self.reports.shape, 2))
        errors = np.stack([self._errors_in_size, self.errors], -1)
        by_day = pd.DataFrame(errors.reshape(len(self), -1)).groupby(self.slots.days)
        means = by_day.transform("mean").where(by_day.transform("count") >= _LEAST_DAY, 0.0)
        return floats(means).reshape(errors.shape)

    @cached_property
    def report_deviations(self) -> Floats:
        """The standard deviation of each player's share of all reports around its day's."""
        within_day = self._errors_in_size - self.day_errors[..., 0]
        return floats(np.maximum(within_day.std(axis=0), 1e-5))

    @property
    def _errors_in_size(self) -> Floats:
        sums = np.maximum(self.usual_reports.sum(axis=1, keepdims=True), 1e-300)
        return floats(self.slots.sizes - self.usual_reports / sums)

    @cached_property
    def gap_deviation(self) -> float:
        """The scale of a capacity, in MWh."""
        return float(max(self.slots.gaps.std(), LEAST_SCALE * self.slots.totals.mean()))

    @cached_property
    def most_withheld(self) -> Floats:
        """The limit on each player's mean withholding in MWh, which is its mean report.

        That keeps every estimate below the player's demand, whichever way the gap is shared out.
        """
        return floats(self.slots.reports.mean(axis=0))

    @cached_property
    def outcomes(self) -> Floats:
        """y: what the controls leave of the reports."""
        return self.residualize(self.reports)

    def residualize(self, columns: Floats) -> Floats:
        """Columns (slots, …), whitened and less their least-squares fit to the controls."""
        white = self.whiten(columns.reshape(len(self), -1))
        return self._residualizer(white).reshape(columns.shape)

    @cached_property
    def _residualizer(self) -> Residualizer:
        return Residualizer(self.controls)

    @property
    def controls(self) -> Floats:
        """The habits and the clock hours, whitened, and with a norm of 1 in the training hours."""
        known = slice(len(self.training))
        own = habits(self.windows, self.long_means, self.day_errors if self.uses_same_day else None)
        clock = self.slots.clock_hours[:, None] == np.unique(self.training.slots.clock_hours)
        controls = self.whiten(np.column_stack([own - own[known].mean(axis=0), clock]))
        norms = np.linalg.norm(controls[known], axis=0)
        # A control that does not vary, such as an idle player's share, is only rounding error.
        return floats(controls / np.where(norms > 1e-12, norms, np.inf))

    @cached_property
    def whiten(self) -> Whitener:
        known = self.training
        return Whitener(self.slots, HourlyCovariance.of(known.slots, known.errors))


def _slots(hours: Hours, settings: Settings, window: str) -> Slots:
    return with_windows(hours, settings.replace(penalty={"window": window}), billed=True)
