"""What a reader did with a file, or doubts in it. A remark that many files share is said once."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum
from pathlib import PurePath

from truebid.display import Note, some


class Kind(Enum):
    """Each with its wording, which takes the remark's facts and its count, and then any advice."""

    FOOTER = "row {0} is a footer, and was left out."
    NOTE_ROWS = "left out the rows that hold only a heading or a note ({count})."
    OTHER_TABLE = "left out {0}, whose columns have no role."
    UNUSED_OPTION = "{0} was not used, since {1}."
    WHERE = "took the rows whose {0} is {1}, and not those of {2}."
    ROW_ROLES = "read the rows of {0}, and no others."
    NAMELESS_ROWS = "left out {count} of the rows, which have no {0}."
    ADDED_ROWS = "added up the rows that share a time{0}."
    UNEVEN_ROWS = "in {count} of the periods, fewer rows were added up than in the others."
    DAY_AHEAD_ISSUE = (
        "it has several forecasts for each time. Took the last one whose {0} is before noon on the"
        " day before."
    )
    EMPTY_AREAS = "left out {0}, whose rows have no values."
    TOTAL_ROWS = "the rows of {0} are the whole market's, and no player's."
    MAYBE_TOTAL = (
        "{0} is read as a player, though it is about the sum of the others.",
        "If it is their total, list just the players with --area.",
    )
    OTHER_AREA = "its {0} is {1} in every row, which is not the area that was asked for."
    LONE_COLUMN = "took the column {0} for the players' {1}."
    MAYBE_METERS = (
        "took the column {0} for the players' purchases.",
        "If it holds their meters, add {1}",
    )
    EQUAL_ROWS = (
        "its rows for each {0} have the same values, so just one of them was counted.",
        "If they add up, give add_rows = true in a market file.",
    )
    PARTS = (
        "{0} add up to the load itself, so they are its parts and no purchases.",
        "If they are purchases, name them with --players.",
    )
    MAYBE_PRICE = (
        "the column {0} was read as a quantity, but it seems to hold prices.",
        "If it does, give {1} in its place.",
    )
    TOO_LARGE = (
        "{0} names no unit and was read as MW, but no market is so large.",
        'State its unit in a market file, as in unit = "kWh".',
    )
    OWN_UNIT = "the column {0} names a unit of its own, so the unit {1} was not used for it."
    LEFT_OUT = "left out the columns {0}."
    MORE_TO_READ = "", "to read more of its columns, add {0}"
    MAYBE_PLAYERS = "nothing shows {0} to be players.", "If they are, name them with --players."
    PLAYERS = "{0} fit the load, and so are players.", "--players '' leaves them out."
    PLAYERS_ELSEWHERE = (
        "{0} were taken as players, because they fit the load or the meters in another file.",
        "Confirm that with --players, or leave them out with --players ''.",
    )
    ONE_AREA = "took the rows of {0}."
    TOTAL_AREA = (
        "took the rows of {0}, which are the sum of the others.",
        "--area chooses otherwise.",
    )
    AREA_PLAYERS = "each {0} is a player. Its forecast is its report, and its actual its meter."
    AREA_PRICES = "left out {0}, which differs by area, with no actual loads to weight it."
    SUMMED = "added up the periods of {0}, as energy.", "If they are power, add --sub-hourly mean."
    NO_UNIT = (
        "no unit is named for {0}, so the periods were averaged, as MW.",
        "If they are MWh, add --sub-hourly sum.",
    )
    UNIT_OVERRULED = (
        "the periods of {0} are energy by their unit, but were averaged.",
        "--sub-hourly asked for it.",
    )
    OWN_ZONE = (
        "it says that its times are in {0}.",
        "So --input-timezone was not used for it. In a market file, a source's own input_timezone"
        " overrules that.",
    )
    ZONE_OVERRULED = "it says that its times are in {0}, but they were read in {1}."
    SUMMER_TIME = (
        "its header names a standard time, but its times were read in {0}, with summer time.",
        "For standard time all year, give --input-timezone {1}.",
    )
    DATE_ORDER = "its dates fit only the order {0}.", "So --date-order was not used for it."
    #: These two have no words, only a tag: `stamps` agreed with a table, or settled its doubt.
    STAMPS_TAKEN = "", "", "agreed"
    STAMPS_DECIDED = "", "", "decided"
    STAMPS_SHARED = (
        "its times were taken as each period's {0} too, though nothing in it shows that.",
        "--stamps holds for every such file. A market file can give it to one source alone.",
    )
    NO_AREAS = "", "--area all was not needed, since no table left its areas open."
    STAMPS_STATED = (
        "its header says that its times mark each period's {0}.",
        "So --stamps was not used for it.",
    )
    STAMPS_IMPLIED = (
        "its times were taken as each period's {0}, as its layout implies.",
        "--stamps was used only for the other files. In a market file, a source's own stamps"
        " overrules that.",
    )
    ENDS = "each time was taken as the end of its period."
    MAYBE_ENDS = "the times {0}, so they may mark periods' ends.", "If they do, add --stamps end."
    STAMPS_OVERRULED = (
        "its times seem to mark each period's {0}, but were not read so.",
        "--stamps says otherwise.",
    )
    NUMBERED = "the numbers count periods of {0} minutes, and {1} is the first of a day."
    MAYBE_SHORTER = "no day is whole, so the periods may not be hours.", "--period-minutes says."
    PART_OF_DAY = (
        "the clocks changed on {0}, and its rows do not show how that day is numbered. The numbers"
        " were taken to {1}."
    )
    HOUR_ONCE = (
        "the hour of row {0} came twice when the clocks went back, and the file has it once. It"
        " was set aside."
    )
    ODD_TIMES = "left out {count} of the rows, for times that lie between the usual periods."
    BULK_ROWS = "took the rows of {0} {1}, as {2}."
    COUPLED_AUCTION = "took sequence 1, the coupled day-ahead auction."
    NO_DATA = "ENTSO-E replied that it has no data."
    WITHDRAWN = "left out, as withdrawn by its publisher."
    PROVISIONAL = "its values are provisional, and count only where there is no final one."
    GENERATION = "the imbalance price for generation counts only where there is none for load."
    TWO_PRICES = (
        "long and short positions have different imbalance prices in {count} of the periods. The"
        " real-time price is the short positions'."
    )
    PLACEHOLDERS = (
        "in {count} of the periods, the short side's 0 stands for no price. Those take the long"
        " side's."
    )
    NEGATIVE_REPORTS = (
        "virtual supply made {count} of the reports negative. Those count as missing."
    )
    NO_HUB = (
        "it has no sheet for the control area, so the gap leaves out the purchases at the Hub.",
        "Download the whole workbook.",
    )

    def __init__(self, fact: str, advice: str = "", *_: str) -> None:
        self.fact, self.advice = fact, advice


