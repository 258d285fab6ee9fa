import os
import subprocess
import sys
import warnings
import zipfile

import pytest

import truebid
from tests.support import ROOT, flat, run_cli


@pytest.mark.slow
def test_the_built_wheel_runs_the_demo_outside_the_checkout(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=ROOT,
        check=True,
        capture_output=True,
    )
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {"truebid/py.typed", "truebid/analysis/theory/experiment_market.toml"} <= set(
            wheel.namelist()
        )
        wheel.extractall(tmp_path / "site")
    outside = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path / "site")}}
    where = [sys.executable, "-c", "import truebid; print(truebid.__file__)"]
    assert subprocess.check_output(where, text=True, **outside).startswith(str(tmp_path / "site"))
    printed = flat(run_cli("demo", **outside).stdout)
    assert "This market is simulated" in printed
    assert "B owns generation" in printed
    assert "B's share of unit 1 80%" in printed
    assert "report.html To try next: truebid compare runs/demo" in printed
    assert truebid.open_run(tmp_path / "runs" / "demo").findings.keys() == {"check", "design"}


def test_the_library_is_silent(market, capfd):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        run = truebid.fit(truebid.load(market.loads.table, country="GR"), market.settings)
        for analysis in (truebid.compare, truebid.bounds):
            str(analysis(run))
    assert capfd.readouterr() == ("", "")
