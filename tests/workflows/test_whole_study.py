import time
from concurrent.futures import CancelledError
from threading import Event

import pytest

import truebid
from tests.support import flat, run_cli
from truebid import Settings, StorageError
from truebid.parallel import Workers
from truebid.workflows import whole_study

FEW = Settings(hours=[19], search={"starts": 1})


@pytest.fixture(scope="module")
def short(market):
    return truebid.load(market.loads.table.iloc[:64])


@pytest.mark.slow
def test_it_goes_on_after_each_stage_and_shows_one_rising_progress(short, tmp_path, monkeypatch):
    out, seen = tmp_path / "run", []

    def interrupt(*_, **__):
        raise KeyboardInterrupt

    for stage, kept in (("run_checks", []), ("design", ["check"])):
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(whole_study, stage, interrupt)
            truebid.calibrate_and_report(short, out, FEW, resume=True, jobs=1)
        assert list(truebid.open_run(out).findings) == kept
    with pytest.raises(StorageError, match="other inputs or settings"):
        truebid.calibrate_and_report(short, out, FEW.replace(seed=1), resume=True)
    for name in ("calibrate_into", "run_checks"):
        monkeypatch.setattr(whole_study, name, None)
    run = truebid.calibrate_and_report(
        short, out, FEW, resume=True, progress=lambda *step: seen.append(step)
    )
    assert run.primitives.equals(truebid.fit(short, FEW).primitives)
    assert list(truebid.open_run(out).findings) == ["check", "design"]
    assert (seen == sorted(seen), seen[-1][0]) == (True, seen[-1][1])
    assert "The chosen penalty on the held-out half" in (out / "report.html").read_text("utf-8")


@pytest.mark.skipif(Workers().cores < 2, reason="on one core the stages take turns")
def test_an_interruption_also_ends_the_stage_beside_it(short, tmp_path, monkeypatch):
    started, ended = Event(), Event()

    def endless_design(*_, progress=None, **__):
        started.set()
        try:
            for _ in range(2000):
                if progress:
                    progress(0, 1)
                time.sleep(0.01)
        except CancelledError:
            ended.set()

    def interrupt(*_):
        started.wait()
        raise KeyboardInterrupt

    monkeypatch.setattr(whole_study, "design", endless_design)
    monkeypatch.setattr(whole_study, "run_checks", interrupt)
    with pytest.raises(KeyboardInterrupt):
        truebid.calibrate_and_report(short, tmp_path / "run", FEW)
    assert ended.wait(20)


@pytest.mark.slow
def test_the_command_with_its_flags_and_a_run_too_short_to_design(market, tmp_path):
    table = market.loads.table.iloc[:12].rename(columns={"A": "Acme, Inc."})
    table.assign(Total=1.0).to_csv(tmp_path / "hours.csv")
    flags = "--horizon 3 --real-time-costs 50,150 --day-ahead-costs 10,20,30,40 --rule brier --mu 9"
    done = run_cli(
        "calibrate",
        "hours.csv",
        "--players",
        "Acme, Inc.,B,C",
        *flags.split(),
        "--report",
        "--out",
        "run",
        cwd=tmp_path,
    )
    assert "No penalty was chosen" in flat(done.stderr)
    assert "2. Is it strategic? These data cannot tell." in flat(done.stdout)
    run = truebid.open_run(tmp_path / "run")
    assert (run.players, run.settings.horizon) == (("Acme, Inc.", "B", "C"), 3)
    assert (run.settings.real_time.costs, run.settings.day_ahead.costs[-1]) == ((50, 150), 40)
    assert (run.settings.penalty.rule, run.settings.penalty.mu["B"]) == ("brier", 9)
    assert "could not be worked out" in (tmp_path / "run" / "report.html").read_text("utf-8")


@pytest.mark.slow
def test_a_batch_can_report_on_runs_that_it_fitted_before(market, tmp_path):
    market.loads.table.iloc[:40].to_csv(tmp_path / "hours.csv")
    study = (
        "[[runs]]\nname = 'a'\ninputs = ['hours.csv']\nsettings = { hours = [19], search.starts"
        " = 1 }"
    )
    (tmp_path / "study.toml").write_text(study)
    truebid.batch(tmp_path / "study.toml")
    assert truebid.batch(tmp_path / "study.toml", report=True).table["status"].tolist() == [
        "skipped"
    ]
    assert truebid.open_run(tmp_path / "runs" / "a").findings["design"]["play"] == "next-day"
    assert (tmp_path / "runs" / "a" / "report.html").exists()


@pytest.mark.slow
def test_the_library_takes_what_the_commands_take(run, market, tmp_path):
    folder, frame = truebid.save_run(run, tmp_path / "run"), market.loads.table
    assert truebid.compare(str(folder)).headline == truebid.compare(run).headline
    assert truebid.bounds(folder).table.equals(truebid.bounds(run).table)
    assert truebid.export(folder, tmp_path / "out.csv")[0].exists()
    assert (
        truebid.gap(frame, threshold="2%").overall
        == truebid.gap(market.loads, threshold=0.02).overall
    )
    assert truebid.gap(folder / "loads.csv", hours="19").by_hour.index.tolist() == [19]
    assert truebid.fit(frame, market.settings).primitives.equals(run.primitives)
    assert truebid.design(folder, "0.5%", rules="running").to_dict()["max_honest_cost"] == 0.005
    with pytest.warns(UserWarning, match='means 50%. For 0.5%, write "0.5%"'):
        truebid.design(run, 0.5, rules="running")
    with pytest.raises(truebid.SettingsError, match="Expected a run or its folder, not a Loads"):
        truebid.compare(market.loads)
