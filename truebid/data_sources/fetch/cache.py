"""The download cache: the publishers' files, in a folder for each area, year and time zone.

Beside them, `.tried/<period>` lists the period's files if they are complete, and is else empty.
`.absent/<period>` has the date on which the publisher last had no such day. `.aside/` holds the
files that cannot be loaded with the rest.
"""

import datetime as dt
from pathlib import Path

from truebid.atomic import write_bytes, write_text
from truebid.data_sources.fetch.periods import Download, Files, Period

ASIDE, TRIED, _ABSENT = ".aside", ".tried", ".absent"


class Cache:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.aside = folder / ASIDE

    def is_settled(self, period: Period) -> bool:
        """Whether the publisher has nothing to add."""
        if not self._is_complete(period.key):
            return False
        # Earlier releases marked a month of provisional prices as complete.
        stored = self.read(period.key)
        return not (period.may_be_provisional(stored) and period.coverage(stored).provisional)

    def _is_complete(self, key: str) -> bool:
        try:
            names = self._marker(key).read_text().split()
        except OSError:
            return False
        return bool(names) and set(names) <= {file.name for file in self.files(key)}

    def files(self, key: str) -> list[Path]:
        return sorted([*self.folder.glob(f"{key}*"), *self.aside.glob(f"{key}*")])

    def read(self, key: str) -> Files:
        return {file.name: file.read_bytes() for file in self.files(key)}

    def place(self, file: Path, *, aside: bool) -> None:
        folder = self.aside if aside else self.folder
        if file.parent != folder:
            write_bytes(folder / file.name, file.read_bytes())
            file.unlink()

    def was_tried(self, key: str) -> bool:
        return self._marker(key).exists()

    def store(self, key: str, download: Download | None) -> None:
        # New files come first and the marker last, so a stop midway costs one more download.
        if download:
            stored = self.read(key)
            for name, data in download.files.items():
                if stored.get(name) != data:
                    write_bytes(self.folder / name, data)
            for earlier in self.files(key):
                if earlier.name not in download.files:
                    earlier.unlink()
        complete = download.files if download and download.complete else ()
        write_text(self._marker(key), "\n".join(complete))

    def borrow(self, other: "Cache", key: str) -> None:
        self.store(key, Download(other.read(key), other._is_complete(key)))

    def note_absence(self, key: str, today: dt.date) -> None:
        write_text(self.folder / _ABSENT / key, today.isoformat())

    def last_absent(self, key: str) -> dt.date | None:
        try:
            return dt.date.fromisoformat((self.folder / _ABSENT / key).read_text())
        except (OSError, ValueError):
            return None

    def _marker(self, key: str) -> Path:
        return self.folder / TRIED / key
