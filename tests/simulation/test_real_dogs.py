"""`dogs.max_acceleration`, `dogs.fenced` and `dogs.clearance`, in whole runs."""

import warnings

import gymnasium
import numpy as np
import pytest
import shapely

import herding
from herding import Experiment, HerdingError, HerdingWarning, run
from tests.general import left_to_itself
from tests.public import summary_text

pytestmark = pytest.mark.filterwarnings("ignore:Cells", "ignore:The crowd is about")
FENCE = [[24, -30], [24, 30]]
# The dogs would best be where the fence is, or nearer to the crowd.
ROBOTS = Experiment(
    crowd={"size": 20, "region": [[0, 12], [-6, 6]], "friction": 1, "noise": 0.1},
    dogs={
        "positions": [[27, 3], [6, 13]],
        "potential": {"attraction": 0, "repulsion": 20, "repulsion_range": 10},
        "max_acceleration": 6,
        "fenced": True,
        "clearance": 6,
    },
    terrain={"fences": [FENCE], "fence_speed": 3},
    cost={"destination": [-10, -10], "variance_weight": 0},
    time={"horizon": 3, "step": 0.1},
    solver={
        "points": 14,
        "domain": [[-14, 28], [-21, 21]],
        "velocity_limit": 4,
        "resolution": "ignore",
    },
).changed(crowd={"potential": {"attraction": 2, "repulsion": 2, "attraction_range": 20}})
CONTROLLERS = [
    {},
    {"lookahead": 8, "max_iterations": 2},
    {"lookahead": 8, "max_iterations": 2, "model": "N6"},
    {"rule": "collect_and_drive"},
    {"rule": "furthest"},
]


def assert_keeps_the_limits(result):
    control, places = result.control.values, result.dogs.values
    assert np.hypot(*np.diff(control, axis=0, prepend=0).T).max() == pytest.approx(0.6, rel=1e-9)
    assert np.hypot(*control.T).max() <= 5
    np.testing.assert_allclose(np.diff(places, axis=0), 0.1 * control, atol=1e-13)
    tracks = shapely.linestrings(places.swapaxes(0, 1))
    assert shapely.distance(shapely.LineString(FENCE), tracks).min() >= 0.1 - 1e-9


@pytest.mark.parametrize("kind", ["particles", "mean_field"])
@pytest.mark.parametrize("controller", CONTROLLERS, ids=str)
def test_every_built_in_controller_keeps_all_three(kind, controller):
    experiment = ROBOTS.changed(solver={"kind": kind}, controller=controller)
    assert_keeps_the_limits(result := run(experiment))
    # A grid's cells begin nearer to a dog than the crowd's region does, so that dog steps back.
    assert result.dog_distance[3 * (kind == "mean_field") :].min() >= 6
    if kind == "particles":
        apart = result.positions.values[:, :, None] - result.dogs.values[:, None]
        np.testing.assert_allclose(result.dog_distance, np.hypot(*apart.T).min(axis=(0, 1)))


@pytest.mark.parametrize("controller", CONTROLLERS[3:], ids=str)
def test_without_the_limits_a_rule_breaks_them(controller):
    free = {"max_acceleration": None, "fenced": False, "clearance": 1e-9}
    result = run(ROBOTS.changed(dogs=free, controller=controller))
    assert result.dogs[:, 0, 0].min() < 24
    assert result.dog_distance.min() < 6


@pytest.mark.parametrize("controller", CONTROLLERS, ids=str)
def test_a_replay_and_the_controller_as_a_function_repeat_the_run(tmp_path, controller):
    first = run(experiment := ROBOTS.changed(controller=controller), out=tmp_path / "a.nc")
    replayed = run(ROBOTS.changed(controller={"replay": tmp_path / "a.nc"}))
    for again in (replayed, run(experiment, controller=herding.controller(experiment))):
        assert (again.positions == first.positions).all()
        assert (again.control == first.control).all()


@pytest.mark.parametrize("kind", ["particles", "mean_field"])
def test_a_users_controller_meets_the_first_two_but_not_the_clearance(kind):
    experiment = ROBOTS.changed(solver={"kind": kind})
    assert_keeps_the_limits(result := run(experiment, controller=lambda s: (s.mean - s.dogs) / 2))
    assert result.dog_distance.min() < 3
    assert "Nearest sheep" in summary_text(
        experiment.changed(time={"horizon": experiment.time.step})
    )


def test_so_does_a_policy_which_sees_the_dogs_velocities():
    environment = gymnasium.make("herding.gym:Herding-v0", experiment=ROBOTS, hold=10)
    environment.reset(seed=0)
    for _ in range(3):
        seen, *_ = environment.step(np.array([-1, 0, 1, 0], np.float32))
    assert_keeps_the_limits(result := environment.unwrapped.simulation.result())
    np.testing.assert_allclose(seen[20:], result.control.values[-1].ravel() / 5, rtol=1e-6)


