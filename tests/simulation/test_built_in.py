"""`herding.controller`, `herding.Observation`, `herding.example`, and copies."""

import copy
import pickle
import subprocess
import sys

import gymnasium
import numpy as np
import pytest
import xarray as xr

import herding
from herding import Experiment, HerdingError, Observation, Simulation, run
from herding.control.optimiser import Optimiser
from tests.general import ALL_TERMS
from tests.users import Mire, haste

SMALL = Experiment(
    crowd={"size": 20}, time={"horizon": 1.2, "step": 0.1}, cost={"control_weight": 1e-8}
).changed(solver={"kind": "particles", "points": 15})
GRID = SMALL.changed(solver={"kind": "mean_field"})
EVERYTHING = ALL_TERMS.changed(time={"horizon": 1.2})
AHEAD = {"lookahead": 8, "max_iterations": 2}
CONTROLLERS = [{}, AHEAD, AHEAD | {"model": "N8"}, {"rule": "collect_and_drive"}, {"rule": "still"}]


def observed(simulation, **changes):
    names = ("positions", "velocities", "dogs", "time")
    return Observation(**{name: getattr(simulation, name) for name in names} | changes)


@pytest.fixture
def plans(monkeypatch):
    """Lists the step at which each plan begins."""
    steps, begin = [], Optimiser.begin
    monkeypatch.setattr(
        Optimiser,
        "begin",
        lambda self, start, *more, **named: (
            steps.append(start.step) or begin(self, start, *more, **named)
        ),
    )
    return steps


@pytest.mark.parametrize("settings", CONTROLLERS, ids=str)
@pytest.mark.parametrize(
    "experiment", [SMALL, GRID, EVERYTHING], ids=["sheep", "grid", "all terms"]
)
def test_on_a_simulation_it_gives_the_runs_controls_and_does_so_again(experiment, settings):
    experiment = experiment.changed(controller=settings)
    decide, expected = herding.controller(experiment), run(experiment)
    for _ in range(2):
        xr.testing.assert_equal(run(experiment, controller=decide).dogs, expected.dogs)


def test_so_it_does_with_a_users_terms_and_sheep_and_with_a_replay(tmp_path):
    terms = {"forces": [Mire()], "costs": [haste]}
    sheep = np.random.default_rng(0).normal(0, 9, (7, 4))
    experiment = SMALL.changed(controller=AHEAD)
    expected = run(experiment, sheep=sheep, out=tmp_path / "run.nc", **terms).dogs
    replay = SMALL.changed(controller={"replay": str(tmp_path / "run.nc")})
    for decide in (herding.controller(experiment, **terms), herding.controller(replay)):
        assert run(SMALL, sheep=sheep, controller=decide, **terms).dogs.equals(expected)


@pytest.mark.parametrize("settings", CONTROLLERS, ids=str)
def test_observations_of_a_noisy_run_give_its_controls(settings):
    experiment = SMALL.changed(crowd={"noise": 0.3}, controller=settings)
    elsewhere = {"crowd": {"size": 5000, "seed": 9}, "dogs": {"positions": np.eye(4, 2).tolist()}}
    decide = herding.controller(experiment.changed(**elsewhere))
    for _ in range(2):  # the second time starts anew
        ours = run(experiment, controller=lambda now: decide(observed(now)))
        np.testing.assert_allclose(ours.control, run(experiment).control, atol=1e-9)


@pytest.mark.parametrize(
    ("real", "own", "level"),
    [
        (SMALL, GRID, "M15"),
        (GRID, SMALL, "N20"),
        (GRID.changed(solver={"points": 21}), GRID, "M15"),
    ],
)
def test_the_other_kind_of_crowd_is_steered_through_a_model(real, own, level):
    ours = run(real, controller=herding.controller(own))
    assert ours.control.equals(run(real.changed(controller={"model": level})).control)


@pytest.mark.parametrize("real", [SMALL, GRID], ids=["sheep", "grid"])
def test_a_controller_plans_with_its_own_forces(real):
    wrong = {"crowd": {"friction": 2, "potential": {"attraction": 200}}}
    ours = run(real, controller=herding.controller(real.changed(**wrong)))
    assumed = run(real.changed(controller={"assumes": wrong}))
    np.testing.assert_allclose(ours.control, assumed.control, atol=1e-9)
    assert abs(ours.control - run(real).control).max() > 1e-3


def test_a_plan_to_the_horizon_is_renewed_once_its_control_is_changed(plans):
    experiment = SMALL.changed(controller={"lookahead": 12, "commit": 3, "max_iterations": 1})
    decide = herding.controller(experiment)
    run(experiment, controller=decide)
    assert plans == [0]
    run(experiment, controller=lambda now: decide(now) * (now.time < 0.35))
    assert plans == [0, 0, 5, 8, 11]


def test_observations_may_come_at_any_times_and_with_any_number_of_sheep(plans, rng):
    decide = herding.controller(SMALL.changed(controller={"lookahead": 4, "commit": 2}))
    for time, size in [(0.1, 9), (0.13, 9), (0.13, 8), (0.29, 1), (0.3, 700), (0.95, 9), (1.19, 9)]:
        sheep = rng.normal(0, 9, (size, 2))
        control = decide(Observation(positions=sheep, dogs=SMALL.dogs.positions, time=time))
        assert 0 < np.hypot(*control.T).max() <= 5
    assert plans == [1, 3, 9, 11]


