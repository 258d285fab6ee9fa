"""The whole main job on a synthetic market."""

from dataclasses import dataclass
from itertools import count
from pathlib import Path

from truebid.analysis.counterfactual.comparison import Comparison, comparison_findings
from truebid.atomic import StrPath
from truebid.calibrate.calibration import Calibration
from truebid.calibrate.workers import Progress, Workers
from truebid.data_sources.synthetic import SyntheticMarket, synthetic_market
from truebid.display import Block, Shown, blocks_of, number
from truebid.models.arrays import rmse
from truebid.output.report import report
from truebid.output.run_folder import require_free
from truebid.workflows.running import calibrate_into


@dataclass(frozen=True, eq=False, repr=False)
class Demo(Shown):
    """What `demo` returns.

    Attributes:
        market: The simulated market, with its truth.
        run: Its fit.
        comparison: M^E against M^S, with the default penalty.
        folder: The run folder.
        report: The HTML page.

    Example:
        >>> truebid.demo("second").run.players
        ('A', 'B', 'C')
    """

    market: SyntheticMarket
    run: Calibration
    comparison: Comparison
    folder: Path
    report: Path

    def _blocks(self) -> list[Block]:
        slots = self.run.fitted.slots
        truth = self.market.demands.loc[slots.times].to_numpy()
        fitted, by_size = (
            rmse(guess - truth)
            for guess in (self.run.fitted.solution.demands, slots.demands_by_size)
        )
        return [
            *blocks_of(self.run),
            *comparison_findings(self.comparison),
            (
                f"Here the truth is known: this fit misses the true demands by {number(fitted)}"
                f" MWh, and sharing the gap by size misses them by {number(by_size)}. To recover"
                " demands and owners, use --pool year."
            ),
            f"Run folder:\n  {self.folder}\nReport:\n  {self.report}",
        ]


def demo(
    out: StrPath | None = None,
    *,
    seed: int = 0,
    force: bool = False,
    progress: Progress | None = None,
) -> Demo:
    """Simulate, fit, compare and report, offline.

    Args:
        out: The run folder; by default the first free `runs/demo…`.
        seed: Seeds the market and the fit.
        force: Replace an earlier run folder.
        progress: Called with the slots done and the slots in all.

    Returns:
        The results, and where they were written.

    Example:
        >>> truebid.demo("first").report.name
        'report.html'
    """
    names = (Path("runs", "demo" if n == 1 else f"demo-{n}") for n in count(1))
    folder = Path(out) if out else next(name for name in names if force or not name.exists())
    require_free(folder, force=force)
    market = synthetic_market(seed=seed)
    run, comparison = calibrate_into(
        folder,
        market.loads,
        market.settings.replace(seed=seed),
        Workers(),
        force=force,
        progress=progress,
    )
    return Demo(market, run, comparison, folder, report(run, folder / "report.html", folder=folder))
