"""The whole study on a synthetic market."""

import shlex
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

from truebid.atomic import StrPath
from truebid.display import Block, Shown, Table, number, percent
from truebid.output.answers.study import answers
from truebid.parallel import Progress
from truebid.results.compare import compare
from truebid.results.comparison import Comparison
from truebid.run.calibration import Calibration
from truebid.run.writing import REPORT, require_free
from truebid.settings import Settings
from truebid.simulation.synthetic import SyntheticMarket, synthetic_market
from truebid.workflows.whole_study import calibrate_and_report

_SETTINGS = Settings(hours=tuple(range(6, 22)))


@dataclass(frozen=True, eq=False, repr=False)
class Demo(Shown):
    """What `demo` returns.

    Attributes:
        market: The simulated market, with its truth.
        run: Its fit, with the findings of `check` and `design`.
        comparison: M^E against M^S, with the default penalty.
        folder: The run folder.
        report: The HTML page.

    Example:
        >>> study.run.players  # of the example under `demo`
        ('A', 'B', 'C')
    """

    market: SyntheticMarket
    run: Calibration
    comparison: Comparison
    folder: Path
    report: Path

    def _blocks(self) -> list[Block]:
        found, folder = answers(self.run), shlex.quote(str(self.folder))
        cards = (replace(card, detail="", lacking="") for card in found.cards)
        table = shlex.quote(str(self.folder / "loads.csv"))
        commands = (
            f"truebid compare {folder} --rule brier --mu 1e4 --long-run",
            f"truebid buyers {table}",
            f"truebid export {folder} --out primitives.csv",
        )
        return [
            "This market is simulated, so its figures describe no real one.",
            *cards,
            *_against_truth(self.market, self.run),
            f"The report has the evidence and a recommendation:\n  {self.report}",
            "\n  ".join(["To try next:", *commands]),
        ]


def _against_truth(market: SyntheticMarket, run: Calibration) -> list[Block]:
    if not (run.structural and run.structural.identified):
        return []
    withheld = (market.forecasts - market.loads.table[list(run.players)]).mean()
    rows = []
    for one in run.structural.table.to_dict("records"):
        name, unit = one["player"], one["unit"]
        if one["quantity"] == "capacity_mwh":
            title, truth = f"Unit {unit}'s capacity (MWh)", market.capacities[unit - 1]
        elif one["quantity"] == "withheld_mwh":
            title, truth = f"{name} withholds (MWh)", withheld[name]
        elif one["quantity"] == "share" and unit == 1:
            title, truth = f"{name}'s share of unit 1", market.shares["share_1"][name]
        else:
            continue
        shown = percent if one["quantity"] == "share" else number
        cells = [shown(value, 0) for value in (truth, one["estimate"], one["low"], one["high"])]
        rows.append([title, *cells[:2], " to ".join(cells[2:])])
    headings = ["", "Truth", "Estimate", "90% interval"]
    return [Table("The simulated truth, which the fit did not see", headings, rows)]


def demo(
    out: StrPath | None = None,
    *,
    seed: int = 0,
    force: bool = False,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Demo:
    """Simulate a market with prices and meters, and do the whole study on it, offline.

    Args:
        out: The run folder; by default the first free `runs/demo…`.
        seed: Seeds the market and the fit.
        force: Replace an earlier run folder.
        jobs: The cores to use; all by default.
        progress: Called with the steps done and the steps in all.

    Returns:
        The results, and where they were written.

    Example:
        >>> study = truebid.demo("first")
        >>> study.report.name
        'report.html'
    """
    names = (Path("runs", "demo" if n == 1 else f"demo-{n}") for n in count(1))
    folder = Path(out) if out else next(name for name in names if force or not name.exists())
    require_free(folder, force=force)
    market = synthetic_market(
        days=182,
        forecast_error=0.03,
        window="complete",
        settings=_SETTINGS,
        seed=seed,
        prices=True,
        meters=True,
    )
    settings = market.settings.replace(seed=seed, currency="EUR")
    run = calibrate_and_report(
        market.loads, folder, settings, force=force, jobs=jobs, progress=progress
    )
    return Demo(market, run, compare(run), folder, folder / REPORT)
