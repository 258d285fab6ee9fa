"""A table of totals, however it is typed, gives the same shares or a message."""

import datetime

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import truebid
from truebid import DataError
from truebid.data_sources.meter_totals import read_meter_totals

PLAYERS = ("North", "South", "Île")
MONTHS = 12 * 2024 + np.arange(12)
REPORTS = np.tile([5.0, 3.0, 2.0], (12, 1))
SHARES = {"2024-03": [0.5, 0.3, 0.2], "2024-10": [0.6, 0.25, 0.15]}
CLEAN = "period,North,South,Île\n2024-03,5000,3000,2000\n2024-10,1200,500,300\n"


def read(source, months=MONTHS):
    return read_meter_totals(str(source), PLAYERS, months, REPORTS)


def assert_clean(totals):
    assert list(totals) == list(SHARES)
    for period, row in totals.items():
        assert [row[name] / sum(row.values()) for name in PLAYERS] == approx(SHARES[period])


@pytest.mark.parametrize(
    "months",
    [
        "2024/3|2024/10",
        "03/2024|10/2024",
        "2024.03|2024.10",
        "202403|202410",
        "2024M03|2024M10",
        "March 2024|October 2024",
        "Mar-24|Oct-24",
        "24-Mar|24-Oct",
        "März 2024|Okt. 2024",
        "Μάρτιος 2024|Οκτώβριος 2024",
        "March|October",
        "2024-03-01|2024-10-01 00:00:00",
        "01/03/2024|01/10/2024",
        "3/1/2024|10/1/2024",
        "31.03.2024|31.10.2024",
        "1-Mar-24|1-Oct-24",
    ],
)
def test_other_spellings_of_a_month(months):
    march, october = months.split("|")
    assert_clean(read(CLEAN.replace("2024-03", march).replace("\n2024-10", f"\n{october}")))


@pytest.mark.parametrize(
    "text",
    [
        "Month;north (GWh);SOUTH [MWh];île_GWh\n2024-03;5;3000;2\n2024-10;1,2;500;0,3\n",
        "period,North,South,Île\n,GWh,MWh,GWh\n2024-03,5,3000,2\n2024-10,1.2,500,0.3\n",
        "period\tNorth\tSouth\tÎle\n2024-03\t50%\t30%\t20%\n2024-10\t60 %\t25 %\t15 %\n",
        "period,North %,South %\n2024-03,50,30\n2024-10,60,25\n",
        'period,North,South,Île\n2024-03,"5,000","3,000","2,000"\n2024-10,"1,200",500,300\n',
        "period;North;South;Île\n2024-03;5.000;3.000;2.000\n2024-10;1.200;500;300\n",
        "Energy by supplier\n\n" + CLEAN + "Total,6200,3500,2300\nSource: the operator\n",
        "Sum,Île,period,South,North,Note\n10,2,2024-03,3,5,final\n20,3,2024-10,5,12,\n",
        "period,North,South,Total\n2024-03,5,3,10\n2024-10,12,5,20\n",
        "Year,Month,North,South,Île\n2024,3,5,3,2\n2024,10,12,5,3\n",
        "Supplier,2024-03,2024-10,Total\nNorth,5,12,17\nSouth,3,5,8\nÎle,2,3,5\nAll,10,20,30\n",
        "month,supplier,MWh\n2024-03,North,5\n2024-03,South,3\n2024-03,Île,2\n"
        "2024-10,Île,3\n2024-10,North,12\n2024-10,South,5\n",
        CLEAN + "2024-11,,n/a,\n2024-03,5000,3000,2000\n",
    ],
)
def test_other_layouts_and_units(text):
    totals = read(text)
    for row in totals.values():
        if "total" in row:
            row["Île"] = row.pop("total") - sum(row.values())
    assert_clean(totals)


def test_a_workbook_with_dates_and_a_settings_file_beside_it(tmp_path):
    table = pd.read_csv(pd.io.common.StringIO(CLEAN))
    table["period"] = [datetime.date(2024, 3, 1), datetime.date(2024, 10, 1)]
    table.to_excel(tmp_path / "totals.xlsx")
    (tmp_path / "settings.toml").write_text('meter_totals = "totals.xlsx"')
    assert_clean(read(truebid.Settings.from_toml(tmp_path / "settings.toml").meter_totals))


def test_quarters_and_years_serve_unless_they_only_sum_up_finer_periods():
    quarters = "".join(f"Q{n} 2024,5,3,2\n" for n in (1, 2, 3, 4))
    assert list(read(CLEAN + "2024,9,6,4\n")) == ["2024", "2024-03", "2024-10"]
    assert "2024" not in read(CLEAN + quarters + "2024,20,12,8\n")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("South", "Suoth", "'Suoth' is no player's. Did you mean 'South'"),
        ("2024-10", "Spring", "'Spring' is not clearly a month"),
        ("2024-10", "2024-03", "two totals for North in 2024-03"),
        ("3000", "3", "South has 0.0% of the totals and 30.0% of the reports"),
        ("3000", "lots", "South in 2024-03, 'lots', is not a number"),
        ("3000", "-3000", "South in 2024-03 is -3000"),
        ("3000", "3,000", "more cells than the header"),
        ("2024", "2019", "tells nothing about these hours"),
        ("North,South,Île", "X,Y,Z", "no tables of totals by player"),
        ("2024-03,5000,3000,2000\n2024-10", "2024-01-01,5,3,2\n2024-04-01", "not clearly a month"),
    ],
)
def test_what_is_in_doubt_gets_a_message(old, new, message):
    with pytest.raises(DataError, match=message):
        read(CLEAN.replace(old, new))


def test_a_month_without_its_year_is_refused_in_a_run_of_two_years():
    with pytest.raises(DataError, match="'March' is not clearly a month"):
        read(CLEAN.replace("2024-03", "March"), MONTHS + 6)
