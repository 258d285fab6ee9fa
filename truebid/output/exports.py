"""The fitted primitives and capacities, with their units, in five formats."""

import io
import json
import re
from pathlib import Path
from typing import Any

import pandas as pd

from truebid.atomic import StrPath, write_bytes, write_text
from truebid.display import Table, blocks_of, number
from truebid.errors import SettingsError, suggest
from truebid.latex import latex_note
from truebid.observed.capacities import given_capacities
from truebid.output.definitions import meaning_of, unit_of
from truebid.results.buyers import buyers_of
from truebid.results.compare import compare
from truebid.run.calibration import Calibration, trust
from truebid.run.csv_files import csv_text, with_caveat, with_text_times
from truebid.run.identification import ESTIMATED, Identification
from truebid.run.reading import as_run
from truebid.run.structural import apart_from_the_run
from truebid.run.summary import coverage
from truebid.run.writing import require_no_run_file
from truebid.serialization import jsonable
from truebid.settings.derived import on_floor

_Tables = dict[str, pd.DataFrame]
_FORMATS = ("csv", "parquet", "xlsx", "json", "latex")
_MOST_ROWS = 1_048_575
_DAY_ZERO = pd.Timestamp("1899-12-30", tz="UTC")


def export(run: Calibration | StrPath, path: StrPath, format: str | None = None) -> list[Path]:
    """Write the primitives, the capacities and every hour's demands, with units and intervals.

    Args:
        run: The run or its folder.
        path: The file. CSV and Parquet hold one table a file, so a path with their ending gets
            the fit slots' joined table, and any other path becomes a folder of tables.
        format: `csv`, `parquet`, `xlsx`, `json` or `latex` (each player's means); by default
            the path's ending.

    Returns:
        The files that were written.

    Example:
        >>> [file.stem for file in truebid.export(run, "tables", "csv")]
        ['primitives', 'capacities', 'units', 'notes', 'demands']
    """
    run = as_run(run)
    target = Path(path)
    ending = target.suffix.lower().lstrip(".")
    if ending == "tex":
        ending = "latex"
    name = (format or ending).lower()
    if name not in _FORMATS:
        untold = f"The name {target} does not tell the format: give --format."
        problem = f"Unknown format {format!r}." if format else untold
        raise SettingsError(f"{problem} {suggest(name, _FORMATS)}")
    if ending in _FORMATS and ending != name:
        raise SettingsError(
            f"The name {target} does not suit the format {name}. Change one of them."
        )
    tables = _tables(run)
    if name not in ("csv", "parquet"):
        require_no_run_file(target)
        {"xlsx": _xlsx, "json": _json, "latex": _latex}[name](run, tables, target)
        return [target]
    files = {target / f"{title}.{name}": table for title, table in tables.items()}
    if ending == name:
        joined = tables["primitives"].merge(tables["capacities"], on=["time", "estimator"])
        files = {target: with_caveat(joined, run.loads)}
    require_no_run_file(*files)
    for file, table in files.items():
        if name == "csv":
            write_text(file, csv_text(table))
        else:
            table.attrs = {"units": _units(run, *table), "notes": _notes(run)}
            write_bytes(file, table.to_parquet(index=False))
    return list(files)


def _tables(run: Calibration) -> _Tables:
    primitives = run.primitives
    capacities = run.capacities
    ends = run.intervals
    if run.ranges is not None:
        ends = run.ranges
        by_slot = run.ranges.iloc[:: len(run.players)].reset_index(drop=True)
        capacities = _with_ranges(capacities, by_slot)
    primitives = _with_ranges(primitives, ends).join(ends.filter(like="model_"))
    floored = on_floor(run.fitted.solution.valuations.ravel(), run.settings)
    primitives.insert(list(primitives).index("valuation") + 1, "valuation_on_floor", floored)
    units, marked = _units(run, *primitives, *capacities), Identification.of(run.fitted).marked
    return {
        "primitives": marked(primitives),
        "capacities": marked(capacities),
        "units": pd.DataFrame({"column": list(units), "unit": list(units.values())}),
        "notes": pd.DataFrame({"note": _notes(run)}),
        "demands": run.demands,
    }


def _with_ranges(table: pd.DataFrame, ranges: pd.DataFrame) -> pd.DataFrame:
    columns = {}
    for name in table:
        columns[name] = table[name]
        columns |= {end: ranges[end] for end in (f"{name}_low", f"{name}_high") if end in ranges}
    return pd.DataFrame(columns)


def _units(run: Calibration, *columns: Any) -> dict[str, str]:
    return {name: unit for name in columns if (unit := unit_of(name, run.settings))}


def _notes(run: Calibration) -> list[str]:
    last_unit = len(run.settings.real_time.costs)
    sampled = run.findings.get("check", {}).get("ranges", {}).get("sampled_slots")
    apart = apart_from_the_run(run.structural) if run.structural else ""
    sample = f"The model's ranges, and their means, are of a sample of {sampled} slots."
    return [
        *run.assumptions,
        f"The primitives and capacities cover only the {len(run.fitted):,} fitted hours, in which"
        " purchases did not exceed the load. No demand there is below its report, so their mean"
        f" overstates a shortfall. The table of demands has all {run.counts['complete']:,} hours.",
        f"share_{last_unit} is no fraction of a unit. It is 1 less a player's other shares, and"
        " means owning nothing.",
        *([sample] if sampled else []),
        *([f"On the structural estimates: {apart}"] if apart else []),
        f"Not identified by the data: capacity_{last_unit}, and any valuation on its floor.",
        f"{coverage(run.settings)} They may lie below the report. Every other range takes the"
        " model as true.",
        trust(run),
    ]


