"""Dogs steer a crowd of sheep, as particles or as a density (arXiv:1903.12407).

>>> import herding
>>> result = herding.run(herding.Experiment(crowd={"size": 200}))

The names in `__all__` are the public interface. The submodules are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from herding.failure import HerdingError

if TYPE_CHECKING:
    from herding.model.experiment import Experiment
    from herding.simulation import run

__version__ = "0.1.0"
__all__ = ["Experiment", "HerdingError", "run"]

# Loaded on first use, so that `herding --help` does not wait for numba and xarray.
_HOMES = {"Experiment": "herding.model.experiment", "run": "herding.simulation"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'herding' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
