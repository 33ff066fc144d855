import numpy as np
import pytest

from herding import Experiment, example, run, scaled_experiment, summary
from tests.public import summary_text

# Sheep that stand, and dogs with a range of 10 that reach any place at once.
FIELD = Experiment(
    crowd={"potential": {"attraction": 0, "repulsion": 0}},
    dogs={"potential": {"attraction": 0, "repulsion": 1e-9, "repulsion_range": 10}},
    cost={"destination": [100, 0], "variance_weight": 0},
    time={"horizon": 1, "step": 0.1},
    controller={"rule": "collect_and_drive"},
).changed(dogs={"max_speed": 1e4})
FLOCK = [[-2, 0], [2, 0], [0, -2], [0, 2]] * 5


def posts(sheep, dogs, **groups):
    experiment = FIELD.changed(dogs={"positions": dogs}).changed(**groups)
    return run(experiment, sheep=np.array(sheep)).dogs.values[-1]


def test_one_dog_drives_from_behind_the_flock():
    np.testing.assert_allclose(posts(FLOCK, [[30, 30]]), [[-7, 0]], atol=0.1)


def test_one_dog_collects_the_furthest_sheep():
    sheep = [*FLOCK, [0, 30], [0, -15], [0, -15]]
    np.testing.assert_allclose(posts(sheep, [[30, -30]]), [[0, 35]], atol=0.1)


def test_several_dogs_share_the_strays_and_the_rest_drive():
    ours = posts([*FLOCK, [0, 30], [0, -30]], [[5, -50], [-50, 0], [5, 50]])
    np.testing.assert_allclose(ours, [[0, -35], [-7, 0], [0, 35]], atol=0.1)


def test_driving_dogs_share_an_arc():
    arc = {"collect_and_drive": {"arc": 180}}
    side = (5 + np.sqrt(2)) / np.sqrt(2)
    ours = posts(FLOCK, [[0, 50], [0, -50]], controller=arc)
    np.testing.assert_allclose(ours, [[-side, side], [-side, -side]], atol=0.1)


def test_a_dog_runs_round_the_flock_at_its_top_speed():
    experiment = FIELD.changed(dogs={"positions": [[7, 0.1]], "max_speed": 30})
    result = run(experiment, sheep=np.array(FLOCK))
    assert np.hypot(*result.dogs.values[:, 0].T).min() > 6.9
    assert np.hypot(*result.control.values[0, 0]) == pytest.approx(30)
    assert result.dogs[-1, 0, 0] < -6.9


def test_penned_sheep_are_left_alone():
    pen = {"pen": {"region": [[90, -10], [110, -10], [110, 10], [90, 10]]}}
    np.testing.assert_allclose(posts([*FLOCK, [100, 0]], [[0, 9]], cost=pen), [[-7, 0]], atol=0.1)
    np.testing.assert_array_equal(posts([[100, 0], [99, 0]], [[0, 9]], cost=pen), [[0, 9]])


def test_it_drives_a_density_as_it_does_sheep():
    rule = {"rule": "collect_and_drive", "collect_and_drive": {"radius": 3}}
    experiment = Experiment(time={"horizon": 2, "step": 0.1}, controller=rule)
    ends = [
        run(experiment.changed(solver={"kind": kind, "points": 25})).dogs.values[-1]
        for kind in ("particles", "mean_field")
    ]
    assert np.hypot(*(ends[0] - experiment.dogs.positions).T).min() > 5
    np.testing.assert_allclose(*ends, atol=3)


@pytest.mark.filterwarnings("error:time.step")
def test_with_its_defaults_it_takes_a_flock_through_the_gate():
    result = run(example("gate").changed(controller={"rule": "collect_and_drive"}))
    assert summary(result)["penned_time"] < 160


@pytest.mark.filterwarnings("error")
def test_still_dogs_stand_and_nothing_warns_of_it():
    still = Experiment(crowd={"size": 9}, time={"horizon": 1}, controller={"rule": "still"})
    assert not run(still).control.any()
    assert summary_text(still).endswith("by the rule still")


@pytest.mark.slow
def test_it_drives_a_noisy_density_rather_than_chase_its_faint_tail():
    experiment = example("gate").changed(
        crowd={"size": 256, "sampling": "sobol"},
        terrain={"fences": []},
        time={"horizon": 24, "step": 0.04},
        solver={"kind": "particles", "points": 24, "domain": [[-40, 70], [-40, 70]]},
        controller={"rule": "collect_and_drive"},
    )
    sheep, density = (
        35 - run(experiment.changed(solver={"kind": kind}))["mean"].values[-1, 0]
        for kind in ("particles", "mean_field")
    )
    assert sheep > 15
    assert density == pytest.approx(sheep, rel=0.1)


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_it_does_not_depend_on_the_unit_of_length(tmp_path, rng, unit):
    sheep, ends = rng.uniform(-30, 30, (4, 20)) * [[1], [1], [0], [0]], []
    for each in (1, unit):
        np.savetxt(file := tmp_path / "sheep.txt", each * sheep.T)
        experiment = scaled_experiment(
            file, time={"horizon": 4, "step": 0.1}, controller={"rule": "collect_and_drive"}
        )
        ends.append(run(experiment).dogs[-1] / each)
    np.testing.assert_allclose(*ends, atol=1e-6)
