"""Copy the cache's files to a folder of the user's, so that this folder loads as the cache does."""

import hashlib
import re
from pathlib import Path

from truebid.atomic import write_bytes
from truebid.data_sources.fetch.cache import ASIDE, Cache
from truebid.data_sources.fetch.folders import MONTH_KEY
from truebid.display import counted

_MONTH_FILE = re.compile(MONTH_KEY.pattern + r"(-\d+)*(-[A-Z]{3})?(-again)*\.(xml|zip)")


def fingerprints(store: Cache) -> set[str]:
    return {_digest(file) for file in (*_loaded(store), *store.aside.glob("[!.]*"))}


def copy_to(out: Path, store: Cache, earlier: set[str]) -> list[str]:
    """Copy the files, and give any warning. `earlier` has the fingerprints before the download.

    What is left of an earlier copy may disagree with the new files. It is deleted if the cache has
    just improved on it or still holds it, and is otherwise moved to where `load` does not look.
    """
    current = {file.name: file.read_bytes() for file in _loaded(store)}
    known = earlier | fingerprints(store)
    moved = 0
    for file in sorted(out.glob("*")):
        is_month = file.is_file() and _MONTH_FILE.fullmatch(file.name)
        if is_month and file.read_bytes() != current.get(file.name):
            if (digest := _digest(file)) not in known:
                write_bytes(out / ASIDE / f"{digest[:8]}-{file.name}", file.read_bytes())
                moved += 1
            file.unlink()
    for name, data in current.items():
        write_bytes(out / name, data)
    if not moved:
        return []
    return [f"Moved {counted(moved, 'file')} of another download to {out / ASIDE}."]


def _loaded(store: Cache) -> list[Path]:
    return sorted(store.folder.glob("[!.]*"))


def _digest(file: Path) -> str:
    return hashlib.sha256(file.read_bytes()).hexdigest()
