from hashlib import sha256

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml

from herding import Experiment, HerdingError, HerdingWarning, read_run, run
from tests.public import experiment_of

GRID = {"kind": "mean_field", "points": 20}


@pytest.fixture
def sheep(rng):
    return rng.uniform(-1, 1, (50, 4)) * [30, 30, 2, 2] + [10, -5, 1, 0]


@pytest.fixture
def experiment(tmp_path, sheep):
    np.savetxt(tmp_path / "sheep.txt", sheep)
    return Experiment(crowd={"file": tmp_path / "sheep.txt"}, time={"horizon": 0.1})


def test_the_particles_are_the_files_sheep(experiment, sheep):
    result = run(experiment)
    np.testing.assert_array_equal(np.hstack([result.positions[0], result.velocities[0]]), sheep)


@pytest.mark.parametrize("solver", [{}, GRID], ids=str)
def test_a_run_starts_at_the_files_mean_and_records_it(tmp_path, experiment, sheep, solver):
    result = run(experiment.changed(solver=solver))
    np.testing.assert_allclose(result["mean"][0], sheep[:, :2].mean(axis=0), rtol=1e-12)
    assert result.crowd_sha256 == sha256((tmp_path / "sheep.txt").read_bytes()).hexdigest()
    xr.testing.assert_identical(run(Experiment(**yaml.safe_load(result.experiment))), result)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"crowd": {"size": 7}}, "has 50 sheep. Remove crowd.size"),
        ({"crowd": {"file": "absent.csv"}}, "Cannot read absent.csv"),
        ({"solver": GRID | {"domain": [[0, 99], [0, 99]]}}, "sheep.txt reaches outside solver.dom"),
        ({"solver": GRID | {"velocity_limit": 2}}, "sheep.txt reach beyond solver.velocity_limit"),
    ],
)
def test_a_crowd_that_does_not_suit_is_refused(experiment, changes, message):
    with pytest.raises(HerdingError, match=message):
        run(experiment.changed(**changes))


def test_the_result_does_not_overwrite_the_crowd(experiment):
    with pytest.raises(HerdingError, match="would overwrite"):
        run(experiment, out=experiment.crowd.file)


@pytest.mark.parametrize("solver", [{}, GRID], ids=str)
@pytest.mark.parametrize("text", ["3 4", "3 4\n3 4", "0 80\n3 4"], ids=["one", "twins", "on a dog"])
def test_corner_cases_run(tmp_path, experiment, solver, text):
    (tmp_path / "sheep.txt").write_text(text)
    result = run(
        experiment.changed(
            solver={"kind": "particles", "domain": [[-150, 150]] * 2, "resolution": "ignore"}
            | solver
        )
    )
    assert np.isfinite(result.control).all()
    assert abs(result.control[-1]).max() > 0


def test_an_array_or_a_data_frame_gives_the_files_run(experiment, sheep):
    expected = run(experiment)
    frame = pd.DataFrame(sheep, columns=["X", "north", "vx", "vy"]).iloc[:, ::-1]
    plain = experiment.changed(crowd={"file": None})
    for settings, given in (
        (plain, sheep),
        (plain.changed(crowd={"columns": {"y": "north"}}), frame),
    ):
        result = run(settings, sheep=given)
        xr.testing.assert_equal(result, expected)
        assert result.crowd_source.startswith("50 sheep from the argument sheep: ")
    assert not run(experiment, sheep=sheep[:7, :2].tolist()).velocities[0].any()


def test_a_data_frames_index_and_levels_count(sheep):
    times = pd.date_range("2020-03-01", periods=25, freq="s")
    poses = pd.MultiIndex.from_product(
        [["net"], ["a", "b"], ["back"], ["x", "y"]],
        names=["scorer", "individuals", "bodyparts", "coords"],
    )
    experiment = Experiment(crowd={"frame": 1}, time={"horizon": 0.02})
    for frame in (
        pd.DataFrame({"x": sheep[:, 0], "y": sheep[:, 1]}, times.repeat(2)),
        pd.DataFrame(sheep[:, :2].reshape(25, 4), columns=poses),
    ):
        np.testing.assert_array_equal(run(experiment, sheep=frame).positions[0], sheep[2:4, :2])


@pytest.mark.parametrize(
    ("sheep", "message"),
    [
        (np.ones((2, 50)), r"shape \(N, 2\) or \(N, 4\), but is ndarray .* \(2, 50\)"),
        ([[1, 2], [3]], "should be a DataFrame, or numbers"),
        ("sheep.csv", "should be a DataFrame, or numbers"),
        (np.ones((0, 2)), "it has no rows"),
        ([[1, 2], [3, np.nan]], "row 2: a sheep has no position"),
    ],
)
def test_bad_sheep_are_refused(sheep, message):
    with pytest.raises(HerdingError, match=message):
        run(Experiment(), sheep=sheep)


@pytest.mark.parametrize("crowd", [{"frame": 0}, {"time_format": "%H"}, {"columns": ["x", "y"]}])
def test_a_setting_about_a_table_needs_one(crowd):
    with pytest.raises(HerdingError, match=r"about crowd\.file, which is not set"):
        run(Experiment(crowd=crowd))


def test_the_run_says_and_keeps_what_it_took(tmp_path, capsys):
    (path := tmp_path / "t.csv").write_text("t,tag,E,y\n0,a,0,0\n1,a,1,1\n1,b,40,40")
    crowd = {"file": path, "columns": {"x": "E", "vx": None}}
    with pytest.warns(HerdingWarning, match="frame 1 has the most") as caught:
        run(experiment := Experiment(crowd=crowd, time={"horizon": 0.02}), out=tmp_path / "run.nc")
    assert caught[0].filename == __file__
    took = (
        f"1 sheep from {path}: time from t, id from tag, x from E, y from y; frame 0 of 2 "
        "frames; at rest"
    )
    assert took in capsys.readouterr().err
    result = read_run(tmp_path / "run.nc")
    assert result.crowd_source == took
    assert {experiment_of(result).crowd.columns} == {experiment.crowd.columns}
