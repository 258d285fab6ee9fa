"""The estimated demands against the meters of five markets. About two minutes.

    .venv/bin/python benchmarks/meters.py DATA [--weights] [--fit]

Each market is estimated with weights learnt on the other four. An error is the RMSE over all
complete hours, as a ratio to that of sharing the gap by size. A width is the intervals' mean, as a
share of the mean demand. With four weeks of meters, those weeks do not count. --weights learns on
all five, and writes `calibrate/priors/weights.toml`. --fit gives the fitted demands' errors in the
fit slots of four clock hours.
"""

import argparse
import tomllib
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import tomli_w
from meters_training import samples_of, train

import truebid
from truebid.analysis.checks.meters import validate
from truebid.calibrate.priors import weights
from truebid.models.arrays import rmse
from truebid.observed.hours import complete_hours

NEW_YORK = "America/New_York"
MARKETS = {
    "New England": ("new-england/*.csv", NEW_YORK),
    "New York": ("markets/new-york-2019.csv", NEW_YORK),
    "Norway": ("markets/norway-2019.csv", "CET"),
    "Denmark": ("markets/denmark-2018.csv", "CET"),
    "Western India": ("markets/india-west-2025.csv", "Asia/Kolkata"),
}
ABOUT = {
    "about": "Made by benchmarks/meters.py DATA --weights. docs/methods.md explains them.",
    "credits": [
        "ISO New England: SMD hourly data, the even years from 2006 to 2018",
        "NYISO: zonal load forecasts and actual loads, 2019",
        "Nord Pool: purchases and consumption of Norway 2019 and Denmark 2018",
        "Western Regional Power Committee, India: drawal schedules and actual drawals, 2025",
    ],
}
VERSION = truebid.Settings().weights_version


def hours_and_meters(loads, settings):
    hours = complete_hours(loads, settings)
    return hours, hours.meters


def cases(loads, settings):
    """By name: what the estimate is given, and the first hour that counts."""
    meters = loads.meters.loc[loads.complete.index]
    local = meters.index.tz_convert(settings.timezone)
    columns = [f"metered_{name}" for name in loads.players]
    bare = replace(loads, table=loads.table.drop(columns=columns))
    early, table = meters.index[0] + pd.Timedelta(weeks=4), loads.table.copy()
    table.loc[early:, columns] = np.nan

    def with_totals(period):
        return settings.replace(meter_totals=meters.groupby(local.strftime(period)).sum())

    return {
        "No meters": (bare, settings, 0),
        "Monthly totals": (bare, with_totals("%Y-%m"), 0),
        "A yearly total": (bare, with_totals("%Y"), 0),
        "Four weeks of meters": (replace(loads, table=table), settings, (local < early).sum()),
        "Version 1, no meters": (bare, settings.replace(weights_version=1), 0),
    }


def errors(loads, settings):
    hours, meters = hours_and_meters(loads, settings)
    for name, (given, own, first) in cases(loads, settings).items():
        table = truebid.estimate_demands(given, own).filter(like="demand")
        demands, low, high = table.to_numpy().T.reshape(3, *meters.shape)[:, first:]
        truth = meters[first:]
        yield {
            "given": name,
            "error": rmse(demands - truth) / rmse(hours.demands_by_size[first:] - truth),
            "coverage": np.mean((low <= truth) & (truth <= high)),
            "width": np.mean(high - low) / truth.mean(),
        }


def fitted_errors(loads, settings):
    for prior in ("history", "proportional"):
        own = validate(truebid.fit(loads, settings.replace(prior=prior, hours="3,9,15,21")))
        yield {"given": f"Fitted, {prior}", "error": own.ratio}
    yield {"given": "The history alone", "error": own.history_rmse_mwh / own.by_size_rmse_mwh}


def write_weights(learnt, periods):
    file = Path(weights.__file__).with_suffix(".toml")
    players = [list(own[0][0].players) for own in periods.values()]
    versions = tomllib.loads(file.read_text("utf-8"))
    versions[str(VERSION)] = ABOUT | {"players": players} | learnt
    text = tomli_w.dumps(versions)
    file.write_text(
        text.replace(",\n        ", ", ").replace("[\n        ", "[").replace(",\n    ]", "]"),
        "utf-8",
    )
    print(learnt)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--weights", action="store_true")
    parser.add_argument("--fit", action="store_true")
    arguments = parser.parse_args()
    periods = {
        market: [
            (truebid.load(file, timezone=zone), truebid.Settings(timezone=zone))
            for file in sorted(arguments.data.glob(files))
        ]
        for market, (files, zone) in MARKETS.items()
    }
    samples = {
        market: samples_of([hours_and_meters(*one) for one in own])
        for market, own in periods.items()
    }
    if arguments.weights:
        write_weights(train(list(samples.values())), periods)
        return
    rows, measure = [], fitted_errors if arguments.fit else errors
    for market, own in periods.items():
        learnt = train([samples[other] for other in samples if other != market])
        print(f"Without {market}: {learnt}")
        with patch.dict(weights.learnt(VERSION), learnt):
            rows += [{"market": market} | row for one in own for row in measure(*one)]
    table = pd.DataFrame(rows)
    for figure in table.columns[2:]:
        means = table.pivot_table(figure, "given", "market", sort=False)
        print(f"\n{figure}\n{means.assign(Mean=means.mean(axis=1)).round(3).to_string()}")
    years = table[table["market"] == "New England"].groupby("given", sort=False)["error"]
    print(f"\nNew England's errors by year\n{years.agg(lambda own: own.round(2).tolist())}")


if __name__ == "__main__":
    main()
