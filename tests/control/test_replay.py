from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from herding import HerdingError, read_experiment, run
from tests import twins
from tests.control.problems import KINDS, experiment_of

REPLAY = {"controller": {"replay": "stored.nc"}}


@pytest.fixture(autouse=True)
def stored(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return run(experiment_of("mean_field"), out="stored.nc")


def test_a_crowd_follows_the_stored_control(stored):
    experiment = experiment_of("particles", time={"horizon": 0.75}, **REPLAY)
    result = run(experiment)
    np.testing.assert_array_equal(result.control, stored.control[:3])
    start = result.positions.values[0].T, result.velocities.values[0].T
    expected, _, _ = twins.runge_kutta(experiment, *start, stored.control.values[:3])
    np.testing.assert_allclose(result.positions[-1].T, expected, rtol=1e-12)
    assert len(result.attrs["replay_sha256"]) == 64


@pytest.mark.parametrize("kind", KINDS)
def test_a_runs_own_control_makes_it_again(kind):
    original = run(experiment_of(kind), out="stored.nc")
    again = run(experiment_of(kind, **REPLAY))
    xr.testing.assert_equal(again.drop_vars("step_size"), original.drop_vars("step_size"))


def test_the_file_is_found_from_the_experiments_folder():
    Path("mine").mkdir()
    Path("mine/experiment.yaml").write_text("controller: {replay: ../stored.nc}")
    assert Path(read_experiment("mine/experiment.yaml").controller.replay).samefile("stored.nc")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"dogs": {"positions": [[0, 80]]}}, "4 dogs. Give dogs.positions as many"),
        ({"time": {"step": 0.125}}, "steps of 0.25. Set time.step"),
        ({"time": {"horizon": 2}}, "up to t = 1. Keep time.horizon"),
        ({"dogs": {"max_speed": 1}}, "speeds up to 5, over dogs.max_speed"),
        ({"controller": {"replay": "other.nc"}}, "Cannot read other.nc"),
    ],
)
def test_a_control_that_does_not_fit_is_refused(settings, message):
    with pytest.raises(HerdingError, match=f"^controller.replay: .*{message}"):
        run(experiment_of("particles", **REPLAY).changed(**settings))


@pytest.mark.parametrize(
    "spoil",
    [
        lambda run: run.isel(slice=slice(None, None, 2)),
        lambda run: run.assign(control=run.control.where(run.slice > 0)),
    ],
    ids=["thinned", "gaps"],
)
def test_an_edited_control_must_be_whole(stored, spoil):
    spoil(stored).to_netcdf("stored.nc", engine="h5netcdf")
    with pytest.raises(HerdingError, match="lacks some steps, dogs or numbers"):
        run(experiment_of("particles", **REPLAY))


def test_the_stored_run_is_not_overwritten():
    with pytest.raises(HerdingError, match=r"would overwrite controller\.replay"):
        run(experiment_of("particles", **REPLAY), out="stored.nc")
