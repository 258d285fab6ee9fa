"""What a reader did with a file, or doubts in it. A remark that many files share is said once."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum
from pathlib import PurePath

from truebid.display import Note, some


class Kind(Enum):
    """Each with its wording, which takes the remark's facts and its count, and then any advice."""

    FOOTER = "row {0} is a footer, and was left out."
    LEFT_OUT = "left out the columns {0}."
    MORE_TO_READ = "", "to read more of its columns, add {0}"
    MAYBE_PLAYERS = "nothing shows {0} to be players.", "If they are, name them with --players."
    PLAYERS = "{0} fit the load, and so are players.", "--players '' leaves them out."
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
    HEADER_ZONE = "its header says that the times are in {0}.", "So --input-timezone was not used."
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

    def __init__(self, fact: str, advice: str = "") -> None:
        self.fact, self.advice = fact, advice


_DOUBTS = {
    Kind.AREA_PRICES,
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
