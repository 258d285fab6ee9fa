from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import truebid
from tests.support import ROOT, flat, renamed, third_card
from truebid import Settings
from truebid.calibrate.structural.estimate import _by_player
from truebid.display import as_text
from truebid.output.answers.gap import gap_card
from truebid.output.answers.penalty import penalty_card
from truebid.output.answers.players import strategy_card
from truebid.output.answers.study import answers, study_summary
from truebid.results.buyers import buyers_of
from truebid.results.checks.of_reports import ShownStrategy
from truebid.serialization import to_json

CANNOT_TELL = "These data cannot tell"
ACCUSED = ShownStrategy(20, True, 0.9, 0.1, 1e-3, method="score")
ACQUITTED = ShownStrategy(20, False, 0.1, 0.1, 0.3, power=0.9, plantings=10, method="score")
QUICK = Settings(hours=[19], search={"rounds": 1})


def market_with(gaps, **columns):
    times = pd.date_range("2024-01-01 18:00", periods=len(gaps), freq="D", tz="UTC")
    wobble = np.random.default_rng(1).normal(0, 5, len(gaps))
    table = {"A": 600 + wobble, "B": 400 - wobble, "actual": 1000 + np.asarray(gaps), **columns}
    return truebid.fit(
        pd.DataFrame(table, times), QUICK.replace(horizon=3, timezone="UTC", hours=[18])
    )


