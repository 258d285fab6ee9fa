import json
import os
import re
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

import truebid
from tests.publishers import serving
from tests.support import command, flat, run_cli
from truebid.analysis.design import linear as choosing
from truebid.cli import console, main
from truebid.parallel import Workers, workers
from truebid.workflows.running import calibrate_into


@pytest.fixture
def cli(market, run, tmp_path, monkeypatch, capsys):
    """The program within this process, in a folder that holds `hours.csv` and `run`."""
    monkeypatch.chdir(tmp_path)
    market.loads.table.to_csv("hours.csv")
    truebid.save_run(run, "run")

    def cli(line, status=0):
        monkeypatch.setattr(sys, "argv", ["truebid", *shlex.split(line)])
        with pytest.raises(SystemExit) as stopped:
            main()
        printed = capsys.readouterr()
        assert stopped.value.code == status, printed.err
        return printed

    return cli


@pytest.mark.slow
def test_one_clock_hour_of_greece_end_to_end(data, tmp_path):
    folder, out = data / "greece-2024", tmp_path / "gr"
    inputs = folder / "henex", folder / "load.csv", "--country", "GR", "--year", 2024
    printed = flat(run_cli("calibrate", *inputs, "--hours", 19, "--out", out).stdout)
    for phrase in (
        "8,758 complete hours, 6,503 with reports at or below the load",
        "Observed M^E M^S",
        "Honest cost",
        "Day-ahead prices are observed",
        "Real-time costs are assumptions",
        "-12 net of cleared losses",
    ):
        assert phrase in printed
    record = json.loads((out / "run.json").read_text())
    assert record["fit"]["rmse_mwh"] < record["fit"]["truthful_rmse_mwh"]
    # The history prior holds the demands in place. Left free, they match the reports closely.
    free = truebid.Settings(hours=[19], prior="proportional")
    assert truebid.fit(truebid.open_run(out).loads, free).fit["rmse_mwh"] <= 13
    assert len(record["inputs"]) == 367

    run_cli("export", out, "--format", "xlsx", "--out", tmp_path / "gr.xlsx")
    assert (
        len(pd.read_excel(tmp_path / "gr.xlsx", "primitives", engine="openpyxl"))
        == 3 * record["slots"]["fit"]
    )
    compared = run_cli(
        "compare", out, "--mu", "LV=1e5,MV=1e5,HV=1e6", "--json", "--out", tmp_path / "other.csv"
    )
    figures = json.loads(compared.stdout)
    assert (
        figures["imbalance_s_mwh"]
        < record["comparison"]["imbalance_s_mwh"]
        < figures["imbalance_e_mwh"]
    )
    assert list(pd.read_csv(tmp_path / "other.csv")) == list(pd.read_csv(out / "comparison.csv"))


