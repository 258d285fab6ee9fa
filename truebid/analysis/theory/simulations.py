"""The paper's four simulations: one player in markets of growing size, by Monte Carlo."""

from dataclasses import dataclass
from importlib.resources import as_file, files
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from truebid.atomic import StrPath
from truebid.display import Block, Shown, Table, jsonable, number, percent
from truebid.errors import SettingsError
from truebid.models import Beliefs, Market, Player, Stack, scoring_rule
from truebid.models.arrays import TICK, Floats, floats
from truebid.models.penalty import contrast_with, reference_distribution
from truebid.settings.base import Number, Section, Whole, read_toml
from truebid.settings.market import Positive

_REPORTS, _TRADE_OFF_POINTS = 101, 16
_COSTS = ("honest_cost", "worst_honest_cost")


class ExperimentMarket(Section):
    """The fields of `experiment_market.toml`, which explains them."""

    sizes: Annotated[tuple[Annotated[Whole, Field(ge=2, le=10_000)], ...], Field(min_length=1)]
    mus: Annotated[tuple[Positive, ...], Field(min_length=1)]
    rule: Literal["log", "brier", "power", "exponential", "ranked"]
    demand: Positive
    valuation: Number
    demand_width: Positive
    day_ahead_costs: tuple[Number, Number]
    real_time_costs: tuple[Number, ...]
    real_time_capacities: tuple[Positive, ...]
    shares: tuple[Annotated[Number, Field(ge=0)], ...]
    imbalance_mean: Number
    imbalance_spread: Annotated[Number, Field(ge=0)]
    batches: Annotated[Whole, Field(ge=2)]
    draws: Annotated[Whole, Field(ge=1)]
    seed: Annotated[Whole, Field(ge=0)]

    @model_validator(mode="after")
    def _one_share_each(self) -> Self:
        if len(self.shares) != len(self.real_time_costs) or not np.isclose(sum(self.shares), 1):
            raise ValueError("shares needs one entry for each real-time unit, adding up to 1")
        return self


@dataclass(frozen=True, eq=False, repr=False)
class Experiments(Shown):
    """Gains are in money per hour. Each `error` is a Monte Carlo standard error."""

    market: ExperimentMarket
    #: The expected gain at each report, for each size and case.
    curves: pd.DataFrame
    #: The best gain over reports below the demand. A case is a consumer, or a prosumer at some μ.
    best: pd.DataFrame
    #: In the largest market: the best gain and the honest cost as μ grows.
    trade_off: pd.DataFrame
    #: The truthful prosumer's payoff under M^E in the largest market.
    payoff: float

    @property
    def beside_paper(self) -> Table:
        largest = self.best[self.best["players"] == max(self.market.sizes)].set_index("case")
        consumer = self.best[self.best["case"] == "consumer"]
        losing = consumer["players"][consumer["gain"][::-1].cummax()[::-1] < 0]
        top, last = max(self.market.mus), self.trade_off.iloc[-1]
        prosumer, penalised = largest.loc["prosumer"], largest.loc[_case(top)]
        rows = [
            [
                "Players from which the consumer's gain is negative",
                str(min(losing, default="none")),
                "50",
            ],
            ["The prosumer's gain under M^E (per hour)", _with_error(prosumer), "about 50"],
            [
                "Its best report, as a share of its demand",
                f"{prosumer['report_share']:.2f}",
                "0.89",
            ],
            [
                f"Its gain under M^S at μ = {top:g} (per hour)",
                _with_error(penalised),
                "0 or less at 150",
            ],
            ["Its truthful payoff (per hour)", number(self.payoff, 0), "5,128"],
            [
                f"Worst honest cost at μ = {top:g}, of that payoff",
                percent(last["worst_honest_cost"] / self.payoff, 2),
                "0.5% at 150",
            ],
        ]
        return Table(
            f"Beside the paper, with {max(self.market.sizes)} players",
            ["", "truebid", "Paper"],
            rows,
        )

    def to_dict(self) -> dict[str, Any]:
        tables = {"best": self.best, "trade_off": self.trade_off}
        return dict(jsonable({"market": self.market.to_dict(), "payoff": self.payoff, **tables}))

    def _blocks(self) -> list[Block]:
        gains = [
            [str(size), *(_with_error(one) for _, one in rows.iterrows())]
            for size, rows in self.best.groupby("players")
        ]
        cases = [
            case.capitalize() if "μ" not in case else case
            for case in dict.fromkeys(self.best["case"])
        ]
        costs = [
            [
                f"{one['mu']:g}",
                _with_error(one),
                *(f"{one[name]:.1f} ± {one[f'{name}_error']:.1f}" for name in _COSTS),
                percent(one["worst_honest_cost"] / self.payoff, 2),
            ]
            for _, one in self.trade_off.iloc[::3].iterrows()
        ]
        return [
            Table(
                "Best gain from under-reporting, per hour ± standard error: under M^E, then the"
                " prosumer under M^S",
                ["Players", *cases],
                gains,
            ),
            Table(
                "Deterrence against honest cost, per hour",
                [
                    "μ",
                    "Best gain",
                    "Honest cost,\nmean",
                    "Honest cost,\nworst",
                    "Worst, of\nthe payoff",
                ],
                costs,
            ),
            self.beside_paper,
            (
                "The paper gives no parameters. The default market was chosen to show these"
                " effects, so agreement shows that they can occur, and not that they do in any real"
                " market."
            ),
        ]


