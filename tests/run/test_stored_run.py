import csv
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import truebid
from tests.support import flat
from truebid import StorageError

FORMAT_1 = Path(__file__).parents[1] / "output" / "format_1"
FORMAT_2 = FORMAT_1.with_name("format_2")


@pytest.fixture(params=["today's", "format 1"])
def folder(request, run, tmp_path):
    if request.param == "format 1":
        return shutil.copytree(FORMAT_1, tmp_path / "run")
    return truebid.save_run(run, tmp_path / "run")


def edit(file, column, change, row=slice(None)):
    table = pd.read_csv(file)
    table.loc[row, column] = change(table.loc[row, column])
    table.to_csv(file, index=False)


def test_format_1_still_opens():
    run = truebid.open_run(FORMAT_1)
    for name, table in (("primitives", run.primitives), ("comparison", truebid.compare(run).table)):
        stored = pd.read_csv(FORMAT_1 / f"{name}.csv", parse_dates=["time"])
        pd.testing.assert_frame_equal(table, stored, check_dtype=False, atol=1e-6)
    assert set(run.findings) == {"check", "design"}
    assert "Placebo" in str(truebid.Checks(run.findings["check"], run.ranges))
    assert "truebid compare" in str(truebid.Design(run.findings["design"]))


def test_format_2_opens_whole(tmp_path):
    run = truebid.open_run(FORMAT_2)
    assert not run.warnings
    for name, table in (
        ("primitives", run.primitives),
        ("capacities", run.capacities),
        ("ranges", run.ranges),
        ("comparison", truebid.compare(run).table),
    ):
        stored = pd.read_csv(FORMAT_2 / f"{name}.csv", parse_dates=["time"])
        pd.testing.assert_frame_equal(table[list(stored)], stored, check_dtype=False, atol=1e-6)
    for name in ("check", "design"):
        assert run.findings[name] == json.loads((FORMAT_2 / f"{name}.json").read_text("utf-8"))
    assert {"da_price", "rt_price", "metered_A"} <= set(run.loads.table)
    assert run.loads.currency == "EUR"
    page = truebid.report(run, tmp_path / "report.html").read_text("utf-8")
    assert run.findings["check"]["meters"]["verdict"][:30] in page


def test_the_first_releases_findings_claim_no_more_than_they_show(tmp_path):
    run = truebid.open_run(FORMAT_1)
    assert run.findings["check"] == json.loads((FORMAT_1 / "check.json").read_text())
    assert not run.warnings
    page = truebid.report(run, tmp_path / "report.html").read_text("utf-8")
    assert "too few placebos to tell" in page
    assert "vidence of strategy." not in page
    assert "give evidence" not in page + flat(run)


@pytest.mark.slow
def test_format_1_keeps_its_valuation_floor_and_takes_new_findings(tmp_path):
    folder = shutil.copytree(FORMAT_1, tmp_path / "run")
    record = json.loads((folder / "run.json").read_text())
    record["settings"]["day_ahead"]["costs"][-1] = 110
    (folder / "run.json").write_text(json.dumps(record))
    edit(folder / "primitives.csv", "valuation", lambda values: 0 * values + 111)
    run = truebid.open_run(folder)
    assert pd.read_csv(truebid.export(run, tmp_path / "out.csv")[0])["valuation_on_floor"].all()
    truebid.save_findings(truebid.check(run, placebos=1), folder)
    assert truebid.open_run(folder).findings["check"]["fingerprint"] == run.fingerprint


def test_a_study_skips_a_run_of_the_first_release(tmp_path):
    shutil.copytree(FORMAT_1, tmp_path / "runs" / "old")
    study = "[[runs]]\nname = 'old'\ninputs = ['runs/old/loads.csv']\nsettings.horizon = {}"
    for horizon, status in ((4, "skipped"), (5, "failed")):
        (tmp_path / "study.toml").write_text(study.format(horizon))
        assert truebid.batch(tmp_path / "study.toml").table["status"].tolist() == [status]


@pytest.mark.parametrize(
    ("name", "column", "change", "row", "message"),
    [
        ("primitives", "demand_mwh", lambda x: 1.5 * x, slice(None), "do not add up to the load"),
        ("primitives", "demand_mwh", lambda x: np.add(x, [-200, 200]), [0, 1], "below its report"),
        ("primitives", "share_1", lambda _: 7.0, 4, "share is outside 0 to 1"),
        ("primitives", "share_4", lambda x: abs(x - 0.5) + 0.01, 4, "shares do not add up to 1"),
        ("primitives", "valuation", lambda _: 3.0, 4, "valuation is below"),
        ("primitives", "valuation", lambda _: np.inf, 4, "infinite"),
        ("capacities", "capacity_2", lambda x: -x, 3, "capacity is negative"),
        ("capacities", "capacity_4", lambda x: -x, 3, "capacity is negative"),
        ("loads", "actual", lambda x: x + 5, lambda table: len(table) - 1, "load"),
        ("loads", "B", lambda x: x - 5, lambda table: len(table) - 1, "loads.csv"),
    ],
)
def test_values_that_the_model_cannot_give_are_refused(folder, name, column, change, row, message):
    edit(folder / f"{name}.csv", column, change, row)
    with pytest.raises(StorageError, match=message):
        truebid.open_run(folder)


