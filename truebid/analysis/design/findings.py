"""What a design found. The fields are the keys of `design.json`."""

from dataclasses import dataclass, field, replace
from enum import Enum
from functools import cached_property

from truebid.analysis.counterfactual.long_run.method import Given
from truebid.analysis.counterfactual.long_run.settled import Settled, StoredSettled
from truebid.analysis.counterfactual.next_day import Misfit
from truebid.analysis.estimates import Estimate, MeanGap
from truebid.penalties import LONG_RUN, NEXT_DAY
from truebid.serialization import Real


@dataclass(frozen=True)
class MarketOutcome:
    #: NaN where there is no clear gap.
    imbalance_removed: Real
    imbalance_mwh: Real
    imbalance_mean_square: Real
    dispatch_cost: Real


@dataclass(frozen=True)
class Outcome(MarketOutcome):
    honest_cost: Real
    honest_cost_billed: Real
    highest_honest_cost: Real
    neutrality_account: Real


@dataclass(frozen=True)
class Surcharge(MarketOutcome):
    surcharge: float
    honest_cost: float
    neutrality_account: Real


@dataclass(frozen=True)
class Setting:
    """A penalty, by the names of `compare`'s arguments."""

    rule: str
    mu: dict[str, float]
    reference: str
    offset: str
    margin: float
    reset_gain: float = 0.0
    reset_target: float = 0.0
    reset_price: float | None = None

    @property
    def charges(self) -> bool:
        return any(self.mu.values())


@dataclass(frozen=True)
class Measured:
    penalty: Setting
    title: str
    flags: str
    #: Whether it is not M^S; see `Penalty.is_variant`.
    variant: bool
    held_out: Outcome
    #: False where `held_out` is the search's approximation of long-run play. That is never printed.
    exact: bool = field(default=True, kw_only=True)
    #: For a scoring rule with the paper's guess, its reference: `size` or `equal`. Else `variant`.
    #: The search of the paper's own mechanism, which has no margin, is `paper`.
    form: str = field(kw_only=True)

    @property
    def family(self) -> str:
        return f"{self.penalty.rule}, {self.form}{', reset' if self.penalty.reset_gain else ''}"


@dataclass(frozen=True)
class FrontierPoint(Measured):
    """A setting on a family's frontier."""

    choosing: Outcome
    best_of_family: bool
    #: The mean share that it removes in other years made from the choosing half, if it was tried.
    lasting: float | None = None


@dataclass(frozen=True)
class Halves:
    #: `weeks` or `days`; or `years`, which do not alternate: the later ones are held out.
    alternate: str
    choosing_slots: int
    held_out_slots: int


@dataclass(frozen=True)
class BothPlays:
    next_day: Outcome | None
    #: The equilibrium, or else the reason why there is none.
    long_run: StoredSettled | None
    no_long_run: str | None


@dataclass(frozen=True)
class Fallback:
    cause: str
    advice: str


class Failure(Enum):
    NO_EFFECT = "no_effect"
    OVER_BUDGET = "over_budget"
    OVER_BUYER_BUDGET = "over_buyer_budget"
    LOSS = "loss"
    NO_EQUILIBRIUM = "no_equilibrium"
    NO_SLOPE = "no_slope"


class Verdict(Enum):
    NO_GAP = "no_gap"
    NONE_HELPS = "none_helps"
    FAILS = "fails"
    HOLDS = "holds"


@dataclass(frozen=True)
class Findings:
    play: str
    max_honest_cost: float
    #: Of the whole run. None if the release that made the design did not ask.
    gap: MeanGap | None
    #: Why the choice is under next-day play, where long-run play was asked for.
    fallback: Fallback | None
    split: Halves
    #: The operator's bins under long-run play.
    capacities: tuple[float, ...] | None
    #: The slope that the choice rested on, under long-run play.
    choosing_slope: float | None
    #: False where the held-out prices do not rise with the gap.
    slope_confirmed: bool
    today: MarketOutcome
    best: FrontierPoint
    #: The best setting of M^S just as the paper states it, and the best that is not M^S.
    best_paper: FrontierPoint | None
    best_variant: FrontierPoint | None
    best_under: BothPlays
    given: Given
    frontier: list[FrontierPoint]
    mu_star: list[Measured]
    two_price: list[Surcharge]
    fingerprint: str | None
    currency: str | None
    assumptions: tuple[str, ...]
    #: Under long-run play, whether the choice's assumed slope or its replay rests on the whole
    #: run's fit.
    shares_the_fit: bool = False
    #: For a choice under next-day play, the share removed on the held-out half.
    next_day_removed: Estimate | None = None
    misfit: Misfit | None = None
    #: The most honest cost for any one player, and how μ is shared. Earlier releases had no limit.
    max_buyer_cost: float | None = None
    strengths: str = "free"
    #: The search's share removed for the chosen rule, where other weeks or days are held out.
    other_splits: tuple[float, ...] = ()

    @cached_property
    def long_run(self) -> Settled | None:
        """The best setting's equilibrium on the held-out half."""
        settled = self.best_under.long_run
        return replace(settled, currency=self.currency) if settled else None

    @property
    def verdict(self) -> Verdict:
        if self.gap and not self.gap.is_shortfall:
            return Verdict.NO_GAP
        if not self.best.penalty.charges:
            return Verdict.NONE_HELPS
        return Verdict.FAILS if self.failures(self.play) else Verdict.HOLDS

    def closed_mwh(self, outcome: MarketOutcome) -> float:
        """How much nearer 0 it brings the held-out half's mean gap."""
        return abs(self.today.imbalance_mwh) - abs(outcome.imbalance_mwh)

    def failures(self, play: str) -> list[Failure]:
        """The best setting's, on the held-out half. None where it was not tried."""
        if play == LONG_RUN and self.long_run:
            figures = self.long_run.figures
            helps = abs(figures["mean_gap_after_mwh"]) < abs(figures["mean_gap_mwh"])
            cost, account = figures["honest_cost"], figures["neutrality_account"]
            highest = figures["highest_honest_cost"]
            failed = {
                Failure.NO_EQUILIBRIUM: not self.long_run.equilibrium,
                Failure.NO_SLOPE: not self.slope_confirmed,
            }
        elif play == NEXT_DAY and (outcome := self.best_under.next_day):
            helps = outcome.imbalance_removed > 0
            cost, account = outcome.honest_cost, outcome.neutrality_account
            highest, failed = outcome.highest_honest_cost, {}
        else:
            return []
        failed |= {
            Failure.NO_EFFECT: not helps,
            Failure.OVER_BUDGET: cost > self.max_honest_cost,
            Failure.OVER_BUYER_BUDGET: self.max_buyer_cost is not None
            and highest > self.max_buyer_cost,
            Failure.LOSS: account < 0,
        }
        return [failure for failure in Failure if failed.get(failure)]
