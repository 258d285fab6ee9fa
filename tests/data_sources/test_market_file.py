"""Market files, and flags that serve several files at once."""

import codecs
import shutil

import pandas as pd
import pytest
from typer.testing import CliRunner

import truebid
from tests.data_sources.advice import follow_advice
from tests.support import flat
from truebid import DataError, SettingsError, StorageError
from truebid.cli import app

HOURS = pd.date_range("2024-07-15 04:00", periods=3, freq="h", tz="UTC")
MARKET = """timezone = "America/New_York"
input_timezone = "America/New_York"

[[source]]
path = "data/purchases.csv"
add_rows = true
unit = "kWh"
columns = { buyer = "Société", purchase = "volume" }

[[source]]
path = "data/meters.csv"
columns = { buyer = "Société", meter = "volume" }

[[source]]
path = "data/prices.csv"
where = { market = "ahead" }
columns = { da_price = "price" }

[[source]]
path = "data/prices.csv"
stamps = "end"
unit = "USD/kWh"
where = { market = "later" }
columns = { rt_price = "price" }
"""
SOURCES = {
    "purchases.csv": [["time", "Société", "zone", "volume"]]
    + [
        [f"2024-07-15 0{n}:00", firm, zone, size + 250.5 * n]
        for n in range(3)
        for firm, size in (("Élan", 3000.0), ("Nord", 1500.0))
        for zone in ("East", "West")
    ],
    "meters.csv": [["time", "Société", "volume"]]
    + [[f"2024-07-15 0{n}:00", *one] for n in range(3) for one in (("Élan", 7.5), ("Nord", 4.25))],
    "prices.csv": [["time", "market", "price"]]
    + [[f"2024-07-15 0{n}:00", "ahead", 40.5 + n] for n in range(3)]
    + [[f"2024-07-15 0{n + 1}:00", "later", 0.0625 * (n + 1)] for n in range(3)],
}
EXPECTED = {
    "Élan": [6, 6.501, 7.002],
    "Nord": [3, 3.501, 4.002],
    "actual": [11.75] * 3,
    "da_price": [40.5, 41.5, 42.5],
    "rt_price": [62.5, 125, 187.5],
    "metered_Élan": [7.5] * 3,
    "metered_Nord": [4.25] * 3,
}


def write_market(folder, text=MARKET, separator=",", encoding="utf-8", line_end="\n"):
    (folder / "data").mkdir(exist_ok=True)
    for name, rows in SOURCES.items():
        lines = (separator.join(map(str, row)) for row in rows)
        content = line_end.join(one.replace(".", ",") if separator == ";" else one for one in lines)
        (folder / "data" / name).write_bytes(content.encode(encoding))
    (folder / "market.toml").write_bytes(text.replace("\n", line_end).encode(encoding))
    return folder / "market.toml"


def assert_expected(loads):
    expected = pd.DataFrame(EXPECTED, HOURS.rename("time"))
    pd.testing.assert_frame_equal(loads.table, expected, check_freq=False, check_index_type=False)
    assert (loads.timezone, loads.currency, loads.warnings) == ("America/New_York", "USD", ())


