import logging
import re
import traceback

import numpy as np
import pandas as pd
import pytest
from entsoe.mappings import Area

import truebid
from tests.publishers import QUICK, TOKEN
from truebid import FetchError
from truebid.workflows.running import load_or_fetch


def load_requests(server):
    return [query for _, query in server.requests if query.get("documentType") == "A65"]


def test_recorded_replies_and_months_with_no_data(server, tmp_path):
    fetched = truebid.fetch("NL", 2024, out=tmp_path / "mine")
    sums = truebid.load(tmp_path / "mine").table.sum().to_dict()
    assert sums == pytest.approx({"forecast": 252_027.62, "actual": 323_519.6825}, abs=1e-3)
    assert (fetched.downloaded, len(fetched.missing)) == (2, 22)
    assert "actual load of 2024-01" in fetched.warnings[0]
    wanted = {
        "documentType": "A65",
        "periodStart": "202312312300",
        "outBiddingZone_Domain": "10YNL----------L",
    }
    assert wanted.items() <= server.requests[0][1].items()


@pytest.mark.slow
def test_an_interrupted_download_goes_on_and_then_works_offline(whole_year, monkeypatch):
    def stop(done, _):
        if done == 5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        truebid.fetch("HU", 2024, progress=stop)
    assert truebid.fetch("HU", 2024).cached == 5
    monkeypatch.delenv("ENTSOE_API_KEY")
    loads = truebid.load(truebid.fetch("HU", 2024).folder)
    assert len(load_requests(whole_year)) == 48
    np.testing.assert_array_equal(loads.table, whole_year.table)


@pytest.mark.slow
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


@pytest.mark.slow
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
        ([(400, f"<text>Bad request with {TOKEN}</text>".encode())] * 96, "Bad request", 96),
        ([(200, f"<html>Maintenance {TOKEN}</html>".encode())] * 96, "not saved", 96),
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
    assert not [file for file in tmp_path.rglob("*") if file.is_file() and file.read_bytes()]


def test_without_a_token_both_ways_are_explained(server, monkeypatch):
    monkeypatch.delenv("ENTSOE_API_KEY")
    with pytest.raises(FetchError, match=r"ENTSOE_API_KEY.*register.*by hand"):
        truebid.fetch("NL", 2024)
    assert not server.requests


@pytest.mark.slow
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


def test_a_token_that_a_reply_repeats_is_not_saved(server, data):
    recorded = (data / "entsoe" / "api" / "NL_actual_A03.xml").read_text()
    server.script = [(200, recorded.replace("<mRID>", f"<mRID>{TOKEN}", 1).encode())]
    saved = (truebid.fetch("NL", 2024).folder / "actual-01-1.xml").read_text()
    assert "<mRID>***" in saved
    assert TOKEN not in saved


@pytest.mark.slow
def test_no_request_is_longer_than_28_days(whole_year):
    truebid.fetch("HU", 2024)
    spans = [
        pd.Timestamp(query["periodEnd"]) - pd.Timestamp(query["periodStart"])
        for _, query in whole_year.requests
    ]
    # Two halves of twelve months, for two loads and two prices.
    assert len(spans) == 96
    assert max(spans) <= pd.Timedelta("28D")


@pytest.mark.slow
def test_prices_come_too(priced):
    fetched = truebid.fetch("HU", 2024)
    loads = truebid.load(fetched.folder, country="HU")
    np.testing.assert_array_equal(loads.table, priced.table)
    assert (loads.currency, fetched.warnings) == ("EUR", ())
    asked = len(priced.requests)
    assert truebid.fetch("HU", 2024).cached == 48
    assert len(priced.requests) == asked


