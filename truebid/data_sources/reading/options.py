"""What the user can say about the inputs, and the limits on their size."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import AfterValidator, BeforeValidator, model_validator

from truebid.data_sources.columns import FORECAST, GENERATION, METERED, NOT_PLAYERS, meter_of
from truebid.data_sources.reading.units import currency_named
from truebid.errors import DataError, suggest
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


TIME, AREA = "time", "area"
_ROLES = (TIME, AREA, FORECAST, *NOT_PLAYERS)


def _role_pairs(value: Any) -> Any:
    """`ROLE=HEADER` texts, or a mapping from each role to a header or to several."""
    if isinstance(value, Mapping):
        listed = ((role, [one] if isinstance(one, str) else one) for role, one in value.items())
        return [(role, header) for role, headers in listed for header in headers]
    given = [value] if isinstance(value, str) else value or ()
    pairs = [tuple(one.split("=", 1)) if isinstance(one, str) else one for one in given]
    for pair in pairs:
        if len(pair) != 2 or not all(str(part).strip() for part in pair):
            raise ValueError(f'cannot read {"=".join(pair)!r}. Write it like actual="Total load"')
    return pairs


def role_named(text: str) -> str:
    """A role in its own spelling. A player's name is kept as it is."""
    name = text.strip()
    if name.lower() == GENERATION.rstrip("_"):
        # In a table with a row for each buyer, the rows say whose it is.
        return GENERATION
    for prefix in (METERED, GENERATION):
        if name.lower().startswith(prefix):
            return prefix + name[len(prefix) :]
    return name.lower() if name.lower() in _ROLES else name


class ReadOptions(Section):
    """Answers to what a file leaves open."""

    input_timezone: Annotated[str, AfterValidator(known_timezone)] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    players: Annotated[tuple[str, ...] | None, Listed] = None
    columns: Annotated[
        tuple[tuple[Annotated[str, AfterValidator(role_named)], str], ...],
        BeforeValidator(_role_pairs),
    ] = ()
    stamps: Literal["start", "end"] | None = None
    currency: Annotated[str, AfterValidator(currency_named)] | None = None
    sub_hourly: Literal["sum", "mean"] | None = None
    period_minutes: Literal[5, 10, 15, 20, 30, 60] | None = None
    area: Annotated[tuple[str, ...] | None, Listed] = None

    @model_validator(mode="after")
    def _known_roles(self) -> Self:
        roles: dict[str, str] = {}
        for role, header in self.columns:
            if role not in (*_ROLES, *(self.players or ())) and not role.startswith(
                (METERED, GENERATION)
            ):
                raise ValueError(
                    f"--column: unknown role {role!r}."
                    f" {suggest(role, (*_ROLES, meter_of('NAME')))}"
                    " A player can be a role once --players names it"
                )
            if roles.setdefault(header.lower(), role) != role:
                raise ValueError(f"--column gives the header {header!r} two roles. Keep one")
        return self


class Request(NamedTuple):
    """What a reader knows besides the cells."""

    options: ReadOptions
    country: str | None = None
    file_name: str = ""
    #: The market's, whose clock hours the periods are gathered into.
    timezone: str = "CET"


class UnrelatedFile(DataError):
    """Not load data. Within a folder or an archive such a file is skipped."""


class UnknownTable(UnrelatedFile):
    """A sound table of times and numbers, whose columns the user has yet to explain."""


def require_within(name: str, amount: int, limit: int, what: str) -> None:
    if amount > limit:
        raise DataError(
            f"{name} is too large: {amount:,} {what}, and the limit is {limit:,}. "
            "Split it, or export only the area and the years that you need."
        )
