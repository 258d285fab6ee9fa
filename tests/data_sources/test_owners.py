import pandas as pd
import pytest

from truebid import DataError, Settings, SettingsError
from truebid.data_sources.owners import read_owners

PLAYERS = ("North", "Süd, Inc.", "12")
KNOWN = {"North": (0, 0.25, 0, 0), "Süd, Inc.": (0.8, 0, 0, 0), "12": (0, 0, 0, 0)}


def read(source, exclusive=True):
    return read_owners(Settings(owners=source).owners, PLAYERS, 4, exclusive=exclusive)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ('player,unit,share\n"Süd, Inc.",1,0.8\nNorth,2,0.25\n', "utf-8"),
        ("Player;Unit;Share\r\nSüd, Inc.;1;0,8\r\n north ;2,0;0,250\r\n;;\r\n", "utf-8-sig"),
        ("Owners\n\nshare\tunit\towner\n80 %\tUnit 1\tSüd, Inc.\n25%\t2\tNorth\n", "utf-16"),
        ("player;unit;share\nSu\u0308d, Inc.;1;0.8\nNorth;2;.25\n", "utf-8"),
        ("player;unit;Share (%)\nSüd, Inc.;1;80\nNorth;2;25\nNorth;2;25\nSource: us\n", "utf-8"),
    ],
)
def test_a_table_as_people_save_it(tmp_path, text, encoding):
    (tmp_path / "owners.csv").write_bytes(text.encode(encoding))
    assert read(tmp_path / "owners.csv") == KNOWN


def test_a_workbook_a_frame_and_a_mapping(tmp_path):
    table = pd.DataFrame({"player": ["Süd, Inc.", "North", 12], "unit": [1, 2, 3]})
    table["share"] = [0.8, 0.25, 0.0]
    table.to_excel(tmp_path / "owners.xlsx", index=False)
    for source in (tmp_path / "owners.xlsx", table, {"north": [0, 0.25], "Süd, Inc.": [0.8]}):
        assert read(source) == KNOWN


def test_other_columns_are_named():
    with pytest.warns(UserWarning, match="not used: plant"):
        assert read("player,unit,share,plant\nNorth,1,1,Dam\n")["North"] == (1, 0, 0, 0)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("Nort,1,0.5", "'Nort' is no player. Did you mean 'North'"),
        ("North,0,0.5", "no real-time unit 0"),
        ("North,5,0.5", "no real-time unit 5"),
        ("North,1.5,0.5", "no whole number"),
        ("North,1,80", "like 0.8 or 80%"),
        ("North,1,-0.1", "not from 0 to 1"),
        ("North,1,", "not from 0 to 1"),
        ("North,1,0,8", "more cells than the header"),
        ("North,1,0.5\nNorth,1,0.6", "two shares for North in unit 1"),
        ("North,1,0.7\nNorth,2,0.7", "North add up to 140%"),
        ("North,1,0.7\n12,1,0.7", "own 140% of unit 1"),
        ("", "lists no owner"),
    ],
)
def test_a_fault_is_named(rows, message):
    with pytest.raises(DataError, match=message):
        read(f"player,unit,share\n{rows}\n")


def test_what_the_settings_allow():
    assert read("player,unit,share\nNorth,1,0.7\n12,1,0.7\n", exclusive=False)["12"][0] == 0.7
    with pytest.raises(DataError, match="no tables of owners"):
        read("player,share\nNorth,1\n")
    with pytest.raises(SettingsError, match="ownership is none"):
        Settings(owners={"North": [1]}, ownership="none")
