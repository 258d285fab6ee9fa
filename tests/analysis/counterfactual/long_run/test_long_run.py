import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

import truebid
from tests.support import flat, run_cli
from truebid import DataError, Settings, SettingsError
from truebid.analysis.counterfactual.long_run.curves import BillTable, mean_bills
from truebid.analysis.counterfactual.long_run.market import standing_market
from truebid.models import contrast
from truebid.observed.slots import shifted_slots
from truebid.penalties.kernels import score_tables
from truebid.run.calibration import penalty_for

MU, BINS = {"LV": 2000, "MV": 800, "HV": 500}, [60, 80, 100]
COSH = truebid.ScoringRule("cosh", lambda p, gamma: np.cosh(p) @ gamma, modulus=1.0)
SPHERICAL = truebid.ScoringRule("spherical", lambda p, gamma: np.sqrt(p**2 @ gamma), modulus=1.0)


@pytest.fixture(scope="module")
def evening(data):
    return truebid.fit(truebid.load(data / "expected" / "greece-2024.csv"), Settings(hours=[19]))


@pytest.fixture(scope="module")
def metered():
    options = {"forecast_error": 0.02, "prices": True, "meters": True}
    market = truebid.synthetic_market(days=70, settings=Settings(hours=[8, 19]), seed=1, **options)
    return truebid.fit(market.loads, market.settings)


def settled(run, shifts, **penalty):
    """The bills of `settle`, on a table whose reports were shifted by hand."""
    table, times = run.loads.table.copy(), standing_market(run, 1.0).slots.times
    table[list(run.players)] += np.outer(table["actual"] / table["actual"][times].mean(), shifts)
    settings = run.settings.replace(
        penalty={"window": "complete", **penalty}, real_time={"capacities": BINS}
    )
    return truebid.settle(replace(run.loads, table=table), settings).table


def payoffs(market, mechanism, shifts):
    bills = market.hourly_bills(mechanism, shifts).mean(axis=0)
    return -market.both_slopes * shifts * shifts.sum() - bills


def test_the_worked_example(evening):
    market, mechanism = standing_market(evening, 0.15, BINS), penalty_for(evening, "log", MU)
    assert (len(market.slots), market.mean_total, market.mean_gap) == approx(
        (351, 6442.43, 138.02), abs=0.005
    )
    assert payoffs(market, mechanism, np.zeros(3)) == approx(
        [-4756.73, -289.38, -388.28], abs=0.005
    )
    assert payoffs(market, mechanism, np.array([30, 10, 5])) == approx(
        [-3924.17, -286.10, -280.84], abs=0.005
    )
    bills = (
        settled(evening, [30, 10, 5], mu=MU).groupby("player", sort=False)["charged_penalty"].mean()
    )
    assert bills.tolist() == approx([3721.67, 218.60, 247.09], abs=0.005)


@pytest.mark.slow
def test_no_player_gains_by_another_shift(evening):
    long_run = truebid.compare(
        evening, "log", MU, long_run=True, slope=0.15, capacities=BINS
    ).long_run
    market, mechanism = standing_market(evening, 0.15, BINS), penalty_for(evening, "log", MU)
    shifts = long_run.players["shift_mwh"].to_numpy()
    assert (shifts.sum(), long_run.equilibrium) == (approx(43, abs=3), True)
    own = payoffs(market, mechanism, shifts)
    for i, unit in enumerate(np.eye(3)):
        moves = np.append(np.linspace(-40, 40, 81), np.linspace(-600, 600, 61))
        gain = max(payoffs(market, mechanism, shifts + move * unit)[i] for move in moves) - own[i]
        assert gain <= 0.03 * 0.15 * 138.02**2
    assert long_run.figures["imbalance_removed"] == approx(shifts.sum() / 138.02, abs=1e-4)


def test_the_closed_form_for_a_constant_marginal_bill(run):
    taus, grid = np.array([3.0, 1.0, 0.5, 2.5]), np.tile(np.linspace(-100, 100, 4001), (4, 1))
    table = BillTable(-np.stack([grid, grid], axis=1), grid, grid[:, [0, -1]].copy())
    players = SimpleNamespace(stakes=lambda _: np.zeros(4), most_shifts=np.full(4, 100), sizes=taus)
    shifts = table.equilibria(players, taus[None], 0.1)[0][0]
    assert shifts.sum() == approx(taus.sum() / (0.1 * 5), abs=0.05)
    assert shifts == approx(taus / 0.1 - shifts.sum(), abs=0.06)
    # The running rule's marginal bill is its μ.
    long_run = truebid.compare(run, "running", "A=3,B=1,C=2", long_run=True, slope=0.1).long_run
    assert sum(long_run.shifts_mwh.values()) == approx(6 / (0.1 * 4), rel=0.04)


