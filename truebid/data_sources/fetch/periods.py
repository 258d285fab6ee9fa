"""The units of a download: a month of one of ENTSO-E's series, or a day of HEnEx's."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum

from truebid.errors import FetchError

#: The contents of a period's files, by their names.
Files = Mapping[str, bytes]
#: The starts of hours, in UTC seconds.
Hours = frozenset[int]


class Dataset(Enum):
    """Each with its title. The names of ENTSO-E's, in lower case, are in the files' names."""

    ACTUAL = "actual load"
    FORECAST = "forecast load"
    DA_PRICE = "day-ahead prices"
    RT_PRICE = "imbalance prices"
    HENEX = "HEnEx results"


@dataclass(frozen=True)
class Download:
    #: All that the period is to keep, including any stored files that still serve.
    files: Files
    #: Every hour has its final value, so the publisher has nothing to add.
    complete: bool
    #: Why a part of it did not come.
    failure: FetchError | None = None


@dataclass(frozen=True)
class Coverage:
    #: The hours that should have been published by now.
    due: Hours
    held: Hours
    provisional: Hours = frozenset()


@dataclass(frozen=True, eq=False)
class Period(ABC):
    key: str
    series: Dataset
    date: str

    @property
    def title(self) -> str:
        return f"{self.series.value} of {self.date}"

    @property
    def optional(self) -> bool:
        return self.series in (Dataset.DA_PRICE, Dataset.RT_PRICE)

    @abstractmethod
    def download(self, stored: Files) -> Download | None:
        """What is stored, improved by what the publisher has. None if it has nothing to give."""

    @abstractmethod
    def coverage(self, stored: Files) -> Coverage: ...

    def is_needed(self) -> bool:
        """False if other periods hold all its values."""
        return True

    def may_be_provisional(self, stored: Files) -> bool:
        return False