_DOUBTS = {
    Kind.AREA_PRICES,
    Kind.UNEVEN_ROWS,
    Kind.MAYBE_TOTAL,
    Kind.OTHER_AREA,
    Kind.MAYBE_PRICE,
    Kind.TOO_LARGE,
    Kind.OWN_UNIT,
    Kind.ZONE_OVERRULED,
    Kind.SUMMER_TIME,
    Kind.DATE_ORDER,
    Kind.UNUSED_OPTION,
    Kind.MAYBE_METERS,
    Kind.EQUAL_ROWS,
    Kind.NAMELESS_ROWS,
    Kind.PLAYERS_ELSEWHERE,
    Kind.STAMPS_SHARED,
    Kind.STAMPS_IMPLIED,
    Kind.NO_HUB,
    Kind.UNIT_OVERRULED,
    Kind.MAYBE_ENDS,
    Kind.STAMPS_OVERRULED,
    Kind.MAYBE_SHORTER,
    Kind.PART_OF_DAY,
}


@dataclass(frozen=True)
class Remark:
    source: str
    kind: Kind
    facts: tuple[object, ...] = ()
    count: int = 0

    @property
    def is_warning(self) -> bool:
        return self.kind in _DOUBTS


def worded(remarks: Iterable[Remark]) -> list[str]:
    alike: dict[tuple[Kind, tuple[object, ...]], list[Remark]] = {}
    for remark in dict.fromkeys(remarks):
        if remark.kind.fact or remark.kind.advice:
            alike.setdefault((remark.kind, remark.facts), []).append(remark)
    notes: list[str] = []
    for (kind, facts), group in alike.items():
        sources = dict.fromkeys(remark.source for remark in group)
        count = f"{sum(remark.count for remark in group):,}"
        fact, advice = (part.format(*facts, count=count) for part in (kind.fact, kind.advice))
        names = some((PurePath(source).name for source in sources), 2)
        plain = f"{names}: {fact}" if fact else ""
        notes.append(Note.of(f"{some(sources, 2)}: {fact}".rstrip(), advice, for_readers=plain))
    return notes
