"""Read any mix of files, folders, archives and DataFrames into one `Loads`."""

import hashlib
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from truebid.atomic import StrPath
from truebid.data_sources import membership, vetting
from truebid.data_sources.columns import (
    ACTUAL,
    DA_SLOPE,
    OTHER_PURCHASES,
    PRICES,
    SIGNED,
    generation_of,
    is_generation,
    meter_of,
    players_among,
)
from truebid.data_sources.formats import henex_curves
from truebid.data_sources.formats.recognise import read_file, read_grids
from truebid.data_sources.loads import InputFile, Loads, span_of
from truebid.data_sources.period import Day, Period
from truebid.data_sources.reading import merge
from truebid.data_sources.reading.areas import known_area
from truebid.data_sources.reading.files import File, walk
from truebid.data_sources.reading.grids import frame_grid
from truebid.data_sources.reading.options import ReadOptions, Request, UnknownTable, UnrelatedFile
from truebid.data_sources.reading.readings import Reading
from truebid.data_sources.reading.remarks import worded
from truebid.data_sources.reading.units import one_currency
from truebid.display import Note, counted, some
from truebid.errors import DataError, SettingsError
from truebid.settings.base import known_timezone

Input = StrPath | pd.DataFrame
_MOST_WARNINGS = 5


def load(
    *inputs: Input,
    country: str | None = None,
    year: int | None = None,
    timezone: str | None = None,
    input_timezone: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    players: Sequence[str] | str | None = None,
    columns: Mapping[str, str | Sequence[str]] | Sequence[str] | None = None,
    stamps: str | None = None,
    currency: str | None = None,
    sub_hourly: str | None = None,
    period_minutes: int | None = None,
    area: Sequence[str] | str | None = None,
    first_day: Day | None = None,
    last_day: Day | None = None,
    top: int | None = None,
) -> Loads:
    """Read the inputs, each in whichever format its content shows, and join them on UTC hours.

    Args:
        *inputs: Files, folders, zip archives and DataFrames, in any mix.
        country: Refuse files of another area, and pick this one from files that hold several.
        year: Keep this delivery year alone.
        timezone: The market's time zone, whose clock hours and years count. By default it is CET,
            unless the inputs fix another.
        input_timezone: The zone of times that state none.
        date_order: `"dmy"` or `"mdy"`, for dates such as 01/02/2024.
        decimal: `"."` or `","`, for numbers such as 1.234.
        encoding: The code page of text that is not Unicode, such as `"cp1250"`.
        players: The columns of a plain table that are players.
        columns: The header of each role in a table of any layout, as in `{"actual": "Total Load"}`
            or `["actual=Total Load"]`. A role is `time`, `area`, `forecast` or a column of the
            hourly table. Two headers for `time` are a date, and a time of day or a period's number.
        stamps: `"start"` or `"end"`: which end of its period a single time marks.
        currency: The prices' currency, for files that name none.
        sub_hourly: `"sum"` adds up the periods of columns that name no unit, as energy. `"mean"`
            averages all columns, as power.
        period_minutes: The length of numbered periods, where no whole day shows it.
        area: In a table with a row for each area, the one to read. Several, or `"all"`, become
            the players.
        first_day: The first delivery day to keep, such as `"2024-07-01"`.
        last_day: The last delivery day to keep.
        top: Keep this many of the largest buyers, and join the rest as `Others`.

    Returns:
        The hourly table in MWh, with the record of how it was read.

    Example:
        >>> table = {"time": ["2024-01-01T00:00Z"], "A": [60], "B": [30], "actual": [95]}
        >>> truebid.load(pd.DataFrame(table)).players
        ('A', 'B')
    """
    options = ReadOptions.model_construct().replace(
        input_timezone=input_timezone,
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
        players=players,
        columns=columns,
        stamps=stamps,
        currency=currency,
        sub_hourly=sub_hourly,
        period_minutes=period_minutes,
        area=area,
    )
    if not inputs:
        raise DataError("No input was given. Name a file, a folder or a DataFrame.")
    period = Period.of(year, first_day, last_day)
    if top is not None and top < 1:
        raise SettingsError(f"--top must be 1 or more, got {top}.")
    wanted = known_area(country) if country else None
    zone = known_timezone(timezone or "CET")
    if timezone is None and _off_the_hour(options.input_timezone or zone):
        zone = options.input_timezone or zone
    batch = _Batch(Request(options, wanted, timezone=zone))
    for given in inputs:
        batch.add(given)

    readings, unpriced = henex_curves.with_slopes(merge.newest_editions(batch.readings), zone)
    if unpriced:
        batch.lacks_summary(unpriced, is_all=not readings)
    readings = vetting.with_shown_players(readings)
    remarks = [remark for one in readings for remark in one.remarks]
    market = merge.common_area(readings, wanted)
    if not any(len(one.hours) for one in readings):
        empty = f"No data in {some(one.name for one in batch.files)}."
        raise DataError(" ".join([empty, *worded(remarks), "Try another period."]))
    fixed = next(filter(None, (one.timezone for one in readings)), None)
    joined = merge.join(readings)
    whole, notes, warnings = _completed(joined)
    table = period.rows_of(whole, zone if timezone or not fixed else fixed)
    table, left_out = membership.without_absent(table, whole)
    notes += left_out
    other_slopes = (
        joined[DA_SLOPE].dropna().drop(table.index, errors="ignore") if DA_SLOPE in joined else None
    )
    if other_slopes is not None and len(other_slopes):
        notes.append(f"The da_slope of {span_of(other_slopes.index)} serves, outside the table.")
        table = table.drop(columns=DA_SLOPE) if table[DA_SLOPE].isna().all() else table
    notes += worded(remark for remark in remarks if not remark.is_warning)
    warnings += [*batch.warnings, *worded(remark for remark in remarks if remark.is_warning)]
    named = [("--currency", options.currency), *((one.name, one.currency) for one in readings)]
    loads = Loads(
        table,
        market,
        year,
        tuple(batch.files),
        (*batch.notes(readings), *notes, *vetting.partial_hours(table, readings)),
        timezone=zone if table.index[0].minute else fixed,
        currency=one_currency(named) if set(PRICES) & set(table) else options.currency,
        _other_slopes=other_slopes,
    )
    vetting.require_all_found(options, readings, batch.warnings)
    vetting.require_one_market(loads, readings)
    if top is not None:
        table, joining = membership.with_largest(table, top)
        loads = replace(loads, table=table, notes=(*loads.notes, *joining))
    return replace(loads, warnings=(*warnings[:_MOST_WARNINGS], *vetting.warnings(loads)))


