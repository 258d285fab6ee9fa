"""The paper's Figures 2 to 6: the auction, and its four simulations."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from truebid.analysis.theory.experiments import ExperimentMarket, error_of
from truebid.models import clear_day_ahead
from truebid.models.arrays import Floats, floats
from truebid.output.plots import charts
from truebid.output.plots.charts import BLACK, BLUE, GREEN, GREY, ORANGE, Chart, Plot, Series
from truebid.results.experiments import Experiments

_GAIN, _PRICE = "Gain (currency per hour)", "Currency per MWh"
_ERRORS = "Whiskers are two Monte Carlo standard errors."
_MOST_CURVES = 6


def experiment_charts(result: Experiments) -> Iterator[Chart]:
    cases = list(dict.fromkeys(result.best["case"]))
    yield _consumer(result)
    for name, title, compared in (
        ("prosumer", "The prosumer's gain persists", cases[:2]),
        ("penalty", "M^S removes the prosumer's gain", cases),
    ):
        panels = [_by_report(result, compared[-1]), _by_size(result, compared)]
        yield Chart(name, title, _ERRORS, panels)
    yield _trade_off(result)
    yield _auction(result.market)


def _auction(market: ExperimentMarket) -> Chart:
    bids, offers = floats(sorted(market.bids, reverse=True)).T, floats(sorted(market.offers)).T
    cleared = clear_day_ahead(bids[0], bids[1], offers[0], offers[1])
    curves = [_steps("Bids", bids[0], bids[1], BLUE), _steps("Offers", offers[0], offers[1], GREEN)]
    if cleared.quantity:
        at = floats([cleared.quantity] * 2)
        curves.append(Series("Clearing prices", at, cleared.competitive_prices, ORANGE, "marked"))

    costs, imbalance = floats(market.real_time_costs), max(market.imbalance_mean, 0.0)
    sizes = floats(market.real_time_capacities[: len(costs) - 1])
    # The last unit has no limit, so it is drawn to a little past the others and the imbalance.
    last = 1.5 * max(sizes.sum(), imbalance, 1.0) - sizes.sum()
    margin = 0.25 * (np.ptp(costs) or 1.0)
    prices = floats([costs[0] - margin, costs[-1] + margin])
    balancing = [
        Series("The operator's demand: the imbalance", floats([imbalance] * 2), prices, BLUE),
        _steps("Offers", costs, np.append(sizes, last), GREEN),
    ]
    caption = (
        "A step's height is a price and its width a quantity. Every price in the marked range"
        " clears the day-ahead auction. In real time, the unit that meets the imbalance sets the"
        " price."
    )
    panels = [Plot("Day-ahead", "MWh", _PRICE, curves), Plot("Real time", "MWh", _PRICE, balancing)]
    return Chart("auction", "The two markets in one hour", caption, panels)


def _steps(name: str, prices: Floats, quantities: Floats, shade: str) -> Series:
    corners = np.append(0.0, np.cumsum(quantities)).repeat(2)[1:-1]
    return Series(name, corners, prices.repeat(2), shade)


def _consumer(result: Experiments) -> Chart:
    """The paper leaves the bound's constant open, so it gets the least at which the bound holds."""
    by_size = _by_size(result, ["consumer"])
    gains = result.best.query("case == 'consumer'").set_index("players")["gain"]
    bound = pd.Series(result.consumer_bound)
    constant, caption = (gains / bound).max(), _ERRORS
    if constant > 0:
        name = f"The paper's bound, with C = {constant:.2g}"
        line = Series(name, bound.index.to_numpy(), constant * bound.to_numpy(), GREY, "dashed")
        by_size = replace(by_size, series=[*by_size.series, line])
        caption += (
            " The paper leaves the constant C open. This is the least C at which the bound holds"
            " here, so compare only the rates of decay."
        )
    panels = [_by_report(result, "consumer"), by_size]
    return Chart("consumer", "The consumer's gain vanishes", caption, panels)


def _by_report(result: Experiments, case: str) -> Plot:
    near = result.curves.query("case == @case and report_share >= 0.7")
    sizes = list(near.groupby("players"))
    shown = np.unique(np.linspace(0, len(sizes) - 1, _MOST_CURVES).round().astype(int))
    series = [
        Series(f"{size} players", rows["report_share"], rows["gain"], charts.colour(place))
        for place, (size, rows) in enumerate(sizes[n] for n in shown)
    ]
    return Plot(f"Gain by report: {case}", "Report, as a share of demand", _GAIN, series)


def _by_size(result: Experiments, cases: Sequence[str]) -> Plot:
    series = [
        _with_errors(case, result.best[result.best["case"] == case], "players", "gain", shade)
        for case, shade in zip(cases, map(charts.colour, range(len(cases))), strict=True)
    ]
    return Plot("Best gain from under-reporting", "Players", _GAIN, series)


def _trade_off(result: Experiments) -> Chart:
    series = [
        _with_errors(name, result.trade_off, "mu", column, shade)
        for name, column, shade in (
            ("Best gain", "gain", BLUE),
            ("Worst honest cost", "worst_honest_cost", GREEN),
            ("Mean honest cost", "honest_cost", BLACK),
        )
    ]
    panel = Plot("The largest market", "μ (currency per hour)", "Currency per hour", series)
    if result.payoff > 0:
        label = f"% of the truthful payoff of {result.payoff:,.0f}"
        panel = replace(panel, right_axis=(label, 100 / result.payoff))
    return Chart("trade_off", "Deterrence against honest cost", _ERRORS, [panel])


def _with_errors(name: str, rows: pd.DataFrame, x: str, y: str, shade: str) -> Series:
    values, whisker = rows[y].to_numpy(), 2 * rows[error_of(y)].to_numpy()
    ends = values - whisker, values + whisker
    return Series(name, rows[x].to_numpy(), values, shade, "marked", *ends)