def test_a_changed_hour_that_only_fills_a_window_is_refused(run, tmp_path):
    folder = truebid.save_run(run, tmp_path / "run")
    edit(folder / "loads.csv", "actual", lambda x: x + 1, 0)
    with pytest.raises(StorageError, match="its column actual has changed"):
        truebid.open_run(folder)


def test_an_edit_to_the_settings_gets_a_warning(folder):
    file = folder / "settings.toml"
    file.write_text(file.read_text().replace("seed = 0", "seed = 5"))
    run = truebid.open_run(folder)
    assert run.settings.seed == 0
    assert "settings.toml was edited (seed)" in run.warnings[0]


@pytest.mark.parametrize(
    "saved",
    [
        {"float_format": "%.15g", "lineterminator": "\r\n", "encoding": "utf-8-sig"},
        {"float_format": "%.10G", "sep": ";", "decimal": ",", "quoting": csv.QUOTE_ALL},
        {
            "float_format": "%.10g",
            "sep": "\t",
            "encoding": "utf-16",
            "date_format": "%Y-%m-%d %H:%M",
        },
    ],
)
def test_a_folder_that_a_spreadsheet_has_saved_still_opens(folder, saved):
    before = truebid.open_run(folder)
    for file in folder.glob("*.csv"):
        table = pd.read_csv(file, parse_dates=["time"])[::-1]
        table.reindex([*table.index, -1]).assign(**{"": np.nan}).to_csv(file, index=False, **saved)
    after = truebid.open_run(folder)
    assert (after.counts, after.fingerprint, after.warnings) == (
        before.counts,
        before.fingerprint,
        (),
    )
    pd.testing.assert_frame_equal(after.primitives, before.primitives, atol=1e-3)


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("run.json", lambda text: text[:50], "run.json is missing or damaged"),
        (
            "run.json",
            lambda text: text.replace('"format_version": ', '"format_version": 9'),
            "newer truebid",
        ),
        ("primitives.csv", lambda text: text[:3000], "primitives.csv is missing or damaged"),
        ("capacities.csv", lambda text: text.replace("capacity_2", "other"), "capacities.csv"),
        ("loads.csv", lambda text: text[: text.index("\n", 3000)], "loads.csv"),
    ],
)
def test_a_damaged_run_names_its_file(run, tmp_path, name, damage, message):
    file = truebid.save_run(run, tmp_path / "run") / name
    file.write_text(damage(file.read_text()))
    with pytest.raises(StorageError, match=message):
        truebid.open_run(file.parent)


def test_a_first_release_player_may_have_a_prices_name(tmp_path):
    folder = shutil.copytree(FORMAT_1, tmp_path / "run")
    for file in folder.iterdir():
        file.write_text(re.sub(r"\bB\b", "da_price", file.read_text("utf-8")), "utf-8")
    run = truebid.open_run(folder)
    assert (run.players, run.settings.prices) == (("A", "da_price", "C"), "assumed")
    assert truebid.open_run(truebid.save_run(run, tmp_path / "again")).players == run.players


def test_earlier_runs_keep_their_intervals():
    run = truebid.open_run(FORMAT_2)
    stored = pd.read_csv(FORMAT_2 / "ranges.csv")
    assert run.settings.weights_version == 1
    for end in ("demand_mwh_low", "demand_mwh_high"):
        assert run.intervals[end].to_numpy() == pytest.approx(stored[end].to_numpy())


def opened_with_its_tables(folder):
    run = truebid.open_run(folder)
    assert not run.warnings
    for name in ("primitives", "capacities", "demands"):
        stored = pd.read_csv(folder / f"{name}.csv", parse_dates=["time"])
        stored = stored.drop(columns=stored.filter(regex="^estimator$|_status$").columns)
        pd.testing.assert_frame_equal(getattr(run, name), stored, check_dtype=False, atol=1e-6)
    return run


def test_format_4_opens_whole():
    folder = FORMAT_1.with_name("format_4")
    run = opened_with_its_tables(folder)
    assert run.counts["complete"] == len(run.loads.complete) - 1
    assert run.findings["check"] == json.loads((folder / "check.json").read_text("utf-8"))
    assert "the paper's strategy? No evidence" in flat(truebid.Checks(run.findings["check"], None))


def test_an_accusation_by_the_earlier_test_is_kept_but_not_repeated(tmp_path):
    folder = shutil.copytree(FORMAT_1.with_name("format_4"), tmp_path / "run")
    stored = json.loads((folder / "check.json").read_text("utf-8"))
    del stored["strategy"]["method"]
    stored["strategy"] |= {"evidence": True, "coefficient": 1.05, "p_value": 1e-6}
    stored["verdict"] = "Checked: the reports are strategic."
    (folder / "check.json").write_text(json.dumps(stored), "utf-8")
    run = truebid.open_run(folder)
    assert run.findings["check"] == stored
    assert "check again" in flat(run)
    page = truebid.report(run, tmp_path / "report.html").read_text("utf-8")
    assert "Not judged" in page
    assert "reports are strategic" not in page + flat(run)


def test_format_3_opens_whole():
    folder = FORMAT_1.with_name("format_3")
    run = opened_with_its_tables(folder)
    assert set(run.demands["source"]) == {"meter", "totals", "estimate"}
    carried = truebid.compare(run, long_run=True, penalty_from=run).long_run
    assert carried.figures["reset_gain"] > 0
    assert carried.figures["day_ahead_slope"] == pytest.approx(0.02)
