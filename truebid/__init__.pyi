# The one list of public names: `__init__.py` reads it, and so do type checkers.
from . import models as models
from .analysis.one_hour import inner_qp as inner_qp, outer_search as outer_search
from .calibrate.estimator import Estimator as Estimator
from .calibrate.inner_qp import InnerQP as InnerQP
from .calibrate.priors.demands import estimate_demands as estimate_demands
from .data_sources.fetch.fetching import Fetched as Fetched, fetch as fetch
from .data_sources.loading import load as load
from .data_sources.loads import Loads as Loads
from .errors import (
    DataError as DataError,
    FetchError as FetchError,
    SettingsError as SettingsError,
    SolverError as SolverError,
    StorageError as StorageError,
    TruebidError as TruebidError,
)
from .models.scoring import ScoringRule as ScoringRule
from .output.exports import export as export
from .output.plots.static import figures as figures, save_figures as save_figures
from .output.report import report as report
from .penalties import Penalty as Penalty
from .results.bills import Bills as Bills, settle as settle
from .results.bounds import Bounds as Bounds, bounds as bounds
from .results.buyers import Buyers as Buyers, buyers as buyers
from .results.checks.check import check as check
from .results.checks.result import Checks as Checks
from .results.compare import compare as compare
from .results.comparison import Comparison as Comparison
from .results.design import Design as Design, design as design
from .results.experiments import Experiments as Experiments, experiments as experiments
from .results.gap import Gap as Gap, gap as gap
from .results.long_run import LongRun as LongRun
from .results.saving import save_findings as save_findings, save_run as save_run
from .results.sweep import Sweep as Sweep
from .run.calibration import Calibration as Calibration
from .run.fit import fit as fit
from .run.reading import open_run as open_run
from .run.structural import Structural as Structural
from .settings import Settings as Settings
from .simulation.synthetic import (
    SyntheticMarket as SyntheticMarket,
    synthetic_market as synthetic_market,
)
from .version import __version__ as __version__
from .workflows.batch import Study as Study, batch as batch
from .workflows.demo import Demo as Demo, demo as demo
from .workflows.whole_study import calibrate_and_report as calibrate_and_report
