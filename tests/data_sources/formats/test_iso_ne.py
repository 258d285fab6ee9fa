import datetime as dt

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

import truebid
from truebid import DataError

OLD_ZONES = ["ME", "NH", "VT", "CT", "RI", "SEMASS", "WCMASS", "NEMASSBOST"]


@pytest.mark.slow
def test_the_operators_workbook(data):
    loads = truebid.load(data / "new-england" / "2023_smd_hourly.xlsx", year=2023)
    expected = pd.read_csv(
        data / "expected" / "new-england-2023.csv", index_col=0, parse_dates=True
    )
    zones = loads.table.drop(columns="other_purchases")
    assert list(zones) == list(expected)
    assert zones.index.tolist() == expected.index.tolist()
    np.testing.assert_allclose(zones, expected, rtol=0, atol=5.1e-4)
    assert (loads.currency, loads.timezone) == ("USD", "America/New_York")


def workbook(path, day, hours, zones=OLD_ZONES):
    """In the layout of the years up to 2016. Each row's report is its place in the day."""
    with xlsxwriter.Workbook(path, {"default_date_format": "d-mmm-yy"}) as book:
        for zone in ["ISONE CA", *zones]:
            sheet = book.add_worksheet(zone)
            sheet.write_row(0, 0, ["Date", "Hour", "DA_DEMD", "DEMAND", "DA_LMP", "RT_LMP"])
            for row, hour in enumerate(hours, 1):
                sheet.write_row(row, 0, [day, hour, row, 50, -10, 20])
    return path


SPRING, AUTUMN, ALL = dt.date(2015, 3, 8), dt.date(2015, 11, 1), list(range(1, 25))


@pytest.mark.parametrize(
    ("day", "hours", "reports"),
    [
        (SPRING, ALL, [1, *range(3, 25)]),
        (SPRING, [1, *ALL[2:]], list(range(1, 24))),
        (SPRING, [1, 2, *ALL[3:]], list(range(1, 24))),
        (AUTUMN, ALL, [1, np.nan, np.nan, *range(3, 25)]),
        (AUTUMN, ["01", "02", "02X", *ALL[2:]], list(range(1, 26))),
        (AUTUMN, [*ALL, 25], list(range(1, 26))),
    ],
)
def test_the_days_on_which_the_clocks_change(tmp_path, day, hours, reports):
    table = truebid.load(workbook(tmp_path / "any name", day, hours)).table
    assert table.index[0] == pd.Timestamp(day, tz="America/New_York")
    np.testing.assert_array_equal(table["NEMA"], reports)
    assert table[["actual", "da_price", "rt_price"]].iloc[0].tolist() == [400, -10, 20]


def test_a_year_ends_at_midnight_in_new_england(tmp_path):
    file = workbook(tmp_path / "book.xlsx", dt.date(2015, 12, 31), ALL)
    assert len(truebid.load(file, year=2015).table) == 24


def test_a_missing_zone_and_an_hour_that_the_day_lacks(tmp_path):
    with pytest.raises(DataError, match="no sheet of hourly data for ME"):
        truebid.load(workbook(tmp_path / "book.xlsx", SPRING, ALL, OLD_ZONES[1:]))
    with pytest.raises(DataError, match=r"sheet ME, row 3.*not one of the hours"):
        truebid.load(workbook(tmp_path / "book.xlsx", dt.date(2015, 1, 1), [2, "02X"]))
