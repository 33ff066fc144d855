"""Tracks in and out: reading all frames, replaying the dogs, comparing, and exporting."""

import json
import math
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import herding
from herding import Experiment, HerdingError, HerdingWarning, read_tracks
from tests.public import command
from tests.tracks.files import npy, taken, xlsx

ROWS = [(0, 1, "sheep", 0, 0), (0, 2, "sheep", 2, 0), (0, 3, "dog", 9, 9)]
ROWS += [(1, 1, "sheep", 0, 1), (1, 3, "dog", 8, 9), (3, 1, "sheep", 0, 2), (3, 2, "sheep", 2, 3)]


def text(header, line, rows=ROWS):
    lines = (line.format(t=t, id=id_, kind=kind, x=x, y=y) for t, id_, kind, x, y in rows)
    return "\n".join([header, *lines, ""]).lstrip()


LONG = text("time,id,kind,x,y", "{t},{id},{kind},{x},{y}")
WIDE = "0,0,0,2,0,9,9\n1,0,1,,,8,9\n3,0,2,2,3,,\n"


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(content, **settings):
    Path("tracks.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_tracks("tracks.csv", **settings)


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        (LONG, None),
        (text("time,id,kind,x,y", "{t},{id},{kind},{x},{y}", ROWS[::-1]), None),
        (LONG.replace("kind", "Species").replace("dog", "Herder").replace("sheep", "ewe"), None),
        (LONG.replace("kind", "what").replace("dog", "collie"), {"kind": "what", "dogs": "collie"}),
        (LONG.replace(",3,dog", ",1,dog"), None),  # whose ids count anew
        (text("frame;id;x;y", "{t};{id};{x},0;{y},0"), {"dogs": 3}),
        (text("t,animal,x,y", "{t},{kind}{id},{x},{y}"), None),
        (text("", "{t} {id} {x} {y}"), {"time": 1, "id": 2, "x": 3, "y": 4, "dogs": [3]}),
        (text("", "{t} {id} {kind} {x} {y}"), ["time", "id", "kind", "x", "y"]),
        (text("stamp,id,kind,x,y", "2021-05-03 08:00:0{t},{id},{kind},{x},{y}"), None),
        (text("frame,time,id,kind,x,y", "10{t},{t},{id},{kind},{x},{y}"), None),
        (LONG + "1,2,sheep,NA,NA\n", None),
        ("t,x1,y1,x2,y2,x3,y3\n" + WIDE, {"dogs": 3}),
        ("t,x1,y1,x2,y2,dog_x,dog_y\n" + WIDE, None),
        ("t,ann_x,ann_y,bo_x,bo_y,dog_x,dog_y\n" + WIDE, {"x": "*_x", "y": "*_y"}),
        (WIDE, ["time", "x", "y", "x", "y", "dog_x", "dog_y"]),
        ("t,id,x,y,dog_x,dog_y\n0,1,0,0,9,9\n0,2,2,0,9,9\n1,1,0,1,8,9\n3,1,0,2,,\n3,2,2,3,,", None),
        (xlsx([["time", "id", "kind", "x", "y"], *ROWS]), None),
    ],
)
def test_every_layout_gives_the_same_tracks_and_a_crowd_without_the_dog(content, columns, tmp_path):
    tracks = read(content, columns=columns)
    assert [*tracks.columns] == ["time", "id", "kind", "x", "y"]
    rows = sorted(tracks[["time", "kind", "x", "y"]].itertuples(index=False, name=None))
    assert rows == sorted((t, kind, x, y) for t, _, kind, x, y in ROWS)
    assert sorted(tracks.groupby(["kind", "id"], observed=True).size()) == [2, 2, 3]
    assert sorted(taken(tmp_path, content, columns=columns).sheep[0]) == [0, 2]


def test_an_array_of_frames_and_a_rate_give_times():
    tracks = read(npy(np.arange(18.0).reshape(3, 3, 2)), frame_rate=4)
    assert tracks[["time", "id", "x"]].to_numpy().tolist()[-2:] == [[0.5, 2, 14], [0.5, 3, 16]]


