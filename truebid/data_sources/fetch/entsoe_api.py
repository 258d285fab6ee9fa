"""Monthly load and prices from ENTSO-E, through entsoe-py's client."""

import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Any

import pandas as pd
import requests

from truebid.data_sources.fetch import replies
from truebid.data_sources.fetch.currencies import by_currency
from truebid.data_sources.fetch.folders import zone_label
from truebid.data_sources.fetch.periods import Coverage, Dataset, Download, Files, Hours, Period
from truebid.data_sources.fetch.web import BadPeriod, Web
from truebid.data_sources.reading.areas import country_of, price_zones
from truebid.data_sources.reading.clocks import HOUR
from truebid.data_sources.reading.files import ZIP_MARK
from truebid.errors import DataError, FetchError
from truebid.imports import import_without_filters

client_module = import_without_filters("entsoe.entsoe")
exceptions = import_without_filters("entsoe.exceptions")

NO_TOKEN = (
    "Downloading from ENTSO-E needs a token in ENTSOE_API_KEY. To get one, register at "
    "https://transparency.entsoe.eu, email your registered address to transparency@entsoe.eu with "
    'the subject "RESTful API access", and then generate it under My Account. Or export the file '
    'by hand: on that site open Load, "Total Load - Day Ahead / Actual", choose the area, export '
    "the year as CSV, and give that file to truebid."
)
# The API refuses more than a calendar month counted in UTC, which a local month can exceed.
_LONGEST_REQUEST = pd.Timedelta(days=28)
# Younger hours may not have been published yet, and are not reported as missing.
_PUBLICATION_DELAY = pd.Timedelta(days=1)
# The zone DE_LU has no imbalance prices after this day. All four control areas settle at one price.
_GERMAN_ZONE_ENDS = pd.Timestamp("2022-06-21", tz="CET")
_GERMAN_CONTROL_AREAS = ("DE_50HZ", "DE_AMPRION", "DE_TENNET", "DE_TRANSNET")
_Query = Callable[[str, pd.Timestamp, pd.Timestamp], str | bytes]


class _Session:
    """Stands in for entsoe-py's session. The client logs its parameters and puts them into its
    errors, so it holds a dummy token, and the real one is added only here.
    """

    def __init__(self, web: Web, token: str) -> None:
        self.headers: dict[str, str] = {}
        self._web = web
        self._token = token

    def get(self, url: str, params: dict[str, str], **_: Any) -> requests.Response:
        if not self._token:
            raise FetchError(NO_TOKEN)
        # entsoe-py reads this variable only when it is imported.
        address = os.environ.get("ENTSOE_ENDPOINT_URL") or url
        reply = self._web.get(address, {**params, "securityToken": self._token})
        if reply.status_code in (401, 403):
            raise FetchError(
                f"ENTSO-E refused the token (status {reply.status_code}). Check ENTSOE_API_KEY."
            )
        if reply.status_code != 200:
            if "No matching data found" in reply.text:
                # The client would parse this as HTML, and print a warning about doing so.
                raise exceptions.NoMatchingDataError
            reason = re.search(r"<text>([^<]{1,300})", reply.text)
            detail = f": {self._web.mask(reason[1])}" if reason else ""
            raise BadPeriod(f"ENTSO-E refused the request (status {reply.status_code}{detail}).")
        return reply


def months(
    web: Web,
    token: str,
    priced: Callable[[], Hours],
    area: str,
    year: int,
    timezone: str,
    now: pd.Timestamp,
) -> Iterator[Period]:
    """`priced` gives the hours whose day-ahead price has come from an exchange."""
    client = client_module.EntsoeRawClient("token", session=_Session(web, token), retry_count=1)
    queries = {
        Dataset.ACTUAL: client.query_load,
        Dataset.FORECAST: client.query_load_forecast,
        Dataset.DA_PRICE: client.query_day_ahead_prices,
        Dataset.RT_PRICE: client.query_imbalance_prices,
    }
    bounds = pd.date_range(f"{year}-01-01", periods=13, freq="MS", tz=timezone)
    for (series, query), (start, end) in product(queries.items(), pairwise(bounds)):
        if start <= now:
            key = f"{zone_label(timezone)}-{series.name.lower()}-{start:%m}".lstrip("-")
            areas = _areas(series, area, end)
            elsewhere = priced if series is Dataset.DA_PRICE else frozenset
            date = f"{start:%Y-%m}"
            yield _Month(key, series, date, start, end, now, web, query, areas, elsewhere)