def experiments(config: StrPath | None = None, *, seed: int | None = None) -> Experiments:
    """Run the four studies on the published market, with any changes from a TOML file."""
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
        consumer, prosumer, contrast, honest, payoff = (
            floats(part) for part in zip(*batches, strict=True)
        )
        cases = {"consumer": consumer, "prosumer": prosumer}
        cases |= {_case(mu): prosumer - mu * contrast for mu in sorted(market.mus)}
        for case, gains in cases.items():
            mean, error = _mean_and_error(gains)
            curve = pd.DataFrame(
                {
                    "players": size,
                    "case": case,
                    "report_share": shares,
                    "gain": mean,
                    "error": error,
                }
            )
            curves.append(curve)
            best.append(curve.iloc[int(mean[:-1].argmax())].to_dict())

    trade_off = []
    for mu in np.linspace(0, max(market.mus), _TRADE_OFF_POINTS):
        mean, error = _mean_and_error(prosumer - mu * contrast)
        cost, cost_error = _mean_and_error(mu * honest)
        trade_off.append([mu, mean.max(), error[mean.argmax()], *cost, *cost_error])
    return Experiments(
        market,
        pd.concat(curves, ignore_index=True),
        pd.DataFrame(best),
        pd.DataFrame(
            trade_off,
            columns=["mu", "gain", "error", *_COSTS, *(f"{name}_error" for name in _COSTS)],
        ),
        float(payoff.mean()),
    )


def _batch(
    setup: ExperimentMarket, size: int, batch: int, shares: Floats
) -> tuple[Floats, Floats, Floats, Floats, float]:
    """Both gains and the contrast's rise by report, the honest costs at μ = 1, and the payoff."""
    random, demand = np.random.default_rng([setup.seed, size, batch]), setup.demand
    others = (demand + setup.demand_width * (random.random((setup.draws, size - 1)) - 0.5)).sum(
        axis=1
    )
    residuals = demand + random.normal(setup.imbalance_mean, setup.imbalance_spread, setup.draws)
    beliefs = Beliefs(others, residuals[None])
    market = Market(
        Stack.of(setup.day_ahead_costs, [size * demand]),
        Stack.of(setup.real_time_costs, setup.real_time_capacities),
    )
    outlook = market.outlook(beliefs, np.maximum(shares * demand, TICK))
    consumer, prosumer = (
        market.utility(outlook, Player(demand, setup.valuation, owned))
        for owned in (np.eye(len(setup.shares))[-1], setup.shares)
    )
    rule = scoring_rule(setup.rule)
    reference = rule.score(reference_distribution(market, beliefs, 1 / size))
    contrast = contrast_with(reference, outlook, rule)
    # The offset guesses D / |I|, for the total load D that each draw realises.
    guessed = contrast_with(reference, market.outlook(beliefs, (others + residuals) / size), rule)
    # At worst the guess is so high that its contrast, and so the offset, is 0.
    honest = floats([np.maximum(contrast[-1] - guessed, 0.0).mean(), contrast[-1]])
    return (
        consumer - consumer[-1],
        prosumer - prosumer[-1],
        contrast - contrast[-1],
        honest,
        float(prosumer[-1]),
    )


def _mean_and_error(batches: Floats) -> tuple[Floats, Floats]:
    return batches.mean(axis=0), batches.std(axis=0, ddof=1) / np.sqrt(len(batches))


def _case(mu: float) -> str:
    return f"μ = {mu:g}"


def _with_error(row: Any) -> str:
    return f"{row['gain']:z.1f} ± {row['error']:.1f}"