@pytest.mark.slow
def test_hungary_from_its_export_and_from_the_server(cli, data, monkeypatch):
    export, flags = (
        data / "entsoe" / "HU-2023",
        "--country HU --year 2023 --hours 6 --split A=0.6,B=0.25,C=0.15",
    )
    assert "a forecast is not a bid" in flat(cli(f"calibrate '{export}' {flags} --out file").out)
    with serving(data, monkeypatch) as server:
        server.table = truebid.load(export).table
        cli(f"calibrate {flags} --out served")
    assert Path("served/primitives.csv").read_bytes() == Path("file/primitives.csv").read_bytes()
    assert "24 came from the cache" in cli("fetch --country HU --year 2023 --offline").out


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("calibrate absent.csv --out new", "absent.csv does not exist"),
        ("calibrate hours.csv --year 2011 --out new", "No data for the year 2011"),
        ("calibrate hours.csv --hours 3 --out new", "Too few retained slots"),
        ("calibrate hours.csv --country XX --out new", "Unknown country"),
        ("calibrate hours.csv --preset papre --out new", "Did you mean 'paper'"),
        ("calibrate hours.csv --effort lots --out new", "Unknown effort"),
        ("calibrate hours.csv --config absent.toml --out new", "absent.toml"),
        ("calibrate hours.csv --jobs 0 --out new", "jobs"),
        ("calibrate hours.csv --date-order ymd --out new", "date_order"),
        ("calibrate hours.csv --out run", "--force"),
        ("calibrate hours.csv --out hours.csv/new", "Cannot write"),
        ("calibrate --out new", "--country and --year"),
        ("calibrate --country HU --year 2023 --out new", "ENTSOE_API_KEY"),
        ("load hours.csv --out hours.csv", "would be lost"),
        ("compare run --mu -1", "negative"),
        ("compare run --mu Z=1", "Unknown player 'Z'"),
        ("compare run --rule logg", "'log'"),
        ("compare run --out run/primitives.csv", "part of a run folder"),
        ("compare absent", "does not exist"),
        ("design run --max-honest-cost 0.5", "ambiguous"),
        ("gap hours.csv --threshold 10", "ambiguous"),
        ("settle hours.csv", "--capacities"),
        ("report run --figures new --hour 3", "no fit slot"),
    ],
)
def test_a_mistake_exits_with_2_and_names_its_cause(cli, line, cause):
    printed = cli(line, status=2)
    assert cause in printed.err.split("Error: ")[1]
    assert not printed.out
    assert sorted(path.name for path in Path().iterdir()) == ["hours.csv", "run"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "key"),
    [
        ("gap hours.csv --out gap.png", "by_hour"),
        ("compare run --adaptive --rule power --exponent 3 --weights 1,2,3,4", "adaptive"),
        ("bounds run --rule brier", "players"),
        ("settle hours.csv --capacities 60,80,100 --out bills.csv", "neutrality_account"),
        ("experiments --out studies", "trade_off"),
    ],
)
def test_each_analysis_prints_a_table_or_json_alone(cli, line, key):
    assert json.loads(cli(f"{line} --json").out)[key]
    assert "-----" in cli(line.split(" --out")[0]).out


@pytest.mark.slow
def test_design_prints_a_command_that_compare_takes(cli):
    printed = cli(
        "design run --rules ranked,linear --play next-day --max-honest-cost 1% --out frontier.csv"
    ).out
    line = next(line for line in printed.splitlines() if line.startswith("  truebid compare"))
    figures = json.loads(cli(line.replace("truebid", "").replace("RUN", "run") + " --json").out)
    assert (
        figures["penalty"]["mu"]
        == truebid.open_run("run").findings["design"]["best"]["penalty"]["mu"]
    )
    best = truebid.open_run("run").findings["design"]["best"]
    halves = sorted(best[half]["honest_cost"] for half in ("choosing", "held_out"))
    assert halves[0] < figures["honest_cost"] < halves[1]


def test_load_writes_the_hourly_table(cli, market):
    assert "Complete hours: 150" in cli("load hours.csv --out clean.csv").out
    assert Path("clean.csv").read_text().startswith("time,A,B,C,actual\n2030-01-01T07:00:00Z,")
    assert truebid.load("clean.csv").complete.equals(market.loads.table)


def percentages(log):
    return (int(done[1]) for line in log if (done := re.match(r"Fitting slots: (\d+)%", line)))


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.parametrize("stop", ["SIGKILL", "SIGINT"])
def test_a_stopped_fit_resumes_to_the_same_numbers(tmp_path, stop):
    market = truebid.synthetic_market(days=60, noise_mwh=3, seed=5)
    whole = truebid.fit(market.loads)
    market.loads.table.to_parquet(tmp_path / "hours.parquet")
    arguments = "calibrate", tmp_path / "hours.parquet", "--out", tmp_path / "run"

    def heed_ctrl_c():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(
        command(*arguments, "--jobs", 1), stderr=subprocess.PIPE, text=True, preexec_fn=heed_ctrl_c
    ) as process:
        stopped_at = next(share for share in percentages(process.stderr) if share > 0)
        process.send_signal(getattr(signal, stop))
        assert "Traceback" not in process.stderr.read()
    assert not (tmp_path / "run").exists()
    resumed = run_cli(*arguments, "--resume").stderr
    assert next(percentages(resumed.splitlines())) >= stopped_at
    assert truebid.open_run(tmp_path / "run").primitives.equals(whole.primitives)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["hours.parquet", "run"]


