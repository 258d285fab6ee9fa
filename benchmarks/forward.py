"""Each New England year's penalty, played unchanged two years later. About ten minutes.

    .venv/bin/python benchmarks/forward.py DATA [PART ...]

The penalties are `design`'s advice within an honest cost of 0.5%, and its best setting of the
paper's own mechanism. The advice is then made and played again with twenty tiny buyers split off.
Money is in percent of the day-ahead bill.
"""

from itertools import cycle, pairwise

import numpy as np
import pandas as pd
from markets import new_england
from parts import run_parts

import truebid

# Long-run play needs no fit here, since the prices give the slope.
SETTINGS = truebid.Settings(timezone="America/New_York", search={"rounds": 1, "evaluations": 0})


def with_tiny_buyers(loads):
    """Twenty buyers, with 0.02% to 0.4% of the load each and 2.7% in all, leave the zones.

    Each has forecast errors of its own, and the zones' sums stay as they were.
    """
    table, random = loads.table.copy(), np.random.default_rng(loads.table.index.year[24])
    zones, tiny = loads.players, [f"T{number}" for number in range(20)]
    for name, zone, share in zip(tiny, cycle(zones), np.geomspace(2e-4, 4e-3, 20)):
        part = share * loads.table["actual"].mean() / loads.table[f"metered_{zone}"].mean()
        errors = np.exp(0.05 * random.standard_normal(len(table) // 24 + 1).repeat(24))[
            : len(table)
        ]
        for prefix, own in (("", part * errors), ("metered_", part)):
            table[prefix + name] = own * loads.table[prefix + zone]
            table[prefix + zone] -= table[prefix + name]
    return truebid.load(table, players=[*zones, *tiny], timezone=SETTINGS.timezone)


def forward(earlier, later):
    design = truebid.design(earlier)
    figures = design.to_dict()
    paper = figures["best_paper"]["penalty"] | {"capacities": figures["capacities"]}
    plays = {"chosen": {"penalty_from": design.attach(earlier)}, "the paper's": paper}
    print(figures["verdict"], figures["failures"], figures["best"]["title"], flush=True)
    for name, options in plays.items():
        yield name, truebid.compare(later, long_run=True, **options).long_run


def row_of(played):
    figures = played.figures
    of_bill = 100 / figures["day_ahead_bill"]
    return {
        "removed": 100 * figures["imbalance_removed"],
        "honest cost": 100 * figures["honest_cost"],
        "highest honest cost": 100 * figures["highest_honest_cost"],
        "cost of generation": figures["generation_cost_change"] * of_bill,
        "account": figures["neutrality_account"] * of_bill,
        "monthly RMS left": figures["rms_monthly_gap_after_mwh"] / figures["rms_monthly_gap_mwh"],
        "summed shortfalls": figures["summed_shortfalls_after_mwh"]
        / figures["summed_shortfalls_mwh"],
        "foresight's gain": figures["foresight_gain"] * of_bill,
        "foresight's gap, of today's": figures["foresight_gap_mwh"] / figures["mean_gap_mwh"],
        "equilibrium": float(played.equilibrium),
    }


def show(years):
    runs = ((year, truebid.fit(loads, SETTINGS)) for year, loads in years)
    rows = {
        (name, year): row_of(played)
        for (_, earlier), (year, later) in pairwise(runs)
        for name, played in forward(earlier, later)
    }
    for figure, values in pd.DataFrame.from_dict(rows, "index").items():
        by_year = values.unstack(sort=False)
        print(f"\n{figure}\n{by_year.assign(Mean=by_year.mean(axis=1)).round(2).to_string()}")


def zones(data):
    show(new_england(data))


def tiny(data):
    show((year, with_tiny_buyers(loads)) for year, loads in new_england(data))


PARTS = {one.__name__: one for one in (zones, tiny)}

if __name__ == "__main__":
    run_parts(PARTS, __doc__)
