"""The paper's four simulations: one player in markets of growing size, by Monte Carlo."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.resources import as_file, files
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from truebid.analysis.counterfactual.honest_cost import paid
from truebid.atomic import StrPath
from truebid.display import Block, Shown, Table, jsonable, number, percent
from truebid.errors import SettingsError
from truebid.models import Beliefs, Market, Player, Stack, bounds, scoring_rule
from truebid.models.arrays import TICK, Floats, floats
from truebid.models.market import consumer_shares
from truebid.models.penalty import contrast_with, reference_distribution
from truebid.models.responses import at_demand
from truebid.models.scoring import RULE_NAMES
from truebid.settings import limits
from truebid.settings.base import Number, Section, Whole, one_of, read_toml
from truebid.settings.market import Positive

_Size = Annotated[Whole, Field(ge=2, le=10_000)]
_Orders = Annotated[tuple[tuple[Number, Positive], ...], Field(min_length=1)]
_REPORTS = 101
_TRADE_OFF_POINTS = 16
_COSTS = ("honest_cost", "worst_honest_cost")
_IN_THE_PAPER = (
    "50, the next after 10",
    "about 50",
    "0.89",
    "0 or less at 150",
    "5,128",
    "0.5% at 150",
)


class ExperimentMarket(Section):
    """The fields of `experiment_market.toml`, which explains them."""

    sizes: Annotated[tuple[_Size, ...], Field(min_length=1), limits.at_most(100)]
    mus: Annotated[tuple[Positive, ...], Field(min_length=1), limits.at_most(100)]
    rule: Annotated[str, one_of(*RULE_NAMES)]
    demand: Positive
    valuation: Number
    demand_width: Positive
    day_ahead_costs: tuple[Number, Number]
    real_time_costs: Annotated[tuple[Number, ...], limits.at_most(limits.REAL_TIME_UNITS)]
    real_time_capacities: tuple[Positive, ...]
    shares: tuple[Annotated[Number, Field(ge=0)], ...]
    imbalance_mean: Number
    imbalance_spread: Annotated[Number, Field(ge=0)]
    bids: _Orders
    offers: _Orders
    batches: Annotated[Whole, Field(ge=2), limits.at_most(1000)]
    draws: Annotated[Whole, Field(ge=1), limits.at_most(10_000)]
    seed: Annotated[Whole, Field(ge=0)]

    @model_validator(mode="after")
    def _one_share_each(self) -> Self:
        if len(self.shares) != len(self.real_time_costs) or not np.isclose(sum(self.shares), 1):
            raise ValueError("shares needs one entry for each real-time unit, adding up to 1")
        limits.require_at_most("draws × players", self.draws * max(self.sizes), limits.BATCH_DRAWS)
        work = self.batches * self.draws * sum(self.sizes)
        limits.require_at_most("batches × draws × players", work, limits.ALL_DRAWS)
        return self


@dataclass(frozen=True, eq=False, repr=False)
class Experiments(Shown):
    """What `experiments` returns. Money is per hour, and an `error` is a standard error.

    Attributes:
        market: The settings that were simulated.
        curves: The expected gain at each report, for each size and case. A case is a consumer, or
            a prosumer at some μ.
        best: The best gain over reports below the demand.
        trade_off: In the largest market, the best gain and the honest cost as μ grows.
        payoff: The truthful prosumer's payoff under M^E in the largest market.
        consumer_bound: By the number of players, the paper's bound ε on the consumer's gain, with
            its open constant C taken as 1.

    Example:
        >>> _ = Path("small.toml").write_text("sizes = [5]")
        >>> truebid.experiments("small.toml").best["case"].tolist()[:2]
        ['consumer', 'prosumer']
    """

    market: ExperimentMarket
    curves: pd.DataFrame
    best: pd.DataFrame
    trade_off: pd.DataFrame
    payoff: float
    consumer_bound: Mapping[int, float] = field(default_factory=dict)

    @property
    def beside_paper(self) -> Table:
        """The main figures beside the paper's, as a table with `text()`, `html()` and `latex()`."""
        largest = self.best[self.best["players"] == max(self.market.sizes)].set_index("case")
        consumer = self.best[self.best["case"] == "consumer"]
        losing = consumer["players"][consumer["gain"][::-1].cummax()[::-1] < 0]
        first_losing = str(min(losing, default="none"))
        top = max(self.market.mus)
        last = self.trade_off.iloc[-1]
        prosumer, penalised = largest.loc["prosumer"], largest.loc[_case_of(top)]
        share = percent(last["worst_honest_cost"] / self.payoff, 2)
        rows = [
            ["Players from which the consumer's gain is negative", first_losing],
            ["The prosumer's gain under M^E (per hour)", _with_error(prosumer)],
            ["Its best report, as a share of its demand", f"{prosumer['report_share']:.2f}"],
            [f"Its gain under M^S at μ = {top:g} (per hour)", _with_error(penalised)],
            ["Its truthful payoff (per hour)", number(self.payoff, 0)],
            [f"Worst honest cost at μ = {top:g}, of that payoff", share],
        ]
        title = f"Beside the paper, with {max(self.market.sizes)} players"
        both = [[*row, theirs] for row, theirs in zip(rows, _IN_THE_PAPER, strict=True)]
        return Table(title, ["", "truebid", "Paper"], both)

    def to_dict(self) -> dict[str, Any]:
        """The figures as `truebid experiments --json` prints them."""
        tables = {"best": self.best, "trade_off": self.trade_off}
        bound = list(self.consumer_bound.items())
        tables["consumer_bound"] = pd.DataFrame(bound, columns=["players", "bound"])
        return dict(jsonable({"market": self.market.to_dict(), "payoff": self.payoff, **tables}))

    def _blocks(self) -> list[Block]:
        gains = [
            [str(size), *(_with_error(one) for _, one in rows.iterrows())]
            for size, rows in self.best.groupby("players")
        ]
        cases = ["Consumer", "Prosumer", *map(_case_of, sorted(self.market.mus))]
        costs = (
            {
                "μ": f"{one['mu']:g}",
                "Best gain": _with_error(one),
                "Honest cost,\nmean": _with_error(one, "honest_cost"),
                "Honest cost,\nworst": _with_error(one, "worst_honest_cost"),
                "Worst, of\nthe payoff": percent(one["worst_honest_cost"] / self.payoff, 2),
            }
            for _, one in self.trade_off.iloc[::3].iterrows()
        )
        title = "Best gain from under-reporting, per hour ± standard error"
        title += ": under M^E, then the prosumer under M^S"
        return [
            Table(title, ["Players", *dict.fromkeys(cases)], gains),
            Table.of("Deterrence against honest cost, per hour", costs),
            self.beside_paper,
            "The paper gives no parameters. The default market was chosen to show these effects, so"
            " agreement shows that they can occur, and not that they do in any real market.",
        ]


