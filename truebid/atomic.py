"""Files and folders that appear whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from truebid.errors import StorageError

StrPath = str | os.PathLike[str]


@contextmanager
def new_file(path: StrPath) -> Iterator[Path]:
    """Yield a scratch path to write to. It takes the place of `path` if the block succeeds."""
    target = Path(path)
    if target.is_dir():
        raise StorageError(f"{target} is a folder. Give the name of a file.")
    with _scratch(target) as scratch:
        yield scratch
        _flush(scratch)
        scratch.replace(target.resolve())


def write_text(path: StrPath, text: str) -> None:
    write_bytes(path, text.encode())


def write_bytes(path: StrPath, data: bytes) -> None:
    with new_file(path) as scratch:
        scratch.write_bytes(data)


@contextmanager
def new_folder(path: StrPath, replacing: Sequence[str]) -> Iterator[Path]:
    """Yield a scratch folder to fill. It becomes `path` if the block succeeds.

    If that folder exists, the new files take the place of those that `replacing` names, and no
    other is touched. The first name marks a whole folder, so it goes first and comes back last.
    """
    target = Path(path).resolve()
    with _scratch(target) as scratch:
        scratch.mkdir()
        yield scratch
        for file in scratch.iterdir():
            _flush(file)
        if not target.exists():
            scratch.rename(target)
            return
        new = sorted(scratch.iterdir(), key=lambda file: file.name == replacing[0])
        (earlier := scratch / "earlier").mkdir()
        old = (target / name for name in replacing if (target / name).is_file())
        moves = [(file, earlier / file.name) for file in old]
        _move_all_or_none(moves + [(file, target / file.name) for file in new])


def _move_all_or_none(moves: list[tuple[Path, Path]]) -> None:
    done = []
    try:
        for source, destination in moves:
            source.rename(destination)
            done.append((source, destination))
    except BaseException:
        for source, destination in reversed(done):
            destination.rename(source)
        raise


@contextmanager
def _scratch(target: Path) -> Iterator[Path]:
    scratch = target.resolve().with_name(f".{uuid.uuid4().hex[:12]}.tmp{target.suffix}")
    try:
        scratch.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
    except OSError as error:
        raise StorageError(
            f"Cannot write {target}: {error.strerror or error}. Nothing was changed. "
            "Free some space or choose another place."
        ) from error
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        with suppress(OSError):
            scratch.unlink()


def _flush(file: Path) -> None:
    with file.open("rb+") as handle:
        os.fsync(handle.fileno())