def test_a_crowd_of_dogs_alone_stays_a_crowd(tmp_path):
    assert taken(tmp_path, "kind,x,y\ndog,0,0\ndog,1,1\n").sheep.shape == (4, 2)
    assert taken(tmp_path, LONG, columns={"dogs": None}).sheep.shape == (4, 3)


def test_degrees_become_metres_and_a_failed_fix_a_gap():
    rows = "a,0,9,0\nb,0,9.002,0\na,60,9,0.001\nb,60,0,0\n"
    with pytest.warns(HerdingWarning, match="1 of its fixes have failed, first on line 5"):
        tracks = read("id,time,lon,lat\n" + rows)
    # On the equator a degree is 111,319 m to the east, and 110,574 m to the north.
    expected = [[-111.319, 0], [111.319, 0], [-111.319, 110.574]]
    np.testing.assert_allclose(tracks[["x", "y"]], expected, atol=1e-3)


def start_on_the_map(tracks, origin):
    experiment = Experiment(terrain={"origin": origin}, controller={"rule": "still"})
    return herding.Simulation(experiment, sheep=tracks).positions


def test_a_table_that_was_projected_about_its_own_centre_moves_to_a_runs_origin():
    moved = start_on_the_map(read("id,time,lon,lat\na,0,9,0\nb,0,9.002,0\n"), [9, -0.001])
    np.testing.assert_allclose(moved, [[0, 110.574], [222.639, 110.574]], atol=1e-3)


def test_a_moved_table_agrees_with_its_file_where_the_meridians_converge():
    tracks = read("id,time,lon,lat\na,0,9,55\nb,0,9.007,55.001\nc,0,9.003,55.005\n")
    in_degrees = pd.read_csv("tracks.csv")
    moved, direct = (start_on_the_map(each, [10, 55.3]) for each in (tracks, in_degrees))
    np.testing.assert_allclose(moved, direct, rtol=0, atol=1e-3)


def test_sheep_without_ids_are_read_but_unknown():
    assert read("frame,x,y\n0,0,0\n0,5,5\n1,1,0\n1,6,5\n")["id"].isna().all()


@pytest.mark.parametrize(
    ("content", "columns", "message"),
    [
        (LONG + "4,1,sheep,abc,1\n", None, "tracks.csv, line 9: x is 'abc', not a number"),
        (LONG, {"dogs": 7}, "takes 7 for dogs, but no animal has such an id or kind"),
        (LONG, {"dogs": 1.5}, "crowd.columns should be"),
    ],
)
def test_bad_tracks_get_one_message(content, columns, message):
    with pytest.raises(HerdingError, match=message):
        read(content, columns=columns)


