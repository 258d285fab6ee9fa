"""Bring the cache of a country-year up to date."""

import os
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from truebid.atomic import StrPath, write_bytes
from truebid.data_sources.fetch import entsoe_api, henex_site
from truebid.data_sources.fetch.cache import Cache, Dataset, Period
from truebid.data_sources.fetch.currencies import keep_one_currency
from truebid.data_sources.fetch.web import BadPeriod, Pace, Unanswered, Web
from truebid.data_sources.reading.areas import BIDDING_ZONES, known_area
from truebid.display import Block, Note, Shown, counted, some
from truebid.errors import FetchError, SettingsError
from truebid.settings.base import known_timezone

_FIRST_YEAR = 2014


@dataclass(frozen=True, repr=False)
class Fetched(Shown):
    """What `fetch` returns.

    Attributes:
        folder: Holds the country-year's files, ready for `load`.
        downloaded: The number of periods, such as a month of one series, downloaded now.
        cached: The number that came from the cache.
        missing: The periods for which there is no load or report. `warnings` names absent prices.
        warnings: What is incomplete, and why.

    Example:
        >>> truebid.fetch("NL", 2024).missing[0]
        'actual load of 2024-01'
    """

    folder: Path
    downloaded: int
    cached: int
    missing: tuple[str, ...]
    warnings: tuple[str, ...]

    def _blocks(self) -> list[Block]:
        return [
            f"Downloaded {counted(self.downloaded, 'period')}; {self.cached:,} came from the cache;"
            f" {counted(len(self.missing), 'period')} without data. The files are in\n "
            f" {self.folder}"
        ]


def fetch(
    country: str,
    year: int,
    *,
    out: StrPath | None = None,
    cache: StrPath | None = None,
    offline: bool = False,
    timezone: str = "CET",
    progress: Callable[[int, int], None] | None = None,
) -> Fetched:
    """Download a year's load and prices from ENTSO-E and, for Greece, its reports from HEnEx.

    The token comes from the variable ENTSOE_API_KEY. A finished period is never downloaded twice.

    Args:
        country: A country or bidding zone, such as `"GR"` or `"DK_1"`.
        year: The delivery year.
        out: Copy the files to this folder too.
        cache: The cache's folder; by default TRUEBID_CACHE_DIR, or your user cache.
        offline: Use the cache alone.
        timezone: The market's time zone, in which the year is counted.
        progress: Called with the periods done and the periods in all.

    Returns:
        Where the files are, and what is missing.

    Example:
        >>> truebid.load(truebid.fetch("NL", 2024).folder).country
        'NL'
    """
    area = known_area(country)
    now = pd.Timestamp.now("CET")
    timezone = known_timezone(timezone)
    if not _FIRST_YEAR <= year <= now.year:
        raise SettingsError(f"No data for the year {year}. Choose {_FIRST_YEAR} to {now.year}.")
    store = Cache(area, year, cache)
    token = os.environ.get("ENTSOE_API_KEY", "").strip()
    with closing(Web(Pace(), token)) as web:
        periods = list(entsoe_api.months(web, token, area, year, timezone, now))
        if area == "GR":
            periods += henex_site.days(web, year, now)
        periods.sort(key=lambda period: period.optional)
        update = _update(store, [] if offline else periods, progress)
    warnings = update.warnings + keep_one_currency(store, periods)
    if update.refused:
        titles = some(period.title for period in update.refused)
        warnings.append(f"Could not download: {titles}. {next(iter(update.refused.values()))}")

    absent = [period for period in periods if not store.files(period.key)]
    missing = tuple(period.title for period in absent if not period.optional)
    if len(missing) == sum(not period.optional for period in periods):
        for period, refusal in update.refused.items():
            if not period.optional:
                raise refusal
        where = "The cache has" if offline else "The publishers have"
        raise FetchError(
            f"{where} no data for {area} {year}. Try another year or zone, or give files."
        )
    lacking = Counter(period.series for period in absent)
    if missing:
        hint = f" Past years are in the archives at {henex_site.ARCHIVE}."
        warnings.append(
            f"No data for: {some(missing, 24)}.{hint if lacking[Dataset.HENEX] else ''}"
        )
    warnings += _absent_prices(periods, absent)
    if area in BIDDING_ZONES and lacking[Dataset.DA_PRICE]:
        zones = ", ".join(BIDDING_ZONES[area])
        advice = f"Give --country one of {zones}."
        warnings.append(Note.of(f"{area} has a price for each bidding zone.", advice))
    if out is not None:
        _copy(store, Path(out))
    cached = len(periods) - len(absent) - update.downloaded
    return Fetched(Path(out or store.folder), update.downloaded, cached, missing, tuple(warnings))


def _copy(store: Cache, out: Path) -> None:
    for file in store.folder.glob("[!.]*"):
        write_bytes(out / file.name, file.read_bytes())
    # An earlier copy of what has been set aside since would keep that folder from loading.
    for file in store.aside.glob("*"):
        copy = out / file.name
        if copy.is_file() and copy.read_bytes() == file.read_bytes():
            copy.unlink()


def _absent_prices(periods: list[Period], absent: list[Period]) -> Iterator[str]:
    wanted = Counter(period.series for period in periods)
    for series, count in Counter(period.series for period in absent if period.optional).items():
        when = "this year" if count == wanted[series] else f"{count} of {wanted[series]} months"
        yield f"There are no {series.value} for {when}. A run works without them, and says so."


@dataclass
class _Update:
    downloaded: int = 0
    warnings: list[str] = field(default_factory=list)
    #: The periods that failed while the others went on.
    refused: dict[Period, FetchError] = field(default_factory=dict)


def _update(
    store: Cache, periods: list[Period], progress: Callable[[int, int], None] | None
) -> _Update:
    waiting = [period for period in periods if not store.is_complete(period.key)]
    update = _Update()
    stopped = set[Dataset]()
    silent = False
    for done, period in enumerate(waiting):
        try:
            if period.series not in stopped:
                download = period.download()
                store.store(period.key, download)
                if download:
                    update.downloaded += 1
            silent = False
        except BadPeriod as error:
            store.store(period.key, None)
            update.refused[period] = error
            silent = False
        except FetchError as error:
            if period.optional and isinstance(error, Unanswered) and not silent:
                # One silence may be that month's own. A second in a row is the site's.
                update.refused[period] = error
                silent = True
            elif period.optional:
                stopped.add(period.series)
                update.warnings.append(f"Stopped at the {period.title}. {error}")
            elif all(later.optional or store.was_tried(later.key) for later in waiting[done:]):
                update.warnings.append(
                    f"Using the cache as it is, with its incomplete periods. {error}"
                )
                break
            else:
                raise
        if progress:
            progress(done + 1, len(waiting))
    return update
