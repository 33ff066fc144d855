import errno
import os

import pytest
import xarray as xr

from herding import Experiment, HerdingError, run
from herding.runs.files import experiment_of, read_run, write_run

EXPERIMENT = Experiment(time={"horizon": 0.04}, solver={"kind": "mean_field", "points": 16})


@pytest.fixture(scope="module")
def result():
    return run(EXPERIMENT)


def test_a_run_comes_back_whole(tmp_path, result):
    write_run(result, tmp_path / "run.nc")
    back = read_run(tmp_path / "run.nc")
    xr.testing.assert_identical(back, result)
    assert experiment_of(back) == EXPERIMENT


def test_a_failed_write_keeps_the_old_file_and_leaves_no_other(tmp_path, monkeypatch, result):
    def full_disk(file):
        raise OSError(errno.ENOSPC, "No space left on device")

    (path := tmp_path / "run.nc").write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(HerdingError, match="No space left"):
        write_run(result, path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_damaged_and_newer_files_are_named_as_such(tmp_path, result):
    write_run(result.assign_attrs(format_version=2), path := tmp_path / "run.nc")
    with pytest.raises(HerdingError, match="newer format 2"):
        read_run(path)
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(HerdingError, match="damaged"):
        read_run(path)
