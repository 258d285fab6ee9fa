"""A shortfall against meter totals must hold in MWh, and for the same hours."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import sem, t

import truebid
from truebid.analysis.shortfalls import standing_shortfalls
from truebid.results.shortfalls import about_totals

TIMES = pd.date_range("2023-01-01", "2023-04-30 23:00", freq="h", tz="UTC")
SEASON = 1 + 0.1 * np.cos(np.arange(len(TIMES)) / 900)
DEMANDS = pd.DataFrame({"A": 600 * SEASON, "B": 300 / SEASON, "C": 100.0}, TIMES)
MONTHLY = DEMANDS.groupby(TIMES.strftime("%Y-%m").rename("period")).sum()
SETTINGS = truebid.Settings(
    timezone="UTC", hours=[12], horizon=2, search={"rounds": 1, "evaluations": 0}
)


def study(totals, short=0.0, rows=slice(None), **columns):
    """B buys `short` too little, and the load holds losses of 4%."""
    table = (DEMANDS * [1, 1 - short, 1]).assign(actual=1.04 * DEMANDS.sum(axis=1), **columns)
    return truebid.fit(
        truebid.load(table[rows], players=list("ABCD")[: 3 + ("D" in table)]),
        SETTINGS.replace(meter_totals=totals),
    )


def named(run):
    return {name: one.share for name, one in standing_shortfalls(run).items() if one.stands}


@pytest.mark.parametrize(
    "totals",
    [
        MONTHLY,
        MONTHLY / 1000,
        1.1 * MONTHLY,
        MONTHLY[["A", "B"]],
        MONTHLY[:3].sum().to_frame("2023-Q1").T,
    ],
    ids=["MWh", "GWh with no unit", "above the load", "some buyers", "a quarter"],
)
def test_losses_name_nobody_and_hide_no_short_buyer(totals):
    assert named(study(totals)) == {}
    found = named(study(totals, short=0.08))
    assert list(found) == ["B"]
    assert 0.05 < found["B"] < 0.0801


def test_the_shortfall_and_its_interval_are_those_of_the_totals_themselves():
    run = study(MONTHLY, short=0.08)
    found = standing_shortfalls(run)["B"]
    assert (found.mwh, found.share) == pytest.approx((0.08 * DEMANDS["B"].mean(), 0.08))
    assert (found.months, found.short_months) == (4, 4)
    means = 0.08 * DEMANDS["B"].groupby(TIMES.month).mean()
    interval = t.interval(0.95, 3, found.mwh, sem(means))
    assert (found.low_mwh, found.high_mwh) == pytest.approx(interval, abs=0.05)
    assert "exceeds the meter totals by 4.0%" in about_totals(
        run.loads, run.fitted.slots.history, run.settings
    )


@pytest.mark.parametrize(
    ("totals", "rows"),
    [
        (MONTHLY, TIMES.day <= 26),
        (MONTHLY, TIMES.hour == 12),
        (MONTHLY / 1000, TIMES.day <= 15),
        (3 * MONTHLY, slice(None)),
    ],
    ids=["some days lacking", "one clock hour", "as shares", "three times the load"],
)
def test_totals_for_other_hours_judge_nobody(totals, rows):
    run = study(totals, rows=rows)
    assert standing_shortfalls(run) == {}
    assert "cover other hours" in about_totals(run.loads, run.fitted.slots.history, run.settings)


def test_a_few_missing_hours_are_nobodys_shortfall():
    found = standing_shortfalls(study(MONTHLY, rows=TIMES.day != 15))
    assert [one.share for one in found.values()] == pytest.approx([0, 0, 0], abs=1e-3)


def test_only_the_months_that_the_hours_fill_are_judged():
    run = study(MONTHLY, short=0.08, rows=TIMES < "2023-04-10")
    assert standing_shortfalls(run)["B"].hours == 24 * 90
    assert "The totals for 2023-04 cover other hours" in about_totals(
        run.loads, run.fitted.slots.history, run.settings
    )


def test_hourly_meters_come_before_a_total_and_an_idle_buyer_is_never_short():
    run = study(MONTHLY.assign(D=0.0), metered_C=103.0, D=0.0, metered_D=0.0)
    assert named(run) == {"C": pytest.approx(3 / 103)}
    assert standing_shortfalls(run)["D"].mwh == 0
