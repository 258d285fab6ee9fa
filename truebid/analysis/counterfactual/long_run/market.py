"""The observed market as long-run play sees it: all complete hours, and the prices' slopes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from truebid.analysis.estimates import MeanGap
from truebid.calibrate.fitted_market import FittedMarket
from truebid.calibrate.priors.demands import demand_estimate
from truebid.data_sources.loads import Loads
from truebid.errors import Obstacle, SettingsError
from truebid.models.arrays import SAME_MWH, Flags, Floats, floats, ratio, rmse
from truebid.observed.capacities import given_capacities, known_capacities
from truebid.observed.day_ahead import DayAheadSlope, day_ahead_slope, given_slope
from truebid.observed.hours import Hours, complete_hours, player_names
from truebid.observed.price_curve import gap_edges
from truebid.observed.slots import Slots, shift_weights, shifted_slots, with_windows
from truebid.observed.totals import covered_by, totals_of
from truebid.penalties import Penalty
from truebid.penalties.reset import Months
from truebid.run.calibration import Calibration
from truebid.settings import Settings
from truebid.settings.derived import given_shares
from truebid.statistics.intervals import slope_interval

LEAST_BILLED_SLOTS = 14
#: Beyond making up its own shortfall, a buyer shifts at most this share of its purchases. It is an
#: assumption: without it, the smallest buyer could move the market as far as the largest.
MOST_SHIFT = 0.1
Capacities = Sequence[float] | str | None


class Slope(NamedTuple):
    """The spread's rise for each MWh of gap, with its 95% interval where it has one."""

    value: float
    low: float
    high: float
    source: Literal["given", "observed", "assumed"]

    @property
    def rises(self) -> bool:
        return self.value > 1e-12