@pytest.mark.parametrize("kind", ["particles", "mean_field"])
def test_the_gradient_knows_of_the_limits(rng, kind):
    experiment = ROBOTS.changed(solver={"kind": kind}, cost={"control_weight": 0.1})
    controls, nudge = rng.uniform([-4, 0], [-2, 2], (30, 2, 2)), rng.normal(size=(30, 2, 2))
    cost, gradient = herding.gradient(experiment, controls)
    above, below = (herding.gradient(experiment, controls + h * nudge)[0] for h in (1e-6, -1e-6))
    assert (gradient * nudge).sum() == pytest.approx((above - below) / 2e-6, rel=1e-4)
    plan = iter(controls)
    result = run(experiment, controller=lambda _: next(plan))
    assert herding.gradient(experiment, result.control.values)[0] == cost


def test_a_dog_gives_way_to_a_sheep_and_says_when_it_cannot():
    def meeting(speed):
        sheep = {"size": 1, "friction": 0, "region": [[-20, -20], [0.1, 0.1]]}
        dogs = {"positions": [[0, 0]], "max_speed": speed, "clearance": 5}
        experiment = left_to_itself(10, 100, crowd=sheep | {"velocities": [[3, 3], [0, 0]]})
        with warnings.catch_warnings(record=True, action="always") as caught:
            result = run(experiment.changed(dogs=dogs))
        return result.dog_distance.min(), " ".join(str(each.message) for each in caught)

    (distance, said), (too_near, warning) = meeting(4), meeting(0.5)
    assert 5 <= distance < 5.5
    assert "clearance" not in said
    assert too_near < 5
    assert "could not keep dogs.clearance (5): at t = " in warning


@pytest.mark.parametrize(("noise", "seed"), [(2, 0), (2, 1), (2, 2), (2, 100), (0.5, 103)])
@pytest.mark.parametrize("motion", [{"dynamics": "first_order", "friction": 0}, {}])
def test_a_sluggish_dog_keeps_clear_of_sheep_that_diffuse(motion, noise, seed):
    experiment = herding.example("pen").changed(
        crowd={"size": 30, "noise": noise, "seed": seed, **motion},
        dogs={"max_acceleration": 2, "clearance": 3, "potential": {"repulsion": 20}},
        time={"horizon": 64},
        controller={"lookahead": 1, "rule": "furthest", "furthest": {"standoff": 3}},
    )
    assert run(experiment).dog_distance.min() >= 3


@pytest.mark.parametrize("rule", ["collect_and_drive", "furthest"])
@pytest.mark.parametrize("acceleration", [None, 4])
def test_a_rule_finds_its_way_out_of_a_bay_and_round_a_fence(rule, acceleration):
    fences = [[[10, 8], [-5, 8], [-5, -8], [10, -8]], [[-15, -12], [-15, 30]]]
    experiment = left_to_itself(
        30,
        300,
        crowd={"size": 1, "region": [[-40, -40], [0, 0]], "velocities": [[0, 0], [0, 0]]},
        dogs={"positions": [[0, 0]], "max_speed": 5, "fenced": True},
        terrain={"fences": fences},
        cost={"destination": [-80, 0]},
        controller={"rule": rule, "furthest": {"standoff": 20}},
    )
    result = run(experiment.changed(dogs={"max_acceleration": acceleration}))
    np.testing.assert_allclose(result.dogs[-1, 0], [-20, 0], atol=0.7)
    assert not shapely.LineString(result.dogs[:, 0]).intersects(shapely.MultiLineString(fences))
    # The shortest way, by (10, −8) and (−15, −12), is 51.1 long.
    assert np.hypot(*result.control.values.T).sum() * 0.1 < 1.3 * 51.1


@pytest.mark.parametrize(
    ("dogs", "message"),
    [
        ({"positions": [[40, 0], [24, 3]]}, r"\(24, 3\) starts on a fence.*positions\[1\], or set"),
        ({"clearance": 8}, r"\(6, 13\) starts within dogs.clearance \(8\) of crowd.region. Move"),
        ({"max_acceleration": 0}, "dogs.max_acceleration should be greater than 0"),
        ({"fenced": "perhaps"}, "dogs.fenced should be true or false"),
    ],
)
def test_what_is_refused(dogs, message):
    with pytest.raises(HerdingError, match=message):
        run(ROBOTS.changed(dogs=dogs))


def test_dogs_that_could_only_creep_are_warned_of():
    with pytest.warns(HerdingWarning, match=r"needs a way of 300 to brake.*Lower dogs.max_speed"):
        herding.Simulation(ROBOTS.changed(dogs={"max_speed": 60}))


def test_dogs_that_are_spread_round_the_crowd_start_outside_their_clearance():
    herding.Simulation(ROBOTS.changed(dogs={"count": 50, "clearance": 9}))


def test_with_ones_own_crowd_the_clearance_counts_from_its_sheep():
    with warnings.catch_warnings(action="ignore", category=HerdingWarning):
        run(ROBOTS, sheep=[[-2, 20], [14, 5]])
    with pytest.raises(HerdingError, match=r"within dogs.clearance \(6\) of a sheep"):
        run(ROBOTS, sheep=[[-2, 20], [6, 9]])