@pytest.mark.parametrize(
    ("beliefs", "rule", "penalty"),
    [
        ("scaled", "log", {}),
        ("scaled", COSH, {"reference": "equal", "margin": 0.01}),
        ("joint", "ranked", {"offset": "others", "weights": [1, 2, 3, 4]}),
        ("independent", "brier", {"margin": -0.02}),
        ("scaled", "linear", {"offset": "others", "margin": 0.003}),
        ("independent", "linear", {}),
        ("scaled", "running", {"margin": 0.004}),
    ],
)
def test_the_compiled_bills_are_those_of_settle(metered, beliefs, rule, penalty):
    run = replace(
        metered, fitted=replace(metered.fitted, settings=metered.settings.replace(beliefs=beliefs))
    )
    market, mechanism = standing_market(run, 0.1), penalty_for(run, rule, 1.0, **penalty)
    own, margins = np.array([-70.0, 0, 25, 300]), np.array([mechanism.settings.margin])
    plain = [
        market.hourly_bills(mechanism, np.array([-12, one, 30])).mean(axis=0)[1] for one in own
    ]
    assert mean_bills(market, [mechanism], margins, 1, 18, own)[0, 0] == approx(plain, abs=1e-9)


@pytest.mark.parametrize("horizon", [3, 9, 20, 31, 45])
def test_the_compiled_bills_hold_for_a_window_of_any_length(metered, horizon):
    settings = metered.settings.replace(horizon=horizon)
    run = replace(metered, fitted=replace(metered.fitted, settings=settings))
    market, mechanism = standing_market(run, 0.1), penalty_for(run, "log", 1.0)
    plain = market.hourly_bills(mechanism, np.array([-12, 25, 30])).mean(axis=0)[1]
    compiled = mean_bills(market, [mechanism], np.zeros(1), 1, 18, np.array([90, -40, 25.0]))
    assert compiled[0, 0, 2] == approx(plain, abs=1e-9)


@pytest.mark.parametrize("rule", ["log", "ranked", COSH, SPHERICAL])
def test_the_bills_of_many_units_are_the_plain_contrasts(metered, rule):
    costs, bins = [40, 60, 90, 120, 160, 200], np.array([20.0, 30, 30, 40, 50])
    settings = metered.settings.replace(real_time={"costs": costs, "surplus_price": 0})
    run = replace(metered, fitted=replace(metered.fitted, settings=settings))
    market = standing_market(run, 0.1, bins.tolist())
    mechanism = penalty_for(run, rule, 1.0, weights=[1, 2, 1, 3, 1, 2])
    slots = shifted_slots(market.slots, market.settings, np.array([-12, 25, 30]))
    stacks, beliefs = slots.market(market.settings, bins[None]), slots.beliefs(market.settings)
    share = slots.past_reports.sum(axis=1) / slots.past_reports.sum(axis=(1, 2))[:, None]

    def plain(beliefs, reports):
        outlook = stacks.outlook(beliefs, reports[..., None])
        return contrast(stacks, beliefs, outlook, mechanism.rule, share)[:, 1].mean()

    others = slots.reports.sum(axis=1, keepdims=True) - slots.reports
    bill = plain(beliefs.given(others), slots.reports) - plain(
        beliefs, share * slots.totals[:, None]
    )
    compiled = mean_bills(market, [mechanism], np.zeros(1), 1, 18, np.array([25.0]))
    assert compiled.item() == approx(bill, abs=1e-9)
    # Without tables the bills are right too, but many times slower.
    assert (score_tables.score_tables(mechanism.rule, 14, 5) is None) == (rule is SPHERICAL)


@pytest.mark.slow
def test_no_shift_takes_a_report_below_zero(india):
    shifts = truebid.compare(india, long_run=True, most_shift="1000%").long_run.players["shift_mwh"]
    table = india.loads.complete
    table = table[table.index.tz_convert("Asia/Kolkata").hour == 19]
    shifted = (
        table[list(india.players)] + np.outer(table["actual"], shifts) / table["actual"][14:].mean()
    )
    assert shifted.min().min() == approx(0, abs=1e-6)


@pytest.mark.slow
def test_without_a_clear_gap_there_is_no_share_of_it(india):
    result = truebid.compare(india, long_run=True)
    figures, text = result.to_dict()["long_run"], flat(result)
    assert [figures[f"imbalance_removed{end}"] for end in ("", "_low", "_high")] == [None] * 3
    assert 0 <= text.index("There is no clear gap") < text.index("In the long run")
    assert "removed" not in text


def test_the_running_rule_bills_the_mean_gap_of_thirty_days(metered):
    table = metered.loads.table
    gaps = table["actual"] - table[["A", "B", "C"]].sum(axis=1)
    bills = settled(metered, [0, 0, 0], rule="running", mu=2, margin=0.01).set_index("time")
    expected = 2 * (gaps.rolling("30D").mean() - 0.01 * table["actual"])
    assert bills["charged_penalty"].to_numpy() == approx(expected[bills.index].to_numpy())


