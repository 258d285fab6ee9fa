"""Units, wide tables, long tables, formulas, and the advice of refusals."""

import io
import re
import zipfile
from itertools import pairwise

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter
from pytest import approx

import truebid
from tests.data_sources.advice import follow_advice
from tests.support import flat
from truebid import DataError, SettingsError
from truebid.cli.options import given
from truebid.data_sources.reading.formulas import uncalculated

QUARTERS = [f"2024-01-16T00:{minute:02}Z,{minute + 10}" for minute in (0, 15, 30, 45)]
SUM, MEAN = 130, 32.5


@pytest.mark.parametrize(
    ("top", "expected"),
    [
        ("time,X [MWh] Original resolutions", SUM),
        ("time,X_kwh", SUM / 1000),
        ("time,GrossConsumptionMWh", SUM),
        ("time,ConsumptionkWh", SUM / 1000),
        ("time,X in GWh", SUM * 1000),
        ("time,X (megawatthours)", SUM),
        ("time,X (MWh/15min)", SUM),
        ("time,X\n,MWh", SUM),
        ("time,X\n,Energy (GWh)", SUM * 1000),
        ("Consumption in MWh\ntime,X", SUM),
        ("Consumption in MWh\ntime,X (MW)", MEAN),
        ("time,X (MWh/h)", MEAN),
        ("time,X\n,Power (kW)", MEAN / 1000),
        ("Prices in EUR/MWh\ntime,X", MEAN),
        ("time,GW", MEAN),
    ],
)
def test_energy_is_summed_and_power_is_averaged(read, top, expected):
    header = re.search("time,(.*)", top)[1]
    loads = read("\n".join([top, *QUARTERS]), columns={"actual": header})
    assert loads.table["actual"].tolist() == approx([expected])


def test_a_days_energy_is_not_taken_for_an_hours(read):
    with pytest.raises(DataError, match="a day or more"):
        read("Start date,End date,actual [MWh]\n2024-01-16T00:00Z,2024-01-17T00:00Z,9")


def test_a_column_of_units(read):
    text = "\n".join(["time,actual,Unit", *(f"{row},KWH" for row in QUARTERS)])
    assert read(text).table["actual"].tolist() == approx([SUM / 1000])


def test_short_periods_with_no_unit_are_power_unless_the_user_says(read):
    bare, energy, power = (
        "\n".join([f"time,actual{unit}", *QUARTERS]) for unit in ("", " (MWh)", " (MW)")
    )
    assert read(bare).table["actual"].tolist() == [MEAN]
    assert "--sub-hourly sum" in flat(read(bare))
    assert "--sub-hourly" not in flat(read(power)) + flat(read("time,actual\n" + QUARTERS[0]))
    assert read(bare, sub_hourly="sum").table["actual"].tolist() == [SUM]
    assert read(power, sub_hourly="sum").table["actual"].tolist() == [MEAN]
    overruled = read(energy, sub_hourly="mean")
    assert overruled.table["actual"].tolist() == [MEAN]
    assert "energy by their unit" in overruled.warnings[0]


def test_a_price_is_averaged_beside_energy_and_a_bare_column_follows_the_others(read):
    rows = (f"{row},1,2,200" for row in QUARTERS)
    table = read("\n".join(["time,da_price (EUR/MWh),A,B,actual (MWh)", *rows])).table
    assert table.iloc[0].to_dict() == {"A": 4, "B": 8, "actual": 800, "da_price": MEAN}


@pytest.mark.parametrize("seed", range(5))
def test_an_hour_does_not_depend_on_where_the_files_are_cut(seed):
    random = np.random.default_rng(seed)
    times = pd.date_range("2024-01-16", periods=96, freq="15min", tz="UTC")
    frame = pd.DataFrame(random.integers(1, 99, (96, 2)), times, ["actual (MWh)", "da_price"])
    cuts = [0, *np.sort(random.choice(np.arange(3, 93, 3), 4, replace=False)), 96]
    table = truebid.load(*(frame.iloc[a:b] for a, b in pairwise(cuts))).table
    expected = frame.resample("h").agg({"actual (MWh)": "sum", "da_price": "mean"})
    np.testing.assert_allclose(table, expected)


@pytest.mark.parametrize(
    ("top", "currency", "price"),
    [
        ("time,SpotPriceDKK", "DKK", 10),
        ("time,spotpricedkk", "DKK", 10),
        ("time,DE/LU [€/MWh] Original resolutions", "EUR", 10),
        ("time,DE/LU [ct/kWh] Original resolutions", None, 100),
        ("time,LBMP ($/MWHr)", "$", 10),
        ("time,price_sek_per_mwh_se3", "SEK", 10),
        ("Elspot Prices in NOK/MWh\ntime,Oslo", "NOK", 10),
        ('time,Auction\n,"Price (EUR/MWh, EUR/tCO2)"', "EUR", 10),
        ("time,ALL_ZONES", None, 10),
    ],
)
def test_a_prices_currency(read, top, currency, price):
    loads = read(f"{top}\n{QUARTERS[0]}", columns={"da_price": re.search("time,(.*)", top)[1]})
    assert (loads.currency, loads.table["da_price"].tolist()) == (currency, [price])


