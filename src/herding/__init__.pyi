from .control.observation import Observation as Observation
from .errors import HerdingError as HerdingError
from .errors import HerdingWarning as HerdingWarning
from .fit.fit import fit as fit
from .plots.animation import animate as animate
from .plots.overview import plot as plot
from .runs.files import read_run as read_run
from .runs.summary import summary as summary
from .settings.experiment import Experiment as Experiment
from .settings.files import example as example
from .settings.files import read_experiment as read_experiment
from .simulation.built_in import controller as controller
from .simulation.gradient import check_term as check_term
from .simulation.gradient import gradient as gradient
from .simulation.run import run as run
from .simulation.simulation import Simulation as Simulation
from .sweeps.estimates import estimate as estimate
from .sweeps.figure import plot_sweep as plot_sweep
from .sweeps.sweep import sweep as sweep
from .template import scaled_experiment as scaled_experiment
from .tracks import read_tracks as read_tracks
from .tracks.comparison import compare as compare
from .tracks.comparison import export as export

__version__: str
