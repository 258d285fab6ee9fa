import shutil
import subprocess
import sys

from tests.support import ROOT

KERNEL = """
from truebid.calibrate.constant import WEIGHT
from truebid.models.kernels.compiler import kernel

@kernel
def weight():
    return WEIGHT
"""
SCRIPT = "from truebid.calibrate.probe import weight; print(weight(), len(weight.stats.cache_hits))"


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
    assert len(list(folder.rglob("*.nbi"))) <= 1
