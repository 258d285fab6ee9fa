"""The answers that a check can give."""

import math
from enum import Enum

from truebid.analysis.estimates import Estimate


class Answer(Enum):
    YES = "Yes"
    NO = "No"
    UNCLEAR = "Not clearly"
    NO_EVIDENCE = "No evidence"
    TOO_SHORT = "Too short to tell"
    TOO_FEW_PLACEBOS = "Too few placebos to tell"
    UNDEFINED = "Cannot tell"
    NO_TEST = "No test"
    NOT_APPLICABLE = "Not applicable"
    OUTDATED = "Not judged, as the check is outdated"


def answer_of(estimate: Estimate | None, limit: float, *, above: bool = False) -> Answer:
    """Is it below the limit, or `above`? Yes or no only where the whole interval is on one side."""
    if estimate is None:
        return Answer.OUTDATED
    if math.isnan(estimate.value):
        return Answer.UNDEFINED
    if math.isnan(estimate.low):
        return Answer.TOO_SHORT
    if estimate.low <= limit <= estimate.high:
        return Answer.UNCLEAR
    return Answer.YES if (estimate.low > limit) == above else Answer.NO
