"""Bring the cache of a country-year up to date."""

import os
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pandas as pd

from truebid.atomic import StrPath
from truebid.data_sources.fetch import copies, entsoe_api, folders, henex_site
from truebid.data_sources.fetch.currencies import keep_one_currency
from truebid.data_sources.fetch.gaps import Gaps
from truebid.data_sources.fetch.updating import update_cache
from truebid.data_sources.fetch.web import Pace, Web
from truebid.data_sources.reading.areas import known_area
from truebid.display import Block, Shown, counted, some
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
        warnings: What is incomplete or provisional, and why.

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

    The token comes from the variable ENTSOE_API_KEY. A period that is whole and final is never
    downloaded twice. Any other is asked for again, and keeps every hour that it had.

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
    token = os.environ.get("ENTSOE_API_KEY", "").strip()
    opened = folders.opened(cache, area, year, timezone, create=bool(token) and not offline)
    with opened as store, closing(Web(Pace(), token)) as web:
        earlier = set() if out is None else copies.fingerprints(store)
        priced = partial(henex_site.stored_hours, store)
        periods = list(entsoe_api.months(web, token, priced, area, year, timezone, now))
        if area == "GR":
            periods += henex_site.days(web, year, now)
        update = update_cache(store, [] if offline else periods, now.date(), progress)
        warnings = update.warnings + keep_one_currency(store, periods)
        if update.refused:
            titles = some(period.title for period in update.refused)
            warnings.append(f"Could not download: {titles}. {next(iter(update.refused.values()))}")

        gaps = Gaps(store, periods)
        if len(gaps.missing) == sum(not period.optional for period in periods):
            for period, refusal in update.refused.items():
                if not period.optional:
                    raise refusal
            where = "The cache has" if offline else "The publishers have"
            raise FetchError(
                f"{where} no data for {area} {year}. Try another year or zone, or give files."
            )
        warnings += gaps.warnings(area)
        if out is not None:
            warnings += copies.copy_to(Path(out), store, earlier)
        cached = sum(bool(store.files(period.key)) for period in periods) - update.downloaded
    folder = Path(out or store.folder)
    return Fetched(folder, update.downloaded, cached, gaps.missing, tuple(warnings))
