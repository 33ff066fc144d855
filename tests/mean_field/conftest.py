import pytest

from herding import Experiment
from herding.assembly.mean_field import grid_of


@pytest.fixture
def grid():
    """Its cells are not square, so that mixing up the axes shows."""
    return grid_of(Experiment(solver={"points": 11, "domain": [[-20, 24], [0, 33]]}))


@pytest.fixture(params=[10, 11])
def any_grid(request):
    """An even one has one cell more in the velocities than in space."""
    return grid_of(Experiment(solver={"points": request.param, "domain": [[-20, 24], [0, 33]]}))


class Backwards:
    """A thread pool that takes short ranges from the last to the first, so that any spill shows."""

    def share(self, kernel, work, *arguments):
        for start in reversed(range(0, len(work) - 1, 7)):
            kernel(start, min(start + 7, len(work) - 1), *arguments)


@pytest.fixture
def pool():
    return Backwards()
