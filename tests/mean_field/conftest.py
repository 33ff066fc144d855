import pytest

from herding import Experiment
from herding.simulation.mean_field import grid_of


@pytest.fixture
def grid():
    """Its cells are not square, so that mixing up the axes shows."""
    return grid_of(Experiment(solver={"points": 11, "domain": [[-20, 24], [0, 33]]}))
