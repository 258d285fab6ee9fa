"""Read a run folder of any release, and refuse one that the model cannot have written."""

import json
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from truebid.atomic import StrPath
from truebid.calibrate.fitted_market import FittedMarket
from truebid.calibrate.solution import Solution
from truebid.calibrate.structural.findings import Estimates
from truebid.data_sources.columns import ACTUAL
from truebid.data_sources.loads import TIME_FORMAT, InputFile, Loads, epoch_seconds
from truebid.display import Note
from truebid.errors import SettingsError, StorageError, TruebidError
from truebid.models.arrays import Flags, Floats
from truebid.observed.hours import complete_hours, player_names
from truebid.observed.slots import Slots, with_windows
from truebid.run import upgrades
from truebid.run.calibration import Calibration, is_about
from truebid.run.csv_files import read_csv
from truebid.run.record import FINDINGS, checksums, read_record, stored_market_file
from truebid.serialization import from_json, to_json
from truebid.settings import Settings
from truebid.settings.derived import most_owned, on_floor, valuation_floor

#: A spreadsheet saves about ten digits, and a solver is exact to about six.
_ROUNDING = 1e-8
_SLACK = 1e-5


def open_run(path: StrPath) -> Calibration:
    """Read a run folder of this or any earlier release.

    Args:
        path: The folder.

    Returns:
        The run, with the findings of `check` and `design` if the folder has them.

    Example:
        >>> truebid.open_run(truebid.save_run(run, "kept")).primitives.equals(run.primitives)
        True
    """
    folder = Path(path)
    reader = _Reader(folder, read_record(folder))
    try:
        return reader.run()
    except (OSError, ValueError, LookupError, TypeError, AttributeError, TruebidError) as error:
        cause = error if type(error) is ValueError else f"{type(error).__name__}: {error}"
        raise StorageError(
            f"{folder / reader.current} is missing or damaged ({cause}). Restore it from a copy, or"
            " calibrate again."
        ) from None


def as_run(run: Calibration | StrPath) -> Calibration:
    if isinstance(run, str | os.PathLike):
        return open_run(run)
    if not isinstance(run, Calibration):
        raise SettingsError(
            f"Expected a run or its folder, not a {type(run).__name__}. Call truebid.fit first."
        )
    return run


