"""Join what several files say into one hourly table."""

import datetime as dt
from dataclasses import replace
from unicodedata import normalize

import numpy as np
import pandas as pd

from truebid.data_sources import columns
from truebid.data_sources.columns import (
    ACTUAL,
    FORECAST,
    RATES,
    RT_PRICE,
    is_generation,
    is_meter,
    meter_of,
)
from truebid.data_sources.loads import utc_index
from truebid.data_sources.reading import options as limits
from truebid.data_sources.reading.areas import belongs_to, country_of, price_zones, same_area
from truebid.data_sources.reading.clocks import DAY, HOUR
from truebid.data_sources.reading.options import require_within
from truebid.data_sources.reading.readings import Parts, Reading, agreement, time_text
from truebid.errors import DataError, suggest


def newest_editions(readings: list[Reading]) -> list[Reading]:
    """Of a HEnEx workbook's versions for one day, only the highest."""
    highest: dict[tuple[str, dt.date], int] = {}
    for one in readings:
        if one.edition:
            key = one.kind, one.edition[0]
            highest[key] = max(highest.get(key, 0), one.edition[1])
    return [
        one
        for one in readings
        if not one.edition or one.edition[1] == highest[one.kind, one.edition[0]]
    ]


def with_last_word(readings: list[Reading]) -> list[Reading]:
    """Each less the values that a later one has too."""
    later: dict[str, set[int]] = {}
    kept = []
    for one in reversed(readings):
        own = {}
        for name, values in one.columns.items():
            taken = later.setdefault(_key(name), set())
            own[name] = np.where([hour in taken for hour in one.hours.tolist()], np.nan, values)
            taken.update(one.hours[~np.isnan(values)].tolist())
        kept.append(replace(one, columns=own))
    return kept[::-1]


def common_area(readings: list[Reading], country: str | None) -> str | None:
    """The loads' area. Prices are often published for a zone within it, or around it."""
    placed = sorted((one for one in readings if one.area and len(one.hours)), key=_only_prices)
    for one in placed:
        area = one.area or ""
        first = placed[0].area or ""
        where = f"{one.name} is for {area}, from its first hour {time_text(one.hours[0])}"
        if country and not (belongs_to(area, country) or _prices_serve(one, country)):
            raise DataError(
                f"{where}, but --country is {country}. Leave it out, or change --country."
            )
        # A country's prices may move to another zone within a year.
        moved = bool(country) and _only_prices(placed[0]) and area in price_zones(country or "")
        if not (same_area(area, first) or _prices_serve(one, first) or moved):
            raise DataError(f"{where}, but {placed[0].name} is for {first}. Give one area's files.")
    if not placed or (country and same_area(placed[0].area or "", country)):
        return country
    return placed[0].area


def _only_prices(reading: Reading) -> bool:
    return set(reading.columns) <= set(RATES)


def _prices_serve(reading: Reading, area: str) -> bool:
    own = reading.area or ""
    if set(reading.columns) == {RT_PRICE} and country_of(own) == country_of(area):
        # Imbalance is settled by control area, which need not match a bidding zone.
        return "_" not in own or "_" not in area or not (own[-1].isdigit() and area[-1].isdigit())
    related = belongs_to(own, area) or belongs_to(area, own) or own in price_zones(area)
    return _only_prices(reading) and related


def _column_names(readings: list[Reading]) -> dict[str, str]:
    """The table's columns in their order, by the key under which any file may spell them."""
    spelling: dict[str, str] = {}
    for one in readings:
        for name in one.columns:
            spelling.setdefault(_key(name), name)
    players = [name for name in columns.players_among(spelling.values()) if name != FORECAST]
    # Real reports make the operator's forecast redundant.
    names = (*(players or [FORECAST]), *columns.NOT_PLAYERS, *map(meter_of, players))
    names += tuple(map(columns.generation_of, players))
    known = {_key(name): name for name in names if _key(name) in spelling}
    spare = {key: name for key, name in spelling.items() if is_meter(name) and key not in known}
    # Beside a lone forecast, the zones' meters can still give the total load.
    is_the_load = not players and len(spare) > 1 and ACTUAL not in spelling
    if spare and (players or FORECAST in spelling) and not is_the_load:
        name = next(iter(spare.values()))
        buyer = name.removeprefix(columns.METERED)
        remedy = suggest(buyer, players) if players else "Add the players' reports."
        raise DataError(f"The column {name!r} meters no player. {remedy}")
    # The generation of anyone else is named as unused once the table is whole.
    unowned = {k: name for k, name in spelling.items() if is_generation(name) and k not in known}
    return known | spare | unowned


