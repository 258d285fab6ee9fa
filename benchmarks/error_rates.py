"""How often each verdict is wrong, by kind of market. It prints the tables of docs/verdicts.md.

    .venv/bin/python benchmarks/error_rates.py DATA [PART ...]

The parts are the functions in PARTS, and all run by default: about 30 minutes on two cores. The
methods and their thresholds were developed on seeds below 200, so these start far above.
"""

from dataclasses import replace

import pandas as pd
from markets import HONEST, REAL_MARKETS, STRATEGIC, honest_market, model_market, new_england
from parts import run_parts
from scipy.stats import binomtest

import truebid
from truebid.analysis.design.findings import Verdict
from truebid.analysis.estimates import MeanGap
from truebid.analysis.shortfalls import shortfalls_in
from truebid.calibrate.fit import resolve_for_fit
from truebid.calibrate.structural.estimate import estimate
from truebid.calibrate.structural.evidence import strategy_test
from truebid.calibrate.structural.panel import Panel
from truebid.observed import complete_hours
from truebid.parallel import Workers
from truebid.results.design import design_of

FIRST_SEED = 35_000
#: Of each kind.
MARKETS = 20
LOSSES = 0.03
#: A buyer who withholds is missed if it is not named although it is at least this short.
CLEARLY_SHORT = 0.02
FORECASTS = ("RO-2024", "HU-2023", "SK-2023", "GR-2020", "SK-2025-seps")


def prepared(loads, **settings):
    given = truebid.Settings(**settings)
    hours = complete_hours(loads, given)
    return hours, resolve_for_fit(given, loads, hours)


def named_by_meters(market):
    table = market.loads.table.join(market.demands.add_prefix("metered_"))
    return staying_short(replace(market.loads, table=table))


def named_by_totals(market):
    """With monthly totals, and a load that holds the network's losses too."""
    table = market.loads.table.assign(actual=(1 + LOSSES) * market.loads.table["actual"])
    months = market.demands.index.tz_convert("CET").strftime("%Y-%m").rename("period")
    totals = market.demands.groupby(months).sum()
    return staying_short(replace(market.loads, table=table), meter_totals=totals)


def staying_short(loads, **settings):
    found = shortfalls_in(loads, *prepared(loads, **settings))
    return {name for name, shortfall in found.items() if shortfall.stands}


def choice_holds(loads):
    run = truebid.fit(loads, truebid.Settings(search={"rounds": 1}), jobs=1)
    design = truebid.design(run, rules="running", slope=0.1, jobs=1)
    return design_of(design.attach(run)).verdict is Verdict.HOLDS


def false_findings(market):
    hours, settings = prepared(market.loads)
    has_gap = MeanGap.of(hours).is_shortfall
    return {
        "Called strategic": strategy_test(hours, settings, Workers(1)).evidence,
        "A gap is found": has_gap,
        "A buyer is named, by hourly meters": bool(named_by_meters(market)),
        "A buyer is named, by totals": bool(named_by_totals(market)),
        # Without a clear gap, the design chooses no penalty.
        "A penalty's choice holds": has_gap and choice_holds(market.loads),
    }


def misses(market):
    hours, settings = prepared(market.loads)
    test = strategy_test(hours, settings, Workers(1))
    estimates, _ = estimate(Panel.of(hours, settings), test, Workers(1))
    players = list(market.loads.players)
    owners = set(estimates.owners)
    short = 1 - market.loads.table[players].sum() / market.demands.sum()
    clearly_short = market.strategic & set(short.index[short >= CLEARLY_SHORT])
    return {
        "Strategy is missed": not test.evidence,
        "The gap is missed": not MeanGap.of(hours).is_shortfall,
        "The owner is missed": not market.owners <= owners if market.owners else None,
        "A wrong owner is named": bool(owners - market.owners),
        "A short buyer is missed, by totals": (
            not clearly_short <= named_by_totals(market) if clearly_short else None
        ),
    }


def rate(wrong):
    """The count, with Clopper and Pearson's exact 95% interval. None is a case that cannot err."""
    if (wrong := wrong.dropna()).empty:
        return ""
    count = int(wrong.sum())
    low, high = binomtest(count, len(wrong)).proportion_ci()
    digits = 1 if len(wrong) >= 100 else 0
    return f"{count} of {len(wrong)} ({100 * low:.{digits}f}–{high:.{digits}%})"


def print_row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def print_header(*cells):
    print()
    print_row(*cells)
    print("|---" * len(cells) + "|")


def print_table(kinds, judge, markets):
    """A row for each kind of market, which is a function of the seed, and one for them all."""
    tables = []
    for title, simulate in kinds.items():
        tasks = [(simulate, FIRST_SEED + number) for number in range(markets)]
        table = pd.DataFrame(Workers().map(lambda make, seed: judge(make(seed)), tasks))
        if not tables:
            print_header("Kind of market", *table)
        print_row(title, *(rate(table[name]) for name in table))
        tables.append(table)
    whole = pd.concat(tables)
    print_row("**All**", *(f"**{rate(whole[name])}**" for name in whole))


def honest(data):
    kinds = {one.__doc__: lambda seed, one=one: honest_market(one, seed, data) for one in HONEST}
    print_table(kinds, false_findings, MARKETS)


def strategic(_):
    print_table(STRATEGIC, misses, MARKETS)


def power(_):
    """The paper's strategy on further seeds, and with other errors and periods."""

    def missed(seed, error, days):
        loads = model_market(seed, days=days, forecast_error=error).loads
        return not strategy_test(*prepared(loads), Workers(1)).evidence

    print_header("Forecast errors", "Days", "Strategy is missed")
    cases = (0.03, 200, 4 * MARKETS), (0.03, 100, MARKETS), (0.06, 365, MARKETS)
    for error, days, count in cases:
        tasks = [(FIRST_SEED + MARKETS + number, error, days) for number in range(count)]
        print_row(f"{error:.0%}", days, rate(pd.Series(Workers().map(missed, tasks))))


def real(data):
    """Real purchases, whose truth is unknown, and operators' forecasts, which nobody bids."""
    files = {data / "expected" / "greece-2024.csv": "CET"}
    files |= {data / "markets" / f"{name}.csv": zone for name, zone in REAL_MARKETS.items()}
    files |= dict.fromkeys(sorted(data.glob("markets-unseen/*.csv")), "CET")
    files |= {data / "entsoe" / name: "CET" for name in FORECASTS}
    markets = [(f"New England {year}", loads, loads.timezone) for year, loads in new_england(data)]
    markets += [
        (file.stem, truebid.load(file, timezone=zone), zone) for file, zone in files.items()
    ]
    print_header("Market", "Coefficient (standard error)", "p", "Evidence")
    for name, loads, zone in markets:
        if test := strategy_test(*prepared(loads, timezone=zone), Workers()):
            coefficient = f"{test.coefficient:z.2f} ({test.std_error:.2f})"
            print_row(name, coefficient, f"{test.p_value:.2g}", test.evidence)


PARTS = {one.__name__: one for one in (honest, strategic, power, real)}

if __name__ == "__main__":
    run_parts(PARTS, __doc__)
