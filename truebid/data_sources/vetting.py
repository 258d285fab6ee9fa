"""Whether the joined table makes sense as one market, and what to say where it does not."""

from dataclasses import replace
from pathlib import PurePath

import numpy as np
import pandas as pd

from truebid.data_sources.columns import (
    ACTUAL,
    DA_SLOPE,
    FORECAST,
    OTHER_PURCHASES,
    TOTALS,
    is_meter,
    meter_of,
    players_among,
)
from truebid.data_sources.formats.players import in_doubt
from truebid.data_sources.formats.roles import same_header
from truebid.data_sources.loads import TIME_FORMAT, Loads, epoch_seconds, span_of, utc_index
from truebid.data_sources.outliers import find_outliers
from truebid.data_sources.reading.areas import area_in, same_area
from truebid.data_sources.reading.options import ALL, ReadOptions
from truebid.data_sources.reading.readings import Candidates, Reading
from truebid.data_sources.reading.remarks import Kind, Remark, worded
from truebid.display import Note, counted, percent, some
from truebid.errors import DataError, SettingsError
from truebid.settings.parsing import rejoined
from truebid.thresholds import METERS_AGREE

# Reports and load that differ by more than this factor, for half a day or in most hours, are
# probably in different units.
_OUT_OF_SCALE = 3.0
_ODD_HOURS = 12
#: Columns that add up to this many times the load are not just its players.
_TOO_MUCH = 1.5
_HOUR = pd.Timedelta(hours=1)
#: Unnamed columns are players if they fit the load in this share of the hours.
_MOST_HOURS = 0.8
#: Published parts miss their total by less than this share of it.
_ROUNDING = 5e-4


def with_shown_players(readings: list[Reading]) -> list[Reading]:
    """The readings with those of their unnamed columns that prove to be players."""
    alike: dict[tuple[str, ...], list[Candidates]] = {}
    for one in readings:
        if one.candidates:
            alike.setdefault(one.candidates.names, []).append(one.candidates)
    verdicts = {names: _verdict(group, readings) for names, group in alike.items()}

    def settled(one: Reading, candidates: Candidates) -> Reading:
        if (kind := verdicts[candidates.names]) is Kind.PLAYERS:
            # Its place alone says little about a table that has no load of its own.
            kind = kind if set(TOTALS) & set(one.columns) else Kind.PLAYERS_ELSEWHERE
            one = replace(candidates.reading, explained=one.explained, chosen=one.chosen)
        remark = Remark(one.name, kind, (some(candidates.names),))
        return replace(one, remarks=(*one.remarks, remark))

    return [settled(one, one.candidates) if one.candidates else one for one in readings]


def _verdict(group: list[Candidates], readings: list[Reading]) -> Kind:
    """They are players if one has a meter or reports in another file, or if they fit the load.

    Purchases never equal the load in every hour, so columns that do are the load's own parts.
    """
    names = group[0].names
    (least, most) = group[0].shares
    present = list(dict.fromkeys(name for one in readings for name in one.columns))
    known = {name.lower() for name in present}
    if any({name.lower(), meter_of(name).lower()} & known for name in names):
        return Kind.PLAYERS
    total = next((name for name in TOTALS if name in present), None)
    if total is None:
        return Kind.MAYBE_PLAYERS
    others = [name for name in players_among(present) if name != FORECAST]
    sources = [*readings, *(one.reading for one in group)]
    table = pd.DataFrame({name: _column(sources, name) for name in (*names, *others, total)})
    table = table.dropna()
    shares = table.drop(columns=total).sum(axis=1) / table[total]
    if total == ACTUAL and ((shares - 1).abs() < _ROUNDING).mean() >= _MOST_HOURS:
        return Kind.PARTS
    return Kind.PLAYERS if shares.between(least, most).mean() >= _MOST_HOURS else Kind.MAYBE_PLAYERS


def _column(readings: list[Reading], name: str) -> "pd.Series[float]":
    parts = [pd.Series(one.columns[name], one.hours) for one in readings if name in one.columns]
    return pd.concat(parts).groupby(level=0).first()


def require_all_found(options: ReadOptions, readings: list[Reading], skipped: list[str]) -> None:
    """Whatever these options name must be in one of the readings that they were given for."""
    read = players_among(dict.fromkeys(name for one in readings for name in one.columns))
    metered = {name.lower() for one in readings for name in one.columns if is_meter(name)}
    for name in rejoined(options.players or (), read):
        if name.lower() not in map(str.lower, read) and meter_of(name.lower()) not in metered:
            raise SettingsError(f"Unknown player {name!r} in --players: no input has that column.")
    explained = {header for one in readings for header in one.explained}
    told = [(f"--column {role}", typed) for role, typed in options.columns]
    for option, typed in (*told, *(("where", typed) for typed in options.where or ())):
        if not any(same_header(header, typed) for header in explained):
            remarks = (remark for one in readings for remark in one.remarks)
            left_out = worded(remark for remark in remarks if remark.kind is Kind.LEFT_OUT)
            absent = f"{option}: no input has a column {typed!r}."
            raise SettingsError(" ".join([absent, *left_out, *skipped]))
    chosen = {ALL, *(name for one in readings for name in one.chosen)}
    areas = {one.area for one in readings if one.area}
    for name in options.area or ():
        if name.lower() not in chosen and not any(same_area(area_in(name), area) for area in areas):
            raise SettingsError(f"--area: no input has rows for {name!r}.")


