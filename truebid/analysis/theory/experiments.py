"""The paper's four simulations: one player in markets of growing size, by Monte Carlo."""

from importlib.resources import as_file, files
from typing import Annotated, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from truebid.atomic import StrPath
from truebid.errors import SettingsError
from truebid.models import Beliefs, Market, Player, Stack, bounds, scoring_rule
from truebid.models.arrays import TICK, Floats, floats
from truebid.models.market import consumer_shares
from truebid.models.penalty import contrast_with, reference_distribution
from truebid.models.responses import at_demand
from truebid.models.scoring import RULE_NAMES
from truebid.penalties.honest_cost import paid
from truebid.settings import limits
from truebid.settings.base import Number, Section, Whole, one_of, read_toml
from truebid.settings.market import Positive

_Size = Annotated[Whole, Field(ge=2, le=10_000)]
_Orders = Annotated[tuple[tuple[Number, Positive], ...], Field(min_length=1)]
_REPORTS = 101
_TRADE_OFF_POINTS = 16
_COSTS = ("honest_cost", "worst_honest_cost")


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


def case_of(mu: float) -> str:
    return f"μ = {mu:g}"


def error_of(name: str) -> str:
    return "error" if name == "gain" else f"{name}_error"


def experiment_market(config: StrPath | None, seed: int | None) -> ExperimentMarket:
    """The market that comes with truebid, with the user's changes."""
    with as_file(files(__package__) / "experiment_market.toml") as published:
        values = read_toml(published)
    values |= (read_toml(config) if config else {}) | ({} if seed is None else {"seed": seed})
    try:
        return ExperimentMarket(**values)
    except SettingsError as fault:
        raise SettingsError(f"{config}: {fault}" if config else str(fault)) from None


def simulate(market: ExperimentMarket) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame, float]:
    """`Experiments.curves`, `best`, `trade_off` and `payoff`. Errors are over the batches."""
    shares = np.linspace(0, 1, _REPORTS)
    curves, best = [], []
    for size in sorted(set(market.sizes)):
        batches = [_batch(market, size, batch, shares) for batch in range(market.batches)]
        consumer, prosumer, contrast, honest, payoff = map(floats, zip(*batches, strict=True))
        cases = {"consumer": consumer, "prosumer": prosumer}
        cases |= {case_of(mu): prosumer - mu * contrast for mu in sorted(market.mus)}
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
    return pd.concat(curves, ignore_index=True), pd.DataFrame(best), costs, float(payoff.mean())


def consumer_bounds(setup: ExperimentMarket) -> dict[int, float]:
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
