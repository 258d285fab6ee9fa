"""The download cache: the publishers' files as they came, in `v1/<area>/<year>/`.

Beside them, `.tried/<period>` lists the period's files if they are complete, and is else empty.
`.aside/` holds the files that cannot be loaded with the rest.
"""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum
from pathlib import Path

import platformdirs

from truebid.atomic import StrPath, write_bytes, write_text


@dataclass(frozen=True)
class Download:
    files: Mapping[str, bytes]
    #: No hour is missing, so the publisher has nothing to add.
    complete: bool


class Dataset(Enum):
    """Each with its title. The names of ENTSO-E's, in lower case, are in the files' names."""

    ACTUAL = "actual load"
    FORECAST = "forecast load"
    DA_PRICE = "day-ahead prices"
    RT_PRICE = "imbalance prices"
    HENEX = "HEnEx results"


@dataclass(frozen=True)
class Period:
    """A month of ENTSO-E's or a day of HEnEx's. `download` gives None where there is no data."""

    key: str
    series: Dataset
    date: str
    download: Callable[[], Download | None]

    @property
    def title(self) -> str:
        return f"{self.series.value} of {self.date}"

    @property
    def optional(self) -> bool:
        return self.series in (Dataset.DA_PRICE, Dataset.RT_PRICE)


class Cache:
    def __init__(self, area: str, year: int, folder: StrPath | None = None) -> None:
        root = os.environ.get("TRUEBID_CACHE_DIR") or platformdirs.user_cache_dir("truebid")
        self.folder = Path(folder or root, "v1", area, str(year))
        self.aside = self.folder / ".aside"

    def is_complete(self, key: str) -> bool:
        try:
            names = self._marker(key).read_text().split()
        except OSError:
            return False
        return bool(names) and set(names) <= {file.name for file in self.files(key)}

    def files(self, key: str) -> list[Path]:
        return sorted([*self.folder.glob(f"{key}*"), *self.aside.glob(f"{key}*")])

    def place(self, file: Path, *, aside: bool) -> None:
        folder = self.aside if aside else self.folder
        if file.parent != folder:
            write_bytes(folder / file.name, file.read_bytes())
            file.unlink()

    def was_tried(self, key: str) -> bool:
        return self._marker(key).exists()

    def store(self, key: str, download: Download | None) -> None:
        # The marker comes second, so a stop between the two only costs one more download.
        if download:
            for name, data in download.files.items():
                write_bytes(self.folder / name, data)
            # What they replace may have been revised since, and would then disagree with them.
            for earlier in self.files(key):
                if earlier.name not in download.files or earlier.parent == self.aside:
                    earlier.unlink()
        complete = download.files if download and download.complete else ()
        write_text(self._marker(key), "\n".join(complete))

    def _marker(self, key: str) -> Path:
        return self.folder / ".tried" / key
