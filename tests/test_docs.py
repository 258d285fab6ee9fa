import re
import shlex

import nbformat
import pytest
from nbclient import NotebookClient

import truebid
from tests.support import ROOT, run_cli
from truebid import thresholds
from truebid.cli import app

PAGES = {
    page.stem: page.read_text("utf-8") for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
}
BLOCK = re.compile(r"^```(python|bash|console|toml)\n(.*?)^```", re.MULTILINE | re.DOTALL)
#: What the manual has its reader download, and where the tests find it.
DOWNLOADS = {
    "henex": "greece-2024/henex",
    "load.csv": "greece-2024/load.csv",
    "HU-2023": "entsoe/HU-2023",
    "RO-2024": "entsoe/RO-2024",
    "SK-2025": "entsoe/SK-2025-seps",
}
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))


@pytest.mark.slow
@pytest.mark.parametrize("page", sorted(name for name, text in PAGES.items() if BLOCK.search(text)))
def test_a_pages_examples_run(page, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    if page in ("README", "paper"):
        for name, source in DOWNLOADS.items():
            (tmp_path / name).symlink_to(request.getfixturevalue("data") / source)
    names = {}
    for language, code in BLOCK.findall(PAGES[page]):
        if language == "python":
            exec(code, names)
        elif language in ("bash", "console"):
            for line in re.findall(r"^(?:\$ )?(truebid .*)", code, re.MULTILINE):
                run_cli(*shlex.split(line)[1:])
        else:
            (tmp_path / "example.toml").write_text(code, "utf-8")
            if "[[runs]]" in code:
                notes = truebid.batch("example.toml", offline=True).table["note"]
                assert all("does not exist" in note or "no data" in note for note in notes)
            elif "[[source]]" in code:
                with pytest.raises(truebid.DataError, match="does not exist"):
                    truebid.load("example.toml")
            else:
                assert truebid.Settings.from_toml("example.toml").penalty.mu["HV"] == 1e6
    if page == "paper":
        promised = re.findall(r"`(?:\w+/)?(\w+\.png)`", PAGES[page])
        assert set(promised) <= {file.name for file in tmp_path.rglob("*.png")}


def test_every_command_and_setting_is_in_the_manual():
    for command in app.registered_commands:
        assert f"| `{command.callback.__name__}" in PAGES["commands"]
    for name, value in truebid.Settings():
        for key in (
            [f"{name}.{inner}" for inner, _ in value] if hasattr(value, "to_toml") else [name]
        ):
            assert f"`{key}`" in PAGES["settings"]


def execute(notebook, folder):
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": folder}}).execute()
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


@pytest.mark.parametrize("file", NOTEBOOKS, ids=lambda file: file.stem)
def test_a_notebook_can_be_read_without_running_it(file):
    cells = [cell for cell in nbformat.read(file, as_version=4).cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    outputs = [output for cell in cells for output in cell.outputs]
    assert {"text/html", "image/png"} <= {kind for one in outputs for kind in one.get("data", {})}
    assert not [one for one in outputs if one.get("name") == "stderr"]


@pytest.mark.slow
@pytest.mark.parametrize("file", NOTEBOOKS, ids=lambda file: file.stem)
def test_a_notebook_runs(file, tmp_path):
    outputs = execute(nbformat.read(file, as_version=4), tmp_path)
    assert {"text/html", "image/png"} <= {kind for one in outputs for kind in one.get("data", {})}


@pytest.mark.slow
def test_a_notebook_takes_the_published_files(data, tmp_path):
    notebook = nbformat.read(NOTEBOOKS[1], as_version=4)
    for cell in notebook.cells:
        cell.source = cell.source.replace("DATA = None", f"DATA = {str(data / 'greece-2024')!r}")
    execute(notebook, tmp_path)
    assert truebid.open_run(tmp_path / "runs" / "notebook").players == ("LV", "MV", "HV")


def test_the_report_quotes_the_error_rates_that_the_manual_gives():
    honest, strategic, *_ = re.findall(r"^\| \*\*All.*", PAGES["verdicts"], re.MULTILINE)
    assert honest.split(" | ")[1].startswith("**{} of {} ".format(*thresholds.HONEST_ACCUSED))
    assert strategic.split(" | ")[4].startswith("**{} of {} ".format(*thresholds.WRONG_OWNER))


def test_the_glossary_names_what_exists():
    source = "".join(file.read_text("utf-8") for file in ROOT.glob("truebid/**/*.py"))
    quoted = " ".join(re.findall(r"`(.+?)`", PAGES["glossary"]))
    names = set(re.findall(r"[a-zA-Z_]*[a-zA-Z]", quoted))
    assert {"demand_mwh", "curvature_ratio", "capacity"} <= names
    assert not [name for name in names if not re.search(rf"\b{name}(\b|_)", source)]
