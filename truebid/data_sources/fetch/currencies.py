"""A year's files are loaded together, so its prices must be in one currency.

Which one is decided from all that the cache holds, and so never by the order of the downloads.
"""

import re
from collections import Counter

from truebid.data_sources.fetch.cache import Cache
from truebid.data_sources.fetch.periods import Period
from truebid.data_sources.reading.files import File, unpack
from truebid.display import some

_CURRENCY = re.compile(rb"currency_Unit\.name>\s*(\w+)")
_SERIES = re.compile(rb"<(?:\w+:)?TimeSeries\b.*?</(?:\w+:)?TimeSeries>", re.DOTALL)


def by_currency(name: str, reply: bytes) -> list[bytes]:
    """The reply itself or, if its currency changes, its parts."""
    documents = documents_in(name, reply)
    if len(_currencies(*documents)) < 2:
        return [reply]
    return [_only(code, document) for document in documents for code in _currencies(document)]


def keep_one_currency(store: Cache, periods: list[Period]) -> list[str]:
    """Keep that of most day-ahead prices, set the other prices aside, and give any warning."""
    prices = (period for period in periods if period.optional)
    files = {file: period for period in prices for file in store.files(period.key)}
    named = {file: _currencies(*documents_in(str(file), file.read_bytes())) for file in files}
    currencies = {file: codes[0] for file, codes in named.items() if codes}
    if not currencies:
        return []
    # The day-ahead prices come first among the periods.
    leading = files[next(iter(currencies))].series
    counts = Counter(code for file, code in currencies.items() if files[file].series is leading)
    kept = counts.most_common(1)[0][0]
    for file, code in currencies.items():
        store.place(file, aside=code != kept)
    others = {file: code for file, code in currencies.items() if code != kept}
    if not others:
        return []
    titles = dict.fromkeys(files[file].title for file in others)
    return [
        f"The prices mix currencies. Kept those in {kept}, and left out those in"
        f" {', '.join(sorted(set(others.values())))}: {some(titles, 3)}."
    ]


def documents_in(name: str, data: bytes) -> list[bytes]:
    return [one.data for one in unpack(File(name, data, named=True)) if isinstance(one, File)]


def _currencies(*documents: bytes) -> list[str]:
    return sorted({code.decode() for document in documents for code in _CURRENCY.findall(document)})


def _only(currency: str, document: bytes) -> bytes:
    return _SERIES.sub(lambda one: one[0] if currency in _currencies(one[0]) else b"", document)
