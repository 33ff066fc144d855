import signal

import pytest
import xarray as xr

from herding import run
from herding.control.optimiser import Optimiser
from herding.utils.terminal import Stop


def assert_goes_on_alike(experiment, at, tmp_path, monkeypatch):
    """Stop a run within the search that begins at step `at`, and run it again."""
    whole, improved = run(experiment), Optimiser.improved

    def interrupted(self, search, start):
        if (search.first, search.iterations) == (at, 0):
            signal.raise_signal(signal.SIGINT)
        return improved(self, search, start)

    with monkeypatch.context() as patch:
        patch.setattr(Optimiser, "improved", interrupted)
        with pytest.raises((KeyboardInterrupt, Stop)):
            run(experiment, out=tmp_path / "run.nc")
    assert (tmp_path / "run.nc.checkpoint").exists()
    xr.testing.assert_identical(run(experiment, out=tmp_path / "run.nc"), whole)
