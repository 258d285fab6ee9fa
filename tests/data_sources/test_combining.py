"""Files that were misread or refused, alone or together. Any advice on the way is followed."""

import pandas as pd
import pytest
from pytest import approx

import truebid
from tests.data_sources.advice import arguments, follow_advice
from tests.support import flat

#: The cases that flags leave open, and what each refusal on the way must say.
QUESTIONS = {
    "nested-areas": ["EAST_REGION are sums"],
    "two-zones-equal": ["column 'zone'"],
    "two-zones": ["column 'zone'"],
    "three-same-header": ["two roles"],
    "nyiso-two-prices": ["two roles", 'stamps = "end"'],
    "ids": ["--column area=participant_id"],
    "hubs-all": ["--area 'HUB A'"],
    "omie-wide": ["hours across the columns"],
}
#: The cases that are read with a warning, and any better flags that it leads to.
WARNINGS = {
    "total-with-losses": ("add up to 98.0% of the total load", None),
    "meter-total-losses": ("add up to 98.0% of the total load", None),
    "other-area": ("PriceArea is DK2", None),
    "stamps-all-files": ("--stamps was used only for the other files", None),
    "chicago-year": (
        "add --timezone America/Chicago",
        "--input-timezone America/Chicago --year 2022 --timezone America/Chicago",
    ),
    "oasis-advice-2": ("give --column da_price=MW", "--column da_price=MW"),
}
CASES = """zones-as-reports-2 gridstatus-pair rounding-gap total-with-losses nested-areas
tepco-man-kw unit-thousand-kwh zone-column-overruled stamps-all-files hour-ending-0000
quarter-ends-0000 other-area metered-header-2 two-zones-equal ercot-repeat-03 chicago-year
oasis-advice-2 three-same-header nyiso-two-prices eia-api-types-2 three-long-prices two-zones ids
all-and-players players-alone meter-total-losses gridstatus-vintages generation-only hubs-all
miso-footnote eia-api-hour-only jepx-volume jepx-price epias-date-time ferc-hour-zone miso-est
omie-h1q1 omie-wide ymdh time-2400"""


@pytest.fixture(scope="module")
def expected(data):
    table = pd.read_csv(data / "expected" / "combining.csv", dtype=str, keep_default_na=False)
    assert set(table["case"]) == set(CASES.split())
    return table


@pytest.mark.parametrize("case", CASES.split())
def test_each_case(case, expected, data, tmp_path):
    rows = expected[expected["case"] == case]
    files = [data / "combining" / name for name in rows["files"].iloc[0].split()]
    flags = arguments(rows["flags"].iloc[0])
    loads, refusals = follow_advice(files, flags, tmp_path, {"input_timezone": "Europe/Madrid"})

    assert len(refusals) == len(QUESTIONS.get(case, [])), refusals
    assert all(part in text for part, text in zip(QUESTIONS.get(case, []), refusals, strict=True))
    warning, better = WARNINGS.get(case, (None, None))
    assert [warning in text for text in loads.warnings] == [True] if warning else not loads.warnings
    if better:
        loads = truebid.load(*files, **arguments(better))
        assert not loads.warnings
    for _, row in rows.iterrows():
        column = loads.table[row["column"]].dropna()
        assert len(column) == int(row["complete hours"])
        assert column.sum() == approx(float(row["sum"]), abs=0.002)
        assert column.index[0] == pd.Timestamp(row["first hour UTC"])


@pytest.fixture
def load(data):
    def load(files, flags=""):
        paths = (data / "combining" / name for name in files.split())
        return truebid.load(*paths, **arguments(flags))

    return load


def test_single_hours_are_in_their_places(load):
    late = load("hour-ending-0000.csv", "--input-timezone UTC").table["actual"]
    assert late["2024-01-15T23:00Z"] == 2954
    flags = "--column actual=TOTAL --input-timezone America/Chicago --date-order mdy"
    repeated = load("ercot-repeat-03.csv", flags).table["actual"]
    assert repeated["2024-11-03T06:00Z":"2024-11-03T08:00Z"].tolist() == [41191, 42147, 42957]


def test_the_gaps(load):
    zones = load("ercot-native.csv ercot-forecast.csv", "--column actual=ISO")
    assert truebid.gap(zones).overall["mean_shortfall_mw"] == approx(200)
    assert "are its parts and no purchases" in flat(zones)
    assert truebid.gap(load("rounding-gap.csv")).verdict.startswith("There is no clear gap")


def test_no_total_and_no_meter_becomes_a_player(load):
    assert load("total-with-losses.csv", "--area all").players == ("Alpha", "Beta", "Gamma")
    assert load("meters.csv total-load.csv", "--area all").players == ()


def test_a_column_of_zones_comes_before_the_flag(load):
    told = load("ferc-hour-zone.csv", "--input-timezone America/Chicago")
    assert told.table.equals(load("ferc-hour-zone.csv").table)
    assert "its times are in CST. So --input-timezone was not used" in flat(told)


def test_with_no_flags_the_advice_for_a_price_file_is_a_price(data, tmp_path):
    loads, _ = follow_advice([data / "combining" / "oasis-lmp.csv"], {}, tmp_path)
    assert list(loads.table) == ["da_price"]
