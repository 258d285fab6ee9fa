"""Buyers who enter and leave, their generation, and the choice of days and of buyers."""

import numpy as np
import pandas as pd
import pytest

import truebid

TIMES = pd.date_range("2024-03-01", periods=96, freq="h", tz="CET")
LONG = {"area": "all", "columns": {"area": "firm", "forecast": "bought", "actual": "used"}}


def firms(**hours):
    """A row for each firm in each of its hours. The n-th firm buys 100/n MWh and uses 10% more."""
    parts = [
        pd.DataFrame({"time": TIMES[own], "firm": name, "bought": 100 / n, "used": 110 / n})
        for n, (name, own) in enumerate(hours.items(), 1)
    ]
    return pd.concat(parts).sort_values("time", kind="stable")


def test_a_buyer_is_absent_outside_its_rows_and_missing_between_them():
    with_hole = np.setdiff1d(np.arange(24, 72), [30, 31])
    loads = truebid.load(firms(A=slice(None), B=with_hole), **LONG)
    assert loads.counts()["complete"] == 94
    assert loads.present["B"].tolist() == [False] * 24 + [True] * 48 + [False] * 24
    assert loads.table.iloc[0].to_dict() == {
        "A": 100,
        "B": 0,
        "actual": 110,
        "metered_A": 110,
        "metered_B": 0,
    }
    text = " ".join(str(loads).split())
    assert "B enters at 2024-03-01T23:00:00Z and leaves after 2024-03-03T22:00:00Z" in text
    assert "Missing: B, actual, metered_B in 2 hours" in text


def test_the_saved_table_keeps_the_absences(tmp_path):
    loads = truebid.load(firms(A=slice(None), B=slice(24, None)), **LONG)
    loads.table.to_csv(tmp_path / "table.csv")
    assert truebid.load(tmp_path / "table.csv").present.equals(loads.present)


def test_a_buyer_with_a_meter_and_no_purchase_is_missing_and_not_absent():
    table = firms(A=slice(None), B=slice(None))
    table.loc[(table["firm"] == "B") & (table["time"] < TIMES[5]), "bought"] = np.nan
    assert truebid.load(table, **LONG).counts()["missing"] == 5


@pytest.mark.parametrize(("early_load", "complete"), [(110, 96), (165, 72)])
def test_a_load_that_still_holds_the_buyer_shows_that_its_rows_are_missing(early_load, complete):
    late = np.arange(96) >= 24
    table = {"A": 100, "B": np.where(late, 50, np.nan), "actual": np.where(late, 165, early_load)}
    loads = truebid.load(pd.DataFrame({"time": TIMES} | table))
    assert loads.counts()["complete"] == complete
    assert any("seems to hold its demand" in note for note in loads.notes) == (complete == 72)


def test_the_days_are_those_of_the_markets_clock():
    table = firms(A=slice(None), B=slice(None), C=slice(24))
    loads = truebid.load(table, **LONG, first_day="2024-03-02", last_day=TIMES[48].date())
    assert list(loads.table.index) == list(TIMES[24:72])
    assert loads.players == ("A", "B")
    assert "absent from the market throughout the chosen period: C." in " ".join(loads.notes)


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"first_day": "01/03/2024"}, "--from takes a day, written like 2024-07-01"),
        ({"last_day": pd.Timestamp("2024-03-02 12:00")}, "--to takes a day"),
        ({"first_day": "2024-03-03", "last_day": "2024-03-02"}, "is before --from"),
        ({"first_day": "2024-04-01"}, "No data from 2024-04-01: the input covers"),
        ({"top": 0}, "--top must be 1 or more"),
    ],
)
def test_a_choice_that_cannot_be_met_is_refused(asked, message):
    with pytest.raises(truebid.TruebidError, match=message):
        truebid.load(firms(A=slice(None), B=slice(None)), **LONG, **asked)


def test_the_smaller_buyers_are_joined_with_their_meters():
    table = firms(A=slice(None), B=slice(12), C=slice(None), D=slice(None))
    loads = truebid.load(table, **LONG, top=2)
    assert loads.players == ("A", "C", "Others")
    assert loads.table["Others"].tolist() == [75] * 12 + [25] * 84
    assert loads.meters["Others"].tolist() == [82.5] * 12 + [27.5] * 84
    assert loads.table["actual"].equals(truebid.load(table, **LONG).table["actual"])


def test_generation_is_no_buyer_and_that_of_nobody_is_named():
    table = {"time": TIMES, "A": 60, "B": 30, "generation_A": 5, "generation_wind": 9, "actual": 95}
    loads = truebid.load(pd.DataFrame(table))
    assert loads.players == ("A", "B")
    assert loads.generation.mean().to_dict() == {"A": 5}
    assert "generation of no buyer in the table: generation_wind." in " ".join(loads.notes)


def test_a_table_of_firms_can_give_their_generation():
    table = firms(A=slice(None), B=slice(24, None)).assign(offer=lambda rows: rows["bought"] / 10)
    loads = truebid.load(table, area="all", columns=LONG["columns"] | {"generation": "offer"})
    assert loads.generation.iloc[[0, -1]].to_numpy().tolist() == [[10, 0], [10, 5]]
