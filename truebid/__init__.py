"""Infer what lies behind day-ahead electricity reports, and test a scoring-rule penalty on it.

The names here and in `truebid.models` are the public interface. Each is imported on first use, so
that `truebid --help` answers at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from truebid.version import __version__

if TYPE_CHECKING:
    from truebid.analysis.bills import Bills, settle
    from truebid.analysis.checks.checking import check
    from truebid.analysis.checks.result import Checks
    from truebid.analysis.comparison import Comparison, compare
    from truebid.analysis.design.choosing import design
    from truebid.analysis.design.result import Design
    from truebid.analysis.experiments import Experiments, experiments
    from truebid.analysis.gaps import Gap, gap
    from truebid.analysis.guarantees import Bounds, bounds
    from truebid.calibrate.calibration import Calibration
    from truebid.calibrate.fitting import fit
    from truebid.data_sources.fetch.fetching import Fetched, fetch
    from truebid.data_sources.loading import load
    from truebid.data_sources.loads import Loads
    from truebid.data_sources.synthetic import SyntheticMarket, synthetic_market
    from truebid.errors import (
        DataError,
        FetchError,
        SettingsError,
        SolverError,
        StorageError,
        TruebidError,
    )
    from truebid.models.scoring import ScoringRule
    from truebid.output.exports import export
    from truebid.output.plots.static import figures, save_figures
    from truebid.output.report import report
    from truebid.output.run_folder import open_run, save_findings, save_run
    from truebid.settings import Settings
    from truebid.workflows.batch import Study, batch
    from truebid.workflows.demo import Demo, demo

_HOMES = {
    "analysis.bills": ("Bills", "settle"),
    "analysis.checks.checking": ("check",),
    "analysis.checks.result": ("Checks",),
    "analysis.comparison": ("Comparison", "compare"),
    "analysis.design.choosing": ("design",),
    "analysis.design.result": ("Design",),
    "analysis.experiments": ("Experiments", "experiments"),
    "analysis.gaps": ("Gap", "gap"),
    "analysis.guarantees": ("Bounds", "bounds"),
    "calibrate.calibration": ("Calibration",),
    "calibrate.fitting": ("fit",),
    "data_sources.fetch.fetching": ("Fetched", "fetch"),
    "data_sources.loading": ("load",),
    "data_sources.loads": ("Loads",),
    "data_sources.synthetic": ("SyntheticMarket", "synthetic_market"),
    "errors": (
        "DataError",
        "FetchError",
        "SettingsError",
        "SolverError",
        "StorageError",
        "TruebidError",
    ),
    "models.scoring": ("ScoringRule",),
    "output.exports": ("export",),
    "output.plots.static": ("figures", "save_figures"),
    "output.report": ("report",),
    "output.run_folder": ("open_run", "save_findings", "save_run"),
    "settings": ("Settings",),
    "workflows.batch": ("Study", "batch"),
    "workflows.demo": ("Demo", "demo"),
}

__all__ = [
    "Bills",
    "Bounds",
    "Calibration",
    "Checks",
    "Comparison",
    "DataError",
    "Demo",
    "Design",
    "Experiments",
    "FetchError",
    "Fetched",
    "Gap",
    "Loads",
    "ScoringRule",
    "Settings",
    "SettingsError",
    "SolverError",
    "StorageError",
    "Study",
    "SyntheticMarket",
    "TruebidError",
    "__version__",
    "batch",
    "bounds",
    "check",
    "compare",
    "demo",
    "design",
    "experiments",
    "export",
    "fetch",
    "figures",
    "fit",
    "gap",
    "load",
    "open_run",
    "report",
    "save_figures",
    "save_findings",
    "save_run",
    "settle",
    "synthetic_market",
]


def __getattr__(name: str) -> Any:
    if name == "models":
        return import_module("truebid.models")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"truebid.{module}"), name)
    raise AttributeError(f"module 'truebid' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "models"]
