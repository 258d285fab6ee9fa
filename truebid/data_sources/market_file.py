"""A market file says how to read each input. Flags become one, with the same options for all."""

import datetime as dt
import json
import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import pandas as pd

from truebid.data_sources.formats.roles import same_header
from truebid.data_sources.reading.files import File, read_bytes
from truebid.data_sources.reading.grids import text_of
from truebid.data_sources.reading.options import FIRM_ROLES, ReadOptions
from truebid.errors import DataError, SettingsError, suggest
from truebid.settings.base import Section, Whole

Options = Mapping[str, Any]
_OTHER_NAMES = {"from": "first_day", "to": "last_day", "column": "columns"}


class _Scope(Section):
    """What holds for the whole market, whichever source it is written under."""

    country: str | None = None
    year: Whole | None = None
    timezone: str | None = None
    first_day: dt.date | None = None
    last_day: dt.date | None = None
    top: Whole | None = None


@dataclass(frozen=True, eq=False)
class Source:
    given: Path | pd.DataFrame
    #: The flags, and what its market file says for all sources. They answer open questions alone.
    shared: Options
    #: What is said for this source alone.
    own: Options = field(default_factory=dict)
    #: The market file that lists it.
    file: Path | None = None

    @cached_property
    def options(self) -> ReadOptions:
        return ReadOptions(**layered(self.shared, self.own))

    @property
    def name(self) -> str:
        return self.given.name if isinstance(self.given, Path) else "the DataFrame"

    def place(self, key: str) -> str:
        """Where that option was given, for a message."""
        return f"the source {self.name}" if key in self.own else f"--{key}"


@dataclass(frozen=True, eq=False)
class MarketFile:
    """All inputs as one market file, whether they came as one or with flags."""

    scope: Options
    sources: tuple[Source, ...]
    #: The market files among the inputs, each with its bytes.
    files: Mapping[Path, bytes]
    #: The keys of the scope that those files state.
    stated: frozenset[str] = frozenset()

    @classmethod
    def of(cls, inputs: Sequence[object], flags: Options) -> Self:
        shared = _checked(
            {key: one for key, one in flags.items() if key not in _Scope.model_fields}
        )
        if not inputs:
            raise DataError("No input was given. Name a file, a folder or a DataFrame.")
        scope: dict[str, Any] = {}
        sources: list[Source] = []
        files = {}
        for given in inputs:
            if isinstance(given, pd.DataFrame):
                sources.append(Source(given, shared))
            elif not isinstance(given, str | os.PathLike):
                kind = type(given).__name__
                raise DataError(f"An input must be a path or a DataFrame, not a {kind}.")
            elif is_market_file(path := Path(given).expanduser()):
                files[path] = read_bytes(path)
                try:
                    sources += _sources_in(File(str(path), files[path], True), shared, scope)
                except SettingsError as error:
                    raise SettingsError(f"{path}: {error}") from None
            else:
                sources.append(Source(path, shared))
        limits = {key: one for key, one in flags.items() if key in _Scope.model_fields}
        return cls(scope | limits, tuple(sources), files, frozenset(scope))

    def states(self, key: str) -> bool:
        return key in self.stated

    def answered(self, answers: Mapping[Source, Options]) -> Self:
        """With more options for some sources. A header that they name loses its shared role."""
        told = {header for one in answers.values() for header in one.get("columns", {}).values()}
        sources = []
        for one in self.sources:
            pairs = ReadOptions(**one.shared).columns
            kept = [
                (role, name) for role, name in pairs if not any(same_header(h, name) for h in told)
            ]
            shared = {key: value for key, value in one.shared.items() if key != "columns"}
            shared |= {"columns": _by_role(kept)} if kept else {}
            sources.append(replace(one, shared=shared, own=layered(one.own, answers.get(one, {}))))
        return replace(self, sources=tuple(sources))

    def anchored(self) -> Self:
        """With whole paths, which hold wherever the program goes on to work."""
        sources = (
            replace(one, given=one.given.absolute()) if isinstance(one.given, Path) else one
            for one in self.sources
        )
        return replace(self, sources=tuple(sources))

    def text(self, folder: Path | None = None) -> str:
        """As TOML, with paths that are relative to that folder, or else whole."""
        first = self.sources[0].shared
        common = {k: v for k, v in first.items() if all(s.shared.get(k) == v for s in self.sources)}
        tables = [as_toml({**self.scope, **common})]
        for source in self.sources:
            rest = {key: value for key, value in source.shared.items() if key not in common}
            if isinstance(source.given, Path):
                path = {"path": _path_from(folder, source.given)}
                tables.append("[[source]]\n" + as_toml(path | layered(rest, source.own)))
            else:
                tables.append("# A DataFrame was read too. Save it, and add it as a source.")
        return "\n\n".join(filter(None, tables)) + "\n"


def paths_in(inputs: Sequence[Path]) -> list[Path]:
    """These inputs, and the sources of any market files among them."""
    files = list(filter(is_market_file, inputs))
    sources = MarketFile.of(files, {}).sources if files else ()
    return [*inputs, *(one.given for one in sources if isinstance(one.given, Path))]


