import io
import re

import pandas as pd
import pytest
from pytest import approx

import truebid
from truebid import DataError

CLEAN = """time,A,B,actual,da_price,rt_price,metered_A,metered_B
2024-01-12T22:00:00Z,60,30,95,-5.25,1200.5,62,33
2024-01-12T23:00:00Z,61,31,90,0,-20,59,31
"""
EXPECTED = pd.read_csv(io.StringIO(CLEAN)).drop(columns="time").astype(float)


@pytest.mark.slow
def test_every_published_price_file(data, greece):
    expected = pd.read_csv(data / "expected" / "prices.csv", parse_dates=["first", "last"])
    assert len(expected) == 12
    for row in expected.itertuples():
        loads = greece if row.file == "greece-2024/henex" else truebid.load(data / row.file)
        prices = loads.table[row.column].dropna()
        assert (len(prices), prices.index[0], prices.index[-1]) == (row.hours, row.first, row.last)
        assert (prices.sum(), loads.currency) == (approx(row.sum, abs=0.006), "EUR"), row.file
        assert any("short positions" in note for note in loads.notes) == ("FR-2022" in row.file)


def test_henex_results_give_their_summarys_price(data):
    tables = list((data / "henex-layouts").glob("*_Results_*"))
    assert len(tables) == 2
    for results in tables:
        (summary,) = results.parent.glob(f"{results.name[:8]}*_ResultsSummary_*")
        assert truebid.load(results).prices.to_numpy() == approx(
            truebid.load(summary).prices.to_numpy()
        )


SAVED = {
    "clean": (CLEAN, None),
    "units": (CLEAN.replace("_price", "_price (EUR/MWh)"), "EUR"),
    "retyped": (
        CLEAN.replace("da_price", "Day-ahead price [€/MWh]")
        .replace("rt_price", "RT Price")
        .replace("metered_A", "Metered a (MWh)"),
        "EUR",
    ),
    "unit as a suffix": (CLEAN.replace("_price", "_price_usd_mwh"), "USD"),
    "cents for a kWh": (
        CLEAN.replace("da_price", "da_price (ct/kWh)").replace("-5.25", "-0.525"),
        None,
    ),
    "row of units": (CLEAN.replace("_B\n", "_B\n,MW,MW,MW,PLN/MWh,PLN/MWh,MW,MW\n"), "PLN"),
    "accountant's cells": (CLEAN.replace("-5.25", "($5.25)").replace("1200.5", '"$1,200.50"'), "$"),
    "european cells": (
        CLEAN.replace(",", ";").replace("-5.25", "−5,25 €").replace("1200.5", "1.200,5 €"),
        "EUR",
    ),
    "currency column": (
        re.sub(r"(\d)\n", r"\1,CHF\n", CLEAN.replace("_B\n", "_B,Currency\n")),
        "CHF",
    ),
    "among the players": (
        pd.read_csv(io.StringIO(CLEAN)).iloc[:, [0, 4, 1, 6, 2, 7, 5, 3]].to_csv(index=False),
        None,
    ),
    "no total": (pd.read_csv(io.StringIO(CLEAN)).drop(columns="actual").to_csv(index=False), None),
}


@pytest.mark.parametrize("name", SAVED)
def test_prices_and_meters_as_people_save_them(read, name):
    loads = read(SAVED[name][0])
    pd.testing.assert_frame_equal(loads.table.reset_index(drop=True), EXPECTED)
    assert (loads.players, list(loads.meters), loads.currency) == (
        ("A", "B"),
        ["A", "B"],
        SAVED[name][1],
    )


