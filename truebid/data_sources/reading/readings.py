"""What one file says, hour by hour, and how its periods become hours."""

import datetime as dt
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from truebid.data_sources.columns import PRICES, TOTALS
from truebid.data_sources.loads import TIME_FORMAT
from truebid.data_sources.reading.clocks import HOUR, NOWHERE, hour_phase
from truebid.data_sources.reading.remarks import Remark
from truebid.data_sources.reading.sheets import Sheet
from truebid.errors import DataError
from truebid.models.arrays import Floats, Ints, floats
from truebid.models.supply import NetSupply

#: Two sources agree when they differ by no more than the rounding of a published figure.
AGREEMENT_MWH, AGREEMENT_OF_PRICES = 1e-3, 0.01
# Rows that are further apart for fewer hours than this are gaps, not a change of resolution.
_LEAST_RUN_HOURS = 12
#: A zone whose hours start so many seconds past the UTC hour.
_EXAMPLE_ZONES = {0: "CET", 900: "Asia/Kathmandu", 1800: "Asia/Kolkata"}


class Parts(NamedTuple):
    """Periods that do not fill their hours, with what each adds to its hour's value."""

    hours: Ints
    starts: Ints
    spans: Ints
    amounts: Floats


class Candidates(NamedTuple):
    """Columns that are players if their sum is within these shares of the load."""

    names: tuple[str, ...]
    shares: tuple[float, float]
    #: The same table, read with them.
    reading: "Reading"


@dataclass(frozen=True, eq=False)
class Reading:
    """Hourly MWh from one source. `hours` are UTC seconds, rising."""

    name: str
    kind: str
    hours: Ints
    columns: Mapping[str, Floats]
    area: str | None = None
    false_zeros: int = 0
    remarks: tuple[Remark, ...] = ()
    #: A HEnEx workbook's delivery day and version.
    edition: tuple[dt.date, int] | None = None
    currency: str | None = None
    #: The market's time zone, where the format fixes one.
    timezone: str | None = None
    #: For each column, the periods of the hours that have a value in only some of them.
    partial: Mapping[str, Parts] = field(default_factory=dict)
    #: The players that were told by their columns' places alone, with no total to hold them to.
    guessed: tuple[str, ...] = ()
    #: The headers that `--column` gave a role to, or that `where` chose rows by.
    explained: tuple[str, ...] = ()
    #: The names from `--area` that chose its rows.
    chosen: tuple[str, ...] = ()
    candidates: Candidates | None = None
    #: A reading of a higher rank only fills the hours that the lower ranks leave empty.
    rank: int = 0
    sub_hourly: bool = False
    #: By each period's start: the exchange's clearing price, and its curve of net supply.
    clearing: Mapping[int, float] = field(default_factory=dict)
    curves: Mapping[int, NetSupply] = field(default_factory=dict)

    def at(self, hours: Ints, column: str) -> Floats:
        """That column over rising hours that include its own."""
        values = np.full(len(hours), np.nan)
        values[np.searchsorted(hours, self.hours)] = self.columns.get(column, np.nan)
        return values


def agreement(column: str) -> float:
    return AGREEMENT_OF_PRICES if column in PRICES else AGREEMENT_MWH


def time_text(seconds: int) -> str:
    return f"{dt.datetime.fromtimestamp(int(seconds), dt.UTC):{TIME_FORMAT}}"


def hourly(
    name: str,
    kind: str,
    starts: Ints,
    lengths: Ints | int | None,
    megawatts: Mapping[str, Floats],
    area: str | None,
    zone: str,
    summed: Collection[str] = (),
) -> Reading:
    """An hour is the mean of its periods, or their sum if `summed`, and is missing if any is.

    The hours are the clock hours of `zone`. Without `lengths`, in seconds, the periods' lengths are
    told from the spacing of the starts.
    """
    order = np.argsort(starts, kind="stable")
    order = order[starts[order] != NOWHERE]
    spans = np.broadcast_to(0 if lengths is None else lengths, starts.shape)[order]
    starts = starts[order]
    values = np.column_stack([column[order] for column in megawatts.values()])
    if not len(starts):
        return Reading(name, kind, starts, dict(zip(megawatts, values.T, strict=True)), area)

    if lengths is not None and np.ptp(spans) and _overlaps(starts, spans):
        parts = []
        for length in np.unique(spans):
            own = dict(zip(megawatts, values[spans == length].T, strict=True))
            parts.append(
                hourly(name, kind, starts[spans == length], length, own, area, zone, summed)
            )
        return reduce(_finer_first, parts)
    totals = np.array([column in TOTALS for column in megawatts])
    zeros = (values == 0) & totals
    values[zeros] = np.nan
    starts, spans, values = _once_each(name, starts, spans, values)
    past_the_hour = (starts - hour_phase(zone, starts)) % HOUR
    own_hours = starts - past_the_hour
    if lengths is None:
        spans = spacing(own_hours, past_the_hour)
    _require_within_hours(name, starts, spans, past_the_hour, zone)

    hours, first = np.unique(own_hours, return_index=True)
    is_energy = [column in summed for column in megawatts]
    amounts = values * np.where(is_energy, 1.0, (spans / HOUR)[:, None])
    energy = np.add.reduceat(amounts, first)
    energy[np.add.reduceat(spans, first) != HOUR] = np.nan
    # Sums of quarters and spreadsheet formulas leave noise in the last digits; a plain table's own
    # hourly figures are kept to the bit.
    if lengths is not None or np.any(spans != HOUR):
        energy = energy.round(9)
    if np.isnan(energy).all() and not np.isnan(values).all() and len(starts) > 4 and len(hours) > 2:
        raise DataError(
            f"{name}: no clock hour in {zone} is fully covered (the first period starts at "
            f"{time_text(starts[0])}). Check the times and their zone."
        )
    columns = dict(zip(megawatts, energy.T, strict=True))
    lost = np.isnan(energy)[np.searchsorted(hours, own_hours)] & ~np.isnan(values)
    partial = {
        column: Parts(own_hours[rows], starts[rows], spans[rows], amount[rows])
        for column, rows, amount in zip(megawatts, lost.T, amounts.T, strict=True)
        if rows.any()
    }
    reading = Reading(name, kind, hours, columns, area, int(zeros.sum()), partial=partial)
    return replace(reading, sub_hourly=bool(np.any(spans < HOUR)))


