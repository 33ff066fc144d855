import errno
import json
import os
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import shapely
import xarray as xr

import herding
from herding import Experiment, HerdingError, read_experiment, read_run, run, summary
from tests.public import derived, experiment_of, settings_in

EXPERIMENT = Experiment(time={"horizon": 0.04}, solver={"kind": "mean_field", "points": 16})


@pytest.fixture(scope="module")
def result():
    return run(EXPERIMENT)


def test_a_run_comes_back_whole(tmp_path, result):
    run(EXPERIMENT, out=tmp_path / "run.nc")
    back = read_run(tmp_path / "run.nc")
    xr.testing.assert_identical(back, result)
    assert experiment_of(back) == EXPERIMENT


def test_a_failed_write_keeps_the_old_file_and_leaves_no_other(tmp_path, monkeypatch):
    def full_disk(file):
        raise OSError(errno.ENOSPC, "No space left on device")

    run(EXPERIMENT, out=(path := tmp_path / "run.nc"))
    old = path.read_bytes()
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(HerdingError, match="No space left"):
        run(EXPERIMENT.changed(crowd={"friction": 1}), out=path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [old]


def test_damaged_and_newer_files_are_named_as_such(tmp_path, result):
    result.assign_attrs(format_version=2).to_netcdf(path := tmp_path / "run.nc", engine="h5netcdf")
    with pytest.raises(HerdingError, match="newer format 2"):
        read_run(path)
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(HerdingError, match="damaged"):
        read_run(path)


@pytest.mark.filterwarnings("error")
def test_a_wrong_bit_or_an_early_end_anywhere_is_damage(tmp_path):
    run(EXPERIMENT, out=(path := tmp_path / "run.nc"))
    whole = path.read_bytes()
    for at in range(4, len(whole) - 30, 97):
        for content in (whole[:at], whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :]):
            path.write_bytes(content)
            with pytest.raises(HerdingError, match="is damaged"):
                read_run(path)


def test_a_file_that_another_program_has_changed_still_opens(tmp_path):
    run(EXPERIMENT, out=(path := tmp_path / "run.nc"))
    with h5py.File(path, "r+") as file:
        file["variance"][0] = 7
    assert read_run(path).variance[0] == 7


def test_other_files_are_not_called_damaged(tmp_path):
    (tmp_path / "text.nc").write_text("crowd: {}")
    xr.Dataset({"a": 1}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    for name, message in (("text", "not a run"), ("other", "not a run"), ("no", "No such file")):
        with pytest.raises(HerdingError, match=message):
            read_run(tmp_path / f"{name}.nc")


@pytest.mark.parametrize(("kind", "variables"), [("particles", 11), ("mean_field", 16)])
def test_stored_files_of_format_1_open_whole(kind, variables):
    """Never make these files again: they stand for the ones that users have."""
    folder = Path(__file__).parent / "format1"
    stored = read_run(folder / f"{kind}.nc")
    assert len(stored.data_vars) == variables
    assert experiment_of(stored) == read_experiment(folder / f"{kind}.yaml")
    np.testing.assert_allclose(np.diff(stored.dogs, axis=0), 0.02 * stored.control, atol=1e-13)


@pytest.mark.parametrize(("kind", "variables"), [("particles", 15), ("mean_field", 20)])
def test_stored_files_with_every_term_open_whole(monkeypatch, kind, variables):
    """Never make these again either."""
    monkeypatch.chdir(Path(__file__).parent / "format1")
    stored = read_run(f"all_terms_{kind}.nc")
    assert len(stored.data_vars) == variables
    assert experiment_of(stored) == derived(
        read_experiment("all_terms.yaml"), solver={"kind": kind}
    )
    assert shapely.from_wkt(stored.terrain_wkt).equals(
        shapely.from_wkt(Path("all_terms.wkt").read_text())
    )
    assert summary(stored)["mean_cost"] > stored.terminal_cost > 0


def test_a_stored_file_gains_what_a_new_result_has():
    """In its file, the times are not round, and only some variables have names."""
    stored = read_run(Path(__file__).parent / "format1/all_terms_particles.nc")
    assert all(each.attrs["long_name"] for each in stored.variables.values())
    np.testing.assert_array_equal(stored.time, stored.time.round(9))
    of_crowd = sum(stored[f"{name}_cost"] for name in ("variance", "destination", "pen", "formula"))
    of_control = experiment_of(stored).time.horizon * stored.control_cost.values
    np.testing.assert_allclose(stored.cost[:-1], of_crowd[:-1] + of_control, rtol=1e-14)


@pytest.mark.parametrize("name", ["small_model", "rule", "first_order", "planner"])
def test_stored_files_of_each_controller_open_whole(name):
    """Nor these."""
    folder = Path(__file__).parent / "format1"
    stored = read_run(folder / f"{name}.nc")
    assert experiment_of(stored) == read_experiment(folder / f"{name}.yaml")
    assert abs(stored.control).max() > 0
    np.testing.assert_allclose(np.diff(stored.dogs, axis=0), 0.02 * stored.control, atol=1e-13)


@pytest.mark.parametrize("name", ["all_terms_mean_field", "small_model", "planner"])
def test_a_stored_file_opens_though_its_experiment_is_refused(tmp_path, name):
    stored = read_run(Path(__file__).parent / f"format1/{name}.nc")
    numbers, settings = summary(stored), settings_in(stored.experiment)
    settings["crowd"] |= {"dynamics": "first_order", "friction": 3}
    with pytest.raises(HerdingError):
        Experiment(**settings)
    path = tmp_path / "run.nc"
    stored.assign_attrs(experiment=json.dumps(settings)).to_netcdf(path, engine="h5netcdf")
    assert summary(path) == numbers
    assert herding.compare(path, stored)["u_percent"] == 0
    if name == "planner":  # one picture is enough, and only sheep have tracks
        herding.plot(path, tmp_path / "run.png")
        herding.export(path, tmp_path / "run.csv")
        assert herding.compare(path, tmp_path / "run.csv")["position_error"] < 1e-6


def test_a_stored_file_in_degrees_opens_whole(monkeypatch):
    """Never make this file again. It has an origin, a dropped sheep and the step's error."""
    monkeypatch.chdir(Path(__file__).parent / "format1")
    stored, given = read_run("on_a_map.nc"), read_experiment("on_a_map.yaml")
    experiment = experiment_of(stored)
    assert len(stored.data_vars) == 12
    assert (experiment.terrain, experiment.crowd.at_fences) == (given.terrain, "drop")
    assert (stored.origin_longitude, stored.origin_latitude) == (9.41, 47.22)
    assert stored.sizes["sheep"] == 3
    assert (stored.step_error[1:] > 0).all()
    # At 47.22° north, a degree is 75.74 km to the east and 111.18 km to the north.
    bounds = shapely.from_wkt(stored.terrain_wkt).bounds
    np.testing.assert_allclose(bounds, [-75.74, -111.18, 75.74, 111.18], rtol=2e-4)


@pytest.mark.slow
def test_reading_and_drawing_a_run_load_no_compiler():
    code = "import sys, herding; herding.summary, herding.plot; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
