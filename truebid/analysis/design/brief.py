"""What a design is asked for."""

from collections.abc import Sequence
from dataclasses import dataclass

from truebid.analysis.counterfactual.long_run.method import Given
from truebid.analysis.design.search import Terms
from truebid.penalties import AnyRule

BY_SIZE, FREE = "by-size", "free"
_GAINS = (0.25, 0.5, 0.75, 1.0)


@dataclass(frozen=True)
class Brief:
    """`truebid.design` explains the fields."""

    budget: float
    rules: Sequence[AnyRule]
    play: str
    given: Given
    reset_gain: float | None
    hold_out: str
    play_all: bool
    buyer_budget: float
    strengths: str

    @property
    def terms(self) -> Terms:
        return Terms(self.strengths == BY_SIZE, self.budget / max(self.buyer_budget, 1e-12))

    @property
    def reset_gains(self) -> tuple[float, ...]:
        """Those that are to be tried."""
        if self.reset_gain is None:
            return _GAINS
        return (self.reset_gain,) if self.reset_gain else ()