def _xlsx(run: Calibration, tables: _Tables, path: Path) -> None:
    comparison = compare(run)
    names = list(
        dict.fromkeys([*tables["primitives"], *tables["capacities"], "source", *comparison.table])
    )
    definitions = {
        "column": names,
        "unit": [unit_of(name, run.settings) for name in names],
        "definition": [meaning_of(name, run.settings) for name in names],
    }
    notes = [*_notes(run), f"The comparison's penalty: {comparison.description}."]
    more = {"notes": pd.DataFrame({"note": notes}), "comparison": comparison.table}
    _write_workbook(path, tables | more | {"definitions": pd.DataFrame(definitions)})


def _json(run: Calibration, tables: _Tables, path: Path) -> None:
    content = {
        "units": _units(run, *tables["primitives"], *tables["capacities"]),
        "notes": _notes(run),
        "estimator": run.settings.estimator,
        "settings": run.settings.to_dict(),
        "structural": run.structural.to_dict() if run.structural else None,
        **{name: with_text_times(tables[name]) for name in ("primitives", "capacities", "demands")},
    }
    write_text(path, json.dumps(jsonable(content), ensure_ascii=False) + "\n")


def _latex(run: Calibration, tables: _Tables, path: Path) -> None:
    primitives, stack = (_estimates_in(run, tables[name]) for name in ("primitives", "capacities"))
    hours = (
        f"as means over the {len(run.fitted):,} fitted hours, which are only those with a shortfall"
    )
    means = {
        f"{run.title}: purchases and fitted primitives, {hours}": (
            primitives.groupby("player", sort=False).mean()
        ),
        f"Fitted real-time capacities, {hours}": stack.mean().to_frame("Mean").T,
    }
    parts = [
        _means(run, title, table).latex() for title, table in means.items() if table.count().any()
    ]
    parts.append(latex_note(" ".join(_notes(run))))
    if buyers := buyers_of(run):
        parts[:0] = (one.latex() for one in blocks_of(buyers) if isinstance(one, Table))
    if run.structural and run.structural.identified:
        parts.insert(0, run.structural.latex())
    write_text(path, "% Needs \\usepackage{booktabs,longtable}\n" + "\n\n".join(parts) + "\n")


def _estimates_in(run: Calibration, table: pd.DataFrame) -> pd.DataFrame:
    """Less the columns that only look like estimates."""
    last = len(run.settings.real_time.costs)
    left_out = [
        "time",
        "solver",
        "estimator",
        ".*_status",
        "valuation_on_floor",
        f"share_{last}",
        f"capacity_{last}",
    ]
    if "valuation_on_floor" in table and table["valuation_on_floor"].any():
        # A floor only bounds a valuation, so a mean that holds one estimates nothing.
        left_out.append("valuation")
    # Without strategy, a structural fit's values are only placeholders.
    is_empty = run.fitted.solution.estimates and run.structural and not run.structural.identified
    if (is_empty and run.settings.owners is None) or run.settings.ownership == "none":
        left_out.append(r"share_\d+")
    if is_empty or given_capacities(run.settings) is not None:
        left_out.append(r"capacity_\d+")
    return table.drop(columns=table.filter(regex=f"^({'|'.join(left_out)})(_low|_high)?$").columns)


def _means(run: Calibration, title: str, means: pd.DataFrame) -> Table:
    """A row for each quantity and a column for each row of `means`, with any range in brackets."""
    rows, found = [], Identification.of(run.fitted)
    statuses = {"share": found.ownership, "capacity": found.capacities}
    for name, unit in _units(run, *means).items():
        if not re.search("_(low|high)$", name):
            digits = 2 if name.startswith("share") else 1
            shown = means.filter(regex=f"^{name}(_low|_high)?$").map(number, digits=digits)
            cells = [
                f"{value}\n({'–'.join(ends)})" if ends else value
                for value, *ends in shown.to_numpy()
            ]
            quantity = name.removesuffix("_mwh").replace("_", " ").capitalize()
            status = statuses.get(name.split("_")[0], ESTIMATED)
            remark = "" if status == ESTIMATED else f"; {status}"
            rows.append([f"{quantity} ({unit}{remark})", *cells])
    return Table(title, ["", *map(str, means.index)], rows)


def _write_workbook(path: Path, sheets: _Tables) -> None:
    """Times are written as times, and text never as a formula."""
    import xlsxwriter

    if max(map(len, sheets.values())) > _MOST_ROWS:
        raise SettingsError("This run has more rows than a worksheet holds. Export parquet or csv.")
    with xlsxwriter.Workbook(buffer := io.BytesIO(), {"in_memory": True}) as book:
        bold = book.add_format({"bold": True})
        clock = book.add_format({"num_format": "yyyy-mm-dd hh:mm"})
        for title, table in sheets.items():
            sheet = book.add_worksheet(title)
            sheet.freeze_panes(1, 0)
            for place, (name, column) in enumerate(table.items()):
                width = max(len(str(name)) + 2, 24 if place < 2 else 12)
                sheet.set_column(place, place, 120 if name in ("note", "definition") else width)
                sheet.write_string(0, place, name, bold)
                # The general `write` would turn some text into formulas and links.
                write = sheet.write_string if pd.api.types.is_string_dtype(column) else sheet.write
                values = (column - _DAY_ZERO) / pd.Timedelta(days=1) if name == "time" else column
                for row, value in enumerate(values.tolist(), 1):
                    if not pd.isna(value):
                        write(row, place, value, clock if name == "time" else None)
    write_bytes(path, buffer.getvalue())
