import signal

import numpy as np
import pytest

from herding._compiled.threads import ThreadPool
from herding.utils import raise_gc_threshold

raise_gc_threshold()

collect_ignore = ["slurm", "conda"]  # these need a cluster, or minutes to make an environment
# What installs, compiles, starts Snakemake or kills; and the studies of convergence.
SLOW = (
    "compiled/test_jit",
    "sweeps/test_snakemake",
    "test_guides",
    "test_installed",
    "verification/",
    "workflow/",
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that share a finished study, or an installation, stay in one process.

    Those two groups start first, and with no kernels cached both would compile the same ones. So
    the second begins with the tests of the compiler, which need other kernels.
    """
    for item in items:
        path = item.path.relative_to(item.config.rootpath / "tests").as_posix()
        if path.startswith(SLOW):
            item.add_marker(pytest.mark.slow)
        if "project" in item.fixturenames:
            item.add_marker(pytest.mark.xdist_group("project"))
        elif path in ("compiled/test_jit.py", "test_installed.py"):
            item.add_marker(pytest.mark.xdist_group("installed"))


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
def pool():
    return ThreadPool(3)