def test_asking_twice_or_changing_the_answer_changes_nothing():
    experiment = SMALL.changed(controller={"initial_step": 1e7})  # so that the warm start counts
    for view in (observed, lambda now: now):
        decide = herding.controller(experiment)

        def twice(now, decide=decide, view=view):
            decide(view(now))[:] = np.nan
            return decide(view(now))

        np.testing.assert_allclose(
            run(experiment, controller=twice).control, run(experiment).control
        )


GOOD = {"positions": np.ones((3, 2)), "dogs": np.ones((4, 2)), "time": 0}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"positions": np.ones((2, 3))}, r"positions have the shape \(2, 3\)"),
        ({"positions": np.ones((0, 2))}, r"positions have the shape \(0, 2\)"),
        ({"positions": [[0, 1], [np.nan, 2]]}, "positions have nan in row 1"),
        ({"velocities": np.ones((2, 2))}, "3 positions and 2 velocities"),
        ({"dogs": "here"}, "dogs are 'here'"),
        ({"dogs": np.ones((2, 2))}, "is for 4 dogs, but is shown 2"),
        ({"time": -1}, "time is -1"),
        ({"time": None}, "time is None"),
        ({"time": 1.2}, "time is up"),
    ],
)
def test_a_bad_observation_is_refused(changes, message):
    with pytest.raises(HerdingError, match=message):
        herding.controller(SMALL)(Observation(**GOOD | changes))


def test_other_things_are_refused():
    with pytest.raises(HerdingError, match="a Simulation or an Observation, but got dict"):
        herding.controller(SMALL)(GOOD)
    with pytest.raises(HerdingError, match="should be an Experiment"):
        herding.controller("gate")
    for name in ("gates", None, ["gate"]):
        with pytest.raises(HerdingError, match=r"Name one of flock, gate, mill, .*, scattered\.$"):
            herding.example(name)


def pickled(thing):
    return pickle.loads(pickle.dumps(thing))


@pytest.mark.parametrize("duplicate", [Simulation.copy, copy.copy, copy.deepcopy, pickled])
@pytest.mark.parametrize(("kind", "steps"), [("particles", 0), ("particles", 5), ("mean_field", 5)])
def test_a_copy_goes_its_own_way_and_to_the_same_bits(duplicate, kind, steps, rng):
    experiment, controls = EVERYTHING.changed(solver={"kind": kind}), rng.normal(size=(12, 2, 2))
    first, plain = (Simulation(experiment, forces=[Mire()], threads=2) for _ in range(2))
    for control in controls[:steps]:
        first.step(control)
    twin, stray = duplicate(first), duplicate(first)
    for k, control in enumerate(controls):
        plain.step(control)
        for each, sign in ((first, 1), (twin, 1), (stray, -1)) if k >= steps else ():
            each.step(sign * control)
    xr.testing.assert_identical(first.result(), plain.result())
    xr.testing.assert_identical(twin.result(), plain.result())
    assert stray.variance != plain.variance


@pytest.mark.parametrize("duplicate", [copy.deepcopy, pickled])
def test_a_copy_of_an_environment_has_the_same_future(duplicate):
    first = gymnasium.make("herding.gym:Herding-v0", experiment=EVERYTHING, hold=4, costs=[haste])
    first.reset(seed=3)
    first.step(action := np.ones(4, np.float32))
    futures = [
        [each.step(action)[:3], each.step(-action)[:3], each.reset(), each.step(action)[:3]]
        for each in (duplicate(first), first)
    ]
    np.testing.assert_equal(*futures)


def test_a_pickled_controller_goes_on():
    simulation, decide = Simulation(SMALL), herding.controller(SMALL)
    simulation.step(decide(simulation))
    assert (pickled(decide)(simulation) == decide(simulation)).all()


@pytest.mark.slow
def test_a_pickle_is_small_and_opens_in_another_process():
    simulation = Simulation(EVERYTHING)
    simulation.step(np.ones((2, 2)))
    kept = pickle.dumps(simulation)
    assert len(kept) < 30_000
    code = (
        "import pickle, sys; s = pickle.load(sys.stdin.buffer); s.step(s.dogs); print(s.variance)"
    )
    simulation.step(simulation.dogs)
    said = subprocess.check_output([sys.executable, "-c", code], input=kept)
    assert float(said) == simulation.variance


def test_a_pickle_refuses_an_area_that_has_changed(tmp_path):
    (file := tmp_path / "field.wkt").write_text(
        "POLYGON ((-90 -90, 90 -90, 90 90, -90 90, -90 -90))"
    )
    kept = pickle.dumps(Simulation(SMALL.changed(terrain={"file": str(file), "fence_range": 9})))
    assert pickle.loads(kept).time == 0
    file.write_text(file.read_text().replace("90", "80"))
    with pytest.raises(HerdingError, match="has changed since the run began"):
        pickle.loads(kept)
