"""What the user can say about the inputs, and the limits on their size."""

from collections.abc import Iterable, Mapping
from enum import IntEnum
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import AfterValidator, BeforeValidator, model_validator

from truebid.data_sources.columns import (
    ACTUAL,
    FORECAST,
    GENERATION,
    METERED,
    NOT_PLAYERS,
    meter_of,
)
from truebid.data_sources.reading import units
from truebid.errors import DataError, suggest
from truebid.settings.base import Section, known_timezone
from truebid.settings.parsing import parse_names

# Ten years of quarter hours are 350,000 rows: 25 MB as an export, 45 MB as XML, and 440 MB as
# HEnEx workbooks.
MOST_FILE_BYTES = 2**30
MOST_UNPACKED_BYTES = 2 * 2**30
MOST_MEMBERS = 100_000
MOST_ROWS = 5_000_000
MOST_CELLS = 60_000_000
MOST_YEARS = 60


TIME, AREA = "time", "area"
#: As an area, it makes every area a player.
ALL = "all"
#: In a table of firms this is the area, and it also says that every firm is a player.
BUYER = "buyer"
#: The names of the roles in such a table.
FIRM_ROLES = {BUYER: AREA, "purchase": FORECAST, "meter": ACTUAL}
_ROLES = (TIME, AREA, FORECAST, *NOT_PLAYERS, *FIRM_ROLES)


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


def _as_texts(value: Any) -> Any:
    """A file's names may be numbers or dates, which TOML lets people write without quotes."""
    if value is None or isinstance(value, str):
        return parse_names(value)
    return [str(one) for one in (value if isinstance(value, Iterable) else [value])]


def _known_unit(text: str) -> str:
    is_price = "/" in text and not text.lower().endswith("/h")
    if is_price and units.states_price_unit(text) and units.price_unit(text):
        return text
    if not is_price and units.stated_quantity(text) not in (None, units.UNKNOWN):
        return text
    raise ValueError(f'{text!r} is not known. Write it like "kWh", "10 MW" or "JPY/kWh"')


_Names = Annotated[tuple[str, ...], BeforeValidator(_as_texts)]
_Role = Annotated[str, AfterValidator(role_named)]
_Unit = Annotated[str, AfterValidator(_known_unit)]
_Values = Annotated[
    tuple[str, ...], BeforeValidator(lambda one: [one] if isinstance(one, str) else _as_texts(one))
]


class ReadFlags(Section):
    """Answers to what a file leaves open, as flags can give them."""

    input_timezone: Annotated[str, AfterValidator(known_timezone)] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    players: _Names | None = None
    columns: Annotated[tuple[tuple[_Role, str], ...], BeforeValidator(_role_pairs)] = ()
    stamps: Literal["start", "end"] | None = None
    currency: Annotated[str, AfterValidator(units.currency_named)] | None = None
    sub_hourly: Literal["sum", "mean"] | None = None
    period_minutes: Literal[5, 10, 15, 20, 30, 60] | None = None
    area: _Names | None = None

    @model_validator(mode="after")
    def _known_roles(self) -> Self:
        for role, _ in self.columns:
            if role not in (*_ROLES, *(self.players or ())) and not role.startswith(
                (METERED, GENERATION)
            ):
                raise ValueError(
                    f"--column: unknown role {role!r}."
                    f" {suggest(role, (*_ROLES, meter_of('NAME')))}"
                    " A player can be a role once --players names it"
                )
        return self


class ReadOptions(ReadFlags):
    """Those, and the answers that only a market file can give."""

    where: dict[str, _Values] | None = None
    #: For all columns of its kind that name none, or by role.
    unit: _Unit | dict[_Role, _Unit] | None = None
    add_rows: bool = False
    overlap: Literal["last"] | None = None


class Firmness(IntEnum):
    """How firmly a table says which end of a period its times mark."""

    OPEN = 0
    #: By its layout, or because its days run from midnight.
    IMPLIED = 1
    STATED = 2


class Request(NamedTuple):
    """What a reader knows besides the cells."""

    options: ReadOptions
    country: str | None = None
    file_name: str = ""
    #: The market's, whose clock hours the periods are gathered into.
    timezone: str = "CET"
    #: The options that were given for this source alone. They overrule what its files state.
    own: frozenset[str] = frozenset()
    #: Whether there are other sources, which the same flags must serve.
    has_company: bool = False
    #: `stamps` overrules the tables that are no firmer than this.
    stamps_overrule: Firmness = Firmness.OPEN


class Question(DataError):
    """A file could mean several things. `answer` has options that would settle it, as an example.

    Its text names the flags for them. A market file gets the same answer in its own spelling.
    """

    def __init__(self, text: str, answer: Mapping[str, Any] | None = None) -> None:
        super().__init__(text)
        self.answer = dict(answer or {})


class BeyondFlags(Question):
    """Only a market file can settle it, so one is printed after the text."""


class SharedHeader(BeyondFlags):
    """One header was given several roles. Each file that has it probably holds one of them."""

    def __init__(self, header: str, roles: list[str]) -> None:
        super().__init__(
            f"The header {header!r} was given two roles ({', '.join(roles)}), and flags cannot say"
            " which file holds which."
        )
        self.header, self.roles = header, roles


class UnrelatedFile(DataError):
    """Not load data. Within a folder or an archive such a file is skipped."""


class UnknownTable(UnrelatedFile, Question):
    """A sound table of times and numbers, whose columns the user has yet to explain."""


def require_within(name: str, amount: int, limit: int, what: str) -> None:
    if amount > limit:
        raise DataError(
            f"{name} is too large: {amount:,} {what}, and the limit is {limit:,}. "
            "Split it, or export only the area and the years that you need."
        )
