"""The rules under both plays, on Greece 2024 and New England. About ten minutes on two cores.

    .venv/bin/python benchmarks/rules.py DATA

`design` chooses each rule's setting within an honest cost of 0.5%. The figure under the play that
chose it is from the held-out weeks, and the one under the other play is from the whole year.
No setting has a monthly reset: `forward.py` measures that.
"""

import argparse
from pathlib import Path

import pandas as pd
from markets import new_england

import truebid

NEXT_DAY_RULES, WHOLE_YEAR = ("log", "brier", "linear"), ("log", "running", "the paper's")
SETTINGS = truebid.Settings()


def markets(data):
    greece = data / "greece-2024"
    yield (
        "Greece",
        truebid.fit(truebid.load(greece / "henex", greece / "load.csv", year=2024), SETTINGS),
    )
    for year, loads in new_england(data):
        yield year, truebid.fit(loads, SETTINGS)


def best_of_each_rule(design):
    """Each scoring rule under its better reference and margin, the best of them with the other
    offset, and the best of them just as the paper states its mechanism."""
    bests = {}
    for one in design.to_dict()["frontier"]:
        rule = one["penalty"]["rule"]
        name = {"paper": "the paper's", "variant": "offset others"}.get(one["form"], rule)
        name = rule if rule in ("linear", "running") else name
        if one["best_of_family"]:
            bests.setdefault(name, []).append(one)
    return {
        name: max(own, key=lambda one: one["choosing"]["imbalance_removed"])
        for name, own in bests.items()
    }


def percents(prefix, figures):
    return {
        f"{prefix} {title}": 100 * figures[key]
        for title, key in (("removed", "imbalance_removed"), ("cost", "honest_cost"))
    }


def long_run(prefix, run, penalty):
    played = truebid.compare(run, **penalty, long_run=True).long_run
    figures = played.figures
    return percents(prefix, figures) | {
        f"{prefix} account": figures["neutrality_account"],
        f"{prefix} shortfalls": figures["summed_shortfalls_after_mwh"]
        / figures["summed_shortfalls_mwh"],
        f"{prefix} equilibrium": float(played.equilibrium),
    }


def rows_of(run):
    bests = best_of_each_rule(truebid.design(run, reset_gain=0, play_all=True))
    for rule, one in bests.items():
        row = percents("long-run", one["held_out"])
        row |= percents("next-day", truebid.compare(run, **one["penalty"]).headline)
        if rule in WHOLE_YEAR:
            row |= long_run("whole year", run, one["penalty"])
        yield "long-run", rule, row
    chosen = truebid.design(run, rules=NEXT_DAY_RULES, play="next-day")
    for rule, one in best_of_each_rule(chosen).items():
        if rule in NEXT_DAY_RULES:
            row = percents("next-day", one["held_out"])
            yield "next-day", rule, row | long_run("long-run", run, one["penalty"])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    rows = {}
    for name, run in markets(parser.parse_args().data):
        for play, rule, row in rows_of(run):
            rows[f"chosen under {play}", rule, name] = row
        print(name, "is done", flush=True)
    table = pd.DataFrame.from_dict(rows, "index")
    for figure, values in table.items():
        by_market = values.dropna().unstack(sort=False)
        by_market["New England"] = by_market.drop(columns="Greece", errors="ignore").mean(axis=1)
        print(f"\n{figure}\n{by_market.round(2).to_string()}")


if __name__ == "__main__":
    main()
