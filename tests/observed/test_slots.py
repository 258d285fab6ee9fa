import numpy as np
import pandas as pd
import pytest
from pytest import approx

import truebid
from tests.support import EXAMPLE, daily_loads
from truebid import DataError, Settings, SettingsError
from truebid.calibrate.fit import resolve_for_fit
from truebid.observed.hours import complete_hours
from truebid.observed.slots import with_windows


def slots_of(loads, **changes):
    settings = Settings(**changes)
    return with_windows(complete_hours(loads, settings), settings)


def test_greece_2024(greece):
    settings = resolve_for_fit(Settings(), greece, complete_hours(greece, Settings()))
    assert len(slots_of(greece, prices="assumed")) == 6167
    assert np.cumsum(settings.day_ahead.capacities)[:3] == approx([727.204, 1454.408, 13792.5])
    assert settings.penalty.mu == approx(
        (
            0.02
            * greece.complete[["LV", "MV", "HV"]].mul(greece.complete["da_price"], axis=0).mean()
        ).to_dict()
    )
    assert len(slots_of(greece, count="losses,crete", prices="assumed")) == 33
    paper = resolve_for_fit(Settings.preset("paper"), greece, complete_hours(greece, Settings()))
    assert paper.penalty.mu == {"LV": 1e5, "MV": 1e5, "HV": 1e6}


def test_a_window_skips_missing_and_over_scheduled_slots():
    rows = [[1, 1, 1, 4], [9, 1, 1, 5], [1, np.nan, 1, 6], [0.1, 0.2, 0.3, 0.6], [1, 1, 1, 8]]
    slots = slots_of(daily_loads(rows), horizon=2)
    assert (slots.totals.tolist(), slots.past_totals.tolist()) == ([8], [[4, 0.6]])


def test_the_repeated_autumn_hour_gives_its_series_two_slots():
    times = pd.date_range("2024-10-25", "2024-10-28", freq="h", tz="CET", inclusive="left")
    slots = slots_of(truebid.load(pd.DataFrame({"A": 1, "B": 1, "actual": 3}, times)), horizon=2)
    assert np.bincount(slots.clock_hours).tolist() == [1, 1, 2] + [1] * 21


def test_a_forecast_is_split_and_says_so():
    loads = daily_loads([[90 + n, 100 + n] for n in range(4)], ["forecast"])
    run = truebid.fit(loads, Settings(horizon=3, split="X=0.75,Y=0.25"))
    assert run.primitives.set_index("player")["report_mwh"].to_dict() == {"X": 69.75, "Y": 23.25}
    assert any("assumed, and a forecast is not a bid" in line for line in run.assumptions)
    assert slots_of(loads, horizon=3).reports == approx(np.full((1, 3), 31))


def test_a_short_clock_hour_is_skipped_with_a_warning(market):
    table = market.loads.table
    run = truebid.fit(truebid.load(table.drop(table.index[20::2])), Settings(search={"rounds": 1}))
    assert "Skipped the clock hours 8" in run.warnings[0]
    assert set(run.capacities["time"].dt.tz_convert("CET").dt.hour) == {19}


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"horizon": 5}, DataError, "needs 6.*longest has 5"),
        ({"count": "losses"}, DataError, "no such column"),
        ({"split": "A=0.5,B=0.5"}, SettingsError, "players of its own"),
        ({"penalty": {"mu": "XV=1"}}, SettingsError, "Unknown player 'XV'"),
        ({"penalty": {"rule": "linear"}}, SettingsError, "price for each MWh"),
    ],
)
def test_what_cannot_be_fitted_is_refused(changes, error, message):
    with pytest.raises(error, match=message):
        truebid.fit(daily_loads(EXAMPLE), Settings(horizon=4).replace(**changes))
