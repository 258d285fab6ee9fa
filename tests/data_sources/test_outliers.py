"""Mistyped values are found and named, and real purchases are left alone."""

import json

import numpy as np
import pandas as pd
import pytest

import truebid
from tests.support import flat, run_cli
from truebid.data_sources.outliers import find_outliers

HOURS = truebid.Settings(hours="8-19")


@pytest.fixture(scope="module")
def clean():
    options = {"strategic": False, "forecast_error": 0.03, "meters": True}
    return truebid.synthetic_market(days=40, settings=HOURS, **options).loads.table


def mistyped(table, column, rows, factor):
    table = table.copy()
    table.loc[table.index[rows], column] *= factor
    return truebid.load(table)


@pytest.mark.parametrize("row", [0, 200, -1])
@pytest.mark.parametrize(
    ("column", "factor"),
    [
        ("A", 10),
        ("C", 0.1),
        ("C", 0),
        ("B", 2.4),
        ("actual", 10),
        ("actual", 0.1),
        ("metered_B", 100),
    ],
)
def test_a_mistyped_value_is_blamed_on_its_own_column(clean, column, factor, row):
    loads = mistyped(clean, column, [row], factor)
    (found,) = find_outliers(loads)
    assert (found.time, found.column) == (clean.index[row], column)
    assert found.neighbours == pytest.approx(clean[column].iloc[row], rel=0.15)
    assert f"looks mistyped: {column} at" in loads.warnings[0]


@pytest.mark.parametrize(
    ("rows", "factor"),
    [([], 1), (range(120, 132), 0.1), (range(5, 480, 40), 0.1), ([200], 1.3)],
    ids=["clean", "a whole day", "a habit", "a bump"],
)
def test_what_lasts_recurs_or_is_small_is_conduct(clean, rows, factor):
    assert find_outliers(mistyped(clean, "B", list(rows), factor)) == []


def test_a_buyer_who_seldom_buys_has_mistyped_nothing(clean):
    seldom = np.where(np.arange(len(clean)) % 200 == 7, 30.0, 0.0)
    assert find_outliers(truebid.load(clean.assign(D=seldom), players="A,B,C,D")) == []


@pytest.mark.slow
def test_no_real_purchase_or_meter_looks_mistyped(data):
    zones = {"india-west-2025": "Asia/Kolkata"}
    files = [*data.glob("new-england/20??.csv"), *data.glob("markets/*.csv")]
    assert len(files) == 11
    for file in [*files, data / "expected" / "greece-2024.csv"]:
        assert find_outliers(truebid.load(file, timezone=zones.get(file.stem))) == []


def test_the_gap_is_as_without_that_hour_unless_it_is_kept(clean):
    loads = mistyped(clean, "A", [200], 0.1)
    gaps = loads.complete["actual"] - loads.complete[["A", "B", "C"]].sum(axis=1)
    dropped, kept = truebid.gap(loads), truebid.gap(loads, outliers="keep")
    assert dropped.overall["mean_shortfall_mw"] == pytest.approx(gaps.drop(gaps.index[200]).mean())
    assert kept.overall["mean_shortfall_mw"] == pytest.approx(gaps.mean())
    assert "left out of every figure" in flat(dropped)
    assert "Kept as given" in flat(kept)


def test_a_bill_is_for_what_was_reported(clean):
    loads = mistyped(clean, "A", [400], 0.1)
    settings = truebid.Settings(real_time={"capacities": [60, 80, 100]}, horizon=3)
    billed, screened = (
        truebid.settle(loads, one) for one in (settings, settings.replace(outliers="drop"))
    )
    assert len(billed.account) == len(screened.account) + 1
    assert "Kept as given" in flat(billed)


@pytest.mark.slow
def test_a_run_keeps_the_value_and_lists_it_and_an_earlier_run_keeps_its_hour(clean, tmp_path):
    file = tmp_path / "loads.csv"
    mistyped(clean, "A", [200], 0.1).table.to_csv(file)
    runs = {name: tmp_path / name for name in ("drop", "keep")}
    for name, folder in runs.items():
        run_cli(
            "calibrate", file, "--horizon", 3, "--hours", 16, "--outliers", name, "--out", folder
        )
    record = json.loads((runs["drop"] / "run.json").read_text("utf-8"))
    (listed,) = record["outliers"]
    assert (pd.Timestamp(listed["time"]), listed["column"]) == (clean.index[200], "A")
    run = truebid.open_run(runs["drop"])
    assert (len(run.loads.complete), run.counts["complete"]) == (480, 479)

    record = json.loads((runs["keep"] / "run.json").read_text("utf-8"))
    del record["settings"]["outliers"]
    (runs["keep"] / "run.json").write_text(json.dumps(record | {"format_version": 3}), "utf-8")
    assert truebid.open_run(runs["keep"]).counts["complete"] == 480
