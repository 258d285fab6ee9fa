import numpy as np
import pandas as pd
import pytest
from pytest import approx

import truebid
from tests.support import flat
from truebid import DataError


@pytest.fixture(scope="module")
def result(data):
    return (data / "ireland" / "market_result_day_ahead.csv").read_text()


@pytest.fixture(scope="module")
def expected(data):
    table = pd.read_csv(data / "expected" / "ireland.csv", index_col="time", parse_dates=True)
    return table.rename(columns={"assetless": "other_purchases"})


@pytest.mark.parametrize("separator", [";", ",", "\t"])
def test_each_firms_purchases(read, result, expected, separator):
    text = result if separator == ";" else result.replace(",", ".").replace(";", separator)
    loads = read(text.replace("\n", "\r\n").encode("utf-16" if separator == "\t" else "utf-8"))
    pd.testing.assert_frame_equal(
        loads.table, expected, check_dtype=False, check_freq=False, check_index_type=False
    )
    assert (loads.currency, loads.timezone) == ("EUR", "Europe/Dublin")
    assert "Net sellers in some hours: BALLIN, EROVA, REPOS" in flat(loads)


def test_another_auction_and_a_short_file_are_refused(read, result):
    with pytest.raises(DataError, match="holds the auction SEM-IDA1"):
        read(result.replace("SEM-DA", "SEM-IDA1", 1))
    with pytest.raises(DataError, match="do not add up to 0"):
        read(result[: result.index("Portfolio;SSE")])


def test_a_firm_that_a_day_does_not_list_bought_nothing(read, result):
    later = (
        result.replace("-04-20", "-04-21").replace("-04-19", "-04-20").replace(";VAYU;", ";NEW;")
    )
    table = read(result, later).table
    assert (len(table), table["NEW"].iloc[0], table["VAYU"].iloc[-1]) == (48, 0, 0)


def test_two_half_hours_give_an_imbalance_price(read, data):
    first = (data / "ireland" / "PUB_30MinAvgImbalPrc.xml").read_text()
    second = first.replace("T15:30", "T16:00").replace("T15:00", "T15:30").replace("-22.6", "100")
    prices = read(first, second).table["rt_price"]
    assert prices.to_dict() == {pd.Timestamp("2026-04-23T15:00Z"): approx(38.7)}
    with pytest.raises(DataError, match="no whole hour"):
        read(first)


def test_a_fit_counts_net_sales_among_the_other_purchases(market, tmp_path):
    table = market.loads.table
    small = np.where(np.arange(len(table)) % 3, 1.5, -2.0)
    table = table.assign(Small=small, Seller=-1.0, other_purchases=-5.0)
    loads = truebid.load(
        table[[*market.loads.players, "Small", "Seller", "actual", "other_purchases"]]
    )
    settings = market.settings.replace(hours=[19], search={"starts": 1})
    run = truebid.open_run(truebid.save_run(truebid.fit(loads, settings), tmp_path / "run"))
    slots = run.fitted.slots
    published = run.loads.table.loc[slots.times]
    assert set(published["Small"]) == {1.5, -2.0}
    assert slots.reports[:, -2].tolist() == published["Small"].clip(0).tolist()
    assert slots.other_purchases.tolist() == (published["Small"].clip(upper=0) - 6).tolist()
    assert np.isfinite(run.primitives["demand_mwh"]).all()
    assert truebid.load(tmp_path / "run" / "loads.csv").table.equals(loads.table)
