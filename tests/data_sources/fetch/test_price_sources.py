"""Prices that stand under several areas, or with two publishers."""

import datetime as dt
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from entsoe.mappings import Area

import truebid
from tests.publishers import HOUR, asks_for, in_month
from truebid.data_sources.fetch import fetching

pytestmark = pytest.mark.slow


def test_the_next_area_fills_what_the_first_lacks(one_month):
    server = one_month("2018-09")
    split = pd.Timestamp("2018-10-01", tz="CET")
    server.prices_of = {Area.DE.code: None, Area.DE_LU.code: server.table[split:] + 1000}
    fetched = truebid.fetch("DE", 2018, timezone="UTC")
    table = truebid.load(fetched.folder, country="DE").table
    expected = in_month(server.table, "2018-09", "UTC").copy()
    expected.loc[split:, ["da_price", "rt_price"]] += 1000
    np.testing.assert_array_equal(table, expected)
    assert (table["da_price"].count(), fetched.warnings) == (720, ())


@pytest.mark.parametrize("country", ["DE", "DE_LU"])
def test_german_imbalance_prices_go_on_under_the_control_areas(one_month, country):
    server = one_month("2022-06")
    whole, last = server.table, pd.Timestamp("2022-06-22", tz="CET")
    server.priced_areas = {Area.DE_LU.code, Area.DE_TRANSNET.code}
    server.prices_of = {Area.DE_LU.code: whole.assign(rt_price=whole["rt_price"][: last - HOUR])}
    fetched = truebid.fetch(country, 2022)
    loads = truebid.load(fetched.folder, country=country)
    np.testing.assert_array_equal(loads.table, in_month(whole, "2022-06"))
    asked = [
        one for _, one in server.requests if one.get("controlArea_Domain") == Area.DE_50HZ.code
    ]
    assert (fetched.warnings, [one["periodStart"] for one in asked]) == ((), ["202206152200"])


def test_austria_takes_no_imbalance_price_from_the_zone_that_it_shared(one_month):
    server = one_month("2018-03")
    server.prices_of = {Area.AT.code: server.table[["rt_price"]].iloc[:102]}
    counts = truebid.load(truebid.fetch("AT", 2018).folder, country="AT").table.count()
    assert (counts["da_price"], counts["rt_price"]) == (743, 100)


def test_half_a_month_of_the_second_auction_costs_that_half_alone(one_month):
    server = one_month()
    start, tag = (
        pd.Timestamp("2024-01-01", tz="CET"),
        "classificationSequence_AttributeInstanceComponent.position",
    )
    text = server.price_document("da_price", Area.HU.code, "EUR", start, start + 360 * HOUR)
    second = text.replace("<TimeSeries>", f"<TimeSeries><{tag}>2</{tag}>")
    server.faults = [(asks_for("A44", "202312"), (200, second.encode()))]
    fetched = truebid.fetch("HU", 2024)
    prices = truebid.load(fetched.folder).table["da_price"].dropna()
    np.testing.assert_array_equal(prices, in_month(server.table)["da_price"][360:])
    (warning,) = fetched.warnings
    assert "day-ahead prices of 2024-01 (384 of 744 hours)" in warning


@pytest.fixture
def workbooks(data):
    return {file.name: file for file in sorted((data / "greece-2024" / "henex").glob("202401*"))}


def henex_requests(server):
    days = [path.rpartition("/")[2][:8] for path, _ in server.requests if path != "/api"]
    server.requests.clear()
    return days


def test_greece_takes_from_entsoe_the_prices_that_henex_lacks(one_month, workbooks, data):
    server = one_month()
    served = in_month(server.table)["da_price"]
    prices = truebid.load(truebid.fetch("GR", 2024).folder).table["da_price"]
    np.testing.assert_array_equal(prices, served)
    # A workbook that comes later wins, though ENTSO-E's price differs.
    name, file = workbooks.popitem()
    server.workbooks = {name: file}
    prices = truebid.load(truebid.fetch("GR", 2024).folder).table["da_price"]
    np.testing.assert_array_equal(prices, [*served[:-24], *truebid.load(file).table["da_price"]])


def test_greece_asks_for_no_price_and_no_workbook_that_it_has(one_month, workbooks):
    server = one_month()
    server.workbooks = workbooks
    fetched = truebid.fetch("GR", 2024)
    assert (fetched.downloaded, fetched.cached, fetched.warnings) == (34, 0, ())
    assert not any(asks_for("A44")(query) for _, query in server.requests)
    server.requests.clear()
    folder = truebid.fetch("GR", 2024, timezone="Europe/Athens").folder
    assert (len(list(folder.glob("*.xlsx"))), henex_requests(server)) == (31, [])


def test_absent_days_are_sampled_and_all_asked_for_once_one_is_back(one_month, workbooks):
    server = one_month()
    truebid.fetch("GR", 2024)
    assert len(henex_requests(server)) == 93
    assert len(truebid.fetch("GR", 2024).missing) == 31
    assert henex_requests(server) == ["20240131"] * 3
    server.workbooks = workbooks
    assert truebid.fetch("GR", 2024).missing == ()


@pytest.mark.parametrize(
    ("first", "second", "days"),
    [
        ("2024-02-02", "2024-02-03", 1 + 5),
        ("2024-06-01", "2024-06-30", 1),
        ("2024-06-01", "2024-07-01", 31),
    ],
)
def test_a_recent_day_or_an_old_absence_is_asked_for_again(
    one_month, monkeypatch, first, second, days
):
    server, update = one_month(), fetching.update_cache
    dates = map(dt.date.fromisoformat, (first, second))
    monkeypatch.setattr(
        fetching,
        "update_cache",
        lambda store, periods, _, progress: update(store, periods, next(dates), progress),
    )
    truebid.fetch("GR", 2024)
    server.requests.clear()
    truebid.fetch("GR", 2024)
    assert len(set(henex_requests(server))) == days


@pytest.mark.parametrize(("version", "lacking"), [("v01", [2]), ("v03", [2, 3])])
def test_an_older_or_poorer_workbook_replaces_none(
    one_month, workbooks, tmp_path, version, lacking
):
    server = one_month()
    name = "20240101_EL-DAM_ResultsSummary_EN_{}.xlsx".format

    def serve(version, columns):
        book = openpyxl.load_workbook(workbooks[name("v01")], data_only=True)
        for column in columns:
            book["SPOT_Summary (BUY)"].cell(19, column).value = None
        book.save(tmp_path / name(version))
        server.workbooks = {name(version): tmp_path / name(version)}
        return truebid.fetch("GR", 2024)

    serve("v02", [2])
    fetched = serve(version, lacking)
    assert [file.name for file in fetched.folder.glob("*.xlsx")] == [name("v02")]
    assert re.search(r"HEnEx results of 2024-01-01 \(23 of 24 hours\)", fetched.warnings[1])