@pytest.mark.parametrize(
    ("header", "line", "extra"),
    [
        ("time,id,kind,x,y", '{t}, {id}, "{kind}" ,{x},{y},', "\n,,\n# a\ntime,id,kind,x,y\n"),
        ("A title\nt;id;x;y\ns;-;m;m", "{t};{id};{x};{y}", "77;9;;\n"),
        ("# frame id x y", "  {t}\t{id}  {x} {y}", "77 9 nan nan\n"),
        ("t,id,x,y", "{t},{id},{x},{y}", "0,0,, # note\n"),
        ("t,id,x,y", "{t},{id},{x},{y}", "77,9,−1,\n"),
    ],
)
def test_oddities_far_down_a_text_change_no_number_and_no_line(header, line, extra, rng):
    rows = [(k // 3, k % 3, "sheep", *rng.normal(size=2)) for k in range(300)]
    content = text(header, line, rows[:250]) + extra + text("", line, rows[250:])
    content = content.replace(".", ",") if ";" in line else content
    assert read(content)[["x", "y"]].to_numpy().tolist() == [[*row[3:]] for row in rows]
    with pytest.raises(HerdingError, match=f"line {content.count(chr(10)) + 1}: x is 'abc'"):
        read(content + line.format(t=100, id=1, kind="dog", x="abc", y=1))


def test_the_measures_of_a_rectangle_of_sheep():
    """Its sheep move at two speeds. A fifth is not seen until after the run."""
    corners = np.array([[-2, -1], [2, -1], [2, 1], [-2, 1]])
    moves = np.array([[1, 1], [1, -1], [3, 3], [3, -3]])
    places = np.vstack([corners, corners + moves, [[9, 9], [9, 9]]])
    tracks = pd.DataFrame(places @ [[0.6, 0.8], [-0.8, 0.6]], columns=["x", "y"])
    tracks = tracks.assign(time=[0] * 4 + [1] * 4 + [5, 6], id=[1, 2, 3, 4] * 2 + [5, 5])
    any_run = herding.run(Experiment(crowd={"size": 4}, time={"horizon": 1}, output={"frames": 2}))
    found = herding.compare(any_run, tracks)
    measures = [found[f"{name}_of_tracks"] for name in ("cohesion", "polarisation", "elongation")]
    after_the_move = np.mean([3, 5**0.5, 5, 5**0.5])  # the distances from the centre, (2, 0)
    assert measures == pytest.approx([(5**0.5 + after_the_move) / 2, 0.5**0.5, 2])


@pytest.fixture(scope="module")
def original():
    experiment = Experiment(
        crowd={"size": 6}, time={"horizon": 2, "step": 0.1}, controller={"rule": "furthest"}
    )
    return herding.run(experiment)


def test_an_exported_run_replays_to_itself(original):
    original.to_netcdf("run.nc", engine="h5netcdf")
    assert command("export", "run.nc").stdout == "Wrote run.csv\n"
    pd.testing.assert_frame_equal(read_tracks("run.csv"), read_tracks(original), check_exact=True)
    Path("again.yaml").write_text(
        "{crowd: {file: run.csv}, controller: {replay: run.csv}, time: {horizon: 2, step: 0.1},"
        " dogs: {positions: [[0, 0]], max_speed: 1, max_acceleration: 1}}"
    )
    assert command("run", "again.yaml", "--out", "again.nc").exit_code == 0
    np.testing.assert_allclose(
        herding.read_run("again.nc").positions, original.positions, atol=1e-9
    )
    found = json.loads(command("compare", "again.nc", "run.csv", "--json").stdout)
    assert found["position_error"] == pytest.approx(0, abs=1e-9)
    assert found["elongation"] == pytest.approx(found["elongation_of_tracks"])
    assert "Polarisation" in command("compare", "again.nc", "run.csv").stdout


def test_shifted_tracks_with_gaps_are_off_by_their_shift(original):
    tracks = read_tracks(original)
    shifted = tracks.assign(x=tracks.x + 0.3, y=tracks.y + 0.4, time=tracks.time + 50)
    found = herding.compare(original, shifted[tracks.time.ne(1) & tracks.time.lt(1.55)])
    assert [found["position_error"], found["centre_error"]] == pytest.approx([0.5, 0.5], rel=1e-3)
    assert found["cohesion"] == pytest.approx(found["cohesion_of_tracks"], rel=1e-4)


@pytest.mark.filterwarnings("ignore::herding.HerdingWarning")
def test_a_density_replays_tracks_and_has_a_cohesion_but_no_tracks(original):
    herding.export(original, "run.csv")
    solver, time = {"kind": "mean_field", "points": 25}, {"horizon": 0.2, "step": 0.1}
    density = herding.run(Experiment(solver=solver, time=time, controller={"replay": "run.csv"}))
    found = herding.compare(density, "run.csv")
    x, y = np.meshgrid(np.linspace(-32.5, 32.5, 999), np.linspace(-37.5, 37.5, 999))
    assert found["cohesion"] == pytest.approx(np.hypot(x, y).mean(), rel=0.01)
    assert math.isnan(found["polarisation"])
    with pytest.raises(HerdingError, match=r"has no tracks. Make the run with"):
        herding.export(density, "density.csv")


def test_dogs_keep_to_uneven_tracks_from_the_crowds_frame_until_those_end():
    rows = [(t, 1, "sheep", 0, 0) for t in (5, 6, 7, 9)]
    rows += [(t, 2, "dog", 20, t * t) for t in (5, 6, 8.5)]
    Path("tracks.csv").write_text(text("time,id,kind,x,y", "{t},{id},{kind},{x},{y}", rows))
    experiment = Experiment(
        crowd={"file": "tracks.csv", "frame": 1},
        time={"step": 0.5},
        controller={"replay": "tracks.csv"},
    )
    with warnings.catch_warnings(record=True, action="always") as caught:
        run = herding.run(experiment)
    assert any("end at t = 2.5, before time.horizon" in str(each.message) for each in caught)
    np.testing.assert_allclose(run.dogs[:, 0, 1], 36 + 14.5 * np.arange(6) / 2)


def test_tracks_without_a_dog_cannot_be_replayed():
    Path("tracks.csv").write_text(LONG.replace("dog", "goat"))
    with pytest.raises(HerdingError, match=r"controller.replay: tracks.csv has no dog .* \{dogs: "):
        herding.run(Experiment(controller={"replay": "tracks.csv"}))


def drive(dog_times=range(21), dog_id=lambda t: 9, lag=0.0):
    """Return a file of two sheep that walk east at the speed 1, and of a dog at (−50, t²)."""
    rows = [(t + lag * k, k, "sheep", t, 20 * k) for t in range(21) for k in range(2)]
    rows += [(t, dog_id(t), "dog", -50, t * t) for t in dog_times]
    return text("time,id,kind,x,y", "{t},{id},{kind},{x},{y}", rows)


def replay(content, **crowd):
    Path("sheep.csv").write_text(drive())
    Path("dog.csv").write_text(content)
    settings = {"time": {"horizon": 10, "step": 0.5}, "controller": {"replay": "dog.csv"}}
    return herding.run(Experiment(crowd={"file": "sheep.csv", **crowd}, **settings))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (drive([0, 1, 2, 9, 10, 11]), "dog 9 of dog.csv is not tracked at t = 2.5"),
        (drive(range(5, 21)), "not tracked at t = 0,"),
        (drive(dog_id=lambda t: 9 + (t > 4)), "give one dog one id"),
        (drive(range(30, 40)), "tracked from t = 30 to 39"),
        (
            text(
                "time,id,kind,x,y",
                "{t},{id},{kind},{x},{y}",
                [(5, 9, "dog", 0, 0), (6, 9, "dog", 0, 1), (7, 9, "dog", 0, 1)],
            ),
            "not tracked at t = 0,",
        ),
    ],
    ids=["gap", "late", "new id", "other times", "alone and late"],
)
def test_a_replay_invents_no_path(content, message):
    with pytest.raises(HerdingError, match=message):
        replay(content)


