"""Fits of tracks whose truth is known. `make known-values` measures them over many data sets."""

from operator import attrgetter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from PIL import Image

import herding
from herding import Experiment, HerdingWarning
from tests.public import command
from tools.flocks import FOUR, SHARP, SHARP_DRIVES, SHARP_FORMULAS, START, TRUTH, drives

pytestmark = pytest.mark.slow
FREE_SHEEP = {"crowd.friction": 0.5, "crowd.noise": 1}
ONLY_FRICTION = Experiment(crowd={"potential": {"attraction": 0, "repulsion": 0}})


def assert_near(result, truth, tolerance):
    assert result.parameters["value"][[*truth]].to_dict() == pytest.approx(truth, rel=tolerance)


def test_the_command_finds_four_parameters_and_writes_an_experiment_that_runs(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    files = [f"drive{k}.csv" for k in range(10)]
    for file, tracks in zip(files, drives(10, 0, frames=120, missing=0, substeps=10), strict=True):
        tracks.to_csv(file, index=False)
    Path("start.yaml").write_text(yaml.safe_dump(START))
    options = "--start", "start.yaml", "--free", ",".join(FOUR), "--out", "fitted.yaml"
    report = command("fit", *files, *options).stdout
    fitted = herding.read_experiment("fitted.yaml")
    assert {key: attrgetter(key)(fitted) for key in TRUTH} == pytest.approx(TRUTH, rel=0.1)
    for words in ("errs", "less than the best baseline", "without the dog", "A free run"):
        assert words in report
    assert "nearly as good without the dog" not in report
    assert Image.open("fitted.png").height > Image.open("fitted.png").width
    assert command("run", "fitted.yaml", "--out", "run.nc").exit_code == 0
    changes = "--set", "crowd.file=drive0.csv", "--set", "controller.replay=drive0.csv"
    assert command("run", "fitted.yaml", "--out", "replay.nc", *changes).exit_code == 0
    found = herding.compare("replay.nc", "drive0.csv")
    assert found["cohesion"] == pytest.approx(found["cohesion_of_tracks"], rel=0.2)


def test_without_a_start_it_finds_sheep_without_inertia_or_dog_in_any_units():
    truth = {key: TRUTH[key] for key in TRUTH if key.startswith("crowd.potential")}
    tracks = drives(10, 1, truth | {"crowd.noise": 0.2}, frames=60, first_order=True)
    tracks = [t.assign(x=100 * t.x + 5e5, y=100 * t.y, time=t.time / 60) for t in tracks]
    result = herding.fit(tracks)
    assert result.experiment.crowd.is_first_order
    assert_near(result, {"crowd.noise": 0.2 * 100 * 60**0.5}, 0.05)
    low, high = result.parameters.loc["crowd.potential.repulsion_range", ["low", "high"]]
    assert 20 < low < 80 < high < 400
    assert result.jitter == pytest.approx(3, rel=0.1)
    assert not any(key.startswith("dogs") for key in result.parameters.index)
    assert np.isfinite(herding.run(result.experiment)["positions"]).all()


def test_the_parameters_of_a_formula_come_back_unless_only_their_product_acts():
    def power_law(r, strength, reach):
        return 2 * strength * r / (reach**2 + r**2) ** 2

    truth = TRUTH | {"dogs.potential.repulsion": 300.0, "dogs.potential.repulsion_range": 4.0}
    formula = "attraction * repulsion / (repulsion_range^2 + r^2)"
    start = Experiment(**START).changed(
        crowd={"friction": 0.8, "potential": {"attraction": 6}},
        dogs={"potential": {"formula": formula, "attraction": 10}},
    )
    free = [f"dogs.potential.{name}" for name in ("attraction", "repulsion", "repulsion_range")]
    tracks = drives(4, 2, truth, frames=100, dog_force=power_law)
    found = herding.fit(tracks, start=start, free=free).parameters
    one, other, reach = found["value"][free]
    assert [one * other, reach] == pytest.approx([300, 4], rel=0.1)
    remarks = [f"cannot be told apart from {key}" for key in (free[1], free[0])]
    assert [*found["remark"][free]] == [*remarks, ""]


def test_jitter_as_large_as_a_move_leaves_the_friction_unbiased():
    """Two thirds of the variance of a velocity from two fixes is jitter here."""
    tracks = drives(20, 3, FREE_SHEEP, jitter=0.1, substeps=10)
    result = herding.fit(tracks, start=ONLY_FRICTION, horizon=2)
    assert_near(result, {"crowd.noise": 1}, 0.1)
    assert result.jitter == pytest.approx(0.1, rel=0.05)
    # The estimate from continuous velocities over the time T has the variance 2α/T, in each axis.
    low, high = result.parameters.loc["crowd.friction", ["low", "high"]]
    assert low < 0.5 < high
    assert 1 < (high - low) / (2 * 1.96 * np.sqrt(2 * 0.5 / (2 * 200 * 20))) < 4


def test_a_model_that_loses_says_so_and_threads_do_not_matter():
    tracks = drives(2, 4, FREE_SHEEP, frames=100)
    start, results = ONLY_FRICTION.changed(crowd={"friction": 5}), []
    for threads in (1, 3):
        with pytest.warns(HerdingWarning, match="does not beat the best baseline"):
            results.append(herding.fit(tracks, start=start, free="crowd.noise", threads=threads))
    assert "Do not trust its forces" in str(results[0])
    pd.testing.assert_frame_equal(results[0].parameters, results[1].parameters, check_exact=True)


@pytest.mark.filterwarnings("ignore:The model does not")
@pytest.mark.parametrize("origin", [None, (9, -0.01)])
def test_tracks_in_degrees_stay_where_they_are_on_the_map_of_a_terrain(origin):
    (metres,) = drives(1, 5, FREE_SHEEP, frames=100, missing=0, substeps=2)
    tracks = metres.drop(columns=["x", "y"]).assign(
        lon=9 + metres.x / 111_319, lat=metres.y / 110_574
    )
    start = ONLY_FRICTION.changed(terrain={"formula": "1e-6 * x"})
    settings = {"terrain": {"origin": origin}} if origin else None
    fitted = herding.fit(tracks, start=start, free=[], settings=settings).experiment
    longitude, latitude = fitted.terrain.origin
    shift = (longitude - 9) * 111_319, latitude * 110_574
    end = metres[metres.time == metres.time.max()][["x", "y"]].mean()
    np.testing.assert_allclose(np.add(fitted.cost.destination, shift), end, atol=0.02)
    assert origin in (None, fitted.terrain.origin)


def test_a_force_that_ends_sharply_comes_back_from_a_range_that_is_too_short():
    keys = ["dogs.potential.repulsion", "dogs.potential.repulsion_range"]
    start = Experiment(**SHARP_FORMULAS).changed(
        crowd={
            "dynamics": "first_order",
            "potential": {"attraction": 0.5, "repulsion": 1.5, "repulsion_range": 2},
        },
        dogs={"potential": {"repulsion": 0.5, "repulsion_range": 3}},
    )
    result = herding.fit(drives(2, 50, frames=100, **SHARP_DRIVES), start=start, free=keys)
    assert_near(result, {key: SHARP[key] for key in keys}, 0.1)
    assert "nearly as good without the dog" not in str(result)
    assert [*result.flock["free run"]] == pytest.approx([*result.flock["tracks"]], rel=0.2)


def test_the_noise_is_in_its_interval_under_jitter_as_large_as_a_move():
    tracks = drives(3, 51, jitter=0.15)
    found = herding.fit(tracks, start=Experiment(**START), free=FOUR).parameters.loc["crowd.noise"]
    assert 0.1 < found["low"] < TRUTH["crowd.noise"] < found["high"] < 0.3


def test_a_search_that_ends_where_a_formula_has_no_value_says_so():
    """The tracks want a repulsion of 20, and the formula has no value beyond 12."""
    formula = "(repulsion + 0 * sqrt(12 - repulsion)) * exp(-r / 4)"
    start = Experiment(**START).changed(
        crowd={"friction": 0.8, "potential": {"attraction": 6}},
        dogs={"potential": {"formula": formula, "repulsion": 5}},
    )
    with pytest.warns(HerdingWarning, match="did not converge"):
        result = herding.fit(drives(2, 52, frames=80), start=start, free="dogs.potential.repulsion")
    assert result.parameters.iloc[0].tolist()[1:] == [0, np.inf, "did not converge"]


def test_collars_that_ran_together_are_one_drive(tmp_path):
    (tracks,) = drives(1, 53, TRUTH, sheep=3, frames=40, substeps=2)
    tracks["time"] = pd.Timestamp("2024-05-01") + pd.to_timedelta(tracks["time"], "s")
    files = [tmp_path / f"{name}.csv" for name in ("a", "b", "c", "dog")]
    for k, file in enumerate(files):
        tracks[tracks["id"] == k][k:].to_csv(file, columns=["time", "x", "y"], index=False)
    result = herding.fit(files, start=Experiment(**START), free=[])
    assert result.notes[0].startswith("Fitted 3 sheep with inertia and 1 dog to 1 drive")
