"""The download cache: the publishers' files as they came, in `v1/<area>/<year>/`.

Beside them, `.tried/<period>` names the period's file if it was complete, and is empty otherwise.
"""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import platformdirs

from truebid.atomic import StrPath, write_bytes, write_text


@dataclass(frozen=True)
class Download:
    file_name: str
    data: bytes
    #: No hour is missing, so the publisher has nothing to add.
    complete: bool


@dataclass(frozen=True)
class Period:
    """A month of ENTSO-E load or a day of HEnEx. `download` gives None where there is no data."""

    key: str
    title: str
    download: Callable[[], Download | None]


class Cache:
    def __init__(self, area: str, year: int, folder: StrPath | None = None) -> None:
        root = os.environ.get("TRUEBID_CACHE_DIR") or platformdirs.user_cache_dir("truebid")
        self.folder = Path(folder or root, "v1", area, str(year))

    def is_complete(self, key: str) -> bool:
        try:
            return (self.folder / self._marker(key).read_text()).is_file()
        except OSError:
            return False

    def holds(self, key: str) -> bool:
        return any(self.folder.glob(f"{key}*"))

    def was_tried(self, key: str) -> bool:
        return self._marker(key).exists()

    def store(self, key: str, download: Download | None) -> None:
        # The marker comes second, so a stop between the two only costs one more download.
        if download:
            write_bytes(self.folder / download.file_name, download.data)
        write_text(self._marker(key), download.file_name if download and download.complete else "")

    def _marker(self, key: str) -> Path:
        return self.folder / ".tried" / key
