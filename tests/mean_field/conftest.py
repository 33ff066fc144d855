import pytest

from herding import Experiment
from herding.mean_field.grid import Grid


@pytest.fixture
def grid():
    """Its cells are not square, so that mixing up the axes shows."""
    return Grid(Experiment(solver={"points": 11, "domain": [[-20, 24], [0, 33]]}).solver)
