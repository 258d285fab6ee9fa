"""Caches in the layouts that released versions wrote."""

import numpy as np
import pandas as pd
import pytest

import truebid
from tests.publishers import PROVISIONAL, TOKEN, in_month
from truebid.data_sources.fetch import folders

pytestmark = pytest.mark.slow
QUERIES = {
    "actual": {"documentType": "A65", "processType": "A16"},
    "forecast": {"documentType": "A65", "processType": "A01"},
    "da_price": {"documentType": "A44"},
    "rt_price": {"documentType": "A85"},
}


@pytest.fixture
def write(tmp_path):
    """The first release kept a month of load in one file; later ones each half of four series."""
    folder = tmp_path / "cache" / "v1" / "HU" / "2024"
    (folder / ".tried").mkdir(parents=True)

    def write(server, *, first_release, zone="CET", complete=True):
        spans = {"": (1, 32)} if first_release else {"-1": (1, 16), "-2": (16, 32)}
        for column in list(QUERIES)[: 2 if first_release else 4]:
            key, names = f"{'' if zone == 'CET' else zone + '-'}{column}-01", []
            for part, days in spans.items():
                start = pd.Timestamp("2023-12-31", tz=zone).tz_convert("UTC")
                times = (f"{start + pd.Timedelta(days=day):%Y%m%d%H%M}" for day in days)
                query = QUERIES[column] | dict(
                    zip(("periodStart", "periodEnd"), times, strict=True)
                )
                query |= dict.fromkeys(("outBiddingZone_Domain", "in_Domain"), "10YHU-MAVIR----U")
                status, body = server.answer("/api", query | {"securityToken": TOKEN})
                assert status == 200
                names.append(f"{key}{part}.{'zip' if column == 'rt_price' else 'xml'}")
                (folder / names[-1]).write_bytes(body)
            (folder / ".tried" / key).write_text("\n".join(names) * complete)

    return write


@pytest.mark.parametrize("first_release", [True, False])
def test_a_folder_of_two_zones_opens_in_each_with_no_download(one_month, write, first_release):
    server = one_month()
    tables = {"CET": server.table, "UTC": server.table + 5}
    for zone, server.table in tables.items():
        write(server, first_release=first_release, zone=zone)
    for zone, served in tables.items():
        fetched = truebid.fetch("HU", 2024, timezone=zone, offline=first_release)
        expected = in_month(served, zone=zone).iloc[:, : 2 if first_release else 4]
        np.testing.assert_array_equal(truebid.load(fetched.folder).table, expected)
    assert not server.requests


@pytest.mark.parametrize("first_release", [True, False])
def test_an_incomplete_month_keeps_its_hours(one_month, write, first_release):
    server = one_month()
    whole = server.table
    server.table = whole.iloc[:500]
    write(server, first_release=first_release, complete=False)
    server.table = whole.iloc[400:] + 5
    table = truebid.load(truebid.fetch("HU", 2024).folder).table
    np.testing.assert_array_equal(
        table["actual"], in_month(server.table.combine_first(whole))["actual"]
    )


def test_provisional_prices_that_were_marked_complete_are_asked_for_again(one_month, write):
    server = one_month()
    final = server.table
    server.table, server.edit = final.assign(rt_price=7.0), PROVISIONAL
    write(server, first_release=False)
    assert "Provisional imbalance prices" in truebid.fetch("HU", 2024, offline=True).warnings[0]
    server.table, server.edit = final, None
    fetched = truebid.fetch("HU", 2024)
    np.testing.assert_array_equal(truebid.load(fetched.folder).table, in_month(final))
    assert (fetched.downloaded, len(server.requests)) == (1, 2)


def test_a_cache_that_cannot_be_written_is_read_where_it_is(one_month, write, monkeypatch):
    server = one_month()
    write(server, first_release=False, zone="UTC")

    def refuse(*_, **__):
        raise PermissionError

    # Permissions would not stop a test that runs as root.
    monkeypatch.setattr(folders.Path, "mkdir", refuse)
    table = truebid.load(truebid.fetch("HU", 2024, timezone="UTC", offline=True).folder).table
    np.testing.assert_array_equal(table, in_month(server.table, zone="UTC"))