def _overlaps(starts: Ints, spans: Ints) -> bool:
    """Whether periods of different lengths cover the same time."""
    return bool(np.any((starts[:-1] + spans[:-1] > starts[1:]) & (spans[:-1] != spans[1:])))


def _finer_first(finer: Reading, coarser: Reading) -> Reading:
    """One series at two resolutions, which may differ by the coarser one's rounding."""
    hours = np.union1d(finer.hours, coarser.hours)
    columns = {}
    for name in finer.columns:
        fine, coarse = finer.at(hours, name), coarser.at(hours, name)
        rounding = 0.01 if name in PRICES or np.any(coarse % 1 > 0) else 1.0
        if (differ := np.abs(fine - coarse) > rounding).any():
            row = differ.argmax()
            raise DataError(
                f"{finer.name} has {time_text(hours[row])} at two resolutions, with different"
                f" values ({fine[row]:.10g} and {coarse[row]:.10g}). Keep the right series."
            )
        columns[name] = floats(np.where(np.isnan(fine), coarse, fine))
    zeros = finer.false_zeros + coarser.false_zeros
    return replace(finer, hours=hours, columns=columns, false_zeros=zeros)


def sheet_hours(
    sheet: Sheet,
    kind: str,
    starts: Ints,
    lengths: Ints | int | None,
    columns: Mapping[str, Floats],
    area: str | None,
) -> Reading:
    zone = sheet.request.timezone
    placed = starts[starts != NOWHERE]
    # Times in UTC, or in any zone of whole hours, say nothing of the market's own clock.
    phase = hour_phase(zone, placed)
    if sheet.phase and sheet.phase != phase and np.any((placed - phase) % HOUR):
        raise _other_clock(sheet.name, sheet.phase, zone)
    reading = hourly(sheet.name, kind, starts, lengths, columns, area or None, zone, sheet.summed)
    return replace(reading, remarks=tuple(sheet.remarks), currency=sheet.currency)


def _other_clock(name: str, phase: int, zone: str) -> DataError:
    remedy = "Write each time as the start of a clock hour."
    if phase in _EXAMPLE_ZONES:
        remedy = f"Give the market's own zone, as in --timezone {_EXAMPLE_ZONES[phase]}."
    return DataError(
        f"{name}: its hours start {phase / 60:.4g} minutes past the UTC hour, and those of {zone}"
        f" do not. {remedy}"
    )


def _once_each(name: str, starts: Ints, spans: Ints, values: Floats) -> tuple[Ints, Ints, Floats]:
    """Rows that repeat a time are merged if they agree."""
    times, first = np.unique(starts, return_index=True)
    if len(times) == len(starts):
        return starts, spans, values
    low, high = np.fmin.reduceat(values, first), np.fmax.reduceat(values, first)
    differ = (high - low > AGREEMENT_MWH).any(axis=1)
    if differ.any():
        raise DataError(
            f"{name} has {time_text(times[differ][0])} more than once, with different values. "
            "Keep the right row. A market file can choose rows with where, or add quantities up"
            " with add_rows."
        )
    return times, spans[first], low


def spacing(hours: Ints, past_the_hour: Ints) -> Ints:
    """Each period's length. A file may change resolution, as many did in October 2025."""
    _, first, counts = np.unique(hours, return_index=True, return_counts=True)
    steps = np.gcd(np.gcd.reduceat(past_the_hour, first), HOUR)
    opens = np.flatnonzero(np.diff(steps, prepend=0))
    sizes = np.diff(opens, append=len(steps))
    own = steps[opens]
    nearby = np.gcd(np.gcd(np.append(own[:1], own[:-1]), own), np.append(own[1:], own[-1:]))
    # One stray time must not make its whole neighbourhood look finer.
    settled = (sizes >= _LEAST_RUN_HOURS) | (nearby < HOUR // 12)
    return np.repeat(np.repeat(np.where(settled, own, nearby), sizes), counts)


def _require_within_hours(
    name: str, starts: Ints, spans: Ints, past_the_hour: Ints, zone: str
) -> None:
    if past_the_hour.all() and not np.ptp(past_the_hour) and len(starts) > 1:
        raise _other_clock(name, int(starts[0] % HOUR), zone)
    odd = (spans < 60) | (past_the_hour + spans > HOUR)
    odd[:-1] |= starts[:-1] + spans[:-1] > starts[1:]
    if odd.any():
        raise DataError(
            f"{name}: the period from {time_text(starts[odd][0])} overlaps another or does not fit "
            "a clock hour. Use periods of 15, 30 or 60 minutes."
        )