@dataclass(frozen=True, eq=False)
class StandingMarket:
    """`slots` are the billed ones that count, with complete windows. All means are over them."""

    slots: Slots
    #: Their settings give the operator's bins.
    settings: Settings
    slope: Slope
    #: The slots' demands by meters or their totals, NaN where there are none.
    meters: Floats
    #: Each player's mean shortfall. A part keeps the whole's, since its windows reach beyond it.
    mean_shortfalls: Floats
    day_ahead: DayAheadSlope
    #: θ: each player's share of all real-time generation.
    owned: Floats
    most_shift: float = MOST_SHIFT
    #: Whether a player may buy more than it expects to use.
    overbuys: bool = True

    def __getitem__(self, rows: Flags) -> "StandingMarket":
        return replace(self, slots=self.slots[rows], meters=self.meters[rows])

    @property
    def both_slopes(self) -> float:
        """How much a MWh of shift narrows the spread: both prices move."""
        return self.slope.value + self.day_ahead.value

    def stakes(self, slope: float) -> Floats:
        """θ·b/(b + s), where `slope` is b + s: an owner's profit follows real time alone."""
        return floats(self.owned * max(1 - self.day_ahead.value / slope, 0.0))

    @cached_property
    def months(self) -> Months:
        known = None if self.slope.source == "observed" else self.slope.value
        return Months.of(self.slots, self.settings, known, self.day_ahead)

    @cached_property
    def spreads(self) -> Floats:
        """As observed, with their mean for an hour that has none; or else the stacks' own."""
        slots = self.slots
        if self.settings.prices == "observed" and np.isfinite(slots.spreads).any():
            return np.where(np.isfinite(slots.spreads), slots.spreads, np.nanmean(slots.spreads))
        cleared = slots.clear(self.settings, known_capacities(self.settings), slots.reports)
        return floats(cleared.rt_price - cleared.da_price)

    @cached_property
    def dispatch_cost(self) -> float:
        """Today's mean, by the stacks."""
        cleared = self.slots.clear(
            self.settings, known_capacities(self.settings), self.slots.reports
        )
        return float(cleared.dispatch_cost.mean())

    @cached_property
    def mean_gap(self) -> float:
        return float(self.slots.gaps.mean())

    @cached_property
    def _gaps(self) -> tuple[MeanGap, MeanGap]:
        """That of all hours at the slots' clock hours, and the slots' own."""
        hours = self.slots.history.at_clock_hours(self.settings.hours)
        return MeanGap.of(hours), MeanGap.of(self.slots)

    @property
    def gap(self) -> MeanGap:
        """The first of those, unless it alone shows a shortfall."""
        whole, own = self._gaps
        return own if whole.is_shortfall and not own.is_shortfall else whole

    def with_most_shift(self, share: float | None) -> "StandingMarket":
        return self if share is None else replace(self, most_shift=share)

    def under_other_assumptions(self) -> list["StandingMarket"]:
        """The players own none or all of the real-time generation, and overbuy or do not."""
        return [
            replace(self, owned=part * self.sizes, overbuys=overbuys)
            for part in (0, 1)
            for overbuys in (True, False)
        ]

    @cached_property
    def sizes(self) -> Floats:
        return self.slots.mean_sizes

    @cached_property
    def least_shifts(self) -> Floats:
        """The `most_shift` down, but not so far that a report or its window would be negative."""
        hours = self.slots.history.at_clock_hours(self.settings.hours)
        weights = shift_weights(hours, self.slots)
        room = np.divide(
            hours.reports, weights, out=np.full(weights.shape, np.inf), where=weights > 0
        )
        to_nothing = -room.min(axis=0)
        return floats(np.maximum(np.minimum(self.mean_shortfalls, 0) - self._room, to_nothing))

    @cached_property
    def most_shifts(self) -> Floats:
        return floats(np.maximum(self.mean_shortfalls, 0) + self._room * self.overbuys)

    @property
    def _room(self) -> Floats:
        return floats(self.most_shift * self.slots.reports.mean(axis=0))

    @property
    def honest_shifts(self) -> Floats:
        return np.maximum(self.mean_shortfalls, self.least_shifts)

    @cached_property
    def mean_total(self) -> float:
        return float(self.slots.totals.mean())

    @cached_property
    def load_ratio(self) -> float:
        """The mean load of all hours over that of the chosen clock hours."""
        hours = self.slots.history
        return float(hours.totals.mean() / hours.at_clock_hours(self.settings.hours).totals.mean())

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

    def hourly_bills(self, penalty: Penalty, shifts: Floats, mus: Floats | None = None) -> Floats:
        """What `settle` charges for the shifted reports. Shifts and μ may have monthly rows."""
        if shifts.ndim > 1:
            shifts = shifts[self.months.rows_of(self.slots.history.months)]
        slots = shifted_slots(self.slots, self.settings, shifts, self.both_slopes)
        margins = [penalty.settings.margin]
        contrasts, (rebates,) = penalty.unit_charges(slots, self.settings, margins)
        return floats((penalty.mu if mus is None else self.by_slot(mus)) * (contrasts - rebates))

    def by_slot(self, by_month: Floats) -> Floats:
        return by_month[self.months.rows_of(self.slots.months)]

    def added(self, shifts: Floats) -> Floats:
        """What each player adds to its report in each slot. Shifts may have monthly rows."""
        own = self.by_slot(shifts) if shifts.ndim > 1 else shifts
        return floats(own * self._shift_weights)

    @cached_property
    def _shift_weights(self) -> Floats:
        return shift_weights(self.slots, self.slots)

    def closed(self, total_shifts: Floats | float) -> Floats:
        """How many MWh nearer 0 the mean gap comes. Overshooting counts against it."""
        return floats(abs(self.mean_gap) - np.abs(self.mean_gap - floats(total_shifts)))

    def removed(self, total_shifts: Floats | float) -> Floats:
        """That as a share of the mean gap, which is undefined unless there clearly is one."""
        is_clear = all(gap.is_clear for gap in self._gaps)
        return self.closed(total_shifts) / (abs(self.mean_gap) if is_clear else np.nan)


def standing_market(
    run: Calibration,
    slope: float | None = None,
    capacities: Capacities = None,
    day_ahead_slope: float | None = None,
) -> StandingMarket:
    settings = given_slope(run.settings, day_ahead_slope)
    return standing_market_of(run.loads, settings, lambda: run.fitted, slope, capacities)


