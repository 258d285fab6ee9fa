"""Walk files, folders and zip archives, and hand over the bytes of each file."""

import io
import os
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from truebid.data_sources.reading import options as limits
from truebid.data_sources.reading.options import require_within
from truebid.errors import DataError

ZIP_MARK = b"PK\x03\x04"
_MOST_NESTING = 3
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError)
# Left behind by Excel, LibreOffice, macOS and unfinished downloads; their names mimic real files.
_LITTER = ("~$", ".", "__MACOSX")
_DATA_ENDINGS = (".xlsx", ".xlsm", ".xls", ".ods", ".zip", ".parquet", ".xml", ".csv")


@dataclass(frozen=True)
class File:
    name: str
    data: bytes
    #: The user named this very file, so it may not be skipped.
    named: bool

    @property
    def base_name(self) -> str:
        return PurePosixPath(self.name.replace("\\", "/")).name

    @property
    def looks_like_data(self) -> bool:
        return self.name.lower().endswith(_DATA_ENDINGS)


def walk(path: Path) -> Iterator[File | str]:
    """Every file at or below the path. A file that is not even opened comes as its name alone."""
    if not path.is_dir():
        yield from unpack(File(str(path), read_bytes(path), named=True))
        return
    if (path / "run.json").is_file() and (path / "loads.csv").is_file():
        # A run folder keeps its market in one table. Its other tables are results.
        yield from walk(path / "loads.csv")
        yield from (str(one) for one in sorted(path.iterdir()) if one.name != "loads.csv")
        return

    def unreadable(error: OSError) -> None:
        raise DataError(f"Cannot read the folder {error.filename}: {error.strerror}.")

    for folder, inner, names in os.walk(path, onerror=unreadable):
        inner[:] = sorted(name for name in inner if not name.startswith(_LITTER))
        for file in (Path(folder, name) for name in sorted(names)):
            if file.name.startswith(_LITTER) or (file.exists() and not file.is_file()):
                yield str(file)
            else:
                yield from unpack(File(str(file), read_bytes(file), named=False))


def read_bytes(path: Path) -> bytes:
    try:
        require_within(str(path), path.stat().st_size, limits.MOST_FILE_BYTES, "bytes")
        with path.open("rb") as handle:
            data = handle.read(limits.MOST_FILE_BYTES + 1 if not path.is_file() else -1)
    except FileNotFoundError:
        raise DataError(f"{path} does not exist. Check the path.") from None
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.") from None
    require_within(str(path), len(data), limits.MOST_FILE_BYTES, "bytes")
    return data


def unpack(file: File, depth: int = 0, spent: list[int] | None = None) -> Iterator[File | str]:
    """The file itself, or the files in it. `spent` counts the bytes of an archive and all in it."""
    if not file.data.startswith(ZIP_MARK):
        yield file
        return
    spent = spent or [0]
    try:
        archive = zipfile.ZipFile(io.BytesIO(file.data))
        members = [member for member in archive.infolist() if not member.is_dir()]
        size = sum(member.file_size for member in members)
        require_within(file.name, len(members), limits.MOST_MEMBERS, "files")
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            require_within(file.name, size, limits.MOST_FILE_BYTES, "bytes when unpacked")
            yield file
            return
        spent[0] += size
        require_within(file.name, spent[0], limits.MOST_UNPACKED_BYTES, "bytes when unpacked")
        require_within(file.name, depth + 1, _MOST_NESTING, "archives within each other")
        for member in sorted(members, key=lambda member: member.filename):
            name = f"{file.name}/{member.filename}"
            if any(part.startswith(_LITTER) for part in PurePosixPath(member.filename).parts):
                yield name
            else:
                require_within(name, member.file_size, limits.MOST_FILE_BYTES, "bytes")
                yield from unpack(File(name, archive.read(member), named=False), depth + 1, spent)
    except _ZIP_FAULTS as error:
        raise corrupt(file.name, error) from None


def corrupt(name: str, cause: object) -> DataError:
    return DataError(f"{name} is corrupt or locked ({cause}). Download or save it again.")
