"""The ENTSO-E API's XML replies."""

import datetime as dt
import math
import re
from dataclasses import replace
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from truebid.data_sources.columns import ACTUAL, DA_PRICE, FORECAST, PRICES, RT_PRICE
from truebid.data_sources.formats.imbalance import real_time_prices
from truebid.data_sources.reading import options as limits
from truebid.data_sources.reading.areas import area_in
from truebid.data_sources.reading.clocks import period_seconds
from truebid.data_sources.reading.files import corrupt
from truebid.data_sources.reading.options import UnrelatedFile, require_within
from truebid.data_sources.reading.readings import Reading, hourly
from truebid.data_sources.reading.remarks import Kind, Remark
from truebid.errors import DataError
from truebid.models.arrays import Floats, Ints

KIND = "ENTSO-E API reply"
_PROCESSES = {"A16": ACTUAL, "A01": FORECAST}
_PRICES = {"A44": DA_PRICE, "A85": RT_PRICE}
_VALUES = {DA_PRICE: "price.amount", RT_PRICE: "imbalance_Price.amount"}
_AREAS = ("outBiddingZone_Domain", "in_Domain", "area_Domain", "controlArea_Domain")
_LONG = "A04"
_DAY_AHEAD = "A01"
_YES = "A01"
_GENERATION = "A04"
#: The statuses cancelled and withdrawn.
_WITHDRAWN = ("A09", "A13")
_INTERMEDIATE = re.compile(r"docStatus>\s*<(?:\w+:)?value>\s*A01\s*<")
# These ranks add up. They are even, since an hour split between files ranks one after its parts.
_PROVISIONAL_RANK, _GENERATION_RANK, _RELAYED_RANK = 2, 4, 8
#: Each period's start and length, its value, and for an imbalance price that of long positions.
_Points = tuple[Ints, Ints, Floats, Floats]


class OtherSeries(UnrelatedFile):
    """A sound reply of the right type, whose series are all of a kind that is not read."""


class _Subject(NamedTuple):
    area: str
    currency: str
    is_generation: bool


