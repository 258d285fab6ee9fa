# The one list of public names: `__init__.py` reads it, and so do type checkers.
from . import models as models
from .analysis.checks.check import check as check
from .analysis.checks.result import Checks as Checks
from .analysis.counterfactual.compare import Comparison as Comparison, compare as compare
from .analysis.counterfactual.long_run.result import LongRun as LongRun
from .analysis.counterfactual.settle import Bills as Bills, settle as settle
from .analysis.design.choose import design as design
from .analysis.design.result import Design as Design
from .analysis.gap import Gap as Gap, gap as gap
from .analysis.one_hour import inner_qp as inner_qp, outer_search as outer_search
from .analysis.theory.bounds import Bounds as Bounds, bounds as bounds
from .analysis.theory.experiments import Experiments as Experiments, experiments as experiments
from .calibrate.calibration import Calibration as Calibration
from .calibrate.fit import fit as fit
from .calibrate.inner_qp import InnerQP as InnerQP
from .calibrate.priors.demands import estimate_demands as estimate_demands
from .calibrate.registry import Estimator as Estimator
from .calibrate.structural.result import Structural as Structural
from .data_sources.fetch.fetching import Fetched as Fetched, fetch as fetch
from .data_sources.loading import load as load
from .data_sources.loads import Loads as Loads
from .data_sources.synthetic import (
    SyntheticMarket as SyntheticMarket,
    synthetic_market as synthetic_market,
)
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
from .output.run_folder import save_findings as save_findings, save_run as save_run
from .penalties import Penalty as Penalty
from .settings import Settings as Settings
from .storage.stored_run import open_run as open_run
from .version import __version__ as __version__
from .workflows.batch import Study as Study, batch as batch
from .workflows.demo import Demo as Demo, demo as demo
from .workflows.whole_study import calibrate_and_report as calibrate_and_report
