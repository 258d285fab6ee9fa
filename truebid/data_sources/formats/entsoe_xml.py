"""The ENTSO-E API's XML replies."""

import datetime as dt
import math
import re
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from truebid.data_sources.columns import ACTUAL, FORECAST
from truebid.data_sources.reading import options as limits
from truebid.data_sources.reading.areas import area_in
from truebid.data_sources.reading.clocks import period_seconds
from truebid.data_sources.reading.files import corrupt
from truebid.data_sources.reading.options import UnrelatedFile, require_within
from truebid.data_sources.reading.readings import Reading, hourly
from truebid.errors import DataError
from truebid.models.arrays import Floats, Ints

KIND = "ENTSO-E API reply"
_PROCESSES = {"A16": ACTUAL, "A01": FORECAST}


def read_xml(name: str, text: str, zone: str = "CET") -> list[Reading]:
    """One reading for each area; one with no hours for a reply of "no data"."""
    if not re.search(r"(GL|Acknowledgement)_MarketDocument", text[:100_000]):
        raise UnrelatedFile(
            f"{name} is a web page or other markup, not load data. Download it again."
        )
    require_within(name, text.count("Point>") // 2, limits.MOST_ROWS, "points")
    try:
        # The text is decoded already, so a declared encoding no longer applies.
        root = fromstring(re.sub(r"^\s*<\?xml[^>]*>", "", text), forbid_dtd=True)
    except DefusedXmlException:
        raise DataError(
            f"{name} declares a DTD or entities, which are never expanded. ENTSO-E's replies have "
            "none: download it again."
        ) from None
    except ParseError as error:
        raise corrupt(name, error) from None
    if root.tag.endswith("Acknowledgement_MarketDocument"):
        reason = _text(root, "Reason/{*}text")
        if _text(root, "Reason/{*}code") != "999" or "no matching data" not in reason.lower():
            raise DataError(f"{name} is ENTSO-E's refusal, not data: {reason}")
        note = f"{name} is ENTSO-E's reply that it has no data."
        return [Reading(name, KIND, np.empty(0, dtype=np.int64), {}, notes=(note,))]
    column = _PROCESSES.get(_text(root, "process.processType"))
    if _text(root, "type") != "A65" or column is None:
        raise UnrelatedFile(
            f"{name} is neither the actual total load nor its day-ahead forecast (A65)."
        )

    periods: dict[str, list[tuple[Ints, Ints, Floats]]] = {}
    spent = 0
    for series in root.findall("{*}TimeSeries"):
        if (unit := _text(series, "quantity_Measure_Unit.name")) not in ("MAW", ""):
            raise DataError(f"{name} gives the load in {unit}, not in megawatts (MAW).")
        area = area_in(_text(series, "outBiddingZone_Domain.mRID"))
        for period in series.findall("{*}Period"):
            try:
                points = _points(name, period, _text(series, "curveType"), spent)
            except (ValueError, OverflowError) as error:
                raise corrupt(name, error) from None
            spent += len(points[0])
            periods.setdefault(area, []).append(points)
    readings = []
    for area, parts in periods.items():
        starts, lengths, values = (np.concatenate(part) for part in zip(*parts, strict=True))
        readings.append(hourly(name, KIND, starts, lengths, {column: values}, area or None, zone))
    return readings


def _text(element: Element, path: str) -> str:
    return (element.findtext("{*}" + path) or "").strip()


def _seconds(text: str) -> int:
    moment = dt.datetime.fromisoformat(text)
    return int(moment.replace(tzinfo=moment.tzinfo or dt.UTC).timestamp())


def _points(name: str, period: Element, curve: str, spent: int) -> tuple[Ints, Ints, Floats]:
    start, end = (_seconds(_text(period, "timeInterval/{*}" + part)) for part in ("start", "end"))
    length = period_seconds(_text(period, "resolution"))
    if length is None or curve not in ("A01", "A03", ""):
        raise ValueError(f"resolution {_text(period, 'resolution')!r} with curve type {curve!r}")
    count = (end - start) // length
    require_within(name, spent + count, limits.MOST_ROWS, "points")
    values = np.full(count, np.nan)
    for point in period.findall("{*}Point"):
        position, quantity = int(_text(point, "position")), float(_text(point, "quantity"))
        if not 1 <= position <= count or not np.isnan(values[position - 1]):
            raise ValueError(f"position {position} is repeated or outside its period")
        if not 0 <= quantity < math.inf:
            raise DataError(
                f"{name}, position {position}: the load {quantity} is negative or not finite."
            )
        values[position - 1] = quantity
    if curve == "A03":
        # An absent position repeats the one before it; under A01 it is missing.
        values = values[np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(count)))]
    return start + length * np.arange(count), np.full(count, length), values
