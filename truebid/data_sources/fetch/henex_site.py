"""Daily ResultsSummary workbooks from HEnEx."""

import datetime as dt
import os
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from truebid.data_sources.fetch.cache import Dataset, Download, Period
from truebid.data_sources.fetch.web import BadPeriod, Web
from truebid.data_sources.formats.henex import PLAYERS
from truebid.data_sources.formats.recognise import read_file
from truebid.data_sources.reading.files import ZIP_MARK, File
from truebid.data_sources.reading.options import ReadOptions, Request
from truebid.errors import DataError, FetchError

ARCHIVE = "https://www.enexgroup.gr/dam-idm-archive"
_ADDRESS = "https://www.enexgroup.gr/documents/20126/366820"
# A day's first versions may be gone, so these are always asked for; later ones while they exist.
_ALWAYS_TRIED = 3
_MOST_VERSIONS = 20


def days(web: Web, year: int, now: pd.Timestamp) -> Iterator[Period]:
    for day in pd.date_range(f"{year}-01-01", f"{year}-12-31").date:
        if day <= now.date():
            yield Period(f"{day:%Y%m%d}", Dataset.HENEX, str(day), partial(_download, web, day))


def _download(web: Web, day: dt.date) -> Download | None:
    address = os.environ.get("TRUEBID_HENEX_URL", _ADDRESS).rstrip("/")
    newest = None
    for version in range(1, _MOST_VERSIONS):
        name = f"{day:%Y%m%d}_EL-DAM_ResultsSummary_EN_v{version:02}.xlsx"
        reply = web.get(f"{address}/{name}")
        if reply.status_code not in (200, 404, 410):
            kind = FetchError if reply.status_code in (401, 403) else BadPeriod
            raise kind(
                f"HEnEx refused {name} (status {reply.status_code}). Try the archives at {ARCHIVE}."
            )
        # The site may answer for a missing file with an HTML page and status 200.
        if reply.status_code == 200 and reply.content.startswith(ZIP_MARK):
            newest = File(name, reply.content, named=True)
        elif version >= _ALWAYS_TRIED:
            break
    if newest is None:
        return None
    try:
        reading = read_file(newest, Request(ReadOptions(), "GR"))[0]
    except DataError as error:
        raise BadPeriod(f"HEnEx sent a bad workbook, which was not saved: {error}") from None
    if reading.edition is None or reading.edition[0] != day:
        raise BadPeriod(f"HEnEx sent something else for {newest.name}, which was not saved.")
    complete = not any(np.isnan(reading.columns[player]).any() for player in PLAYERS)
    return Download({newest.name: newest.data}, complete)
