# The public names. lazy_loader reads this file, and imports each one on first use.
from . import dynamics as dynamics
from . import figures as figures
from . import patterns as patterns
from .correlations import analyze_correlations as analyze_correlations
from .dynamics import analyze_dynamics as analyze_dynamics
from .fitting import fit as fit
from .fitting import log_loss as log_loss
from .inference.analysis import infer as infer
from .inference.analysis import load_posterior as load_posterior
from .model import Decay as Decay
from .model import Model as Model
from .model import Spread as Spread
from .model import host_parasitoid as host_parasitoid
from .model import incidence_function as incidence_function
from .model.law import transition_probabilities as transition_probabilities
from .patterns import analyze_patterns as analyze_patterns
from .persistence.analysis import analyze_persistence as analyze_persistence
from .planning.calibration.analysis import calibrate as calibrate
from .planning.choosing.study import choose_patches as choose_patches
from .report import write_report as write_report
from .runs.exporting import export as export
from .runs.result import Run as Run
from .runs.result import load as load
from .scenarios.study import compare_alternatives as compare_alternatives
from .scenarios.study import load_alternatives as load_alternatives
from .simulation import simulate as simulate
from .support.errors import MetapopError as MetapopError
from .support.errors import MetapopWarning as MetapopWarning
from .surveys.reading import read_surveys as read_surveys
from .sweeps.comparison.study import compare_landscapes as compare_landscapes
from .sweeps.comparison.study import load_comparison as load_comparison
from .sweeps.study import load_sweep as load_sweep
from .sweeps.study import sweep as sweep
from .sweeps.threshold.study import find_threshold as find_threshold

__version__: str