def read_xml(name: str, text: str, zone: str = "CET") -> list[Reading]:
    """A reading for each area and currency. "No data" and a withdrawn reply have no hours."""
    if not re.search(r"(GL|Publication|Balancing|Acknowledgement)_MarketDocument", text[:100_000]):
        raise UnrelatedFile(
            f"{name} is a web page or other markup, not load data. Download it again."
        )
    require_within(name, text.count("Point>") // 2, limits.MOST_ROWS, "points")
    root = parsed(name, text)
    if root.tag.endswith("Acknowledgement_MarketDocument"):
        reason = text_at(root, "Reason/{*}text")
        if text_at(root, "Reason/{*}code") != "999" or "no matching data" not in reason.lower():
            raise DataError(f"{name} is ENTSO-E's refusal, not data: {reason}")
        return [_nothing(name, Kind.NO_DATA)]
    document = text_at(root, "type")
    load = _PROCESSES.get(text_at(root, "process.processType"))
    if not (column := load if document == "A65" else _PRICES.get(document)):
        raise UnrelatedFile(
            f"{name} is not the actual total load or its day-ahead forecast (A65), the day-ahead"
            " price (A44) or the imbalance price (A85)."
        )
    listed = root.findall("{*}TimeSeries")
    every = [series for series in listed if text_at(series, "cancelledTS") != _YES]
    if text_at(root, "docStatus/{*}value") in _WITHDRAWN or (listed and not every):
        return [_nothing(name, Kind.WITHDRAWN)]
    if not (wanted := list(filter(_is_coupled_auction, every)) if column == DA_PRICE else every):
        raise OtherSeries(f"{name} has no series of the load or the coupled day-ahead auction.")
    periods: dict[_Subject, list[_Points]] = {}
    with_points = [one for one in wanted if one.find("{*}Period/{*}Point") is not None]
    has_one_sided = not all(map(_has_sides, with_points))
    spent = 0
    for series in wanted:
        measure, usual = ("price", "MWH") if column in PRICES else ("quantity", "MAW")
        if (unit := text_at(series, f"{measure}_Measure_Unit.name")) not in (usual, ""):
            raise DataError(f"{name} gives its values in the unit {unit}, not in {usual}.")
        codes = (text_at(one, f"{tag}.mRID") for one in (series, root) for tag in _AREAS)
        # A price with no side is that for consumption, and the two sides beside it generation's.
        resource = text_at(series, "mktPSRType.psrType")
        by_sides = has_one_sided and _has_sides(series)
        for_generation = resource == _GENERATION if resource else by_sides
        subject = _Subject(
            area_in(next(filter(None, codes), "")),
            text_at(series, "currency_Unit.name"),
            column == RT_PRICE and for_generation,
        )
        for period in series.findall("{*}Period"):
            try:
                points = _points(name, period, text_at(series, "curveType"), column, spent)
            except (ValueError, OverflowError) as error:
                raise corrupt(name, error) from None
            spent += len(points[0])
            periods.setdefault(subject, []).append(points)
    readings = [_reading(name, column, parts, subject, zone) for subject, parts in periods.items()]
    if column == RT_PRICE and readings and not any(one.columns for one in readings):
        raise OtherSeries(f"{name} has only the imbalance price of long positions (A04).")
    if is_provisional(text):
        remark = Remark(name, Kind.PROVISIONAL)
        return [
            replace(one, rank=one.rank + _PROVISIONAL_RANK, remarks=(*one.remarks, remark))
            for one in readings
        ]
    return readings


def is_provisional(text: str) -> bool:
    return _INTERMEDIATE.search(text) is not None


def parsed(name: str, text: str) -> Element:
    try:
        # The text is decoded already, so a declared encoding no longer applies.
        return fromstring(re.sub(r"^\s*<\?xml[^>]*>", "", text), forbid_dtd=True)
    except DefusedXmlException:
        raise DataError(
            f"{name} declares a DTD or entities, which are never expanded. ENTSO-E's replies have "
            "none: download it again."
        ) from None
    except ParseError as error:
        raise corrupt(name, error) from None


def _nothing(name: str, why: Kind) -> Reading:
    return Reading(name, KIND, np.empty(0, dtype=np.int64), {}, remarks=(Remark(name, why),))


def _reading(name: str, column: str, parts: list[_Points], subject: _Subject, zone: str) -> Reading:
    """It has no hours if its prices are for long positions alone."""
    starts, lengths, values, long = (np.concatenate(part) for part in zip(*parts, strict=True))
    remarks: list[Remark] = []
    if not np.isnan(long).all():
        if np.isnan(values).all():
            return Reading(name, KIND, starts[:0], {}, currency=subject.currency or None)
        # The two sides of a period may stand in different series.
        periods = list(zip(starts.tolist(), lengths.tolist(), strict=True))
        prices = {key: one for key, one in zip(periods, long, strict=True) if not math.isnan(one)}
        long = np.array([prices.get(key, math.nan) for key in periods])
        values, remarks = real_time_prices(name, long, values)
    reading = hourly(name, KIND, starts, lengths, {column: values}, subject.area or None, zone)
    reading = replace(reading, remarks=tuple(remarks), currency=subject.currency or None)
    if subject.is_generation:
        return replace(reading, remarks=(Remark(name, Kind.GENERATION),), rank=_GENERATION_RANK)
    if column == DA_PRICE and subject.area == "GR":
        # ENTSO-E passes on the price that the exchange's own workbooks hold.
        return replace(reading, rank=_RELAYED_RANK)
    return reading


def _has_sides(series: Element) -> bool:
    return series.find("{*}Period/{*}Point/{*}imbalance_Price.category") is not None


def _is_coupled_auction(series: Element) -> bool:
    sequence = text_at(series, "classificationSequence_AttributeInstanceComponent.position")
    contract = text_at(series, "contract_MarketAgreement.type")
    return sequence in ("", "1") and contract in ("", _DAY_AHEAD)


def text_at(element: Element, path: str) -> str:
    return (element.findtext("{*}" + path) or "").strip()


def _seconds(text: str) -> int:
    moment = dt.datetime.fromisoformat(text)
    return int(moment.replace(tzinfo=moment.tzinfo or dt.UTC).timestamp())


def time_grid(period: Element) -> tuple[int, int, int]:
    """The period's start and the length of its steps, in seconds, and the number of steps."""
    start, end = (_seconds(text_at(period, "timeInterval/{*}" + one)) for one in ("start", "end"))
    length = period_seconds(text_at(period, "resolution"))
    if length is None:
        raise ValueError(f"resolution {text_at(period, 'resolution')!r}")
    return start, length, (end - start) // length


def _points(name: str, period: Element, curve: str, column: str, spent: int) -> _Points:
    start, length, count = time_grid(period)
    if curve not in ("A01", "A03", ""):
        raise ValueError(f"curve type {curve!r}")
    require_within(name, spent + count, limits.MOST_ROWS, "points")
    values = np.full((2, count), np.nan)
    tag = _VALUES.get(column, "quantity")
    for point in period.findall("{*}Point"):
        position = int(text_at(point, "position"))
        value = float(text_at(point, tag))
        is_long = column == RT_PRICE and text_at(point, "imbalance_Price.category") == _LONG
        own = values[1] if is_long else values[0]
        if not 1 <= position <= count or not np.isnan(own[position - 1]):
            raise ValueError(f"position {position} is repeated or outside its period")
        if not math.isfinite(value) or (value < 0 and column not in PRICES):
            raise DataError(f"{name}, position {position}: {value} is negative or not finite.")
        own[position - 1] = value
    if curve == "A03":
        # An absent position repeats the one before it; under A01 it is missing.
        latest = np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(count)), axis=1)
        values = np.take_along_axis(values, latest, axis=1)
    return start + length * np.arange(count), np.full(count, length), values[0], values[1]
