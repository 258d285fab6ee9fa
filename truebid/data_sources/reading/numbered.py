"""A date with a period's number: hours, half-hours or quarters, on days of 23 to 25 hours.

When the clocks change, a publisher either counts on from midnight, or follows the clock: it then
skips a number in spring, and repeats one in autumn, as `2`, `02X`, `2*` or `1A` and `1B`.
"""

import datetime as dt
import re
from dataclasses import dataclass
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from truebid.data_sources.reading import clocks
from truebid.data_sources.reading.clocks import DAY, HOUR, NOWHERE, date_of, day_length, midnight
from truebid.data_sources.reading.headers import Mark, names_hours, names_periods
from truebid.data_sources.reading.remarks import Kind
from truebid.data_sources.reading.sheets import Sheet
from truebid.models.arrays import Flags, Ints

_LABEL = re.compile(
    r"\s*(?:hour|h[erb]?|sp|qh|[pq])?\s*(\d{1,3})(?:[.,]0)?\s*([abx*]?)\s*", re.IGNORECASE
)
_HOUR_AND_QUARTER = re.compile(r"\s*H(\d\d?)\s*Q([1-4])\s*", re.IGNORECASE)
_LENGTHS = (HOUR, HOUR // 2, HOUR // 4, HOUR // 12)
# In place of a period's position in its day.
_NO_SUCH, _SET_ASIDE = -1, -2


class Label(NamedTuple):
    number: int
    suffix: str = ""


def label_of(cell: Any) -> Label | None:
    if quarter := _HOUR_AND_QUARTER.fullmatch(str(cell)):
        return Label(4 * (int(quarter[1]) - 1) + int(quarter[2]))
    parts = _LABEL.fullmatch(str(cell))
    return Label(int(parts[1]), parts[2].upper()) if parts else None


def period_length(sheet: Sheet, place: int, days: Ints, numbers: Ints, zone: str) -> int:
    """As the user says, or else the length at which the numbers fill a day."""
    header = sheet.header[place]
    highest = int(numbers.max())
    if _HOUR_AND_QUARTER.fullmatch(str(sheet.rows[0][place])):
        return HOUR // 4
    if sheet.options.period_minutes and not (names_hours(header) and highest <= 25):
        return 60 * sheet.options.period_minutes
    counts = numbers if numbers.min() else numbers + 1
    lengths = {day: day_length(date_of(day), zone) for day in set(days.tolist())}
    day_lengths = np.array([lengths[day] for day in days.tolist()])
    possible = [length for length in _LENGTHS if highest * length <= DAY + HOUR]
    whole_days = len(set(days[counts * possible[0] == day_lengths])) if possible else 0
    if "settlement" in header.lower() and highest <= 50 and whole_days < 2:
        return HOUR // 2
    if highest <= 25 and not whole_days and names_periods(header):
        sheet.remark(Kind.MAYBE_SHORTER)
    if highest <= 25 or whole_days:
        return possible[0]
    row = int(numbers.argmax())
    if not possible or names_hours(header):
        raise sheet.fault(row, place, "is not one of a day's hours or periods. Mend it.")
    problem = "is a period's number, but no day is whole. Say how long a period is"
    minutes = possible[0] // 60
    problem += f", as in --period-minutes {minutes}."
    raise sheet.question(row, place, problem, period_minutes=minutes)


def first_number(sheet: Sheet, numbers: Ints, length: int, mark: Mark | None) -> int:
    """That of a day's first period. Hour 1 ends at 01:00, unless the hours run from 0."""
    lowest, highest = numbers.min(), numbers.max()
    if length < HOUR:
        return int(lowest > 0)
    if mark:
        return int(mark == "end")
    if lowest > 0 and highest < 24:
        sheet.remark(Kind.MAYBE_ENDS, "are numbered, with no hour 0 or 24")
    return int(lowest > 0 and highest >= 24)


@dataclass(frozen=True)
class Numbered:
    """Each row's day since 1970, its period's number from 0, and whether it has a value."""

    sheet: Sheet
    place: int
    days: Ints
    numbers: Ints
    suffixes: list[str]
    filled: Flags
    length: int
    zone: str

    def starts(self) -> Ints:
        """In UTC. A row with no value may name a period that its day lacks."""
        starts = np.full(len(self.days), NOWHERE)
        order = np.argsort(self.days, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(self.days[order])) + 1):
            day = date_of(int(self.days[rows[0]]))
            count = day_length(day, self.zone) // self.length
            extra = count - DAY // self.length
            if extra > 0:
                positions = self._long_day(day, rows, extra)
            elif extra < 0:
                positions = self._short_day(day, rows, -extra)
            else:
                positions = np.where(self._marked_as_repeats(rows), _NO_SUCH, self.numbers[rows])
            placed = (positions >= 0) & (positions < count)
            wrong = rows[~placed & (positions != _SET_ASIDE) & self.filled[rows]]
            if len(wrong):
                periods = "hours" if self.length == HOUR else "periods"
                problem = f"is not one of the {periods} of {day} in {self.zone}, which has {count}."
                raise self.sheet.fault(int(wrong[0]), self.place, problem + self._remedy(day))
            starts[rows[placed]] = midnight(day, self.zone) + positions[placed] * self.length
        self.sheet.phase = midnight(day, self.zone) % HOUR
        return starts

    def _remedy(self, day: dt.date) -> str:
        offset, odd = divmod(midnight(day, self.zone) - midnight(day, "UTC"), HOUR)
        if odd or day_length(day, self.zone) >= DAY:
            return " Check the row, and the zone of its times."
        return f" For standard time all year, give --input-timezone Etc/GMT{offset:+d}."

    def _long_day(self, day: dt.date, rows: Ints, extra: int) -> Ints:
        numbers = self.numbers[rows].copy()
        change = self._change(day)
        counted_on = self.filled[rows] & (numbers >= DAY // self.length)
        marked = self._marked_as_repeats(rows)
        # Some call the repeated hour 25, or name it like the next one, and put it in its place.
        inserted = (counted_on | marked) & (np.roll(numbers, 1) == change - 1)
        inserted &= np.roll(numbers, -1) == change
        numbers[inserted] = change - 1
        if (odd := marked & ((numbers >= change) | (numbers < change - extra - 1))).any():
            problem = "is marked as repeated, but the clocks did not go back then. Mend that row."
            raise self.sheet.fault(int(rows[odd][0]), self.place, problem)
        repeats = inserted | marked
        if not repeats.any():
            repeats = self._second_rows(rows, change - extra, change)
        if repeats.any():
            return np.where(repeats | (numbers > numbers[repeats].max()), numbers + extra, numbers)
        whole = numbers.max() >= DAY // self.length - 1
        if counted_on.any() or (not whole and self._assume_counting(day, numbers, change - extra)):
            return numbers
        once = (numbers >= change - extra) & (numbers < change)
        if once.any():
            self.sheet.remark(Kind.HOUR_ONCE, self.sheet.lines[rows[once][0]])
        return np.select([once, numbers >= change], [_SET_ASIDE, numbers + extra], numbers)

    def _short_day(self, day: dt.date, rows: Ints, skipped: int) -> Ints:
        numbers = self.numbers[rows]
        change = self._change(day)
        filled = numbers[self.filled[rows]]
        if filled.max(initial=0) < DAY // self.length - skipped:
            unbroken = np.isin(np.arange(change - 1, change + skipped), numbers).all()
            if unbroken or self._assume_counting(day, numbers, change):
                return numbers
        # The period that ends at the change is named by the old clock or by the new one.
        gaps = (np.arange(first, first + skipped) for first in (change, change - 1))
        gap = next((gap for gap in gaps if not np.isin(gap, filled).any()), None)
        if gap is None:
            return numbers
        sides = [numbers < gap[0], numbers > gap[-1]]
        return np.select(sides, [numbers, numbers - skipped], _NO_SUCH)

    def _assume_counting(self, day: dt.date, numbers: Ints, first_in_doubt: int) -> bool:
        """For part of a day. Hours mostly follow the clock, and shorter periods do not."""
        counting = self.length < HOUR
        if numbers.max() >= first_in_doubt:
            way = "count from midnight" if counting else "follow the clock"
            self.sheet.remark(Kind.PART_OF_DAY, day, way)
        return counting

    def _change(self, day: dt.date) -> int:
        """How many periods pass before the clocks change."""
        opens = midnight(day, self.zone)
        clock = ZoneInfo(self.zone)
        times = (opens - 1, *range(opens, opens + DAY + HOUR, self.length))
        before, *offsets = (dt.datetime.fromtimestamp(time, clock).utcoffset() for time in times)
        return offsets.count(before)

    def _marked_as_repeats(self, rows: Ints) -> Flags:
        """`2A` is the repeat where there is a plain `2` too."""
        labels = [Label(int(self.numbers[row]), self.suffixes[row]) for row in rows]
        repeats = [Label(n) in labels if suffix == "A" else bool(suffix) for n, suffix in labels]
        return np.array(repeats)

    def _second_rows(self, rows: Ints, first: int, change: int) -> Flags:
        """Where numbers from `first` to the change just come twice, the rows' order tells."""
        numbers = self.numbers[rows]
        repeats = np.zeros(len(rows), dtype=bool)
        # Named by the new clock, the period that ends at the change repeats an earlier number.
        near = (numbers >= first - 1) & (numbers < change)
        twice = np.flatnonzero(near & (np.bincount(numbers)[numbers] > 1))
        second = clocks.second_pass(numbers * self.length, twice) if len(twice) else None
        if second is not None:
            repeats[twice] = second
        elif (numbers[twice] >= first).any():
            raise self.sheet.fault(int(rows[twice[0]]), self.place, clocks.UNORDERED)
        return repeats
