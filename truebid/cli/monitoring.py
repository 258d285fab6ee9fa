"""The command about each buyer's conduct."""

from pathlib import Path

import truebid
from truebid.cli import console, options
from truebid.cli.options import Flags, given, option, switch


def buyers(
    inputs: list[Path] = options.INPUTS,
    reading: Flags = options.reading_flags,
    meter_totals: Path | None = options.METER_TOTALS,
    hours: str | None = options.HOURS,
    outliers: str | None = options.OUTLIERS,
    name: str | None = options.NAME,
    details: bool = options.DETAILS,
    by_month: bool = switch("--by-month", "Write a row for each buyer and month to --out."),
    out: Path | None = option(
        "The table (.csv, .parquet, .tex), or the picture (.png, .pdf, .svg).", "FILE"
    ),
    as_json: bool = options.JSON,
) -> None:
    """Show who under-buys, what each gained, and what that follows. It needs meters, and no fit."""
    console.require_not_input(out, [*inputs, *filter(None, [meter_totals])])
    loads = console.account_for(console.loaded(inputs, reading))
    chosen = given(timezone=reading.get("timezone"), hours=hours, outliers=outliers, name=name)
    with console.progress_bar("Screening"):
        result = truebid.buyers(loads, meter_totals=meter_totals, **chosen)
    if out:
        console.write_result(
            out, result.by_month if by_month else result.table.reset_index(), result
        )
    console.show(result, as_json=as_json, details=details or (by_month and not out))