def test_a_replay_and_a_comparison_keep_to_the_clock_of_the_crowds_file():
    run = replay(drive(range(3, 21)), frame=5)
    assert run.dogs[::2, 0, 1].values.tolist() == pytest.approx(np.arange(5, 16) ** 2)
    tracks = read_tracks("sheep.csv")
    assert herding.compare(run, tracks[tracks.time > 2]) == herding.compare(run, "sheep.csv")


@pytest.mark.parametrize("change", ["none", "staggered", "latecomer"])
def test_every_tracked_sheep_counts_in_a_comparison(change):
    """Of two sheep that stand in the run, one really stands and one walks off at the speed 1."""
    still = {"potential": {"attraction": 0, "repulsion": 0}}
    settings = {"time": {"horizon": 10}, "output": {"frames": 11}, "controller": {"rule": "still"}}
    run = herding.run(Experiment(crowd=still, dogs=still, **settings), sheep=[[0, 0], [0, 5]])
    times = np.arange(6 if change == "latecomer" else 0, 12)
    lag = 1e-6 if change == "staggered" else 0
    tracks = pd.concat(
        [
            pd.DataFrame({"time": range(12), "id": 1, "x": 0, "y": 0}),
            pd.DataFrame({"time": times + lag, "id": 2, "x": times, "y": 5}),
        ]
    )
    expected = times[:-1].sum() / (11 + len(times[:-1]))
    assert herding.compare(run, tracks)["position_error"] == pytest.approx(expected, rel=1e-4)