def test_imbalance_prices_in_another_currency_are_left_out(until_april):
    until_april.currencies = {"rt_price": "HUF"}
    loads = load_or_fetch([], country="HU", year=2024, timezone=None)
    assert (list(loads.prices), loads.currency) == (["da_price"], "EUR")
    assert "mix currencies" in loads.warnings[0]


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("country", ["GB_NIR", "NIE"])
def test_a_country_with_no_prices_works_under_either_name_and_says_so(whole_year, country):
    loads = load_or_fetch([], country=country, year=2024, timezone=None)
    assert (loads.country, loads.counts()["complete"]) == (country, 8784)
    assert "no day-ahead prices for this year" in loads.warnings[0]
    assert "no imbalance prices for this year" in loads.warnings[1]


def months_with(loads, column):
    return sorted(set(loads.table[column].dropna().index.tz_convert("CET").month))


def is_for(document, month):
    return lambda query: query["documentType"] == document and query["periodEnd"][4:6] == month


@pytest.mark.slow
def test_an_outage_of_the_day_ahead_prices_leaves_no_lasting_harm(until_april, tmp_path):
    until_april.currencies = {"rt_price": "HUF"}
    until_april.faults = [(lambda query: query["documentType"] == "A44", (503, b""))]
    first = truebid.load(truebid.fetch("HU", 2024, out=tmp_path / "mine").folder)
    assert (list(first.prices), first.currency) == (["rt_price"], "HUF")
    assert (
        sum(query["documentType"] == "A44" for _, query in until_april.requests)
        == 2 * QUICK.attempts
    )
    until_april.faults = []
    fetched = truebid.fetch("HU", 2024, out=tmp_path / "mine")
    loads = truebid.load(fetched.folder)
    assert (list(loads.prices), loads.currency) == (["da_price"], "EUR")
    np.testing.assert_array_equal(loads.table["da_price"], until_april.table["da_price"])
    asked = len(until_april.requests)
    assert truebid.fetch("HU", 2024).warnings == fetched.warnings
    assert len(until_april.requests) == asked


@pytest.mark.slow
@pytest.mark.parametrize(
    ("document", "column", "status"),
    [("A44", "da_price", 400), ("A44", "da_price", 503), ("A65", "actual", 400)],
)
def test_one_bad_month_costs_that_month_alone(until_april, document, column, status):
    until_april.faults = [(is_for(document, "03"), (status, b"<text>Not today</text>"))]
    loads = load_or_fetch([], country="HU", year=2024, timezone=None)
    assert months_with(loads, column) == [1, 2, 4]
    assert re.match(f"Could not download: .* of 2024-03.*status {status}", loads.warnings[0])
    until_april.faults = []
    loads = load_or_fetch([], country="HU", year=2024, timezone=None)
    assert loads.table[column].count() == len(until_april.table)


@pytest.mark.slow
def test_a_change_of_currency_keeps_the_longer_part(priced):
    change = pd.Timestamp("2024-03-02", tz="CET")
    priced.currencies, priced.in_euros_until = (
        dict.fromkeys(["da_price", "rt_price"], "PLN"),
        change,
    )
    loads = load_or_fetch([], country="PL", year=2024, timezone=None)
    assert (loads.currency, loads.table["rt_price"].count()) == ("PLN", 8784)
    assert loads.table["da_price"].dropna().to_dict() == priced.table["da_price"][change:].to_dict()
    assert "left out those in EUR: day-ahead prices of 2024-01" in loads.warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("country", "zone"), [("DE", "DE_LU"), ("DE", "DE_AT_LU"), ("IE", "IE_SEM"), ("LU", "DE_LU")]
)
def test_a_countrys_prices_are_sought_under_its_bidding_zone(until_april, country, zone):
    until_april.priced_areas = {Area[zone].code}
    loads = load_or_fetch([], country=country, year=2024, timezone=None)
    np.testing.assert_array_equal(loads.table, until_april.table)
    assert (loads.country, loads.warnings) == (country, ())


def test_a_country_of_several_bidding_zones_names_them(until_april):
    until_april.priced_areas = {Area.DK_1.code, Area.DK_2.code}
    assert "--country one of DK_1, DK_2" in truebid.fetch("DK", 2024).warnings[-1]
