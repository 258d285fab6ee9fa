"""Install the lowest versions that pyproject.toml allows, and run truebid's main job on them.

Run it with the oldest supported Python, since those versions have no wheels for newer ones.
"""

import re
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def lowest_pins(requirements: list[str]) -> list[str]:
    """Each `name>=version` as `name==version`, under the same marker."""
    pins = []
    for requirement in requirements:
        versions, separator, marker = requirement.partition(";")
        pins.append(re.sub(r">=|~=", "==", versions) + separator + marker)
    return pins


def main() -> None:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    pins = lowest_pins(project["dependencies"] + project["optional-dependencies"]["cluster"])
    with tempfile.TemporaryDirectory() as folder:
        venv.create(folder, with_pip=True, symlinks=True)
        python = str(Path(folder, "bin", "python"))
        install = ["-m", "pip", "install", "--quiet", "--no-compile", "--prefer-binary"]
        # -I keeps the checkout off the path, and with it the kernels that another numba compiled.
        for arguments in ([*install, str(ROOT), *pins], [str(ROOT / ".ci" / "main_job.py")]):
            if subprocess.run([python, "-I", *arguments], cwd=folder).returncode:
                sys.exit("The lowest versions failed. Raise the bound in pyproject.toml.")
    print("The lowest versions pass.")


if __name__ == "__main__":
    main()
