"""Tell the user what the cache lacks after a download, and what in it is provisional."""

from collections import Counter
from collections.abc import Iterator

from truebid.data_sources.fetch.cache import Cache
from truebid.data_sources.fetch.henex_site import ARCHIVE
from truebid.data_sources.fetch.periods import Dataset, Hours, Period
from truebid.data_sources.reading.areas import BIDDING_ZONES
from truebid.data_sources.reading.readings import time_text
from truebid.display import Note, counted, some

_MOST_NAMED = 24


class Gaps:
    def __init__(self, store: Cache, periods: list[Period]) -> None:
        self._wanted = Counter(period.series for period in periods)
        unsettled = (period for period in periods if not store.is_settled(period))
        coverages = {period: period.coverage(store.read(period.key)) for period in unsettled}
        self._absent = [
            period for period, own in coverages.items() if not (own.held or store.files(period.key))
        ]
        self._coverages = {one: own for one, own in coverages.items() if one not in self._absent}
        self.missing = tuple(period.title for period in self._absent if not period.optional)

    def warnings(self, area: str) -> Iterator[str]:
        lacking = Counter(period.series for period in self._absent)
        if self.missing:
            hint = f" Past years are in the archives at {ARCHIVE}."
            titles = some(self.missing, _MOST_NAMED)
            yield f"No data for: {titles}.{hint if lacking[Dataset.HENEX] else ''}"
        yield from self._partial()
        yield from self._provisional()
        for series in (Dataset.DA_PRICE, Dataset.RT_PRICE):
            if count := lacking[series]:
                wanted = self._wanted[series]
                when = "this year" if count == wanted else f"{count} of {wanted} months"
                yield (
                    f"There are no {series.value} for {when}. A run works without them, and says"
                    " so."
                )
        if area in BIDDING_ZONES and lacking[Dataset.DA_PRICE]:
            advice = f"Give --country one of {', '.join(BIDDING_ZONES[area])}."
            yield Note.of(f"{area} has a price for each bidding zone.", advice)

    def _partial(self) -> Iterator[str]:
        parts = [
            f"{period.title} ({len(own.due & own.held):,} of {len(own.due):,} hours)"
            for period, own in self._coverages.items()
            if own.due - own.held
        ]
        if parts:
            yield Note.of(
                f"These are only partly there: {some(parts, _MOST_NAMED)}.",
                "The next download asks for them again.",
            )

    def _provisional(self) -> Iterator[str]:
        for series in Dataset:
            spans = [
                f"{period.date} ({_span(own.provisional)})"
                for period, own in self._coverages.items()
                if period.series is series and own.provisional
            ]
            if spans:
                yield Note.of(
                    f"Provisional {series.value}, which may still change: {some(spans, 12)}.",
                    "The next download asks for the final ones.",
                )


def _span(hours: Hours) -> str:
    return f"{counted(len(hours), 'hour')}, {time_text(min(hours))} to {time_text(max(hours))}"
