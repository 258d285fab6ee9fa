"""Ask for the periods that are not settled, and go on past a failure where that is safe."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass, field

from truebid.data_sources.fetch.cache import Cache
from truebid.data_sources.fetch.henex_site import Absences
from truebid.data_sources.fetch.periods import Dataset, Period
from truebid.data_sources.fetch.web import BadPeriod, Unanswered
from truebid.errors import FetchError


@dataclass
class Update:
    downloaded: int = 0
    warnings: list[str] = field(default_factory=list)
    #: The periods that failed while the others went on.
    refused: dict[Period, FetchError] = field(default_factory=dict)


def update_cache(
    store: Cache, periods: list[Period], today: dt.date, progress: Callable[[int, int], None] | None
) -> Update:
    waiting = [period for period in periods if not store.is_settled(period) and period.is_needed()]
    absences = Absences(store, waiting, today)
    waiting.sort(key=lambda period: (period.optional, period in absences.resting))
    update = Update()
    stopped = set[Dataset]()
    silent = False
    for done, period in enumerate(waiting):
        try:
            if period.series not in stopped and period not in absences.resting:
                download = period.download(store.read(period.key))
                store.store(period.key, download)
                absences.record(period)
                if download:
                    update.downloaded += 1
                    if download.failure:
                        raise download.failure
            silent = False
        except BadPeriod as error:
            store.store(period.key, None)
            update.refused[period] = error
            silent = False
        except FetchError as error:
            if period.optional and isinstance(error, Unanswered) and not silent:
                # One silence may be that month's own. A second in a row is the site's.
                update.refused[period] = error
                silent = True
            elif period.optional:
                stopped.add(period.series)
                update.warnings.append(f"Stopped at the {period.title}. {error}")
            elif all(later.optional or store.was_tried(later.key) for later in waiting[done:]):
                update.warnings.append(
                    f"Using the cache as it is, with its incomplete periods. {error}"
                )
                break
            else:
                raise
        if progress:
            progress(done + 1, len(waiting))
    return update