def wide(**columns):
    return pd.DataFrame(columns, pd.date_range("2024-01-16", periods=24, freq="h", tz="UTC"))


RISING = np.arange(24.0)


def test_other_columns_are_left_out_and_cause_no_refusal():
    prices = wide(DK1=50 + RISING, DK2=RISING - 5, SE3=40.0, FI=["closed", *RISING[1:]])
    loads = truebid.load(wide(forecast=900.0, actual=1000.0), prices, columns={"da_price": "DK1"})
    assert list(loads.table) == ["forecast", "actual", "da_price"]
    assert "left out the columns DK2, SE3, FI" in flat(loads)
    neighbours = wide(DK1=2000 + RISING, DK2=1500.0, SE3=9000.0)
    assert list(truebid.load(neighbours, columns={"actual": "DK1"}).table) == ["actual"]


def test_other_columns_that_fit_the_load_are_players():
    reports, named = wide(North=600 + RISING, South=350.0, Spot=50.0), {"da_price": "Spot"}
    assert truebid.load(reports, wide(actual=1000.0), columns=named).players == ("North", "South")
    metered = wide(metered_North=9.0, metered_South=9.0)
    assert truebid.load(reports, metered, columns=named).players == ("North", "South")
    unproven = truebid.load(reports, wide(actual=5000.0), columns=named)
    assert not unproven.players
    assert "North, South to be players. If they are, name them with --players" in flat(unproven)
    assert truebid.load(reports, columns=named, players="North,South").players == ("North", "South")


def test_a_column_that_is_left_out_still_shows_the_decimal_mark(read):
    text = "time;Load;Pumps\n2024-01-16T00:00Z;12.000;200,5"
    assert read(text, columns={"actual": "Load"}).table["actual"].tolist() == [12000]


def long_table(total=False):
    zones = {"North": (600, 630, 50), "N.Y.C.": (300, 310, 80), "PL": (100, 60, 20)}
    zones |= {"RTO": (1000, 1000, 57.5)} if total else {}
    parts = [
        wide(region="East", zone=name, id=7, forecast=bid, actual=load, da_price=price)
        for name, (bid, load, price) in zones.items()
    ]
    return pd.concat(parts).sort_index(kind="stable")


@pytest.mark.parametrize("total", [False, True])
def test_a_long_tables_areas_as_players(total):
    table = truebid.load(long_table(total), area="all").table
    assert table.drop_duplicates().to_dict("records") == [
        {"North": 600, "N.Y.C.": 300, "PL": 100, "actual": 1000, "da_price": 57.5}
        | {"metered_North": 630, "metered_N.Y.C.": 310, "metered_PL": 60}
    ]
    for flags in ({"area": "north,pl"}, {"players": "North,PL"}):
        loads = truebid.load(long_table(total), **flags)
        assert loads.players == ("North", "PL")
        assert set(loads.table["actual"]) == {1000 if total else 690}


def test_one_area_of_a_long_table():
    with pytest.raises(DataError, match=r"column 'zone' \(North, N.Y.C., PL\).*--area all"):
        truebid.load(long_table())
    assert set(truebid.load(long_table(), area="n.y.c.").table["actual"]) == {310}
    assert set(truebid.load(long_table(total=True)).table["actual"]) == {1000}
    with pytest.raises(SettingsError, match="no input has rows for 'South'"):
        truebid.load(long_table(total=True), area="South")


def test_areas_that_are_bidding_zones_or_numbers():
    frame = pd.concat([wide(PriceArea=f"DK{n}", node=100 + n, da_price=n) for n in (1, 2)])
    for flags in ({"country": "DK_2"}, {"area": "DK_2"}, {"area": "102", "columns": ["area=node"]}):
        assert set(truebid.load(frame, **flags).table["da_price"]) == {2}
    assert (
        "left out da_price" in truebid.load(frame.assign(actual=5), frame, area="all").warnings[0]
    )


def test_a_tidy_table_with_a_row_for_the_load():
    sizes = {"A": 60, "B": 0, "actual": 95, "da_price": -5}
    frame = pd.concat([wide(series=name, value=size) for name, size in sizes.items()])
    assert truebid.load(frame, area="all").table.drop_duplicates().to_dict("records") == [sizes]


