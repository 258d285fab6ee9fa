"""What long-run play rests on: the real reports of all complete hours, and the price's slope."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from truebid.analysis.counterfactual.billing import unit_charges
from truebid.analysis.counterfactual.mechanism import Mechanism
from truebid.calibrate.calibration import Calibration
from truebid.calibrate.capacities import given_capacities
from truebid.calibrate.hours import Hours, complete_hours, meters_of
from truebid.calibrate.slots import Slots, with_windows
from truebid.display import counted
from truebid.errors import DataError, SettingsError
from truebid.models.arrays import SAME_MWH, Flags, Floats, floats, ratio, rmse
from truebid.models.intervals import ratio_interval, slope_interval
from truebid.models.price_curve import gap_edges
from truebid.settings import Settings

_LEAST_SLOTS = 14


class Slope(NamedTuple):
    """The spread's rise for each MWh of gap, with its 95% interval where it has one."""

    value: float
    low: float
    high: float
    source: Literal["given", "observed", "assumed"]


@dataclass(frozen=True, eq=False)
class StandingMarket:
    """`slots` are the billed ones that count, with complete windows. All means are over them."""

    hours: Hours
    slots: Slots
    #: Their settings give the operator's bins.
    settings: Settings
    slope: Slope
    #: The slots' metered demands, NaN where there are none.
    meters: Floats
    #: The whole run's mean shortfalls. A part keeps them, since its windows reach beyond it.
    honest_shifts: Floats
    #: The 95% interval of the whole run's mean gap.
    gap_interval: tuple[float, float]

    def __getitem__(self, rows: Flags) -> "StandingMarket":
        return replace(self, slots=self.slots[rows], meters=self.meters[rows])

    @cached_property
    def mean_gap(self) -> float:
        return float(self.slots.gaps.mean())

    @cached_property
    def mean_total(self) -> float:
        return float(self.slots.totals.mean())

    @cached_property
    def scale(self) -> float:
        """The size of a shift that matters, in MWh."""
        return max(abs(self.mean_gap), rmse(self.slots.gaps) / 2, 1e-4 * self.mean_total)

    @cached_property
    def day_ahead_bills(self) -> Floats:
        return self.slots.day_ahead_bills(self.settings)

    @property
    def metered_shortfalls(self) -> Floats:
        return _mean_shortfalls(self.slots, self.meters)

    def shifted(self, shifts: Floats) -> Slots:
        """The slots after each player has always added its shift·D/mean(D) to its report."""
        reports = self.hours.reports + np.outer(self.hours.totals / self.mean_total, shifts)
        billed = with_windows(replace(self.hours, reports=reports), self.settings, billed=True)
        return billed[np.searchsorted(billed.seconds, self.slots.seconds)]

    def hourly_bills(self, mechanism: Mechanism, shifts: Floats) -> Floats:
        """What `settle` charges for the shifted reports."""
        contrasts, (rebates,) = unit_charges(mechanism, self.shifted(shifts), self.settings)
        return floats(mechanism.mu * (contrasts - rebates))

    def payoffs(self, mechanism: Mechanism, shifts: Floats) -> Floats:
        """−b·z·Z less the mean bill."""
        bills = self.hourly_bills(mechanism, shifts).mean(axis=0)
        return floats(-self.slope.value * shifts * shifts.sum() - bills)

    def gaps_after(self, total_shift: float) -> Floats:
        return self.slots.gaps - total_shift * self.slots.totals / self.mean_total

    def removed(self, total_shifts: Floats | float) -> Floats:
        """The share of the mean gap that goes. Overshooting counts against it."""
        if abs(self.mean_gap) <= SAME_MWH:
            return floats(total_shifts) * np.nan
        return floats(1 - np.abs(self.mean_gap - floats(total_shifts)) / abs(self.mean_gap))


def standing_market(
    run: Calibration, slope: float | None = None, capacities: Sequence[float] | str | None = None
) -> StandingMarket:
    settings = run.settings.replace(penalty={"window": "complete"})
    hours = complete_hours(run.loads, settings)
    slots = with_windows(hours, settings, billed=True)
    if len(slots) < _LEAST_SLOTS:
        raise DataError(
            f"Too few complete slots for long-run play: {counted(len(slots), 'slot')} with a full"
            f" window of {settings.horizon}, and it takes {_LEAST_SLOTS}. Fit more days or hours."
        )
    if capacities is None and given_capacities(settings) is None:
        capacities = _quantile_capacities(slots.gaps, len(settings.real_time.costs))
    if capacities is not None:
        settings = settings.replace(real_time={"capacities": capacities})
    meters, found = meters_of(run.loads, slots), _slope(run, hours, slope)
    interval = ratio_interval(slots.seconds, slots.gaps, np.ones(len(slots)))
    return StandingMarket(
        hours, slots, settings, found, meters, _honest_shifts(slots, meters), interval
    )


def _mean_shortfalls(slots: Slots, meters: Floats) -> Floats:
    """Each player's, or NaN."""
    known = np.isfinite(meters)
    sums = np.where(known, meters - slots.reports, 0.0).sum(axis=0)
    return floats(list(map(ratio, sums, known.sum(axis=0))))


def _honest_shifts(slots: Slots, meters: Floats) -> Floats:
    """The metered shortfalls, with the rest of the mean gap shared by size."""
    metered, sizes = _mean_shortfalls(slots, meters), slots.reports.mean(axis=0)
    if sizes[np.isnan(metered)].any():
        sizes = sizes * np.isnan(metered)
    rest = slots.gaps.mean() - np.nansum(metered)
    return floats(np.nan_to_num(metered) + rest * sizes / sizes.sum())


def _quantile_capacities(gaps: Floats, units: int) -> list[float]:
    """Bins that hold equally many of the positive gaps: their quartiles, for four units."""
    edges = np.nan_to_num(gap_edges(gaps if gaps.max() > SAME_MWH else -gaps, units))
    return [float(size) for size in np.diff(edges, prepend=0.0)]


def _slope(run: Calibration, hours: Hours, given: float | None) -> Slope:
    if given is not None:
        if not 0 < given < np.inf:
            raise SettingsError(
                f"The slope must be positive, got {given:g}. It is the rise in the real-time price"
                " for each MWh of gap; without one, nothing limits a player's shift."
            )
        return Slope(float(given), np.nan, np.nan, "given")
    if (curve := hours.price_curve()) and run.settings.prices == "observed":
        slope, prices = Slope(*curve.slope, "observed"), "observed"
    else:
        slots = run.fitted.slots
        cleared = run.fitted.clear(slots.reports)
        found = slope_interval(slots.seconds, slots.gaps, cleared.rt_price - cleared.da_price)
        slope, prices = Slope(*found, "assumed"), "run's own"
    if not slope.value > 1e-12:
        raise DataError(
            f"The slope of the {prices} real-time prices on the gap is not positive"
            f" ({slope.value:.3g}), and long-run play rests on it. Give one with --slope, or use"
            " next-day play."
        )
    return slope