def test_help_imports_nothing_heavy():
    script = (
        "import sys, truebid.cli; print(*{'numpy', 'pandas', 'pydantic', 'numba'} &"
        " set(sys.modules))"
    )
    assert not subprocess.check_output([sys.executable, "-c", script]).strip()
    assert "--install-completion" in run_cli("--help").stdout


def test_the_shell_completes_a_command():
    asked = {"_TRUEBID_COMPLETE": "complete_bash", "COMP_WORDS": "truebid cal", "COMP_CWORD": "1"}
    assert run_cli(env=os.environ | asked).stdout.split() == ["calibrate"]


@pytest.mark.slow
def test_a_second_calibration_into_the_same_place_is_refused(cli, market):
    def intrude(done, _):
        if not done:
            second = run_cli("calibrate", "hours.csv", "--seed", 1, "--out", "new", status=2)
            assert "Another calibration is running" in second.stderr

    first, _ = calibrate_into("new", market.loads, market.settings, Workers(), progress=intrude)
    assert truebid.open_run("new").fingerprint == first.fingerprint
    assert sorted(path.name for path in Path().iterdir()) == ["hours.csv", "new", "run"]


def test_a_command_passes_on_the_folders_warnings(cli):
    Path("run/settings.toml").write_text("horizon = 3")
    assert "settings.toml was edited" in cli("compare run").err


def test_after_a_stop_in_the_whole_study_the_same_command_names_resume(cli):
    assert "Add --resume" in cli("calibrate hours.csv --report --out run", status=2).err
    with pytest.raises(truebid.StorageError, match="Add --resume"):
        truebid.calibrate_and_report("hours.csv", "run")


@pytest.mark.slow
@pytest.mark.parametrize("line", ["compare run --long-run", "report run --figures pictures"])
def test_long_run_play_keeps_to_its_jobs_and_shows_progress(cli, monkeypatch, line):
    asked, in_threads = set(), workers._in_threads
    monkeypatch.setattr(
        workers, "_in_threads", lambda *given: asked.add(given[-1]) or in_threads(*given)
    )
    shares = re.findall(r"(?:Comparing|Reporting): (\d+)%", cli(f"{line} --jobs 1").err)
    assert asked == {1}
    assert (len(shares) > 3, shares.count("100"), shares[-1]) == (True, 1, "100")


def test_the_demo_takes_jobs_and_the_gap_has_no_use_for_a_seed(cli):
    assert "jobs must be 1 or more" in cli("demo --jobs 0", status=2).err
    assert "--seed has no effect" in cli("gap hours.csv --seed 3").err


def test_silent_work_speaks_and_only_its_end_is_100_percent(monkeypatch, capsys):
    monkeypatch.setattr(console, "_SILENCE_SECONDS", 0, raising=False)
    with console.progress_bar("Waiting") as progress:
        printed = ""
        for _ in range(300):
            if printed := printed or capsys.readouterr().err:
                break
            time.sleep(0.02)
        assert printed.startswith("Waiting: working")
        progress(10, 10)
        assert "100%" not in capsys.readouterr().err
    assert capsys.readouterr().err.endswith("Waiting: 100%\n")


def test_a_design_is_done_when_its_progress_says_so(run, monkeypatch):
    seen, playing = [], choosing.settle_linearly
    monkeypatch.setattr(
        choosing, "settle_linearly", lambda *all: seen.append(None) or playing(*all)
    )
    truebid.design(run, rules="running", progress=lambda done, total: seen.append(done / total))
    assert seen.index(None) < seen.index(1) == len(seen) - 1


@pytest.mark.slow
def test_a_check_alone_gives_its_own_figures_and_keeps_the_others(cli, examined):
    truebid.save_run(examined, "checked")
    printed = json.loads(cli("check checked --only hold-out,recovery --json").out)
    assert printed["checks"] == ["holdout", "recovery"]
    assert printed["holdout"] == examined.findings["check"]["holdout"]
    again = truebid.open_run("checked")
    assert again.findings["check"] == examined.findings["check"]
    assert again.ranges.equals(examined.ranges)
    assert "Not applicable: no fit slot has a meter" in flat(cli("check run --only meters").out)
    assert "Not checked: strategy, placebo" in flat(truebid.open_run("run"))
    assert "Did you mean 'ranges'" in cli("check run --only range", status=2).err
    cli("report run")
