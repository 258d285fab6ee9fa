"""Read any mix of files, folders, archives and DataFrames into one `Loads`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from truebid.atomic import StrPath
from truebid.data_sources import membership, vetting
from truebid.data_sources.columns import (
    ACTUAL,
    DA_SLOPE,
    FORECAST,
    OTHER_PURCHASES,
    PRICES,
    SIGNED,
    generation_of,
    is_generation,
    is_meter,
    meter_of,
    players_among,
)
from truebid.data_sources.formats import henex_curves, semopx
from truebid.data_sources.loads import Loads, span_of
from truebid.data_sources.market_file import MarketFile
from truebid.data_sources.period import Day, Period
from truebid.data_sources.reading import merge
from truebid.data_sources.reading.areas import known_area
from truebid.data_sources.reading.remarks import worded
from truebid.data_sources.reading.units import one_currency
from truebid.data_sources.reading.zones import same_clock
from truebid.data_sources.sources import read_sources
from truebid.display import Note, some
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
        *inputs: Files, folders, zip archives, market files (`.toml`) and DataFrames, in any mix. A
            market file gives each of its sources arguments of its own, which come before these.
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
            hourly table; in a table of firms, also `buyer`, `purchase` or `meter`. Two headers for
            `time` are a date, and a time of day or a period's number.
        stamps: `"start"` or `"end"`: which end of its period a single time marks, in the files
            that leave that open.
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
    flags = {
        "country": country,
        "year": year,
        "timezone": timezone,
        "first_day": first_day,
        "last_day": last_day,
        "top": top,
        "input_timezone": input_timezone,
        "date_order": date_order,
        "decimal": decimal,
        "encoding": encoding,
        "players": players,
        "columns": columns or None,
        "stamps": stamps,
        "currency": currency,
        "sub_hourly": sub_hourly,
        "period_minutes": period_minutes,
        "area": area,
    }
    given = {name: value for name, value in flags.items() if value is not None}
    return _loaded(MarketFile.of(inputs, given))


def _loaded(market: MarketFile) -> Loads:
    scope = market.scope
    period = Period.of(scope.get("year"), scope.get("first_day"), scope.get("last_day"))
    if (top := scope.get("top")) is not None and top < 1:
        raise SettingsError(f"--top must be 1 or more, got {top}.")
    wanted = known_area(scope["country"]) if scope.get("country") else None
    clocks = [one.options.input_timezone for one in market.sources if one.options.input_timezone]
    told = scope.get("timezone") or next(filter(_off_the_hour, clocks), None)
    zone = known_timezone(told or "CET")
    batch = read_sources(market, wanted, zone)

    readings, unpriced = henex_curves.with_slopes(merge.newest_editions(batch.readings), zone)
    if unpriced:
        batch.lacks_summary(unpriced, is_all=not readings)
    readings = vetting.with_shown_players(semopx.with_idle_firms(readings))
    remarks = [*batch.remarks, *(remark for one in readings for remark in one.remarks)]
    area = merge.common_area(readings, wanted)
    if not any(len(one.hours) for one in readings):
        empty = f"No data in {some(one.name for one in batch.files)}."
        raise DataError(" ".join([empty, *worded(remarks), "Try another period."]))
    fixed = next(filter(None, (one.timezone for one in readings)), None)
    joined = merge.join(readings)
    if joined.isna().all(axis=None) and (parts := vetting.partial_hours(joined, readings)):
        raise DataError(f"The input has no whole hour. {parts[0]} Add the hours' other periods.")
    whole, notes, warnings = _completed(joined)
    clock = zone if told or not fixed else fixed
    table = period.rows_of(whole, clock)
    if not (told or fixed) and (own := _other_clock(clocks, clock)):
        text = f"Days, years and clock hours are counted in {clock}, though the times are in {own}."
        remark = Note.of(
            text, f"If that is the market's zone, add --timezone {own}.", for_readers=""
        )
        (notes if period == Period() else warnings).append(remark)
    table, left_out = membership.without_absent(table, whole)
    unused_notes, unused_warnings = vetting.unused(table, readings)
    notes += [*left_out, *unused_notes, *vetting.net_sellers(table)]
    other_slopes = (
        joined[DA_SLOPE].dropna().drop(table.index, errors="ignore") if DA_SLOPE in joined else None
    )
    if other_slopes is not None and len(other_slopes):
        notes.append(f"The da_slope of {span_of(other_slopes.index)} serves, outside the table.")
        table = table.drop(columns=DA_SLOPE) if table[DA_SLOPE].isna().all() else table
    notes += worded(remark for remark in remarks if not remark.is_warning)
    warnings += [*unused_warnings, *batch.warnings]
    warnings += worded(remark for remark in remarks if remark.is_warning)
    if len(warnings) > _MOST_WARNINGS + 1:
        notes += warnings[_MOST_WARNINGS:]
        warnings[_MOST_WARNINGS:] = ["The notes on what was read have more such warnings."]
    currencies = [(one.place("currency"), one.options.currency) for one in market.sources]
    currencies += [(one.name, one.currency) for one in readings if set(PRICES) & set(table)]
    loads = Loads(
        table,
        area,
        period.year,
        tuple(batch.files),
        (*batch.notes(readings), *notes, *vetting.partial_hours(table, readings)),
        timezone=zone if table.index[0].minute or market.states("timezone") else fixed,
        currency=one_currency(currencies),
        _other_slopes=other_slopes,
        _market_file=market.anchored() if market.files else None,
    )
    batch.require_all_found()
    vetting.require_one_market(loads, readings)
    if top is not None:
        table, joining = membership.with_largest(table, top)
        loads = replace(loads, table=table, notes=(*loads.notes, *joining))
    return replace(loads, warnings=(*warnings, *vetting.warnings(loads)))


def _other_clock(zones: list[str], clock: str) -> str | None:
    """The first of these zones that is neither UTC nor the market's."""
    return next(
        (one for one in zones if not (same_clock(one, "UTC") or same_clock(one, clock))), None
    )


def as_loads(loads: Loads | Input, timezone: str | None = None) -> Loads:
    return loads if isinstance(loads, Loads) else load(loads, timezone=timezone)


def _off_the_hour(zone: str) -> bool:
    return pd.Timestamp("2024-01-01", tz="UTC").tz_convert(zone).minute != 0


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
    elif ACTUAL not in table and players == (FORECAST,) and any(map(is_meter, table.columns)):
        meters = table[[name for name in table.columns if is_meter(name)]]
        table = table.drop(columns=meters.columns)
        table.insert(1, ACTUAL, meters.sum(axis=1, skipna=False).round(9))
        notes.append(f"The total load is the sum of {some(meters.columns)}, which meter no player.")
    loaded = table.drop(columns=[*SIGNED, *offers], errors="ignore").dropna(how="all").index
    if loaded.empty:
        return table, notes, warnings
    for name in (*PRICES, OTHER_PURCHASES):
        if name in table and table.loc[loaded[0] : loaded[-1], name].isna().all():
            hours = table[name].dropna().index
            covered = f"{span_of(hours)}: no hour of the load" if len(hours) else "no whole hour"
            warnings.append(f"Left out {name}, which covers {covered}.")
            table = table.drop(columns=name)
    return table.loc[loaded[0] : loaded[-1]], notes, warnings
