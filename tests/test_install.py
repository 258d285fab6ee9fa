import importlib.util
import os
import runpy
import shutil
import subprocess
import tomllib
import venv
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from tests.support import ROOT

DEPENDENCIES = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"][
    "dependencies"
]


@pytest.fixture
def main(tmp_path):
    """That of a copy of run.py, whose environment would be in the test's folder."""
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    return runpy.run_path(shutil.copy(ROOT / "run.py", tmp_path))["main"]


def fail(*_, **__):
    raise subprocess.CalledProcessError(1, "pip")


@pytest.mark.skipif(os.name == "nt", reason="Windows gets a copy")
def test_the_interpreter_is_linked_and_a_failure_of_pip_blames_no_system(
    main, tmp_path, monkeypatch
):
    monkeypatch.setattr(venv.EnvBuilder, "_setup_pip", lambda *_: None)
    monkeypatch.setattr(subprocess, "run", fail)
    with pytest.raises(SystemExit, match="pip's messages") as stop:
        main(["demo"])
    assert "Debian" not in str(stop.value)
    assert (tmp_path / ".venv" / "bin" / "python").is_symlink()


@pytest.mark.parametrize("on_debian", [True, False])
def test_debians_package_is_named_on_debian_alone(main, monkeypatch, on_debian):
    exists = Path.exists
    with monkeypatch.context() as patch, pytest.raises(SystemExit, match="environment") as stop:
        patch.setattr(venv, "create", fail)
        patch.setattr(importlib.util, "find_spec", lambda _: None)
        patch.setattr(
            Path,
            "exists",
            lambda path: on_debian if path.name == "debian_version" else exists(path),
        )
        main(["demo"])
    assert ("python3-venv" in str(stop.value)) == on_debian


@pytest.mark.parametrize(
    ("system", "machine", "allowed"),
    [("darwin", "x86_64", False), ("darwin", "arm64", True), ("linux", "x86_64", True)],
)
def test_intel_macs_stay_with_a_numba_that_has_wheels(system, machine, allowed):
    where = {"sys_platform": system, "platform_machine": machine}
    numba = [one for one in map(Requirement, DEPENDENCIES) if one.name == "numba"]
    limits = [one.specifier for one in numba if not one.marker or one.marker.evaluate(where)]
    assert all("0.62.1" in limit for limit in limits)
    assert all("0.63.0" in limit for limit in limits) == allowed


def test_the_lowest_pins_keep_their_markers():
    lowest_pins = runpy.run_path(str(ROOT / ".ci" / "lowest.py"))["lowest_pins"]
    given = ["a>=1.2,<3", "b>=2; python_version >= '3.12'", "c"]
    assert lowest_pins(given) == ["a==1.2,<3", "b==2; python_version >= '3.12'", "c"]