def standing_market_of(
    loads: Loads,
    settings: Settings,
    fit: Callable[[], FittedMarket],
    slope: float | None,
    capacities: Capacities,
    least_slots: int = LEAST_BILLED_SLOTS,
) -> StandingMarket:
    """`fit` is called only where nothing but the model can give the slope."""
    if slope is not None and not 0 < slope < np.inf:
        raise SettingsError(
            f"The slope must be positive, got {slope:g}. It is the rise in the real-time price"
            " for each MWh of gap; without one, nothing limits a player's shift."
        )
    settings = settings.replace(penalty={"window": "complete"})
    hours = complete_hours(loads, settings)
    slots = with_windows(hours, settings, billed=True)
    if len(slots) < least_slots:
        raise Obstacle(
            f"Too few complete slots for long-run play: it takes {least_slots} with a full window"
            f" of {settings.horizon}, and there {'is' if len(slots) == 1 else 'are'} {len(slots)}.",
            "Fit more days or hours.",
        )
    if capacities is None and given_capacities(settings) is None:
        capacities = quantile_capacities(slots.gaps, len(settings.real_time.costs))
    if capacities is not None:
        settings = settings.replace(real_time={"capacities": capacities})
    if slope is None:
        rise = observed_slope(hours, settings) or assumed_slope(fit())
    else:
        rise = Slope(float(slope), np.nan, np.nan, "given")
    if not rise.rises:
        prices = "observed" if rise.source == "observed" else "run's own"
        raise Obstacle(
            f"The slope of the {prices} real-time prices on the gap is not positive"
            f" ({rise.value:.3g}), and long-run play rests on it.",
            "Give a slope with --slope.",
        )
    meters = slots.meters
    if settings.meter_totals:
        covered = covered_by(totals_of(hours, settings, player_names(loads, settings)), hours)
        demands = demand_estimate(hours, loads, settings, hourly_meters=True).demands
        meters = np.where(covered, demands, hours.meters)[slots.rows_in(hours)]
    return StandingMarket(
        slots,
        settings,
        rise,
        meters,
        _all_shortfalls(slots, meters),
        day_ahead_slope(loads, settings),
        _owned(settings, len(slots.players)),
    )


def _owned(settings: Settings, players: int) -> Floats:
    """Given shares, weighted by the units' capacities. Otherwise nobody owns any."""
    shares, capacities = given_shares(settings, players), known_capacities(settings)
    if shares is None or not capacities.any():
        return np.zeros(players)
    return floats(shares @ capacities / capacities.sum())


def observed_slope(hours: Hours, settings: Settings) -> Slope | None:
    curve = hours.price_curve() if settings.prices == "observed" else None
    return Slope(*curve.slope, "observed") if curve else None


def assumed_slope(fitted: FittedMarket) -> Slope:
    fitted.require_slots()
    slots = fitted.slots
    cleared = fitted.clear(slots.reports)
    spreads = cleared.rt_price - cleared.da_price
    return Slope(*slope_interval(slots.seconds, slots.gaps, spreads), "assumed")


def _mean_shortfalls(slots: Slots, meters: Floats) -> Floats:
    """Each player's, or NaN."""
    known = np.isfinite(meters)
    sums = np.where(known, meters - slots.reports, 0.0).sum(axis=0)
    return floats(list(map(ratio, sums, known.sum(axis=0))))


def _all_shortfalls(slots: Slots, meters: Floats) -> Floats:
    """The metered shortfalls, with the rest of the mean gap shared by size."""
    metered = _mean_shortfalls(slots, meters)
    sizes = slots.reports.mean(axis=0)
    if sizes[np.isnan(metered)].any():
        sizes = np.where(np.isnan(metered), sizes, 0.0)
    rest = slots.unreported.mean() - np.nansum(metered)
    return floats(np.nan_to_num(metered) + rest * sizes / sizes.sum())


def quantile_capacities(gaps: Floats, units: int) -> list[float]:
    """Bins that hold equally many of the positive gaps: their quartiles, for four units."""
    edges = np.nan_to_num(gap_edges(gaps if gaps.max() > SAME_MWH else -gaps, units))
    # Rounded, so that the bins that are printed are those that were used.
    return [float(f"{size:.4g}") for size in np.diff(edges, prepend=0.0)]
