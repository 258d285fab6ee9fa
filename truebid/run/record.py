"""`run.json`: the format's version, and what guards the hourly table."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from truebid.data_sources.loads import epoch_seconds
from truebid.data_sources.market_file import MarketFile
from truebid.errors import StorageError, TruebidError
from truebid.models.arrays import digest_of
from truebid.run.calibration import is_about

FORMAT_VERSION = 4
FINDINGS = ("check", "design")
#: Where a run keeps its market file. The second name serves if the user has a file of the first.
MARKET_FILES = ("market.toml", "market-as-read.toml")
MARKET_FILE_MARK = (
    "# How truebid read the inputs of this run. Give it as an input to read them again.\n\n"
)


def is_market_copy(file: Path) -> bool:
    return file.is_file() and MARKET_FILE_MARK.strip().encode() in file.read_bytes()[:200]


def stored_market_file(folder: Path) -> MarketFile | None:
    """None if the run has none, or if it is damaged: the run does not rest on it."""
    for file in filter(is_market_copy, (folder / name for name in MARKET_FILES)):
        with suppress(TruebidError):
            return MarketFile.of([file], {}).anchored()
    return None


def checksums(table: pd.DataFrame) -> dict[str, list[float]]:
    """Sums that survive a spreadsheet's rounding. The second sees values that have moved."""
    weights = np.cos(epoch_seconds(table.index) / 3600)
    return {str(name): [column.sum(), (column * weights).sum()] for name, column in table.items()}


def read_record(folder: Path) -> dict[str, Any]:
    """The content of `run.json`, with a fingerprint whichever release wrote it."""
    file = folder / "run.json"
    if not file.is_file():
        what = "has no run.json, so it is not a run folder" if folder.exists() else "does not exist"
        raise StorageError(f"{folder} {what}. Give the --out folder of truebid calibrate.")
    try:
        record = dict(json.loads(file.read_bytes()))
        newer = record["format_version"] > FORMAT_VERSION
    except (OSError, ValueError, LookupError, TypeError) as error:
        raise StorageError(
            f"{file} is missing or damaged ({type(error).__name__}: {error}). Restore it from a"
            " copy, or calibrate again."
        ) from None
    if newer:
        raise StorageError(
            f"{folder} has format {record['format_version']}, from a newer truebid. Upgrade to"
            " open it."
        )
    return {"fingerprint": digest_of(text=json.dumps(record, sort_keys=True))[:16]} | record


def stored_findings(folder: Path, name: str, fingerprint: str) -> dict[str, Any] | None:
    """None if there are none, or if they are damaged or about another fit."""
    try:
        figures = dict(json.loads((folder / f"{name}.json").read_bytes()))
    except (OSError, ValueError, TypeError):
        return None
    return figures if is_about(figures, fingerprint) else None
