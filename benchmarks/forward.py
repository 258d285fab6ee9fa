"""Each New England year's penalty, played unchanged two years later. About eight minutes.

    .venv/bin/python benchmarks/forward.py DATA

The penalties are `design`'s advice within an honest cost of 0.5%, its advice with no monthly reset,
and its best setting of the paper's own mechanism. Money is in percent of the day-ahead bill.
"""

import argparse
from itertools import pairwise
from pathlib import Path

import pandas as pd
from markets import new_england

import truebid

# Long-run play needs no fit here, since the prices give the slope.
SETTINGS = truebid.Settings(timezone="America/New_York", search={"rounds": 1, "evaluations": 0})


def forward(earlier, later):
    for gain, suffix in ((None, ""), (0, ", no reset")):
        design = truebid.design(earlier, reset_gain=gain)
        figures = design.to_dict()
        paper = figures["best_paper"]["penalty"] | {"capacities": figures["capacities"]}
        plays = {"advised": {"penalty_from": design.attach(earlier)}}
        if gain is None:
            plays["the paper's"] = paper
        for name, options in plays.items():
            result = truebid.compare(later, long_run=True, **options)
            print(
                name + suffix,
                figures["verdict"],
                figures["failures"],
                result.description[:150],
                flush=True,
            )
            yield name + suffix, result.long_run


def row_of(played):
    figures = played.figures
    of_bill = 100 / figures["day_ahead_bill"]
    return {
        "removed": 100 * figures["imbalance_removed"],
        "honest cost": 100 * figures["honest_cost"],
        "account": figures["neutrality_account"] * of_bill,
        "monthly RMS left": figures["rms_monthly_gap_after_mwh"] / figures["rms_monthly_gap_mwh"],
        "summed shortfalls": figures["summed_shortfalls_after_mwh"]
        / figures["summed_shortfalls_mwh"],
        "foresight's gain": figures["foresight_gain"] * of_bill,
        "foresight's gap, of today's": figures["foresight_gap_mwh"] / figures["mean_gap_mwh"],
        "equilibrium": float(played.equilibrium),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    runs = (
        (year, truebid.fit(loads, SETTINGS))
        for year, loads in new_england(parser.parse_args().data)
    )
    rows = {
        (name, year): row_of(played)
        for (_, earlier), (year, later) in pairwise(runs)
        for name, played in forward(earlier, later)
    }
    for figure, values in pd.DataFrame.from_dict(rows, "index").items():
        by_year = values.unstack(sort=False)
        print(f"\n{figure}\n{by_year.assign(Mean=by_year.mean(axis=1)).round(2).to_string()}")


if __name__ == "__main__":
    main()
