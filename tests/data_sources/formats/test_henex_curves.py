"""The day-ahead price's slope, from the exchange's curves or from a user's table."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import truebid
from truebid.models.supply import NetSupply


def test_net_supply_by_hand():
    """Offers rise by 10 MW for each unit of price, and jump by 100 at 50. Bids are 700 MW."""
    offers = np.array([0, 50, 50, 200.0]), np.array([0, 500, 600, 2100.0])
    bids = np.array([0, 200.0]), np.array([700, 700.0])
    supply = NetSupply.of([offers], [bids])
    assert supply.slope_at(120) == approx(0.1)
    assert supply.slope_at(50) == approx((70 - 30) / 500)


@pytest.mark.slow
def test_the_sample_days_match_and_serve_another_year(data, tmp_path):
    quarters = pd.read_csv(data / "expected" / "day-ahead-slopes.csv", parse_dates=["time"])
    expected = quarters.set_index("time")["da_slope"].resample("h").mean().dropna()
    slopes = truebid.load(data / "henex-curves").table["da_slope"].dropna()
    assert list(slopes.index) == list(expected.index)
    assert slopes.to_numpy() == approx(expected.to_numpy(), abs=1e-5)

    greece = data / "expected" / "greece-2024.csv"
    loads = truebid.load(greece, data / "henex-curves", year=2024)
    run = truebid.open_run(
        truebid.save_run(truebid.fit(loads, truebid.Settings(hours=[19])), tmp_path / "run")
    )
    assert len(run.loads.table) == 8784
    played = truebid.compare(run, "running", mu=5, long_run=True, slope=0.1).long_run
    assert played.figures["day_ahead_slope"] == approx(expected.mean(), abs=1e-5)
    assert "measured on 2 days: 2026-02-10, 2026-03-08" in " ".join(str(played).split())


@pytest.mark.slow
def test_curves_without_their_summary_get_a_message(data):
    with pytest.raises(truebid.DataError, match=r"lack a clearing price\. Add that day's"):
        truebid.load(next((data / "henex-curves").glob("*AggrCurves*")))


@pytest.mark.parametrize("name", ["da_slope", "DA slope (EUR/MWh per MWh)"])
def test_a_tables_slope_is_no_player_and_is_never_summed(name):
    times = pd.date_range("2024-01-01", periods=4, freq="30min", tz="UTC")
    columns = {"A (kWh)": 6e4, "B (kWh)": 3e4, "actual (kWh)": 1e5, name: [0.02, 0.04, 0.1, 0.1]}
    loads = truebid.load(pd.DataFrame({"time": times, **columns}))
    assert loads.players == ("A", "B")
    assert loads.table["da_slope"].tolist() == approx([0.03, 0.1])