def test_prices_and_meters_in_files_of_their_own(read):
    table = pd.read_csv(io.StringIO(CLEAN))
    parts = ([0, 7, 6], [0, 5], [0, 4], [0, 1, 2, 3])
    loads = read(*(table.iloc[:, part].to_csv(index=False) for part in parts), currency="usd")
    pd.testing.assert_frame_equal(loads.table.reset_index(drop=True), EXPECTED)
    assert loads.currency == "USD"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            CLEAN.replace("da_price", "da_price (EUR/MWh)").replace("1200.5", "£12"),
            "EUR in.*GBP in",
        ),
        (CLEAN.replace("-5.25", "€5").replace(",0,", ",5 CZK,"), "mix currencies"),
        (
            CLEAN.replace("metered_B", "metered_C"),
            "'metered_C' meters no player. Choose from: A, B",
        ),
        (CLEAN.replace("metered_B", "B metered"), "'B metered' a player"),
        (CLEAN.replace(",62,", ",-62,"), "negative"),
        (CLEAN.replace("1200.5", "high"), "not a number"),
    ],
)
def test_what_cannot_be_right_is_refused(read, text, message):
    with pytest.raises(DataError, match=message):
        read(text)


def test_meters_that_miss_the_total_and_prices_of_other_hours_get_a_warning(read):
    assert "add up to" in read(CLEAN.replace(",62,", ",620,").replace(",59,", ",590,")).warnings[0]
    loads = read("time,A,B,actual\n2024-01-01T00:00Z,1,2,4", "time,da_price\n2023-01-01T00:00Z,9")
    assert (list(loads.table), len(loads.table)) == (["A", "B", "actual"], 1)
    assert "Left out da_price" in loads.warnings[0]


def new_export(*rows):
    header = "MTU (UTC),Area,Sequence,Day-ahead Price (EUR/MWh)"
    hour = "01/03/2024 00:00:00 - 01/03/2024 01:00:00"
    return "\n".join([header, *(f"{hour},{row}" for row in rows)])


def test_the_coupled_auction_is_sequence_1(read, data, tmp_path):
    rows = ("BZN|DE-LU,Sequence Sequence 2,70", "BZN|DE-LU,Sequence Sequence 1,50")
    assert read(new_export(*rows)).table["da_price"].tolist() == [50]
    with pytest.raises(DataError, match="sequence 1"):
        read(new_export(rows[0]))
    text = (data / "prices" / "api" / "NL_A44_20240902.xml").read_text()
    series = re.search(r"<TimeSeries>.*</TimeSeries>", text, re.DOTALL)[0]
    tag = "classificationSequence_AttributeInstanceComponent.position"
    local = series.replace("<curveType>", f"<{tag}>2</{tag}><curveType>").replace("91.24", "7")
    (tmp_path / "two.xml").write_text(text.replace(series, local + series))
    assert truebid.load(tmp_path / "two.xml").table["da_price"].iloc[0] == 91.24


def test_the_real_time_price_is_that_of_short_positions(data, tmp_path):
    file = next((data / "prices" / "api").glob("001-*"))
    (tmp_path / "two.xml").write_text(file.read_text().replace(">45.93<", ">5.93<", 1))
    loads = truebid.load(tmp_path / "two.xml")
    assert loads.table["rt_price"].iloc[0] == approx((45.93 + 47.13 - 3.49 - 18.68) / 4)
    assert "short positions" in loads.notes[-1]


@pytest.mark.parametrize(
    ("load", "prices", "serves"),
    [
        ("Germany (DE)", "BZN|DE-LU", True),
        ("BZN|SE4", "BZN|SE3", False),
        ("BZN|HU", "BZN|AT", False),
    ],
)
def test_prices_must_be_those_of_the_loads_area(read, load, prices, serves):
    texts = (
        new_export(f"{prices},Without Sequence,50"),
        f"Time (UTC),Actual Total Load [MW] - {load}\n01.03.2024 00:00 - 01.03.2024 01:00,9",
    )
    if serves:
        assert read(*texts, country="DE").country == "DE"
    else:
        with pytest.raises(DataError, match="one area"):
            read(*texts)


