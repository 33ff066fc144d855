import signal

import numpy as np
import pytest

from herding.compiled.team import Team
from herding.machine.startup import spare_the_collector

spare_the_collector()

collect_ignore = ["slurm"]  # `make test-slurm` has the cluster that these need


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that share a finished study, or an installation, stay in one process."""
    for item in items:
        for shared in {"project", "sources"} & set(item.fixturenames):
            item.add_marker(pytest.mark.xdist_group(shared))


@pytest.fixture
def ctrl_c():
    """Let SIGINT through, which a shell's & ignores."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture
def team():
    return Team(3)
