"""Dogs steer a crowd of sheep, as particles or as a density (arXiv:1903.12407).

>>> import herding
>>> result = herding.run(herding.Experiment(crowd={"size": 200}))
>>> figure = herding.plot(result)

The names in `__all__` are the public interface. The submodules are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from herding.failure import HerdingError, HerdingWarning

__version__ = "0.1.0"
__all__ = [
    "Experiment",
    "HerdingError",
    "HerdingWarning",
    "Simulation",
    "animate",
    "compare",
    "gradient",
    "plot",
    "read_experiment",
    "read_run",
    "run",
    "summary",
]

if TYPE_CHECKING:
    from herding.experiment.experiment import Experiment
    from herding.experiment.files import read_experiment
    from herding.plots.animation import animate
    from herding.plots.portrait import plot
    from herding.runs.comparison import compare
    from herding.runs.files import read_run
    from herding.runs.summary import summary
    from herding.simulation.gradient import gradient
    from herding.simulation.run import run
    from herding.simulation.stepping import Simulation
else:
    # Loaded on first use, so that `herding --help` does not wait for numba and xarray.
    _HOMES = {
        "compare": "runs.comparison",
        "summary": "runs.summary",
        "Experiment": "experiment.experiment",
        "read_experiment": "experiment.files",
        "animate": "plots.animation",
        "plot": "plots.portrait",
        "read_run": "runs.files",
        "run": "simulation.run",
        "gradient": "simulation.gradient",
        "Simulation": "simulation.stepping",
    }

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'herding' has no attribute {name!r}")
        return getattr(import_module(f"herding.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
