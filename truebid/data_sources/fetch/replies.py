"""Combine ENTSO-E's replies for a month with those that are stored, and lose no hour.

Files that are loaded together must agree, so each hour is kept from its best source alone.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import count, groupby

import numpy as np

from truebid.data_sources.fetch.currencies import documents_in
from truebid.data_sources.fetch.cutting import cut_to
from truebid.data_sources.fetch.periods import Files, Hours
from truebid.data_sources.formats.entsoe_xml import OtherSeries, is_provisional, read_xml
from truebid.data_sources.loads import epoch_seconds
from truebid.data_sources.reading import merge
from truebid.data_sources.reading.areas import same_area
from truebid.data_sources.reading.files import ZIP_MARK
from truebid.data_sources.reading.readings import Reading
from truebid.errors import DataError


@dataclass(frozen=True, eq=False)
class Document:
    data: bytes
    readings: list[Reading]
    provisional: bool

    @property
    def touched(self) -> Hours:
        """The hours of which it has the whole or a part."""
        parts = [part.hours for one in self.readings for part in one.partial.values()]
        whole = [
            one.hours[~np.isnan(values)] for one in self.readings for values in one.columns.values()
        ]
        return frozenset(np.concatenate(parts + whole).tolist())


@dataclass(frozen=True, eq=False)
class Reply:
    """A document or an archive of them, in one currency. It has a name once it is stored."""

    data: bytes
    documents: list[Document]
    stored_as: str | None = None


def read_reply(name: str, data: bytes) -> Reply:
    documents = []
    for document in documents_in(name, data):
        text = document.decode(errors="replace")
        with suppress(OtherSeries):
            if readings := [one for one in read_xml(name, text) if len(one.hours)]:
                documents.append(Document(document, readings, is_provisional(text)))
    return Reply(data, documents)


def read_stored(files: Files) -> list[Reply]:
    """Without any damaged file, which a download then replaces."""
    replies = []
    for name, data in files.items():
        with suppress(DataError):
            replies.append(replace(read_reply(name, data), stored_as=name))
    return replies


def has_provisional(files: Files) -> bool:
    """A quick look, which reads no values."""
    with suppress(DataError):
        documents = (one for name, data in files.items() for one in documents_in(name, data))
        return any(is_provisional(one.decode(errors="replace")) for one in documents)
    return False


def require_agreement(replies: Sequence[Reply]) -> None:
    if readings := [one for own in _documents(replies) for one in own.readings]:
        merge.join(readings)


def held_hours(replies: Iterable[Reply], *, final: bool = False) -> Hours:
    return _filled(one for one in _documents(replies) if not (final and one.provisional))


def combined(key: str, replies: Sequence[Reply], areas: Sequence[str], taken: Files) -> Files:
    """The files that give each hour of the replies once. New ones get names that are not `taken`.

    Final values come before provisional ones, then the areas count in their order, and then a new
    reply comes before a stored one.
    """

    def preference(pair: tuple[Reply, Document]) -> tuple[str, int, int, bool]:
        best = min(pair[1].readings, key=lambda one: one.rank)
        places = (n for n, area in enumerate(areas) if same_area(area, best.area or ""))
        return best.currency or "", best.rank, next(places, len(areas)), bool(pair[0].stored_as)

    pairs = sorted(((reply, one) for reply in replies for one in reply.documents), key=preference)
    # Prices in two currencies are never loaded together, so neither displaces the other.
    covered: dict[str, Hours] = {}
    kept: dict[Document, bytes] = {}
    for (currency, *_), equals in groupby(pairs, preference):
        documents = [document for _, document in equals]
        before = covered.get(currency, frozenset())
        gained = _filled(documents) - before
        covered[currency] = before | gained
        for one in documents:
            if one.touched & gained:
                kept[one] = cut_to(gained, key, one.data) if one.touched & before else one.data

    files: dict[str, bytes] = {}
    used = {name.rpartition(".")[0] for name in taken}
    stems = (stem for number in count(1) if (stem := f"{key}-{number}") not in used)
    for reply in replies:
        parts = [kept[one] for one in reply.documents if one in kept]
        if parts and parts == [one.data for one in reply.documents]:
            ending = "zip" if reply.data.startswith(ZIP_MARK) else "xml"
            files[reply.stored_as or f"{next(stems)}.{ending}"] = reply.data
        else:
            files |= {f"{next(stems)}.xml": part for part in parts}
    return files


def _documents(replies: Iterable[Reply]) -> list[Document]:
    return [document for reply in replies for document in reply.documents]


def _filled(documents: Iterable[Document]) -> Hours:
    """The hours that loading them would fill. The values are blanked, since they may disagree."""
    blanks = [
        replace(one, columns={name: 0 * values for name, values in one.columns.items()})
        for document in documents
        for one in document.readings
    ]
    if not blanks:
        return frozenset()
    return frozenset(epoch_seconds(merge.join(blanks).dropna().index).tolist())
