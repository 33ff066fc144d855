"""A crowd and its fences on one map, and people who walk fast or lean on the walls."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
import yaml

import herding
from herding import Experiment, HerdingError, HerdingWarning, Simulation, run
from tests.public import command, drawn_fences

EWES = pd.DataFrame({"longitude": [9.41, 9.4106], "latitude": [47.22, 47.22]})
FENCE = [[9.4099, 47.219], [9.4099, 47.221]]
DEGREE = np.array([75_744, 111_175])  # metres east and north, at that latitude on WGS 84
SHORT = Experiment(time={"horizon": 0.04})
ROOM = {"file": "room.wkt", "fence_range": 0.3, "fence_speed": 2}
LEANING = pd.DataFrame({"id": [5, 6, 7, 8], "x": [1, 4, 3, 1.5], "y": [1, 3, 0.02, -0.06]})


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("room.wkt").write_text("POLYGON ((0 0, 6 0, 6 4, 0 4, 0 0))")
    Path("fence.wkt").write_text(shapely.LineString(FENCE).wkt)
    Path("fence.json").write_text(json.dumps({"type": "LineString", "coordinates": FENCE}))
    EWES.to_csv("ewes.csv", index=False)


@pytest.mark.parametrize(
    "terrain", [{"file": "fence.wkt"}, {"file": "fence.json"}, {"fences": [FENCE]}], ids=str
)
def test_fences_in_degrees_are_projected_as_the_crowd_is(terrain):
    run(SHORT.changed(crowd={"file": "ewes.csv"}, terrain=terrain), out="run.nc")
    result = herding.read_run("run.nc")
    origin = result.origin_longitude, result.origin_latitude
    np.testing.assert_allclose(origin, [9.4103, 47.22], atol=1e-8)
    np.testing.assert_allclose(drawn_fences(result), (np.array(FENCE) - origin) * DEGREE, atol=0.02)
    xr.testing.assert_equal(run(Experiment(**yaml.safe_load(result.experiment))), result)


def test_a_given_origin_serves_the_crowd_and_the_pen():
    pen = [[9.4099, 47.2199], [9.4101, 47.2199], [9.4101, 47.2201], [9.4099, 47.2201]]
    experiment = SHORT.changed(terrain={"origin": [9.41, 47.22]}, cost={"pen": {"region": pen}})
    result = run(experiment, sheep=EWES)
    np.testing.assert_allclose(result.positions[0], [[0, 0], [0.0006 * DEGREE[0], 0]], atol=0.01)
    assert result.penned_share[0] == 0.5


def test_fences_in_metres_stay_so_beside_a_crowd_in_degrees():
    metres = [[9, 47], [9, 60]]
    result = run(SHORT.changed(terrain={"fences": [metres]}), sheep=EWES)
    np.testing.assert_array_equal(drawn_fences(result), metres)


def test_degrees_that_cannot_be_projected_give_a_warning():
    with pytest.warns(HerdingWarning, match=r"only 0\.002 across\. If they are in degrees"):
        Simulation(SHORT.changed(terrain={"file": "fence.wkt"}), sheep=[[0, 0], [30, 30]])


def test_all_who_lean_on_a_wall_are_named_at_once():
    with pytest.raises(HerdingError, match=r"2 sheep, with the ids 7 and 8\. Set crowd\.at_fences"):
        run(SHORT.changed(terrain=ROOM), sheep=LEANING)
    with pytest.raises(HerdingError, match="2 sheep, in rows 3 and 4"):
        run(SHORT.changed(terrain=ROOM), sheep=LEANING[["x", "y"]])


@pytest.mark.parametrize(
    ("choice", "others"), [("move", [[3, 0.3], [1.5, 0.3]]), ("drop", [])], ids=["move", "drop"]
)
def test_they_are_moved_or_dropped_on_request(choice, others):
    LEANING.to_csv("people.csv", index=False)
    result = run(SHORT.changed(crowd={"file": "people.csv", "at_fences": choice}, terrain=ROOM))
    np.testing.assert_allclose(result.positions[0], [[1, 1], [4, 3], *others], atol=1e-12)
    assert result.crowd_source.startswith(f"{2 + len(others)} sheep")
    assert "with the ids 7 and 8" in result.crowd_source
    xr.testing.assert_equal(run(Experiment(**yaml.safe_load(result.experiment))), result)


def test_a_sheep_is_moved_off_a_line_to_its_own_side():
    terrain = {"fences": [[[0, -9], [0, 9]]], "fence_range": 1}
    experiment = SHORT.changed(crowd={"at_fences": "move"}, terrain=terrain)
    moved = Simulation(experiment, sheep=[[-0.1, 2], [0.2, 3]]).positions
    np.testing.assert_allclose(moved, [[-1, 2], [1, 3]])


@pytest.mark.parametrize("choice", ["move", "drop"])
def test_a_crowd_that_is_wholly_elsewhere_is_still_refused(choice):
    with pytest.raises(HerdingError, match="have the same coordinates"):
        run(SHORT.changed(crowd={"at_fences": choice}, terrain=ROOM), sheep=[[50, 0], [60, 0]])


@pytest.mark.filterwarnings("error:time.step")
@pytest.mark.parametrize("more", [[], ["--set", "terrain.fence_range=0.05"]], ids=str)
def test_the_first_experiment_keeps_brisk_walkers_in_their_room(more):
    walkers = LEANING.assign(y=[1, 3, 2, 2.5], vx=[1.3, 1.3, -2, 0], vy=[0, 0.7, 0, 1.5])
    walkers.to_csv("people.csv", index=False)
    sets = ["--set", "terrain.file=room.wkt", "--set", "time.horizon=3", *more]
    Path("mine.yaml").write_text(command("init", "--crowd", "people.csv", *sets).stdout)
    result = run(herding.read_experiment("mine.yaml"))
    assert shapely.contains_xy(
        shapely.box(0, 0, 6, 4), result.positions.values.reshape(-1, 2)
    ).all()
    assert result.velocities[-1, 2, 0] > 0  # it has come back from the wall
    assert abs(result.control).max() > 0.1  # and the shorter step has left the dogs their gain