@pytest.mark.parametrize("separator", [",", ";", "\t", "|"])
@pytest.mark.parametrize(
    ("encoding", "line_end"),
    [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r")],
)
def test_however_it_and_its_sources_are_saved(tmp_path, separator, encoding, line_end):
    assert_expected(truebid.load(write_market(tmp_path, MARKET, separator, encoding, line_end)))


def test_it_goes_beside_other_inputs_and_flags(tmp_path):
    other = pd.DataFrame({"other_purchases": -1.0}, HOURS)
    loads = truebid.load(write_market(tmp_path), other, top=1, stamps="start")
    assert loads.players == ("Élan", "Others")
    assert loads.table["rt_price"].tolist() == EXPECTED["rt_price"]
    assert loads.inputs[0].name == "market.toml"
    assert truebid.gap(tmp_path / "market.toml").timezone == "America/New_York"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("add_rows", "add_row", "source data/purchases.csv: unknown key 'add_row'. Did you mean"),
        ('"kWh"', '"barrels"', "'barrels' is not known"),
        ("{ market", "{ auction", "no column 'auction' for where"),
        ('meter = "volume"', 'meter = "volumes"', "meters.csv: --column meter: no input has"),
        ('"ahead"', '"early"', "no row whose 'market' is 'early'. That column has ahead, later"),
        ('path = "data/meters.csv"', "", "source 2 needs a path"),
        ("data/meters.csv", "data/absent.csv", r"absent\.csv does not exist"),
        ("data/meters.csv", "market.toml", "is a market file"),
        ("[[source]]", "[[sources]]", r"needs a table \[\[source\]\]"),
        ("true", "yes", "not valid TOML"),
        ('stamps = "end"', 'timezone = "CET"', "A file's own zone is input_timezone"),
        ("add_rows = true", "", "under the source purchases.csv:\nadd_rows = true"),
        ('"price" }', '"price", pump = "P" }', "source prices.csv: --column pump: no input has"),
    ],
)
def test_a_mistake_names_its_place(tmp_path, old, new, message):
    with pytest.raises((DataError, SettingsError), match=message):
        truebid.load(write_market(tmp_path, MARKET.replace(old, new)))


def test_a_question_that_a_mistyped_header_causes_names_that_header(tmp_path):
    path = write_market(tmp_path)
    meters = tmp_path / "data" / "meters.csv"
    meters.write_text(meters.read_text("utf-8").replace("volume", "consumption"), "utf-8")
    with pytest.raises(DataError, match="It has no column 'volume'"):
        truebid.load(path)


def test_a_run_keeps_a_copy_that_reads_the_same(tmp_path, market):
    market.loads.table.rename(columns={"actual": "Load"}).to_csv(tmp_path / "hours.csv")
    (tmp_path / "m.toml").write_text(
        '[[source]]\npath = "hours.csv"\ncolumns = { actual = "Load" }'
    )
    loads = truebid.load(tmp_path / "m.toml", last_day=market.loads.table.index[40].date())
    run = truebid.fit(loads, market.settings.replace(hours=[19], search={"starts": 1}))
    first = truebid.save_run(run, tmp_path / "runs" / "first")
    assert 'path = "../../hours.csv"' in (first / "market.toml").read_text()
    again = truebid.save_run(truebid.open_run(first), tmp_path / "again")
    for folder in (first, again):
        assert truebid.load(folder / "market.toml").table.equals(loads.table)

    shutil.copy(tmp_path / "m.toml", again / "market.toml")
    truebid.save_run(run, again, force=True)
    assert (again / "market.toml").read_bytes() == (tmp_path / "m.toml").read_bytes()
    assert truebid.load(again / "market-as-read.toml").table.equals(loads.table)


def test_out_never_replaces_a_source(tmp_path):
    market = str(write_market(tmp_path))
    result = CliRunner().invoke(app, ["load", market, "--out", str(tmp_path / "data/meters.csv")])
    assert isinstance(result.exception, StorageError)
    assert not CliRunner().invoke(app, ["load", market, "--out", str(tmp_path / "t.csv")]).exit_code


def sources(folder, *listed):
    """A market file of these texts, each with its own lines."""
    tables = []
    for n, (text, lines) in enumerate(listed):
        (folder / f"{n}.csv").write_text(text, "utf-8")
        tables.append(f'[[source]]\npath = "{n}.csv"\n{lines}')
    (folder / "own.toml").write_text("\n".join(tables), "utf-8")
    return folder / "own.toml"


def day(header, first=0, hours=24):
    times = pd.date_range("2024-01-15", periods=hours + first, freq="h")[first:]
    return "\n".join([header, *(f"{time:%F %R},{100 + n}" for n, time in enumerate(times))])


def first_hours(loads):
    return [column.first_valid_index().hour for _, column in loads.table.items()]


