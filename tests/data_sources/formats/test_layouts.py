"""Units with multiples, the spellings of 24:00, and times that take several columns."""

import pandas as pd
import pytest
from pytest import approx

from tests.support import flat
from truebid import DataError

ROW = "2024-01-16T00:00Z,5"


@pytest.mark.parametrize(
    ("header", "mw"),
    [
        ("実績(万kW)", 50),
        ("実績\uff08万\uff4b\uff37\uff09", 50),
        ("需要[千kWh]", 5),
        ("需要万kW", 50),
        ("负荷(万千瓦)", 50),
        ("Load ('000 kWh)", 5),
        ("Load (1,000 kWh)", 5),
        ("Load (10^4 kW)", 50),
        ("Load (x1000 kWh)", 5),
        ("Load in thousand MWh", 5000),
        ("load_thousand_kwh", 5),
        ("Load (thousands of kilowatthours)", 5),
        ("Last [Mio. kWh]", 5000),
        ("Load (TWh)", 5e6),
        ("Load (Wh)", 5e-6),
        ("Нагрузка (кВт)", 0.005),
        ("需要[30分kWh]", 0.005),
        ("Thousand Oaks (MW)", 5),
        ("千葉(MW)", 5),
        ("Zone 10 MW", 5),
        ("Load (net, MW)", 5),
    ],
)
def test_a_unit_with_its_multiple(read, header, mw):
    loads = read(f'time,"{header}"\n{ROW}', columns={"actual": header})
    assert loads.table["actual"].tolist() == approx([mw])


@pytest.mark.parametrize(
    "top",
    [
        "time,X (hundred kWh)",
        "time,X (kWh) x1000",
        'time,"X (kWh, thousands)"',
        "time,X in billion kWh",
        "time,X (100 MW)",
        "time,X(億kWh)",
        "time,X (thousands)",
        "time,X (GJ)",
        "time,X (MVA)",
        "time,X (%)",
        "time,X (MWh/day)",
        "time,X\n,GJ",
        "Unit: lakh kWh\ntime,X",
    ],
)
def test_a_unit_that_is_not_fully_understood_is_refused(read, top):
    header = top.partition("time,")[2].split("\n")[0].strip('"')
    with pytest.raises(DataError, match=r"unit is not known(.|\n)*unit = "):
        read(f"{top}\n{ROW}", columns={"actual": header})


@pytest.mark.parametrize(("title", "mw"), [("Unit: 10 MW", 50), ("Plants (100 MW)", 5)])
def test_a_number_in_a_title_is_a_multiple_only_in_a_unit(read, title, mw):
    assert read(f"{title}\ntime,actual\n{ROW}").table["actual"].tolist() == [mw]


def test_rows_in_several_units_are_refused(read):
    with pytest.raises(DataError, match=r"unit is not known \(MWh, kWh\)"):
        read("time,actual,Unit\n2024-01-16T00:00Z,5,MWh\n2024-01-16T01:00Z,5000,kWh")


@pytest.mark.parametrize(
    "unit", ["千円/MWh", "k€/MWh", "thousand USD/MWh", "EUR/100kWh", "sen/kWh"]
)
def test_a_prices_unknown_unit_is_refused(read, unit):
    with pytest.raises(DataError, match="unit is not known"):
        read(f"time,P ({unit})\n{ROW}", columns={"da_price": f"P ({unit})"})


def test_a_bare_load_that_no_market_could_have_gets_a_warning(read):
    assert 'unit = "kWh"' in read(f"time,actual\n{ROW}000000").warnings[0]


def assert_counts(loads, hours=48):
    assert loads.table.index[0] == pd.Timestamp("2024-01-15T00:00Z")
    assert loads.table["actual"].tolist() == list(range(100, 100 + hours))


