"""Finished parts of a fit, kept on disk so that an interrupted fit can go on."""

import hashlib
import json
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from truebid.atomic import StrPath, new_file, write_text
from truebid.calibrate.slots import Slots
from truebid.calibrate.solution import Solution
from truebid.errors import SettingsError
from truebid.settings import Settings
from truebid.version import __version__

_RECORD = "fit.json"


class Checkpoints:
    """A folder of parts, tied to the slots and the settings that they were fitted to."""

    def __init__(self, folder: StrPath, slots: Slots, settings: Settings) -> None:
        self._folder = Path(folder)
        digest = hashlib.sha256()
        for array in slots.arrays().values():
            digest.update(array.tobytes())
        record = {"version": __version__, "inputs": digest.hexdigest(), **settings.to_dict()}
        if (self._folder / _RECORD).exists():
            _require_same(self._folder, record)
        else:
            discard(self._folder)
            write_text(self._folder / _RECORD, json.dumps(record))

    def read(self, part: int) -> Solution | None:
        try:
            with np.load(self._path(part), allow_pickle=False) as arrays:
                return Solution(**arrays)
        except (OSError, ValueError, EOFError, TypeError, zipfile.BadZipFile):
            return None

    def write(self, part: int, solution: Solution) -> None:
        with new_file(self._path(part)) as scratch:
            np.savez(scratch, **solution.arrays())

    def _path(self, part: int) -> Path:
        return self._folder / f"part-{part}.npz"


def discard(folder: StrPath) -> None:
    """Remove the checkpoints, and the folder if it holds nothing else."""
    for pattern in ("part-*.npz", ".*.tmp.*", _RECORD):
        for file in Path(folder).glob(pattern):
            file.unlink()
    with suppress(OSError):
        Path(folder).rmdir()


def _require_same(folder: Path, record: dict[str, Any]) -> None:
    try:
        saved = dict(json.loads((folder / _RECORD).read_text()))
    except (OSError, ValueError, TypeError):
        saved = {}
    changed = [key for key in {**record, **saved} if saved.get(key) != record.get(key)]
    if changed:
        raise SettingsError(
            "Cannot resume: the interrupted fit had other inputs or settings"
            f" ({', '.join(changed)}). Use the same ones, or start again without --resume. Its"
            f" parts are in {folder}."
        )
