"""Monthly load and prices from ENTSO-E, through entsoe-py's client."""

import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import requests

from truebid.data_sources.fetch.cache import Dataset, Download, Period
from truebid.data_sources.fetch.currencies import by_currency, documents_in
from truebid.data_sources.fetch.web import BadPeriod, Web
from truebid.data_sources.formats.entsoe_xml import read_xml
from truebid.data_sources.loads import epoch_seconds
from truebid.data_sources.reading import merge
from truebid.data_sources.reading.areas import price_zones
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
    web: Web, token: str, area: str, year: int, timezone: str, now: pd.Timestamp
) -> Iterator[Period]:
    client = client_module.EntsoeRawClient("token", session=_Session(web, token), retry_count=1)
    zones = price_zones(area)
    queries = {
        Dataset.ACTUAL: (client.query_load, (area,)),
        Dataset.FORECAST: (client.query_load_forecast, (area,)),
        Dataset.DA_PRICE: (client.query_day_ahead_prices, zones),
        # Imbalance is settled by control area, or else by bidding zone.
        Dataset.RT_PRICE: (client.query_imbalance_prices, tuple(dict.fromkeys([area, *zones]))),
    }
    if area == "GR":
        # The exchange's own workbooks hold it.
        del queries[Dataset.DA_PRICE]
    bounds = pd.date_range(f"{year}-01-01", periods=13, freq="MS", tz=timezone)
    # Another zone cuts the months elsewhere, so its files need names of their own.
    zone = "" if timezone == "CET" else re.sub(r"\W", "_", timezone) + "-"
    for series, (query, areas) in queries.items():
        for start, end in pairwise(bounds):
            if start <= now:
                key = f"{zone}{series.name.lower()}-{start:%m}"
                month = _Month(key, series, start, end, query, areas)
                yield Period(key, series, f"{start:%Y-%m}", partial(month.download, web))


@dataclass(frozen=True)
class _Month:
    key: str
    series: Dataset
    start: pd.Timestamp
    end: pd.Timestamp
    ask: _Query
    #: The names under which it may stand, the likeliest first.
    areas: tuple[str, ...]

    def download(self, web: Web) -> Download | None:
        refusal = None
        for area in self.areas:
            try:
                if download := self._download(web, area):
                    return download
            except BadPeriod as error:
                refusal = refusal or error
        if refusal:
            raise refusal
        return None

    def _download(self, web: Web, area: str) -> Download | None:
        bounds = [self.start, self.end]
        if self.end - self.start > _LONGEST_REQUEST:
            bounds.insert(1, self.start + pd.DateOffset(days=15))
        name = f"ENTSO-E's reply for the {self.series.value} of {self.start:%Y-%m}"
        files: dict[str, bytes] = {}
        readings = []
        try:
            for part, (start, end) in enumerate(pairwise(bounds), 1):
                data = self._reply(web, area, start, end)
                texts = [one.decode(errors="replace") for one in documents_in(name, data) if one]
                if own := [one for text in texts for one in read_xml(name, text) if len(one.hours)]:
                    files |= by_currency(f"{self.key}-{part}", data)
                    readings += own
            if not readings:
                return None
            filled = epoch_seconds(merge.join(readings).dropna().index)
        except DataError as error:
            raise BadPeriod(f"{error} It was not saved.") from None
        wanted = np.arange(int(self.start.timestamp()), int(self.end.timestamp()), 3600)
        return Download(files, bool(np.isin(wanted, filled).all()))

    def _reply(self, web: Web, area: str, start: pd.Timestamp, end: pd.Timestamp) -> bytes:
        try:
            reply = self.ask(area, start, end)
        except exceptions.NoMatchingDataError:
            return b""
        if isinstance(reply, bytes) and reply.startswith(ZIP_MARK):
            return reply
        text = reply if isinstance(reply, str) else reply.decode(errors="replace")
        return web.mask(text).encode()
