"""What the user can say about the inputs, and the limits on their size."""

from typing import Annotated, Literal, NamedTuple

from pydantic import AfterValidator

from truebid.errors import DataError
from truebid.settings.base import Section, known_timezone
from truebid.settings.market import Listed

# Ten years of quarter hours are 350,000 rows: 25 MB as an export, 45 MB as XML, and 440 MB as
# HEnEx workbooks.
MOST_FILE_BYTES = 2**30
MOST_UNPACKED_BYTES = 2 * 2**30
MOST_MEMBERS = 100_000
MOST_ROWS = 5_000_000
MOST_CELLS = 60_000_000
MOST_YEARS = 60


class ReadOptions(Section):
    """Answers to what a file leaves open."""

    input_timezone: Annotated[str, AfterValidator(known_timezone)] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    players: Annotated[tuple[str, ...] | None, Listed] = None


class Request(NamedTuple):
    """What a reader knows besides the cells."""

    options: ReadOptions
    country: str | None = None
    file_name: str = ""
    #: The market's, whose clock hours the periods are gathered into.
    timezone: str = "CET"


class UnrelatedFile(DataError):
    """Not load data. Within a folder or an archive such a file is skipped."""


def require_within(name: str, amount: int, limit: int, what: str) -> None:
    if amount > limit:
        raise DataError(
            f"{name} is too large: {amount:,} {what}, and the limit is {limit:,}. "
            "Split it, or export only the area and the years that you need."
        )
