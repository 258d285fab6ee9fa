import numpy as np
import pandas as pd
import pytest

from tests.publishers import serving
from truebid.data_sources.fetch import entsoe_api, henex_site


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


@pytest.fixture
def priced(whole_year):
    prices = np.arange(len(whole_year.table)) % 50 - 5.25
    whole_year.table = whole_year.table.assign(da_price=prices, rt_price=2 * prices)
    return whole_year


@pytest.fixture
def until_april(priced, monkeypatch):
    """The same year while only four of its months have begun."""
    months = entsoe_api.months
    now = pd.Timestamp("2024-04-30", tz="CET")
    monkeypatch.setattr(entsoe_api, "months", lambda *request: months(*request[:-1], now))
    priced.table = priced.table[priced.table.index.tz_convert("CET").month <= 4]
    return priced


@pytest.fixture
def one_month(server, monkeypatch):
    """Call it with a month: only that one is then fetched, and all four series have its hours."""
    months, days = entsoe_api.months, henex_site.days

    def narrow(month="2024-01"):
        def within(periods):
            return lambda *request: (one for one in periods(*request) if one.date[:7] == month)

        monkeypatch.setattr(entsoe_api, "months", within(months))
        monkeypatch.setattr(henex_site, "days", within(days))
        start = pd.Timestamp(month, tz="UTC")
        margin = pd.Timedelta(hours=3)
        hours = pd.date_range(start - margin, start + pd.DateOffset(months=1) + margin, freq="h")
        rising = np.arange(len(hours)) / 4
        columns = {"forecast": 4000.0, "actual": 4100 + rising, "da_price": rising}
        server.table = pd.DataFrame(columns | {"rt_price": 300 - rising}, hours)
        return server

    return narrow
