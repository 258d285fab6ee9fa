from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.stats import t

import truebid
from tests.support import find_ranges, flat, with_truth
from truebid import Settings
from truebid.analysis.checks.holdout import predict
from truebid.analysis.checks.recovery import recover
from truebid.legacy.placebo import judge, placebo_slots
from truebid.legacy.ranges import walk as walks
from truebid.models.arrays import rmse
from truebid.observed.hours import complete_hours
from truebid.observed.slots import with_windows
from truebid.parallel import Workers

QUICK = {"hours": [19], "search": {"starts": 4}}


@pytest.mark.slow
@pytest.mark.parametrize(("strategic", "noise", "days"), [(True, 0, 62), (False, 25, 110)])
def test_evidence_of_strategy_only_where_there_is_strategy(strategic, noise, days):
    market = truebid.synthetic_market(
        days=days, strategic=strategic, noise_mwh=noise, settings=Settings(**QUICK), seed=11
    )
    run = truebid.fit(market.loads, market.settings)
    checks = truebid.check(run, only="placebo")
    placebo = checks.to_dict()["placebo"]
    assert (placebo["count"], placebo["evidence_of_strategy"]) == (19, strategic)
    assert ("shuffled copies? No evidence" in flat(checks)) != strategic
    assert "not yet checked" in flat(run)
    assert checks.verdict in flat(checks.attach(run))


def test_a_placebo_keeps_the_gaps_and_breaks_their_timing(market, run):
    fake = placebo_slots(complete_hours(run.loads, run.settings), run.settings, 0)
    assert np.array_equal(fake.totals, run.fitted.slots.totals)
    assert np.sort(fake.gaps / fake.totals)[5:-5].std() == approx(
        np.sort(run.fitted.slots.gaps / fake.totals)[5:-5].std(), rel=0.1
    )
    assert fake.gaps.mean() == approx(run.fitted.slots.gaps.mean(), rel=0.05)
    assert np.isclose(fake.reports, run.fitted.slots.reports).mean() < 0.2


@pytest.mark.slow
@pytest.mark.parametrize("pool", ["none", "month", "year"])
def test_a_slots_reports_do_not_change_its_prediction(market, pool):
    settings, table = (
        Settings(hours=[19], pool=pool, search={"starts": 1}, outliers="keep"),
        market.loads.table.iloc[:100].copy(),
    )
    run = truebid.fit(truebid.load(table), settings)
    # So low a report also moves the default day-ahead edges of the whole run.
    table.loc[run.fitted.slots.times[20], ["A", "B", "C"]] *= [0.3, 0.5, 0.4]
    changed = truebid.fit(truebid.load(table), settings)
    assert changed.settings.day_ahead != run.settings.day_ahead
    before, after = (
        predict(one.fitted.slots, one.loads, one.settings, Workers()) for one in (run, changed)
    )
    assert np.array_equal(before[:21], after[:21])
    assert not np.allclose(before[21], after[21])


def test_the_naive_guess_on_greece(greece):
    slots = with_windows(complete_hours(greece, Settings()), Settings(prices="assumed"))
    assert rmse(slots.usual_reports - slots.reports) == approx(133.6, abs=0.05)


@pytest.fixture(scope="module")
def ranges(run):
    return find_ranges(run, 0.002, Workers())


@pytest.mark.slow
def test_slot_by_slot_ranges_cover_the_true_demands_and_shares(market, run, ranges):
    table, _ = ranges
    true = with_truth(run, market).primitives
    for name, ends in (("demand_mwh", "model_demand_mwh"), ("share_1", "share_1")):
        covered = true[name].between(table[f"{ends}_low"] - 1e-6, table[f"{ends}_high"] + 1e-6)
        assert covered.mean() >= 0.9, name


@pytest.mark.slow
def test_the_counterfactuals_range_covers_that_of_the_true_primitives(market, run, ranges):
    low, high = ranges[1].counterfactual["imbalance_removed"]
    assert low < truebid.compare(with_truth(run, market)).headline["imbalance_removed"] < high