def _key(name: str) -> str:
    """People retype the underscore of `metered_` as a space, and those after it with it."""
    key = normalize("NFC", name).lower()
    return key.replace(" ", "_") if is_meter(name) or is_generation(name) else key


def _split_hours(readings: list[Reading]) -> list[Reading]:
    """The hours that no file has whole, but whose periods several files have between them.

    Such an hour ranks just after the worst of its parts, as when one half's price is provisional.
    """
    parts: dict[str, list[tuple[int, Parts]]] = {}
    for one in readings:
        for name, own in one.partial.items():
            parts.setdefault(_key(name), []).append((one.rank, own))
    joined = []
    series = {(name, rank) for name, ranked in parts.items() for rank, _ in ranked}
    for name, rank in sorted(series):
        pieces = [
            pd.DataFrame(one._asdict()).assign(rank=own) for own, one in parts[name] if own <= rank
        ]
        if len(pieces) < 2:
            continue
        periods = pd.concat(pieces, ignore_index=True)
        periods = periods[periods["rank"] == periods.groupby("starts")["rank"].transform("min")]
        periods = periods.drop_duplicates().sort_values("starts", ignore_index=True)
        covered = periods.groupby("hours")["spans"].cumsum()
        periods["out_of_step"] = periods["hours"] + covered != periods["starts"] + periods["spans"]
        sums = periods.groupby("hours").sum()
        whole = sums[(sums["spans"] == HOUR) & (sums["out_of_step"] == 0)]
        values = {name: whole["amounts"].round(9).to_numpy()}
        joined.append(Reading("", "", whole.index.to_numpy(), values, rank=rank + 1))
    return joined


def join(readings: list[Reading]) -> pd.DataFrame:
    """Every hour from the first to the last. Where files overlap they must agree."""
    readings = [one for one in readings if len(one.hours)]
    first, last = min(one.hours[0] for one in readings), max(one.hours[-1] for one in readings)
    span = f"The span from {time_text(first)} to {time_text(last)}"
    require_within(span, int(last - first) // (365 * DAY), limits.MOST_YEARS, "years")
    hours = np.arange(first, last + 1, HOUR)

    spelling = _column_names(readings)
    names = list(spelling.values())
    values = np.full((len(names), len(hours)), np.nan)
    sources = np.zeros(values.shape, dtype=np.int32)
    readings = sorted(readings + _split_hours(readings), key=lambda one: one.rank)
    ranks = np.array([one.rank for one in readings])
    clashes = []
    for number, one in enumerate(readings):
        rows = (one.hours - first) // HOUR
        for name, column in one.columns.items():
            if _key(name) not in spelling:
                continue
            place = names.index(spelling[_key(name)])
            earlier = values[place, rows]
            peers = ranks[sources[place, rows]] == one.rank
            if (differ := peers & (np.abs(earlier - column) > agreement(name))).any():
                n = differ.argmax()
                other = readings[sources[place, rows[n]]].name
                clashes.append((one.hours[n], other, one.name, name, earlier[n], column[n]))
            fresh = np.isnan(earlier)
            values[place, rows[fresh]] = column[fresh]
            sources[place, rows[fresh]] = number
    if clashes:
        hour, one_file, other_file, name, one_value, other_value = min(clashes)
        raise DataError(
            f"{one_file} and {other_file} disagree, first at {time_text(hour)}: {name} is"
            f" {one_value:.10g} and {other_value:.10g}. Leave one of them out. If they hold"
            " different things, give each its own role with --column, even under the same header."
            " If later files revise earlier ones, make their folder a source in a market file,"
            ' with overlap = "last".'
        )
    return pd.DataFrame(values.T, utc_index(hours), names)