def is_market_file(path: Path) -> bool:
    return path.suffix.lower() == ".toml" and not path.is_dir()


def layered(below: Options, above: Options) -> dict[str, Any]:
    """Options on top of others. A role or a header that those above name replaces its like."""
    both = {**below, **above}
    if "columns" in below and "columns" in above:
        lower, upper = (ReadOptions(columns=one["columns"]).columns for one in (below, above))
        named = {text for role, one in upper for text in (FIRM_ROLES.get(role, role), one.lower())}
        kept = [(r, one) for r, one in lower if not {FIRM_ROLES.get(r, r), one.lower()} & named]
        both["columns"] = _by_role([*kept, *upper])
    return both


def _by_role(pairs: Sequence[tuple[str, str]]) -> dict[str, Any]:
    headers = {role: [one for own, one in pairs if own == role] for role, _ in pairs}
    return {role: own if len(own) > 1 else own[0] for role, own in headers.items()}


def _checked(options: Options, below: Options | None = None) -> dict[str, Any]:
    """Those options as plain values. The ones `below` may name the players that are roles."""
    players = {key: one for key, one in (below or {}).items() if key == "players"}
    model = ReadOptions(**(players | dict(options)))
    values = model.model_dump(mode="json", include=set(options))
    return values | ({"columns": _by_role(model.columns)} if "columns" in values else {})


def _sources_in(file: File, flags: Options, scope: dict[str, Any]) -> list[Source]:
    """It adds to the `scope` what the file says of the whole market."""
    path = Path(file.name)
    top = _parsed(file)
    listed = top.pop("source", None)
    if not isinstance(listed, list) or not listed or not all(type(one) is dict for one in listed):
        raise SettingsError(
            'a market file needs a table [[source]] for each input, with its path = "...". Give'
            " settings with --config, and a study to truebid batch."
        )
    shared = layered(_checked(_without_scope(top, scope), flags), flags)
    sources = []
    for number, table in enumerate(listed, 1):
        if not isinstance(written := table.pop("path", None), str) or not written.strip():
            raise SettingsError(f'source {number} needs a path, as in path = "load.csv".')
        given = path.parent / Path(written.replace("\\", "/")).expanduser()
        if is_market_file(given):
            raise SettingsError(f"the source {written} is a market file. Give both as inputs.")
        try:
            sources.append(
                Source(given, shared, _checked(_without_scope(table, scope), shared), path)
            )
        except SettingsError as error:
            raise SettingsError(f"in the source {written}: {error}") from None
    return sources


def _parsed(file: File) -> dict[str, Any]:
    # An editor may save it in the code page of the headers that it quotes, which it names itself.
    page = re.search(rb"""^\s*encoding\s*=\s*["']([\w-]+)""", file.data, re.MULTILINE)
    text, _ = text_of(file, ReadOptions(encoding=page[1].decode() if page else None))
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise SettingsError(
            f"it is not valid TOML: {error}. Mend that line, and write / in paths."
        ) from None


def _without_scope(table: Options, scope: dict[str, Any]) -> dict[str, Any]:
    names = (key.lower().replace("-", "_") for key in table)
    table = {
        _OTHER_NAMES.get(key, key): one for key, one in zip(names, table.values(), strict=True)
    }
    known = [*ReadOptions.model_fields, *_Scope.model_fields]
    if unknown := [key for key in table if key not in known]:
        raise SettingsError(f"unknown key {unknown[0]!r}. {suggest(unknown[0], known)}")
    limits = _Scope(**{key: one for key, one in table.items() if key in _Scope.model_fields})
    for key, value in limits.model_dump(exclude_unset=True).items():
        if scope.setdefault(key, value) != value:
            raise SettingsError(
                f"{key} is both {scope[key]} and {value}, but it holds for the whole market."
                + (" A file's own zone is input_timezone." if key == "timezone" else " Keep one.")
            )
    return {key: one for key, one in table.items() if key not in _Scope.model_fields}


def _path_from(folder: Path | None, path: Path) -> str:
    try:
        return (
            Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
            if folder
            else path.absolute().as_posix()
        )
    except ValueError:
        # On Windows, no relative path leads to another drive.
        return path.absolute().as_posix()


def as_toml(options: Options) -> str:
    """A line for each, with tables written inline, as people type them."""
    return "\n".join(f"{key} = {_toml_value(value)}" for key, value in options.items())


def _toml_value(value: Any) -> str:
    if isinstance(value, Mapping):
        keys = (
            key if re.fullmatch(r"[\w-]+", key, re.ASCII) else _toml_value(key) for key in value
        )
        pairs = zip(keys, map(_toml_value, value.values()), strict=True)
        return "{ " + ", ".join(map(" = ".join, pairs)) + " }"
    if isinstance(value, list | tuple) and len(value) == 1 and "," not in str(value[0]):
        return _toml_value(value[0])
    return json.dumps(value, ensure_ascii=False, default=lambda day: str(day)[:10])