def workbook(path, writer, results=(0, 0)):
    rows = [["time", "A", "B", "actual"]]
    rows += [[f"2024-01-16T0{n}:00Z", 10 * n, f"=B{n + 2}*2", 50] for n in (0, 1)]
    if writer == "openpyxl":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path)
        return path
    with xlsxwriter.Workbook(path) as book:
        book.add_worksheet("Notes").write(0, 0, "=1+1")
        sheet = book.add_worksheet("R&D")
        for n, row in enumerate([*rows, ["", "=SUM(B2:B3)", "=SUM(C2:C3)", "=SUM(D2:D3)"]]):
            sheet.write_row(n, 0, row)
        for n, result in enumerate(results, 1):
            sheet.write_formula(n, 2, rows[n][2], None, result)
    return path


@pytest.mark.parametrize("writer", ["openpyxl", "xlsxwriter"])
def test_formulas_with_no_result_are_refused_only_where_they_are_read(tmp_path, writer):
    file = workbook(tmp_path / "book.xlsx", writer)
    with pytest.raises(DataError, match=r"'=B2\*2' is a formula with no result, in cell C2. Open"):
        truebid.load(file)
    assert truebid.load(file, columns={"forecast": "A"}).table["forecast"].iloc[-1] == 10


def test_an_empty_text_result_does_not_hide_a_formula_with_none():
    def formulas(cells):
        with zipfile.ZipFile(io.BytesIO(), "w") as book:
            book.writestr("xl/workbook.xml", '<sheet name="S" r:id="r1"/>')
            book.writestr("xl/_rels/workbook.xml.rels", '<R Id="r1" Target="s.xml"/>')
            book.writestr("xl/s.xml", cells)
            return uncalculated(book, "S")

    text = '<c r="A1" t="str"><f>IF(1,"")</f><v/></c>'
    assert formulas(text) == {}
    assert formulas(f'{text}<c r="B1"><f>1+1</f><v/></c>') == {(0, 1): "=1+1"}
    assert formulas(f'{text}<x:c r="B1"><x:f>1+1</x:f></x:c>') == {(0, 1): "=1+1"}


def test_a_formulas_real_zero_stays(tmp_path):
    file = workbook(tmp_path / "book.xlsx", "xlsxwriter", results=(0, 20))
    assert truebid.load(file).table["B"].tolist() == [0, 20]


@pytest.mark.parametrize(
    "top", ["Made,today\n,Load,Pumps", "Date (GMT+1),Load,Pumps\n,Power (MW),-"]
)
def test_a_refusal_finds_the_header_below_a_title_or_above_units(read, top):
    with pytest.raises(DataError, match=r"as in: --column actual=Load$"):
        read(f"{top}\n2024-01-16T00:00Z,5,1")


@pytest.mark.slow
def test_advice_on_the_publishers_files_leads_on(ordinary, tmp_path):
    files = [file for file in ordinary.iterdir() if file.suffix in (".csv", ".xlsx", ".xls")]
    # The first zone that a message offers is UTC, whose days never have 25 hours.
    zones = {"new-england-02x.csv": "America/New_York"}
    zones |= {file.name: "Europe/London" for file in files if "autumn" in file.name}
    stuck = {
        one.name
        for one in files
        if not follow_advice([one], given(input_timezone=zones.get(one.name)), tmp_path)[0]
    }
    assert stuck == {"formulas-without-results.xlsx", "nordpool-year.csv"}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_advice_on_random_tables_leads_to_the_load(tmp_path, seed):
    random = np.random.default_rng(seed)
    zone = random.choice(["UTC", "Asia/Kolkata", "Asia/Kathmandu"])
    times = pd.date_range("2024-02-03", periods=24, freq="h", tz=zone)
    time_columns = [
        {"when": times.map(pd.Timestamp.isoformat)},
        {"Datetime": times.strftime("%d/%m/%Y %H:%M")},
        {"": times.strftime("%Y-%m-%d"), "Hour": times.hour + 1},
        {"Day": times.strftime("%b %d, %Y"), "Clock": times.strftime("%I:%M %p")},
    ][random.integers(4)]
    load = random.choice(["mw", "Total load", "Demand (MW)", "Netzlast [MWh]", "l'area consum"])
    texts = random.choice(["load_area", "price_node", "forecast type", "Total?"], 2, replace=False)
    parts = [
        pd.DataFrame(time_columns | dict.fromkeys(texts, area) | {load: size + RISING / 8 + 0.001})
        for area, size in [("North, upper", 1), ("South", 3)][: random.integers(1, 3)]
    ]
    frame = pd.concat(parts)
    frame[random.permutation(frame.columns)].to_csv(
        tmp_path / "table.csv", index=False, sep=random.choice([",", ";"]), float_format="%.3f"
    )
    loads, _ = follow_advice([tmp_path / "table.csv"], {}, tmp_path)
    assert loads.table["actual"].tolist() == approx(1 + RISING / 8 + 0.001)