def unused(table: pd.DataFrame, readings: list[Reading]) -> tuple[list[str], list[str]]:
    """Notes and warnings on what was read, and yet is not in the table."""
    notes: list[str] = []
    warnings: list[str] = []
    first, last = epoch_seconds(table.index[[0, -1]])
    inside = {one.name for one in readings if ((one.hours >= first) & (one.hours <= last)).any()}
    others = (one.name for one in readings if len(one.hours) and DA_SLOPE not in one.columns)
    if outside := [PurePath(name).name for name in dict.fromkeys(others) if name not in inside]:
        notes.append(f"Not used, as none of their hours is in the table: {some(outside)}.")
    forecasts = {one.name for one in readings if FORECAST in one.columns}
    if forecasts and FORECAST not in table:
        useful = {one.name for one in readings if set(one.columns) - {FORECAST}}
        names = some((PurePath(name).name for name in sorted(forecasts)), 2)
        text = f"The forecast in {names} is not used, since the players' own purchases are given."
        if forecasts <= useful:
            notes.append(text)
        else:
            warnings.append(Note.of(text, "If those columns are no purchases, add --players ''."))
    return notes, warnings


def net_sellers(table: pd.DataFrame) -> list[str]:
    sellers = [name for name in players_among(table.columns) if (table[name] < 0).any()]
    note = (
        f"Net sellers in some hours: {some(sellers)}. The table keeps their negative purchases. A"
        " fit counts those among the other purchases, and gives the firm a purchase of 0 there."
    )
    return [note] if sellers else []


def require_one_market(loads: Loads, readings: list[Reading]) -> None:
    if not loads.players or ACTUAL not in loads.table:
        return
    if loads.complete.empty:
        spans = "; ".join(
            f"{name} covers {span_of(loads.table[name].dropna().index)}"
            for name in loads.table.filter([*loads.players, ACTUAL, OTHER_PURCHASES])
        )
        within = f" in {loads.year}" if loads.year else ""
        raise DataError(
            f"The reports and the actual load do not overlap{within}: {spans}. Give files for the"
            " same hours."
        )
    guessed = next((one for one in readings if one.guessed), None)
    if guessed and (times := _ratios(loads).median()) > _TOO_MUCH:
        name = f"{guessed.name} adds up to {times:.3g} times the load"
        raise in_doubt(name, list(guessed.guessed), list(guessed.guessed), [ACTUAL])


def warnings(loads: Loads) -> list[str]:
    doubts: list[str] = []
    outliers = find_outliers(loads)
    if outliers:
        doubts.append(
            Note.of(
                f"This looks mistyped: {some(one.in_words() for one in outliers)}.",
                "Check the source there. Analyses leave such an hour out, unless you give"
                " --outliers keep.",
                # A report says what its run did with them.
                for_readers="",
            )
        )
    ratios = _ratios(loads).drop([one.time for one in outliers])
    off = ratios[(ratios > _OUT_OF_SCALE) | (ratios < 1 / _OUT_OF_SCALE)]
    if len(off):
        lasting = len(off) >= min(_ODD_HOURS, len(ratios) / 2)
        advice = "Check the units (kW for MW?)." if lasting else "Check the source there."
        doubts.append(
            f"The reports are about {off.median():.3g} times the load in"
            f" {counted(len(off), 'hour')}, from {off.index[0]:{TIME_FORMAT}}. {advice}"
        )
    meters = loads.meters.reindex(ratios.index).dropna()
    if len(meters) and len(meters.columns) == len(loads.players):
        share = (meters.sum(axis=1) / loads.table[ACTUAL]).median()
        if abs(share - 1) > METERS_AGREE:
            doubts.append(f"The metered demands add up to {percent(share)} of the total load.")
    return doubts


def _ratios(loads: Loads) -> "pd.Series[float]":
    complete = loads.complete
    if complete.empty:
        return pd.Series([], complete.index, dtype=float)
    return complete[list(loads.players)].sum(axis=1) / complete[ACTUAL]


def partial_hours(table: pd.DataFrame, readings: list[Reading]) -> list[str]:
    """A note on the hours that were lost for lack of some of their periods."""
    lost: dict[tuple[str, ...], list[str]] = {}
    for name, column in table.items():
        parts = [one.partial[str(name)].hours for one in readings if name in one.partial]
        hours = utc_index(np.unique(np.concatenate(parts))) if parts else table.index[:0]
        near = (hours >= table.index[0] - _HOUR) & (hours <= table.index[-1] + _HOUR)
        hours = hours[near & column.reindex(hours).isna().to_numpy()]
        if len(hours):
            lost.setdefault(tuple(f"{hour:{TIME_FORMAT}}" for hour in hours), []).append(str(name))
    return [
        f"Only partly covered, and so missing: {some(names)} in {counted(len(hours), 'hour')}"
        f" ({some(hours, 3)})."
        for hours, names in lost.items()
    ]