def test_who_moves_and_the_honest_cost(metered):
    result = truebid.compare(metered, "brier", 3000, long_run=True, capacities=BINS)
    long_run, times = result.long_run, standing_market(metered).slots.times
    table = metered.loads.table.loc[times]
    shortfalls = (metered.loads.meters.loc[times] - table[["A", "B", "C"]]).mean()
    assert long_run.players["shortfall_mwh"].to_numpy() == approx(shortfalls.to_numpy())
    after = shortfalls - long_run.players["shift_mwh"]
    assert long_run.figures["summed_shortfalls_after_mwh"] == approx(after.abs().sum())
    honest = settled(metered, shortfalls.to_numpy(), rule="brier", mu=3000)["charged_penalty"]
    bill = table[["A", "B", "C"]].sum(axis=1) @ table["da_price"]
    assert long_run.figures["honest_cost"] == approx(honest.clip(0).sum() / bill)
    assert long_run.figures["honest_cost_net"] == approx(honest.sum() / bill)
    hours = metered.loads.table
    gaps = hours["actual"] - hours[["A", "B", "C"]].sum(axis=1)
    slope = np.polyfit(gaps, hours["rt_price"] - hours["da_price"], 1)[0]
    assert (long_run.figures["slope"], long_run.slope_source) == (approx(slope), "observed")
    assert flat(result).startswith("In the long run")


def test_the_range_of_the_effect_is_the_closed_form_at_the_slopes_ends(metered):
    figures = truebid.compare(metered, "running", 15, long_run=True).long_run.figures
    prices = truebid.gap(metered.loads).prices
    # Z = Σμ / (slope · (players + 1)), so the steepest slope removes least.
    shifts = [3 * 15 / (4 * prices[end]) for end in ("slope_high", "slope_low")]
    ends = [figures[f"imbalance_removed_{end}"] for end in ("low", "high")]
    assert ends == approx(np.divide(shifts, figures["mean_gap_mwh"]), rel=0.04)


@pytest.mark.slow
def test_it_says_what_may_mislead(run, market):
    assert "slope is assumed" in flat(truebid.compare(run, "running", 0.01, long_run=True))
    assert "overshoots" in flat(truebid.compare(run, "running", 50, long_run=True, slope=0.1))
    for mu, apart in (({"A": 12, "B": 0, "C": 0}, True), (4, False)):
        long_run = truebid.compare(run, "running", mu, long_run=True, slope=0.05).long_run
        assert ("may get less truthful" in " ".join(long_run.warnings)) == apart
    honest = truebid.synthetic_market(
        days=90, strategic=False, noise_mwh=30, settings=Settings(hours=[19])
    )
    result = truebid.compare(truebid.fit(honest.loads), "running", 1, long_run=True, slope=0.1)
    assert "no clear gap to remove" in flat(result)
    # So strong a penalty on so few slots leaves only jagged bills.
    short = truebid.fit(truebid.load(market.loads.table.iloc[:60]), Settings(hours=[19]))
    assert "No equilibrium" in flat(
        truebid.compare(short, "log", 1e6, long_run=True, slope=0.01, most_shift="1000%")
    )


def test_bad_input(run, metered, market):
    with pytest.raises(SettingsError, match="slope must be positive"):
        truebid.compare(run, long_run=True, slope=0)
    with pytest.raises(SettingsError, match="Add --long-run"):
        truebid.compare(run, slope=0.1)
    table = metered.loads.table
    falling = replace(
        metered.loads, table=table.assign(rt_price=2 * table["da_price"] - table["rt_price"])
    )
    with pytest.raises(DataError, match=r"not positive.*--slope"):
        truebid.compare(truebid.fit(falling, Settings(hours=[19])), long_run=True)
    short = truebid.fit(truebid.load(market.loads.table.iloc[:36]))
    with pytest.raises(DataError, match="Too few complete slots"):
        truebid.compare(short, long_run=True, slope=0.1)


@pytest.mark.slow
def test_the_command(evening, tmp_path):
    folder = truebid.save_run(evening, tmp_path / "run")
    flags = ["--long-run", "--rule", "running", "--mu", 4, "--capacities", "60,80,100", "--json"]
    long_run = json.loads(run_cli("compare", folder, *flags, "--slope", 0.15).stdout)["long_run"]
    assert (list(long_run["shifts_mwh"]), list(long_run["bills"]), long_run["slope"]) == (
        [*MU],
        [*MU],
        0.15,
    )
    # The running mean takes in all clock hours, whose load and so whose shifts are smaller.
    marginal = 4 * evening.loads.table["actual"].mean() / 6442.43
    assert long_run["imbalance_removed"] == approx(3 * marginal / 0.6 / 138.02, rel=0.03)
    assert "must be positive" in run_cli("compare", folder, *flags, "--slope", -1, status=2).stderr


def test_a_window_of_short_hours_alone_expects_too_much(evening):
    settings = evening.settings.replace(real_time={"capacities": BINS}, penalty={"mu": MU})
    retained, complete = (
        truebid.settle(evening.loads, settings.replace(penalty={"window": window})).table
        for window in ("retained", "complete")
    )
    mean = [one.groupby("player")["charged_penalty"].mean()["MV"] for one in (retained, complete)]
    assert mean[0] / mean[1] == approx(2.6, abs=0.1)
