"""Set up a private environment in .venv, then run truebid or the tests in it.

python3 run.py demo       any truebid command, with its flags
python3 run.py test       the tests; further arguments go to pytest
python3 run.py lint       ruff, mypy and import-linter
python3 run.py docs       the manual, into docs/_build
python3 run.py notebooks  JupyterLab, on the notebooks
"""

import hashlib
import importlib.util
import os
import platform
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
#: The newest for which every dependency is known to have wheels. A newer one is still tried.
NEWEST_PYTHON = (3, 13) if (sys.platform, platform.machine()) == ("darwin", "x86_64") else (3, 14)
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
        # A copy of the interpreter may not find its library, as with uv's and mise's on macOS.
        venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
        (ENVIRONMENT / "python.stamp").write_text(python, "utf-8")
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes()).hexdigest()
    if _stamp(f"extra-{extra}") != wanted:
        notice = f"Installing truebid into {ENVIRONMENT.name}; this takes a few minutes, once."
        print(notice, file=sys.stderr)
        target = f"{ROOT}[{extra}]" if extra else str(ROOT)
        pip = [str(PROGRAMS / "python"), "-m", "pip", "install", "--quiet", "--editable", target]
        subprocess.run(pip, check=True, stdout=sys.stderr)
        (ENVIRONMENT / f"extra-{extra}.stamp").write_text(wanted, "utf-8")


def _why_the_install_failed() -> str:
    if not _stamp("python"):
        advice = "Check that `python3 -m venv` works with it."
        if importlib.util.find_spec("ensurepip") is None and Path("/etc/debian_version").exists():
            advice = "On Debian and Ubuntu, install the package python3-venv."
        return f"{sys.executable} could not make an environment in {ENVIRONMENT}. {advice}"
    failure = "The install failed: see pip's messages above."
    if sys.version_info[:2] > NEWEST_PYTHON:
        newest = "{}.{}".format(*NEWEST_PYTHON)
        failure += f" Some dependencies may not be built for this Python yet: try Python {newest}."
    return failure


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
        sys.exit(_why_the_install_failed())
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