def _case_of(mu: float) -> str:
    return f"μ = {mu:g}"


def _with_error(row: Any, name: str = "gain") -> str:
    return f"{row[name]:z.1f} ± {row[error_of(name)]:.1f}"


def error_of(name: str) -> str:
    return "error" if name == "gain" else f"{name}_error"


def experiments(config: StrPath | None = None, *, seed: int | None = None) -> Experiments:
    """Run the paper's four simulations: one player in markets of growing size.

    Args:
        config: A TOML file of changes to the market that comes with truebid.
        seed: Takes the place of the market's own.

    Returns:
        The gains from under-reporting, and the cost of deterring them.

    Example:
        >>> _ = Path("small.toml").write_text("sizes = [5, 10]")
        >>> truebid.experiments("small.toml").best["players"].unique().tolist()
        [5, 10]
    """
    with as_file(files(__package__) / "experiment_market.toml") as published:
        values = read_toml(published)
    values |= (read_toml(config) if config else {}) | ({} if seed is None else {"seed": seed})
    try:
        market = ExperimentMarket(**values)
    except SettingsError as fault:
        raise SettingsError(f"{config}: {fault}" if config else str(fault)) from None

    shares = np.linspace(0, 1, _REPORTS)
    curves, best = [], []
    for size in sorted(set(market.sizes)):
        batches = [_batch(market, size, batch, shares) for batch in range(market.batches)]
        consumer, prosumer, contrast, honest, payoff = map(floats, zip(*batches, strict=True))
        cases = {"consumer": consumer, "prosumer": prosumer}
        cases |= {_case_of(mu): prosumer - mu * contrast for mu in sorted(market.mus)}
        for case, gains in cases.items():
            mean, error = _mean_and_error(gains)
            curve = pd.DataFrame({"players": size, "case": case, "report_share": shares})
            curve = curve.assign(gain=mean, error=error)
            curves.append(curve)
            best.append(curve.iloc[int(mean[:-1].argmax())].to_dict())

    trade_off = []
    for mu in np.linspace(0, max(market.mus), _TRADE_OFF_POINTS):
        mean, error = _mean_and_error(prosumer - mu * contrast)
        cost, cost_error = _mean_and_error(mu * honest)
        trade_off.append([mu, mean.max(), error[mean.argmax()], *cost, *cost_error])
    columns = ["mu", "gain", "error", *_COSTS, *map(error_of, _COSTS)]
    costs = pd.DataFrame(trade_off, columns=columns)
    tables = pd.concat(curves, ignore_index=True), pd.DataFrame(best), costs
    return Experiments(market, *tables, float(payoff.mean()), _consumer_bounds(market))