def _areas(series: Dataset, area: str, end: pd.Timestamp) -> tuple[str, ...]:
    """The names under which a month's values may stand, the likeliest first."""
    if series is Dataset.DA_PRICE:
        return price_zones(area)
    # Austria once shared Germany's bidding zone, but never its imbalance price.
    if series is not Dataset.RT_PRICE or area == "AT":
        return (area,)
    # Imbalance is settled by control area, or else by bidding zone.
    areas = [area, *price_zones(area)]
    if country_of(area) == "DE" and end > _GERMAN_ZONE_ENDS:
        areas += _GERMAN_CONTROL_AREAS
    return tuple(dict.fromkeys(areas))


def _hours(start: pd.Timestamp, end: pd.Timestamp) -> Hours:
    first, stop = (int(one.timestamp()) // HOUR * HOUR for one in (start, end))
    return frozenset(range(first, stop, HOUR))


@dataclass(frozen=True, eq=False)
class _Month(Period):
    start: pd.Timestamp
    end: pd.Timestamp
    now: pd.Timestamp
    web: Web
    ask: _Query
    areas: tuple[str, ...]
    #: Gives the hours that another publisher has supplied.
    elsewhere: Callable[[], Hours]

    def is_needed(self) -> bool:
        return bool(self._wanted())

    def may_be_provisional(self, stored: Files) -> bool:
        return replies.has_provisional(stored)

    def coverage(self, stored: Files) -> Coverage:
        own, hours = replies.read_stored(stored), _hours(self.start, self.end)
        held = replies.held_hours(own) | self.elsewhere()
        final = replies.held_hours(own, final=True) | self.elsewhere()
        due = _hours(self.start, min(self.end, self.now - _PUBLICATION_DELAY))
        return Coverage(due, held & hours, (held - final) & hours)

    def download(self, stored: Files) -> Download | None:
        if not (wanted := self._wanted()):
            return None
        earlier = replies.read_stored(stored)
        fresh, failure = self._ask_areas(wanted - replies.held_hours(earlier, final=True))
        if not fresh:
            if failure:
                raise failure
            return None
        every = fresh + earlier
        files = replies.combined(self.key, every, self.areas, stored)
        complete = wanted <= replies.held_hours(every, final=True)
        return Download(files, complete, None if complete else failure)

    def _wanted(self) -> Hours:
        return _hours(self.start, self.end) - self.elsewhere()

    def _ask_areas(self, lacking: Hours) -> tuple[list[replies.Reply], FetchError | None]:
        """The first area's replies, and each further area's for the spans that still lack hours."""
        bounds = [self.start, self.end]
        if self.end - self.start > _LONGEST_REQUEST:
            bounds.insert(1, self.start + pd.DateOffset(days=15))
        found: list[replies.Reply] = []
        refusal = None
        for area in self.areas:
            own: list[replies.Reply] = []
            for start, end in pairwise(bounds):
                if area != self.areas[0] and not lacking & _hours(start, min(end, self.now)):
                    continue
                try:
                    own += self._read(self._reply(area, start, end), own)
                except BadPeriod as error:
                    refusal = refusal or error
                except FetchError as error:
                    return found + own, error
            found += own
            lacking -= replies.held_hours(own)
        return found, refusal if lacking else None

    def _read(self, data: bytes, beside: list[replies.Reply]) -> list[replies.Reply]:
        name = f"ENTSO-E's reply for the {self.title}"
        try:
            parts = [replies.read_reply(name, part) for part in by_currency(name, data) if part]
            replies.require_agreement(beside + parts)
        except DataError as error:
            raise BadPeriod(f"{error} It was not saved.") from None
        return [part for part in parts if replies.held_hours([part])]

    def _reply(self, area: str, start: pd.Timestamp, end: pd.Timestamp) -> bytes:
        try:
            reply = self.ask(area, start, end)
        except exceptions.NoMatchingDataError:
            return b""
        if isinstance(reply, bytes) and reply.startswith(ZIP_MARK):
            return reply
        text = reply if isinstance(reply, str) else reply.decode(errors="replace")
        return self.web.mask(text).encode()
