"""Where a request's cache is: `v1/<area>/<year>/` in CET, and `<year>-<zone>/` in other zones.

Two zones cut the months differently. Their files overlap, and would disagree after a revision.
"""

import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import platformdirs
from filelock import FileLock

from truebid.atomic import StrPath
from truebid.data_sources.fetch.cache import ASIDE, TRIED, Cache
from truebid.errors import StorageError

#: The start of the name of a month's file or marker.
MONTH_KEY = re.compile(r"(?:(?P<zone>\w+)-)?(?:actual|forecast|da_price|rt_price)-\d\d")


def zone_label(timezone: str) -> str:
    return "" if timezone == "CET" else re.sub(r"\W", "_", timezone)


@contextmanager
def opened(
    root: StrPath | None, area: str, year: int, timezone: str, *, create: bool
) -> Iterator[Cache]:
    """The cache, once no other process is fetching that area and year."""
    root = root or os.environ.get("TRUEBID_CACHE_DIR") or platformdirs.user_cache_dir("truebid")
    home = Path(root, "v1", area, str(year))
    store = Cache(_zone_folder(home, zone_label(timezone)))
    with ExitStack() as stack:
        # A cache that cannot be written needs no lock, and can still be read where it is.
        with suppress(OSError, NotImplementedError):
            if create or home.parent.is_dir():
                home.parent.mkdir(parents=True, exist_ok=True)
                stack.enter_context(FileLock(home.with_name(f".{year}.lock")))
        try:
            _separate_zones(home)
            _borrow_workbooks(store, home)
        except (OSError, StorageError):
            store = store if store.folder.exists() else Cache(home)
        yield store


def _zone_folder(home: Path, label: str) -> Path:
    return home.with_name(f"{home.name}-{label}") if label else home


def _separate_zones(home: Path) -> None:
    """Earlier releases kept the files of all zones in the folder of CET."""
    for inner in ("", ASIDE, TRIED):
        for file in sorted((home / inner).glob("*")):
            if (key := MONTH_KEY.match(file.name)) and key["zone"]:
                target = _zone_folder(home, key["zone"]) / inner / file.name
                target.parent.mkdir(parents=True, exist_ok=True)
                while inner != TRIED and target.exists():
                    target = target.with_stem(f"{target.stem}-again")
                file.replace(target)


def _borrow_workbooks(store: Cache, home: Path) -> None:
    """A day's workbook is the same in every zone, so it is downloaded once."""
    for folder in sorted(set(home.parent.glob(f"{home.name}*")) - {store.folder}):
        for workbook in folder.glob("[0-9]*.xlsx"):
            if not store.files(day := workbook.name.partition("_")[0]):
                store.borrow(Cache(folder), day)
