"""Keep a run and its findings. `run/writing.py` knows the files."""

import warnings
from pathlib import Path

from truebid.analysis.shortfalls import standing_shortfalls
from truebid.atomic import StrPath
from truebid.results.checks.result import Checks, added_to
from truebid.results.compare import compare
from truebid.results.comparison import Comparison
from truebid.results.design import Design
from truebid.run.calibration import Calibration, require_own_findings
from truebid.run.record import read_record, stored_findings
from truebid.run.writing import REPORT, has_report, write_findings, write_run


def save_run(run: Calibration, path: StrPath, *, force: bool = False) -> Path:
    """Write the run folder, whole or not at all.

    Args:
        run: The run, with any attached findings.
        path: The folder.
        force: Replace an earlier run's own files. Any others in its folder stay.

    Returns:
        The folder.

    Example:
        >>> (truebid.save_run(run, "saved") / "primitives.csv").exists()
        True
    """
    return save_with(run, compare(run), path, force=force)


def save_findings(findings: Checks | Design, path: StrPath) -> None:
    """Add findings to the folder of the run that they are about.

    It warns if the folder has a report, which `report` must then write again.

    Args:
        findings: What `check` or `design` returned.
        path: The run folder.

    Example:
        >>> folder = truebid.save_run(run, "designed")
        >>> truebid.save_findings(truebid.design(run, rules="log"), folder)
        >>> list(truebid.open_run(folder).findings)
        ['design']
    """
    store_findings(findings, path)
    if has_report(path):
        stale = f"{Path(path, REPORT)} is older than these findings. Call truebid.report again."
        warnings.warn(stale, stacklevel=2)


def save_with(run: Calibration, comparison: Comparison, path: StrPath, *, force: bool) -> Path:
    figures = {"standing_shortfalls": standing_shortfalls(run), "comparison": comparison.headline}
    return write_run(run, figures, comparison.table, path, force=force)


def store_findings(findings: Checks | Design, path: StrPath) -> None:
    """A check's results join those of any other checks that the folder has."""
    fingerprint = read_record(Path(path))["fingerprint"]
    require_own_findings(findings.to_dict(), fingerprint, f"the one in {path}")
    if isinstance(findings, Checks):
        findings = added_to(findings, stored_findings(Path(path), "check", fingerprint))
        write_findings(path, {"check": findings.to_dict()}, findings.ranges)
    else:
        write_findings(path, {"design": findings.to_dict()})