@pytest.mark.slow
def test_the_ranges_widen_with_the_tolerance(run, ranges):
    _, generous = find_ranges(run, 0.05, Workers())
    assert ranges[1].demand_width_mwh < generous.demand_width_mwh


def test_the_checks_refit_the_run_itself(examined):
    figures = examined.findings["check"]
    assert (
        figures["fit"]["rmse_mwh"]
        == figures["placebo"]["real_rmse_mwh"]
        == examined.fit["rmse_mwh"]
    )
    assert figures["holdout"]["rmse_mwh"] > 2 * figures["fit"]["rmse_mwh"]
    slots = {case["name"]: case["fit_slots"] for case in figures["sensitivity"]["cases"]}
    assert (slots["As run"], slots["Window of 7"], slots["Window of 28"]) == (61, 68, 47)


def test_the_next_day_interval_is_a_jackknife_over_fortnights(examined):
    figure = examined.findings["check"]["uncertainty"]["figures"]["imbalance_s_mwh"]
    rows = truebid.compare(examined).table.query("mechanism == 'S' and player == 'A'")
    imbalances = rows["imbalance_mwh"].to_numpy()
    # The last five of the 61 days join the fourth fortnight.
    fortnights = np.minimum(np.arange(61) // 14, 3)
    without_each = [imbalances[fortnights != n].mean() for n in range(4)]
    mean = imbalances.mean()
    # An imbalance cannot be negative, so its interval is taken in logarithms.
    reach = t.ppf(0.975, 3) * np.sqrt(3 * np.var(np.log(without_each)))
    assert figure["value"] == approx(mean)
    assert figure["interval"] == approx(mean * np.exp([-reach, reach]))


def test_each_verdict_opens_with_the_answer_that_its_interval_gives(examined):
    figures = examined.findings["check"]
    for name, key, limit in (
        ("holdout", "against_naive", 1),
        ("recovery", "against_size", 0.5),
        ("ranges", "width", 1 / 3),
    ):
        estimate = figures[name][key]
        answer = "Not clearly"
        if not estimate["low"] <= limit <= estimate["high"]:
            answer = "Yes" if estimate["high"] < limit else "No"
        assert figures[name]["verdict"].startswith(f"{answer}: "), name


def test_a_placebo_is_beaten_only_on_both_counts():
    test = judge([(10, 20), (12, 20), (12, 30), (9, 20)])
    assert (test.beaten_outright, test.beaten, test.p_value) == (2, 1, 3 / 4)


def test_too_few_placebos_give_no_evidence(examined):
    placebo = examined.findings["check"]["placebo"]
    assert placebo["pooled"]["beaten"] == placebo["count"] == 2
    assert not placebo["evidence_of_strategy"]
    assert placebo["verdict"].startswith("Too few placebos to tell")
    assert "too few placebos to tell" in flat(examined)


@pytest.mark.slow
def test_recovery_is_tried_with_the_noise_that_the_fit_leaves():
    market = truebid.synthetic_market(
        days=90, noise_mwh=8, settings=Settings(**QUICK, pool="year"), seed=3
    )
    run = truebid.fit(market.loads, market.settings)
    truth, slots = market.demands.loc[run.capacities["time"]].to_numpy(), run.fitted.slots
    assert rmse(run.fitted.solution.demands - truth) > rmse(slots.demands_by_size - truth) / 2
    recovery = recover(run.fitted)
    assert recovery.noise_mwh == approx(run.fit["rmse_mwh"])
    assert not recovery.recovers_demands


def test_too_many_placebos_are_refused_at_once(run):
    with pytest.raises(truebid.SettingsError, match="100,000, and the limit is 999"):
        truebid.check(run, placebos=100_000)


@pytest.mark.slow
def test_later_prices_do_not_change_a_prediction():
    options = {"forecast_error": 0.005, "prices": True, "settings": Settings(hours=[19])}
    table = truebid.synthetic_market(days=100, **options).loads.table
    later = table.copy()
    later.iloc[70:, -1] += 4 * (table["rt_price"] - table["da_price"]).iloc[70:]
    runs = [truebid.fit(truebid.load(one)) for one in (table, later)]
    assert runs[0].settings.real_time != runs[1].settings.real_time
    before, after = (predict(one.fitted.slots, one.loads, one.settings, Workers()) for one in runs)
    early = runs[0].fitted.slots.times < table.index[70]
    assert np.array_equal(before[early], after[early])


@pytest.mark.slow
def test_every_variation_is_tried_on_the_same_sample():
    market = truebid.synthetic_market(days=45, settings=Settings(hours=[3, 8, 14, 19]), seed=2)
    run = truebid.fit(market.loads, market.settings.replace(search={"starts": 1}))
    figures = truebid.check(run, only="sensitivity", sample=60).to_dict()
    cases = {case["name"]: case for case in figures["sensitivity"]["cases"]}
    hours = figures["sample"]["hours"]
    assert (len(hours), cases["As run"]["slots"], cases["Window of 7"]["slots"]) == (2, 62, 62)
    # A longer window leaves fewer slots, so the run's own figure is taken on just those.
    own, longer = (
        truebid.compare(truebid.fit(market.loads, run.settings.replace(hours=hours, horizon=n)))
        for n in (14, 28)
    )
    rows = own.table[own.table["time"].isin(longer.table["time"])]
    before, after = rows.groupby("mechanism")["imbalance_mwh"].mean()
    change = longer.headline["imbalance_removed"] - (1 - after / before)
    assert cases["Window of 28"]["change"]["value"] == approx(change)


@pytest.mark.slow
def test_two_slots_give_no_yes_and_no_no():
    market = truebid.synthetic_market(days=16, meters=True, settings=Settings(**QUICK))
    lines = str(truebid.check(truebid.fit(market.loads, market.settings))).split("\n\n")[0]
    assert flat(lines).count("? Too short to tell: ") == 8


@pytest.mark.slow
def test_an_undefined_ratio_gives_no_yes():
    honest = truebid.synthetic_market(
        days=50, strategic=False, meters=True, settings=Settings(**QUICK)
    )
    text = flat(truebid.check(truebid.fit(honest.loads, honest.settings), only="meters,ranges"))
    assert "by size is? Cannot tell" in text
    assert "who withholds? Cannot tell: there is no gap" in text


@pytest.mark.parametrize(
    ("low", "high", "answer"), [(0.9, 1.08, "Not clearly"), (0.985, 0.995, "Yes")]
)
def test_a_verdict_shows_its_interval_and_its_limit(examined, low, high, answer):
    figures = truebid.Checks(examined.findings["check"], None).to_dict()
    figures["holdout"]["against_naive"] = {"value": 0.99, "low": low, "high": high}
    figures["recovery"]["against_size"] = {"value": 0.56, "low": 0.53, "high": 0.6}
    text = flat(truebid.Checks(figures, None))
    assert f"naive guess? {answer}: " in text
    assert "of sharing by size? No: " in text
    assert "0.56 (95% interval 0.53 to 0.60), where 0.5 is asked" in text


@pytest.mark.slow
def test_the_ranges_of_a_long_series_are_those_of_its_years(monkeypatch):
    monkeypatch.setattr(walks, "_MOST_STEPS", 40)
    market = truebid.synthetic_market(days=400, settings=Settings(hours=[19]))
    run = truebid.fit(market.loads, market.settings.replace(search={"rounds": 1}))
    second = run.fitted.slots.times.year == 2031
    whole, _ = find_ranges(run, 0.002, Workers())
    part, _ = find_ranges(replace(run, fitted=run.fitted[second]), 0.002, Workers())
    assert whole[second.repeat(3)].reset_index(drop=True).equals(part)
