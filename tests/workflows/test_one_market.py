"""The report, the terminal, the export and the comparison of a run describe one market."""

import html
import json
import re
import shlex
from functools import partial

import pandas as pd
import pytest
from pytest import approx

import truebid
from tests.support import flat, run_cli
from truebid import Settings
from truebid.settings.derived import leaves_estimator_open


@pytest.fixture(scope="module")
def studied(tmp_path_factory):
    """A strategic market that is fitted, checked, and then studied whole. B owns 80% of unit 1."""
    folder = tmp_path_factory.mktemp("studied")
    settings = Settings(hours="6-21")
    options = {"days": 182, "forecast_error": 0.03, "window": "complete", "prices": True}
    truebid.synthetic_market(settings=settings, **options).loads.complete.to_csv(
        folder / "hours.csv"
    )

    def printed(line):
        return run_cli(*shlex.split(line), cwd=folder)

    printed("calibrate hours.csv --effort plain --out run")
    before = (folder / "run" / "primitives.csv").read_bytes()
    checked = printed("check run --only strategy")
    assert (folder / "run" / "primitives.csv").read_bytes() == before
    study = printed("calibrate hours.csv --effort plain --out run --report --resume")
    return folder, printed, checked, study


@pytest.mark.slow
def test_all_outputs_agree(studied):
    folder, printed, checked, study = studied
    assert "run/settings.toml --estimator structural --report" in checked.stderr
    assert "has replaced the slot-by-slot one" in flat(study.stderr)
    page = re.sub(
        r"(?s)<script.*?</script>|<[^>]+>", " ", (folder / "run" / "report.html").read_text("utf-8")
    )
    texts = flat(study.stdout), flat(html.unescape(page))
    printed("export run --out all.csv")
    exported, run = pd.read_csv(folder / "all.csv"), truebid.open_run(folder / "run")
    marks = exported[["estimator", "ownership_status", "capacities_status"]].drop_duplicates()
    assert marks.to_numpy().tolist() == [["structural", "estimated", "estimated"]]

    shares = exported.groupby("player")["share_1"].agg(["min", "max"])
    assert shares["min"].equals(shares["max"])
    assert shares["max"].tolist() == approx([0, 0.8, 0], abs=0.25)
    estimates = run.structural.to_dict()
    assert shares["max"].tolist() == approx([one[0] for one in estimates["shares"].values()])

    design = run.findings["design"]
    held_out = design["best_under"]["long_run"]
    command = re.search(r"compare RUN .*", str(truebid.Design(design)))[0].replace("RUN", "run")
    compared = json.loads(printed(f"{command} --json").stdout)
    long_run = compared["long_run"]
    assert (compared["estimator"], long_run["method"], held_out["method"]) == (
        "structural",
        "replay",
        "replay",
    )
    capacities = exported[["capacity_1", "capacity_2", "capacity_3"]].iloc[0].tolist()
    assert long_run["capacities"] == approx(capacities) == held_out["capacities"]
    assert compared["penalty"]["mu"] == design["best"]["penalty"]["mu"]
    assert (
        held_out["imbalance_removed_low"]
        < long_run["imbalance_removed"]
        < held_out["imbalance_removed_high"]
    )
    for text in texts:
        assert f"B owns an estimated {shares['max']['B']:.0%}" in text
        assert f"{estimates['withheld_mwh']['B']:.0f} MWh an hour withheld by B" in text
        assert f"{held_out['imbalance_removed']:.0%} of the mean gap is removed" in text
        assert f"{compared['gap']['mwh']:.0f} MWh an hour left to real time" in text
        assert "(estimator: structural)" in text

    own = json.loads(printed("compare run --json").stdout)
    assert f"from {own['imbalance_e_mwh']:.1f} to {own['imbalance_s_mwh']:.1f} MWh" in texts[1]
    stored = json.loads((folder / "run" / "run.json").read_text("utf-8"))["comparison"]
    assert stored == approx({name: own[name] for name in stored})


@pytest.mark.slow
def test_a_sweep_writes_its_summary(studied):
    folder, printed, *_ = studied
    shown = printed("compare run --mu 1e3,1e4 --out sweep.csv").stdout
    table = pd.read_csv(folder / "sweep.csv")
    assert table["mu"].tolist()[:2] == [1e3, 1e4]
    assert f"{table['imbalance_removed'][1]:.1%}" in shown
    printed("compare run --mu 1e4 --out one.tex")
    assert f"{100 * table['imbalance_removed'][1]:.1f}\\%" in (folder / "one.tex").read_text(
        "ascii"
    )


@pytest.mark.parametrize("ending", ["csv", "parquet", "xlsx", "json", "tex"])
def test_without_strategy_every_export_says_what_is_not_identified(run, ending, tmp_path):
    (file,) = truebid.export(run, tmp_path / f"out.{ending}")
    if ending == "tex":
        assert "capacities are not identified" in file.read_text("ascii")
        assert "Capacity 1 (MWh; not identified)" in flat(file.read_text("ascii"))
        return
    readers = {
        "csv": pd.read_csv,
        "parquet": pd.read_parquet,
        "xlsx": partial(pd.read_excel, engine="openpyxl"),
    }
    table = readers.get(
        ending, lambda one: pd.DataFrame(json.loads(one.read_bytes())["primitives"])
    )(file)
    assert set(table["ownership_status"]) == {"not identified"}
    assert set(table["estimator"]) == {"by-slot"}


def test_only_settings_that_name_no_estimator_leave_it_to_the_study(run, tmp_path):
    (tmp_path / "stored.toml").write_text(run.settings.to_toml(), "utf-8")
    named = Settings.preset("paper"), Settings.preset("0.1"), Settings(estimator="by-slot")
    for settings in (*named, Settings.from_toml(tmp_path / "stored.toml")):
        assert (settings.estimator, leaves_estimator_open(settings)) == ("by-slot", False)
    assert leaves_estimator_open(Settings(horizon=7).replace(prior="history"))
    assert Settings.preset("paper", pool="year").estimator == "pooled"
