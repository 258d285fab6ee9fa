"""Read any mix of files, folders, archives and DataFrames into one `Loads`."""

import hashlib
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from truebid.atomic import StrPath
from truebid.data_sources.columns import ACTUAL
from truebid.data_sources.formats.recognise import read_file, read_grids
from truebid.data_sources.loads import TIME_FORMAT, InputFile, Loads
from truebid.data_sources.reading import merge
from truebid.data_sources.reading.areas import known_area
from truebid.data_sources.reading.files import File, walk
from truebid.data_sources.reading.grids import frame_grid
from truebid.data_sources.reading.options import ReadOptions, Request, UnrelatedFile
from truebid.data_sources.reading.readings import Reading
from truebid.display import counted, some
from truebid.errors import DataError, SettingsError
from truebid.settings.base import known_timezone

Input = StrPath | pd.DataFrame

# Reports and load that differ by more than this factor are probably in different units.
_OUT_OF_SCALE = 3.0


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
    )
    if not inputs:
        raise DataError("No input was given. Name a file, a folder or a DataFrame.")
    wanted, zone = known_area(country) if country else None, known_timezone(timezone or "CET")
    if timezone is None and _off_the_hour(options.input_timezone or zone):
        zone = options.input_timezone or zone
    batch = _Batch(Request(options, wanted, timezone=zone))
    for given in inputs:
        batch.add(given)

    readings = merge.newest_editions(batch.readings)
    area = merge.common_area(readings, wanted)
    if not any(len(one.hours) for one in readings):
        raise DataError(f"No data in {some(one.name for one in batch.files)}. Try another period.")
    table = _within_year(merge.join(readings), year, zone)
    notes = (*batch.notes(readings), *(note for one in readings for note in one.notes))
    loads = Loads(table, area, year, tuple(batch.files), tuple(dict.fromkeys(notes)))
    if table.index[0].minute:
        loads = replace(loads, timezone=zone)
    if lacking := [
        name for name in options.players or () if name.lower() not in map(str.lower, loads.players)
    ]:
        raise SettingsError(
            f"Unknown player {lacking[0]!r} in --players: no input has that column."
        )
    _require_overlap(loads)
    return replace(loads, warnings=_scale_warnings(loads))


def _off_the_hour(zone: str) -> bool:
    return pd.Timestamp("2024-01-01", tz="UTC").tz_convert(zone).minute != 0


class _Batch:
    """The readings of all inputs, and what was passed over."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self.readings: list[Reading] = []
        self.files: list[InputFile] = []
        self.skipped: list[str] = []

    def add(self, given: Input) -> None:
        if isinstance(given, pd.DataFrame):
            grid = frame_grid("The DataFrame", given)
            self.readings += read_grids(grid.name, [grid], self.request)
            self.files.append(
                InputFile("DataFrame", hashlib.sha256(repr(grid.rows).encode()).hexdigest())
            )
            return
        if not isinstance(given, str | os.PathLike):
            raise DataError(
                f"An input must be a path or a DataFrame, not a {type(given).__name__}."
            )
        before, reason = len(self.files), "It is empty."
        for file in walk(Path(given).expanduser()):
            if isinstance(file, str):
                self.skipped.append(Path(file).name)
                continue
            try:
                self._add_file(file, Path(given).expanduser())
            except UnrelatedFile as error:
                if file.named:
                    raise
                self.skipped.append(file.base_name)
                reason = str(error)
        if len(self.files) == before:
            raise DataError(f"{given} holds no load data. {reason}")

    def _add_file(self, file: File, given: Path) -> None:
        self.readings += read_file(file, self.request)
        # Stored with a run that will be passed around, so without the folders above the input.
        name = Path(file.name).relative_to(given.parent).as_posix()
        self.files.append(InputFile(name, hashlib.sha256(file.data).hexdigest()))

    def notes(self, kept: list[Reading]) -> list[str]:
        kinds = Counter(kind for kind, _ in {(one.kind, one.name) for one in kept})
        read = ", ".join(f"{count:,} × {kind}" for kind, count in sorted(kinds.items()))
        notes = [f"Read: {read}."]
        if older := len(self.readings) - len(kept):
            notes.append(f"Replaced by a higher version of the day: {counted(older, 'workbook')}.")
        if self.skipped:
            notes.append(
                f"Skipped {counted(len(self.skipped), 'unrelated file')}: {some(self.skipped)}."
            )
        zeros = sum(one.false_zeros for one in kept)
        return [*notes, f"Set aside as a false zero: {counted(zeros, 'value')} of total load."]


def _within_year(table: pd.DataFrame, year: int | None, timezone: str) -> pd.DataFrame:
    filled = table.dropna(how="all")
    if filled.empty:
        raise DataError("The input has no values: every hour is missing. Export it again.")
    chosen = filled
    if year is not None:
        chosen = filled[pd.DatetimeIndex(filled.index).tz_convert(timezone).year == year]
    if chosen.empty:
        raise DataError(
            f"No data for the year {year}: the input covers {_span(filled)}. Change --year."
        )
    return table.loc[chosen.index[0] : chosen.index[-1]]


def _span(table: "pd.DataFrame | pd.Series[float]") -> str:
    if table.empty:
        return "no hour"
    return f"{table.index[0]:{TIME_FORMAT}} to {table.index[-1]:{TIME_FORMAT}}"


def _require_overlap(loads: Loads) -> None:
    if loads.players and ACTUAL in loads.table and loads.complete.empty:
        spans = "; ".join(
            f"{name} covers {_span(loads.table[name].dropna())}"
            for name in (*loads.players, ACTUAL)
        )
        within = f" in {loads.year}" if loads.year else ""
        raise DataError(
            f"The reports and the actual load do not overlap{within}: {spans}. Give files for the"
            " same hours."
        )


def _scale_warnings(loads: Loads) -> tuple[str, ...]:
    complete = loads.complete
    if complete.empty:
        return ()
    ratios = complete[list(loads.players)].sum(axis=1) / complete[ACTUAL]
    off = ratios[(ratios > _OUT_OF_SCALE) | (ratios < 1 / _OUT_OF_SCALE)]
    if off.empty:
        return ()
    return (
        (
            f"The reports are out of scale with the load in {counted(len(off), 'hour')}, from"
            f" {off.index[0]:{TIME_FORMAT}}: about {off.median():.3g} times it. Check the units (kW"
            " for MW?)."
        ),
    )
