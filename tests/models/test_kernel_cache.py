import importlib
import os
import runpy
import shutil
import subprocess
import sys

import numba
import pytest

import truebid
from tests.support import EXAMPLE, EXAMPLE_SETTINGS, ROOT, daily_loads
from truebid.calibrate.by_slot.compiled.side_by_side import compiling_aside

KERNEL = """
from truebid.calibrate.constant import WEIGHT
from truebid.models.kernels.compiler import kernel

@kernel
def weight():
    return WEIGHT
"""
SCRIPT = "from truebid.calibrate.probe import weight; print(weight(), len(weight.stats.cache_hits))"


@pytest.mark.slow
def test_a_constant_that_changes_in_another_file_reaches_the_kernel(tmp_path):
    folder = shutil.copytree(
        ROOT / "truebid", tmp_path / "truebid", ignore=shutil.ignore_patterns("__pycache__")
    )
    (folder / "calibrate" / "probe.py").write_text(KERNEL)

    def value_and_cache_hits(weight):
        (folder / "calibrate" / "constant.py").write_text(f"WEIGHT = {weight}")
        return subprocess.check_output(
            [sys.executable, "-Bc", SCRIPT], cwd=tmp_path, text=True
        ).split()

    assert [value_and_cache_hits(weight) for weight in (5, 5, 7)] == [
        ["5", "0"],
        ["5", "1"],
        ["7", "0"],
    ]
    # An edit that no kernel uses compiles nothing.
    (folder / "calibrate" / "wording.py").write_text("")
    assert value_and_cache_hits("7\nUNUSED = 1") == ["7", "1"]


@pytest.mark.slow
@pytest.mark.parametrize("helped", [True, False])
def test_a_kernel_compiles_aside_or_else_on_its_first_call(tmp_path, monkeypatch, helped):
    name = f"doubling_{helped}"
    source = (
        "from truebid.models.kernels.compiler import kernel\n@kernel\ndef double(x): return 2*x"
    )
    (tmp_path / f"{name}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(os, "cpu_count", lambda: 2)
    if not helped:
        monkeypatch.setattr(sys, "executable", str(tmp_path / "no-python"))
    double = importlib.import_module(name).double
    with compiling_aside(double, (1.5,)):
        pass
    assert double(1.5) == 3
    assert len(double.stats.cache_hits) == helped


@pytest.mark.parametrize(("ending", "kept"), [("nbi", 0), ("nbi", 40), ("nbc", 0), ("nbc", 500)])
def test_a_damaged_cache_is_compiled_again(tmp_path, monkeypatch, ending, kept):
    source = "from truebid.models.kernels.compiler import kernel\n@kernel\ndef one(): return 1"
    (tmp_path / "damaged.py").write_text(source)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def value_and_cache_hits():
        one = runpy.run_path(str(tmp_path / "damaged.py"), run_name=__name__)["one"]
        return one(), len(one.stats.cache_hits)

    assert value_and_cache_hits() == (1, 0)
    (file,) = tmp_path.rglob(f"*.{ending}")
    file.write_bytes(file.read_bytes()[:kept])
    assert [value_and_cache_hits(), value_and_cache_hits()] == [(1, 0), (1, 1)]


@pytest.mark.slow
def test_kernels_run_as_plain_python_when_the_compiler_is_switched_off():
    script = """
import truebid
from tests.support import EXAMPLE, EXAMPLE_SETTINGS, daily_loads
run = truebid.fit(daily_loads(EXAMPLE), truebid.Settings(**EXAMPLE_SETTINGS))
print(*run.primitives.select_dtypes("number").to_numpy().ravel())
"""
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, env=environment)
    compiled = truebid.fit(daily_loads(EXAMPLE), truebid.Settings(**EXAMPLE_SETTINGS))
    expected = compiled.primitives.select_dtypes("number").to_numpy().ravel()
    assert list(map(float, printed.split())) == pytest.approx(expected, abs=1e-6, nan_ok=True)
