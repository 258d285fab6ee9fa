"""CSV that loses no digit, and that a spreadsheet never takes for a formula."""

import io
import re
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from truebid.data_sources.loads import TIME_FORMAT, Loads
from truebid.encoding import decode, guard, unguard
from truebid.run.assumptions import SPLIT_CAVEAT

_TEXT_COLUMNS = (
    "player",
    "solver",
    "mechanism",
    "note",
    "source",
    "estimator",
    "ownership_status",
    "capacities_status",
)


def with_text_times(table: pd.DataFrame) -> pd.DataFrame:
    if "time" not in table:
        return table
    codes, times = pd.factorize(table["time"])
    return table.assign(time=pd.DatetimeIndex(times).strftime(TIME_FORMAT)[codes])


def with_caveat(table: pd.DataFrame, loads: Loads) -> pd.DataFrame:
    """A table that leaves its run folder must itself say when its players are invented."""
    return table.assign(note=SPLIT_CAVEAT) if loads.forecast_only else table


def csv_text(table: pd.DataFrame) -> str:
    """What `to_csv` would write with the texts guarded, in a third of its time."""
    table = with_text_times(table)
    header = [_quoted(guard(str(name))) for name in table]
    rows = zip(*(_cells(column) for _, column in table.items()), strict=True)
    return "\n".join(map(",".join, chain([header], rows))) + "\n"


def _cells(column: "pd.Series[Any]") -> list[str]:
    """Each value is written once, as many are repeated for every player. NaN is empty."""
    codes, values = pd.factorize(column)
    if column.dtype == float:
        texts = list(map(repr, values.tolist()))
    elif pd.api.types.is_string_dtype(values):
        texts = [_quoted(guard(text)) for text in values]
    else:
        texts = list(map(_quoted, values.astype(str)))
    return list(np.array([*texts, ""], object)[codes].tolist())


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if re.search(r'[,"\r\n]', text) else text


def read_csv(path: Path, *, texts: tuple[str, ...] = _TEXT_COLUMNS) -> pd.DataFrame:
    """Read what `csv_text` wrote, even after a spreadsheet has saved it again.

    Every column but the time and the `texts` must hold numbers.
    """
    text = decode(path.read_bytes(), path.name)[0].lstrip().removeprefix("sep=")
    match = re.search(r'time"?\s*?([,;\t|])', text, re.IGNORECASE)
    separator = match[1] if match else ","
    # Read as text, since Python's own parser is exact on every version of pandas.
    source = io.StringIO(text.removeprefix(f"{separator}\n"))
    table = pd.read_csv(source, sep=separator, dtype=object, keep_default_na=False, na_values=[""])
    table = table.dropna(how="all").rename(columns=unguard).reset_index(drop=True)
    for name in table.columns.drop("time"):
        if name.startswith("Unnamed: ") and table[name].isna().all():
            del table[name]
        elif name in texts:
            table[name] = table[name].map(unguard, na_action="ignore")
        else:
            cells = table[name] if separator == "," else table[name].str.replace(",", ".")
            table[name] = cells.astype(float)
    times = pd.to_datetime(table["time"], format="ISO8601", utc=True)
    return table.assign(time=times.dt.as_unit("us"))
