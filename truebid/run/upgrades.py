"""All that is known of earlier formats. The rest of the code sees only today's.

A run's `findings` stay as they were stored, and a folder may hold findings that are older than its
fit. So findings are told apart by their keys. A figure that a release did not measure becomes null.
"""

import re
from collections.abc import Mapping
from copy import deepcopy
from typing import Any

import pandas as pd

from truebid.aliases import with_both_keys
from truebid.data_sources.columns import FORECAST, players_among
from truebid.display import Note
from truebid.penalties import penalty_of
from truebid.settings import PenaltySettings, Settings
from truebid.settings.market import PENALTIES

_FOLDERS = r"(?<![\w/])/\S*/(?=\S)"
_FLAGS = r"(?<=\.) (?:(?!\. ).)*\s--\w.*"
CHECK_AGAIN = "This run was checked by an earlier truebid, which claimed too much: check again."


def upgraded_settings(record: Mapping[str, Any]) -> Settings:
    settings = Settings(**record["settings"])
    if record["format_version"] < 4:
        settings = settings.replace(outliers="keep", report_on="design")
    if record["format_version"] < 3:
        settings = settings.replace(weights_version=1)
    if record["format_version"] == 1:
        # The valuations' floor was one unit of money above the top cost, whatever that was.
        return settings.replace(valuation_margin=1 / settings.day_ahead.costs[-1], prices="assumed")
    return settings


def doubts_about_fit(record: Mapping[str, Any]) -> list[str]:
    """Format 3's structural fits went ahead on a test that could accuse an honest market."""
    fit = record.get("structural") or {}
    if not fit.get("identified") or (fit.get("test") or {}).get("method"):
        return []
    return [
        "These structural estimates rest on an earlier truebid's test of strategy, which sometimes"
        " accused honest markets. Calibrate again before you quote them."
    ]


def stored_remarks(record: Mapping[str, Any], kind: str) -> tuple[str, ...]:
    """The source's `notes` or `warnings`. Earlier records have no form for a report's readers."""
    texts = record["source"][kind]
    plain = record.get("remarks_for_readers")
    if plain is None:
        plain = {text: re.sub(_FLAGS, "", re.sub(_FOLDERS, "", text)) for text in texts}
    return tuple(Note.of(one, for_readers=plain[one]) if one in plain else one for one in texts)


def stored_players(record: Mapping[str, Any], table: pd.DataFrame) -> tuple[str, ...]:
    """Format 1 knew no prices or meters, so its players may have such names. Else empty."""
    if FORECAST in table or set(record["players"]) <= set(players_among(table.columns)):
        return ()
    return tuple(record["players"])


def upgraded_ranges(ranges: pd.DataFrame, intervals: pd.DataFrame) -> pd.DataFrame:
    """Format 1 stored the model's range as the demand's own."""
    if "model_demand_mwh_low" in ranges:
        return ranges
    ends = ["demand_mwh_low", "demand_mwh_high"]
    return ranges.rename(columns={end: f"model_{end}" for end in ends}).join(intervals[ends])


def upgraded_check(stored: Mapping[str, Any]) -> dict[str, Any]:
    check = deepcopy(dict(stored))
    if "checks" in check:
        test = check.get("strategy") or {}
        if test.get("p_value") is not None and not test.get("method"):
            check["verdict"] = CHECK_AGAIN
        return check
    # Formats 1 and 2 judged without sampling error, so their figures stand and their verdicts go.
    names = ["meters", "placebo", "holdout", "recovery", "ranges", "uncertainty", "sensitivity"]
    check.setdefault("meters", None)
    check["checks"] = names
    check["verdict"] = CHECK_AGAIN
    check["sample"].setdefault("placebo_hours", check["sample"]["hours"])
    check["placebo"]["long_enough"] = None
    check["holdout"].setdefault("long_enough", False)
    check["holdout"] |= {"against_naive": None, "against_no_ownership": None}
    check["recovery"] = {"noise_mwh": 0.0} | check["recovery"] | {"against_size": None}
    check["ranges"] = {"interval_width_mwh": None} | check["ranges"] | {"width": None}
    check["sensitivity"]["effect"] = None
    for case in check["sensitivity"]["cases"]:
        case["change"] = None
    if check["meters"]:
        check["meters"] = with_both_keys(check["meters"])
        check["meters"] |= {"against_size": None, "learnt_here": False}
    if "fingerprint" not in check:
        # Format 1's intervals were too narrow.
        check["fingerprint"] = None
        for figure in check["uncertainty"]["figures"].values():
            figure["interval"] = None
    return check


def upgraded_design(stored: Mapping[str, Any]) -> dict[str, Any]:
    design = _with_todays_keys(deepcopy(dict(stored)))
    if "form" not in design["best"]:
        # Up to format 3, the ranked rule, a margin and a reset all passed for the paper's.
        for point in _points(design):
            setting = point["penalty"]
            point["form"] = "variant" if point["variant"] else setting["reference"]
            is_changed = setting["margin"] or setting.get("reset_gain")
            point["variant"] |= setting["rule"] == "ranked" or bool(is_changed)
        paper = design["best_paper"]
        if paper and (paper["variant"] or paper["form"] != "equal"):
            design["best_paper"] = None
    return design


def _points(design: Mapping[str, Any]) -> list[dict[str, Any]]:
    leaders = [design[name] for name in ("best", "best_paper", "best_variant") if design[name]]
    return [*leaders, *design["frontier"], *design["mu_star"]]


def _with_todays_keys(design: dict[str, Any]) -> dict[str, Any]:
    if "gap" in design:
        played = design["best_under"]["long_run"]
        if "misfit" not in design and design["play"] == "long-run" and played:
            # Format 3 kept the search's approximation for a choice with a monthly reset.
            names = "imbalance_removed", "honest_cost", "neutrality_account"
            exact = {name: played[name] for name in names}
            design["best"]["held_out"] |= exact | {"imbalance_mwh": played["mean_gap_after_mwh"]}
        return design
    design |= dict.fromkeys(("gap", "capacities", "fallback", "choosing_slope"))
    design["slope_confirmed"] = True
    if "play" not in design:
        # Format 1 knew only next-day play.
        design |= {"play": "next-day", "currency": None, "fingerprint": None}
        design["given"] = {"slope": None, "capacities": None}
        held_out = design["best"]["held_out"]
        design["best_under"] = {"next_day": held_out, "long_run": None, "no_long_run": None}
    for point in _points(design):
        setting = point["penalty"]
        point["title"] = f"the {setting['rule']} rule"
        if setting["rule"] in PENALTIES:
            point["title"] = penalty_of(PenaltySettings(**setting)).title
        for half in point.keys() & {"choosing", "held_out"}:
            point[half].setdefault("honest_cost_billed", None)
    under = design["best_under"]
    if under["long_run"]:
        under["long_run"]["gap"] = None
    if under["no_long_run"]:
        # Its last sentence was advice for the terminal.
        under["no_long_run"] = under["no_long_run"].rsplit(". ", 1)[0] + "."
    return design