def test_stamps_moves_only_the_files_that_leave_it_open(read):
    flags = {
        "columns": {"da_price": "P", "rt_price": "Q"},
        "input_timezone": "UTC",
        "stamps": "end",
    }
    assert first_hours(read(day("Stamp,P"), day("Stamp,Q", 1), **flags)) == [0, 0]
    assert first_hours(read(day("Start,P", 3, 5), day("Stamp,Q", 4, 5), **flags)) == [3, 3]
    both = read(day("Stamp,P", 3, 5), day("Stamp,Q", 1), **flags)
    assert first_hours(both) == [2, 0]
    assert "0.csv: its times were taken as each period's end too" in both.warnings[0]
    # With no other file to be meant, it is meant for this one.
    assert first_hours(read(day("time,actual", 3, 5), input_timezone="UTC", stamps="end")) == [2]


def test_a_sources_own_options_overrule_its_file(tmp_path):
    own = 'stamps = "start"\ninput_timezone = "CET"\nunit = { actual = "GW" }'
    loads = truebid.load(sources(tmp_path, (day("Hour Ending (UTC),actual (MW)", 3, 2), own)))
    assert (first_hours(loads), loads.table["actual"].tolist()) == ([2], [100_000, 101_000])
    assert len(loads.warnings) == 2


def test_other_flags_leave_alone_what_a_file_shows(read):
    european = "time;Réel\n13/01/2024 00:00Z;1.500".encode("cp1252")
    american = "time;Prévu\n01/13/2024 00:00Z;1400.5"
    columns = {"actual": "Réel", "forecast": "Prévu"}
    loads = read(
        european, american, columns=columns, encoding="cp1252", decimal=",", date_order="dmy"
    )
    assert loads.table.to_dict("records") == [{"forecast": 1400.5, "actual": 1500}]


def zones(starts, sizes):
    rows = (f"{time:%F %R},{zone},{size}" for time in starts for zone, size in sizes.items())
    return "\n".join(["time,zone,actual", *rows])


def test_rows_add_up_across_a_clock_change_and_never_with_their_total(tmp_path):
    starts = pd.date_range("2024-11-03", periods=6, freq="h", tz="America/New_York")
    own = 'add_rows = true\ninput_timezone = "America/New_York"'
    text = zones(starts, {"A": 5, "B": 5, "C": 2}).replace("04:00,B,5", "04:00,B,")
    table = truebid.load(sources(tmp_path, (text, own))).table
    assert (table.index.tolist(), set(table["actual"])) == (starts[:5].tolist(), {12})
    with pytest.raises(DataError, match=r'Sum are sums(.|\n)*where = { zone = \["A", "B"\] }'):
        truebid.load(sources(tmp_path, (zones(starts, {"A": 5, "B": 6, "Sum": 11}), own)))


def test_later_files_may_revise_earlier_ones(tmp_path):
    (tmp_path / "days").mkdir()
    for n in (0, 1):
        (tmp_path / "days" / f"{n}.csv").write_text(day("Time (UTC),forecast", n, 2))
    with pytest.raises(DataError, match='overlap = "last"'):
        truebid.load(tmp_path / "days")
    (tmp_path / "m.toml").write_text('[[source]]\npath = "days"\noverlap = "last"')
    assert truebid.load(tmp_path / "m.toml").table["forecast"].tolist() == [100, 100, 101]


def test_an_unknown_unit_leads_to_a_market_file_that_states_it(tmp_path):
    (tmp_path / "load.csv").write_text(day("Time (UTC),Use (hundred kWh)", 0, 1))
    with pytest.raises(DataError, match="its unit is not known") as caught:
        truebid.load(tmp_path / "load.csv", columns={"actual": "Use (hundred kWh)"})
    text = str(caught.value).partition("\n\n")[2].replace("UNIT", "100 kWh")
    (tmp_path / "m.toml").write_bytes(codecs.BOM_UTF8 + text.encode())
    assert truebid.load(tmp_path / "m.toml").table["actual"].tolist() == [10]


