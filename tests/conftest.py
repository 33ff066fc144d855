import numpy as np
import pytest

from herding.compiled.team import Team


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The workflow's tests share one finished study, so they stay in one process."""
    for item in items:
        if "project" in item.fixturenames:
            item.add_marker(pytest.mark.xdist_group("workflow"))


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture
def team():
    return Team(3)
