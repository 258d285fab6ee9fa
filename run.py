"""Set up a private environment in .venv, then run truebid or the tests in it.

python3 run.py demo       any truebid command, with its flags
python3 run.py test       the tests; further arguments go to pytest
python3 run.py lint       ruff, mypy and import-linter
python3 run.py docs       the manual, into docs/_build
python3 run.py notebooks  JupyterLab, on the notebooks
"""

import hashlib
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
if any(ENVIRONMENT.glob("*")) and not (ENVIRONMENT / "python.stamp").exists():
    # Someone else made that one, so it is left alone.
    ENVIRONMENT = ROOT / ".venv-truebid"
PROGRAMS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
TASKS = {
    "test": ("test", [["pytest", "-n", "auto", "--maxprocesses", "4"]]),
    "lint": ("dev", [["ruff", "check"], ["ruff", "format", "--check"], ["mypy"], ["lint-imports"]]),
    "notebooks": ("notebooks", [["jupyter-lab", "notebooks"]]),
    "docs": ("dev", [["sphinx-build", "-q", "-E", "-W", "--keep-going", "docs", "docs/_build"]]),
}


def install(extra: str) -> None:
    """Install once for each extra, and again when the dependencies or the Python change."""
    python = f"{sys.version} {ROOT}"
    if _stamp("python") != python:
        shutil.rmtree(ENVIRONMENT, ignore_errors=True)
        # The empty stamp marks the folder as ours, even if this is interrupted.
        ENVIRONMENT.mkdir(exist_ok=True)
        (ENVIRONMENT / "python.stamp").touch()
        venv.create(ENVIRONMENT, with_pip=True)
        (ENVIRONMENT / "python.stamp").write_text(python, "utf-8")
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes()).hexdigest()
    if _stamp(f"extra-{extra}") != wanted:
        notice = f"Installing truebid into {ENVIRONMENT.name}; this takes a few minutes, once."
        print(notice, file=sys.stderr)
        target = f"{ROOT}[{extra}]" if extra else str(ROOT)
        pip = [str(PROGRAMS / "python"), "-m", "pip", "install", "--quiet", "--editable", target]
        subprocess.run(pip, check=True, stdout=sys.stderr)
        (ENVIRONMENT / f"extra-{extra}.stamp").write_text(wanted, "utf-8")


def _stamp(name: str) -> str:
    file = ENVIRONMENT / f"{name}.stamp"
    return file.read_text("utf-8") if file.exists() else ""


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("truebid needs Python 3.11 or later.")
    task = TASKS.get(arguments[0]) if arguments else None
    extra, commands = task or ("", [["truebid"]])
    try:
        install(extra)
    except subprocess.CalledProcessError:
        sys.exit("The install failed: see the messages above. On Debian it needs python3-venv.")
    for program, *own in commands:
        command = [str(PROGRAMS / program), *own, *(arguments[1:] if task else arguments)]
        process = subprocess.Popen(command, cwd=ROOT if task else None)
        try:
            status = process.wait()
        except KeyboardInterrupt:
            # The child got the signal too: let it tidy up and speak for itself.
            status = process.wait()
        if status:
            return status
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
