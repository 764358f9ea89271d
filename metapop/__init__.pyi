# The public names. lazy_loader reads this file, and imports each one on first use.
from . import dynamics as dynamics
from . import figures as figures
from . import patterns as patterns
from .dynamics import analyze_dynamics as analyze_dynamics
from .errors import MetapopError as MetapopError
from .errors import MetapopWarning as MetapopWarning
from .exporting import export as export
from .law import transition_probabilities as transition_probabilities
from .model import Decay as Decay
from .model import Model as Model
from .model import Spread as Spread
from .patterns import analyze_patterns as analyze_patterns
from .report import write_report as write_report
from .run import Run as Run
from .run import load as load
from .simulation import simulate as simulate
from .standard_models import host_parasitoid as host_parasitoid
from .standard_models import incidence_function as incidence_function
from .studies.alternatives import compare_alternatives as compare_alternatives
from .studies.alternatives import load_alternatives as load_alternatives
from .studies.comparison import compare_landscapes as compare_landscapes
from .studies.comparison import load_comparison as load_comparison
from .studies.fitting import fit as fit
from .studies.fitting import log_loss as log_loss
from .studies.fitting import read_surveys as read_surveys
from .studies.persistence import analyze_persistence as analyze_persistence
from .studies.sweeps import load_sweep as load_sweep
from .studies.sweeps import sweep as sweep

__version__: str
