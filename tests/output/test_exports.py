import datetime as dt
import json
import shutil
import subprocess

import numpy as np
import openpyxl
import pandas as pd
import pytest

import truebid
from tests.support import daily_loads, missing, renamed
from truebid import Settings, SettingsError, StorageError

READERS = {
    "csv": pd.read_csv,
    "parquet": pd.read_parquet,
    "xlsx": lambda path: pd.read_excel(path, "primitives", engine="openpyxl"),
    "json": lambda path: pd.DataFrame(json.loads(path.read_text())["primitives"]),
}


@pytest.mark.parametrize("name", READERS)
def test_values_come_back_with_their_ranges_beside_them(examined, tmp_path, name):
    (file,) = truebid.export(examined, tmp_path / f"out.{name}")
    table, numbers = READERS[name](file), examined.primitives.select_dtypes("number")
    np.testing.assert_allclose(table[numbers.columns], numbers, rtol=1e-12)
    assert list(table)[3:6] == ["demand_mwh", "demand_mwh_low", "demand_mwh_high"]
    np.testing.assert_allclose(table["share_1_high"], examined.ranges["share_1_high"], rtol=1e-12)
    assert table["valuation_on_floor"].all()


@pytest.mark.parametrize("name", ["csv", "parquet"])
def test_a_folder_of_tables(run, tmp_path, name):
    files = {file.stem: READERS[name](file) for file in truebid.export(run, tmp_path / "out", name)}
    np.testing.assert_allclose(files["capacities"]["capacity_2"], run.capacities["capacity_2"])
    assert files["units"].set_index("column")["unit"]["valuation"] == "currency per MWh"


@pytest.mark.slow
def test_names_stay_text(market, tmp_path):
    names = ("=SUM(A1)", "{=1}", r"R&D_50% \input{x}")
    run = truebid.fit(renamed(market, names), Settings(hours=[8]))
    sheet = openpyxl.load_workbook(truebid.export(run, tmp_path / "out.xlsx")[0])["primitives"]
    assert [(sheet.cell(row, 2).value, sheet.cell(row, 2).data_type) for row in (2, 3, 4)] == [
        (name, "s") for name in names
    ]
    latex = truebid.export(run, tmp_path / "out.tex")[0].read_text()
    assert r"R\&D\_50\% \textbackslash{}input\{x\}" in latex.replace(r"\allowbreak{}", "")
    assert f"{run.primitives['demand_mwh'][::3].mean():,.1f}" in latex
    assert len(truebid.save_figures(run, tmp_path, "svg")) == 9


@pytest.mark.parametrize("name", [*READERS, "tex"])
def test_every_export_of_a_split_forecast_says_so(tmp_path, name):
    run = truebid.fit(
        daily_loads([[90 + n, 100 + n] for n in range(4)], ["forecast"]), Settings(horizon=3)
    )
    (file,) = truebid.export(run, tmp_path / f"out.{name}")
    readers = {
        "parquet": lambda: pd.read_parquet(file)["note"][0],
        "xlsx": lambda: " ".join(pd.read_excel(file, "notes", engine="openpyxl")["note"]),
    }
    assert "assumed, and a forecast is not a bid" in readers.get(name, file.read_text)()


def test_a_wrong_target_is_refused(run, tmp_path):
    with pytest.raises(SettingsError, match="Did you mean 'xlsx'"):
        truebid.export(run, tmp_path / "out", "xslx")
    with pytest.raises(SettingsError, match="does not suit"):
        truebid.export(run, tmp_path / "out.csv", "json")
    with pytest.raises(StorageError, match="part of a run folder"):
        truebid.export(run, truebid.save_run(run, tmp_path / "run"), "csv")


def test_the_workbook_has_times_the_comparison_and_definitions(examined, tmp_path):
    (file,) = truebid.export(examined, tmp_path / "out.xlsx")
    first = examined.fitted.slots.times[0].tz_localize(None)
    assert openpyxl.load_workbook(file)["capacities"]["A2"].value == first.to_pydatetime()
    assert isinstance(openpyxl.load_workbook(file)["comparison"]["A2"].value, dt.datetime)
    sheets = pd.read_excel(file, None, engine="openpyxl")
    compared = truebid.compare(examined).table
    np.testing.assert_allclose(sheets["comparison"]["response_mwh"], compared["response_mwh"])
    columns = {
        name
        for title in ("primitives", "capacities", "comparison", "demands")
        for name in sheets[title]
    }
    assert set(sheets["definitions"].dropna(subset="definition")["column"]) == columns


def test_pdflatex_sets_many_players_with_any_names_within_the_page(tmp_path):
    if not shutil.which("pdflatex"):
        missing("no pdflatex on the PATH, so the LaTeX export is not compiled")
    names = [
        "Σ",
        "Κρήτη",
        "Győr & Łódź",
        "東京",
        "Москва",
        r"50% \input{x}",
        "W" * 30,
        "[a]",
        "€ ’ — ☺",
    ]
    market = truebid.synthetic_market(
        days=20, sizes=dict.fromkeys(names, 20_000.0), settings=Settings(hours=[19])
    )
    text = truebid.export(truebid.fit(market.loads), tmp_path / "table.tex")[0].read_text("ascii")
    assert r"$\Sigma$" in text
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs,longtable}"
        r"\begin{document}\input{table}\end{document}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout
    assert "Overfull" not in done.stdout


@pytest.mark.parametrize("name", ["t.latex", "t.tex", "T.TEX"])
def test_both_endings_mean_latex(run, tmp_path, name):
    assert r"\begin{longtable}" in truebid.export(run, tmp_path / name)[0].read_text("utf-8")


@pytest.mark.slow
def test_the_intervals_claim_only_the_coverage_that_was_measured(data, run, tmp_path):
    denmark = truebid.fit(
        data / "markets" / "denmark-2018.csv", truebid.Settings(weights_version=1, prior="history")
    )
    earlier, notes = (
        " ".join(json.loads(truebid.export(one, tmp_path / "a.json")[0].read_text())["notes"])
        for one in (denmark, run)
    )
    ends = denmark.intervals
    meters = denmark.loads.meters.loc[ends["time"].unique()].to_numpy().ravel()
    covered = ((ends["demand_mwh_low"] <= meters) & (meters <= ends["demand_mwh_high"])).mean()
    assert f"{covered:.0%} in Norway and Denmark" in earlier
    assert "each left out of the learning" in notes
