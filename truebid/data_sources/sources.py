"""Read each source of a market file with its own options, and keep account of what was used."""

import hashlib
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path

import pandas as pd

from truebid.data_sources import vetting
from truebid.data_sources.formats import advice, plain
from truebid.data_sources.formats.recognise import read_file, read_grids
from truebid.data_sources.loads import InputFile
from truebid.data_sources.market_file import MarketFile, Options, Source, as_toml
from truebid.data_sources.reading import merge
from truebid.data_sources.reading.files import File, walk
from truebid.data_sources.reading.grids import frame_grid
from truebid.data_sources.reading.options import (
    ALL,
    BeyondFlags,
    Firmness,
    Question,
    ReadOptions,
    Request,
    SharedHeader,
    UnknownTable,
    UnrelatedFile,
)
from truebid.data_sources.reading.readings import Reading
from truebid.data_sources.reading.remarks import Kind, Remark
from truebid.display import Note, counted, some
from truebid.errors import DataError, SettingsError, TruebidError

_STAMPS_USED = {Kind.STAMPS_TAKEN, Kind.STAMPS_DECIDED}
_STAMPS_PASSED = {Kind.STAMPS_IMPLIED, Kind.STAMPS_STATED}
#: A publisher's own format leaves none of these open.
_FOR_PLAIN_TABLES = ("unit", "add_rows")


def read_sources(market: MarketFile, country: str | None, zone: str) -> "Batch":
    """A shared `stamps` goes to the tables that leave it most open, as it was meant for some."""
    for firmness in Firmness:
        batch = Batch(market, Request(ReadOptions(), country, "", zone, stamps_overrule=firmness))
        kinds = {kind for own in batch.stamps_by_source().values() for kind in own}
        if kinds & _STAMPS_USED or not kinds & _STAMPS_PASSED:
            break
    return batch


class Batch:
    """The readings of all sources, and what was passed over."""

    def __init__(self, market: MarketFile, request: Request) -> None:
        self.market, self.request = market, request
        self.by_source: dict[Source, list[Reading]] = {}
        self.files = [_record(path.name, data) for path, data in market.files.items()]
        self.skipped: list[str] = []
        self.warnings: list[str] = []
        # All that flags cannot say is gathered, so that one market file answers it.
        questions: dict[Source, BeyondFlags] = {}
        for source in market.sources:
            try:
                self.by_source[source] = self._read(source)
                self._require_own_found(source)
            except BeyondFlags as question:
                questions[source] = question
            except TruebidError as error:
                if questions:
                    continue
                if isinstance(error, Question) and source.file:
                    raise DataError(f"{error}\n{_in_the_file(source, error.answer)}") from None
                raise
        if questions:
            raise _beyond_flags(market, questions)
        self.readings = [one for own in self.by_source.values() for one in own]
        self.remarks = self._remarks_on_options()

    def _read(self, source: Source) -> list[Reading]:
        request = self.request._replace(
            options=source.options,
            own=frozenset(source.own),
            has_company=len(self.market.sources) > 1,
        )
        if "stamps" in source.own:
            request = request._replace(stamps_overrule=Firmness.STATED)
        if isinstance(source.given, pd.DataFrame):
            grid = frame_grid("The DataFrame", source.given)
            self.files.append(_record("DataFrame", repr(grid.rows).encode()))
            return _with_stamps(partial(read_grids, grid.name, [grid]), request)
        readings, before, reason = [], len(self.files), "It is empty."
        for file in walk(source.given):
            if isinstance(file, str):
                self.skipped.append(Path(file).name)
                continue
            try:
                readings += _with_stamps(partial(read_file, file), request)
            except UnrelatedFile as error:
                if file.named:
                    raise
                self._skip(file, error)
                reason = str(error)
                continue
            # Stored with a run that will be passed around, so without the folders above the input.
            name = Path(file.name).relative_to(source.given.parent).as_posix()
            self.files.append(_record(name, file.data))
        if len(self.files) == before:
            raise DataError(f"{source.given} holds no load data. {reason}")
        return merge.with_last_word(readings) if source.options.overlap else readings

    def _skip(self, file: File, error: UnrelatedFile) -> None:
        if isinstance(error, UnknownTable):
            for_readers = f"Skipped {file.base_name}, a table that could not be read."
            self.warnings.append(Note.of(f"Skipped a table: {error}", for_readers=for_readers))
        else:
            self.skipped.append(file.base_name)

    def stamps_by_source(self) -> dict[Source, set[Kind]]:
        """What became of a shared `stamps` in each source that it was given for."""
        return {
            source: {remark.kind for one in readings for remark in one.remarks}
            for source, readings in self.by_source.items()
            if source.options.stamps and "stamps" not in source.own
        }

    def _remarks_on_options(self) -> list[Remark]:
        stamps = self.stamps_by_source()
        moved = [source for source, kinds in stamps.items() if kinds & _STAMPS_USED]
        remarks = [
            Remark(source.name, Kind.STAMPS_SHARED, (source.options.stamps,))
            for source in moved
            if len(moved) > 1 and Kind.STAMPS_DECIDED in stamps[source]
        ]
        if stamps and not moved:
            facts = ("stamps", "every table says where its periods start")
            remarks.append(Remark("The input", Kind.UNUSED_OPTION, facts))
        has_all = any(ALL in map(str.lower, one.options.area or ()) for one in self.by_source)
        if has_all and not any(ALL in one.chosen for one in self.readings):
            remarks.append(Remark("The input", Kind.NO_AREAS))
        for source, readings in self.by_source.items():
            if not any(one.kind == plain.KIND for one in readings):
                unused = (key for key in _FOR_PLAIN_TABLES if key in source.own)
                reason = "the publisher's format settles it"
                remarks += [
                    Remark(source.name, Kind.UNUSED_OPTION, (key, reason)) for key in unused
                ]
        return remarks

    def _require_own_found(self, source: Source) -> None:
        """A mistyped name is reported before the faults that it would cause among the sources."""
        own = ReadOptions(**({**source.own} | {"players": source.options.players}))
        own = own.model_copy(update={"players": source.own.get("players")})
        try:
            vetting.require_all_found(own, self.by_source[source], self.warnings)
        except SettingsError as error:
            raise SettingsError(f"{source.file}: in the source {source.name}: {error}") from None

    def require_all_found(self) -> None:
        """What all sources share must be in one of them."""
        for shared in {id(one.shared): one.shared for one in self.by_source}.values():
            vetting.require_all_found(ReadOptions(**shared), self.readings, self.warnings)

    def lacks_summary(self, names: list[str], *, is_all: bool) -> None:
        lack = f"The curves in {some(Path(name).name for name in names)} lack a clearing price"
        advice = "Add that day's EL-DAM_ResultsSummary workbook."
        if is_all:
            raise DataError(f"{lack}. {advice}")
        self.warnings.append(Note.of(f"{lack}, and are left out.", advice))
        self.readings = [one for one in self.readings if one.name not in names]

    def notes(self, kept: list[Reading]) -> list[str]:
        kinds = Counter(kind for kind, _ in {(one.kind, one.name) for one in kept})
        read = ", ".join(f"{count:,} × {kind}" for kind, count in sorted(kinds.items()))
        notes = [f"Read: {read}."]
        if older := len(self.readings) - len(kept):
            notes.append(f"Replaced by a higher version of the day: {counted(older, 'workbook')}.")
        if self.skipped:
            files = counted(len(self.skipped), "unrelated file")
            notes.append(f"Skipped {files}: {some(self.skipped)}.")
        if zeros := sum(one.false_zeros for one in kept):
            values = counted(zeros, "value")
            notes.append(f"Set aside {values} of 0 for the total load, as missing.")
        return notes