class _Reader:
    """Remembers which file it is reading, so that a fault can name it."""

    def __init__(self, folder: Path, record: dict[str, Any]) -> None:
        self.folder = folder
        self.record = record
        self.current = "run.json"
        self.warnings: list[str] = []

    def run(self) -> Calibration:
        record = self.record
        settings = upgrades.upgraded_settings(self.record)
        facts = {name: record[name] for name in ("fingerprint", "versions")}
        facts |= {"failed": record["failed_slots"], "assumed_costs": tuple(record["assumed_costs"])}
        loads, slots = self._loads(settings)
        names = player_names(loads, settings)
        solution = self._solution(slots, names, settings)
        if figures := record.get("structural"):
            self.current = "run.json"
            solution = replace(solution, estimates=to_json(from_json(Estimates, figures)))
            self.warnings += upgrades.doubts_about_fit(record)
        fitted = FittedMarket(slots, solution, settings)
        findings = self._findings()
        self._compare_settings_file()
        run = Calibration(loads, fitted, findings=findings, remarks=tuple(self.warnings), **facts)
        if "check" in findings:
            self.current = "check.json"
            check = upgrades.upgraded_check(findings["check"])
            run = replace(run, _verdict=check["verdict"])
            if "tolerance" in check.get("ranges", {}):
                walked = check["ranges"].get("sampled_slots")
                ranges = self._table("ranges.csv", slots, names, walked)
                run = replace(run, ranges=upgrades.upgraded_ranges(ranges, run.intervals))
        return run

    def _loads(self, settings: Settings) -> tuple[Loads, Slots]:
        record = self.record
        source = dict(self.record["source"])
        source |= {name: upgrades.stored_remarks(record, name) for name in ("notes", "warnings")}
        source["inputs"] = tuple(InputFile(**one) for one in record["inputs"])
        source["_market_file"] = stored_market_file(self.folder)
        counts = record["slots"]
        sums = record.get("checksums", {})
        failed = epoch_seconds(pd.to_datetime(list(record["failed_slots"]), utc=True))

        self.current = "loads.csv"
        table = read_csv(self.folder / self.current, texts=()).set_index("time").sort_index()
        source["_stored_players"] = upgrades.stored_players(record, table)
        loads = Loads(table[list(sums)] if sums else table, **source)
        present = checksums(loads.table)
        for name, stored in sums.items():
            rounding = 100 * _ROUNDING * np.sqrt((table[name] ** 2).sum())
            unchanged = np.allclose(present[name], stored, 0, rounding)
            _expect(unchanged, f"its column {name} has changed")
        hours = complete_hours(loads, settings)
        if hours.retained.sum() != counts["retained"]:
            # Rounding can tip an hour with no gap into being over-scheduled.
            excess = -np.minimum(hours.gaps, hours.unreported)
            tipped = ~hours.retained & (excess < _ROUNDING * hours.totals)
            table = loads.table.copy()
            table.loc[hours.times[tipped], ACTUAL] += excess[tipped]
            loads = replace(loads, table=table)
            hours = complete_hours(loads, settings)
        slots = with_windows(hours, settings)
        _expect(len(slots) == counts["fit"], "its hours are not those that were fitted")
        return loads, slots[~np.isin(slots.seconds, failed)]

    def _solution(self, slots: Slots, names: tuple[str, ...], settings: Settings) -> Solution:
        def require(holds: Flags, otherwise: str) -> None:
            broken = np.flatnonzero(~holds.reshape(len(slots), -1).all(axis=1))
            if len(broken):
                raise ValueError(f"at {slots.times[broken[0]]:{TIME_FORMAT}}, {otherwise}")

        def values(table: pd.DataFrame, *columns: str) -> Floats:
            return table[list(columns)].to_numpy(float).reshape(len(slots), -1, len(columns)).copy()

        if not len(slots):
            return Solution.empty(len(names), len(settings.real_time.costs))
        units = range(1, len(settings.real_time.costs) + 1)
        stack = self._table("capacities.csv", slots)
        sizes = values(stack, *(f"capacity_{unit}" for unit in units))[:, 0]
        require(sizes >= 0, "a capacity is negative")

        table = self._table("primitives.csv", slots, names)
        slack = _ROUNDING * slots.totals
        columns = values(table, "report_mwh", "demand_mwh", "valuation")
        reports, demands, valuations = np.moveaxis(columns, -1, 0).copy()
        valuations -= slots.price_levels[:, None]
        valuations[on_floor(valuations, settings)] = valuation_floor(settings)
        shares = values(table, *(f"share_{unit}" for unit in units))
        moved = abs(reports - slots.reports).max(axis=1)
        require(moved <= slack, "a report is not that of loads.csv")
        excess = abs(demands.sum(axis=1) - slots.totals)
        require(excess <= 10 * slack, "the demands do not add up to the load in loads.csv")
        require((reports - demands).max(axis=1) <= slack, "a demand is below its report")
        top_cost = settings.day_ahead.costs[-1]
        require(valuations >= top_cost, "a valuation is below the top day-ahead cost")
        require((shares >= -_SLACK) & (shares <= 1 + _SLACK), "a share is outside 0 to 1")
        require(abs(shares.sum(axis=2) - 1) <= _SLACK, "a player's shares do not add up to 1")
        allowed = shares[..., :-1].sum(axis=1) <= most_owned(settings) + 10 * _SLACK
        require(allowed, "more of a unit is owned than the settings allow")
        return Solution(demands, valuations, shares, sizes[:, :-1], stack["solver"].to_numpy(str))

    def _table(
        self, name: str, slots: Slots, players: tuple[str, ...] = (), sampled: int | None = None
    ) -> pd.DataFrame:
        """A row for each slot and any players, in that order however the file was sorted.

        Where only so many slots were `sampled`, the others have just a demand's interval.
        """
        self.current = name
        table = read_csv(self.folder / name)
        times = epoch_seconds(pd.Index(table["time"]))
        places = np.zeros(len(table), int)
        if players:
            places = pd.Index(players).get_indexer(pd.Index(table["player"]))
        order = np.lexsort((places, times))
        count = len(players) or 1
        has_slots = np.array_equal(times[order], slots.seconds.repeat(count))
        _expect(has_slots, "its rows are not the fit slots")
        has_players = np.array_equal(places[order], np.arange(len(order)) % count)
        _expect(has_players, "its players have changed")
        is_whole = len(table.dropna()) == (sampled or len(slots)) * count
        has_demands = table.filter(regex="^demand_mwh").notna().to_numpy().all()
        _expect(is_whole and has_demands, "it has empty cells")
        _expect(
            not np.isinf(table.select_dtypes("number").to_numpy()).any(), "a number is infinite"
        )
        return table.iloc[order].reset_index(drop=True)

    def _findings(self) -> dict[str, Any]:
        findings = {}
        for name in FINDINGS:
            self.current = f"{name}.json"
            if (file := self.folder / self.current).exists():
                figures = dict(json.loads(file.read_bytes()))
                if is_about(figures, self.record["fingerprint"]):
                    findings[name] = figures
                else:
                    stale = f"{file.name} is about another fit, and is left out. Run {name} again."
                    self.warnings.append(stale)
        return findings

    def _compare_settings_file(self) -> None:
        file = self.folder / "settings.toml"
        try:
            in_file = Settings.from_toml(file).to_dict()
            used = Settings(**self.record["settings"]).to_dict()
            differing = (name for name in used | in_file if used.get(name) != in_file.get(name))
            changed = ", ".join(differing)
        except TruebidError:
            changed = "it cannot be read" if file.exists() else ""
        if changed:
            edited = f"{file.name} was edited ({changed}), which has no effect on this run."
            self.warnings.append(Note.of(edited, "To use it, calibrate again with --config."))


def _expect(condition: object, otherwise: str) -> None:
    if not condition:
        raise ValueError(otherwise)
