"""The settings of the two stacks and of the penalty."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from truebid.models.scoring import RULE_NAMES
from truebid.settings import limits
from truebid.settings.base import ByPlayer, Number, Section, one_of
from truebid.settings.parsing import as_share, parse_by_player, parse_names

PENALTIES = (*RULE_NAMES, "linear", "running", "dual-price", "band")
Positive = Annotated[Number, Field(gt=0)]
Listed = BeforeValidator(parse_names)
Costs = Annotated[tuple[Number, ...], Listed]


def _as_band(value: Any) -> Any:
    return as_share(value, "band", bare_up_to=0.99) if isinstance(value, str) else value


class _StackSettings(Section):
    costs: Costs
    #: One for each unit. The last may be left out: that unit is a backstop with no limit.
    capacities: Annotated[tuple[Annotated[Number, Field(ge=0)], ...] | None, Listed] = None

    @field_validator("costs")
    @classmethod
    def _rising(cls, costs: tuple[float, ...]) -> tuple[float, ...]:
        if not costs or costs[-1] <= 0:
            raise ValueError("needs at least one unit, and a top cost above 0")
        if any(dearer <= cheaper for cheaper, dearer in pairwise(costs)):
            raise ValueError(f"the costs {list(costs)} are out of order. List them rising")
        return costs

    @model_validator(mode="after")
    def _one_capacity_each(self) -> Self:
        if self.capacities is not None and not 0 <= len(self.costs) - len(self.capacities) <= 1:
            raise ValueError(
                f"{len(self.costs)} costs need {len(self.costs)} capacities, "
                f"got {len(self.capacities)}"
            )
        return self


class DayAheadSettings(_StackSettings):
    """The day-ahead stack. Without capacities, four units get edges from the data."""

    costs: Annotated[Costs, limits.at_most(limits.DAY_AHEAD_UNITS)] = (20.0, 50.0, 80.0, 120.0)
    #: For long-run play: the price's rise for each MWh more that is bought, in place of `da_slope`,
    #: and the days that it was measured on.
    slope: Annotated[Number, Field(ge=0)] | None = None
    slope_days: tuple[str, ...] | None = None

    @model_validator(mode="after")
    def _edges_known(self) -> Self:
        if self.capacities is None and len(self.costs) not in (1, 4):
            raise ValueError(f"default edges suit 4 units. Give capacities for {len(self.costs)}")
        return self


class RealTimeSettings(_StackSettings):
    """The real-time stack. Capacities are fitted, unless they are given here."""

    costs: Annotated[Costs, limits.at_most(limits.REAL_TIME_UNITS)] = (40.0, 90.0, 140.0, 200.0)
    surplus_price: Number = 0.0

    @model_validator(mode="after")
    def _surplus_is_cheapest(self) -> Self:
        if self.surplus_price > self.costs[0]:
            raise ValueError("surplus_price is out of order: it exceeds the cheapest cost")
        return self


class PenaltySettings(Section):
    """The penalty of M^S. The defaults give the log rule, with the load ascribed by size."""

    rule: Annotated[str, one_of(*PENALTIES)] = "log"
    reference: Literal["size", "equal"] = "size"
    mu: Annotated[Number | ByPlayer | None, BeforeValidator(parse_by_player)] = None
    weights: Annotated[tuple[Positive, ...] | None, Listed] = None
    exponent: Annotated[Number, Field(gt=1)] = 1.5
    least_probability: Annotated[Number, Field(gt=0, lt=1)] = 0.01
    offset: Literal["share", "others"] = "share"
    margin: Annotated[Number, Field(gt=-1, lt=1)] = 0.0
    window: Literal["retained", "complete"] = "retained"
    #: The band rule's tolerance, as a share of the metered demand.
    band: Annotated[Number, Field(ge=0, lt=1), BeforeValidator(_as_band)] = 0.05
    #: The monthly reset: its gain, the mean gap that it aims at as a share of the load, and, for a
    #: rule whose μ is no price, what a MWh of shift saves the mean player at the first μ.
    reset_gain: Annotated[Number, Field(ge=0, le=2)] = 0.0
    reset_target: Annotated[Number, Field(gt=-1, lt=1)] = 0.0
    reset_price: Positive | None = None

    def without_stale_mu(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        """The changes, and no μ if they name a rule whose μ has another unit than this one's."""
        rules = {self.rule, str(changes.get("rule", self.rule))}
        same_unit = len(rules) == 1 or rules <= set(RULE_NAMES)
        if same_unit or "rule" not in self.model_fields_set:
            return dict(changes)
        return {"mu": None, "reset_price": None, **changes}

    @field_validator("mu")
    @classmethod
    def _not_negative(cls, mu: float | Mapping[str, float] | None) -> object:
        least = min(mu.values(), default=0) if isinstance(mu, Mapping) else mu
        if least is not None and least < 0:
            raise ValueError(f"μ cannot be negative, got {least:g}")
        return mu
