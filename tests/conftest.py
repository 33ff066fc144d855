import numpy as np
import pytest

from herding.compiled.team import Team


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture
def team():
    return Team(3)