def imbalance_reply(*series, status="A02"):
    """Each series is its resource type, its category, and its hours' prices."""
    parts = []
    for resource, category, prices in series:
        side = (
            f"<imbalance_Price.category>{category}</imbalance_Price.category>" if category else ""
        )
        points = "".join(
            f"<Point><position>{n}</position><imbalance_Price.amount>{price}"
            f"</imbalance_Price.amount>{side}</Point>"
            for n, price in enumerate(prices, 1)
        )
        parts.append(
            f"<TimeSeries><mktPSRType.psrType>{resource}</mktPSRType.psrType><Period><timeInterval>"
            f"<start>2024-01-16T00:00Z</start><end>2024-01-16T0{len(prices)}:00Z</end>"
            f"</timeInterval><resolution>PT60M</resolution>{points}</Period></TimeSeries>"
        )
    return (
        f"<Balancing_MarketDocument><type>A85</type><docStatus><value>{status}</value></docStatus>"
        f"{''.join(parts)}</Balancing_MarketDocument>"
    )


@pytest.mark.parametrize(
    ("long", "short", "expected"),
    [
        ([70, 0, -8, 0], [0, 90, 0, 0], [70, 90, -8, 0]),
        ([70, 60, -8, 0], [0, 90, 0, 0], [70, 90, 0, 0]),
    ],
    ids=["one side at a time", "two prices"],
)
def test_a_zero_is_a_placeholder_only_where_it_cannot_be_a_price(read, long, short, expected):
    rows = (f"2024-01-16T0{n}:00Z,{long[n]},{short[n]}" for n in range(4))
    for text in (
        imbalance_reply(("", "A04", long), ("", "A05", short)),
        "\n".join([",Long,Short", *rows]),
    ):
        assert read(text).table["rt_price"].tolist() == expected


def test_the_price_for_load_comes_before_that_for_generation(read):
    generation = imbalance_reply(("A04", "A04", [1, 1]), ("A04", "A05", [2, 2]))
    assert read(generation, imbalance_reply(("A05", "A05", [9]))).prices["rt_price"].tolist() == [
        9,
        2,
    ]
    unmarked = imbalance_reply(("", "A04", [1]), ("", "A05", [2]), ("", "", [9]))
    assert read(unmarked).prices["rt_price"].tolist() == [9]


@pytest.mark.parametrize("status", ["A09", "A13"])
def test_a_withdrawn_reply_alone_names_the_cause(read, status):
    with pytest.raises(DataError, match="withdrawn"):
        read(imbalance_reply(("", "A05", [9]), status=status))


def bulk(columns, *rows):
    header = f"DateTime,ResolutionCode,AreaCode,AreaTypeCode,{columns},Currency"
    lines = (f"2024-01-16 00:{row},EUR" for row in rows)
    return "\n".join([header, *lines]).replace("DE-LU", "10Y1001A1001A82H,BZN").replace(",", "\t")


@pytest.mark.parametrize(
    ("text", "column"),
    [
        (
            bulk(
                "ContractType,Sequence,Price[Currency/MWh]",
                "00:00,PT60M,DE-LU,Intraday,1,7",
                "00:00,PT60M,DE-LU,Day-ahead,2,8",
                "00:00,PT60M,DE-LU,Day-ahead,1,-5",
                "00:00,PT60M,10YAT-APG------L,BZN,Day-ahead,1,9",
            ),
            "da_price",
        ),
        (
            bulk(
                "Price",
                "00:00.000,PT60M,DE-LU,-5",
                *(f"{minute:02}:00.000,PT15M,DE-LU,8" for minute in (0, 15, 30, 45)),
            ),
            "da_price",
        ),
        (
            bulk("PositiveImbalancePrice,NegativeImbalancePrice", "00:00,PT60M,DE-LU,-9,-5"),
            "rt_price",
        ),
    ],
)
@pytest.mark.parametrize("country", ["DE", "LU"])
def test_bulk_prices(read, text, column, country):
    loads = read(text, country=country)
    assert (loads.table.to_dict("records"), loads.currency) == ([{column: -5}], "EUR")
