import errno
import json
from pathlib import Path

import pytest

import truebid
from tests.support import renamed
from truebid import Settings, StorageError

COLUMNS = {
    "primitives.csv": "time,player,report_mwh,demand_mwh,valuation,"
    "share_1,share_2,share_3,share_4,response_mwh,regret,"
    "estimator,ownership_status",
    "capacities.csv": "time,capacity_1,capacity_2,capacity_3,capacity_4,solver,"
    "estimator,capacities_status",
    "comparison.csv": (
        "time,player,mechanism,response_mwh,utility,expected_penalty,charged_penalty,honest_charge,"
        "cleared_mwh,imbalance_mwh,da_price,da_bin,rt_price,rt_bin"
    ),
    "loads.csv": "time,A,B,C,actual",
}


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def test_a_run_opens_whole_and_without_loss(examined, tmp_path):
    first = truebid.save_run(examined, tmp_path / "first")
    again = truebid.open_run(first)
    assert contents(truebid.save_run(again, tmp_path / "second")) == contents(first)
    assert again.primitives.equals(examined.primitives)
    assert again.ranges.equals(examined.ranges)
    assert again.findings == examined.findings
    assert {name: (first / name).read_text().split("\n")[0] for name in COLUMNS} == COLUMNS


def test_a_run_repeats_from_its_own_files(run, tmp_path):
    folder = truebid.save_run(run, tmp_path / "run")
    settings = Settings.from_toml(folder / "settings.toml")
    assert settings.to_dict() == json.loads((folder / "run.json").read_text())["settings"]
    assert truebid.fit(truebid.load(folder / "loads.csv"), settings).primitives.equals(
        run.primitives
    )


@pytest.mark.parametrize("names", [("=1+1", "'@x", 'say "a,b"'), ("NA", "007", "Κρήτη")])
def test_names_stay_text(market, tmp_path, names):
    folder = truebid.save_run(
        truebid.fit(renamed(market, names), Settings(hours=[8])), tmp_path / "run"
    )
    assert truebid.open_run(folder).players == truebid.load(folder / "loads.csv").players == names
    assert all(b",=" not in content for content in contents(folder).values())


def test_only_force_replaces_a_run_and_never_another_folder(run, examined, tmp_path):
    folder = truebid.save_run(examined, tmp_path / "run")
    with pytest.raises(StorageError, match="--force"):
        truebid.save_run(run, folder)
    assert not truebid.open_run(truebid.save_run(run, folder, force=True)).findings
    with pytest.raises(StorageError, match="not a run folder"):
        truebid.save_run(run, tmp_path, force=True)


@pytest.mark.parametrize("step", ["write_bytes", "rename"])
@pytest.mark.parametrize(
    ("fault", "raised"),
    [
        (OSError(errno.ENOSPC, "No space left"), StorageError),
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_a_stop_while_writing_harms_nothing(
    run, examined, tmp_path, monkeypatch, step, fault, raised
):
    before, real, calls = (
        contents(truebid.save_run(examined, tmp_path / "run")),
        getattr(Path, step),
        [],
    )

    def fail_second(*arguments):
        calls.append(arguments)
        if len(calls) == 2:
            raise fault
        return real(*arguments)

    monkeypatch.setattr(Path, step, fail_second)
    with pytest.raises(raised):
        truebid.save_run(run, tmp_path / "run", force=True)
    assert [path.name for path in tmp_path.iterdir()] == ["run"]
    assert contents(tmp_path / "run") == before


def test_findings_go_only_to_the_fit_that_they_are_about(run, examined, tmp_path):
    checks = truebid.Checks(examined.findings["check"], examined.ranges)
    for findings in (checks, truebid.Design(examined.findings["design"])):
        folder = truebid.save_run(run, tmp_path / "run", force=True)
        with pytest.raises(StorageError, match="about another fit"):
            truebid.save_findings(findings, folder)
        with pytest.raises(StorageError, match="about another fit"):
            findings.attach(run)
    assert not truebid.open_run(folder).findings

    (folder / "check.json").write_text(json.dumps(checks.to_dict()))
    opened = truebid.open_run(folder)
    assert not opened.findings
    assert "check.json is about another fit" in opened.warnings[0]