def test_a_table_of_firms_needs_no_flags(read):
    rows = (f"2024-01-15T00:00Z,{firm},{size},{size + 1}" for firm, size in ((7, 60), (9, 30)))
    assert read("\n".join(["time,buyer,purchase,meter", *rows])).table.to_dict("records") == [
        {"7": 60, "9": 30, "actual": 92, "metered_7": 61, "metered_9": 31}
    ]


def test_each_firm_may_have_a_file_of_its_own(read):
    texts = [f"time,buyer,purchase\n2024-01-15T00:00Z,{firm},5" for firm in "AB"]
    assert read(*texts).players == ("A", "B")
    assert "which have no buyer" in read(texts[0] + "\n2024-01-15T01:00Z,,5").warnings[0]


def test_a_lone_column_that_sounds_like_a_load_is_not_taken_for_purchases(tmp_path):
    text = zones(HOURS, {"A": 5, "B": 6}).replace("time,zone,actual", "time,zone,consumption")
    (tmp_path / "used.csv").write_text(text)
    flags = {"area": "all", "input_timezone": "UTC"}
    loads, refusals = follow_advice([tmp_path / "used.csv"], flags, tmp_path)
    assert (list(loads.table), len(refusals)) == (["metered_A", "metered_B"], 1)


def test_what_is_read_on_a_doubt_gets_a_warning(read):
    flags = {"input_timezone": "UTC"}
    assert "just one of them" in read(zones(HOURS, {"A": 5, "B": 5}), **flags).warnings[0]
    loads = zones(HOURS, {"A": 5, "B": 6}).replace("actual", "load")
    assert "--column actual=load" in read(loads, area="all", **flags).warnings[0]
    lossy = zones(HOURS, {"A": 5, "B": 6, "Grid": 11.3})
    assert "Grid is read as a player" in read(lossy, area="all", **flags).warnings[0]


def test_one_zones_price_beside_every_zones_purchases(tmp_path):
    for name in ("forecast", "da_price"):
        (tmp_path / name).write_text(zones(HOURS, {"A": 5, "B": 6}).replace("actual", name))
    files = [tmp_path / "forecast", tmp_path / "da_price"]
    loads, _ = follow_advice(files, {"area": "all", "input_timezone": "UTC"}, tmp_path)
    assert loads.table.iloc[0].to_dict() == {"A": 5, "B": 6, "da_price": 5}


def test_a_buyers_own_total_is_not_added_to_its_zones(tmp_path):
    sizes = {"East": 2, "West": 3, "Total": 5}
    rows = (f"2024-01-15T01:00Z,{firm},{zone},{sizes[zone]}" for firm in "AB" for zone in sizes)
    text = "\n".join(["time,buyer,zone,purchase", *rows])
    with pytest.raises(DataError, match="Total are sums already"):
        truebid.load(sources(tmp_path, (text, "add_rows = true")))


def test_zones_meters_give_the_load_beside_a_forecast(read):
    texts = (zones(HOURS, {"A": 5, "B": 6}), day("time,forecast").replace("01-15", "07-15"))
    loads = read(*texts, area="all", input_timezone="UTC")
    assert loads.complete.to_dict("list") == {"forecast": [104, 105, 106], "actual": [11] * 3}


def test_whatever_is_not_used_is_named(read, tmp_path):
    bids = "time,A,B,actual\n2024-01-15T00:00Z,1,2,4"
    old = bids.replace("2024", "2023")
    loads = read(bids, "time,forecast\n2024-01-15T00:00Z,3", old, year=2024, area="all")
    assert "The forecast in 1.csv is not used" in loads.warnings[0]
    assert "none of their hours is in the table: 2.csv" in flat(loads)
    assert "--area all was not needed" in flat(loads)
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for title, name in (("Load", "actual"), ("Wind", "Output")):
            frame = pd.DataFrame({"Stamp": ["2024-01-15T00:00Z"], name: 5})
            frame.to_excel(book, sheet_name=title, index=False)
    assert "left out the sheet 'Wind'" in flat(truebid.load(tmp_path / "book.xlsx"))
    unit = sources(tmp_path, (bids, 'unit = "EUR/MWh"'))
    assert "unit was not used" in truebid.load(unit).warnings[0]
