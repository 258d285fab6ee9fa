"""Daily ResultsSummary workbooks from HEnEx."""

import datetime as dt
import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from truebid.data_sources.fetch.cache import Cache
from truebid.data_sources.fetch.periods import Coverage, Dataset, Download, Files, Hours, Period
from truebid.data_sources.fetch.web import BadPeriod, Web
from truebid.data_sources.formats.henex import PLAYERS
from truebid.data_sources.formats.recognise import read_file
from truebid.data_sources.reading.clocks import HOUR, day_length, midnight
from truebid.data_sources.reading.files import ZIP_MARK, File
from truebid.data_sources.reading.options import ReadOptions, Request
from truebid.data_sources.reading.readings import Reading
from truebid.errors import DataError, FetchError

ARCHIVE = "https://www.enexgroup.gr/dam-idm-archive"
_ADDRESS = "https://www.enexgroup.gr/documents/20126/366820"
# A day's first versions may be gone, so these are always asked for; later ones while they exist.
_ALWAYS_TRIED = 3
_MOST_VERSIONS = 20
# A workbook that is absent this long after its day is not merely late, and is left for a while.
_LATE, _REST = dt.timedelta(days=7), dt.timedelta(days=30)


def days(web: Web, year: int, now: pd.Timestamp) -> Iterator[Period]:
    for day in pd.date_range(f"{year}-01-01", f"{year}-12-31").date:
        if day <= now.date():
            yield _Day(f"{day:%Y%m%d}", Dataset.HENEX, str(day), day, web)


def stored_hours(store: Cache) -> Hours:
    """The hours of the days whose workbooks are in the cache."""
    files = store.folder.glob("[0-9]" * 8 + "_*.xlsx")
    return frozenset(hour for one in files for hour in _hours(dt.date.fromisoformat(one.name[:8])))


def _hours(day: dt.date) -> Hours:
    return frozenset(range(midnight(day), midnight(day) + day_length(day), HOUR))


@dataclass(frozen=True, eq=False)
class _Day(Period):
    day: dt.date
    web: Web

    def coverage(self, stored: Files) -> Coverage:
        held = (_reported(reading) for reading in _readings(stored))
        return Coverage(_hours(self.day), frozenset[int]().union(*held))

    def download(self, stored: Files) -> Download | None:
        if (newest := self._newest()) is None:
            return None
        try:
            reading = _read(newest)
        except DataError as error:
            raise BadPeriod(f"HEnEx sent a bad workbook, which was not saved: {error}") from None
        if reading.edition is None or reading.edition[0] != self.day:
            raise BadPeriod(f"HEnEx sent something else for {newest.name}, which was not saved.")
        # Only a day's highest version is loaded, so two cannot fill each other's gaps.
        for earlier in _readings(stored):
            if newest.name < earlier.name or not _reported(earlier) <= _reported(reading):
                return None
        return Download({newest.name: newest.data}, _reported(reading) == _hours(self.day))

    def _newest(self) -> File | None:
        address = os.environ.get("TRUEBID_HENEX_URL", _ADDRESS).rstrip("/")
        newest = None
        for version in range(1, _MOST_VERSIONS):
            name = f"{self.key}_EL-DAM_ResultsSummary_EN_v{version:02}.xlsx"
            reply = self.web.get(f"{address}/{name}")
            if (status := reply.status_code) not in (200, 404, 410):
                kind = FetchError if status in (401, 403) else BadPeriod
                raise kind(
                    f"HEnEx refused {name} (status {status}). Try the archives at {ARCHIVE}."
                )
            # The site may answer for a missing file with an HTML page and status 200.
            if status == 200 and reply.content.startswith(ZIP_MARK):
                newest = File(name, reply.content, named=True)
            elif version >= _ALWAYS_TRIED:
                break
        return newest


def _read(workbook: File) -> Reading:
    return read_file(workbook, Request(ReadOptions(), "GR"))[0]


def _readings(stored: Files) -> Iterator[Reading]:
    for name, data in stored.items():
        with suppress(DataError):
            yield _read(File(name, data, named=True))


def _reported(reading: Reading) -> Hours:
    gaps = np.isnan([reading.columns[player] for player in PLAYERS]).any(axis=0)
    return frozenset(reading.hours[~gaps].tolist())


class Absences:
    """The days that HEnEx did not have when last asked. Each would cost three requests a run.

    An outage looks the same as an absence. So one of them is still asked for, and if it is there
    now, so are the others.
    """

    def __init__(self, store: Cache, waiting: list[Period], today: dt.date) -> None:
        self._store, self._today = store, today
        asked: dict[Period, dt.date] = {}
        for period in reversed(waiting):
            if isinstance(period, _Day) and not store.files(period.key):
                last = store.last_absent(period.key)
                if last and period.day + _LATE <= last <= today < last + _REST:
                    asked[period] = last
        self._sample = min(asked, key=asked.__getitem__, default=None)
        #: The days not to ask for.
        self.resting = {period for period in asked if period is not self._sample}

    def record(self, period: Period) -> None:
        """Call this once the period has been asked for, and its answer stored."""
        if isinstance(period, _Day) and not self._store.files(period.key):
            self._store.note_absence(period.key, self._today)
        elif period is self._sample:
            self.resting.clear()
