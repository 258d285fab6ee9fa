"""The long-run comparison against the truth: markets that are simulated again under a penalty.

    .venv/bin/python benchmarks/replay.py DATA [PART ...]

The parts are the functions in PARTS, and all run by default: about twenty minutes on two cores.
The method was developed on truebid's own simulator, with the seeds below 200.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from markets import model_market
from parts import run_parts
from second_simulator import Market

import truebid
from truebid.parallel import Workers

FIRST_SEED = 9000
#: Each rule, weak and strong.
PENALTIES = ("log", 500), ("log", 5000), ("running", 10), ("running", 40)
#: The days before the first full window.
FIRST_DAYS = 14


class Truth(NamedTuple):
    loads: truebid.Loads
    #: By buyer: the mean withholding in MWh, and the share of the cheapest unit.
    withheld: np.ndarray
    cheapest_shares: np.ndarray
    #: The mean gap today, and then under each of the penalties.
    gaps: list


def own_truth(number):
    def simulated(**penalty):
        settings = truebid.Settings(penalty=penalty)
        return model_market(FIRST_SEED + number, settings=settings, penalised=bool(penalty))

    def mean_gap(market):
        table = market.loads.table.iloc[24 * FIRST_DAYS :]
        return (table["actual"] - table[list(market.forecasts)].sum(axis=1)).mean()

    today = simulated()
    withheld = (today.forecasts - today.loads.table[list(today.forecasts)]).iloc[24 * FIRST_DAYS :]
    markets = today, *(simulated(rule=rule, mu=mu) for rule, mu in PENALTIES)
    shares = today.shares["share_1"].to_numpy()
    return Truth(today.loads, withheld.mean().to_numpy(), shares, list(map(mean_gap, markets)))


def second_truth(number, **departures):
    market = Market.drawn(FIRST_SEED + number, **departures)
    today, *penalised = (market.reports(*penalty) for penalty in ((), *PENALTIES))
    gaps = [(market.demands - one)[FIRST_DAYS:].sum(axis=2).mean() for one in (today, *penalised)]
    withheld = (market.forecasts - today)[FIRST_DAYS:].mean(axis=(0, 1))
    return Truth(
        truebid.load(market.table(today), timezone="UTC"), withheld, market.shares[:, 0], gaps
    )


def measured(simulate, number, settings, departures):
    """One market's errors. The linear approximation's interval is that over its assumptions."""
    truth = simulate(number, **departures)
    run = truebid.fit(truth.loads, truebid.Settings(estimator="structural", **settings), jobs=1)
    found, reports = run.structural.to_dict(), truth.loads.table[list(run.players)].mean()
    true_shares = 1 - np.abs(truth.gaps[1:]) / truth.gaps[0]
    market = {
        "identified": found["identified"],
        "share error": np.abs(
            [one[0] for one in found["shares"].values()] - truth.cheapest_shares
        ).max(),
        "withholding": np.mean((list(found["withheld_mwh"].values()) - truth.withheld) ** 2),
        "by size": np.mean((truth.gaps[0] * reports / reports.sum() - truth.withheld) ** 2),
    }
    if not found["identified"]:
        return market, []
    market["uncorrected"] = np.mean((found["draws"][1]["withheld_mwh"] - truth.withheld) ** 2)
    rows = []
    for (rule, mu), share in zip(PENALTIES, true_shares, strict=True):
        for method in ("replay", "linear"):
            figures = truebid.compare(run, rule, mu, method=method, jobs=1).long_run.figures
            low, high = figures["imbalance_removed_low"], figures["imbalance_removed_high"]
            if method == "linear":
                low, high = figures["imbalance_removed_least"], figures["imbalance_removed_most"]
            error = 100 * (figures["imbalance_removed"] - share)
            covered = low <= share <= high
            rows.append((method, number, f"{rule} {mu}", share, error, covered, 100 * (high - low)))
    return market, rows


def show(title, simulate, total, settings=None, **departures):
    tasks = [(simulate, number, settings or {}, departures) for number in range(total)]
    results = dict(Workers().as_completed(measured, tasks, in_threads=False))
    markets = pd.DataFrame([results[number][0] for number in range(total)]).query("identified")
    print(f"\n{title}: strategy is found in {len(markets)} of {total} years. In those:")
    if markets.empty:
        return
    errors = np.sqrt(markets[["withholding", "uncorrected"]].mean() / markets["by size"].mean())
    print(f"The withholding's RMSE against sharing by size: {errors.round(2).to_dict()}")
    print(f"The largest error in a share of unit 1: {markets['share error'].round(2).tolist()}")
    columns = ["method", "market", "penalty", "truth", "error", "covered", "width"]
    rows = pd.DataFrame([row for _, own in results.values() for row in own], columns=columns)
    # A share of the gap is undefined where there is no clear gap.
    rows = rows.dropna().assign(size=lambda table: table["error"].abs())
    figures = {"bias": ("error", "mean"), "mean": ("size", "mean"), "worst": ("size", "max")}
    figures |= {name: (name, "mean") for name in ("truth", "covered", "width")}
    for groups in ("method", ["method", "penalty"]):
        print(rows.groupby(groups).agg(**figures, cases=("size", "count")).round(2).to_string())
    replayed = rows.query("method == 'replay'").pivot(index="penalty", columns="market")["error"]
    print(replayed.round().to_string(), flush=True)


def own(_):
    show("truebid's own simulator", own_truth, 12)


def second(_):
    show("The second simulator", second_truth, 10)


def wrong(_):
    show("Buyers remember 10 days", second_truth, 4, memory=10)
    show("Capacities move by 10% from day to day", second_truth, 4, moving=0.1)
    show("Wrong costs", second_truth, 4, {"real_time": {"costs": [50, 95, 130, 230]}})


PARTS = {one.__name__: one for one in (own, second, wrong)}

if __name__ == "__main__":
    run_parts(PARTS, __doc__)