def as_loads(loads: Loads | Input, timezone: str | None = None) -> Loads:
    return loads if isinstance(loads, Loads) else load(loads, timezone=timezone)


def _off_the_hour(zone: str) -> bool:
    return pd.Timestamp("2024-01-01", tz="UTC").tz_convert(zone).minute != 0


class _Batch:
    """The readings of all inputs, and what was passed over."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self.readings: list[Reading] = []
        self.files: list[InputFile] = []
        self.skipped: list[str] = []
        self.warnings: list[str] = []

    def add(self, given: Input) -> None:
        if isinstance(given, pd.DataFrame):
            grid = frame_grid("The DataFrame", given)
            self.readings += read_grids(grid.name, [grid], self.request)
            digest = hashlib.sha256(repr(grid.rows).encode()).hexdigest()
            self.files.append(InputFile("DataFrame", digest))
            return
        if not isinstance(given, str | os.PathLike):
            kind = type(given).__name__
            raise DataError(f"An input must be a path or a DataFrame, not a {kind}.")
        before = len(self.files)
        reason = "It is empty."
        for file in walk(Path(given).expanduser()):
            if isinstance(file, str):
                self.skipped.append(Path(file).name)
                continue
            try:
                self._add_file(file, Path(given).expanduser())
            except UnrelatedFile as error:
                if file.named:
                    raise
                if isinstance(error, UnknownTable):
                    plain = f"Skipped {file.base_name}, a table that could not be read."
                    self.warnings.append(Note.of(f"Skipped a table: {error}", for_readers=plain))
                else:
                    self.skipped.append(file.base_name)
                reason = str(error)
        if len(self.files) == before:
            raise DataError(f"{given} holds no load data. {reason}")

    def _add_file(self, file: File, given: Path) -> None:
        self.readings += read_file(file, self.request)
        # Stored with a run that will be passed around, so without the folders above the input.
        name = Path(file.name).relative_to(given.parent).as_posix()
        self.files.append(InputFile(name, hashlib.sha256(file.data).hexdigest()))

    def lacks_summary(self, names: list[str], *, is_all: bool) -> None:
        lack = f"The curves in {some(Path(name).name for name in names)} lack a clearing price"
        advice = "Add that day's EL-DAM_ResultsSummary workbook."
        if is_all:
            raise DataError(f"{lack}. {advice}")
        self.warnings.append(Note.of(f"{lack}, and are left out.", advice))
        self.readings = [one for one in self.readings if one.name not in names]

    def notes(self, kept: list[Reading]) -> list[str]:
        kinds = Counter(kind for kind, _ in {(one.kind, one.name) for one in kept})
        read = ", ".join(f"{count:,} × {kind}" for kind, count in sorted(kinds.items()))
        notes = [f"Read: {read}."]
        if older := len(self.readings) - len(kept):
            notes.append(f"Replaced by a higher version of the day: {counted(older, 'workbook')}.")
        if self.skipped:
            files = counted(len(self.skipped), "unrelated file")
            notes.append(f"Skipped {files}: {some(self.skipped)}.")
        if zeros := sum(one.false_zeros for one in kept):
            values = counted(zeros, "value")
            notes.append(f"Set aside {values} of 0 for the total load, as missing.")
        return notes


def _completed(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str], list[str]]:
    """With absences and any total that the meters give, and without what serves no load."""
    table, notes = membership.with_absences(table)
    warnings: list[str] = []
    players = players_among(table.columns)
    offers = list(filter(is_generation, table.columns))
    if unowned := [name for name in offers if name not in map(generation_of, players)]:
        notes.append(f"Left out, as the generation of no buyer in the table: {some(unowned)}.")
        table = table.drop(columns=unowned)
    if ACTUAL not in table and players and all(meter_of(name) in table for name in players):
        meters = table[list(map(meter_of, players))]
        table.insert(len(players), ACTUAL, meters.sum(axis=1, skipna=False).round(9))
        notes.append("The total load is the sum of the metered demands.")
    loaded = table.drop(columns=[*SIGNED, *offers], errors="ignore").dropna(how="all").index
    if loaded.empty:
        return table, notes, warnings
    for name in (*PRICES, OTHER_PURCHASES):
        if name in table and table.loc[loaded[0] : loaded[-1], name].isna().all():
            covered = span_of(table[name].dropna().index)
            warnings.append(f"Left out {name}, which covers {covered}: no hour of the load.")
            table = table.drop(columns=name)
    return table.loc[loaded[0] : loaded[-1]], notes, warnings