@pytest.mark.parametrize(
    "midnight", ["24:00", "24:00:00", "2400", "24.00", "00:00", "0:00", "23:59"]
)
@pytest.mark.parametrize("minutes", [60, 30])
@pytest.mark.parametrize(("joint", "order"), [(",", 1), (" ", 1), (",", -1)])
def test_the_end_of_a_day(read, midnight, minutes, joint, order):
    starts = pd.date_range("2024-01-15", periods=48 * 60 // minutes, freq=f"{minutes}min")
    ends = (starts + pd.Timedelta(minutes=minutes)).strftime("%H:%M").str.replace("00:00", midnight)
    rows = [f"{starts[n]:%F}{joint}{end},{100 + n * minutes // 60}" for n, end in enumerate(ends)]
    top = "Date,End time,actual" if joint == "," else "End time,actual"
    assert_counts(read("\n".join([top, *rows[::order]]), input_timezone="UTC"))


def test_a_last_midnight_under_a_bare_header_is_asked_about(read):
    rows = (f"2024-01-15,{(n + 1) % 24:02}:00,{100 + n}" for n in range(24))
    text = "\n".join(["Date,Time (UTC),actual", *rows])
    with pytest.raises(DataError, match=r"row 25.*may stand for 24:00.*--stamps end"):
        read(text)
    assert_counts(read(text, stamps="end"), 24)


@pytest.mark.parametrize(
    ("top", "form", "minutes"),
    [
        ("Year,Month,Day,Hour,Minute", "%Y,%m,%d,%H,%M", 30),
        ("Hour,Day,Month,Year", "%H,%d,%b,%Y", 60),
        ("Jahr,Monat,Tag,Stunde", "%Y,Jänner,%d,%H", 60),
        ("Date,Hour,Minute", "%F,%H,%M", 15),
        ("Date,Hour", "%d janv. %Y,%H", 60),
        ("日付,時刻", "%Y年%m月%d日,%H:%M", 30),
        ("Date,Hour,Time Zone", "%F,%H,+00:00", 60),
    ],
)
def test_a_time_in_several_columns(read, top, form, minutes):
    starts = pd.date_range("2024-01-15", periods=48 * 60 // minutes, freq=f"{minutes}min")
    rows = (f"{start:{form}},{100 + n * minutes // 60}" for n, start in enumerate(starts))
    zone = {} if "Zone" in top else {"input_timezone": "UTC"}
    assert_counts(read("\n".join([f"{top},actual", *rows]), **zone))


def test_a_column_of_zones_with_numbered_hours(read):
    starts = pd.date_range("2024-11-03", periods=25, freq="h", tz="America/Chicago")
    rows = (f"{t:%F},{t.hour + 1},{t:%Z},{100 + n}" for n, t in enumerate(starts))
    table = read("\n".join(["date,hour,timezone,actual", *rows])).table
    assert (table.index.tolist(), table["actual"].iloc[2]) == (starts.tolist(), 102)


def test_a_repeat_that_is_not_at_the_clock_change_is_refused(read):
    rows = [
        f"2024-11-03,{n},5,{flag}"
        for n, flag in [*zip(range(1, 25), "N" * 24, strict=True), (9, "Y")]
    ]
    with pytest.raises(DataError, match=r"row 26.*marked as repeated"):
        read(
            "\n".join(["Date,Hour Ending,actual,DSTFlag", *rows]), input_timezone="America/Chicago"
        )


def test_a_file_for_each_interval(read):
    top = "DeliveryDate,DeliveryHour,DeliveryInterval,rt_price"
    texts = [f"{top}\n2024-01-15,14,{n},{n}" for n in (1, 2, 3, 4)]
    with pytest.raises(DataError, match="--stamps end"):
        read(*texts, input_timezone="UTC")
    with pytest.raises(DataError, match="--period-minutes 15"):
        read(*texts, input_timezone="UTC", stamps="end")
    prices = read(*texts, input_timezone="UTC", stamps="end", period_minutes=15).table["rt_price"]
    assert prices.to_dict() == {pd.Timestamp("2024-01-15T13:00Z"): 2.5}


@pytest.mark.parametrize(
    "note", ["1) Provisional", "Note:,as of 2024", "※速報値", "\nA, B and C\nEnd"]
)
def test_footnotes(read, note):
    loads = read(f"time,actual\n{ROW}\n{note}")
    assert loads.table["actual"].tolist() == [5]
    assert "a heading or a note" in flat(loads)


def test_headings_between_the_rows(read):
    days = (f',Page {n}\n,"July {n}, 2024"\n,2024-07-0{n}T00:00Z,{n},9' for n in (1, 2))
    loads = read("\n".join([",time,forecast,actual", *days]))
    assert loads.table["forecast"].dropna().tolist() == [1, 2]


def test_a_last_row_that_is_cut_short_is_no_footnote(read):
    with pytest.raises(DataError, match="cut short"):
        read(f"time,actual\n{ROW}\n2024-01-16T0")


def test_days_in_rows_with_their_hours_across(read):
    top = "Date,Series," + ",".join(f"H{n}" for n in range(1, 26))
    rows = [
        f"2024-01-{15 + day},{name}," + ",".join(str(base + 24 * day + n) for n in range(24))
        for day in (0, 1)
        for name, base in (("Demand", 100), ("Wind", 7))
    ]
    assert_counts(read("\n".join([top, *rows]), columns={"actual": "Demand"}, input_timezone="UTC"))
