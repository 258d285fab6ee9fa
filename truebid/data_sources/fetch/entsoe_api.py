"""Monthly load from ENTSO-E, through entsoe-py's client."""

import os
import re
import warnings
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import requests

from truebid.data_sources.columns import ACTUAL, FORECAST
from truebid.data_sources.fetch.cache import Download, Period
from truebid.data_sources.fetch.web import Web
from truebid.data_sources.formats.entsoe_xml import read_xml
from truebid.errors import DataError, FetchError

with warnings.catch_warnings():
    from entsoe import entsoe as client_module, exceptions

NO_TOKEN = (
    "Downloading from ENTSO-E needs a token in ENTSOE_API_KEY. To get one, register at "
    "https://transparency.entsoe.eu, email your registered address to transparency@entsoe.eu with "
    'the subject "RESTful API access", and then generate it under My Account. Or export the file '
    'by hand: on that site open Load, "Total Load - Day Ahead / Actual", choose the area, export '
    "the year as CSV, and give that file to truebid."
)


class _Session:
    """Stands in for entsoe-py's session. The client logs its parameters and puts them into its
    errors, so it holds a dummy token, and the real one is added only here.
    """

    def __init__(self, web: Web, token: str) -> None:
        self.headers: dict[str, str] = {}
        self._web, self._token = web, token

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
        if reply.status_code != 200 and "No matching data found" not in reply.text:
            reason = re.search(r"<text>([^<]{1,300})", reply.text)
            detail = f": {self._web.mask(reason[1])}" if reason else ""
            raise FetchError(f"ENTSO-E refused the request (status {reply.status_code}{detail}).")
        return reply


def months(
    web: Web, token: str, area: str, year: int, timezone: str, now: pd.Timestamp
) -> Iterator[Period]:
    client = client_module.EntsoeRawClient("token", session=_Session(web, token), retry_count=1)
    bounds = pd.date_range(f"{year}-01-01", periods=13, freq="MS", tz=timezone)
    for start, end in pairwise(bounds):
        if start <= now:
            for column, query in (
                (ACTUAL, client.query_load),
                (FORECAST, client.query_load_forecast),
            ):
                # Another zone cuts the months elsewhere, so its files need names of their own.
                zone = "" if timezone == "CET" else re.sub(r"\W", "_", timezone) + "-"
                key, title = f"{zone}{column}-{start:%m}", f"{column} load of {start:%Y-%m}"
                ask = partial(query, area, start, end)
                yield Period(key, title, partial(_download, web, ask, key, title, start, end))


def _download(
    web: Web, ask: Any, key: str, title: str, start: pd.Timestamp, end: pd.Timestamp
) -> Download | None:
    try:
        text = web.mask(ask())
    except exceptions.NoMatchingDataError:
        return None
    try:
        readings = read_xml(f"ENTSO-E's reply for the {title}", text)
    except DataError as error:
        raise FetchError(f"{error} It was not saved.") from None
    filled = [one.hours[~np.isnan(values)] for one in readings for values in one.columns.values()]
    if not filled:
        return None
    wanted = np.arange(int(start.timestamp()), int(end.timestamp()), 3600)
    return Download(
        f"{key}.xml", text.encode(), bool(np.isin(wanted, np.concatenate(filled)).all())
    )