def noise(days):
    return np.tile([30.0, -30.0, 10, -10], days // 4)


@pytest.mark.parametrize(
    ("gaps", "verdict", "number"),
    [
        (50 + noise(84), "Yes, there is a gap", "50 MWh"),
        (noise(84), "No clear gap", "0 MWh"),
        (noise(84) - 20, "No: buyers buy too much", "20 MWh"),
        (50 + noise(16), CANNOT_TELL, ""),
    ],
)
def test_the_gaps_verdict_follows_its_interval(gaps, verdict, number):
    card = gap_card(market_with(gaps))
    assert (card.verdict, card.number) == (verdict, number)
    assert ("4 weeks or more" in card.lacking) == (verdict == CANNOT_TELL)
    assert "real-time and day-ahead prices" in card.lacking


def test_the_gaps_cost_is_its_mean_product_with_the_spread():
    gaps = 50 + noise(84)
    assert np.sum(gaps**2 / 10) == 25_200
    prices = {"da_price (GBP/MWh)": 80.0, "rt_price (GBP/MWh)": 80 - gaps / 10}
    card = gap_card(market_with(gaps, **prices))
    assert "cost 25,200 GBP less than buying it day-ahead" in card.detail
    assert not card.lacking


def test_losses_that_close_the_gap_are_in_the_verdict():
    card = gap_card(market_with(50 + noise(84), losses=45.0, crete=30.0))
    assert card.verdict == "Yes, but losses may explain it"
    assert "Net of network losses the gap is 5.0 MWh" in card.detail


@pytest.mark.parametrize(
    ("test", "verdict"),
    [
        (None, "Not tested yet"),
        (ShownStrategy(5), CANNOT_TELL),
        (replace(ACQUITTED, power=0.3), CANNOT_TELL),
        (ACQUITTED, "No evidence"),
        (ACCUSED, "Yes, purchases are strategic"),
    ],
)
def test_no_evidence_is_an_answer_only_where_the_test_has_power(run, test, verdict):
    card = strategy_card(run, test, None)
    assert card.verdict == verdict
    assert ("A longer period" in card.lacking) == (verdict == CANNOT_TELL)
    assert bool(card.number) == (verdict not in (CANNOT_TELL, "Not tested yet"))
    if card.number:
        low, high = norm.interval(0.95, test.coefficient, 0.1)
        assert card.interval == f"95% interval {low:.2f} to {high:.2f}"


def test_who_falls_short_takes_meters_or_their_totals():
    gaps = 50 + noise(200)
    blind = market_with(gaps)
    card = third_card(blind, None)
    assert card.verdict == CANNOT_TELL
    assert "meter totals" in card.lacking
    table = blind.loads.complete
    metered = market_with(
        gaps, metered_A=table["A"].to_numpy(), metered_B=table["B"].to_numpy() + gaps
    )
    card = third_card(metered, None)
    assert (card.verdict, card.number) == ("B under-buys; owners unknown", "50 MWh")
    assert card.interval.startswith("95% interval")
    yearly = blind.settings.replace(meter_totals={"2024": metered.loads.meters.sum().to_dict()})
    card = third_card(truebid.fit(blind.loads, yearly), None)
    assert (card.number, card.interval) == ("50 MWh", "too few periods for an interval")


@pytest.mark.parametrize(
    ("second", "owners", "verdict"),
    [
        (10, [0, 1, 0], "B withholds most; B owns generation"),
        (10, [1, 0, 0], "B withholds most; A owns generation"),
        (45, [1, 1, 0], "Several withhold; A and B own generation"),
        (10, [0, 0, 0], "B withholds most; no owner is clear"),
    ],
)
def test_an_owner_is_named_with_its_largest_share(run, second, owners, verdict):
    shares = np.zeros((3, 4, 3))
    shares[:, 1], shares[:, 3] = [0.3, 0.2, 0.45], 0.7
    withheld = np.array([[second, 5, 60], [50, 40, 62], [1, 0, 3]], float)
    found = _by_player(run.players, np.ones((3, 3)), shares, withheld, np.ones((3, 3)))
    named = tuple(name for name, owns in zip(run.players, owners, strict=True) if owns)
    found = replace(found, owners=named, identified=True, window="complete")
    solution = replace(run.fitted.solution, estimates=to_json(found))
    run = replace(run, fitted=replace(run.fitted, solution=solution))
    assert third_card(run, ACQUITTED).verdict == CANNOT_TELL
    card = third_card(run, ACCUSED)
    assert (card.verdict, card.number, card.interval) == (
        verdict,
        "50 MWh",
        "90% interval 40 to 62",
    )
    assert card.detail.count("30% of real-time unit 2 (90% interval 20% to 45%)") == sum(owners)


def test_a_forecast_names_nobody(market):
    table = market.loads.table
    loads = pd.DataFrame(
        {"forecast": table[["A", "B", "C"]].sum(axis=1), "actual": table["actual"]}
    )
    run, test = truebid.fit(loads, QUICK), ACCUSED
    for card in (third_card(run, test), strategy_card(run, test, None)):
        assert (card.verdict, card.is_sure) == (CANNOT_TELL, False)
        assert "own day-ahead purchases" in card.lacking


def test_the_penaltys_card_has_the_closed_form_and_says_what_is_assumed(run):
    # Three players who each save 2 for a MWh, at a slope of 0.05, shift by 6 / (4 × 0.05) in all.
    played = truebid.compare(run, "running", 2, long_run=True, slope=0.05)
    gap = played.long_run.figures["mean_gap_mwh"]
    card = penalty_card(run, played)
    assert float(card.number[:-1]) == pytest.approx(100 * 30 / gap, abs=2)
    assert "exchange's curves" in card.lacking
    curves = truebid.compare(run, "running", 2, long_run=True, slope=0.04, day_ahead_slope=0.01)
    assert not penalty_card(run, curves).lacking
    card = penalty_card(run, truebid.compare(run, "running", 2, long_run=True))
    assert (card.verdict, card.number, card.interval) == (CANNOT_TELL, "", "")
    assert "%" not in card.detail
    assert "Real-time prices" in card.lacking


def test_with_no_gap_there_is_no_share_to_remove():
    card = answers(market_with(noise(84))).cards[3]
    assert (card.verdict, card.number) == ("No clear gap to remove", "0 MWh")


@pytest.mark.parametrize("mean", [0, 50])
def test_under_four_weeks_no_penalty_is_judged(mean):
    card = answers(market_with(mean + noise(20))).cards[3]
    assert (card.verdict, card.is_sure) == (CANNOT_TELL, False)
    assert "4 weeks or more" in card.lacking


def test_a_design_that_saw_its_held_out_prices_is_not_passed_off_as_sure():
    card = answers(truebid.open_run(ROOT / "tests" / "output" / "format_1")).cards[3]
    assert not card.is_sure
    assert "design again" in card.lacking


@pytest.mark.slow
def test_a_choice_for_the_next_day_has_an_interval_around_its_share(run):
    design = truebid.design(run, rules="brier", play="next-day")
    figures = design.to_dict()
    removed = figures["next_day_removed"]
    assert removed["value"] == pytest.approx(figures["best"]["held_out"]["imbalance_removed"])
    card = answers(design.attach(run)).cards[3]
    assert card.interval == f"95% interval {removed['low']:.0%} to {removed['high']:.0%}"


@pytest.mark.slow
def test_the_terminal_opens_with_the_four_questions_and_no_name_controls_it(examined, market):
    blocks = as_text(study_summary(examined)).split("\n\n")
    assert [block[:2] for block in blocks] == ["1.", "2.", "3.", "4.", "Re", "Wh"]
    names = [f"\x1b[2J{name}" for name in "ABC"]
    table = renamed(market, names).table
    meters = {f"metered_{name}": 1.1 * table[name] for name in names}
    odd = truebid.fit(table.assign(**meters), QUICK)
    assert "short for ?[2J" in flat(as_text([third_card(odd, None)]))


def test_the_test_of_strategy_never_acquits_above_a_flagged_buyer():
    gaps = 50 + noise(200)
    table = market_with(gaps).loads.complete
    run = market_with(gaps, metered_A=table["A"].to_numpy(), metered_B=table["B"].to_numpy() + gaps)
    card = strategy_card(run, ACQUITTED, buyers_of(run))
    assert (card.verdict, card.number) == ("Possibly: the meters raise questions", "1 of 2")
    assert strategy_card(run, ACCUSED, buyers_of(run)).verdict == "Yes, purchases are strategic"
    assert answers(run).recommendation.endswith("Ask B to explain its purchases.")


@pytest.mark.parametrize(
    ("mean_spread", "verdict", "advice"),
    [
        # Two buyers who each save 1.5 for a MWh, at a slope of 0.1, shift by 10 MWh in all. That
        # changes the cost of generation by 0.1 × 10² / 2 − 10 × the spread, in each of 84 hours.
        (-2, "It narrows the gap, but saves nothing", "generation would cost 2,100 EUR more"),
        (8, "It removes part of the gap", "would save 6,300 EUR in the cost of generation"),
    ],
)
def test_a_penalty_is_recommended_only_if_it_saves_something(mean_spread, verdict, advice):
    gaps = 50 + np.tile([9.0, -6, -3], 28)
    spreads = mean_spread + (gaps - 50) / 10
    run = market_with(gaps, **{"da_price (EUR/MWh)": 80.0, "rt_price (EUR/MWh)": 80 + spreads})
    found = answers(run, truebid.compare(run, "running", 1.5, long_run=True, slope=0.1))
    assert (found.cards[3].verdict, found.cards[3].number) == (verdict, "20%")
    assert advice in found.recommendation
    assert ("not worth adopting" in found.recommendation) == (mean_spread < 0)


@pytest.mark.parametrize(
    ("gaps", "columns", "advice"),
    [
        (noise(84), {}, "No penalty is worth adopting"),
        (50 + noise(16), {}, "Gather at least 4 weeks"),
        (50 + noise(84), {"losses": 45.0, "crete": 30.0}, "how much of the gap is network losses"),
        (50 + noise(84), {}, "Do not adopt a penalty on this evidence"),
    ],
)
def test_the_recommendation_names_what_stands_against_a_penalty(gaps, columns, advice):
    assert advice in answers(market_with(gaps, **columns)).recommendation