def _consumer_bounds(setup: ExperimentMarket) -> dict[int, float]:
    """The others' demands are alike, so the bound's denominator grows with their number's root."""
    one_other = bounds.variability(np.linspace(0, setup.demand_width, 2001)[:, None], setup.demand)
    return {
        size: bounds.consumer_bound(
            _day_ahead_stack(setup, size), setup.demand, one_other * (size - 1) ** 0.5
        )
        for size in sorted(set(setup.sizes))
    }


def _day_ahead_stack(setup: ExperimentMarket, size: int) -> Stack:
    return Stack.of(setup.day_ahead_costs, [size * setup.demand])


def _batch(
    setup: ExperimentMarket, size: int, batch: int, shares: Floats
) -> tuple[Floats, Floats, Floats, Floats, float]:
    """Both gains and the contrast's rise by report, the honest costs at μ = 1, and the payoff."""
    random = np.random.default_rng([setup.seed, size, batch])
    demand = setup.demand
    deviations = setup.demand_width * (random.random((setup.draws, size - 1)) - 0.5)
    others = (demand + deviations).sum(axis=1)
    residuals = demand + random.normal(setup.imbalance_mean, setup.imbalance_spread, setup.draws)
    beliefs = Beliefs(others, residuals[None])
    market = Market(
        _day_ahead_stack(setup, size), Stack.of(setup.real_time_costs, setup.real_time_capacities)
    )
    outlook = market.outlook(beliefs, np.maximum(shares * demand, TICK))
    consumer, prosumer = (
        market.utility(outlook, Player(demand, setup.valuation, owned))
        for owned in (consumer_shares(len(setup.shares)), setup.shares)
    )
    rule = scoring_rule(setup.rule)
    reference = rule.score(reference_distribution(market, beliefs, 1 / size))
    contrast = contrast_with(reference, outlook, rule)
    # The offset guesses D / |I|, for the total load D that each draw realises.
    guessed = contrast_with(reference, market.outlook(beliefs, (others + residuals) / size), rule)
    # At worst the guess is so high that its contrast, and so the offset, is 0.
    honest = floats([paid(at_demand(contrast) - guessed).mean(), at_demand(contrast)])
    gain, owners_gain, rise = (one - at_demand(one) for one in (consumer, prosumer, contrast))
    return gain, owners_gain, rise, honest, float(at_demand(prosumer))


def _mean_and_error(batches: Floats) -> tuple[Floats, Floats]:
    return batches.mean(axis=0), batches.std(axis=0, ddof=1) / np.sqrt(len(batches))
