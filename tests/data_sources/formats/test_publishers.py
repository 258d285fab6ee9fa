"""Made-up figures in the layouts of Texas, the Midwest, New York, Japan and Turkey.

Each file is given with no flags, and the advice of each refusal is followed.
Every hour's value is 100 more than its number, so a misplaced row or a wrong unit shows.
"""

import pandas as pd
import pytest
from pytest import approx

from tests.data_sources.advice import arguments, follow_advice


def periods(zone, minutes=60, first="2024-11-02", days=3):
    """Each period's local start, and its hour's value."""
    end = pd.Timestamp(pd.Timestamp(first) + pd.Timedelta(days=days), tz=zone)
    starts = pd.date_range(pd.Timestamp(first, tz=zone), end, freq=f"{minutes}min")[:-1]
    return [(start, 100 + n * minutes // 60) for n, start in enumerate(starts)]


def table(top, row, *when, bottom=""):
    return "\n".join([top, *(row(*one) for one in periods(*when)), bottom])


def ercot_hour(t):
    return f"{t:%m/%d/%Y},{t.hour + 1:02}:00"


def flag(t):
    return "Y" if t.fold else "N"


def turkish(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


def miso_prices(title):
    hours = ",".join(f"HE {n}" for n in range(1, 25))
    rows = (
        f"{node},Hub,{kind}," + ",".join(str(base + shift + n) for n in range(24))
        for node, shift in (("ARKANSAS.HUB", 0), ("ILLINOIS.HUB", 7))
        for kind, base in (("LMP", 100), ("MCC", -3), ("MLC", 1))
    )
    top = f"{title}\n07/15/2024\n\n,,,All Hours-Ending are Eastern Standard Time (EST)"
    return "\n".join([top, f"Node,Type,Value,{hours}", *rows])


def half_hour(t):
    return 2 * t.hour + t.minute // 30 + 1


def clock_end(t):
    return f"{t.hour + t.minute // 30:02}:{(t.minute + 30) % 60:02}"


TEXAS, NEW_YORK, JAPAN, TURKEY = (
    "America/Chicago",
    "America/New_York",
    "Asia/Tokyo",
    "Europe/Istanbul",
)
TEPCO_DAY = table(
    "2024/11/2 23:55 UPDATE\n"
    "ピーク時供給力(万kW),時間帯,供給力情報更新日\n3839,13:00-14:00,11/2\n\n"
    "DATE,TIME,当日実績(万kW),予測値(万kW),使用率(%),供給力(万kW)",
    lambda t, v: f"{t.year}/{t.month}/{t.day},{t.hour}:00,{v / 10},{v / 10},86,20",
    JAPAN, 60, "2024-11-02", 1,
    bottom="\n最大使用率(%),時間帯\n88,4:00-5:00\n\n"
    "DATE,TIME,当日実績(５分間隔値)(万kW),太陽光(万kW)\n"
    "2024/11/2,0:00,7,0\n2024/11/2,0:05,8,0\n",
)  # fmt: skip
#: By the file's name: its zone, its text, and the columns that it must give.
FILES = {
    "Native_Load.csv": (
        TEXAS,
        table(
            "Hour Ending,COAST,EAST,WEST,ERCOT",
            lambda t, v: f"{t:%m/%d/%Y} {t.hour + 1:02}:00{' DST' * t.fold},{v - 50},30,20,{v}",
            TEXAS,
        ),
        "actual",
    ),
    "ACTUALSYSLOADWZNP6345.csv": (
        TEXAS,
        table(
            "OperDay,HourEnding,COAST,EAST,TOTAL,DSTFlag",
            lambda t, v: f"{ercot_hour(t)},{v - 30},30,{v},{flag(t)}",
            TEXAS,
        ),
        "actual",
    ),
    "NP3565.csv": (
        TEXAS,
        table(
            "DeliveryDate,HourEnding,Coast,East,SystemTotal,Model,InUseFlag,DSTFlag",
            lambda t, v: "\n".join(
                f"{ercot_hour(t)},{v - 30 + d},30,{v + d},{model},{'N' if d else 'Y'},{flag(t)}"
                for model, d in (("A3", 5), ("E", 0), ("X", 9))
            ),
            TEXAS,
        ),
        "forecast",
    ),
    "DAMSPNP4190.csv": (
        TEXAS,
        table(
            "DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice,DSTFlag",
            lambda t, v: "\n".join(
                f"{ercot_hour(t)},{point}, {v + n},{flag(t)}"
                for n, point in enumerate(("HB_NORTH", "LZ_WEST"))
            ),
            TEXAS,
        ),
        "da_price",
    ),
    "SPPHLZNP6905.csv": (
        TEXAS,
        table(
            "DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointName,SettlementPointType,"
            "SettlementPointPrice,DSTFlag",
            lambda t, v: "\n".join(
                f"{t:%m/%d/%Y},{t.hour + 1},{t.minute // 15 + 1},{point},{v + n},{flag(t)}"
                for n, point in enumerate(("LZ_WEST,LZ", "LZ_WEST,LZEW", "HB_NORTH,HU"))
            ),
            TEXAS,
            15,
        ),
        "rt_price",
    ),
    "da_expost_lmp.csv": ("EST", miso_prices("Day Ahead Market ExPost LMPs"), "da_price"),
    "lmp_final.csv": ("EST", miso_prices("Real Time Market LMPs"), "rt_price"),
    "df_al.csv": (
        "EST",
        table(
            "Forecast and Actual Load,,,,,\n\nMarket Day,HourEnding,LRZ1 MTLF (MWh),LRZ1 ActualLoad"
            ' (MWh),MISO MTLF (MWh),MISO ActualLoad (MWh)\n"November 02, 2024"',
            lambda t, v: f"{t:%m/%d/%Y},{t.hour + 1},9,8,{v},{v}",
            "EST",
            bottom="\nMISO MAKES NO REPRESENTATIONS, OR WARRANTIES, AS OF 2024.",
        ),
        "forecast actual",
    ),
    "dfal_HIST.csv": (
        "EST",
        table(
            "MarketDay,HourEnding,LoadResource Zone,MTLF (MWh),ActualLoad (MWh)",
            lambda t, v: "\n".join(
                f"{t:%m/%d/%Y},{t.hour + 1},{zone},{own},{own}"
                for zone, own in (("LRZ1", v - 30), ("LRZ2_7", 30), ("MISO", v))
            ),
            "EST",
        ),
        "forecast actual",
    ),
    "palIntegrated.csv": (
        NEW_YORK,
        table(
            '"Time Stamp","Time Zone","Name","PTID","Integrated Load"',
            lambda t, v: "\n".join(
                f'"{t:%m/%d/%Y %H:%M:%S}","{t:%Z}","{zone}",{61752 + n},{v + n}'
                for n, zone in enumerate(("CAPITL", "N.Y.C."))
            ),
            NEW_YORK,
        ),
        "actual",
    ),
    "isolf.csv": (
        NEW_YORK,
        table(
            '"Time Stamp","Capitl","N.Y.C.","NYISO"',
            lambda t, v: f'"{t:%m/%d/%Y %H:%M}",{v - 30},30,{v}',
            NEW_YORK,
        ),
        "forecast",
    ),
    "20241102realtime_zone.csv": (
        NEW_YORK,
        table(
            '"Time Stamp","Name","PTID","LBMP ($/MWHr)","Marginal Cost Losses ($/MWHr)"',
            lambda t, v: "\n".join(
                f'"{t + pd.Timedelta("5min"):%m/%d/%Y %H:%M:%S}","{zone}",{n},{v + n},1.1'
                for n, zone in enumerate(("CAPITL", "N.Y.C."))
            ),
            NEW_YORK,
            5,
        ),
        "rt_price",
    ),
    "spot_summary.csv": (
        JAPAN,
        table(
            "受渡日,時刻コード,売り入札量(kWh),約定総量(kWh),システムプライス(円/kWh),エリアプライス東京(円/kWh)",
            lambda t, v: f"{t:%Y/%m/%d},{half_hour(t)},{20110105 + 50 * v},9801000,{v / 1000},9",
            JAPAN,
            30,
        ).encode("cp932"),
        "da_price",
    ),
    "juyo-d1-j.csv": (JAPAN, TEPCO_DAY.encode("cp932"), "forecast actual"),
    "eria_jukyu.csv": (
        JAPAN,
        table(
            "単位[MW平均],,,供給力,,\nDATE,TIME,エリア需要,火力(LNG),揚水,合計",
            lambda t, v: f"{t:%Y/%m/%d},{t.hour}:{t:%M},{v},{v + 5},-5,{v}",
            JAPAN,
            30,
        ),
        "actual",
    ),
    "area-2016.csv": (
        JAPAN,
        table(
            "単位[万kWh],,,,,\nDATE,TIME,東京エリア需要,供給力,,\n,,,原子力,火力,合計",
            lambda t, v: f"{t:%Y/%m/%d},{t.hour}:00,{v / 10},0,{v / 10},{v / 10}",
            JAPAN,
        ).encode("cp932"),
        "actual",
    ),
    "AREA_JISEKI.csv": (
        JAPAN,
        table(
            "ファイル更新日,ファイル更新時間,対象年月日\n20241105,00:05:04,20241102\n"
            "日付,時間コマ,時間帯_自,時間帯_至,エリア総需要量(kWh),エリア総発電量(kWh)",
            lambda t, v: f"{t:%Y%m%d},{half_hour(t)},{t.hour}:{t:%M},{clock_end(t)},{500 * v},7",
            JAPAN,
            30,
        ).encode("cp932"),
        "actual",
    ),
    "occto.csv": (
        JAPAN,
        table(
            '"2024/11/05 23:40 UPDATE"\n'
            "対象年月日,時刻,ブロックNo,エリア名,広域ブロック需要(MW),エリア需要(MW),エリア供給力(MW)",
            lambda t, v: "\n".join(
                f"{t:%Y/%m/%d},{clock_end(t)},1,{area},{2 * v + 9},{v + 9 * n},500"
                for n, area in enumerate(("東京", "中部"))
            ),
            JAPAN,
            30,
        ).encode("utf-8-sig"),
        "actual",
    ),
    "Piyasa_Takas_Fiyati.csv": (
        TURKEY,
        table(
            "Tarih;Saat;PTF (TL/MWh);PTF (USD/MWh);PTF (EUR/MWh)",
            lambda t, v: f"{t:%d.%m.%Y;%H:%M};{turkish(v)};3,10;2,90",
            TURKEY,
        ),
        "da_price",
    ),
    "Gercek_Zamanli_Tuketim.csv": (
        TURKEY,
        table(
            "Tarih,Saat,Tüketim Miktar\u0131 (MWh)",
            lambda t, v: f'{t:%d.%m.%Y,%H:%M},"{turkish(v)}"',
            TURKEY,
            bottom='Toplam,,"9.756,00"',
        ).encode("cp1254"),
        "actual",
    ),
    "Yuk_Tahmin_Plani.csv": (
        TURKEY,
        table(
            "Tarih;Saat;Yük Tahmin Plan\u0131 (MWh)",
            lambda t, v: f"{t:%d.%m.%Y %H:%M;%H:%M};{turkish(v)}",
            TURKEY,
        ),
        "forecast",
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", FILES)
def test_the_advice_leads_to_the_right_table(name, tmp_path):
    zone, content, columns = FILES[name]
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    known = {"input_timezone": zone, "date_order": "dmy" if zone == TURKEY else "mdy"}
    loads, refusals = follow_advice([tmp_path / name], {}, tmp_path, known)
    assert loads, refusals
    when = ("2024-07-15", 1) if "lmp" in name else ("2024-11-02", 1 if "juyo" in name else 3)
    starts, values = zip(*periods(zone, 60, *when), strict=True)
    assert list(loads.table) == columns.split(), refusals
    assert loads.table.index.tolist() == [start.tz_convert("UTC") for start in starts]
    assert all(own.tolist() == approx(values) for _, own in loads.table.items())
    assert not loads.warnings


def written(folder, *names):
    for name in names:
        (folder / name).write_text(FILES[name][1], "utf-8")
    return [folder / name for name in names]


def test_two_prices_under_one_label(tmp_path):
    files = written(tmp_path, "lmp_final.csv", "da_expost_lmp.csv")
    files[0].write_text(files[0].read_text().replace("LMP,100,", "LMP,55,"))
    flags = arguments("--column da_price=LMP --column rt_price=LMP --area ARKANSAS.HUB")
    loads, _ = follow_advice(files, flags, tmp_path)
    assert loads.table.iloc[0].to_dict() == {"da_price": 100, "rt_price": 55}


def test_a_prices_parts_never_become_purchases(tmp_path):
    files = written(tmp_path, "isolf.csv", "palIntegrated.csv", "20241102realtime_zone.csv")
    flags = arguments(f"--area all --date-order mdy --input-timezone {NEW_YORK}")
    loads, _ = follow_advice(files, flags, tmp_path)
    assert loads.table.iloc[0].to_dict() == {"forecast": 100, "actual": 201, "rt_price": 100}
