"""What the test of strategy and the structural fit found. The fields are the keys of `run.json`."""

import json
from dataclasses import dataclass

from scipy.special import ndtr

from truebid import thresholds
from truebid.calibrate.solution import Solution
from truebid.serialization import from_json

#: Stored results name their method. Those of truebid 0.3 name none.
METHOD = "score"


@dataclass(frozen=True)
class StrategyTest:
    """The coefficient is 1 under the model, and 0 for honest players."""

    coefficient: float
    #: If the players are honest, so that the coefficient over it is the score statistic.
    std_error: float
    #: Those of the second half.
    weeks: int
    #: A released key. No statistic is rescaled, so it is 1.
    null_scale: float = 1.0
    method: str | None = None

    @property
    def p_value(self) -> float:
        return float(ndtr(-self.coefficient / self.std_error)) if self.std_error > 0 else 1.0

    @property
    def evidence(self) -> bool:
        is_significant = self.p_value < thresholds.STRATEGY_LEVEL
        return is_significant and self.coefficient > thresholds.LEAST_COEFFICIENT


Ends = tuple[float, float]


@dataclass(frozen=True)
class Intervals:
    """The 90% intervals of the estimates of the same names."""

    capacities: list[Ends]
    shares: dict[str, list[Ends]]
    withheld_mwh: dict[str, Ends]
    strategic: dict[str, Ends]


@dataclass(frozen=True)
class Draw:
    """`Parameters` as plain values, at the estimates' costs, with each mean withholding."""

    capacities: list[float]
    shares: list[list[float]]
    strategic: list[float]
    deviations: list[float]
    foresight: float
    day_weight: float
    withheld_mwh: list[float]


@dataclass(frozen=True)
class Estimates:
    """Capacities leave out the backstop. All else is by player."""

    capacities: list[float]
    shares: dict[str, list[float]]
    withheld_mwh: dict[str, float]
    #: λ: how much of its best response's withholding a player shows.
    strategic: dict[str, float]
    intervals: Intervals
    owners: tuple[str, ...]
    #: Whether the test found strategy. If so, `window` is the kind of window that fits best.
    identified: bool
    window: str | None
    #: The surplus price and the real-time costs that all this rests on, less the day-ahead price.
    spreads: list[float] | None = None
    #: Whether the reports called for other costs than the run's.
    repriced: bool = False
    #: None if the period is too short for it.
    test: StrategyTest | None = None
    #: Whether the user gave the shares.
    given_shares: bool = False
    #: What a replay plays: the estimates, the same before their correction for bias, and then
    #: draws from their bootstrap.
    draws: tuple[Draw, ...] = ()


def estimates_in(solution: Solution) -> Estimates | None:
    """None unless it is a structural fit's."""
    return from_json(Estimates, json.loads(solution.estimates)) if solution.estimates else None
