import logging
import traceback

import numpy as np
import pandas as pd
import pytest

import truebid
from tests.publishers import QUICK, TOKEN, serving
from truebid import FetchError
from truebid.workflows.running import load_or_fetch


@pytest.fixture
def server(data, monkeypatch):
    with serving(data, monkeypatch) as running:
        yield running


@pytest.fixture
def whole_year(server):
    hours = pd.date_range(
        "2024-01-01", "2025-01-01", freq="h", tz="CET", inclusive="left"
    ).tz_convert("UTC")
    server.table = pd.DataFrame(
        {"forecast": 4000.0, "actual": 4100 + np.arange(len(hours)) / 8}, hours
    )
    return server


def test_recorded_replies_and_months_with_no_data(server, data, tmp_path):
    fetched = truebid.fetch("NL", 2024, out=tmp_path / "mine")
    expected = truebid.load(*(data / "entsoe" / "api").glob("NL_*"))
    assert truebid.load(tmp_path / "mine").table.equals(expected.table)
    assert (fetched.downloaded, len(fetched.missing)) == (2, 22)
    assert "actual load of 2024-01" in fetched.warnings[0]
    wanted = {
        "documentType": "A65",
        "periodStart": "202312312300",
        "outBiddingZone_Domain": "10YNL----------L",
    }
    assert wanted.items() <= server.requests[0][1].items()


def test_an_interrupted_download_goes_on_and_then_works_offline(whole_year, monkeypatch):
    def stop(done, _):
        if done == 5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        truebid.fetch("HU", 2024, progress=stop)
    assert truebid.fetch("HU", 2024).cached == 5
    monkeypatch.delenv("ENTSOE_API_KEY")
    loads = truebid.load(truebid.fetch("HU", 2024).folder)
    assert len(whole_year.requests) == 24
    np.testing.assert_array_equal(loads.table, whole_year.table)


def test_an_incomplete_month_is_fetched_again(whole_year):
    full = whole_year.table
    whole_year.table = full.iloc[:-100]
    truebid.fetch("HU", 2024)
    assert truebid.fetch("HU", 2024, offline=True).downloaded == 0
    whole_year.script = [(503, b"")] * QUICK.attempts
    assert "Using the cache as it is" in truebid.fetch("HU", 2024).warnings[0]
    whole_year.table = full
    fetched = truebid.fetch("HU", 2024)
    assert (fetched.downloaded, truebid.load(fetched.folder).counts()["complete"]) == (2, 8784)


@pytest.mark.parametrize("fault", [(429, b"", ("Retry-After", 1)), (502, b""), ("stall", b"")])
def test_a_passing_fault_is_retried(server, fault):
    server.script = [fault]
    assert truebid.fetch("NL", 2024).downloaded == 2
    assert server.requests[0] == server.requests[1]


@pytest.mark.parametrize(
    ("script", "message", "requests"),
    [
        ([(503, b"")] * 9, "status 503", QUICK.attempts),
        ([(429, b"", ("Retry-After", 600))], "pause of 600 s", 1),
        ([(401, b"")], "refused the token", 1),
        ([(400, f"<text>Bad request with {TOKEN}</text>".encode())], "Bad request", 1),
        ([(200, f"<html>Maintenance {TOKEN}</html>".encode())], "not saved", 1),
    ],
)
def test_a_failure_is_bounded_and_never_shows_the_token(
    server, caplog, tmp_path, script, message, requests
):
    server.script = list(script)
    with caplog.at_level(logging.DEBUG), pytest.raises(FetchError, match=message) as caught:
        truebid.fetch("NL", 2024)
    assert len(server.requests) == requests
    assert "securityToken" in caplog.text
    assert TOKEN not in caplog.text + "".join(traceback.format_exception(caught.value))
    assert not [file for file in tmp_path.rglob("*") if file.is_file()]


def test_without_a_token_both_ways_are_explained(server, monkeypatch):
    monkeypatch.delenv("ENTSOE_API_KEY")
    with pytest.raises(FetchError, match=r"ENTSOE_API_KEY.*register.*by hand"):
        truebid.fetch("NL", 2024)
    assert not server.requests


def test_greece_takes_the_highest_workbook_and_saves_no_error_page(whole_year, data, tmp_path):
    files = {file.name: file for file in (data / "greece-2024" / "henex").glob("20240[13]09*")}
    files |= {file.name: file for file in (data / "greece-2024" / "henex").glob("20240310*")}
    whole_year.workbooks = files | {
        "20240310_EL-DAM_ResultsSummary_EN_v01.xlsx": files[
            "20240310_EL-DAM_ResultsSummary_EN_v03.xlsx"
        ]
    }
    loads = load_or_fetch([], country="GR", year=2024, timezone="CET")
    assert sorted(file.name for file in tmp_path.rglob("*.xlsx")) == sorted(files)
    assert (loads.players, loads.counts()["complete"]) == (("LV", "MV", "HV"), 72)
    assert "HEnEx results of 2024-01-01" in loads.warnings[0]
    assert not any(
        TOKEN.encode() in file.read_bytes() for file in tmp_path.rglob("*") if file.is_file()
    )
