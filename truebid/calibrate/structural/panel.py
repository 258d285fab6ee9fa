"""The regression's data: each report as a share of the load, less what honest habits explain."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from truebid.calibrate.kernel_inputs import SlotArrays, slot_arrays
from truebid.models.arrays import LEAST_SCALE, Flags, Floats, Ints, floats
from truebid.observed import Hours, Slots, with_windows
from truebid.observed.prices import with_stepped_costs
from truebid.settings import Settings
from truebid.statistics.intervals import weeks_of

WINDOWS = ("complete", "retained")
#: So much of the correlation between clock hours is replaced by its mean over all pairs. A few
#: months of days leave the 276 pairs' own correlations too noisy to invert.
_SHRINKAGE = 0.25
#: A player's long memory of its own share, in windows.
_LONG = 6
#: With fewer slots, a day's mean is too much the slot's own report.
_LEAST_DAY = 6


@dataclass(frozen=True, eq=False)
class Panel:
    """The complete hours with a full window, of either sign of the gap."""

    #: The same slots under each kind of window that the data can fill.
    windows: dict[str, Slots]
    settings: Settings
    #: Each report as a share of the load, over the last few windows.
    long_means: Floats
    #: Whether a day's own reports may help to explain it. They sharpen the estimates, but they
    #: would make the test of strategy invalid.
    uses_same_day: bool = True
    #: The first of these hours, if they alone may be used to estimate anything.
    trained_on: "Panel | None" = None

    @classmethod
    def of(cls, hours: Hours, settings: Settings) -> "Panel":
        complete, retained = (
            with_windows(hours, settings.replace(penalty={"window": kind}), billed=True)
            for kind in WINDOWS
        )
        windows = {"complete": complete}
        if len(retained) >= 0.7 * len(complete) > 0:
            windows = {"complete": complete[retained.rows_in(complete)], "retained": retained}
        means = _trailing_means(hours, _LONG * settings.horizon)
        return cls(
            windows, with_stepped_costs(settings, hours), means[windows["complete"].rows_in(hours)]
        )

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

    @cached_property
    def arrays(self) -> dict[str, SlotArrays]:
        return {kind: slot_arrays(slots, self.settings) for kind, slots in self.windows.items()}

    def rotated_arrays(self, window: str, rotation: Floats) -> SlotArrays:
        """With each window's shares of the load, (H, players), multiplied by this (H, H) matrix."""
        slots = self.windows[window]
        totals = slots.past_totals[..., None]
        past = rotation @ (slots.past_purchases / totals) * totals
        return slot_arrays(slots.with_window(past, slots.past_totals), self.settings)

    @cached_property
    def shares(self) -> Floats:
        return self.slots.reports / self.slots.totals[:, None]

    @cached_property
    def usual(self) -> Floats:
        """Each player's usual share: between its window's and its long memory's, as fits best."""
        known = self.training
        moves, outcomes = known._recent_moves, known.shares - known.long_means
        weight = np.sum(moves * outcomes) / max(np.sum(moves**2), 1e-300)
        return floats(self.long_means + np.clip(weight, 0, 1) * self._recent_moves)

    @cached_property
    def _recent_moves(self) -> Floats:
        return floats(_of_load(self.slots).mean(axis=1) - self.long_means)

    @cached_property
    def surprise(self) -> Floats:
        """How far from its usual share a report lies because the load is not what it lately was."""
        known = self.training
        own, terms = (
            np.column_stack([*one._load_changes(), np.ones(len(one))]) for one in (self, known)
        )
        return floats(own @ np.linalg.lstsq(terms, known.shares - known.usual, rcond=None)[0])

    @cached_property
    def leans(self) -> Floats:
        """How far above its usual share a player reports on the slot's day, (slots, players, 2).

        Errors last all day, so this tells where its forecasts lie. The first is in shares of all
        reports, and the second in shares of the load.
        """
        if not self.uses_same_day:
            return np.zeros((*self.shares.shape, 2))
        above = np.stack([self._above_usual_size, self.shares - self.usual - self.surprise], -1)
        means, counts = self._day_means(above.reshape(len(self), -1))
        return floats(means * (counts >= _LEAST_DAY)).reshape(above.shape)

    @cached_property
    def volatility(self) -> Floats:
        """The deviation of each player's share of all reports from the day's."""
        return floats(np.maximum((self._above_usual_size - self.leans[..., 0]).std(axis=0), 1e-5))

    @property
    def _above_usual_size(self) -> Floats:
        usual = self.usual / np.maximum(self.usual.sum(axis=1, keepdims=True), 1e-300)
        return floats(self.slots.sizes - usual)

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
        return self.unexplained(self.shares)

    def unexplained(self, columns: Floats) -> Floats:
        """What the controls leave of columns that have a row for each slot."""
        flat = self.whitened(columns.reshape(len(self), -1))
        return floats(flat - self._basis @ (self._basis.T @ flat)).reshape(columns.shape)

    @cached_property
    def _basis(self) -> Floats:
        controls = self.controls
        values, vectors = np.linalg.eigh(controls.T @ controls)
        kept = values > 1e-11 * values[-1]
        return floats(controls @ (vectors[:, kept] / np.sqrt(values[kept])))

    @property
    def controls(self) -> Floats:
        """The habits and the clock hours, centred and scaled to a norm of 1 where they train."""
        habits, known = self._habits(), slice(len(self.training))
        clock = self.slots.clock_hours[:, None] == np.unique(self.training.slots.clock_hours)
        controls = self.whitened(np.column_stack([habits - habits[known].mean(axis=0), clock]))
        norms = np.linalg.norm(controls[known], axis=0)
        # A control that does not vary, such as an idle player's share, is only rounding error.
        return floats(controls / np.where(norms > 1e-12, norms, np.inf))

    def _habits(self) -> Floats:
        """Controls that stand for any honest way of forecasting. With few, real data mislead."""
        slots, past = self.slots, _of_load(self.slots)
        bought = slots.past_purchases.sum(axis=2) / slots.past_totals
        columns = [
            self.long_means,
            *(past[:, -count:].mean(axis=1) for count in (1, 3, past.shape[1])),
            past[:, -(past.shape[1] + 1) // 2],
            np.quantile(past, [0.1, 0.5, 0.9], axis=1).transpose(1, 0, 2),
            np.quantile(bought, [0.1, 0.5, 0.9], axis=1).T,
            *self._load_changes(),
            1 / slots.totals,
            self._gap_moments(),
        ]
        if self.uses_same_day:
            # A day's error may weigh more on some hours than on others.
            angles = 2 * np.pi * slots.clock_hours / 24
            waves = np.stack([np.sin(angles), np.cos(angles)], -1)[:, None]
            columns += [self.leans, self.leans[..., :1] * waves]
        if "retained" in self.windows:
            columns.append(_of_load(self.windows["retained"]).mean(axis=1))
        for window in self.windows.values():
            others = window.past_other_purchases / window.past_totals
            columns += [others[:, -1], others.mean(axis=1)]
        return np.column_stack([one.reshape(len(self), -1) for one in columns])

    def _gap_moments(self) -> Floats:
        """Second-order terms in the mean and the deviation of the window's gaps.

        Without them the search takes any smooth response to those two for a capacity's edge.
        """
        totals = self.slots.totals[:, None]
        gaps = self.slots.past_gaps / self.slots.past_totals * totals
        mean, deviation = gaps.mean(axis=1), gaps.std(axis=1)
        return floats(
            np.column_stack([deviation, mean**2, mean * deviation, deviation**2]) / totals
        )

    def _load_changes(self) -> tuple[Floats, Floats]:
        load, past = np.log(self.slots.totals), np.log(self.slots.past_totals)
        return load - past[:, -1], load - past.mean(axis=1)

    def whitened(self, columns: Floats) -> Floats:
        """Columns (slots, k) with each day's rows made uncorrelated, and of one variance.

        This is generalised least squares across the hours of a day. Forecast errors last for hours
        and are larger by day than by night, so without it a few noisy hours would drown the rest.
        """
        white = np.empty(columns.shape)
        for rows, matrix in self._whitening:
            white[rows] = matrix @ columns[rows]
        return white

    @cached_property
    def _whitening(self) -> list[tuple[Ints, Floats]]:
        """For each set of clock hours that some days have: their rows (days, hours), and L⁻¹.

        LL' is the errors' covariance in those hours, shrunk toward a constant correlation.
        """
        alike: dict[tuple[int, ...], list[Ints]] = {}
        for rows in np.split(np.arange(len(self)), np.flatnonzero(np.diff(self.slots.days)) + 1):
            alike.setdefault(tuple(self.slots.clock_hours[rows]), []).append(rows)
        deviations, correlations, usual = self.training._errors_by_clock_hour
        blocks = []
        for hours, days in alike.items():
            constant = usual + (1 - usual) * np.eye(len(hours))
            shrunk = (1 - _SHRINKAGE) * correlations[np.ix_(hours, hours)] + _SHRINKAGE * constant
            root = deviations[list(hours), None] * np.linalg.cholesky(shrunk)
            blocks.append((np.array(days), floats(np.linalg.inv(root))))
        return blocks

    @cached_property
    def _errors_by_clock_hour(self) -> tuple[Floats, Floats, float]:
        """The errors' deviations (24), their correlations (24, 24), and the mean correlation.

        An error is a report less its usual share, in units of that player's own deviation.
        """
        errors = self.shares - self.usual - self.surprise
        errors = errors / np.maximum(errors.std(axis=0), 1e-9)
        hours = self.slots.clock_hours
        _, days = np.unique(self.slots.days, return_inverse=True)
        by_hour = np.zeros((24, days.max() + 1, errors.shape[1]))
        by_hour[hours, days] = errors
        flat, counts = by_hour.reshape(24, -1), np.bincount(hours, minlength=24) * errors.shape[1]
        # One made-up error of average size, so that an hour with none has a deviation too.
        products = flat @ flat.T + np.eye(24)
        norms = np.sqrt(np.diag(products))
        correlations = products / np.outer(norms, norms)
        pairs = correlations[np.triu(np.outer(counts, counts) > 0, 1)]
        return norms / np.sqrt(counts + 1), correlations, max(pairs.sum() / max(len(pairs), 1), 0.0)

    def _day_means(self, columns: Floats) -> tuple[Floats, Ints]:
        """For each slot, the means over its day, and that day's number of slots."""
        starts = np.flatnonzero(np.diff(self.slots.days, prepend=-1))
        counts = np.diff(starts, append=len(self))
        means = np.add.reduceat(columns, starts) / counts[:, None]
        return means.repeat(counts, axis=0), counts.repeat(counts)[:, None]


def precision(residuals: Floats) -> Floats:
    """The weights of generalised least squares across the players."""
    covariance = residuals.T @ residuals / len(residuals)
    # Players who are fixed shares of one forecast have the same residuals.
    floor = 1e-4 * np.diag(covariance) + 1e-8 * np.trace(covariance) + 1e-18
    return floats(np.linalg.inv(covariance + np.diag(floor)))


def _of_load(slots: Slots) -> Floats:
    return slots.past_reports / slots.past_totals[..., None]


def _trailing_means(hours: Hours, count: int) -> Floats:
    """Each report's share of the load over up to `count` earlier hours of its series."""
    means = np.zeros(hours.reports.shape)
    for rows in hours.series():
        shares = hours.reports[rows] / hours.totals[rows, None]
        sums = np.vstack([np.zeros(shares.shape[1]), np.cumsum(shares, axis=0)])
        last = np.arange(len(rows))
        first = np.maximum(last - count, 0)
        means[rows] = (sums[last] - sums[first]) / np.maximum(last - first, 1)[:, None]
    return means