def _record(name: str, data: bytes) -> InputFile:
    return InputFile(name, hashlib.sha256(data).hexdigest())


def _with_stamps(read: Callable[[Request], list[Reading]], request: Request) -> list[Reading]:
    try:
        return read(request)
    except DataError as error:
        if not request.options.stamps or request.stamps_overrule or isinstance(error, Question):
            raise
    # Ends that are read as starts can name a time that the clocks skipped.
    return read(request._replace(stamps_overrule=Firmness.IMPLIED))


def _in_the_file(source: Source, answer: Options) -> str:
    place = f"In {source.file}, write such a line under the source {source.name}"
    return f"{place}:\n{as_toml(answer)}"


def _beyond_flags(market: MarketFile, questions: dict[Source, BeyondFlags]) -> TruebidError:
    source, first = next(iter(questions.items()))
    answers: dict[Source, Options] = {one: own.answer for one, own in questions.items()}
    shared = {one: own for one, own in questions.items() if isinstance(own, SharedHeader)}
    if isinstance(first, SharedHeader) and len(shared) == 1:
        return SettingsError(
            f"The header {first.header!r} has two roles in {source.name}. Keep one, or give each"
            " file as an input of its own."
        )
    # A file's name may tell its role. The other files take the remaining roles in their order.
    roles = {one: advice.role_of_file(one.name, own.roles) for one, own in shared.items()}
    for one, question in shared.items():
        free = [role for role in question.roles if role not in roles.values()]
        roles[one] = roles[one] or (free or question.roles)[0]
        answers[one] = {"columns": {roles[one]: question.header}}
    if source.file:
        return DataError(f"{first}\n{_in_the_file(source, answers[source])}")
    if isinstance(source.given, pd.DataFrame):
        return DataError(f"{first} Do that in pandas, or save it and list it in a market file.")
    return DataError(
        f"{first} A market file can say that. Save the lines below as market.toml, check them, and"
        f" give that file as the input.\n\n{market.answered(answers).text()}"
    )
