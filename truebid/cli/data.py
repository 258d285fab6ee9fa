"""Commands about the data alone: load, fetch and gap."""

from pathlib import Path

from typer import Option

import truebid
from truebid.cli import console, options
from truebid.cli.options import Flags, given, option


def load(
    inputs: list[Path] = options.INPUTS,
    out: Path = option("The hourly table, as CSV or Parquet.", "FILE", default=...),
    reading: Flags = options.reading_flags,
) -> None:
    """Read published files into one hourly table."""
    console.require_not_input(out, inputs)
    loads = console.loaded(inputs, reading)
    console.warn(*loads.warnings)
    console.write_result(out, loads.table.reset_index())
    console.show(loads)


def fetch(
    country: str = option("Country or bidding zone, such as GR or DK_1.", default=...),
    year: int = option("Delivery year, in the market's time zone.", default=...),
    out: Path | None = option("Copy the files here too.", "DIR"),
    timezone: str | None = options.TIMEZONE,
    offline: bool = options.OFFLINE,
) -> None:
    """Download a country-year into the cache.

    ENTSO-E needs a token in the variable ENTSOE_API_KEY. For Greece, HEnEx's files come too.
    """
    zone = given(timezone=timezone)
    with console.progress_bar("Downloading") as progress:
        fetched = truebid.fetch(country, year, out=out, offline=offline, progress=progress, **zone)
    console.warn(*fetched.warnings)
    console.show(fetched)


def gap(
    inputs: list[Path] = options.INPUTS,
    reading: Flags = options.reading_flags,
    threshold: str = option("Count the hours that are this much short, or more.", default="10%"),
    count: str | None = options.COUNT,
    hours: str | None = options.HOURS,
    outliers: str | None = options.OUTLIERS,
    seed: int | None = Option(None, min=0, hidden=True),
    out: Path | None = option("The picture (.png, .pdf, .svg) or the table (.csv).", "FILE"),
    as_json: bool = options.JSON,
) -> None:
    """Show how the day-ahead figure falls short, by hour."""
    console.require_not_input(out, inputs)
    from truebid.settings.parsing import as_share

    if seed is not None:
        console.warn("--seed has no effect here: the gap's intervals draw no random numbers.")
    level = as_share(threshold, "--threshold", bare_up_to=0.99)
    loads = console.account_for(console.loaded(inputs, reading))
    chosen = given(timezone=reading.get("timezone"), count=count, hours=hours, outliers=outliers)
    result = truebid.gap(loads, threshold=level, **chosen)
    if out:
        console.write_result(out, result.by_hour.reset_index(), result)
    console.show(result, as_json=as_json)
